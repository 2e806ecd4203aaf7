"""Match the bodies of a STEP file to a mesh, by position."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ....cad.measure import tessellate, volume_of
from ....common.arrays import Floats, norm
from ....common.errors import InputError
from ....meshes.triangles import diagonal
from ...load import Loaded
from .bodies import CadBody, bodies_in
from .carried import MOVED, Carried, off_nodes
from .cover import dimensions_of
from .coverage import coverage
from .locating import Gauge, locate
from .refusals import ALREADY_DEFORMED, OTHER_PART, in_other_units, misfit
from .source import CadFile, Original

_BOX_DEFLECTION, _BOX_ANGLE = 1e-3, 0.2  # of the diagonal, and in radians: a box to well within a hundredth
_A_HALF = 1.8  # the CAD's volume over the mesh's. A plate that is halved through its thickness is never far from it


def from_cad(
    path: Path,
    loaded: Loaded,
    tolerance: float,
    placement: Floats | None = None,
    split_closed: bool = False,
    workers: int = 1,
) -> Original:
    """The layout of the CAD model that was meshed or idealised, with the skin's place on it.

    Where the nodes do not lie on its faces, that is a `Carried`, whose skin is the CAD's own.

    Args:
        tolerance: of the fit, in mm. A node within it of a face lies on the CAD.
        placement: (4, 4), takes the CAD's frame to the mesh's, in mm.
        split_closed: split every face that has a seam, not only those that STEP would lose.

    Raises:
        InputError: the file cannot be used, or the mesh is not of this model; the message gives the likely cause.
    """
    model = CadFile(Path(path), np.eye(4) if placement is None else np.asarray(placement, dtype=float))
    bodies = bodies_in(model, tolerance, split_closed, workers)
    if isinstance(found := _matched(model, bodies, loaded, tolerance), str):
        raise InputError(f"{path} does not match the mesh: {found}")
    if loaded.skin.sheet and loaded.thickness and any(piece.traced.brep.sheet for piece in found.pieces):
        sheet = "The CAD model is a sheet, and so is the result: the shells' thickness is in no check."
        return replace(found, remarks=(sheet,))
    return found


def _matched(model: CadFile, bodies: Sequence[CadBody], loaded: Loaded, tolerance: float) -> Original | str:
    """By the nodes on the faces wherever those account for the whole CAD, and else by the elements around them."""
    skin, elements = loaded.skin, loaded.elements
    on_nodes = partial(_on_nodes, model, bodies, loaded, tolerance)
    if elements is None or not any(body.is_solid for body in bodies) and len(skin.triangles):
        return on_nodes()
    dimensions = dimensions_of(elements.blocks)
    only_off = not len(skin.triangles) or skin.sheet and all(body.is_solid for body in bodies)
    on = None if only_off else on_nodes()
    if isinstance(on, str) and ALREADY_DEFORMED in on or isinstance(on, Original) and _suffices(on, loaded, dimensions):
        return on
    if isinstance(off := off_nodes(model, bodies, loaded, tolerance), Carried):
        return on if isinstance(on, Original) and off.cover.dimensions == (3,) else off
    if on is None and len(skin.triangles):
        on = on_nodes()  # The shells may be the skin of the solid, or lie on some of its faces.
    if isinstance(on, Original) or isinstance(on, str) and ALREADY_DEFORMED in on:
        return on
    if on and dimensions == (3,):
        return f"{on}. {'But' if off.startswith(MOVED) else 'Nor do its elements cover the CAD:'} {off}"
    return in_other_units(loaded.box, _boxes(bodies)) or (
        f"{off}. So the mesh is a symmetric half or sector, lies elsewhere or is of another part: "
        f"give `result.symmetry` or a `placement`, or {OTHER_PART}"
    )


def _suffices(found: Original, loaded: Loaded, dimensions: tuple[int, ...]) -> bool:
    """Whether a match by the nodes leaves nothing that the model's shells or beams could account for."""
    if len(dimensions) > 1:
        return not (found.coverage.faces_outside or found.unmeshed)
    thickened = loaded.thickness is not None and not loaded.skin.sheet
    return not (thickened and (found.nodes_off_cad or found.coverage.faces_outside))


def _on_nodes(model: CadFile, bodies: Sequence[CadBody], loaded: Loaded, tolerance: float) -> Original | str:
    gauge, points = Gauge(loaded.skin, tolerance), loaded.skin.points
    margin = gauge.reach + norm(loaded.displacement).max() / (abs(loaded.scale) or 1)
    box = np.array([points.min(axis=0), points.max(axis=0)])
    solids_only = not loaded.skin.sheet and any(body.is_solid for body in bodies)
    near = [body for body in bodies if body.is_near(box, margin) and (body.is_solid or not solids_only)]
    matches = {body: match for body in near if (match := locate(body.traced.brep, gauge, body.workers))}
    breps = [body.traced.brep for body in near]
    if cause := misfit(gauge, loaded, list(matches.values()), breps, partial(_boxes, bodies)):
        return cause
    pieces = tuple(body.piece(match) for body, match in matches.items())
    unmeshed, volume = tuple(b.name for b in bodies if b not in matches), sum(volume_of(b.shape) for b in matches)
    covered = coverage(gauge, list(matches.values()), volume)
    if covered.volume_differs and covered.faces_outside and volume > _A_HALF * covered.mesh_volume:
        return (
            f"the CAD has {volume / covered.mesh_volume:.3g} times the volume of the mesh, which is a symmetric half "
            f"or of another part: give `result.symmetry`, or {OTHER_PART}"
        )
    return Original(model, gauge, pieces, unmeshed, covered)


def _boxes(bodies: Sequence[CadBody]) -> Floats:
    """The tight box of each body: (b, 2, 3)."""
    clouds = [tessellate(body.shape, _BOX_DEFLECTION * diagonal(body.box), _BOX_ANGLE).vertices for body in bodies]
    return np.array([(cloud.min(axis=0), cloud.max(axis=0)) for cloud in clouds if len(cloud)])
