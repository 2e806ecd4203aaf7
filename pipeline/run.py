"""Running a plan: a single case, or a sweep."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from .execution.events import Clock, Files
from .execution.supervise import cores
from .job.keys import Job
from .job.plan import Outputs, Plan
from .outcome import Outcome
from .startup import beside_kernel, load_kernel, working

if TYPE_CHECKING:
    from ..stages.load import Loaded
    from .fitting import Draft
    from .states import State

_WORTH_SENDING_BACK = 50_000  # skin triangles: the draft of a larger model takes longer to pickle than a fork gains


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
    from .states import assess

    clock.warn(loaded.sure_warnings)
    with clock.stage("classify"):
        state = assess(job, loaded, job.result.file[0] if outputs else None, name)
    workers, draft = job.parallel.workers or cores(), None
    if workers > 1 and not (job.cad or job.collision.against) and len(loaded.skin.triangles) < _WORTH_SENDING_BACK:
        draft = beside_kernel(partial(_drafted, job, state, workers), clock)
    if draft is None:
        load_kernel(clock)
    from .case import finish_case
    from .model import build_model
    from .neighbours import load_neighbours
    from .sources import lay_out, on_source

    neighbours = load_neighbours(job, workers, clock)
    source = draft.model.source if draft else lay_out(job, [state], clock, workers)
    with clock.stage("classify"):
        state = on_source(job, state, source)
    clock.warn(text for text in state.loaded.warnings if text not in loaded.sure_warnings)
    rebuilt, step = build_model(job, state, source, clock, workers, draft)
    outcome, files = finish_case(job, state, rebuilt, step, neighbours, outputs, clock, workers)
    clock.emit(Files(files))
    return outcome


def _drafted(job: Job, state: State, workers: int, clock: Clock) -> Draft:
    from .fitting import first_draft
    from .sources import lay_out

    return first_draft(lay_out(job, [state], clock, workers), state.loaded, state.settings, clock.stage, workers)
