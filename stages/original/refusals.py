"""Tell whether a mesh belongs to a CAD model, and if not, the likely cause."""

from collections.abc import Callable, Sequence

import numpy as np

from ...cad.brep import Brep
from ...common.arrays import Floats, Ints, norm
from ...common.units import MILLIMETRES
from ..facets import diagonal
from ..load import Loaded
from .contacts import Cloud, contacts
from .seating import Gauge, Seat, surface_points

# The least share of the corner nodes that must lie on the CAD, and the share above which nothing is suspected.
_LEAST, _SOUND = 0.5, 0.995
_OTHER_PART = "give the STEP file that was meshed, or leave out `cad` to rebuild from the mesh alone"


def misfit(
    gauge: Gauge, loaded: Loaded, seats: Sequence[Seat], breps: Sequence[Brep], boxes: Callable[[], Floats]
) -> str | None:
    """Why the mesh cannot be used with the CAD, or None if it can.

    `breps` are the CAD bodies near the mesh, and `boxes` gives (b, 2, 3), the tight boxes of all bodies.
    """
    skin = gauge.skin
    bodies = np.concatenate([seat.bodies for seat in seats]) if seats else skin.body
    corners = np.unique(skin.triangles[np.isin(skin.body, bodies)])
    corners = corners[skin.is_node[corners]] if skin.is_node[corners].any() else corners
    on = np.concatenate([np.empty(0, int), *(group.points for seat in seats for group in seat.layout.face_sites)])
    share = float(np.isin(corners, on).mean())
    found = f"{int(100 * share)}% of the mesh's surface nodes lie on the CAD"
    if share < _SOUND and _undoing_helps(gauge, loaded, corners, breps, share):
        return f"{found}, and its coordinates already hold the displacement: set `coordinates: deformed`"
    if share < _LEAST:
        return f"only {found}; {_cause(_box(skin.points), boxes())}"
    samples = [surface_points(seat.layout.brep) for seat in seats]
    mesh, cad = _box(skin.points[corners]), _box(np.vstack([_box_of(seat.layout.brep) for seat in seats]))
    if share < _SOUND and (shift := _shift(mesh, cad, 2 * gauge.reach)) is not None:
        return f"{found}; {_shifted(shift)}"
    if (excess := np.maximum(cad[0] - mesh[0], mesh[1] - cad[1]).max()) > 0.05 * diagonal(cad):
        return f"the mesh reaches {excess:.4g} mm beyond the CAD, so it is of another part or revision: {_OTHER_PART}"
    for seat, points in zip(seats, samples, strict=True):
        depths, sizes = gauge.depths(points, seat.bodies)
        beyond = -depths - sizes / 4 > 0.1 * diagonal(points)
        if beyond.any():
            return (
                f"the CAD reaches {-depths[beyond].min():.4g} mm beyond the mesh, which is a symmetric half or of "
                f"another part: cut the CAD as the mesh is cut, or {_OTHER_PART}"
            )
    return None


def _box(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])


def _box_of(brep: Brep) -> Floats:
    curves = [edge.curve(np.linspace(*edge.curve.domain, 65)) for edge in brep.edges if edge.curve is not None]
    return _box(np.vstack([surface_points(brep, 10**9), *curves]))


def _undoing_helps(gauge: Gauge, loaded: Loaded, corners: Ints, breps: Sequence[Brep], share: float) -> bool:
    """Whether most of the nodes that are off the CAD land on it once the displacement is taken away."""
    if not (loaded.scale and loaded.displacement.any()):
        return False
    cloud = Cloud((gauge.skin.points - loaded.displacement / loaded.scale)[corners])
    on = np.zeros(len(corners), bool)
    for brep in breps:
        on[contacts(brep, cloud, gauge.reach)[1].point] = True
    return bool(1 - on.mean() < (1 - share) / 2)


def _shift(mesh: Floats, cad: Floats, least: float) -> Floats | None:
    """The offset (3,) between two boxes, along the axes on which both of their sides are offset alike."""
    offsets = mesh - cad
    shift = offsets.mean(axis=0)
    alike = (np.abs(shift) > least) & (np.abs(offsets[0] - offsets[1]) < 0.3 * np.abs(shift))
    return np.where(alike, shift, 0.0) if alike.any() else None


def _shifted(shift: Floats) -> str:
    return "the mesh is shifted by about ({:.4g}, {:.4g}, {:.4g}) mm: give the CAD a `placement`".format(*shift)


def _cause(mesh: Floats, boxes: Floats) -> str:
    """Compare the mesh's box with that of the whole CAD and of each body."""
    candidates = [_box(boxes.reshape(-1, 3)), *boxes]
    size = np.ptp(mesh, axis=0)

    def alike(first: Floats, second: Floats) -> bool:
        return bool(norm(first - second) < 0.04 * norm(second))

    for box in candidates:
        if alike(size, np.ptp(box, axis=0)):
            if (shift := _shift(mesh, box, 1e-4 * diagonal(box))) is not None:
                return _shifted(shift)
            return (
                "the sizes agree, so the mesh is turned, mirrored or of another revision, or its nodes are off the CAD "
                f"by more than the tolerance: give a `placement` or a larger `tolerance`, or {_OTHER_PART}"
            )
    factors = {length: name for name, length in MILLIMETRES.items()}
    for box in candidates:
        extent = np.sort(np.ptp(box, axis=0))
        if alike(np.sort(size), extent):
            return "the mesh has the CAD's size but is turned: give the CAD a `placement`"
        for factor, name in factors.items():
            if alike(np.sort(size) * factor, extent):
                how = f"{factor:g} times smaller" if factor > 1 else f"{1 / factor:g} times larger"
                return f"the mesh is {how}: set `units: {name}` (if `units` is not mm now, scale that by {factor:g})"
            if alike(np.sort(size) / factor, extent):
                return f"the mesh is {factor:g} times larger: if `units` is {name} now, set `units: mm`"
    sizes = ("{:.4g} x {:.4g} x {:.4g} mm".format(*np.ptp(box, axis=0)) for box in (mesh, candidates[0]))
    return "the mesh measures {} and the CAD {}, so it is turned or of another part: ".format(*sizes) + (
        f"give a `placement`, or {_OTHER_PART}"
    )
