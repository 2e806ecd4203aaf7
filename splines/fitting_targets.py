"""What a surface is fitted to, and how its control net closes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, kron

from ..common.arrays import Floats, Ints, dot, norm
from .bspline import Surface
from .fitting import basis, matrix_of
from .projection import surface_normals


@dataclass(frozen=True, eq=False)
class Targets:
    """Points (k, 3) that the surface should reach at (k, 2) parameters, to within `allowed` mm.

    Attributes:
        weight: the weight in the least squares, one value or (k,).
        slip: the share of an error along the surface that counts; 1 where the parameters must match too.
        firm: False for targets that only guide the surface between the data, and that it may give up on.
        across: if given, (k, 2) steps in the chart. `points` then holds unit normals, and the error is how far
            such a step leaves the plane with that normal; or, with `whole`, the vectors that the steps should make.
    """

    uv: Floats
    points: Floats
    allowed: Floats | float
    weight: Floats | float = 1.0
    slip: float = 1.0
    firm: bool = True
    across: Floats | None = None
    whole: bool = False

    def basis(self, surface: Surface) -> tuple[Ints, Floats]:
        """The numbers (k, m) of the control points that give what is measured, and their factors (k, m)."""
        if self.across is None:
            return tensor_basis(surface, self.uv)
        (iu, u), (iv, v) = (basis(surface.degrees[a], surface.knots[a], self.uv[:, a]) for a in (0, 1))
        du, dv = (
            basis(surface.degrees[a], surface.knots[a], self.uv[:, a], 1)[1] * self.across[:, [a]] for a in (0, 1)
        )
        return _numbers(surface, iu, iv), _products(du, v) + _products(u, dv)

    def short_of(self, measured: Floats) -> Floats:
        """What is left to move (k, 3) when a surface has these (k, 3) points, or makes these steps."""
        if self.across is None or self.whole:
            return self.points - measured
        return -dot(measured, self.points)[:, None] * self.points

    def residuals(self, surface: Surface) -> Floats:
        """The same for a surface."""
        if self.across is None:
            return self.short_of(surface(self.uv))
        return self.short_of(
            self.across[:, :1] * surface(self.uv, (1, 0)) + self.across[:, 1:] * surface(self.uv, (0, 1))
        )

    def excess(self, surface: Surface, residuals: Floats | None = None) -> Floats:
        """The (k,) errors over the allowed ones. The surface's `residuals` may be at hand."""
        residuals = self.residuals(surface) if residuals is None else residuals
        errors = norm(residuals)
        if self.slip < 1 and (near_limit := errors > 0.5 * self.allowed).any():
            normals, whole = surface_normals(surface, self.uv[near_limit]), errors[near_limit]
            upright = np.where(norm(normals) > 0.5, np.abs(dot(residuals[near_limit], normals)), whole)
            errors[near_limit] = upright + self.slip * (whole - upright)
        return errors / self.allowed

    def part(self, chosen: Floats) -> "Targets":
        """The targets picked by an index or a mask."""
        values = {name: getattr(self, name) for name in ("uv", "points", "allowed", "weight", "across")}
        return replace(self, **{name: value[chosen] for name, value in values.items() if np.ndim(value)})


@dataclass(frozen=True)
class Ties:
    """How a control net closes.

    `closed` gives for u and v the continuity across the seam: 0 or 1, or None where the net is open.
    `poles` lists the sides that collapse to a point, as (axis, 0 or -1).
    """

    closed: tuple[int | None, int | None] = (None, None)
    poles: tuple[tuple[int, int], ...] = ()

    def matrix(self, surface: Surface) -> csr_array:
        """The (control points, free points) matrix that gives a net with these ties."""
        factors = []
        for degree, knots, continuity in zip(surface.degrees, surface.knots, self.closed, strict=True):
            factor = np.eye(len(knots) - degree - 1)
            if continuity == 0:
                factor[-1] = factor[0]
            elif continuity == 1:
                first, last = knots[degree + 1] - knots[0], knots[-1] - knots[-degree - 2]
                factor[0] = factor[-1] = (last * factor[1] + first * factor[-2]) / (first + last)
            factors.append(csr_array(factor[:, factor.any(axis=0)]))
        slots = np.arange(factors[0].shape[1] * factors[1].shape[1]).reshape(factors[0].shape[1], -1)
        for axis, side in self.poles:
            row = np.moveaxis(slots, axis, 0)[side]
            row[:] = row[0]
        free = np.unique(slots, return_inverse=True)[1].reshape(-1, 1)
        return kron(*factors, format="csr") @ csr_array(matrix_of(free, np.ones(free.shape), free.max() + 1))


def tensor_basis(surface: Surface, uv: Floats) -> tuple[Ints, Floats]:
    """The basis functions that are alive at (k, 2) parameters: their numbers in the flattened net, and their values."""
    (iu, u), (iv, v) = (basis(surface.degrees[a], surface.knots[a], uv[:, a]) for a in (0, 1))
    return _numbers(surface, iu, iv), _products(u, v)


def _numbers(surface: Surface, rows: Ints, columns: Ints) -> Ints:
    return ((rows * surface.points.shape[1])[:, :, None] + columns[:, None, :]).reshape(len(rows), -1)


def _products(u: Floats, v: Floats) -> Floats:
    return np.einsum("ki,kj->kij", u, v).reshape(len(u), -1)
