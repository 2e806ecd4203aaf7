"""Named sets of a mesh as labels on the facets of its skin."""

import numpy as np

from ..common.arrays import Ints
from .facets import node_keys
from .mesh import Mesh


def facet_labels(mesh: Mesh, corners: Ints, body: Ints) -> tuple[Ints, tuple[str, ...]]:
    """The label of each of (k, 4) facets, or -1, and the names that labels index.

    A node set labels the facets that have all their corners in it, unless it covers a whole body. Where sets
    overlap, the one with fewer facets wins, and a surface wins over a node set of its size.
    """
    sets = []
    if mesh.surfaces:
        keys = node_keys(len(mesh.points))
        own = keys[corners].sum(1)
        sets += [(name, np.flatnonzero(np.isin(own, keys[faces].sum(1)))) for name, faces in mesh.surfaces.items()]
    sizes = np.bincount(body)
    for name, nodes in mesh.node_sets.items():
        member = np.zeros(len(mesh.points) + 1, bool)
        member[nodes] = member[-1] = True
        inside = np.flatnonzero(member[corners].all(1))
        if not np.any(np.bincount(body[inside], minlength=len(sizes)) == sizes):
            sets.append((name, inside))
    labels = np.full(len(corners), -1)
    names: dict[str, int] = {}
    for name, inside in sorted(sets, key=lambda entry: len(entry[1])):
        if len(free := inside[labels[inside] < 0]):
            labels[free] = names.setdefault(name, len(names))
    return labels, tuple(names)
