"""Running a plan. The stages are imported only when there is work, and their import is timed as a stage."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from ..cad.binding import binding
from .events import Clock, Files
from .job import Job
from .outcome import Outcome
from .plan import Outputs, Plan
from .supervise import cores

if TYPE_CHECKING:
    from ..stages.load import Loaded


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
    """Load NumPy and SciPy, and hold BLAS to one thread: the matrices are small, and the cores go to whole faces."""
    with clock.guard():
        with _importing(clock, "start"):
            from . import states  # noqa: F401
        with threadpool_limits(1):
            yield


def load_kernel(clock: Clock) -> None:
    """Load OpenCascade and the later stages: after the result, so that bad input does not wait for them."""
    with _importing(clock, "libraries"):
        from . import case  # noqa: F401

        binding()


def run_plan(plan: Plan, clock: Clock) -> Outcome:
    """Do a job. Its outputs are handed to the clock's listener as `Files`."""
    with working(clock):
        if plan.is_sweep:
            from .sweep import run_sweep

            return run_sweep(plan, clock)
        from .states import open_model

        job, result = plan.job, plan.job.result
        assert result.step is not None
        with clock.stage("load"):
            loaded = open_model(result, result.file[0], result.units, job.cad).state(result.step[0], result.scale[0])
        return run_state(job, loaded, result.file[0].stem, plan.outputs(), clock)


def run_state(job: Job, loaded: Loaded, name: str, outputs: Outputs | None, clock: Clock) -> Outcome:
    """Every stage after loading, for a single case. With no `outputs`, the state came from arrays."""
    from .states import assess, lay_out

    clock.warn(loaded.warnings)
    with clock.stage("classify"):
        state = assess(job, loaded, job.result.file[0] if outputs else None, name)
    load_kernel(clock)
    from .case import build_model, finish_case, load_neighbours

    workers = job.parallel.workers or cores()
    neighbours = load_neighbours(job, workers, clock)
    rebuilt, step = build_model(job, state, lay_out(job, [state], clock, workers), clock, workers)
    outcome, files = finish_case(job, state, rebuilt, step, neighbours, outputs, clock, workers)
    clock.emit(Files(files))
    return outcome
