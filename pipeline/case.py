"""One deformed state, from its verified model to the contents of its output files."""

import json
from contextlib import suppress
from pathlib import Path

from ..cad.step import write_step
from ..common.errors import Fea2CadError
from ..common.files import same_file
from ..common.units import MILLIMETRES
from ..stages.collide import Collisions, Deformed, assembly, collide, unanswered
from .execution.events import Clock, Standby
from .execution.supervise import stage_limit
from .job.keys import Job
from .job.plan import Outputs
from .model import scratch_file
from .neighbours import Neighbours, deformed
from .outcome import Outcome
from .rebuilt import Rebuilt
from .reports import html
from .reports.case_json import case_report, timings
from .reports.plain import json_bytes, utf8
from .states import State

_CHECK_SHARE = 0.8  # of a stage's time limit: the check gives up in time to say which pairs it did not finish

Contents = dict[Path, bytes | None]  # None removes the file


def finish_case(
    job: Job,
    state: State,
    rebuilt: Rebuilt,
    step: bytes,
    neighbours: Neighbours,
    outputs: Outputs | None,
    clock: Clock,
    workers: int,
) -> tuple[Outcome, Contents]:
    """Check a model for collisions and report on it. Returns the contents of `outputs`, which it does not write."""
    clock.warn((*rebuilt.warnings, *rebuilt.misses))
    files: Contents = {outputs.step: step, **_stale(job, outputs, clock)} if outputs else {}
    if outputs and (neighbours or job.collision.fail or job.collision.clearance or rebuilt.solids > 1):
        clock.emit(Standby(files | _unfinished(job, state, rebuilt, outputs, clock)))
    with clock.stage("collide"):
        result = deformed(state, rebuilt)
        collisions = _checked(job, result, neighbours, rebuilt.overlaps_itself, workers)
    clock.warn(collisions.warnings)
    if outputs is None:
        return Outcome(case_report(job, state, rebuilt, collisions, None, clock), step), {}
    with clock.stage("report"):
        if outputs.assembly:
            files[outputs.assembly] = _assembly(job, f"{state.name}_assembly", result, neighbours, collisions, clock)
            outputs = outputs if files[outputs.assembly] else Outputs(outputs.step, None)
        clock.emit(Standby({}))
        report = case_report(job, state, rebuilt, collisions, outputs, clock)
        files[outputs.page] = utf8(html.render(report, job, rebuilt, result, collisions))
    report["timings"] = timings(clock)
    return Outcome(report, step), files | {outputs.report: json_bytes(report)}


def _checked(job: Job, result: Deformed, neighbours: Neighbours, suspect: bool, workers: int) -> Collisions:
    """A check that fails as a whole is one undecided pair, since the model is still good."""
    keys, seconds = job.collision, _CHECK_SHARE * stage_limit()
    clearance = keys.clearance * MILLIMETRES[job.result.units]
    try:
        return collide(result, neighbours, clearance, workers, keys.fail, suspect, seconds)
    except Exception as error:  # OpenCascade's errors have no narrower class in common
        reason = f"The collision check failed: {type(error).__name__}: {error}"
        return Collisions((unanswered(result.part.name, "every other body", reason),), warnings=(reason,))


def _assembly(
    job: Job, name: str, result: Deformed, neighbours: Neighbours, collisions: Collisions, clock: Clock
) -> bytes | None:
    try:
        with scratch_file() as path:
            whole, warnings = assembly(name, result, neighbours, collisions)
            write_step(whole, path, job.output.protocol, properties=False)
            clock.warn(warnings)
            return path.read_bytes()
    except Exception as error:
        cause = error if isinstance(error, Fea2CadError) else f"{type(error).__name__}: {error}"
        clock.warn([f"The assembly file could not be made, and is left out: {cause}"])
        return None


def _unfinished(job: Job, state: State, rebuilt: Rebuilt, outputs: Outputs, clock: Clock) -> Contents:
    """What stands beside the STEP file if the check takes the process with it: a report that has no verdict."""
    reason = "The collision check did not finish. The STEP file is whole and verified."
    unchecked = Collisions((unanswered(rebuilt.part.name, "every other body", reason),))
    report = case_report(job, state, rebuilt, unchecked, Outputs(outputs.step, None), clock)
    report |= {"exit_code": 1, "warnings": [*report["warnings"], reason], "output": report["output"] | {"html": None}}
    return {path: None for path in outputs.paths if path != outputs.step} | {outputs.report: json_bytes(report)}


def _stale(job: Job, outputs: Outputs, clock: Clock) -> Contents:
    """The assembly file of an earlier run, if this run writes none. Only the earlier report shows that it is ours."""
    path = outputs.step.with_stem(f"{outputs.step.stem}_assembly")
    if outputs.assembly or not path.is_file():
        return {}
    with suppress(OSError, ValueError, LookupError, TypeError):
        ours = Path(json.loads(outputs.report.read_bytes())["output"]["assembly"]).name == path.name
        if ours and not any(same_file(path, file) for file, _ in job.inputs()):
            return {path: None}
    clock.warn([f"{path} is not from this run, and does not show this result."])
    return {}
