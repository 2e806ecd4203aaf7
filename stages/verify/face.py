"""The task of measuring one deformed face, on arrays: its nodes, its gaps, its surface between the nodes, its folds."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...cad.tangles import tangles
from ...cad.trimmed import Trimmed
from ...common.arrays import Bools, Floats, dot, norm, unit
from ...meshes.coarseness import Coarseness
from ...meshes.triangles import diagonal
from ...splines.bspline import Surface
from ...splines.gaps import widest_gaps
from ...splines.primitives import Primitive
from ...splines.projection import surface_normals
from ...splines.trim import PER_CELL, Trim, along, breaks_of, in_every_cell
from .. import tolerances
from ..displacement import Deformation
from .distances import Ruler

_UNFOLDED = 0.5  # the cosine between two normals of the original above which it plainly does not fold
_SAGS = 1.5  # times the largest chord height of the mesh: the bound of a long triangle beside a crease is far wider
# A net whose legs keep within 15 degrees of two nearly square directions has no room for a fold. As cosines:
_STEADY, _SQUARE = 0.966, 0.26
_UNSEEN = 1.1  # what a cubic's error may peak at between the samples


@dataclass(frozen=True, eq=False)
class FaceMeasure:
    """Upper bounds, in mm, and errors over the allowed ones. What is not a number counts as infinite.

    Attributes:
        nodes: (k,) the distance of each of the face's nodes.
        gap: the widest between an edge and the surface, and `gap_excess` the worst over the allowed one.
        between: how far the face may be from the part between the nodes, with what the FE result leaves uncertain.
        stray: the worst distance from the displacement field, over the tolerance and that uncertainty.
        overshoot: for a face drawn through nodes alone, how far it leaves its elements, over what they explain.
        folded: the surface turns back on itself inside the face.
        tangled: its edges, drawn through nodes alone, cross each other.
    """

    nodes: Floats
    gap: float = np.inf
    gap_excess: float = np.inf
    between: float = np.inf
    stray: float = np.inf
    overshoot: float = 0.0
    folded: bool = False
    tangled: bool = False


def allowed_gaps(own: Floats, tolerance: float) -> Floats:
    """The gaps (k,) that edges may have whose original has these `own` ones, in mm."""
    return tolerance + tolerances.OWN_GAP_WIDENING * np.where(own > tolerance, own, 0)


def gaps_of(face: Trimmed) -> Floats:
    """Upper bounds (k,) of the gaps between a face's surface and each of its edges, in mm."""
    return widest_gaps(face.surface, face.pcurves, face.curves)


def _worst(values: Floats) -> float:
    return float(np.where(np.isnan(values), np.inf, values).max(initial=0))


def measure_face(deformation: Deformation, coarseness: Coarseness, task: tuple[int, Trimmed, bool]) -> FaceMeasure:
    """Measure a face. `task` holds its number in the layout, its geometry, and whether the reader has changed that.

    Such a face does not list its edges as the layout does, and the mesher judges the 2D curves that it has been given.
    """
    number, face, changed = task
    own = deformation.layout.gaps_around(number)
    own = np.full(len(face.curves), own.max()) if changed else own
    tolerance, located = deformation.tolerance, deformation.layout.face_nodes[number]
    gaps = gaps_of(face)
    if not np.isfinite(gaps).all() or not np.isfinite(getattr(face.surface, "points", 0)).all():
        return FaceMeasure(np.full(len(located.points), np.inf))
    ruler, points = Ruler(face, tolerances.MEASURING * tolerance), deformation.moved[located.points]
    nodes = np.minimum(ruler(points, located.parameters), ruler.from_edges(points, own > tolerance))

    samples = _Samples(deformation, number, face.surface if isinstance(face.surface, Surface) else None)
    places, uncertainty = deformation.of_face(number, samples.uv)
    normals = surface_normals(face.surface, samples.uv) if isinstance(face.surface, Surface) else np.empty((0, 3))
    distances = _between(ruler, samples, places, normals, tolerance)
    offsets, overshoot = np.zeros(len(places)), 0.0
    undeformed, folded = deformation.layout.brep.faces[number].surface, False
    if isinstance(spline := face.surface, Surface):
        folded = _is_folded(spline, normals, samples, deformation, number)
        folded = folded or _curls(spline, normals, undeformed, samples, tolerance)
    if deformation.layout.fitted and isinstance(undeformed, Surface):
        offsets, overshoot = _overshoot(deformation, coarseness, number, samples.uv)
    # The field's uncertainty holds an own gap up to the tolerance.
    room = tolerance + tolerances.UNCERTAINTIES * uncertainty + max(own.max() - tolerance, 0)
    if (beyond := ~(distances <= room)).any():
        room = room + deformation.layout.guesswork(number)
        room[beyond] += _ambiguity(deformation, number, samples.uv[beyond], places[beyond])
    tangled = deformation.layout.fitted and not changed and len(tangles(face.pcurves)) > 0
    return FaceMeasure(
        np.where(np.isnan(nodes), np.inf, nodes),
        _worst(gaps),
        _worst(gaps / allowed_gaps(own, tolerance)),
        _worst(_UNSEEN * distances + uncertainty + offsets),
        _worst(distances / room),
        overshoot,
        folded,
        tangled,
    )


def is_misdrawn(deformation: Deformation, coarseness: Coarseness, number: int) -> bool:
    """Whether a face that was drawn through nodes is tangled, folded or overshoots before it deforms."""
    face = deformation.layout.brep.faces[number]
    if len(tangles([coedge.pcurve for coedge in face.coedges])):
        return True
    if not isinstance(face.surface, Surface):
        return False
    samples = _Samples(deformation, number, face.surface)
    if _overshoot(deformation, coarseness, number, samples.uv)[1] > 1:
        return True
    return _is_folded(face.surface, surface_normals(face.surface, samples.uv), samples, deformation, number)


