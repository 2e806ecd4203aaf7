"""Progress within a stage shows on a terminal, and stays out of a log."""

import pytest
from fea2cad.common import progress
from fea2cad.common.memo import Memo
from fea2cad.console import Listener
from fea2cad.pipeline.execution.events import Clock


@pytest.mark.parametrize("terminal", [True, False])
def test_faces_done_and_time_left(monkeypatch, capsys, terminal):
    ticks = iter(range(100))
    monkeypatch.setattr(progress, "monotonic", lambda: 2.0 * next(ticks))
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    with Listener(verbose=True) as listener, Clock(listener).stage("surfaces"):
        Memo().map("double", lambda k: 2 * k, range(4), range(4))
    shown = capsys.readouterr().err
    assert ("surfaces ... 1 of 4 faces, 6 s left" in shown) == ("\r" in shown) == terminal
    assert shown.count("\n") == 1
