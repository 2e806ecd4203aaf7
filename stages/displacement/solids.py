"""The displacement field of solid elements, and of shells on their own surface."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...common.arrays import Floats, Ints, cross, dot, norm, unit
from ...meshes.elements import triangle_shapes
from ...meshes.skin import Skin
from ...meshes.triangles import NODE_PLACES, Locator, tangents
from ..load import Interior
from ..tolerances import NEGLIGIBLE_BOW
from .interior import interior_displacement

# The trapezoid rule's misfit underestimates the error inside an element by about this factor.
_MISFIT_TO_UNCERTAINTY = 1.5
# The most uncertainty that is granted, over the element's size: beyond it the jump is a crease, and real.
_MOST_LINEAR, _MOST_QUADRATIC = 0.01, 0.003
_MOST_OF_BOW = 0.15  # and this, over the bow of its sides: an element that is coarse for its shape interpolates worse
# Offsets from the skin, over the element's size. A chord height stays below the first; from there to the second the
# volume elements take over, so that the field has no step.
_ON_SKIN, _IN_VOLUME = 0.15, 0.4
_UPRIGHT = 0.01  # The weight of "normals stay normal" in a gradient: it decides only where the skin is flat.
_SMOOTH_MISFIT = 1 / 3  # Of a side's bow: a smooth displacement stays below it, and a crease reaches the whole bow.
_NEAREST = 0.05  # Of the mean squared distance: a neighbour that is nearer gains no more weight.
_DAMPED_SLOPE, _DAMPED_BEND = 3e-3, 1e-2  # They hold the terms that neighbours on a flat skin leave open at zero.
_CHUNK = 4000  # Points at a time, which bounds the memory.


class SolidField:
    """A `DisplacementField` from the elements' own interpolation.

    A point of the true surface lies off a coarse mesh by the chord height. That offset turns with the material, so it
    is carried by the deformation gradient. On linear elements the gradients also restore the curvature of the
    displacement between the nodes. Points far from the skin, on features that the mesh leaves out, ask `interior`.
    Between its nodes an FE result is uncertain as far as its gradient jumps from element to element.
    """

    def __init__(self, skin: Skin, displacement: Floats, tolerance: float, interior: Interior | None = None) -> None:
        self._skin, self._interior = skin, interior
        # `take` is quicker than an index, but would copy all of an array that is not contiguous.
        self._points, self._displacement, self._elements = map(
            np.ascontiguousarray, (skin.points, displacement, skin.elements)
        )
        self._gradients = _mean_gradients(skin.points, skin.points + displacement, self._elements)  # (n, 3, 3)
        if skin.mids is None:
            _sharpen(self._gradients, skin.points, displacement, self._elements, NEGLIGIBLE_BOW * tolerance)
        self._locators: dict[bytes | int, tuple[Ints, Locator]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_locators": {}}

    def _locate(self, points: Floats, body: int, triangles: Ints) -> tuple[Floats, Ints, Floats]:
        key = triangles.tobytes() or body
        if key not in self._locators:
            triangles = triangles if len(triangles) else np.flatnonzero(self._skin.body == body)
            self._locators[key] = triangles, Locator(self._points, self._elements[triangles])
        triangles, locator = self._locators[key]
        distance, element, place = locator(points)
        return distance, triangles[element], place

    def __call__(self, points: Floats, body: int, near: Sequence[Ints] = ()) -> tuple[Floats, Floats]:
        if not len(points):
            return np.empty((0, 3)), np.empty(0)
        linear = self._skin.mids is None
        located = [self._locate(points, body, triangles) for triangles in near or [np.empty(0, int)]]
        distances, found, places = map(np.array, zip(*located, strict=True))
        nearest = distances.argmin(axis=0), np.arange(len(points))
        nodes = self._elements.take(found[nearest], axis=0)
        shapes = triangle_shapes(places[nearest], not linear)
        corners, gradients, at_nodes = (
            values.take(nodes, axis=0) for values in (self._points, self._gradients, self._displacement)
        )
        foot = np.einsum("kn,knx->kx", shapes, corners)
        gradient = np.einsum("kn,knxy->kxy", shapes, gradients)
        spokes = foot[:, None] - corners
        own = np.einsum("knxy,kny->knx", gradients, spokes)
        # Half of each node's own extrapolation makes linear elements exact for a quadratic displacement.
        displacement = np.einsum("kn,knx->kx", shapes, at_nodes + linear * own / 2)
        # From each node to the foot, the trapezoid rule holds for a smooth displacement; what it misses is noise.
        noise = displacement[:, None] - at_nodes - (own + spokes @ gradient.transpose(0, 2, 1)) / 2
        size = norm(corners[:, :3] - corners[:, [1, 2, 0]]).max(axis=1)
        most = (_MOST_LINEAR if linear else _MOST_QUADRATIC) * size
        if not linear:
            bows = norm(corners[:, 3:] - (corners[:, :3] + corners[:, [1, 2, 0]]) / 2)
            most += _MOST_OF_BOW * bows.max(axis=1)
        uncertainty = np.minimum(_MISFIT_TO_UNCERTAINTY * dot(np.abs(shapes), norm(noise)), most)
        if linear:
            displacement -= _bows_beside_creases(corners, at_nodes, gradients, shapes)
        displacement += np.einsum("kxy,ky->kx", gradient, points - foot)
        if self._interior is not None:
            share = np.clip((norm(points - foot) / size - _ON_SKIN) / (_IN_VOLUME - _ON_SKIN), 0, 1)
            if (far := share > 0).any():
                inner = interior_displacement(self._interior, body, points[far])
                share = (share * share * (3 - 2 * share))[far, None]
                displacement[far] += share * (inner - displacement[far])
        return displacement, uncertainty


def _bows_beside_creases(corners: Floats, at_nodes: Floats, gradients: Floats, shapes: Floats) -> Floats:
    """The part (k, 3) of the restored curvature that only rounds off a crease, in (k, 3, 3) linear triangles.

    On a crease the gradient is the mean of two, which fits neither side: there the element's own straight side holds.
    """
    following = [1, 2, 0]
    sides = corners[:, following] - corners
    start, end = (np.einsum("knxy,kny->knx", at, sides) for at in (gradients, gradients[:, following]))
    misfit, bows = norm(at_nodes[:, following] - at_nodes - (start + end) / 2), (start - end) / 2
    # The misfit equals the bow beside a crease, and is a small part of it where the displacement is smooth.
    creased = np.clip(
        misfit / np.maximum(_MOST_LINEAR * norm(sides), _SMOOTH_MISFIT * norm(bows)).clip(1e-300) - 1, 0, 1
    )
    return np.einsum("kn,knx->kx", creased * shapes * shapes[:, following], bows)


def _gather(rows: Ints, values: Floats, count: int) -> Floats:
    """Sum (k, ...) values into `count` rows."""
    adder = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(count, len(rows)))
    return (adder @ values.reshape(len(rows), -1)).reshape(count, *values.shape[1:])


def _outer(a: Floats, b: Floats) -> Floats:
    return a[:, :, None] * b[:, None, :]


def _mean_gradients(points: Floats, moved: Floats, elements: Ints) -> Floats:
    """Gradients that fit the elements around each point. Across a flat skin, normals are taken to stay normal."""
    before, after = points[elements], moved[elements]
    sums = np.zeros((len(points), 2, 3, 3))
    for node in range(elements.shape[1]):
        if node == 0 or elements.shape[1] > 3:
            (a, b), (c, d) = tangents(before, NODE_PLACES[node]), tangents(after, NODE_PLACES[node])
            normal = cross(a, b)
            area = norm(normal)[:, None]
            normal, turned = unit(normal), unit(cross(c, d))
            dual_a, dual_b = cross(b, normal), cross(normal, a)  # each times the area
            upright = _UPRIGHT * area * normal
            known = _outer(a, dual_a) + _outer(b, dual_b) + _outer(normal, upright)
            change = _outer(c - a, dual_a) + _outer(d - b, dual_b) + _outer(turned - normal, upright)
            terms = np.stack([known, change], axis=1)
        sums += _gather(elements[:, node], terms, len(points))
    known = sums[:, 0] + (1e-12 * np.trace(sums[:, 0], axis1=1, axis2=2) + 1e-100)[:, None, None] * np.eye(3)
    return np.linalg.solve(known, sums[:, 1].transpose(0, 2, 1)).transpose(0, 2, 1).copy()


def _sharpen(gradients: Floats, points: Floats, displacement: Floats, triangles: Ints, matters: float) -> None:
    """Where it matters, correct the gradients in place by a quadratic fit over two rings of neighbours."""
    tails, heads = triangles.ravel(), triangles[:, [1, 2, 0]].ravel()
    bow = norm(np.einsum("kxy,ky->kx", gradients[heads] - gradients[tails], points[heads] - points[tails])) / 8
    chosen = np.unique(triangles[(bow > matters).reshape(-1, 3).any(axis=1)])
    ring = csr_array((np.ones(len(tails)), (tails, heads)), shape=(len(points), len(points)))
    ring = ring + ring.T
    first, second = np.triu_indices(3)
    for start in range(0, len(chosen), _CHUNK):
        centres = chosen[start : start + _CHUNK]
        rows, others = (ring[centres] @ ring).nonzero()
        offsets = points[others] - points[centres[rows]]
        scale = np.bincount(rows, norm(offsets)) / np.bincount(rows)
        linear = np.einsum("kxy,ky->kx", gradients[centres[rows]], offsets)
        left = (displacement[others] - displacement[centres[rows]] - linear) / scale[rows, None]
        offsets /= scale[rows, None]
        terms = np.hstack([offsets, offsets[:, first] * offsets[:, second]])
        weighted = terms / (dot(offsets, offsets) + _NEAREST)[:, None] ** 1.5
        system = _gather(rows, _outer(weighted, terms), len(centres)) + np.diag(
            [_DAMPED_SLOPE] * 3 + [_DAMPED_BEND] * 6
        )
        solution = np.linalg.solve(system, _gather(rows, _outer(weighted, left), len(centres)))
        gradients[centres] += solution[:, :3].transpose(0, 2, 1)
