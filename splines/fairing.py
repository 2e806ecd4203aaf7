"""Energies that make a fitted spline fair: of all that meet the data, it is the one whose curvature varies least."""

from math import comb

import numpy as np

from ..common.arrays import Floats
from .bspline import Surface, distinct
from .fitting import Matrix, integrals, tensor_matrix

# Bending alone would flatten an arc towards its ends. It only settles what the change of curvature leaves open.
_BENDING = 0.05
_FINER = 4.0  # a span this many times shorter than the data's spacing is there to follow a finer shape


def _integrals(degree: int, knots: Floats, spacing: float) -> Floats:
    """The unit of length is `spacing`, or less in a far shorter span, which would else be too stiff."""
    return integrals(degree, knots, np.minimum(_FINER * np.diff(distinct(knots)), spacing), 3)


def curve_energy(degree: int, knots: Floats, spacing: float) -> Floats:
    """The (n, n) energy of a curve through data that lie `spacing` apart in its parameter."""
    own = _integrals(degree, knots, spacing)
    return own[3] + _BENDING * own[2]


def surface_energy(surface: Surface, spacing: Floats) -> Matrix:
    """The energy of a net, for data that lie (2,) `spacing` apart in u and in v."""
    u, v = map(_integrals, surface.degrees, surface.knots, spacing)
    terms = [(weight, order, d) for order, weight in ((2, _BENDING), (3, 1.0)) for d in range(order + 1)]
    along_u = np.array([weight * comb(order, d) * u[d] for weight, order, d in terms])
    return tensor_matrix(along_u, v[[order - d for _, order, d in terms]])
