"""Curves and surfaces as plain polynomial curves, so that one algorithm serves them all."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats
from ..common.errors import InputError
from .bspline import Curve, Surface, homogeneous


def _cartesian(points: Floats, rational: bool) -> tuple[Floats, Floats | None]:
    return (points[..., :-1] / points[..., -1:], points[..., -1]) if rational else (points, None)


def on_curve(curve: Curve, change: Callable[[Curve], Curve]) -> Curve:
    """Apply a change of polynomial curves to any curve; a rational one goes through it in homogeneous coordinates."""
    if curve.weights is None:
        return change(curve)
    result = change(Curve(curve.degree, curve.knots, homogeneous(curve.points, curve.weights)))
    return Curve(result.degree, result.knots, *_cartesian(result.points, True))


def rows(surface: Surface, axis: int) -> Curve:
    """The rows of the homogeneous net that run along u (axis 0) or v (1), side by side in one curve: (n, rows * d)."""
    net = homogeneous(surface.points, surface.weights).swapaxes(0, axis)
    return Curve(surface.degrees[axis], surface.knots[axis], net.reshape(len(net), -1))


def with_rows(surface: Surface, axis: int, curve: Curve) -> Surface:
    """The surface whose `rows` along `axis` are `curve`."""
    net = curve.points.reshape(len(curve.points), surface.points.shape[1 - axis], -1).swapaxes(0, axis)
    degrees = (surface.degrees[0], curve.degree) if axis else (curve.degree, surface.degrees[1])
    knots = (surface.knots[0], curve.knots) if axis else (curve.knots, surface.knots[1])
    return Surface(degrees, knots, *_cartesian(np.ascontiguousarray(net), surface.weights is not None))


def reverse(curve: Curve) -> Curve:
    """A polynomial curve run backwards: `reverse(curve)(-t)` is `curve(t)`, and reversing twice loses no bit."""
    return Curve(curve.degree, 0.0 - curve.knots[::-1], curve.points[::-1])


def coordinates(values: ArrayLike, name: str) -> Floats:
    """A caller's points as an array of finite numbers."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a regular array of numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers only")
    return array
