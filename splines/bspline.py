"""B-spline curves and tensor-product surfaces, polynomial or rational."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, NdBSpline

from ..common.arrays import Floats
from ..common.errors import InputError


def _check_knots(degree: int, knots: Floats, count: int) -> None:
    if degree < 1 or count <= degree:
        raise InputError(f"a spline of degree {degree} cannot have {count} control points: it needs degree + 1 or more")
    if knots.shape != (count + degree + 1,):
        raise InputError(f"{count} control points of degree {degree} need {count + degree + 1} knots, not {knots.size}")
    if not (knots[1:] >= knots[:-1]).all() or not knots[degree] < knots[count]:
        raise InputError("the knots must be numbers that never decrease and that span an interval")


def homogeneous(points: Floats, weights: Floats | None) -> Floats:
    """Control points (..., d) as (w x, w), shape (..., d + 1); unchanged without weights."""
    return points if weights is None else np.concatenate([points * weights[..., None], weights[..., None]], axis=-1)


def _quotient(value: Floats, slope: Floats | None) -> Floats:
    """The point of a homogeneous `value`, or its first derivative from the homogeneous `slope`."""
    point = value[..., :-1] / value[..., -1:]
    return point if slope is None else (slope[..., :-1] - point * slope[..., -1:]) / value[..., -1:]


def distinct(knots: Floats) -> Floats:
    """The distinct values of (k,) knots that never decrease."""
    kept = np.ones(len(knots), bool)
    np.greater(knots[1:], knots[:-1], out=kept[1:])
    return knots[kept]


def _fields(spline: "Curve | Surface") -> dict[str, Any]:
    """What is pickled: all else is quicker made again than sent."""
    return {name: getattr(spline, name) for name in spline.__dataclass_fields__}


@dataclass(frozen=True, eq=False)
class Curve:
    """A B-spline curve: the full knot vector (n + degree + 1,), control points (n, d) and optional weights (n,)."""

    degree: int
    knots: Floats
    points: Floats
    weights: Floats | None = None

    def __post_init__(self) -> None:
        own = vars(self)
        own["knots"], own["points"] = np.asarray(self.knots, float), np.asarray(self.points, float)
        own["weights"] = None if self.weights is None else np.asarray(self.weights, float)
        if self.points.ndim != 2:
            raise InputError(f"control points must be an (n, d) array, not one of shape {self.points.shape}")
        _check_knots(self.degree, self.knots, len(self.points))

    __getstate__ = _fields

    @cached_property
    def breaks(self) -> Floats:
        """The distinct knots."""
        return distinct(self.knots)

    @property
    def domain(self) -> tuple[float, float]:
        """The first and last parameter."""
        return float(self.knots[self.degree]), float(self.knots[-self.degree - 1])

    @cached_property
    def _spline(self) -> BSpline:
        points = np.ascontiguousarray(homogeneous(self.points, self.weights))
        return BSpline.construct_fast(np.ascontiguousarray(self.knots), points, self.degree)

    def __call__(self, t: ArrayLike, derivative: int = 0) -> Floats:
        """Points, or a derivative, at parameters of any shape: (..., d). Rational curves give the first only."""
        if self.weights is None:
            return self._spline(t, derivative)
        if derivative > 1:
            raise InputError("only the first derivative of a rational curve can be evaluated")
        return _quotient(self._spline(t), self._spline(t, 1) if derivative else None)


@dataclass(frozen=True, eq=False)
class Surface:
    """A B-spline surface: (u, v) degrees and full knot vectors, a control net (nu, nv, d), weights (nu, nv)."""

    degrees: tuple[int, int]
    knots: tuple[Floats, Floats]
    points: Floats
    weights: Floats | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "knots", tuple(np.asarray(k, dtype=float) for k in self.knots))
        for name in ("points", "weights"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))
        if self.points.ndim != 3:
            raise InputError(f"a control net must be an (nu, nv, d) array, not one of shape {self.points.shape}")
        for degree, knots, count in zip(self.degrees, self.knots, self.points.shape[:2], strict=True):
            _check_knots(degree, knots, count)

    __getstate__ = _fields

    @cached_property
    def breaks(self) -> tuple[Floats, Floats]:
        """The distinct knots in u and in v."""
        return distinct(self.knots[0]), distinct(self.knots[1])

    @cached_property
    def domain(self) -> Floats:
        """The lowest and the highest (u, v), as the rows of a (2, 2) array."""
        return np.array([(k[p], k[-p - 1]) for p, k in zip(self.degrees, self.knots, strict=True)]).T

    @cached_property
    def _spline(self) -> NdBSpline:
        return NdBSpline(self.knots, homogeneous(self.points, self.weights), tuple(self.degrees))

    def __call__(self, uv: ArrayLike, derivative: tuple[int, int] = (0, 0)) -> Floats:
        """Points, or a partial derivative, at (..., 2) parameters: (..., d). Rational surfaces give the first only."""
        if self.weights is None:
            return self._spline(uv, nu=derivative)
        if sum(derivative) > 1:
            raise InputError("only the first derivatives of a rational surface can be evaluated")
        return _quotient(self._spline(uv), self._spline(uv, nu=derivative) if sum(derivative) else None)
