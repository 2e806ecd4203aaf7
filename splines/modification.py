"""A local change that takes a curve through a given point (Tuli, Reddy and Saxena): split, change and rejoin."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ..common.arrays import Floats, norm
from ..common.errors import InputError
from .bspline import Curve
from .corners import cut_corner, rounding
from .fairness import breaks, samples
from .features import split_ends
from .nets import coordinates
from .refinement import at_least_cubic, refine, restated

_WIDENING = 1.5
_LARGEST_MOVE = 3.0  # with `anywhere`, no point of the curve moves by more than this many times the gap closed


def pass_through(
    curve: Curve, point: ArrayLike, *, within: tuple[float, float] | None = None, anywhere: bool = False
) -> Curve:
    """A polynomial curve changed locally so that it passes through `point` (d,).

    The end points, the domain and all outside one segment stay as they are. The segment is chosen from the curve's
    feature points, or given as the parameters `within`. A degree below 3 is raised to 3.

    The point must lie in the admissible region, between a corner of the control polygon and the curve, or InputError
    is raised. With `anywhere`, a point outside it is reached by a C² bump instead, and so is one for which the
    paper's change would move some `curve(t)` by more than three times the point's distance from the curve.
    """
    goal = coordinates(point, "the point")
    if goal.shape != curve.points.shape[1:] or len(goal) < 2:
        raise InputError(f"give one point with the curve's coordinates (2 or more), not an array of shape {goal.shape}")
    curve = at_least_cubic(curve, "modify")
    edges = breaks(curve, within)
    foot = _nearest(curve, goal, edges)
    gap = float(norm(goal - curve(foot)))
    if gap <= rounding(curve):
        return curve
    if within is None:
        changed = _change_near(curve, goal, foot, gap)
    else:
        ends = _snapped(curve, edges[[0, -1]], 1e-12 * np.ptp(edges))
        change = cut_corner(_segment(curve, ends), goal)
        changed = _rejoined(curve, change.curve) if change else None
    if changed and not (anywhere and _largest_move(curve, changed) > _LARGEST_MOVE * gap):
        return changed
    if not anywhere:
        raise InputError(
            f"the point {goal.tolist()} is outside the curve's admissible region, which lies between the curve and the "
            "corners of its control polygon, near their planes: move the point there, or pass anywhere=True"
        )
    return _bumped(curve, goal, foot, _bump_ends(curve, foot, gap) if within is None else edges[[0, -1]])


def _nearest(curve: Curve, point: Floats, edges: Floats) -> float:
    """The parameter between the first and last of `edges` at which the curve is nearest to `point`."""
    t = samples(edges, 32)

    def approach(at: ArrayLike) -> Floats:
        return ((curve(at) - point) * curve(at, 1)).sum(axis=-1)

    rate = approach(t)
    minima = np.flatnonzero((rate[:-1] < 0) & (rate[1:] >= 0))
    t = np.append(t, [brentq(approach, t[i], t[i + 1], xtol=1e-15 * (t[i + 1] - t[i]), disp=False) for i in minima])
    return float(t[norm(curve(t) - point).argmin()])


def _change_near(curve: Curve, point: Floats, foot: float, gap: float) -> Curve | None:
    """The paper's change on the narrowest segment that admits it, or None if the whole curve does not."""
    whole = cut_corner(curve, point)
    if whole is None:
        return None
    for ends in _widening(curve, foot, gap):
        change = cut_corner(_segment(curve, ends), point)
        # Splitting a space curve tilts the planes of its corners, which must not cost much more lift.
        if change and change.lift <= 2 * whole.lift + rounding(curve):
            return _rejoined(curve, change.curve)
    return whole.curve


def _widening(curve: Curve, foot: float, gap: float) -> Iterator[Floats]:
    """The paper's split ends, moved to hold `foot`, and then ever wider ones short of the whole curve."""
    span = _span_at(curve, foot)
    reach = np.maximum((split_ends(curve, foot, gap) - foot) * [-1, 1], span / 4)
    while True:
        ends = _snapped(curve, (foot + reach * [-1, 1]).clip(*curve.domain), span / 20)
        if tuple(ends) == curve.domain:
            return
        yield ends
        reach = reach * _WIDENING


def _span_at(curve: Curve, t: float) -> float:
    edges = breaks(curve)
    return float(np.diff(edges)[np.searchsorted(edges[1:-1], t)])


