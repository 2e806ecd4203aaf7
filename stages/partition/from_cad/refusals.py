"""Tell whether a mesh belongs to a CAD model, and if not, the likely cause."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from ....cad.brep import Brep
from ....common.arrays import Floats, Ints, norm, unit
from ....common.units import MILLIMETRES
from ....meshes.triangles import diagonal
from ...load import Loaded
from .contacts import Cloud, contacts
from .locating import Gauge, Match

# The least share of the corner nodes that must lie on the CAD, and the share above which nothing is suspected.
_LEAST, _SOUND = 0.5, 0.995
ALREADY_DEFORMED = "set `coordinates: deformed`"
OTHER_PART = "give the STEP file that was meshed, or leave out `cad` to rebuild from the mesh alone"
# Of the CAD's diagonal. A mesh seldom adds material, but it leaves out bosses and lugs; half of a part is beyond both.
_MESH_BEYOND, _CAD_BEYOND = 0.05, 0.1
_CHORD = 0.25  # of an element's size: the chord height of the coarsest round face
_PROBES = 300  # points of a CAD body that are looked for in the mesh
_EVEN_SHIFT = 0.3  # of a shift: the two sides of a box that differ by more have changed its size instead
_SAME_SIZE = 0.04  # of a box's diagonal: what chords cut off, and well below the ratio of any two units
_LEAST_SHIFT = 1e-4  # of the diagonal: the coarsest automatic tolerance


def misfit(
    gauge: Gauge, loaded: Loaded, matches: Sequence[Match], breps: Sequence[Brep], boxes: Callable[[], Floats]
) -> str | None:
    """Why the mesh cannot be used with the CAD, or None if it can.

    `breps` are the CAD bodies near the mesh, and `boxes` gives (b, 2, 3), the tight boxes of all bodies.
    """
    skin = gauge.skin
    bodies = np.concatenate([match.bodies for match in matches]) if matches else skin.body
    corners = np.unique(skin.triangles[np.isin(skin.body, bodies)])
    on = np.concatenate(
        [np.empty(0, int), *(located.points for match in matches for located in match.layout.face_nodes)]
    )
    share = float(np.isin(corners, on).mean())
    found = f"{int(100 * share)}% of the mesh's corner nodes lie on the CAD"
    if share < _SOUND and _undoing_helps(gauge, loaded, corners, breps, share):
        return f"{found}, and its coordinates already hold the displacement: {ALREADY_DEFORMED}"
    fault = _overhang(gauge, matches, skin.points[corners], share) if share >= _LEAST else None
    if share >= _LEAST and fault is None:
        return None
    mesh, each = _box(skin.points), boxes()
    cads = [_box(each.reshape(-1, 3)), *each]
    return f"{found}; {_other_units(mesh, cads) or fault or _elsewhere(mesh, cads)}"


def _box(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])


def _undoing_helps(gauge: Gauge, loaded: Loaded, corners: Ints, breps: Sequence[Brep], share: float) -> bool:
    """Whether most of the nodes that are off the CAD land on it once the displacement is taken away."""
    if not (loaded.scale and loaded.displacement.any()):
        return False
    cloud = Cloud((gauge.skin.points - loaded.displacement / loaded.scale)[corners])
    on = np.zeros(len(corners), bool)
    for brep in breps:
        on[contacts(brep, cloud, gauge.reach)[1].point] = True
    return bool(1 - on.mean() < (1 - share) / 2)


def _overhang(gauge: Gauge, matches: Sequence[Match], nodes: Floats, share: float) -> str | None:
    """Where most of the (k, 3) nodes lie on the CAD: a difference in extent that no defeaturing explains."""
    samples = [np.vstack(match.samples) for match in matches]
    mesh, cad = _box(nodes), _box(np.vstack(samples))
    if share < _SOUND and (shifted := _shifted(mesh, cad, 2 * gauge.reach)):
        return shifted
    if share < 1 and (excess := np.maximum(cad[0] - mesh[0], mesh[1] - cad[1]).max()) > _MESH_BEYOND * diagonal(cad):
        return f"the mesh reaches {excess:.4g} mm beyond the CAD, so it is of another part or revision: {OTHER_PART}"
    for match, points in zip(matches, samples, strict=True):
        most = _CAD_BEYOND * diagonal(points)
        depths, sizes = gauge.depths(points[:: len(points) // _PROBES + 1], match.bodies, most)
        if (beyond := -depths - _CHORD * sizes > most).any():
            return (
                f"the CAD reaches {-depths[beyond].min():.4g} mm beyond the mesh, which is a symmetric half or of "
                f"another part: give `result.symmetry`, or {OTHER_PART}"
            )
    return None


def _shifted(mesh: Floats, cad: Floats, least: float) -> str | None:
    """The offset between two boxes, along the axes on which both of their sides are offset alike."""
    offsets = mesh - cad
    shift = offsets.mean(axis=0)
    alike = (np.abs(shift) > least) & (np.abs(offsets[0] - offsets[1]) < _EVEN_SHIFT * np.abs(shift))
    listed = ", ".join(f"{length:.4g}" for length in np.where(alike, shift, 0.0))
    return f"the mesh is shifted by about ({listed}) mm: give the CAD a `placement`" if alike.any() else None


def _alike(first: Floats, second: Floats) -> bool:
    return bool(norm(first - second) < _SAME_SIZE * norm(second))


def _other_units(mesh: Floats, cads: Sequence[Floats]) -> str | None:
    """The unit in which the mesh has the size of the whole CAD, or of one of its bodies."""
    size, extents = np.sort(np.ptp(mesh, axis=0)), [np.sort(np.ptp(cad, axis=0)) for cad in cads]
    if any(_alike(size, extent) for extent in extents):
        return None
    for extent in extents:
        for name, factor in sorted(MILLIMETRES.items(), key=lambda unit: -unit[1]):
            if _alike(size * factor, extent):
                how = f"{factor:g} times smaller" if factor > 1 else f"{1 / factor:g} times larger"
                return f"the mesh is {how}: set `units: {name}`, if `units` is mm now"
            if _alike(size / factor, extent):
                return f"the mesh is {factor:g} times larger: set `units: mm`, if `units` is {name} now"
    return None


def in_other_units(mesh: Floats, boxes: Floats) -> str | None:
    """The same for the (2, 3) box of an idealised mesh, which shares only its longest side with the CAD's boxes."""

    def longest(box: Floats) -> Floats:
        return np.outer([0, np.ptp(box, axis=0).max()], [1, 0, 0])

    return _other_units(longest(mesh), [longest(box) for box in (_box(boxes.reshape(-1, 3)), *boxes)])


