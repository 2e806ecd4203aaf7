"""Least-squares cubic curves between fixed ends, with knots added where the error is."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.interpolate import CubicSpline

from ..common.arrays import Floats, Ints, norm
from .bspline import Curve
from .fitting import basis, clamped, greville, matrix_of, respaced, span_of, subdivide, weighted
from .refinement import refine

_STIFFNESS = 1e-7  # against one point: it only holds a span that has none
_LEVELS = 24  # each halves spans, so this reaches single samples on any edge
_AMONG_WORST = 1 / 8  # of the largest error
_APART = 1e-6  # of the domain: the STEP reader merges nearer knots


def line(t: Floats, points: Floats, degree: int = 1) -> Curve:
    """The straight curve from the first to the last of (k, d) points, over their (k,) parameters."""
    shares = np.arange(degree + 1)[:, None] / degree
    return Curve(degree, t[[0, -1]].repeat(degree + 1), (1 - shares) * points[0] + shares * points[-1])


def correct_curve(curve: Curve, t: Floats, points: Floats, weights: Floats) -> Curve:
    """Move the inner control points so as to fit (k, d) points at (k,) parameters best."""
    count = len(curve.points)
    rows = matrix_of(*basis(curve.degree, curve.knots, t), count)
    pulls = weighted(rows, weights).T
    bends = np.diff(np.eye(count), 2, axis=0)
    system = pulls @ rows + _STIFFNESS * bends.T @ bends
    moved = curve.points.copy()
    moved[1:-1] += np.linalg.solve(system[1:-1, 1:-1], (pulls @ (points - rows @ curve.points))[1:-1])
    return Curve(curve.degree, curve.knots, moved)


def _new_knots(curve: Curve, t: Floats, offenders: Ints) -> Floats:
    """A knot amid the samples of each span that holds an offender, or else beside it, while samples are to spare."""
    breaks = curve.breaks
    first = np.searchsorted(t, breaks)
    roomy = np.diff(first) >= 2
    spans = np.unique(span_of(breaks, t[offenders]))
    full = spans[~roomy[spans]]
    spans = np.unique(np.clip(np.concatenate([spans, full - 1, full + 1]), 0, len(roomy) - 1))
    spans = spans[roomy[spans]]
    knots = t[(first[spans] + first[spans + 1]) // 2]
    return knots[np.minimum(knots - breaks[spans], breaks[spans + 1] - knots) > _APART * np.ptp(breaks)]


def curve_levels(
    start: Curve, t: Floats, points: Floats, weights: Floats, measure: Callable[[Curve], Floats]
) -> Iterator[tuple[Curve, Floats]]:
    """Ever finer fits to (k, d) points at rising parameters, each with its `measure`: (k,) errors over bounds.

    The ends of `start` stay where they are. The last fit meets every bound, or has a knot at nearly every sample.
    """
    curve = start
    for _ in range(_LEVELS):
        curve = correct_curve(curve, t, points, weights)
        excess = measure(curve)
        yield curve, excess
        if excess.max() <= 1:
            return
        # The worst first: their ripples make the lesser errors.
        knots = _new_knots(curve, t, np.flatnonzero(excess > max(1, _AMONG_WORST * excess.max())))
        if not len(knots):
            return
        curve = refine(curve, insert=knots)


def approximate(t: Floats, points: Floats, allowed: Floats, start: Curve | None = None) -> Curve:
    """The simplest curve within `allowed`, (k,) or (k, d), of (k, d) samples of a smooth curve: a line or a cubic.

    The fit begins from `start` if that is given, and keeps its ends.
    """

    def measure(curve: Curve) -> Floats:
        return norm((points - curve(t)) / allowed.reshape(len(t), -1))

    straight = line(t, points)
    if measure(straight).max() <= 1:
        return straight
    start = line(t, points, 3) if start is None else refine(start, 3 - start.degree)
    *_, (curve, excess) = curve_levels(start, t, points, np.ones(len(t)), measure)
    if np.diff(np.searchsorted(t, curve.breaks)).min() < 2 and np.diff(t).min() > 0:
        # With a knot at sample after sample, a cubic can meet them all and swing out between them, nearly four times
        # as far in each next span. Points between the samples, from the spline through them all, hold it down.
        between = subdivide(t, 3)
        points, allowed, t = CubicSpline(t, points)(between), allowed.repeat(3, axis=0)[: len(between)], between
        *_, (curve, excess) = curve_levels(start, t, points, np.ones(len(t)), measure)
    return leanest(curve, t, points, np.ones(len(t)), measure, excess)


def leanest(
    curve: Curve, t: Floats, points: Floats, weights: Floats, measure: Callable[[Curve], Floats], excess: Floats
) -> Curve:
    """A smooth cubic that meets its bounds with this (k,) `excess`, on fewer, better placed knots if those do too."""
    breaks = curve.breaks
    if curve.degree != 3 or len(breaks) != len(curve.knots) - 6 or len(breaks) < 4 or not excess.max() <= 1:
        return curve
    worst = np.zeros(len(breaks) - 1)
    np.maximum.at(worst, span_of(breaks, t), excess)
    even = respaced(breaks, worst)
    if len(even) >= len(breaks) or np.diff(np.searchsorted(t, even)).min() < 3:  # samples must hold every span
        return curve
    knots = clamped(even)
    trial = correct_curve(Curve(3, knots, curve(greville(3, knots))), t, points, weights)
    return trial if measure(trial).max() <= 1 else curve


def with_ends(curve: Curve, first: Floats, last: Floats) -> Curve:
    """The polynomial curve sheared evenly so that it runs from `first` to `last`."""
    if curve.weights is None and (curve.points[0] == first).all() and (curve.points[-1] == last).all():
        return curve
    low, high = curve.domain
    share = ((greville(curve.degree, curve.knots) - low) / (high - low))[:, None]
    shift = (1 - share) * (first - curve.points[0]) + share * (last - curve.points[-1])
    points = curve.points + shift
    points[0], points[-1] = first, last
    return Curve(curve.degree, curve.knots, points)
