"""What curve and surface fits share: basis matrices, knot vectors and the bending energy."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from ..common.arrays import Floats, Ints
from .bspline import distinct

Matrix = Any  # a NumPy array where that is quicker, else a SciPy CSR array
DENSE_COLUMNS = 130  # up to this many, dense products are quicker than sparse ones
_AIM = 0.75  # of the bound: the law of the fourth power holds only so well
_LEAST_EXCESS = 0.01  # no span grows to more than three times its length at once


def clamped(breaks: Floats, degree: int = 3) -> Floats:
    """The full knot vector with these breaks."""
    return np.concatenate([[breaks[0]] * degree, breaks, [breaks[-1]] * degree])


def sparse_solver(system: Matrix) -> Callable[[Floats], Floats]:
    """Solves with a sparse, positive definite matrix, which needs no pivoting. RuntimeError if it is singular."""
    return splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve


def greville(degree: int, knots: Floats) -> Floats:
    """The parameter that each control point stands for."""
    return (np.convolve(knots[1:-1], np.ones(degree), "valid") / degree).clip(knots[0], knots[-1])


def span_of(breaks: Floats, t: Floats) -> Ints:
    """The interval between `breaks` that holds each parameter; the end intervals run on outwards."""
    return breaks[1:-1].searchsorted(t, "right")


def subdivide(breaks: Floats, parts: int) -> Floats:
    """The breaks, with each interval cut into equal parts."""
    return np.interp(*_steps(len(breaks), int(parts)), breaks)


@lru_cache(512)
def _steps(count: int, parts: int) -> tuple[Floats, Floats]:
    return np.arange((count - 1) * parts + 1) / parts, np.arange(count, dtype=float)


def grid_of(u: Floats, v: Floats) -> Floats:
    """Every pair of (nu,) and (nv,) parameters: (nu, nv, 2)."""
    grid = np.empty((len(u), len(v), 2))
    grid[..., 0], grid[..., 1] = u[:, None], v
    return grid


def in_pieces(t: Floats, counts: Ints) -> Floats:
    """The (k,) parameters, with each step cut into its number of equal pieces (k - 1,)."""
    stops = np.zeros(len(t))
    counts.cumsum(out=stops[1:])
    return np.interp(np.arange(stops[-1] + 1), stops, t)


def respaced(breaks: Floats, excess: Floats) -> Floats:
    """The fewest breaks on which a cubic should just meet its bounds, from the (spans,) errors over them on these.

    The error of a span goes with the fourth power of its length (de Boor's equidistribution).
    """
    needed = np.append(0, np.cumsum((np.maximum(excess, _LEAST_EXCESS) / _AIM) ** 0.25))
    return np.interp(np.linspace(0, needed[-1], int(np.ceil(needed[-1])) + 1), needed, breaks)


def basis(degree: int, knots: Floats, t: Floats, derivative: int = 0) -> tuple[Ints, Floats]:
    """The basis functions that are alive at k parameters: their numbers and their values, both (k, degree + 1)."""
    order, count = degree + 1, len(knots) - degree - 1
    # Functions whose numbers differ by the order never overlap, so one spline with `order` columns gives them all.
    combs, numbers = _combs(order, count)
    values = BSpline.construct_fast(np.ascontiguousarray(knots), combs, degree)(t, derivative)
    return numbers.take(span_of(knots[degree : count + 1], t), axis=0), values


@lru_cache(512)
def _combs(order: int, count: int) -> tuple[Floats, Ints]:
    """That spline's (count, order) coefficients, and the function that each column gives in each span."""
    first = np.arange(count)[:, None]
    return np.eye(order)[np.arange(count) % order], first + (np.arange(order) - first) % order


def matrix_of(numbers: Ints, values: Floats, count: int, dense: bool = False) -> Matrix:
    """A (k, count) matrix from the (k, m) distinct column numbers and the values of its rows."""
    if dense or count <= DENSE_COLUMNS:
        matrix = np.zeros((len(numbers), count))
        matrix[np.arange(len(numbers))[:, None], numbers] = values
        return matrix
    starts = np.arange(len(numbers) + 1) * numbers.shape[1]
    return csr_array((values.ravel(), numbers.ravel(), starts), shape=(len(numbers), count))


def dense_basis(degree: int, knots: Floats, t: Floats, derivative: int = 0) -> Floats:
    """Every basis function at k parameters: (k, n)."""
    return matrix_of(*basis(degree, knots, t, derivative), len(knots) - degree - 1, dense=True)


def weighted(rows: Matrix, weights: Floats) -> Matrix:
    """The matrix with each row times its (k,) weight."""
    if isinstance(rows, np.ndarray):
        return rows * weights[:, None]
    return csr_array((rows.data * weights.repeat(np.diff(rows.indptr)), rows.indices, rows.indptr), shape=rows.shape)


def tensor_matrix(u: Floats, v: Floats) -> Matrix:
    """The sum of the Kronecker products of banded matrices (terms, nu, nu) and (terms, nv, nv), over a flat net."""
    width, count = v.shape[1], u.shape[1] * v.shape[1]
    if count <= DENSE_COLUMNS:
        products = u.reshape(len(u), -1).T @ v.reshape(len(v), -1)
        return products.reshape(*u.shape[1:], width, width).swapaxes(1, 2).reshape(count, count)
    (i, j), (k, m) = np.nonzero(u.any(axis=0)), np.nonzero(v.any(axis=0))
    places = (i[:, None] * width + k).ravel(), (j[:, None] * width + m).ravel()
    return csr_array(((u[:, i, j].T @ v[:, k, m]).ravel(), places), shape=(count, count))


def grams(degree: int, knots: Floats) -> Floats:
    """Integrals (3, n, n) of the products of the basis functions, and of their first and second derivatives.

    Each span is taken as of length 1. An energy built from these is as stiff in a small span as in a large one, so
    one weight suits every level of a fit.
    """
    return _grams(degree, ((knots - knots[0]) / (knots[-1] - knots[0])).round(12).tobytes())


@lru_cache(256)
def _grams(degree: int, packed: bytes) -> Floats:
    knots = np.frombuffer(packed).copy()
    return integrals(degree, knots, np.diff(distinct(knots)), 2)


def integrals(degree: int, knots: Floats, units: Floats, highest: int) -> Floats:
    """Integrals (highest + 1, n, n) of the products of the basis functions, and of their derivatives up to that one.

    Each span has its own of the (spans,) `units` of length.
    """
    breaks, (places, weights) = distinct(knots), _gauss(degree + 1)
    lengths, units = np.diff(breaks)[:, None], units[:, None]
    t, roots = (breaks[:-1, None] + lengths * (places + 1) / 2).ravel(), np.sqrt(weights / 2 * lengths / units)
    rows = np.array([dense_basis(degree, knots, t, d) * (roots * units**d).reshape(-1, 1) for d in range(highest + 1)])
    return rows.transpose(0, 2, 1) @ rows


_gauss = lru_cache(np.polynomial.legendre.leggauss)