def _overshoot(deformation: Deformation, coarseness: Coarseness, number: int, uv: Floats) -> tuple[Floats, float]:
    """How far (k,) an undeformed face is from its elements at (k, 2) parameters, and the worst over the allowed."""
    layout = deformation.layout
    offsets, heights = coarseness.offsets(layout.brep.faces[number].surface(uv), layout.face_triangles[number])
    explained = np.minimum(heights, _SAGS * layout.sag) + tolerances.OVERSHOOT * deformation.tolerance
    return offsets, _worst(offsets / explained)


def _ambiguity(deformation: Deformation, number: int, uv: Floats, places: Floats) -> Floats:
    """How far (k,) the elements of the neighbouring faces, where those are nearer, would move a face's (k, 3) places.

    Beside a curved edge the face reaches past its own elements, and its edge follows the neighbour's.
    """
    brep = deformation.layout.brep
    around = {face for coedge in brep.faces[number].coedges for face, _ in brep.uses[coedge.edge]} - {number}
    return norm(deformation.by_field(brep.faces[number].surface(uv), [number, *sorted(around)])[0] - places)


class _Samples:
    """Parameters `uv` (k, 2) in a face of the layout that follow the knots: a grid's, then those of the border.

    Attributes:
        neighbours: (2, m) the pairs of them that are next to each other in the grid or along a coedge.
        free: (k,) those on an edge that bounds no other face.
    """

    def __init__(self, deformation: Deformation, number: int, surface: Surface | None) -> None:
        brep = deformation.layout.brep
        coedges = brep.faces[number].coedges
        self.trim = Trim.of(coedge.pcurve for coedge in coedges)
        grid, inside = self.trim.lattice(*breaks_of(surface, brep.faces[number].surface))
        runs = [grid[inside]]
        for coedge in coedges:
            t = along(coedge.pcurve, brep.edges[coedge.edge].curve, parts=PER_CELL)
            runs.append(in_every_cell(t, coedge.pcurve, surface, PER_CELL)[1])
        self.uv, run = np.vstack(runs), np.arange(len(runs)).repeat(list(map(len, runs)))
        free = [len(brep.uses[c.edge]) == 1 and brep.edges[c.edge].curve is not None for c in coedges]
        self.free: Bools = np.array([False, *free])[run]
        place = inside.cumsum().reshape(inside.shape) - 1
        down, across = inside[1:] & inside[:-1], inside[:, 1:] & inside[:, :-1]
        onward = np.flatnonzero((run[1:] == run[:-1]) & (run[1:] > 0))
        self.neighbours = (
            np.concatenate([place[:-1][down], place[:, :-1][across], onward]),
            np.concatenate([place[1:][down], place[:, 1:][across], onward + 1]),
        )


def _between(ruler: Ruler, samples: _Samples, places: Floats, normals: Floats, tolerance: float) -> Floats:
    """How far (k,) the face and the (k, 3) deformed places of the samples lie apart. A spline comes with normals."""
    surface, uv = ruler.face.surface, samples.uv
    if not isinstance(surface, Surface):
        distances = ruler(places, uv)
    else:
        errors = places - surface(uv)
        # A bump shows along its own normal, though a point of the field may be nearer to its flank.
        heights, distances = np.abs(dot(errors, normals)), norm(errors)
        slipped = distances > min(heights.max() + tolerances.PLAIN_SLIP * tolerance, tolerance)
        distances[slipped] = np.maximum(heights[slipped], ruler(places[slipped], uv[slipped]))
    distances[samples.free] = ruler.from_border(places[samples.free])
    return distances


def _curls(
    surface: Surface, normals: Floats, undeformed: Primitive | Surface, samples: _Samples, tolerance: float
) -> bool:
    """Whether some of a face looks away from the nearest of a few even places on it, as it did not before it deformed.

    Among close knots the samples can lie so close that a fold never reverses the normal from one to the next.
    """
    legs = [unit(np.diff(surface.points, axis=axis)).reshape(-1, 3) for axis in (0, 1)]
    if all((run @ unit(run.sum(axis=0))).min() > _STEADY for run in legs) and abs(legs[0][0] @ legs[1][0]) < _SQUARE:
        return False
    trim, uv = samples.trim, samples.uv
    if not len(even := trim.grid(*trim.box.T)):
        return False
    size = trim.box[1] - trim.box[0]
    nearest = KDTree(even / size).query(uv / size)[1]
    if not (curled := dot(normals, surface_normals(surface, even)[nearest]) < 0).any():
        return False
    curled &= dot(surface_normals(undeformed, uv), surface_normals(undeformed, even)[nearest]) > _UNFOLDED
    return bool(curled.any() and diagonal(surface(uv[curled])) > tolerance)


def _is_folded(surface: Surface, normals: Floats, samples: _Samples, deformation: Deformation, number: int) -> bool:
    """Whether the (k, 3) normals reverse between neighbouring samples, over more than the tolerance.

    What a CAD original does there itself is the designer's business.
    """
    first, second = samples.neighbours
    if not (reversed_ := dot(normals.take(first, axis=0), normals.take(second, axis=0)) < 0).any():
        return False
    first, second = samples.uv[first[reversed_]], samples.uv[second[reversed_]]
    folds = norm(surface(first) - surface(second)) > deformation.tolerance
    if not deformation.layout.fitted:
        original = deformation.layout.brep.faces[number].surface
        folds &= dot(surface_normals(original, first), surface_normals(original, second)) > _UNFOLDED
    return bool(folds.any())
