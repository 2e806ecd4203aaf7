"""`spread` gives what a loop would, in forked and in spawned workers."""

import multiprocessing
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from fea2cad import InputError
from fea2cad.common import progress
from fea2cad.common import spread as spreading
from fea2cad.common.spread import spread, worker_pool
from process_samples import Counted, fatal_to_workers, inverse, pid_after, pid_once_met, staff

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs a fork or signals")


@pytest.fixture
def spawning(monkeypatch):
    """Spawned workers that import no more than they need here."""
    monkeypatch.setenv("FEA2CAD_START_METHOD", "spawn")
    monkeypatch.setattr(spreading, "_loaded_modules", list)


@pytest.fixture(params=[pytest.param("fork", marks=linux), "spawn"])
def method(request, monkeypatch):
    """A start method, with workers at the ready."""
    monkeypatch.setenv("FEA2CAD_START_METHOD", request.param)
    with worker_pool() as pool:
        if request.param == "spawn":
            request.getfixturevalue("spawning")
            staff(pool)
        yield request.param


def assert_both_work(folder):
    """Each of two items waits for the other, so one process alone cannot do them."""
    assert len(set(spread(partial(pid_once_met, folder), [0, 1], 2))) == 2


def test_two_workers_work_at_once(method, tmp_path):
    assert_both_work(tmp_path)


@linux
def test_only_the_calling_process_tells_of_progress(monkeypatch, tmp_path):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    log = tmp_path / "log"

    def listener(unit, done, total, seconds):
        with log.open("a") as file:
            print(os.getpid(), unit, total, done, file=file)

    with progress.progress_to(listener):
        spread(pid_after, [0.01] * 20, 2, progress.Progress("faces", 20))
    lines = [line.rsplit(" ", 1) for line in log.read_text().splitlines()]
    assert {who for who, _ in lines} == {f"{os.getpid()} faces 20"}
    counts = [int(done) for _, done in lines]
    assert counts == sorted(set(counts))
    assert counts[-1] <= 20


def test_values_come_in_order_and_the_function_travels_once_a_call(method, tmp_path):
    log, everyone = tmp_path / "log", set()
    log.touch()
    for _ in range(3):
        squares, pids = zip(*spread(Counted(log), range(5000), 2), strict=True)
        assert list(squares) == [k * k for k in range(5000)]
        everyone.update(pids)
    assert method == "fork" or (len(everyone) == 2 and os.getpid() not in everyone)
    assert sorted(map(int, log.read_text().split())) == {"fork": [], "spawn": sorted([*everyone] * 3)}[method]


def test_the_first_error_is_raised_and_the_workers_go_on(method, tmp_path):
    with pytest.raises(ZeroDivisionError):
        spread(inverse, [1, 0, "text", 4], 2)
    assert_both_work(tmp_path)


@linux
def test_a_killed_worker_loses_no_item(method):
    assert spread(partial(fatal_to_workers, os.getpid()), range(9), 2) == [-k for k in range(9)]
    assert set(spread(pid_after, [0.2] * 4, 2)) - {os.getpid()}


def test_what_does_not_pickle_is_done_here(method):
    assert [make() for make in spread(lambda k: lambda: k, range(4), 2)] == [0, 1, 2, 3]
    assert spread(callable, [len, lambda: 0, 3], 2) == [True, True, False]
    assert spread(inverse, [1, 2], 2) == [1, 0.5]


def test_spawning_waits_for_work_that_repays_it(spawning, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    ticks = iter(range(10**6))
    monkeypatch.setattr(spreading, "perf_counter", lambda: next(ticks) * spreading.WORTH_SPAWNING_SECONDS / 100)
    with worker_pool() as pool:
        assert set(spread(pid_after, [0] * 60, 2)) == {os.getpid()}
        assert not multiprocessing.active_children()
        first, *_ = spread(pid_after, [0] * 60, 2)  # as little again, but together they are enough
        workers = {child.pid for child in multiprocessing.active_children()}
        assert (first, len(workers)) == (os.getpid(), 2)
        pool.ready(patience=120)
        assert set(spread(pid_after, [0] * 60, 2)) == workers
    assert not multiprocessing.active_children()
    assert not list(tmp_path.iterdir())


def test_workers_take_over_a_call_once_they_have_started(spawning, monkeypatch):
    monkeypatch.setattr(spreading, "WORTH_SPAWNING_SECONDS", 0)
    caller = os.getpid()
    with worker_pool() as pool:
        do_here = spreading._Call.do_here
        monkeypatch.setattr(spreading._Call, "do_here", lambda *given: (do_here(*given), pool.ready(patience=120)))
        pids = spread(pid_after, [0] * 8, 2)
    assert pids[0] == caller
    assert len(set(pids[2:]) - {caller}) == 2


def test_a_thread_never_forks():
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(spread, pid_after, [0, 0], 2).result() == [os.getpid()] * 2


def test_a_program_that_embeds_python_is_never_started_again(spawning, monkeypatch):
    monkeypatch.setattr(spreading, "WORTH_SPAWNING_SECONDS", 0)
    monkeypatch.setattr("fea2cad.common.cleanup.get_executable", lambda: "FreeCAD.exe")
    with worker_pool():
        assert spread(inverse, [1, 2, 4], 2) == [1, 0.5, 0.25]
        assert not multiprocessing.active_children()


def test_an_unknown_start_method_is_refused(monkeypatch):
    monkeypatch.setenv("FEA2CAD_START_METHOD", "threads")
    with pytest.raises(InputError, match="FEA2CAD_START_METHOD is threads; .* spawn"):
        spread(inverse, [1, 2], 2)
