"""Outputs are written all together or not at all."""

import errno
import os

import pytest
from fea2cad import Fea2CadError
from fea2cad.common.files import write_files
from job_samples import contents

FULL = OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("call", ["fsync", "replace"])
@pytest.mark.parametrize(("fault", "raised"), [(FULL, Fea2CadError), (KeyboardInterrupt(), KeyboardInterrupt)])
def test_a_fault_at_the_last_file_leaves_all_as_it_was(tmp_path, monkeypatch, call, fault, raised):
    write_files({tmp_path / "a": b"old a", tmp_path / "c": b"old c"})
    before, real, calls = contents(tmp_path), getattr(os, call), []

    def third_fails(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(os, call, third_fails)
    with pytest.raises(raised):
        write_files({tmp_path / name: b"new" for name in "abc"})
    assert contents(tmp_path) == before


def test_a_link_is_replaced_and_not_written_through(tmp_path):
    (tmp_path / "companion").write_bytes(b"input")
    (tmp_path / "out").symlink_to("companion")
    write_files({tmp_path / "out": b"new"})
    assert contents(tmp_path) == {tmp_path / "companion": b"input", tmp_path / "out": b"new"}
