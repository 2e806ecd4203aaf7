"""What curve and surface fits share: basis matrices, knot vectors and the bending energy."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array

from ..common.arrays import Floats, Ints


def clamped(breaks: Floats, degree: int = 3) -> Floats:
    """The full knot vector with these breaks."""
    return np.concatenate([np.full(degree, breaks[0]), breaks, np.full(degree, breaks[-1])])


def greville(degree: int, knots: Floats) -> Floats:
    """The parameter that each control point stands for."""
    return np.clip(np.convolve(knots[1:-1], np.ones(degree), "valid") / degree, knots[0], knots[-1])


def span_of(breaks: Floats, t: Floats) -> Ints:
    """The interval between `breaks` that holds each parameter; the end intervals run on outwards."""
    return np.clip(np.searchsorted(breaks, t, "right") - 1, 0, len(breaks) - 2)


def subdivide(breaks: Floats, parts: int) -> Floats:
    """The breaks, with each interval cut into equal parts."""
    inner = breaks[:-1, None] + np.diff(breaks)[:, None] * np.arange(parts) / parts
    return np.append(inner.ravel(), breaks[-1])


def basis(degree: int, knots: Floats, t: Floats, derivative: int = 0) -> tuple[Ints, Floats]:
    """The basis functions that are alive at k parameters: their numbers and their values, both (k, degree + 1)."""
    order, count = degree + 1, len(knots) - degree - 1
    # Functions whose numbers differ by the order never overlap, so one spline with `order` columns gives them all.
    combs = np.eye(order)[np.arange(count) % order]
    values = BSpline.construct_fast(np.ascontiguousarray(knots), combs, degree)(t, derivative)
    first = span_of(knots[degree : count + 1], t)[:, None]
    return first + (np.arange(order) - first) % order, values


def dense_basis(degree: int, knots: Floats, t: Floats, derivative: int = 0) -> Floats:
    """Every basis function at k parameters: (k, n)."""
    numbers, values = basis(degree, knots, t, derivative)
    matrix = np.zeros((len(t), len(knots) - degree - 1))
    np.put_along_axis(matrix, numbers, values, axis=1)
    return matrix


def sparse_rows(numbers: Ints, values: Floats, count: int) -> csr_array:
    """A (k, count) matrix from the (k, m) column numbers and values of its rows."""
    starts = np.arange(len(numbers) + 1) * numbers.shape[1]
    return csr_array((values.ravel(), numbers.ravel(), starts), shape=(len(numbers), count))


def gram(degree: int, knots: Floats, derivative: int) -> Floats:
    """Integrals (n, n) of the products of a derivative of the basis functions, each span taken as of length 1.

    An energy built from these is as stiff in a small span as in a large one, so one weight suits every level of a fit.
    """
    breaks = np.unique(knots)
    places, weights = np.polynomial.legendre.leggauss(degree + 1)
    lengths = np.diff(breaks)[:, None]
    t = (breaks[:-1, None] + lengths * (places + 1) / 2).ravel()
    rows = dense_basis(degree, knots, t, derivative) * (np.sqrt(weights / 2) * lengths**derivative).reshape(-1, 1)
    return rows.T @ rows