def _snapped(curve: Curve, t: Floats, distance: ArrayLike, interval: tuple[float, float] | None = None) -> Floats:
    """Parameters `t` (k,), each moved to a knot in `interval` if one is within `distance`, to leave no sliver spans."""
    edges = breaks(curve, interval)
    nearest = edges[np.abs(edges - t[:, None]).argmin(axis=1)]
    return np.where(np.abs(nearest - t) <= distance, nearest, t)


def _segment(curve: Curve, ends: Floats) -> Curve:
    inner = curve.knots[(curve.knots > ends[0]) & (curve.knots < ends[1])]
    return restated(curve, curve.degree, np.sort(np.append(inner, ends.repeat(curve.degree + 1))))


def _rejoined(curve: Curve, segment: Curve) -> Curve:
    """`curve` with `segment` in place of that part, and the knots of the split removed as far as the shape allows."""
    p, (start, end) = curve.degree, segment.domain
    cuts = [t for t in (start, end) if t not in curve.domain]
    split = refine(curve, insert=[t for t in cuts for _ in range(p - np.count_nonzero(curve.knots == t))])
    first, last = np.searchsorted(split.knots, start, side="right"), np.searchsorted(split.knots, end)
    knots = np.concatenate([split.knots[:first], segment.knots[p + 1 : -p - 1], split.knots[last:]])
    joined = result = Curve(
        p, knots, np.vstack([split.points[: first - p], segment.points[1:-1], split.points[last - 1 :]])
    )
    for t in cuts:
        while np.count_nonzero(result.knots == t) > np.count_nonzero(curve.knots == t):
            fewer = restated(joined, p, np.delete(result.knots, np.searchsorted(result.knots, t)))
            if norm(restated(fewer, p, knots).points - joined.points).max() > rounding(curve):
                break
            result = fewer
    return result


def _largest_move(curve: Curve, changed: Curve) -> float:
    t = samples(breaks(changed), 16)
    return float(norm(changed(t) - curve(t)).max())


def _bump_ends(curve: Curve, foot: float, gap: float) -> Floats:
    """A span to each side of `foot`, or a quarter of the domain if that is less, but at least four gaps of length."""
    speed = max(float(norm(curve(foot, 1))), gap / np.ptp(curve.domain))
    reach = max(min(_span_at(curve, foot), np.ptp(curve.domain) / 4), 4 * gap / speed)
    return _snapped(curve, np.clip([foot - reach, foot + reach], *curve.domain), reach / 10)


def _bumped(curve: Curve, point: Floats, foot: float, ends: Floats) -> Curve:
    """`curve` plus a C² displacement that rises from nothing at `ends` to close the gap at `foot`."""
    ends = _snapped(curve, ends, 1e-12 * np.ptp(ends))
    sides = np.array([foot - ends[0], ends[1] - foot])
    if sides.min() <= 1e-6 * sides.max():
        raise InputError(
            f"the point {point.tolist()} is nearest to an end of the curve or of its segment, and that stays in "
            "place: extend the curve to the point, or widen the segment"
        )
    steps = np.array([sides[0]] * 3 + [sides.min()] + [sides[1]] * 3) / 3
    edges = _snapped(curve, samples(np.array([ends[0], foot, ends[1]]), 3), steps / 5, (ends[0], ends[1]))
    # The bump is the sum of the three cubic B-splines on these seven knots, so it is flat on top, at height 1.
    first, last = curve.domain
    knots = np.concatenate([[first] * 4, edges[(edges > first) & (edges < last)], [last] * 4])
    heights = np.zeros((len(knots) - 4, 1))
    rise = 3 + int(edges[0] > first)
    heights[rise : rise + 3] = 1.0
    bump = refine(Curve(3, knots, heights), curve.degree - 3)
    fine = refine(curve, insert=_missing(bump.knots, curve.knots))
    shares = restated(bump, curve.degree, fine.knots).points / bump(foot)
    return Curve(curve.degree, fine.knots, fine.points + shares * (point - curve(foot)))


def _missing(wanted: Floats, knots: Floats) -> Floats:
    """The knots to add to `knots` so that it holds each of `wanted` as often."""
    values, copies = np.unique(wanted, return_counts=True)
    held = np.searchsorted(knots, values, side="right") - np.searchsorted(knots, values)
    return values.repeat(np.maximum(copies - held, 0))