def in_words(motion: Floats) -> str:
    """A (4, 4) motion as a job gives it."""

    def listed(vector: Floats) -> str:
        return "[{:.7g}, {:.7g}, {:.7g}]".format(*vector.round(7) + 0.0)

    turn = Rotation.from_matrix(motion[:3, :3]).as_rotvec(degrees=True)
    rotate = f"rotate: {{axis: {listed(unit(turn))}, angle: {norm(turn):.7g}}}, " if turn.round(6).any() else ""
    return f"{{{rotate}translate: {listed(motion[:3, 3])}}}"


def _elsewhere(mesh: Floats, cads: Sequence[Floats]) -> str:
    """The likely cause where few nodes lie on the CAD, though the units seem right."""
    size = np.ptp(mesh, axis=0)
    for cad in cads:
        if _alike(size, np.ptp(cad, axis=0)):
            return _shifted(mesh, cad, _LEAST_SHIFT * diagonal(cad)) or (
                "the sizes agree, so the mesh is turned, mirrored or of another revision, or its nodes are off the CAD "
                f"by more than the tolerance: give a `placement` or a larger `tolerance`, or {OTHER_PART}"
            )
        if _alike(np.sort(size), np.sort(np.ptp(cad, axis=0))):
            return "the mesh has the CAD's size but is turned: give the CAD a `placement`"
    own, other = (" x ".join(f"{length:.4g}" for length in np.ptp(box, axis=0)) for box in (mesh, cads[0]))
    return (
        f"the mesh measures {own} mm and the CAD {other} mm, so it is turned or of another part: "
        f"give a `placement`, or {OTHER_PART}"
    )
