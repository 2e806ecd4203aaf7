"""The trimmed region of a face in its chart, and samples that follow a surface's knots."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Bools, Floats, cross, norm
from .bspline import Curve, Surface, distinct
from .fitting import grid_of, in_pieces, subdivide
from .projection import ParametricSurface

PER_CELL = 4  # samples along a cell of a cubic, so that its error between them is at most a tenth higher
_LEAST_ACROSS = 16  # samples along each side of a box
_APART = 1e-5  # of an edge's domain: nearer breaks are one
_TURNS = [np.array([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]]) for a in (0.37, 2.51, 4.43)]
_MOST_PIECES = 200  # of one step along a border: it bounds the work on a curve that has run wild
_MOST_PASSES = 6  # each reaches cells at least four times smaller
_SPARSE = 2.0  # times its share of a cell that a step may be: neighbouring cells differ by that much
_GRID_LINES = 12  # across a face, however few its cells
_MOST_PER_CELL = 8
_MANY_BREAKS = 40  # from here two lines a cell will do, and not three


def _odd_crossings(segments: Floats, uv: Floats) -> Bools:
    """Whether an odd number of the (m, 2, 2) segments pass to the right of each of (k, 2) points."""
    order = np.argsort(uv[:, 1])
    first, last = np.searchsorted(uv[order, 1], np.sort(segments[:, :, 1], axis=1)).T
    counts = last - first
    segment = np.repeat(np.arange(len(counts)), counts)
    point = order[np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)]
    (u0, v0), (u1, v1) = segments[segment].transpose(1, 2, 0)
    right = u0 + (u1 - u0) * (uv[point, 1] - v0) / (v1 - v0) > uv[point, 0]
    return np.bincount(point[right], minlength=len(uv)) % 2 == 1


@dataclass(frozen=True, eq=False)
class Trim:
    """The boundary of a region as (m, 2, 2) straight segments in (u, v), in any order."""

    segments: Floats

    @classmethod
    def of(cls, pcurves: Iterable[Curve]) -> "Trim":
        """From all the 2D curves of a face, roughly: a long bent span may be off by a thousandth of its length."""
        return cls.through(p(subdivide(p.breaks, 1 if p.degree == 1 else 12)) for p in pcurves)

    @classmethod
    def through(cls, lines: Iterable[Floats]) -> "Trim":
        """From (k, 2) points along each of those curves."""
        starts, stops = zip(*((line[:-1], line[1:]) for line in lines), strict=True)
        return cls(np.stack([np.concatenate(starts), np.concatenate(stops)], axis=1))

    @cached_property
    def box(self) -> Floats:
        """The lowest and the highest (u, v): (2, 2)."""
        return np.array([self.segments.min(axis=(0, 1)), self.segments.max(axis=(0, 1))])

    def contains(self, uv: Floats) -> Bools:
        """Which of (k, 2) points lie inside. Three rays vote, since one may slip through a gap between two curves."""
        size = self.box[1] - self.box[0] + 1e-300

        def vote(turn: Floats, asked: Floats) -> Bools:
            scaled = turn / size[:, None]
            return _odd_crossings((self.segments.reshape(-1, 2) @ scaled).reshape(-1, 2, 2), asked @ scaled)

        inside = vote(_TURNS[0], uv)
        if (split := inside != vote(_TURNS[1], uv)).any():
            inside[split] = vote(_TURNS[2], uv[split])
        return inside

    def grid(self, u_breaks: Floats, v_breaks: Floats) -> Floats:
        """Points (k, 2) inside the region, a few in each cell of the breaks."""
        lines = []
        for breaks in (u_breaks, v_breaks):
            least = 2 + (len(breaks) < _MANY_BREAKS)
            ticks = subdivide(breaks, min(max(-(-_GRID_LINES // (len(breaks) - 1)), least), _MOST_PER_CELL))
            lines.append((ticks[1:] + ticks[:-1]) / 2)
        uv = grid_of(*lines).reshape(-1, 2)
        return uv[self.contains(uv)]

    def lattice(self, u_breaks: Floats, v_breaks: Floats) -> tuple[Floats, Bools]:
        """Denser points (nu, nv, 2) over the region's box, on the breaks too, and which (nu, nv) lie inside."""
        ticks = []
        for breaks, (low, high) in zip((u_breaks, v_breaks), self.box.T, strict=True):
            breaks = distinct(np.concatenate([[low], breaks.clip(low, high), [high]]))
            ticks.append(subdivide(breaks, max(PER_CELL, _LEAST_ACROSS // max(len(breaks) - 1, 1)))[1:-1])
        grid = grid_of(*ticks)
        return grid, self.contains(grid.reshape(-1, 2)).reshape(grid.shape[:2])


def breaks_of(*surfaces: ParametricSurface | None) -> list[Floats]:
    """The breaks in u and in v of all of these surfaces that are splines."""
    splines = [surface for surface in surfaces if isinstance(surface, Surface)]
    return [np.unique(np.concatenate([[], *(spline.knots[axis] for spline in splines)])) for axis in (0, 1)]


def common_breaks(pcurve: Curve, curve: Curve | None) -> Floats:
    """The breaks of both curves of an edge, within the domain of the first."""
    if curve is None or len(curve.breaks) == 2:
        return distinct(pcurve.knots[pcurve.degree : -pcurve.degree])
    return distinct(np.sort(np.concatenate([pcurve.breaks, curve.breaks])).clip(*pcurve.domain))


def along(pcurve: Curve, curve: Curve | None, surface: Surface | None = None, parts: int = 3) -> Floats:
    """Parameters (k,) of an edge: a few in each span of its two curves and in each cell of `surface` that it meets."""
    if len(breaks := common_breaks(pcurve, curve)) > 2:
        breaks = np.concatenate(
            [breaks[:-1][breaks[1:] - breaks[:-1] > _APART * (breaks[-1] - breaks[0])], breaks[-1:]]
        )
        breaks[0] = pcurve.domain[0]
    t = subdivide(breaks, max(parts, 4 * parts // (len(breaks) - 1)))
    return t if surface is None else through_cells(t, pcurve, surface, PER_CELL)[0]


def through_cells(
    t: Floats, pcurve: Curve, surface: ParametricSurface | None, per_cell: int, passes: int = 1
) -> tuple[Floats, Floats | None]:
    """Rising parameters (k,) of a 2D curve, with more between them until each cell of a spline has its share.

    A step may still pass over cells far smaller than their neighbours. Further `passes` divide such steps again.
    With the parameters come their (k, 2) places, if those are at hand.
    """
    if not isinstance(surface, Surface):
        return t, None
    for done in range(passes):
        uv = pcurve(t)
        cells = [np.interp(uv[:, a], breaks, np.arange(len(breaks))) for a, breaks in enumerate(surface.breaks)]
        shares = np.fmax(per_cell * (abs(cells[0][1:] - cells[0][:-1]) + abs(cells[1][1:] - cells[1][:-1])), 0)
        if shares.max() < (_SPARSE if done else 1):
            return t, uv
        t = in_pieces(t, np.ceil(shares + 1e-9))
    return t, None


def in_every_cell(t: Floats, pcurve: Curve, surface: ParametricSurface | None, per_cell: int) -> tuple[Floats, Floats]:
    """The same for measuring, which must miss no cell: the parameters (k,) and their places (k, 2)."""
    t, uv = through_cells(t, pcurve, surface, per_cell, _MOST_PASSES)
    return t, pcurve(t) if uv is None else uv


def polygon(surface: ParametricSurface, pcurve: Curve, accuracy: float) -> Floats:
    """Parameters (k,) at which a polygon follows a 2D curve, on its surface, to about `accuracy` mm."""
    breaks = pcurve.breaks
    t = subdivide(breaks, max(3, 8 // (len(breaks) - 1)))
    t = through_cells(t, pcurve, surface, 3)[0]
    stations = surface(pcurve(subdivide(t, 3)))
    chords = stations[3::3] - stations[:-1:3]
    # The thirds show an S-shaped bend too. A chord of 1/k the length sags 1/k² as much.
    sags = np.maximum(*(norm(cross(chords, stations[k::3] - stations[:-1:3])) for k in (1, 2))) / (
        norm(chords) + 1e-300
    )
    return in_pieces(t, np.fmin(np.fmax(np.ceil(np.sqrt(1.5 * sags / accuracy)), 1), _MOST_PIECES))


def chart_bounds(patch: ParametricSurface, uv: Floats, distance: float) -> Floats:
    """How far u and v may change at (k, 2) parameters, each on its own, to move a point by `distance` mm: (k, 2)."""
    speeds = np.column_stack([norm(patch(uv, (1, 0))), norm(patch(uv, (0, 1)))])
    return distance / np.maximum(speeds, 1e-3 * speeds.max(axis=0) + 1e-300)
