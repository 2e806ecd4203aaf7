"""Several steps, scales or result files: one layout a mesh, a worker a case, and one summary."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

from ...common.digests import digest
from ...common.errors import Fea2CadError
from ...common.files import check_outputs
from ...stages.partition import Source
from ..case import Contents, finish_case
from ..execution.events import Clock, Event, Files, Finished, Standby
from ..execution.supervise import cores, supervise_all
from ..job.keys import Job
from ..job.plan import Outputs, Plan, check_case_count
from ..model import build_model
from ..neighbours import Neighbours, load_neighbours
from ..outcome import Outcome
from ..reports.summary import Entry, summarise
from ..sources import lay_out, on_source
from ..startup import load_kernel, working
from ..states import State, assess, open_model
from .rerun import earlier, job_digest, layout_digest, record
from .shared import BuiltCase, Divisions, Replayable, Shared, replayed


@dataclass(frozen=True, eq=False)
class Case:
    """All that a worker needs to build one case."""

    job: Job
    state: State
    outputs: Outputs
    source: Shared[Source]
    neighbours: Shared[Neighbours]
    fingerprint: str

    def build(self, divisions: Divisions, clock: Clock) -> tuple[BuiltCase, Contents]:
        with working(clock):
            source = self.source.get(clock)
            state = on_source(self.job, self.state, source)
            clock.warn(state.loaded.warnings)
            source = replayed(source, divisions)
            rebuilt, step = build_model(self.job, state, source, clock, workers=1)
            neighbours = self.neighbours.get(clock)
            outcome, files = finish_case(self.job, state, rebuilt, step, neighbours, self.outputs, clock, workers=1)
        assert isinstance(rebuilt.source, Replayable)
        built = BuiltCase(outcome, rebuilt.source.divisions)
        return built, record(built, self.fingerprint, self.outputs, files)


def run_sweep(plan: Plan, clock: Clock) -> Outcome:
    """Build every case that is not done yet. A case that fails is listed in the summary, unless all do: that raises."""
    states = dict(_load(plan, clock))
    entries = list(states)
    check_outputs((path for entry in entries for path in plan.outputs(entry.label).paths), plan.inputs())
    load_kernel(clock)
    cases = _prepare(plan, {entry: state for entry, state in states.items() if state}, clock)
    done: dict[Entry, Divisions] = {}
    for entry, case in cases.items():
        if built := earlier(case.outputs, case.fingerprint):
            entry.outcome, entry.skipped, done[entry] = built.outcome, True, built.divisions
    while todo := _behind(cases, done):
        done = {entry: divisions for entry, divisions in done.items() if entry not in todo}
        done |= _build(plan.job, cases, todo, clock)
    for entry in entries:
        if entry.skipped:
            clock.emit(Finished(entry.label, 0.0, "unchanged"))
        if entry.outcome:
            clock.warn(f"{entry.label}: {text}" for text in entry.outcome.report["warnings"])
    errors = [entry.error for entry in entries if entry.error]
    if len(errors) == len(entries):
        raise errors[0]
    with clock.stage("summary"):
        report, files = summarise(plan, entries, clock)
    clock.emit(Files(files))
    return Outcome(report, cases=tuple(entry.outcome for entry in entries if entry.outcome))


def _load(plan: Plan, clock: Clock) -> Iterator[tuple[Entry, State | None]]:
    """Every case in order, with its state unless that cannot be loaded."""
    job, result, count = plan.job, plan.job.result, 0
    for file in result.file:
        with clock.stage("load"):
            try:
                with clock.guard():
                    model = open_model(result, file, result.units, job.cad)
            except Fea2CadError as error:
                yield Entry(plan.file_labels[file], file, None, None, error=error), None
                continue
            steps: Sequence[int | None] = result.step or range(1, model.steps + 1)
            check_case_count(count := count + len(steps) * len(result.scale))
            for step, scale in product(steps, result.scale):
                entry, state = Entry(plan.label(file, step, scale), file, step, scale), None
                try:
                    with clock.guard():
                        state = assess(job, model.state(step, scale), file, file.stem)
                except Fea2CadError as error:
                    entry.error = error
                yield entry, state


def _prepare(plan: Plan, states: dict[Entry, State], clock: Clock) -> dict[Entry, Case]:
    """Lay out each mesh once, for all of its states."""
    job, cases = plan.job, {}
    meshes = defaultdict(list)
    for entry, state in states.items():
        elements = state.loaded.elements
        meshes[digest(state.loaded.skin, elements and elements.blocks)].append(entry)
    neighbours = Shared(partial(load_neighbours, job, 1), portable=False)
    common = job_digest(job)
    for members in meshes.values():
        source = Shared(partial(lay_out, job, [states[entry] for entry in members]), portable=True)
        try:
            with clock.guard():
                layout = layout_digest(source.get(clock))
        except Fea2CadError as error:
            for entry in members:
                entry.error = error
            continue
        for entry in members:
            fingerprint = digest(common, layout, states[entry])
            cases[entry] = Case(job, states[entry], plan.outputs(entry.label), source, neighbours, fingerprint)
    return cases


def _behind(cases: dict[Entry, Case], done: dict[Entry, Divisions]) -> dict[Entry, Divisions]:
    """The cases to build, and the divisions to start from: those of the case of the same mesh that needed the most.

    A case that is built again can only add divisions, and the fallbacks have an end, so the rounds end.
    """
    furthest: dict[Shared[Source], Divisions] = defaultdict(tuple)
    for entry, case in cases.items():
        furthest[case.source] = max(furthest[case.source], done.get(entry, ()), key=len)
    return {
        entry: furthest[case.source]
        for entry, case in cases.items()
        if not entry.error and done.get(entry) != furthest[case.source]
    }


def _build(job: Job, cases: dict[Entry, Case], todo: dict[Entry, Divisions], clock: Clock) -> dict[Entry, Divisions]:
    """One round: the divisions of each case that it built. A case's files are written as soon as it is done."""
    entries, done = list(todo), {}
    tasks = [partial(cases[entry].build, divisions) for entry, divisions in todo.items()]
    verified: dict[Path, Standby] = {}  # by STEP file: what is written if a case is lost in its collision check

    def keep(event: Event) -> None:
        if isinstance(event, Standby) and event.contents:
            verified[next(iter(event.contents))] = event

    if job.parallel.scheduler:
        from ..execution.cluster import on_cluster

        finished = on_cluster(tasks, job.parallel.scheduler)
    else:
        cases[entries[0]].neighbours.get(clock)
        finished = supervise_all(tasks, job.parallel.workers or cores(), keep)
    with clock.stage("cases", limited=False):
        for count, (index, result) in enumerate(finished, 1):
            entry = entries[index]
            entry.skipped, standby = False, verified.pop(cases[entry].outputs.step, None)
            if isinstance(result, Fea2CadError):
                entry.outcome, entry.error = None, result
                if standby:
                    clock.emit(Files(standby.contents))
                    clock.warn([f"{cases[entry].outputs.step} was verified before the failure, and is written."])
                clock.emit(Finished(entry.label, 0.0, f"{count} of {len(tasks)}, failed: {result}"))
                continue
            built, files = result
            entry.outcome, done[entry] = built.outcome, built.divisions
            clock.emit(Files(files))
            clock.emit(Finished(entry.label, sum(built.outcome.report["timings"].values()), f"{count} of {len(tasks)}"))
    return done
