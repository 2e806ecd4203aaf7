"""Drawn edges inside a free-form region.

A mesher lays element edges along each CAD edge. Where two free-form faces meet, those edges form a smooth line along
which the surface turns sharply or its curvature jumps.
"""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ....common.arrays import Bools, Floats, Ints, angles, dot, norm, unit
from ....meshes import graphs
from ....meshes.graphs import groups
from ....meshes.half_edges import alike, components, ends, half_edges_of
from ....meshes.triangles import NODE_PLACES
from .patches import Patches
from .survey import ByElement, Survey, outward_normals

_SMALLEST_PIECE = 6  # triangles: fewer are a crumb between two lines, and no face
_INNER_CORNERS = 0.08  # of a row's corners, as where its elements shrink at an end; two rows have half of theirs inside
_FLANK = ByElement(flat=1.5, curved=0.8)  # times the turn beside an edge that counts off: flat facets turn unevenly

# A line starts from an edge that is strong by both measures.
_STRONG = ByElement(flat=np.radians(6), curved=np.radians(3))  # above what the mesh's own unevenness gives
_STRONG_OVER_MEDIAN = 4  # and well above the rest of a rough region

_MOST_TURN = ByElement(flat=np.radians(35), curved=np.radians(15))  # from edge to edge; a mesh's own edges turn by 60
_STRAIGHTNESS_BONUS = 0.1  # of a strong edge: among edges with no strength, the straightest goes on
_WEAK = 0.4  # of a strong edge: below that the line has lost its signal
_WEAK_RUN = 3  # edges that a line may run on without it, as where two faces pass through tangency

# A line is kept if it is long, steady and strong for a good part of its way.
_SHORTEST_LINE = 3  # edges: two are in line by chance
_MOST_WOBBLE = 0.15  # radians of change in its turn from edge to edge, where flat elements show no tangent
_STRONG_QUANTILE, _NEARLY_STRONG = 0.6, 0.8

# A crease goes on only if it is long, and its way on is short and steady. Coarse facets of a nose show crumbs of one.
_SHORTEST_CREASE = 3  # edges
_RUN_OUT = 4  # times the crease's own edges
_STEADY_RUN_OUT = np.radians(60)  # of all its turns together: less than one step of a zigzag
_LEAST_AHEAD = 0.1  # the cosine of a step across the way, whose cost it bounds


def split_at_ridges(patches: Patches) -> Bools:
    """The (3 f,) half-edges that join the free triangles once the drawn edges among them are closed."""
    survey = patches.survey
    passable = survey.smooth & alike(survey.twin, patches.label)
    if not patches.free.any():
        return passable
    strength, leaving = _strengths(survey), _directions(survey)
    waiting = patches.leftovers()
    while waiting:
        triangles = waiting.pop()
        if len(triangles) < 2 * _SMALLEST_PIECE:
            continue
        half_edges = half_edges_of(triangles)
        twin = np.where(
            np.isin(survey.twin[half_edges], half_edges), np.searchsorted(half_edges, survey.twin[half_edges]), -1
        )
        lines = _lines(survey, half_edges, twin, strength[half_edges], leaving[half_edges])
        lines |= _run_out(survey, half_edges, twin, lines | ~passable[half_edges], strength[half_edges])
        pieces = components(twin, ~lines & passable[half_edges])
        # Row after row of elements, each parted from the next, is a pattern of the mesh and not of the design.
        thin = _one_element_wide(survey.skin.triangles[triangles], twin, pieces).repeat(3)
        pieces = _without_crumbs(twin, components(twin, (~lines | (thin & thin[twin])) & passable[half_edges]))
        if pieces.max() > 0:
            passable[half_edges] = alike(twin, pieces)
            waiting += [triangles[piece] for piece in groups(pieces)]
    return passable


def _run_out(survey: Survey, half_edges: Ints, twin: Ints, closed: Bools, strength: Floats) -> Bools:
    """The half-edges by which each crease that fades out inside a region goes on to its border, or to another line.

    No smooth surface follows a crease, so it must part the region. `twin` counts among the half-edges.
    """
    found, inner = np.zeros(len(half_edges), bool), twin >= 0
    if not (creased := inner & ~survey.smooth[half_edges]).any():
        return found
    numbers, local = np.unique(survey.skin.triangles.ravel()[half_edges], return_inverse=True)
    places, (tails, heads) = survey.skin.points[numbers], ends(local.reshape(-1, 3))
    closed, count = closed | ~inner, len(numbers)
    line = graphs.components(count, tails[closed & inner], heads[closed & inner])
    creases = np.bincount(line[tails[creased]], minlength=count) // 2
    long = creases >= _SHORTEST_CREASE
    on_border = np.isin(np.arange(count), tails[~inner])
    lines_at = np.bincount(tails[closed], minlength=count)
    for last in np.flatnonzero(closed & (lines_at[heads] == 1) & ~on_border[heads] & long[line[heads]]).tolist():
        tip, legs = heads[last], places[heads] - places[tails]
        ahead = unit(legs) @ unit(legs[last])
        usable = np.flatnonzero(~closed & (ahead > 0))
        costs = norm(legs) / (1 + strength / _STRONG[survey.curved]) / ahead.clip(_LEAST_AHEAD) ** 2
        graph = csr_array((costs[usable], (tails[usable], heads[usable])), shape=(count, count))
        reach, before = dijkstra(graph, indices=tip, return_predecessors=True)
        reach[~(on_border | ((lines_at > 0) & (line != line[tip])))] = np.inf
        point, path = reach.argmin(), []
        while np.isfinite(reach.min()) and point != tip:
            path.append(np.flatnonzero((tails == before[point]) & (heads == point))[0])
            point = before[point]
        if path and len(path) <= _RUN_OUT * creases[line[tip]]:
            turns = angles(legs[path], legs[[*path[1:], last]])
            if turns.sum() < _STEADY_RUN_OUT:
                found[path] = found[twin[path]] = True
    return found


