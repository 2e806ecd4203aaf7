"""Cheap signs that a deformed shape is not what the user means. They warn, and never refuse."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from ..common.arrays import Bools, Floats, Ints, area_normals, dot, norm, unit
from . import graphs
from .elements import KINDS, QUARTERS
from .facets import element_volumes
from .half_edges import HalfEdges
from .mesh import Block
from .normals import facet_normals
from .skin import Skin

_MAX_PAIRS = 2_000_000  # Of triangles, between two groups. Past it, an even share of them is tested.
_DEPTH = 0.02  # A side must reach through a triangle by this share of its length at both ends.
_SAMPLE = 20_000  # About how many triangles are looked at for flatness.
_SLIVER = 0.1  # Of the volume that square legs would span: a flatter corner may turn over by rounding alone.
_SIZES = 8  # Classes of triangles, each half as large as the last, so that a few large ones widen no other search.
_ROUND_OFF = 1e-9  # Of a triangle's size.
# Far more flat pairs are this many times those before, this share of all pairs more, and a few that chance may give.
_FLATTER, _FLATTENED, _BY_CHANCE = 1.2, 0.1, 4


def inverted_elements(blocks: Sequence[Block], before: Floats, after: Floats) -> Floats:
    """(k, 3) the deformed centres of solid elements that are turned inside out at a corner.

    The corners of a quadratic element do not show its shape, so it counts only if its mid-side nodes agree.
    """
    centres = [np.zeros((0, 3))]
    for block in blocks:
        kind, turned = KINDS[block.kind], np.zeros(len(block.nodes), bool)
        for corner in range(1 if kind.shape == "tet" else kind.corners):
            ends = [a + b - corner for a, b in kind.sides if corner in (a, b)]
            if len(ends) == 3:
                nodes = block.nodes[:, [corner, *ends]]
                rows = np.flatnonzero(_turned(nodes, before, after))
                if kind.spans:
                    mids = block.nodes[rows][:, [corner, *(kind.node_amid(corner, end) for end in ends)]]
                    rows = rows[_turned(np.where(mids < 0, nodes[rows], mids), before, after)]
                turned[rows] = True
        centres.append(after[block.corners[turned]].mean(1))
    return np.concatenate(centres)


def _turned(nodes: Ints, before: Floats, after: Floats) -> Bools:
    """(k,) whether each of (k, 4) tetrahedra changes its sense, though it was no sliver."""
    if not len(nodes):
        return np.zeros(0, bool)
    was, now = (element_volumes([Block("tet4", nodes)], points) for points in (before, after))
    turned = was * now < 0
    legs = norm(before[nodes[turned, 1:]] - before[nodes[turned, :1]])
    turned[turned] = 6 * np.abs(was[turned]) > _SLIVER * legs.prod(1)
    return turned


def _near_pairs(centres: Floats, radii: Floats, normals: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of triangles whose bounding spheres meet, and whose normals lean towards different axis directions.

    Leaving out the others spares nearly all pairs of neighbours. A solid cannot enter itself by those alone.
    """
    axis = np.abs(normals).argmax(1)
    facing = 2 * axis + (normals[np.arange(len(axis)), axis] > 0)
    size = np.clip(np.log2(radii.max() / np.maximum(radii, 1e-300)), 0, _SIZES - 1).astype(int)
    members = graphs.groups(_SIZES * facing + size)
    groups = [(rows, KDTree(centres[rows], balanced_tree=False), radii[rows].max()) for rows in members]
    for (first, one, reach), (second, other, more) in combinations(groups, 2):
        if facing[first[0]] == facing[second[0]]:
            continue
        if len(first) * len(second) > _MAX_PAIRS and (count := one.count_neighbors(other, reach + more)) > _MAX_PAIRS:
            first = first[:: count // _MAX_PAIRS + 1]
            one = KDTree(centres[first])
        found = one.sparse_distance_matrix(other, reach + more, output_type="ndarray")
        a, b = first[found["i"]], second[found["j"]]
        close = found["v"] < radii[a] + radii[b]
        yield a[close], b[close]


def _pierces(first: Floats, second: Floats) -> Bools:
    """(k,) whether a side of each of the (k, 3, 3) first triangles passes through its second one."""
    normal = unit(area_normals(second))
    heights, sides = dot(first - second[:, :1], normal[:, None]), np.roll(first, -1, 1) - first
    ahead = np.roll(heights, -1, 1)
    rows, k = np.nonzero((heights * ahead < 0) & (np.minimum(abs(heights), abs(ahead)) > _DEPTH * norm(sides)))
    hit = first[rows, k] + sides[rows, k] * (heights[rows, k] / (heights - ahead)[rows, k])[:, None]
    spokes = second[rows] - hit[:, None]
    shares = dot(np.cross(spokes, np.roll(spokes, -1, 1)), normal[rows, None])
    return np.bincount(rows[shares.min(1) >= -_ROUND_OFF * shares.sum(1)], minlength=len(first)) > 0


def _meet(first: Floats, second: Floats) -> Bools:
    return _pierces(first, second) | _pierces(second, first)


def crossing(skin: Skin, points: Floats) -> Floats | None:
    """(3,) a place where a body's skin, with its points at (n, 3) `points`, passes through itself, if one is seen."""
    triangles = skin.triangles
    corners, normals = points[triangles], unit(facet_normals(points, triangles))
    centres = (corners[:, 0] + corners[:, 1] + corners[:, 2]) / 3
    radii, levels = norm(corners - centres[:, None]).max(1), dot(normals, centres)
    for a, b in _near_pairs(centres, radii, normals):
        for _ in range(2):  # Each must reach to both sides of the other's plane.
            x, y, z = (np.einsum("kci,ki->ck", corners[a], normals[b]) - levels[b]) / radii[a]
            astride = (np.minimum(np.minimum(x, y), z) < -_ROUND_OFF) & (np.maximum(np.maximum(x, y), z) > _ROUND_OFF)
            a, b = b[astride], a[astride]
        apart = (skin.body[a] == skin.body[b]) & ~np.any(triangles[a, :, None] == triangles[b, None, :], axis=(1, 2))
        a, b = a[apart], b[apart]
        hits = np.flatnonzero(_meet(corners[a], corners[b])) if len(a) else a
        if len(hits) and skin.mids is not None:  # Chords of a thin, curved wall may cross where the wall does not.
            first, second = (points[skin.elements[side[hits]][:, QUARTERS]] for side in (a, b))
            first, second = (part.reshape(-1, 3, 3) for part in np.broadcast_arrays(first[:, None], second[:, :, None]))
            hits = hits[_meet(first, second).reshape(len(hits), -1).any(1)]
        if len(hits):
            return centres[a[hits[0]]]
    return None


def is_flatter(skin: Skin, displacement: Floats, precision: float) -> bool:
    """Whether (n, 3) `displacement`, good to `precision`, makes far more neighbouring facets lie in one plane."""
    run = _SAMPLE // 4  # Runs of triangles, since neighbours tend to be stored together.
    rows = np.flatnonzero(np.arange(len(skin.triangles)) // run % max(1, len(skin.triangles) // _SAMPLE) == 0)
    half_edges = HalfEdges.of(triangles := skin.triangles[rows])
    first, second = half_edges.links(half_edges.crowd == 2)
    apart = skin.facet[rows][half_edges.facet[first]] != skin.facet[rows][half_edges.facet[second]]
    first, second = first[apart], second[apart]
    tip = half_edges.end[half_edges.following[second]]
    slack = 4 * (skin.precision + precision) + 1e-10 * np.ptp(skin.points, axis=0).max()

    def flat(points: Floats) -> int:
        normals = unit(facet_normals(points, triangles[half_edges.facet[first]]))
        return int(np.sum(np.abs(dot(points[tip] - points[half_edges.start[first]], normals)) <= slack))

    now, moved = flat(skin.points), flat(skin.points + displacement)
    return moved > _FLATTER * now + _FLATTENED * len(first) + _BY_CHANCE
