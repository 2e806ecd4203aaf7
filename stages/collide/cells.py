"""The part of a surface that is near another body, cut into cells in each of which the gap is simple."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Bools, Floats, Ints, area_normals, dot, norm, unit
from .curved import CurvedMesh, Pieces
from .facets import balls, box_gap, nearest_places, side_lengths
from .gaps import Gaps, gaps_to

FACING = np.cos(np.radians(25))  # surfaces face each other up to this angle, which takes in the usual lead-in
# Cells, as shares of the root of the smaller body's area:
_LARGEST = 1 / 8  # in their own root of area: whatever the samples show, the gap may dip between them
_SMALLEST = 1 / 200  # in radius: the border of a fit is not traced more finely
_MORE_CELLS = 3000, 8  # that cutting may add: in any case, and for each triangle at the start
_LINEAR = 0.5  # of the tolerance: how far a cell's middle may differ from the mean of its corners
_LINEAR_AWAY = 0.2  # or this share of the way from its gap to the nearest one that matters
_LONG = 0.7  # a cell's sides are halved if they are this share of its longest
_DESCENT_STEPS = 7
_FEWEST_CUTS = 16  # a round of fewer is not worth its cost
_PIECES_A_CUT = 6  # that cutting one cell adds at most, with those of its neighbours


@dataclass(frozen=True, eq=False)
class Samples:
    """One point in each of k cells: its barycentric `place` (k, 3) in the mesh's triangle, and what is true there."""

    place: Floats
    points: Floats
    gaps: Gaps

    def __getitem__(self, chosen: Ints) -> "Samples":
        return Samples(self.place[chosen], self.points[chosen], self.gaps[chosen])

    def __setitem__(self, chosen: Ints, other: "Samples") -> None:
        self.place[chosen], self.points[chosen], self.gaps[chosen] = other.place, other.points, other.gaps


@dataclass(frozen=True, eq=False)
class Cells:
    """Pieces of `own` that may be within some reach of `other`.

    Attributes:
        radii: (k,) in mm.
        middle: at the centroids, with the `normals` (k, 3) there.
        low: where the gap is least.
        far: the pieces that are surely out of reach.
    """

    own: CurvedMesh
    other: CurvedMesh
    pieces: Pieces
    radii: Floats
    middle: Samples
    normals: Floats
    low: Samples
    far: Pieces

    def __len__(self) -> int:
        return len(self.pieces)


def facing(normals: Floats, outward: Floats, own: CurvedMesh, other: CurvedMesh) -> Floats:
    """(k,) the cosine between a surface's normals (k, 3) and the way to the other body. A sheet faces both ways."""
    cosine = -dot(normals, outward)
    return cosine if own.solid and other.solid else np.abs(cosine)


