"""Weighted least squares over the control points of a net."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cho_solve_banded, cholesky_banded
from scipy.sparse import csr_array

from ..common.arrays import Floats, Ints
from .bspline import Surface
from .fitting import Matrix, matrix_of, sparse_solver, weighted

_SPARSE_FROM = 300  # control points: below this a dense factorisation is quicker


class Design:
    """What k targets measure of a net: the `numbers` (k, m) of the control points in each, and their `factors` (k, m).

    `tied` (control points, free points) gives a net that closes; None if every point is free.
    """

    def __init__(self, surface: Surface, numbers: Ints, factors: Floats, tied: csr_array | None = None) -> None:
        self._shape, self._degrees = surface.points.shape[:2], surface.degrees
        self._numbers, self._factors, self._tied = numbers, factors, tied
        self.rows = matrix_of(numbers, factors, self._shape[0] * self._shape[1])

    def move(self, weights: Floats, residuals: Floats, energy: Matrix) -> Floats:
        """The moves (n, 3) of the control points that best take up the (k, 3) residuals, at the least `energy`."""
        pulls, tied = weighted(self.rows, weights).T, self._tied
        system = (pulls @ self.rows if isinstance(pulls, np.ndarray) else self._banded_product(pulls)) + energy
        load = pulls @ residuals
        if tied is not None:
            system, energy, load = tied.T @ system @ tied, tied.T @ energy @ tied, tied.T @ load
        inverse = _inverse(system, self._shape)
        move = inverse(load)
        move = move + inverse(energy @ move)  # a second step takes out most of the bias that the energy gives
        return move if tied is None else tied @ move

    @cached_property
    def _folded(self) -> Floats:
        """The rows (k, reach), with points that lie a whole reach apart in one column: no row has two of those."""
        (rows, columns), (across, along) = self._shape, (2 * degree + 1 for degree in self._degrees)
        column = (np.arange(rows)[:, None] % across * along + np.arange(columns) % along).ravel()
        return matrix_of(column.take(self._numbers), self._factors, across * along, dense=True)

    def _banded_product(self, pulls: Matrix) -> csr_array:
        """`pulls @ rows`. A point meets only those within its reach, so a narrow dense product holds every entry."""
        met, within = [], []
        for count, degree in zip(self._shape, self._degrees, strict=True):
            first, reach = np.arange(count)[:, None] - degree, 2 * degree + 1
            met.append(first + (np.arange(reach) - first) % reach)
            within.append((met[-1] >= 0) & (met[-1] < count))
        count = pulls.shape[0]
        others = (met[0][:, None, :, None] * self._shape[1] + met[1][:, None, :]).reshape(count, -1)
        kept = (within[0][:, None, :, None] & within[1][:, None, :]).reshape(count, -1)
        starts = np.append(0, kept.sum(axis=1).cumsum())
        return csr_array(((pulls @ self._folded)[kept], others[kept], starts), shape=(count, count))


def _inverse(system: Matrix, shape: tuple[int, ...]) -> Callable[[Floats], Floats]:
    """A solver for a positive definite system over a net of this shape, or over fewer points if the net is tied."""
    count = system.shape[0]
    if count < _SPARSE_FROM:
        factors = cho_factor(system if isinstance(system, np.ndarray) else system.toarray(), check_finite=False)
        return partial(cho_solve, factors, check_finite=False)
    if count != shape[0] * shape[1]:
        return sparse_solver(system)
    # Numbered along its short side, a net gives a narrow band.
    place = np.arange(count) if shape[1] <= shape[0] else np.arange(count).reshape(shape[1], -1).T.ravel()
    entries = system.tocoo()
    row, column = place[entries.row], place[entries.col]
    lower = row >= column
    band = np.zeros(((row - column).max() + 1, count), order="F")
    band[(row - column)[lower], column[lower]] = entries.data[lower]
    factor, order = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False), np.argsort(place)
    return lambda load: cho_solve_banded((factor, True), load[order], check_finite=False)[place]
