"""The verified model of one state, as the job asks for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..common.cleanup import scratch_folder
from ..common.errors import BuildError, InputError
from ..common.units import MILLIMETRES
from ..stages.partition import Source
from .execution.events import Clock
from .fitting import Draft
from .job.keys import Job
from .rebuild import rebuild
from .rebuilt import Rebuilt
from .states import State


@contextmanager
def scratch_file() -> Iterator[Path]:
    """A path for a STEP file that is not kept. Trouble with it is no fault of the input."""
    with scratch_folder() as scratch:
        try:
            yield scratch / "model.step"
        except InputError as error:
            if str(scratch) not in str(error):
                raise
            remedy = "If the disk is full, free some space or set TMPDIR to another folder."
            raise BuildError(f"A temporary STEP file could not be written or read back. {remedy}\n{error}") from error


def build_model(
    job: Job, state: State, source: Source, clock: Clock, workers: int, draft: Draft | None = None
) -> tuple[Rebuilt, bytes]:
    """The verified model, and the very bytes that it was measured from."""
    with scratch_file() as path:
        rebuilt = rebuild(
            source,
            state.loaded,
            state.settings,
            path,
            name=state.name,
            schema=job.output.protocol,
            stage=clock.stage,
            workers=workers,
            draft=draft,
        )
        step = path.read_bytes()
    if state.tolerance < state.settings.tolerance:
        worst = max(rebuilt.deviations.max(initial=0.0), rebuilt.max_gap) / state.tolerance
        aim = f"{state.settings.tolerance / MILLIMETRES[job.result.units]:.3g} {job.result.units}"
        miss = (
            f"the model is {worst:.3g} times the tolerance off: that is finer than the data, so the fit aimed at {aim}"
        )
        rebuilt = replace(rebuilt, misses=(miss,) if worst > 1 else rebuilt.misses)
    return rebuilt, step
