"""Degree elevation and knot insertion in one pass, by derivatives (Huang, Hu and Martin).

The paper sums derivatives along the whole curve, which loses every digit at high order. Here each new control point
restarts from the derivatives of one old span, the longest under its basis function, so errors cannot pile up.
"""

from dataclasses import replace
from math import perm
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats
from ..common.errors import InputError
from .bspline import Curve, Surface
from .fitting import clamped
from .nets import on_curve, rows, with_rows


@overload
def refine(curve: Curve, elevate: int = 0, insert: ArrayLike = ()) -> Curve: ...
@overload
def refine(
    curve: Surface, elevate: int | tuple[int, int] = 0, insert: tuple[ArrayLike, ArrayLike] | tuple[()] = ()
) -> Surface: ...
def refine(curve: Curve | Surface, elevate: Any = 0, insert: Any = ()) -> Curve | Surface:
    """The same curve or surface, clamped, with its degree raised by `elevate` and the knots `insert` added.

    The shape and the parameters stay as they are. Inserted knots may come in any order and may repeat each other or
    existing ones; copies beyond degree + 1 add nothing and are left out. For a surface, `elevate` is one number or
    (in u, in v), and `insert` is (us, vs).
    """
    if isinstance(curve, Curve):
        return on_curve(curve, lambda plain: _refine(plain, elevate, insert))
    steps = (elevate, elevate) if np.ndim(elevate) == 0 else elevate
    lists: list[Any] = (list(insert) or [(), ()]) if np.iterable(insert) else []
    if len(steps) != 2 or len(lists) != 2 or not all(map(np.iterable, lists)):
        raise InputError("to refine a surface, give elevate as one number or (in u, in v), and insert as (us, vs)")
    for axis, knots in enumerate(lists):
        curve = with_rows(curve, axis, _refine(rows(curve, axis), steps[axis], knots))
    return curve


def _refine(curve: Curve, elevate: int, insert: ArrayLike) -> Curve:
    if not isinstance(elevate, int | np.integer) or elevate < 0:
        raise InputError(f"elevate must be a whole number, 0 or more, not {elevate!r}")
    degree = curve.degree + int(elevate)
    knots = _refined_knots(curve, degree, np.asarray(insert, dtype=float).ravel())
    if np.array_equal(knots, curve.knots):
        return curve
    return restated(curve, degree, knots)


def _refined_knots(curve: Curve, degree: int, insert: Floats) -> Floats:
    start, end = curve.domain
    inside = (insert >= start) & (insert <= end)
    if not inside.all():
        raise InputError(f"cannot insert the knot {insert[~inside][0]}: give knots in the domain, {start} to {end}")
    old = curve.knots[(curve.knots >= start) & (curve.knots <= end)]
    breaks = old[np.concatenate([[True], old[1:] > old[:-1]])]
    copies = [old, insert, breaks.repeat(degree - curve.degree), [start, end] * degree]
    knots = np.sort(np.concatenate(copies))
    return knots[np.concatenate([np.ones(degree + 1, dtype=bool), knots[degree + 1 :] > knots[: -degree - 1]])]


def restated(curve: Curve, degree: int, knots: Floats) -> Curve:
    """A polynomial curve written on other clamped knots, which may cover a part of its domain only.

    This is exact if the curve is as smooth at every knot as the new knots demand.
    """
    count = len(knots) - degree - 1
    index = np.arange(count)
    owner = np.searchsorted(curve.knots, knots[:-1], side="right").clip(1, len(curve.knots) - 1)
    low, high = curve.knots[owner - 1], curve.knots[owner]
    lengths = np.where(knots[1:] > knots[:-1], high - low, -1.0)
    support = index[:, None] + np.arange(degree + 1)
    longest = index + lengths[support].argmax(axis=1)

    window = knots[support[:, 1:].T]
    # SciPy evaluates a knot in the span to its right, so stay just short of the span's end.
    centre = window.mean(axis=0).clip(low[longest], np.nextafter(high[longest], -np.inf))
    symmetric = np.zeros((curve.degree + 1, count))
    symmetric[0] = 1.0
    for offset in window - centre:
        symmetric[1:] += offset * symmetric[:-1]
    points = curve(centre)
    for j in range(1, curve.degree + 1):
        points += curve(centre, j) * (symmetric[j] / perm(degree, j))[:, None]

    # Clamped ends are shared with other curves: keep them to the last bit.
    if curve.knots[0] == knots[0] < curve.knots[curve.degree + 1]:
        points[0] = curve.points[0]
    if curve.knots[-1] == knots[-1] > curve.knots[-curve.degree - 2]:
        points[-1] = curve.points[-1]
    return Curve(degree, knots, points)


def at_least_cubic(curve: Curve, action: str) -> Curve:
    """A polynomial curve, clamped and of degree 3 or more. `action` completes the error for a rational one."""
    if curve.weights is not None:
        raise InputError(f"cannot {action} a rational curve: approximate it by one without weights first")
    return refine(curve, max(3 - curve.degree, 0))


def segment(curve: Curve, low: float, high: float) -> Curve:
    """The curve from `low` to `high`, clamped there, with its own knots between them."""
    least = 1e-7 * (high - low)
    inner = curve.knots[(curve.knots > low + least) & (curve.knots < high - least)]
    # An end that all but meets a knot is cut at that knot, so that no sliver of a span is left.
    first, last = (next(iter(curve.knots[np.abs(curve.knots - end) <= least]), end) for end in (low, high))
    knots = clamped(np.concatenate([[first], inner, [last]]), curve.degree)
    if not np.array_equal(knots, curve.knots):
        curve = on_curve(curve, lambda plain: restated(plain, plain.degree, knots))
    return replace(curve, knots=clamped(np.concatenate([[low], inner, [high]]), curve.degree))
