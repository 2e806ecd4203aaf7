"""Importing the stages only when there is work. Their import is timed as a stage."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from threadpoolctl import threadpool_limits

from ..cad.binding import binding, is_loaded
from ..common.spread import can_fork, worker_pool
from .execution.events import Clock
from .execution.supervise import Task, supervise

Value = TypeVar("Value")


@contextmanager
def _importing(clock: Clock, stage: str) -> Iterator[None]:
    """A stage without garbage collection, which would search the new modules over and over."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        with clock.stage(stage):
            yield
    finally:
        if collecting:
            gc.enable()


@contextmanager
def working(clock: Clock) -> Iterator[None]:
    """Load NumPy and SciPy, and keep one pool of workers for the block.

    BLAS is held to one thread: the matrices are small, and the cores go to whole faces.
    """
    with clock.guard():
        with _importing(clock, "start"):
            from . import states  # noqa: F401
        with threadpool_limits(1), worker_pool():
            yield


def load_kernel(clock: Clock) -> None:
    """Load OpenCascade and the later stages: after the result, so that bad input does not wait for them."""
    with _importing(clock, "libraries"):
        from . import case  # noqa: F401

        binding()


def beside_kernel(task: Task[Value], clock: Clock) -> Value | None:
    """The value of a task on the mesh route's arrays, done in a fork while this process loads OpenCascade.

    None if there is nothing to gain. A thread would not do: the import holds the interpreter's lock throughout.
    """
    if is_loaded() or not can_fork():
        return None
    with _importing(clock, "libraries"):
        from ..stages.partition import from_mesh  # noqa: F401
        from . import fitting  # noqa: F401
    return supervise(task, clock.relay, partial(load_kernel, clock))
