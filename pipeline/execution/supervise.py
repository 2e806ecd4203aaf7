"""Work in child processes, so that a crash or a hang in native code ends as an error that names the stage."""

import gc
import math
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from time import monotonic
from typing import Any, TypeVar

from ...common.children import MOST_CHILDREN, Child, start_method
from ...common.cleanup import interpreter
from ...common.errors import BuildError, Fea2CadError, InputError
from ...common.spread import can_fork
from .events import Clock, Emit, Event, Started, with_trace

STAGE_SECONDS = 900.0  # far longer than a sound stage takes, and short enough that a hang does not cost the night
LIMIT_VARIABLE = "FEA2CAD_STAGE_SECONDS"
T = TypeVar("T")
Task = Callable[[Clock], T]

_POLL_SECONDS = 0.2  # how late a time limit, or a death that leaves the pipe open, may be noticed
_EXIT_SECONDS = 1.0  # for a child that has closed its pipe to end, so that its own exit code is the one reported
_YOUNG_OBJECTS = 100_000  # between garbage collections: a model is many small objects, with next to no cycles


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def stage_limit() -> float:
    """The seconds that one stage may take."""
    typed = os.environ.get(LIMIT_VARIABLE) or str(STAGE_SECONDS)
    with suppress(ValueError):
        if float(typed) >= 0:
            return float(typed) or math.inf
    raise InputError(f"{LIMIT_VARIABLE} is {typed}; give a number of seconds, or 0 for no limit.")


def supervise(task: Task[T], emit: Emit, meanwhile: Callable[[], None] | None = None) -> T:
    """Run one task in a child process, and return or raise what it does. This process does `meanwhile` first."""
    [(_, outcome)] = supervise_all([task], 1, emit, meanwhile)
    if isinstance(outcome, Fea2CadError):
        raise outcome
    return outcome


def supervise_all(
    tasks: Sequence[Task[T]], workers: int, emit: Emit = lambda event: None, meanwhile: Callable[[], None] | None = None
) -> Iterator[tuple[int, T | Fea2CadError]]:
    """Each task's index with its result or error, as they finish. A worker that dies loses only its own task."""
    limit, waiting = stage_limit(), deque(range(len(tasks)))
    busy: list[_Worker] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < min(workers, MOST_CHILDREN):
                busy.append(_Worker(tasks, limit))
                busy[-1].begin(waiting.popleft())
            if meanwhile:
                meanwhile()
                meanwhile = None
            wait([worker.pipe for worker in busy], timeout=_POLL_SECONDS)
            for worker in list(busy):
                for outcome in worker.poll(emit):
                    index = worker.index
                    if waiting and not worker.pipe.closed:
                        worker.begin(waiting.popleft())
                    else:
                        worker.stop()
                        busy.remove(worker)
                    yield index, outcome
    finally:
        for worker in busy:
            worker.stop()


class _Worker(Child):
    """The parent's side of a child that runs tasks one after another."""

    def __init__(self, tasks: Sequence[Task[Any]], limit: float) -> None:
        # A fork from one of several threads may inherit a lock that is never released.
        method = start_method() if can_fork() or not interpreter() else "spawn"
        super().__init__(partial(_serve, tasks), method)
        self.limit = limit

    def begin(self, index: int) -> None:
        self.index = index
        self._enter(Started("start"))
        with suppress(OSError):  # a dead child is found by the next poll
            self.pipe.send(index)

    def _enter(self, event: Started) -> None:
        self.stage = event.stage
        self.deadline = monotonic() + self.limit if event.limited else math.inf

    def poll(self, emit: Emit) -> list[Any]:
        """Pass on the child's events. Returns the task's outcome as a list of one, once it has one."""
        alive = self.process.is_alive()
        while wait([self.pipe], 0):  # on Windows, `poll` raises if the child is dead
            try:
                message = self.pipe.recv()
            except (EOFError, OSError):
                self.process.join(_EXIT_SECONDS)
                alive = False
                break
            if isinstance(message, list):
                return message
            if isinstance(message, Started):
                self._enter(message)
            emit(message)
        if alive and monotonic() < self.deadline:
            return []
        self.stop()
        if alive:
            remedy = f"Set {LIMIT_VARIABLE} to allow longer"
            return [BuildError(f"The {self.stage} stage was stopped after {self.limit:g} s. {remedy}.")]
        return [BuildError(f"The {self.stage} stage crashed ({_cause(self.process.exitcode)}).")]


def _cause(exit_code: int) -> str:
    if exit_code >= 0:
        return f"exit code {exit_code}"
    return "killed, perhaps for lack of memory" if exit_code == -9 else str(signal.strsignal(-exit_code)).lower()


def _serve(tasks: Sequence[Task[Any]], pipe: Connection) -> None:
    """The child's side. It is sent the index of a task, and answers with events and then the outcome in a list."""

    def send(message: Event | list[Any]) -> None:
        try:
            pipe.send(message)
        except OSError:  # the parent is gone
            os._exit(1)

    gc.set_threshold(_YOUNG_OBJECTS)
    while True:
        task, clock = tasks[pipe.recv()], Clock(send)
        try:
            with clock.guard():
                send([task(clock)])
        except Fea2CadError as error:
            send([with_trace(error)])
