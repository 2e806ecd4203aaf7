"""Cubics that follow a function which can be asked at any parameter."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_banded

from ..common.arrays import Floats, norm, unit
from .bspline import Curve, distinct
from .fitting import basis, clamped, greville, respaced, subdivide
from .fitting_curves import line

Function = Callable[[Floats], Floats]

# The work that one curve may take.
_LEVELS = 12
_MOST_KNOTS = 600
# From this many breaks, and this many times the accuracy, the errors tell where the fewest knots would do.
_FEW_BREAKS, _PREDICTABLE = 4, 16
_UNSEEN = 1.1  # what the error may peak at between four samples of a span
_BOWED = 1e-4  # of its chord
_CORNER = 1e-3  # a jump of the derivative, over its size, that is more than a file's rounding
_AMONG_WORST = 1 / 16  # of the largest error: what one halving leaves of it


def is_bowed(points: Floats) -> bool:
    """Whether (k, d) points along a curve leave its chord by more than rounding does.

    Such a curve is never made a line, however little it would move: it may bound a thin lens with its own chord.
    """
    chord, spokes = points[-1] - points[0], points - points[0]
    return bool(norm(spokes - np.outer(spokes @ unit(chord), unit(chord))).max() > _BOWED * norm(chord))


def _through(function: Function, knots: Floats) -> Curve:
    """The cubic on these knots that meets a function at the Greville parameters."""
    t = greville(3, knots)
    columns, values = basis(3, knots, t)
    band = np.zeros((7, len(t)))
    band[3 + np.arange(len(t))[:, None] - columns, columns] = values
    return Curve(3, knots, solve_banded((3, 3), band, function(t), check_finite=False))


def interpolated(function: Function, knots: Floats, accuracy: float, lift: Function = np.asarray) -> Curve:
    """A line or a cubic within `accuracy` of a function t (k,) -> (k, d), measured after `lift` takes both to space.

    `lift` may give several points (k, m, 3) for each parameter.
    `knots` is the clamped cubic knot vector to start from; spans are halved where the error is.
    """
    t = subdivide(distinct(knots), 16)
    values = function(t)
    straight = line(t, values)
    if norm(lift(straight(t)) - lift(values)).max() <= accuracy and not (values.shape[1] == 3 and is_bowed(values)):
        return straight

    def on(knots: Floats) -> tuple[Curve, Floats]:
        curve, breaks = _through(function, knots), distinct(knots)
        parts = max(4, 24 // len(breaks))
        t = subdivide(breaks, parts)[:-1]
        errors = norm(lift(curve(t)) - lift(function(t))).reshape(len(breaks) - 1, -1).max(axis=1)
        return curve, _UNSEEN * errors

    for _ in range(_LEVELS):
        (curve, errors), breaks = on(knots), distinct(knots)
        if len(breaks) > _FEW_BREAKS and len(breaks) == len(knots) - 6 and errors.max() <= _PREDICTABLE * accuracy:
            even, left = on(clamped(respaced(breaks, errors / accuracy)))
            if left.max() <= accuracy and (errors.max() > accuracy or len(even.knots) < len(knots)):
                return even
        if errors.max() <= accuracy or len(knots) > _MOST_KNOTS:
            break
        halves = ((breaks[1:] + breaks[:-1]) / 2)[errors > max(accuracy / 2, _AMONG_WORST * errors.max())]
        knots = np.sort(np.concatenate([knots, halves]))
    return curve


def corner_knots(curve: Curve) -> Floats:
    """The clamped cubic knots that have only the curve's corners, at which it turns or changes its speed at once."""
    return knots_at_corners(curve.knots, curve.degree, lambda t: curve(t, 1))


def knots_at_corners(knots: Floats, degree: int, derivative: Function) -> Floats:
    """The same for a spline of this degree on these knots, whose derivative at (k,) parameters is (k, d)."""
    breaks = distinct(knots)
    if len(corners := breaks[1:-1][np.diff(knots.searchsorted(breaks[1:])) >= degree]):
        after = derivative(corners)
        corners = corners[norm(after - derivative(np.nextafter(corners, -np.inf))) > _CORNER * norm(after)]
    return clamped(np.concatenate([breaks[:1], corners.repeat(3), breaks[-1:]]))
