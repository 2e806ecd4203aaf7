"""Triangles of one surface that cut each other."""

from functools import cache

import fcl
import numpy as np

from ..common.arrays import Floats, Ints, dot, unit
from ..common.spread import spread_in_forks
from .graphs import groups
from .triangles import area_vectors

_MOST_CONTACTS = 100_000  # between two groups
_BATCH = 300  # pairs of neighbouring groups: they share trees, and repay the start of a worker
_ONE_SIDED = 0.1  # the least cosine to a face's mean normal at which it cannot have turned back into itself


def overlapping_boxes(boxes: Floats) -> tuple[Ints, Ints]:
    """The pairs (k,) and (k,) of the (n, 2, d) boxes that overlap, by a sweep along the axis that parts them best."""

    def sweep(axis: int) -> tuple[Ints, Ints]:
        order = np.argsort(boxes[:, 0, axis])
        return order, np.searchsorted(boxes[order, 0, axis], boxes[order, 1, axis], "right") - np.arange(len(order)) - 1

    order, counts = min(map(sweep, range(boxes.shape[2])), key=lambda found: found[1].sum())
    first = np.repeat(np.arange(len(order)), counts)
    second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(counts) - counts, counts)
    first, second = order[first], order[second]
    meet = ((boxes[first, 0] <= boxes[second, 1]) & (boxes[second, 0] <= boxes[first, 1])).all(axis=1)
    return first[meet], second[meet]


def intersecting_pairs(
    vertices: Floats, triangles: Ints, face: Ints, body: Ints, workers: int = 1
) -> tuple[Ints, Ints, Floats]:
    """Pairs of the (f, 3) triangles of one body that meet but share no corner, and a place (k, 3) where each does.

    `face` and `body` (f,) label the triangles. Corners are shared if they are at the same place.
    """
    members = groups(_patches(vertices, triangles, face))
    corner = np.unique(vertices, axis=0, return_inverse=True)[1].ravel()[triangles]

    @cache
    def tree(group: int) -> fcl.CollisionObject:
        used, local = np.unique(triangles[members[group]], return_inverse=True)
        model = fcl.BVHModel()
        model.beginModel(len(members[group]), len(used))
        model.addSubModel(vertices[used], local.reshape(-1, 3))
        model.endModel()
        return fcl.CollisionObject(model)

    clouds = (vertices[triangles[rows]] for rows in members)
    boxes = np.reshape([(cloud.min(axis=(0, 1)), cloud.max(axis=(0, 1))) for cloud in clouds], (-1, 2, 3))
    request = fcl.CollisionRequest(_MOST_CONTACTS, enable_contact=True)

    def contacts(pairs: Ints) -> Floats:
        found = [np.empty((0, 5))]
        for a, b in pairs.tolist():
            result = fcl.CollisionResult()
            if body[members[a][0]] == body[members[b][0]] and fcl.collide(tree(a), tree(b), request, result):
                rows = np.array([(contact.b1, contact.b2, *contact.pos) for contact in result.contacts])
                rows[:, 0], rows[:, 1] = members[a][rows[:, 0].astype(int)], members[b][rows[:, 1].astype(int)]
                found.append(rows)
        return np.vstack(found)

    pairs = np.column_stack(overlapping_boxes(boxes))
    rows = np.vstack(spread_in_forks(contacts, np.array_split(pairs, 1 + len(pairs) // _BATCH), workers))
    first, second = rows[:, :2].T.astype(int)
    apart = ~(corner[first][:, :, None] == corner[second][:, None]).any(axis=(1, 2))
    return first[apart], second[apart], rows[apart, 2:]


def _patches(vertices: Floats, triangles: Ints, face: Ints) -> Ints:
    """(f,) labels of patches that cannot cut themselves: a face, or its triangles that lean towards one axis."""
    vectors = area_vectors(vertices, triangles)
    means = unit(np.column_stack([np.bincount(face, column) for column in vectors.T]))
    turns_back = np.bincount(face, dot(unit(vectors), means[face]) < _ONE_SIDED) > 0
    axis = np.abs(vectors).argmax(axis=1)
    return 6 * face + turns_back[face] * (2 * axis + (vectors[np.arange(len(axis)), axis] > 0))
