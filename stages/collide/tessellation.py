"""A body as quadratic triangles: OpenCascade's, halved until they follow the faces with and without the load."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...cad.contact import tessellate_locally
from ...cad.measure import Tessellation
from ...cad.occ import Shape
from ...cad.topology import children
from ...cad.trimmed import trimmed
from ...common.arrays import Bools, Floats, Ints, area_normals, dot, norm, unit
from ...meshes.graphs import groups
from ...meshes.half_edges import components, edges_of, pair_keys, twins
from ..verify import torn
from .curved import CurvedMesh, MovingMesh
from .facets import FlatMesh, bisected, cone_volumes, nearest_places, side_lengths, welded
from .motion import FaceMap

COARSE = 2e-3  # the largest bow, as a share of the body's diagonal. Faces far from other bodies get no more than this.
# On the other faces, as shares of the tolerance:
ERROR = 0.1  # between a quadratic triangle and its face: two bodies' errors together leave most of the tolerance
EDGE_SAG = 3.0  # of an edge's chords; the two faces then give its middle to a few per cent of this
MOST_BOW = 16.0  # of any side, so that the nearest flat triangle leads to the nearest curved one
SHORTEST = 4.0  # a shorter side is not halved: what it misses is a crease or a pole, and below the tolerance

BOW_TO_LENGTH = 0.03  # a side then turns by 14 degrees at most, and distances from its chord are within 0.7%
MOST_SPANS = 2.0  # knot spans along a side: its five samples then miss no wave of a cubic spline
MOST_TRIANGLES = 250_000  # of a body: about a minute's work
_MESHER_SHARE = 0.5  # of a bow, as OpenCascade's deflection: it overshoots, and halving makes poorer triangles
_TRIES = (1.0, 0.3)  # of the deflection: the mesher gives up where chords cross, which shorter ones may not
_ROUNDS = 30  # halving, far more often than a side can be before it is the shortest
_CREASE = np.cos(np.radians(25))  # facets that meet at a wider angle belong to different faces
_DAMPING = 0.005  # faces that meet at under 5 degrees are averaged, not intersected
_SAMPLES = np.linspace(0, 1, 5)[:, None]


def tessellated(
    shape: Shape, faces: FaceMap, solid: bool, size: float, tolerance: float, fine: Sequence[int]
) -> MovingMesh | None:
    """The unloaded `shape`, whose diagonal is `size` mm, to `tolerance` mm on the faces `fine`. None if that fails."""
    coarse = COARSE * size
    first = _whole_faces(shape, solid, _MESHER_SHARE * coarse, tolerance, fine)
    triangles, proper = welded(first.vertices, first.triangles)
    if not proper.any():
        return None
    points, error, count = _Remembered(faces), 0.0, int(triangles.max()) + 1
    uv = _free_at_poles(triangles, first.face, first.uv[first.triangles], points, tolerance)
    triangles, face, uv = triangles[proper], first.face[proper], uv[proper]
    open_ = np.ones(len(face), bool)
    for _ in range(_ROUNDS):
        along = _along(uv[open_], _SAMPLES)
        samples, centres = points(face[open_], along), points(face[open_], along[:, :, 2].mean(axis=1))
        cut, lengths = np.zeros((len(face), 3), bool), np.zeros((len(face), 3))
        lengths[open_] = side_lengths(samples[:, :, 0, -1])
        misses, bows = _misses(samples, centres, _on_edges(triangles, face)[open_])
        near = np.isin(face[open_], fine)[:, None]
        allowed = np.where(near, np.clip(BOW_TO_LENGTH * lengths[open_], tolerance, MOST_BOW * tolerance), coarse)
        rough = (bows > np.minimum(allowed, coarse)) | (misses > np.where(near, ERROR * tolerance, coarse))
        long = _spans(faces, face[open_], uv[open_]) > MOST_SPANS
        cut[open_] = (rough | long) & (np.maximum(lengths[open_], bows) > SHORTEST * tolerance)
        if not cut.any():
            break
        if len(face) + cut.sum() > MOST_TRIANGLES:
            error = float(misses[cut[open_]].max())
            break
        triangles, whole, weights = bisected(triangles, cut, lengths, count)
        face, uv, open_ = face[whole], _blended(weights, uv[whole]), triangles.max(axis=1) >= count
        count = int(triangles.max()) + 1
    nodes = points(face, _along(uv, _SAMPLES[[0, 2]]))
    if solid and cone_volumes(nodes[:, :, 0, 0] - nodes[0, 0, 0, 0]).sum() < 0:  # a file may have it inside out
        triangles, nodes = triangles[:, ::-1], points(face, _along(uv[:, ::-1], _SAMPLES[[0, 2]]))
    states = [_joined(triangles, face, nodes[..., state, :], solid) for state in range(nodes.shape[-2])]
    return MovingMesh(states[0], states[-1], error)


def _whole_faces(shape: Shape, solid: bool, deflection: float, tolerance: float, fine: Sequence[int]) -> Tessellation:
    """OpenCascade's triangles. One of the faces `fine` has none rather than a hole, through which a body could pass."""
    # The border of a sheet has no second face to give its middle.
    shapes, sag = children(shape, "face"), min((EDGE_SAG if solid else ERROR) * tolerance, deflection)
    for share in _TRIES:
        mesh = tessellate_locally(shape, share * deflection, fine, share * sag)
        holed = np.intersect1d(torn(mesh, lambda k: trimmed(shapes[k], tolerance), EDGE_SAG * tolerance), fine)
        if not len(holed) and np.isin(fine, mesh.face).all():
            break
    kept = ~np.isin(mesh.face, holed)
    return replace(mesh, triangles=mesh.triangles[kept], face=mesh.face[kept])


