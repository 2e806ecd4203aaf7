"""Fewer control points for a fitted surface: knots that its targets do not need, and degrees that it does not use."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Floats, Ints, cross, dot, norm
from .bspline import Curve, Surface
from .fitting import clamped
from .fitting_starts import interpolate
from .fitting_surfaces import best_on_knots
from .fitting_targets import Targets, Ties
from .nets import rows, with_rows

_PASSES = 4  # each can take out every other knot
_WORTH_A_PASS = 0.9  # of the control points before it
_ATTEMPTS = 3  # of a pass along one axis, each with the knots put back that the one before missed
_NO_WORSE = 1.05  # times the error of a target that was beyond its bound already
_PROMISING = 6.0  # times the allowed error: a knot whose removal moves the net by more is not tried


def thinned(surface: Surface, targets: Sequence[Targets], ties: Ties, allowed: float) -> Surface:
    """The polynomial surface fitted again without the knots that it can spare, as Lyche and Mørken rank them.

    No target ends up beyond its bound, or farther beyond it than it was. `allowed` is a usual bound, in mm.
    """
    targets = [group for group in targets if len(group.uv)]
    uv = np.vstack([group.uv for group in targets])
    before = np.concatenate([group.excess(surface) for group in targets])
    limits = np.where(before > 1, _NO_WORSE * before, 1)
    needed: list[Floats] = [np.empty(0), np.empty(0)]
    for _ in range(_PASSES):
        size = surface.points.size
        for axis in (0, 1):
            knots = surface.knots[axis]
            chosen = _cheapest(rows(surface, axis), needed[axis], _PROMISING * allowed)
            for _ in range(_ATTEMPTS):
                if not len(chosen):
                    break
                fewer = (
                    (np.delete(knots, chosen), surface.knots[1])
                    if axis == 0
                    else (surface.knots[0], np.delete(knots, chosen))
                )
                trial = best_on_knots(interpolate(surface, surface.degrees, fewer), targets, ties)
                if not len(missed := uv[~(trial.excess <= limits), axis]):
                    surface = trial.surface
                    break
                blamed = np.unique(np.abs(missed[:, None] - knots[chosen]).argmin(axis=1))
                needed[axis], chosen = np.append(needed[axis], knots[chosen[blamed]]), np.delete(chosen, blamed)
        if surface.points.size > _WORTH_A_PASS * size:
            break
    return surface


def _cheapest(net: Curve, needed: Floats, most: float) -> Ints:
    """The places in the knot vector of knots to remove together: the cheapest, and none beside another."""
    degree, knots = net.degree, net.knots
    places = np.arange(degree + 1, len(knots) - degree - 1)
    places = places[(knots[places] < knots[places + 1]) & ~np.isin(knots[places], needed)]
    costs = np.array([_removal_cost(net, place) for place in places.tolist()])
    chosen: list[int] = []
    for place in places[np.argsort(costs)][: np.count_nonzero(costs <= most)].tolist():
        if all(abs(place - other) > 1 for other in chosen):
            chosen.append(place)
    return np.array(chosen, int)


def _removal_cost(net: Curve, place: int) -> float:
    """The least that some control point of the rows must move for the last copy of this knot to be spare."""
    degree, knots, knot = net.degree, net.knots, net.knots[place]
    first, last = place - degree, int(np.searchsorted(knots, knot)) - 1
    if last < first:
        return np.inf
    # Inserting the knot mixes neighbouring points in these shares. The combination below cancels any such mix.
    mixed = np.arange(first, last + 1)
    shares = np.concatenate([[1], (knot - knots[mixed]) / (knots[mixed + degree + 1] - knots[mixed]), [0]])
    factors = np.cumprod(np.append(1, -shares[:-1] / (1 - shares[1:])))
    jumps = (factors @ net.points[first - 1 : last + 2]).reshape(-1, 3)
    return float(norm(jumps).max() / np.abs(factors).sum())


def lowered(surface: Surface, most_move: float, most_turn: float) -> Surface:
    """The polynomial surface with degree 1 or 2 along each axis on which it is one cubic span and all but that.

    No point moves by more than `most_move` mm an axis, and no tangent at a side turns by more than `most_turn` radians.
    """
    for axis in (0, 1):
        net = rows(surface, axis)
        if net.degree != 3 or len(net.points) != 4:
            continue
        a, b, c, d = net.points.reshape(4, -1, 3)
        middle = (3 * (b + c) - a - d) / 4
        forms = (
            ([a, d], (2 * a + d) / 3, (a + 2 * d) / 3),
            ([a, middle, d], (a + 2 * middle) / 3, (2 * middle + d) / 3),
        )
        for (points, second, third), reach in zip(forms, (0.75, 0.29), strict=True):  # the curve's move over the net's
            moves, legs = np.stack([second - b, third - c]), np.stack([b - a, d - c])
            if (
                reach * norm(moves).max() <= most_move
                and (norm(cross(moves, legs)) <= most_turn * dot(legs, legs)).all()
            ):
                degree = len(points) - 1
                lower = Curve(degree, clamped(np.array(net.domain), degree), np.reshape(points, (len(points), -1)))
                surface = with_rows(surface, axis, lower)
                break
    return surface
