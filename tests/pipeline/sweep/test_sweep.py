"""Sweeps of the rising bar: the summary, the shared faces, failures, reruns and Dask."""

import csv
import os
import pickle
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import fea2cad
import meshio
import pytest
from cad_samples import bent, bricks, cuboid, named, saved
from fea2cad.pipeline import model
from fea2cad.pipeline.execution.events import Clock
from fea2cad.pipeline.sweep import cases as sweep
from job_samples import write_bar, write_plate

forks = pytest.mark.skipif(sys.platform != "linux", reason="the patch reaches the workers by a fork")


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bar(tmp_path / "bar.frd", (0.4, 0.8, 1.6))
    output = {"step": "out/bar.step", "assembly": False}
    return {"result": {"file": "bar.frd", "step": "all"}, "output": output, "parallel": {"workers": 2}}


def column(result, name):
    return [row[name] for row in result.report["cases"]]


def test_the_summary_names_the_first_step_that_collides(job, tmp_path, monkeypatch):
    layouts, lay_out = [], sweep.lay_out
    monkeypatch.setattr(sweep, "lay_out", lambda *given: layouts.append(len(given[1])) or lay_out(*given))
    result = fea2cad.run(job | {"collision": {"against": write_plate(tmp_path / "plate.step", 0.6), "fail": True}})
    assert layouts == [3]
    assert (result.report["first_collision"], result.exit_code) == ("step002", 4)
    with open("out/bar_summary.csv", newline="", encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["verdict"] for row in rows] == ["clear", "interference", "interference"]
    assert [float(row["clearance"]) - float(row["depth"]) for row in rows] == pytest.approx([0.2, -0.2, -1], abs=0.02)
    assert all(float(row["max_deviation"]) <= float(row["tolerance"]) for row in rows)
    assert "First collision: step002" in (tmp_path / "out/bar_summary.html").read_text(encoding="utf-8")
    assert [one.report["output"]["step"] for one in result.cases] == [row["output"] for row in rows]
    with pytest.raises(fea2cad.InputError, match="cases"):
        result.write_step("one.step")


def test_a_rerun_builds_only_what_changed(job, tmp_path):
    assert column(fea2cad.run(job), "skipped") == [False] * 3
    write_bar(tmp_path / "bar.frd", (0.4, 0.9, 1.6, 2.0))
    (tmp_path / "out/bar_step003.step").write_text("damaged")
    again = fea2cad.run(job)
    assert column(again, "skipped") == [True, False, False, False]
    assert column(again, "max_displacement") == pytest.approx([0.4, 0.9, 1.6, 2.0])
    job["result"]["step"] = "1-2"
    assert column(fea2cad.run(job), "skipped") == [True, True]
    assert column(fea2cad.run(job | {"fit": {"tolerance": 0.02}}), "skipped") == [False, False]


def test_a_changed_neighbour_is_checked_again(job, tmp_path):
    job["result"]["step"] = "1-2"
    for gap, first in ((5.0, None), (0.1, "step001")):
        job["collision"] = {"against": write_plate(tmp_path / "plate.step", gap)}
        assert fea2cad.run(job).report["first_collision"] == first


def test_files_and_scales_with_one_bad_file(job, tmp_path):
    (tmp_path / "cut.frd").write_bytes((tmp_path / "bar.frd").read_bytes()[:999])
    result = fea2cad.run(job | {"result": {"file": ["cut.frd", "bar.frd"], "scale": [-1, 0.5]}})
    assert column(result, "case") == ["cut", "bar_scale-1", "bar_scale0.5"]
    assert column(result, "exit_code") == [2, 0, 0]
    assert column(result, "max_displacement")[1:] == pytest.approx([1.6, 0.8])
    with pytest.raises(fea2cad.InputError, match="cut.frd"):
        fea2cad.run(job | {"result": {"file": "cut.frd", "step": "all"}})