def _strengths(survey: Survey) -> Floats:
    """How far each half-edge (3 f,) stands out. A curved surface turns at all, so the calmer flank counts off."""
    turns = survey.folds + _curvature_jumps(survey) if survey.curved else survey.folds
    tails, _ = ends(survey.skin.triangles)
    rough = np.zeros(len(survey.skin.points))
    np.maximum.at(rough, tails[survey.smooth], turns[survey.smooth])
    beside = rough[survey.skin.triangles[:, [2, 0, 1]].ravel()]
    calmer = np.minimum(beside, beside[survey.twin]) * survey.smooth
    return np.maximum(turns - _FLANK[survey.curved] * calmer, 0)


def _curvature_jumps(survey: Survey) -> Floats:
    """For each half-edge (3 f,), the angle that the change of curvature across it makes over one element."""
    positions = survey.skin.points[survey.skin.elements]
    normals = np.stack([unit(outward_normals(positions, place)) for place in NODE_PLACES[:3]], axis=1)
    along = positions[:, [1, 2, 0]] - positions[:, :3]
    share = (dot(positions[:, [2, 0, 1]] - positions[:, :3], along) / dot(along, along))[..., None]
    across = (positions[:, [2, 0, 1]] - positions[:, :3] - share * along).reshape(-1, 3)
    turn = (normals[:, [2, 0, 1]] - (1 - share) * normals - share * normals[:, [1, 2, 0]]).reshape(-1, 3)
    heights = norm(across) + 1e-300
    curvature = dot(turn, across) / heights**2
    return np.abs(curvature - curvature[survey.twin]) * np.minimum(heights, heights[survey.twin])


def _directions(survey: Survey) -> Floats:
    """The unit direction (3 f, 3) in which each half-edge leaves its tail."""
    points, (tails, heads) = survey.skin.points, ends(survey.skin.triangles)
    if survey.skin.mids is None or not survey.curved:
        return unit(points[heads] - points[tails])
    return unit(4 * points[survey.skin.mids.ravel()] - 3 * points[tails] - points[heads])


def _lines(survey: Survey, half_edges: Ints, twin: Ints, strength: Floats, leaving: Floats) -> Bools:
    """Which of a region's half-edges lie on a strong, smooth line. `twin` counts among them; -1 is the border."""
    tails, heads = (points[half_edges] for points in ends(survey.skin.triangles))
    inner = np.flatnonzero(twin >= 0)
    least = max(_STRONG[survey.curved], _STRONG_OVER_MEDIAN * np.median(strength[inner]))
    straight = np.cos(_MOST_TURN[survey.curved])
    onward = defaultdict(list)
    for half_edge, tail in zip(inner.tolist(), tails[inner].tolist(), strict=True):
        onward[tail].append(half_edge)
    stops = {*tails[twin < 0].tolist(), *heads[twin < 0].tolist()}

    def follow(half_edge: int, seen: set[int]) -> list[int]:
        line: list[int] = []
        weak = 0
        while (point := int(heads[half_edge])) not in stops and point not in seen and weak <= _WEAK_RUN:
            seen.add(point)
            choices = np.array(onward[point])
            ahead = leaving[choices] @ -leaving[twin[half_edge]]
            if ahead.max() < straight:
                break
            half_edge = int(choices[((ahead - straight) * (strength[choices] + _STRAIGHTNESS_BONUS * least)).argmax()])
            weak = weak + 1 if strength[half_edge] < _WEAK * least else 0
            line.append(half_edge)
        return line if point in stops or point in seen else line[: len(line) - weak]

    on_line, tried = np.zeros(len(half_edges), bool), np.zeros(len(half_edges), bool)
    strong = inner[strength[inner] > least]
    for half_edge in strong[np.argsort(-strength[strong], kind="stable")].tolist():
        if not tried[half_edge]:
            seen: set[int] = set()
            ahead = follow(half_edge, seen)
            line = np.array([*twin[follow(int(twin[half_edge]), seen)][::-1], half_edge, *ahead])
            tried[line] = tried[twin[line]] = True
            if len(line) < _SHORTEST_LINE:
                continue
            steady = survey.curved or np.median(norm(np.diff(leaving[line], 2, axis=0))) < _MOST_WOBBLE
            if steady and np.quantile(strength[line], _STRONG_QUANTILE) > _NEARLY_STRONG * least:
                on_line[line] = on_line[twin[line]] = True
                stops.update(tails[line].tolist(), heads[line].tolist())
    return on_line


def _one_element_wide(corners: Ints, twin: Ints, pieces: Ints) -> Bools:
    """Which of the (k, 3) triangles lie in a piece that has next to no inner points."""
    tails, _ = ends(corners)
    inner = ~np.isin(tails, tails[~alike(twin, pieces)])
    return (np.bincount(pieces.repeat(3), inner) <= _INNER_CORNERS * np.bincount(pieces.repeat(3)))[pieces]


def _without_crumbs(twin: Ints, pieces: Ints) -> Ints:
    """The pieces numbered afresh, each tiny one joined to its largest neighbour."""
    while True:
        sizes = np.bincount(pieces)
        owner, across = pieces.repeat(3), pieces[twin // 3]
        half_edges = np.flatnonzero((twin >= 0) & (owner != across) & (sizes[owner] < _SMALLEST_PIECE))
        if not len(half_edges):
            return np.unique(pieces, return_inverse=True)[1]
        half_edge = half_edges[sizes[across[half_edges]].argmax()]
        pieces = np.where(pieces == owner[half_edge], across[half_edge], pieces)