def cells_near(own: CurvedMesh, other: CurvedMesh, limit: float, reach: float, tolerance: float) -> Cells:
    """Sample `own` where its gap may be within `reach` mm, and closely where it may be within `limit` mm."""
    near = box_gap(own.boxes, other.flat.box) <= reach + own.sag + other.sag
    pieces, far = Pieces.of(own, np.flatnonzero(near)), [Pieces.of(own, np.flatnonzero(~near))]
    scale = np.sqrt(min(own.flat.area, other.flat.area))
    smallest = max(_SMALLEST * scale, tolerance)
    at_vertices = _blank(int(own.triangles.max()) + 1)
    middle, fresh, spare = _blank(len(pieces)), np.ones(len(pieces), bool), None
    while True:
        corners = pieces.corners(own)
        middle[fresh] = gaps_to(other, own.points(pieces.whole[fresh], pieces.places[fresh].mean(axis=1)), tolerance)
        radii = balls(corners)[1] + norm(pieces.bows(own)).max(axis=1)
        live = middle.value - radii <= reach
        far.append(pieces[~live])
        pieces, corners, middle, radii = pieces[live], corners[live], middle[live], radii[live]
        vertices, first = np.unique(pieces.triangles, return_index=True)
        new = np.isnan(at_vertices.value[vertices])
        at_vertices[vertices[new]] = gaps_to(other, corners.reshape(-1, 3)[first[new]], tolerance)
        values = at_vertices.value[pieces.triangles]
        away = np.maximum(values.min(axis=1) - limit, -values.max(axis=1))
        allowed = np.maximum(_LINEAR * tolerance, _LINEAR_AWAY * away)
        bent = np.abs(middle.value - values.mean(axis=1)) > allowed
        large = norm(area_normals(corners)) / 2 > (_LARGEST * scale) ** 2
        wanted = np.flatnonzero((bent | (large & (middle.value - radii <= limit))) & (radii > smallest))
        spare = _MORE_CELLS[0] + _MORE_CELLS[1] * len(pieces) if spare is None else spare
        if not len(wanted) or spare < _FEWEST_CUTS * _PIECES_A_CUT:
            break
        wanted = wanted[np.argsort(away[wanted].clip(0) - radii[wanted])[: spare // _PIECES_A_CUT]]
        lengths, cut = side_lengths(corners[wanted]), np.zeros((len(pieces), 3), bool)
        cut[wanted] = lengths >= _LONG * lengths.max(axis=1, keepdims=True)
        count, before = len(at_vertices.value), len(pieces)
        pieces, source = pieces.bisected(cut, corners, count)
        middle, fresh, spare = middle[source], pieces.triangles.max(axis=1) >= count, spare - len(pieces) + before
        known, at_vertices = at_vertices, _blank(int(pieces.triangles.max()) + 1)
        at_vertices[np.arange(count)] = known

    centres = pieces.places.mean(axis=1)
    centre = Samples(centres, own.points(pieces.whole, centres), middle)
    normals = own.normals(pieces.whole, centres)
    rows, corner = np.arange(len(pieces)), values.argmin(axis=1)
    low = Samples(pieces.places[rows, corner], corners[rows, corner], at_vertices[pieces.triangles[rows, corner]])
    _take(low, rows, centre)
    cells = Cells(own, other, pieces, radii, centre, normals, low, Pieces.together(far))
    # In a fit the surfaces are parallel, and there is nowhere to descend to.
    seated = (np.abs(low.gaps.value) <= tolerance) & (facing(normals, low.gaps.outward, own, other) > FACING)
    _descend(cells, corners, bent & ~seated & (middle.value - radii <= limit), tolerance)
    return cells


def _blank(count: int) -> Gaps:
    return Gaps(np.full(count, np.nan), np.zeros(count, int), np.zeros((count, 3)), np.zeros((count, 3)))


def _take(low: Samples, rows: Ints, tried: Samples) -> Bools:
    """Put the samples that were tried for these rows into `low` where their gap is less, and say where it is."""
    less = tried.gaps.value < low.gaps.value[rows]
    low[rows[less]] = tried[np.flatnonzero(less)]
    return less


def _descend(cells: Cells, corners: Floats, chosen: Bools, tolerance: float) -> None:
    """Move the low points of some cells downhill. The first step aims at a gap of zero, as under a sharp edge."""
    rows, low = np.flatnonzero(chosen), cells.low
    steps = None
    for _ in range(_DESCENT_STEPS):
        normals, outward, value = cells.normals[rows], low.gaps.outward[rows], low.gaps.value[rows]
        downhill = dot(outward, normals)[:, None] * normals - outward
        if steps is None:
            to_zero = np.where(value > tolerance, value / np.maximum(norm(downhill), 1e-9), np.inf)
            steps = np.minimum(to_zero, cells.radii[rows] / 2)
        aims = low.points[rows] + steps[:, None] * unit(downhill)
        place = np.einsum("kn,knb->kb", nearest_places(corners[rows], aims), cells.pieces.places[rows])
        points = cells.own.points(cells.pieces.whole[rows], place)
        moved = norm(points - low.points[rows]) > tolerance / 4
        rows, steps, place, points = rows[moved], steps[moved], place[moved], points[moved]
        if not len(rows):
            return
        less = _take(low, rows, Samples(place, points, gaps_to(cells.other, points, tolerance)))
        steps = np.where(less, steps, steps / 3)
