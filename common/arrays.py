"""Array types, and the vector operations that every layer uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# The names say what an array holds. NumPy's stubs lose the element type in most expressions, so it is not checked.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

_ONES = np.ones(3)


def dot(a: Floats, b: Floats) -> Floats:
    """Dot products along the last axis."""
    if a.ndim == 2 and b.ndim == 2 and a.shape[1] == 3:  # by far the commonest, and twice as quick in this way
        return (a * b).dot(_ONES)
    return np.einsum("...i,...i->...", a, b)


def cross(a: Floats, b: Floats) -> Floats:
    """Cross products along the last axis; on small arrays far quicker than NumPy's."""
    (ax, ay, az), (bx, by, bz) = (a[..., 0], a[..., 1], a[..., 2]), (b[..., 0], b[..., 1], b[..., 2])
    products = np.empty((*np.broadcast(ax, bx).shape, 3))
    products[..., 0], products[..., 1], products[..., 2] = ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx
    return products


def norm(a: Floats) -> Floats:
    """Lengths along the last axis."""
    return np.sqrt(dot(a, a))


def unit(a: Floats) -> Floats:
    """Vectors along the last axis scaled to length 1; zero vectors stay zero."""
    return a / np.maximum(norm(a), 1e-300)[..., None]


def angles(a: Floats, b: Floats) -> Floats:
    """The angles between 3D vectors along the last axis, in radians."""
    return np.arctan2(norm(cross(a, b)), dot(a, b))


def area_normals(corners: Floats) -> Floats:
    """The normals (..., 3) of triangles with these (..., 3, 3) corners, each as long as twice its area."""
    return cross(corners[..., 1, :] - corners[..., 0, :], corners[..., 2, :] - corners[..., 0, :])


def nearest_rotation(before: Floats, after: Floats) -> Floats:
    """The rotations (..., 3, 3) that take (..., k, 3) points, about their mean, nearest to their new places."""
    before, after = (points - points.mean(axis=-2, keepdims=True) for points in (before, after))
    left, _, right = np.linalg.svd(after.swapaxes(-1, -2) @ before)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def wrapped(angles: Any) -> Any:
    """Angles, in radians, brought into [-pi, pi)."""
    return (angles + np.pi) % (2 * np.pi) - np.pi
