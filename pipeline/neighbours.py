"""The members of a collision check: the rebuilt result, and its neighbours as the job names them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..cad.step import read_step
from ..common.arrays import Floats
from ..common.errors import InputError
from ..common.units import MILLIMETRES
from ..meshes.readers import read, reading
from ..stages.classify import auto_tolerance
from ..stages.collide import Deformed, Faceted, Member
from .execution.events import Clock
from .job.collision_keys import FACETED_SUFFIXES, Neighbour
from .job.keys import Job
from .model import build_model
from .rebuilt import Rebuilt
from .sources import lay_out, on_source
from .states import State, assess, matrix, open_model

Neighbours = Sequence[Member]
_FANS = {3: [[0, 1, 2]], 4: [[0, 1, 2], [0, 2, 3]]}  # the triangles of a facet, by its number of corners


def deformed(state: State, rebuilt: Rebuilt) -> Deformed:
    """A rebuilt state as a check takes it. A loose tolerance for the fit does not make the check blunt."""
    loaded, tolerance = state.loaded, state.settings.tolerance
    return Deformed(
        part=rebuilt.part,
        layout=rebuilt.source.layout,
        brep=rebuilt.brep,
        faces=rebuilt.face_shapes,
        field=rebuilt.field if loaded.displacement.any() else None,
        tolerance=min(tolerance, auto_tolerance(loaded.skin, loaded.displacement)),
        deviation=float(max(rebuilt.deviations.max(initial=0.0), rebuilt.deviation_between_nodes)),
        known=loaded.displacement_known,
    )


def neighbour_state(job: Job, neighbour: Neighbour) -> State:
    """The state of a neighbour that is an FE result. It is fitted as the job says, but has no pins."""
    result = neighbour.result
    assert result is not None
    model = open_model(result, result.file, result.units or job.result.units, neighbour.cad)
    unpinned = job.model_copy(update={"fit": job.fit.model_copy(update={"pin": ()})})
    loaded = model.state(result.step, result.scale)
    return assess(unpinned, loaded, result.file, neighbour.name or result.file.stem)


def load_neighbours(job: Job, workers: int, clock: Clock) -> Neighbours:
    """Read the rigid neighbours and rebuild the deformed ones, each in its place."""
    if not job.collision.against:
        return ()
    with clock.stage("neighbours"):
        opened = [
            _rigid(job, neighbour, neighbour.file) if neighbour.file else neighbour_state(job, neighbour)
            for neighbour in job.collision.against
        ]
    return [
        _rebuilt(job, neighbour, item, clock, workers) if isinstance(item, State) else item
        for neighbour, item in zip(job.collision.against, opened, strict=True)
    ]


def _rigid(job: Job, neighbour: Neighbour, file: Path) -> Member:
    placement = matrix(neighbour.placement, job.result.units)
    if file.suffix.lower() in FACETED_SUFFIXES:
        return _faceted(file, neighbour.name or file.stem, MILLIMETRES[job.result.units], placement)
    part = read_step(file)
    return replace(part, name=neighbour.name or part.name or file.stem, placement=placement @ part.placement)


def _faceted(file: Path, name: str, unit: float, placement: Floats) -> Faceted:
    """These formats state no unit, so it is the result's."""
    mesh = read(file).mesh
    with reading(file):
        fans = [block.nodes[:, _FANS[block.nodes.shape[1]]].reshape(-1, 3) for block in mesh.blocks]
        triangles, points = np.vstack([np.empty((0, 3), int), *fans]), mesh.points.astype(float)
        if not np.isfinite(points).all():
            raise InputError("it has coordinates that are no numbers. Export it again")
        return Faceted.of(name, unit * points @ placement[:3, :3].T + placement[:3, 3], triangles)


def _rebuilt(job: Job, neighbour: Neighbour, state: State, clock: Clock, workers: int) -> Deformed:
    own = job.model_copy(update={"cad": neighbour.cad, "output": job.output.model_copy(update={"frame": "mesh"})})
    state = on_source(own, state, source := lay_out(own, [state], clock))
    rebuilt, _ = build_model(job, state, source, clock, workers)
    said = tuple(f"{state.name}: {text}" for text in (*state.loaded.warnings, *rebuilt.warnings, *rebuilt.misses))
    part = replace(rebuilt.part, name=neighbour.name or rebuilt.part.name)
    placement = matrix(neighbour.placement, job.result.units)
    return replace(deformed(state, rebuilt), part=part, placement=placement, warnings=said)
