"""A quick proof that points lie on no primitive, from the algebraic surfaces among which the primitives are."""

import numpy as np

from ....common.arrays import Floats, dot, norm

# The terms of an equation, as products of two of 1, x, y, z and x² + y² + z². The first ten make a quadric.
_FIRST, _SECOND = np.hstack([np.triu_indices(4), [[1, 2, 3, 4], [4, 4, 4, 4]]])
_QUADRIC_TERMS = 10
_SLACK = 1.5  # times the limit, since an equation's value over its gradient only estimates a distance
_ROUNDING = 1e-14  # of the largest eigenvalue


def may_hold(points: Floats, limit: float) -> tuple[bool, bool]:
    """Whether a quadric, and whether a Darboux cyclide, may pass within `limit` mm of all (k, 3) points.

    A torus is such a cyclide, and every other primitive a quadric. One that is so near has an equation whose squares
    sum to less than those of its gradient times the limit (Taubin's distance), which one eigenvalue tells.
    """
    centred = points - points.mean(axis=0)
    size = norm(centred).max() + 1e-300
    places = centred / size
    factors, slopes = np.ones((len(points), 1, 5)), np.zeros((len(points), 3, 5))
    factors[:, 0, 1:4], factors[:, 0, 4] = places, dot(places, places)
    slopes[..., 1:4], slopes[..., 4] = np.eye(3), 2 * places
    first, second = factors[..., _FIRST], factors[..., _SECOND]
    terms = (first * second)[:, 0]
    gradients = (slopes[..., _FIRST] * second + first * slopes[..., _SECOND]).reshape(-1, len(_FIRST))
    form = terms.T @ terms - min(_SLACK * limit / size, 1) ** 2 * gradients.T @ gradients

    def falls_to_zero(count: int) -> bool:
        values = np.linalg.eigvalsh(form[:count, :count])
        return bool(values[0] <= _ROUNDING * values[-1])

    return (True, True) if falls_to_zero(_QUADRIC_TERMS) else (False, falls_to_zero(len(_FIRST)))
