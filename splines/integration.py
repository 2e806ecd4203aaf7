"""Area, volume and their first moments over a trimmed B-spline surface, by Green's theorem.

An integral over the face is that of F dv along its boundary, where F is the integrand's antiderivative in u. F is
tabulated once for each knot cell, so the work grows with cells plus boundary spans, and not with their product.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from ..common.arrays import Floats, Ints, norm
from .bspline import Curve, Surface

_ORDER = 8  # Gauss points each way in a cell: the volume's integrand on a bicubic has degree 7, and is held exactly
_LEAST_CELLS = 4  # each way: one knot span may turn by half a circle, and the area's integrand is no polynomial
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))  # values at the nodes to Legendre coefficients
_TO_ANTIDERIVATIVE = legendre.legint(_TO_SERIES, lbnd=-1)


def face_integrals(surface: Surface, pcurves: Sequence[Curve], senses: Sequence[int], origin: Floats) -> Floats:
    """Two rows (2, 4): the area in mm², and the signed volume in mm³ of the cone from `origin` (3,) to the face.

    Each is followed by its first moments about `origin`. `senses` has 1 for a 2D curve that runs with the face on its
    left as seen from outside, and -1 for one that runs the other way.
    """
    hull = np.vstack([pcurve.points for pcurve in pcurves])
    grid = [_cells(breaks, own.min(), own.max()) for breaks, own in zip(surface.breaks, hull.T, strict=True)]
    uv, dv = zip(*(_along(pcurve, grid) for pcurve in pcurves), strict=True)
    steps = np.concatenate([sense * own for sense, own in zip(senses, dv, strict=True)])
    sums = (steps @ _antiderivative(_integrands(surface, grid, origin), grid, np.vstack(uv))).reshape(2, 4)
    sums[0] *= np.sign(sums[0, 0])
    return sums


def _cells(breaks: Floats, low: float, high: float) -> Floats:
    """The ends of the cells that cover a range of one parameter. No cell has a knot inside it."""
    return np.union1d(breaks[(low < breaks) & (breaks < high)], np.linspace(low, high, _LEAST_CELLS + 1))


def _nodes(ends: Floats) -> Floats:
    """The Gauss points (n, order) of the intervals between (n + 1,) ends."""
    return ends[:-1, None] + np.diff(ends)[:, None] * (_NODES + 1) / 2


def _cell_of(ends: Floats, t: Floats) -> Ints:
    return np.searchsorted(ends[1:-1], t, "right")


def _along(pcurve: Curve, grid: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Gauss points (n, 2) on a 2D curve and their shares (n,) of dv. A span is divided for each cell that it enters."""
    ends = _cells(pcurve.breaks, *pcurve.domain)
    entered = sum(np.abs(np.diff(_cell_of(own, t))) for own, t in zip(grid, pcurve(ends).T, strict=True))
    counts = np.r_[0, np.cumsum(1 + entered)]
    ends = np.interp(np.arange(counts[-1] + 1), counts, ends)
    t = _nodes(ends).ravel()
    return pcurve(t), pcurve(t, 1)[:, 1] * np.outer(np.diff(ends) / 2, _WEIGHTS).ravel()


def _integrands(surface: Surface, grid: Sequence[Floats], origin: Floats) -> Floats:
    """The eight integrands at the Gauss points: (cells in u, order, cells in v, order, 8)."""
    u, v = map(_nodes, grid)
    uv = np.stack(np.broadcast_arrays(u[:, :, None, None], v), axis=-1)
    arm, normal = surface(uv) - origin, np.cross(surface(uv, (1, 0)), surface(uv, (0, 1)))
    area, cone = norm(normal)[..., None], (arm * normal).sum(axis=-1, keepdims=True) / 3
    return np.concatenate([area, area * arm, cone, cone * arm * 3 / 4], axis=-1)


def _antiderivative(values: Floats, grid: Sequence[Floats], uv: Floats) -> Floats:
    """The integrals (n, 8) of tabulated `values` from the lowest u to each of the places (n, 2), at constant v."""
    i, j = (_cell_of(ends, t) for ends, t in zip(grid, uv.T, strict=True))
    half_u, half_v = (np.diff(ends) / 2 for ends in grid)
    in_u = legendre.legvander((uv[:, 0] - grid[0][i]) / half_u[i] - 1, _ORDER) @ _TO_ANTIDERIVATIVE * half_u[i, None]
    in_v = legendre.legvander((uv[:, 1] - grid[1][j]) / half_v[j] - 1, _ORDER - 1) @ _TO_SERIES
    whole = np.einsum("i,a,iajbk->ijbk", half_u, _WEIGHTS, values)
    before = np.cumsum(whole, axis=0) - whole
    return np.einsum("nb,nbk->nk", in_v, before[i, j] + np.einsum("na,nabk->nbk", in_u, values[i, :, j]))