def of_facets(mesh: FlatMesh) -> MovingMesh:
    """Flat facets as they are. Those that meet smoothly count as one face."""
    twin = twins(mesh.triangles)
    face = components(twin, dot(mesh.normals.repeat(3, axis=0), mesh.normals[twin // 3]) > _CREASE)
    surface = CurvedMesh(mesh.triangles, face, mesh.corners, np.zeros_like(mesh.corners), mesh.solid)
    return MovingMesh(surface, surface)


class _Remembered:
    """A `FaceMap` for many faces at once, which is asked for no point twice."""

    def __init__(self, faces: FaceMap) -> None:
        self._faces = faces
        self._known: dict[int, tuple[Floats, Floats]] = {}  # each face's parameters, as sorted u + iv, and its points

    def __call__(self, face: Ints, uv: Floats) -> Floats:
        """(f, ..., states, 3) at parameters (f, ..., 2) of faces (f,)."""
        rows = groups(face)
        found = np.concatenate([self._on_face(int(face[own[0]]), uv[own]) for own in rows])
        return found[np.argsort(np.concatenate(rows))]

    def _on_face(self, face: int, uv: Floats) -> Floats:
        asked = np.round(uv, 12) @ [1, 1j]
        keys, points = self._known.get(face, (np.empty(0), None))
        if len(new := np.setdiff1d(asked, keys)):
            found = self._faces(face, np.column_stack([new.real, new.imag]))
            keys, order = np.unique(np.append(keys, new), return_index=True)
            points = (found if points is None else np.concatenate([points, found]))[order]
            self._known[face] = keys, points
        assert points is not None
        return points[np.searchsorted(keys, asked)]


def _along(uv: Floats, shares: Floats) -> Floats:
    """(f, 3, s, 2) at shares (s, 1) of each side of triangles (f, 3, 2)."""
    starts, stops = uv[:, :, None], uv[:, [1, 2, 0], None]
    starts, stops = np.where(np.isnan(starts), stops, starts), np.where(np.isnan(stops), starts, stops)
    return np.nan_to_num((1 - shares) * starts + shares * stops)


def _free_at_poles(triangles: Ints, face: Ints, uv: Floats, points: _Remembered, tolerance: float) -> Floats:
    """The parameters (f, 3, 2) of the corners, with NaN for the one that has no meaning at a pole or an apex.

    A side then takes that one from its other end, and runs straight into the pole, the same for both its triangles.
    """
    _, first, vertex = np.unique(pair_keys(triangles.ravel(), face.repeat(3) + triangles.max() + 1), True, True)
    uv, low, high = uv.reshape(-1, 2).copy(), np.full((len(first), 2), np.inf), np.full((len(first), 2), -np.inf)
    np.minimum.at(low, vertex, uv)
    np.maximum.at(high, vertex, uv)
    several = np.flatnonzero((high > low).any(axis=1))  # on a seam, or at a pole
    if len(several):
        ends_and_between = low[several, None] + _SAMPLES[:3] * (high - low)[several, None]
        found = points(face[first[several] // 3], ends_and_between)[:, :, 0]
        poles = several[norm(found - found[:, :1]).max(axis=1) < ERROR * tolerance]
        corners = np.flatnonzero(np.isin(vertex, poles))
        uv[corners, (high - low)[vertex[corners]].argmax(axis=1)] = np.nan
    return uv.reshape(-1, 3, 2)


def _blended(weights: Floats, uv: Floats) -> Floats:
    """(f, 3, 2) means of the parameters (f, 3, 2) by weights (f, 3, 3), without those that are NaN."""
    total = weights @ ~np.isnan(uv)
    return np.where(total > 0, weights @ np.nan_to_num(uv) / np.maximum(total, 0.5), np.nan)


def _on_edges(triangles: Ints, face: Ints) -> Bools:
    """(f, 3) the sides on the border of their face."""
    twin = twins(triangles)
    return ((twin < 0) | (face[twin // 3] != face.repeat(3))).reshape(-1, 3)


def _spans(faces: FaceMap, face: Ints, uv: Floats) -> Floats:
    """(f, 3) how many knot spans each side crosses."""
    counted = np.empty_like(uv)
    for rows in groups(face):
        counted[rows] = faces.spans(int(face[rows[0]]), uv[rows].reshape(-1, 2)).reshape(-1, 3, 2)
    return np.nan_to_num(np.abs(counted - counted[:, [1, 2, 0]])).max(axis=2)


def _offsets(starts: Floats, stops: Floats, points: Floats) -> tuple[Floats, Floats]:
    """How far points lie off chords, as vectors, and what share of its bow a parabola has there."""
    chords = stops - starts
    share = dot(points - starts, chords) / np.maximum(dot(chords, chords), 1e-300)
    return points - starts - share[..., None] * chords, 4 * share * (1 - share)


def _bows(starts: Floats, stops: Floats, middles: Floats) -> Floats:
    """The bows of the parabolas through three points each, however unevenly the chart spaces them."""
    offsets, heights = _offsets(starts, stops, middles)
    return offsets / np.maximum(heights, 0.5)[..., None]


def _misses(samples: Floats, centres: Floats, on_edges: Bools) -> tuple[Floats, Floats]:
    """How far (f, 3) each side's parabola misses its quarter points in samples (f, 3, 5, states, 3), and its bow.

    Inside a face, only a miss along the normal changes the shape. How far a triangle misses its point of `centres`
    (f, states, 3) is laid on its longest side.
    """
    misses, heights = np.zeros(on_edges.shape), np.zeros(on_edges.shape)
    for state in range(samples.shape[3]):
        points, corners, centre = samples[:, :, :, state], samples[:, :, 0, state], centres[:, state]
        normals, bows = unit(area_normals(corners)), _bows(corners, points[:, :, 4], points[:, :, 2])
        offsets, shares = _offsets(points[:, :, :1], points[:, :, 4:], points[:, :, [1, 3]])
        offsets -= shares[..., None] * bows[:, :, None]
        found = np.where(on_edges[..., None], norm(offsets), np.abs(dot(offsets, normals[:, None, None]))).max(axis=2)
        bulge = np.zeros_like(centre)
        for _ in range(2):  # a bulge also moves its point sideways
            places = nearest_places(corners, centre - bulge)
            bulge = np.einsum("kn,knx->kx", 4 * places * places[:, [1, 2, 0]], bows)
        longest = np.arange(len(found)), side_lengths(corners).argmax(axis=1)
        found[longest] = np.maximum(found[longest], np.abs(dot(centre - bulge - corners[:, 0], normals)))
        misses, heights = np.maximum(misses, found), np.maximum(heights, norm(bows))
    return misses, heights


def _joined(triangles: Ints, face: Ints, nodes: Floats, solid: bool) -> CurvedMesh:
    """A mesh without cracks, from the corner and the middle (f, 3, 2, 3) of each side as its own face has them."""
    normals = unit(area_normals(nodes[:, :, 0])).repeat(3, axis=0)
    corners = _shared(triangles.ravel(), nodes[:, :, 0].reshape(-1, 3), normals).reshape(-1, 3, 3)
    own = _bows(nodes[:, :, 0], nodes[:, [1, 2, 0], 0], nodes[:, :, 1])
    bows = _shared(edges_of(triangles)[1].ravel(), own.reshape(-1, 3), normals).reshape(-1, 3, 3)
    return CurvedMesh(triangles, face, corners, bows, solid)


def _shared(number: Ints, values: Floats, normals: Floats) -> Floats:
    """(k, 3) one vector for all values (k, 3) of one `number` (k,), which agrees with each along its normal (k, 3)."""
    number = np.unique(number, return_inverse=True)[1]
    count = np.bincount(number)
    mean = np.column_stack([np.bincount(number, column) for column in values.T]) / count[:, None]
    system, pull = np.tile(_DAMPING * np.eye(3), (len(count), 1, 1)), np.zeros_like(mean)
    np.add.at(system, number, normals[:, :, None] * normals[:, None])
    np.add.at(pull, number, normals * dot(values - mean[number], normals)[:, None])
    return (mean + np.linalg.solve(system, pull[..., None])[..., 0])[number]
