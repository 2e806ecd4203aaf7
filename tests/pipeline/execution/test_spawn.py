"""Whole jobs where processes are spawned, as on Windows and macOS."""

import json
import os
import re
import subprocess
import sys

import fea2cad
import pytest
from fea2cad.cli import main
from fea2cad.common import spread as spreading
from job_samples import VOLUME, bar, lift, write_bar, write_box, write_plate
from process_samples import staff


@pytest.fixture(scope="module")
def pool():
    with spreading.worker_pool() as pool:
        yield pool


def without_date(result, path):
    result.write_step(path)
    return re.sub(r"FILE_NAME\([^;]*;", "", path.read_text()), result.report | {"timings": None}


@pytest.mark.parametrize("route", ["mesh", "cad"])
def test_a_case_is_built_in_spawned_workers_and_gives_the_same_model(tmp_path, monkeypatch, pool, route):
    points, cells = bar()
    against = [write_plate(tmp_path / f"plate{gap}.step", gap) for gap in (0.5, 1.5)]
    cad = write_box(tmp_path / "bar.step", (0, 0, 0), (40, 4, 4), "bar") if route == "cad" else None

    def build(workers):
        options = {"parallel": {"workers": workers}}
        arrays = points, {"hexahedron": cells}, lift(points, 1.0)
        return without_date(
            fea2cad.reconstruct(*arrays, cad=cad, against=against, options=options), tmp_path / "o.step"
        )

    alone = build(1)
    spread, sent = spreading.spread, []

    def spread_anyway(function, items, workers, progress):
        """Also a single item, and the work that so small a part would keep to itself."""
        sent.extend(items)
        with monkeypatch.context() as strict:
            strict.setattr(spreading._Call, "do_here", lambda call, _: pytest.fail(f"no worker did {call.function}"))
            return spread(function, [*items, *items], 2)[: len(items)]

    for name, module in list(sys.modules.items()):
        if name.startswith("fea2cad.") and vars(module).get("spread") is spread:
            monkeypatch.setattr(module, "spread", spread_anyway)
    monkeypatch.setenv("FEA2CAD_START_METHOD", "spawn")
    if not pool.workers:
        staff(pool)
    workers = list(pool.workers)
    assert build(2) == alone
    assert len(sent) >= 12 + 6 + 2  # edges, faces and pairs
    assert pool.ready() == workers


def test_a_script_needs_no_main_guard(tmp_path):
    """A sweep's children are always started. If they ran the script again, it would print again, or fail."""
    write_bar(tmp_path / "bar.frd", (0.5, 1.0))
    job = {"result": {"file": "bar.frd", "step": "all"}, "parallel": {"workers": 1}}
    script = f"""
import multiprocessing
import fea2cad
print("begun", flush=True)
print(fea2cad.run({job}))
print(__spec__, multiprocessing.get_start_method(allow_none=True))
"""
    (tmp_path / "script.py").write_text(script)
    variables = os.environ | {"FEA2CAD_START_METHOD": "spawn", "FEA2CAD_DEBUG": "1"}
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("begun\n<fea2cad.Result: 2 cases, exit code 0>\nNone None\n", "")


def test_the_command_line_spawns_its_child(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("FEA2CAD_START_METHOD", "spawn")
    monkeypatch.setattr("fea2cad.pipeline.run.working", None)  # a fork would inherit this, and fail
    assert main(["convert", str(write_bar(tmp_path / "bar.frd")), "-o", str(tmp_path / "o.step")]) == 0
    assert json.loads((tmp_path / "o.json").read_text())["result"]["volume"] == pytest.approx(VOLUME, rel=2e-3)
    assert re.search(r"surfaces +\d", capsys.readouterr().err)
