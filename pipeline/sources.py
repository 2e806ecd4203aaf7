"""The layout that a job asks for, and each state as that layout takes it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..common.errors import InputError
from ..stages.classify import classify
from ..stages.load import in_frame
from ..stages.partition import Source
from .execution.events import Clock
from .job.keys import Job
from .states import State, matrix


def lay_out(job: Job, states: Sequence[State], clock: Clock, workers: int = 1) -> Source:
    """The one layout of states that share a mesh: from the original model if the job has one, else from the mesh."""
    tolerance = min(state.settings.tolerance for state in states)
    with clock.stage("partition"):
        if job.cad:
            return _original(job, states, tolerance, workers)
        from ..stages.partition.from_mesh import partition

        moves = [state.loaded.displacement for state in states]
        return partition(states[0].loaded.skin, moves, tolerance, job.output.split_closed_faces, workers)


def _original(job: Job, states: Sequence[State], tolerance: float, workers: int) -> Source:
    from ..stages.partition.from_cad import auto_placement, from_cad

    assert job.cad
    steps, in_cad_frame = [state.loaded for state in states], job.output.frame == "cad"
    if job.cad.placement == "auto":
        placement, remarks = auto_placement(job.cad.file, steps, tolerance, in_cad_frame)
    else:
        placement, remarks = matrix(job.cad.placement, job.result.units), ()
    turned_back = in_cad_frame and not np.array_equal(placement, np.eye(4))
    if turned_back and job.collision.against:
        remarks += ("With `output.frame: cad`, the neighbours are taken to lie in the CAD's frame, not in the mesh's.",)
    loaded = in_frame(steps[0], np.linalg.inv(placement)) if turned_back else steps[0]
    source = from_cad(
        job.cad.file, loaded, tolerance, None if turned_back else placement, job.output.split_closed_faces, workers
    )
    return replace(source, placement=placement, in_cad_frame=turned_back, remarks=source.remarks + remarks)


def on_source(job: Job, state: State, source: Source) -> State:
    """The state in the frame of a source that `lay_out` has given, and on its samples if it has its own."""
    if not job.cad:
        return state
    from ..stages.displacement import on_samples
    from ..stages.partition.from_cad import Carried, Original

    assert isinstance(source, Original)
    loaded = in_frame(state.loaded, np.linalg.inv(source.placement)) if source.in_cad_frame else state.loaded
    if not isinstance(source, Carried):
        return replace(state, loaded=loaded)
    if state.settings.pinned:
        raise InputError(
            "fit.pin: the nodes do not lie on the CAD model, so no edge can pass through one. Leave it out."
        )
    cover = source.cover
    loaded = on_samples(loaded, source.gauge.skin, cover.nodes, cover.dimensions, state.settings.tolerance)
    classed = classify(loaded.skin, loaded.displacement, job.classify.threshold)
    return replace(state, loaded=loaded, classification=classed, settings=replace(state.settings, small=classed.small))
