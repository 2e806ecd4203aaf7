"""The geometry of the skin's triangles, linear or quadratic, at any set of positions."""

import igl
import numpy as np

from ..common.arrays import Floats, Ints, cross, dot, norm
from .elements import QUARTERS, flat_triangles
from .normals import facet_normals
from .skin import Skin

# Barycentric coordinates of a triangle's corners and mid points.
NODE_PLACES = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.5, 0.5, 0], [0, 0.5, 0.5], [0.5, 0, 0.5]])


def area_vectors(points: Floats, triangles: Ints) -> Floats:
    """The normal of each flat triangle times its area: (f, 3)."""
    return facet_normals(points, triangles) / 2


def tangents(positions: Floats, place: Floats) -> tuple[Floats, Floats]:
    """Derivatives towards corners 1 and 2, each (f, d), of (f, 3 or 6, d) nodal values at one barycentric place."""
    if positions.shape[1] == 3:
        return positions[:, 1] - positions[:, 0], positions[:, 2] - positions[:, 0]
    a, b, c = 4 * place
    first = np.array([1 - a, b - 1, 0, a - b, c, -c])
    second = np.array([1 - a, 0, c - 1, -b, b, a - c])
    return first @ positions, second @ positions


def normals_at(positions: Floats, place: Floats) -> Floats:
    """Normals (f, 3), not of unit length, of (f, 3 or 6, 3) elements at one barycentric place."""
    return cross(*tangents(positions, place))


def volumes(skin: Skin, points: Floats) -> Floats:
    """The volume of each body, in mm³, when the skin's points are at (n, 3) `points`."""
    centred = points - points.mean(axis=0)

    def faceted(triangles: Ints) -> Floats:
        cones = dot(centred[triangles[:, 0]], area_vectors(centred, triangles)) / 3
        return np.bincount(skin.body, cones.reshape(len(skin.body), -1).sum(axis=1))

    coarse = faceted(skin.triangles)
    # Halving the facets of a quadratic skin quarters their error.
    return coarse if skin.mids is None else (4 * faceted(flat_triangles(skin.elements)) - coarse) / 3


def diagonal(points: Floats) -> float:
    """The diagonal of the bounding box of (n, 3) points."""
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def barycentric(points: Floats, corners: Floats) -> Floats:
    """The (k, 3) coordinates of (k, 3) points that lie in the triangles with these (k, 3, 3) corners."""
    spokes = corners - points[:, None]
    areas = norm(cross(spokes[:, [1, 2, 0]], spokes[:, [2, 0, 1]])) + 1e-300
    return areas / areas.sum(axis=1, keepdims=True)


class Locator:
    """Finds the nearest of some (f, 3) or (f, 6) elements, whose nodes are among (n, 3) points."""

    def __init__(self, points: Floats, elements: Ints) -> None:
        self._points = np.ascontiguousarray(points, dtype=float)
        self._triangles = np.ascontiguousarray(flat_triangles(elements), dtype=np.int64)
        self._quadratic = elements.shape[1] == 6
        self._tree = igl.AABB()
        self._tree.init(self._points, self._triangles)

    def __call__(self, points: Floats) -> tuple[Floats, Ints, Floats]:
        """For (k, 3) points: the distance (k,) to the flat triangles, the element (k,) and the place (k, 3) in it."""
        squared, hit, foot = self._tree.squared_distance(self._points, self._triangles, np.ascontiguousarray(points))
        place = barycentric(foot, self._points.take(self._triangles.take(hit, axis=0), axis=0))
        if self._quadratic:
            hit, place = hit // 4, np.einsum("kn,knb->kb", place, NODE_PLACES[QUARTERS[hit % 4]])
        return np.sqrt(squared), hit, place
