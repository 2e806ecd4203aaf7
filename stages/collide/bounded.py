"""Work that may crash or hang in native code, with a limit on its time."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from typing import TypeVar

from ...common.children import Child
from ...common.progress import Progress
from ...common.spread import can_fork, spread

TASK_SECONDS = 120.0  # for one body or one pair. The counts of triangles, cells and steps end sound work far sooner.
_BATCHES = 4  # for each worker. Each costs a fork, which is a third of a simple pair.
_LONGEST_BATCH = 12  # progress shows between batches

Item = TypeVar("Item")
Value = TypeVar("Value")


class OverBudget(Exception):
    """A pair needs more work than it is allowed."""


@dataclass(frozen=True)
class Unfinished:
    """Why a task gave no answer, as a sentence."""

    reason: str


def within_time(
    function: Callable[[Item], Value], items: Sequence[Item], deadline: float, workers: int = 1, unit: str = "pairs"
) -> list[Value | Unfinished]:
    """The function's value for each item, before `deadline`, a `time.time()`.

    Where a process can be forked for them, an item that hangs is stopped in time, and one that crashes loses no other.
    """
    size = min(max(1, len(items) // (_BATCHES * workers) if workers > 1 else len(items)), _LONGEST_BATCH)
    batches = [items[start : start + size] for start in range(0, len(items), size)]
    done = spread(partial(_in_turn, function, deadline), batches, workers, Progress(unit, len(items)))
    return [value for batch in done for value in batch]


def _in_turn(function: Callable[[Item], Value], deadline: float, items: Sequence[Item]) -> list[Value | Unfinished]:
    values: list[Value | Unfinished] = []
    while left := [partial(function, item) for item in items[len(values) :]]:
        if time.time() >= deadline:
            return values + [Unfinished("The time ran out.")] * len(left)
        values += (can_fork() and _in_a_fork(left, deadline)) or [_tried(left[0])]
    return values


def _in_a_fork(tasks: Sequence[Callable[[], Value]], deadline: float) -> list[Value | Unfinished]:
    """The values of the tasks, up to the first that takes the process with it. Empty if none can be forked."""

    def serve(pipe: Connection) -> None:
        for task in tasks:
            pipe.send(_tried(task))

    try:
        child = Child(serve, "fork")
    except OSError:
        return []
    values: list[Value | Unfinished] = []
    try:
        for _ in tasks:
            if not child.pipe.poll(seconds := max(0.0, min(TASK_SECONDS, deadline - time.time()))):
                return [*values, Unfinished(f"It was stopped after {seconds:.3g} s.")]
            values.append(child.pipe.recv())
    except (EOFError, OSError):
        return [*values, Unfinished("It crashed.")]
    finally:
        child.stop()
    return values


def _tried(task: Callable[[], Value]) -> Value | Unfinished:
    try:
        return task()
    except OverBudget as error:
        return Unfinished(f"It was given up: {error}.")
    except Exception as error:  # OpenCascade's errors have no narrower class in common; the model is still good
        return Unfinished(f"It failed: {type(error).__name__}: {error}")