def before_rebuild(monkeypatch, step, change):
    rebuild = model.rebuild

    def patched(source, loaded, *rest, **options):
        return rebuild(change(source) if loaded.step == step else source, loaded, *rest, **options)

    monkeypatch.setattr(model, "rebuild", patched)


@forks
def test_a_killed_worker_loses_only_its_case_which_a_rerun_builds(job):
    with pytest.MonkeyPatch.context() as patch:
        before_rebuild(patch, 2, lambda source: os.kill(os.getpid(), signal.SIGKILL))
        result = fea2cad.run(job)
    assert (column(result, "exit_code"), result.exit_code) == ([0, 1, 0], 1)
    assert "crashed" in column(result, "error")[1]
    assert column(fea2cad.run(job), "skipped") == [True, False, True]


@forks
def test_a_face_that_one_step_divides_is_divided_in_all(job, monkeypatch):
    def divide_the_largest(source):
        sizes = [len(triangles) for triangles in source.layout.face_triangles]
        return source.divided([sizes.index(max(sizes))])

    before_rebuild(monkeypatch, 2, divide_the_largest)
    result = fea2cad.run(job)
    first, *others = ([(face["nodes"], face["rung"]) for face in one.report["faces"]] for one in result.cases)
    assert len(first) > 6
    assert [[nodes for nodes, _ in faces] for faces in others] == [[nodes for nodes, _ in first]] * 2
    assert column(fea2cad.run(job), "skipped") == [True] * 3


def test_on_a_dask_cluster_that_loses_a_worker(job, tmp_path):
    distributed = pytest.importorskip("distributed")
    job["collision"] = {"against": write_plate(tmp_path / "plate.step", 0.5)}
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(**options, local_directory=str(tmp_path / "dask")) as cluster,
        ThreadPoolExecutor(1) as thread,
    ):
        running = thread.submit(fea2cad.run, job | {"parallel": {"scheduler": cluster.scheduler_address}})
        while not (busy := [w.address for w in list(cluster.scheduler.workers.values()) if w.processing]):
            assert not running.done(), running.result()
            time.sleep(0.01)
        [victim] = [nanny for nanny in cluster.workers.values() if nanny.worker_address == busy[0]]
        os.kill(victim.pid, signal.SIGTERM)
        result = running.result(timeout=240)
    assert column(result, "error") == [None] * 3
    assert column(result, "collision") == [False, True, True]
    assert column(fea2cad.run(job), "skipped") == [True] * 3


def test_a_remote_case_carries_only_its_own_state_and_is_not_matched_again(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    sizes = []

    def here(tasks, address):
        sent = [pickle.dumps(task) for task in tasks]
        sizes.append(len(sent[0]))
        with monkeypatch.context() as remote:
            remote.setattr("fea2cad.stages.partition.from_cad.from_cad", None)
            yield from enumerate(pickle.loads(task)(Clock(lambda event: None)) for task in sent)

    monkeypatch.setattr("fea2cad.pipeline.execution.cluster.on_cluster", here)
    points, cells = bricks((0, 0, 0), (30, 4, 4), (6, 1, 1))
    meshio.write(tmp_path / "bar.vtu", meshio.Mesh(points, named(cells), {"U": bent(points, 600) - points}))
    job = {"cad": str(saved(tmp_path, cuboid((0, 0, 0), (30, 4, 4)))), "parallel": {"scheduler": "tcp://127.0.0.1:1"}}
    for count in (2, 8):
        result = {"file": str(tmp_path / "bar.vtu"), "scale": list(range(1, count + 1))}
        done = fea2cad.run(job | {"result": result, "output": str(tmp_path / f"{count}/bar.step")})
        assert column(done, "error") == [None] * count
    assert sizes[1] < sizes[0] + points.nbytes


def test_a_scheduler_that_does_not_answer(job, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("fea2cad.pipeline.execution.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as silent, pytest.raises(fea2cad.InputError, match="no Dask scheduler answers"):
        silent.bind(("127.0.0.1", 0))
        fea2cad.run(job | {"parallel": {"scheduler": f"tcp://127.0.0.1:{silent.getsockname()[1]}"}})
