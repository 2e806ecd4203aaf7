"""Joining facets along their sides: one orientation, and one fan of facets round each point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Bools, Floats, Ints, dot, unit
from ..common.errors import InputError
from .facets import STIR, Facets, all_facets, chosen_elements, node_keys
from .graphs import components, equal_neighbours, representatives
from .mesh import Mesh

Links = tuple[Ints, Ints]  # Pairs of sides that are joined.


@dataclass(frozen=True, eq=False)
class Sides:
    """The directed sides of facets, facet by facet. A side also stands for the corner that it starts at.

    Attributes:
        facet: (s,) its facet.
        start: (s,) the node that it starts at.
        following: (s,) the next side of its facet.
        edge: (s,) a number that it shares with all sides between the same two nodes.
        crowd: (s,) how many sides have that number.
    """

    facet: Ints
    start: Ints
    following: Ints
    edge: Ints
    crowd: Ints

    @classmethod
    def of(cls, corners: Ints) -> "Sides":
        """The sides of (k, 3) or (k, 4) corners, where -1 ends a triangle."""
        facet, place = np.nonzero(corners >= 0)
        start = corners[facet, place].astype(np.int64)
        here = np.arange(len(facet))
        following = np.where(np.append(place[1:], 0) == 0, here - place, here + 1)
        _, edge, counts = np.unique(edge_keys(start, start[following]), return_inverse=True, return_counts=True)
        return cls(facet, start, following, edge, counts[edge])

    @property
    def end(self) -> Ints:
        """(s,) the node that each side ends at."""
        return self.start[self.following]

    def links(self, among: Bools) -> Links:
        """Links that join those of the marked sides that lie on one edge."""
        sides = np.flatnonzero(among)
        first, second = equal_neighbours(self.edge[sides])
        return sides[first], sides[second]

    def pieces(self, links: Links) -> Ints:
        """(k,) the connected piece of each facet."""
        return components(int(self.facet[-1]) + 1, self.facet[links[0]], self.facet[links[1]])

    def fans(self, links: Links) -> Ints:
        """(s,) the fan that the corner at the start of each side belongs to."""
        first, second = links
        along = self.start[first] == self.start[second]
        ahead = self.following[second]
        return components(
            len(self.facet),
            np.concatenate([first, self.following[first]]),
            np.concatenate([np.where(along, second, ahead), np.where(along, ahead, second)]),
        )


def edge_keys(a: Ints, b: Ints) -> Ints:
    """One integer for each unordered pair of nodes."""
    return np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b)


def turned_over(sides: Sides, votes: Floats) -> tuple[Bools, bool]:
    """Which facets to turn over so that neighbours agree, and whether that is possible everywhere.

    Each connected piece follows the sum of its (k,) `votes`, positive for a facet that is right as it is.
    """
    first, second = sides.links(sides.crowd == 2)
    count = len(votes)
    a, b, clash = sides.facet[first], sides.facet[second], sides.start[first] == sides.start[second]
    # The graph holds each facet twice, as it is and turned over. A two-sided piece falls into two components.
    layer = components(2 * count, np.append(a, a + count), np.append(b + count * clash, b + count * ~clash))
    support = np.bincount(layer, np.append(votes, -votes))
    kept, turned = layer[:count], layer[count:]
    flip = (support[kept] < support[turned]) | ((support[kept] == support[turned]) & (kept > turned))
    return flip, bool(np.all(kept != turned))


def wedges_by_elements(mesh: Mesh, facets: Facets, sides: Sides, crowded: Ints) -> Ints:
    """For each crowded side, its wedge of material: the elements that reach each other round that edge."""
    marked = np.zeros(len(mesh.points), bool)
    marked[sides.start[crowded]] = marked[sides.end[crowded]] = True
    near = np.concatenate([marked[block.corners].sum(1) >= 2 for block in mesh.blocks])
    faces = all_facets(chosen_elements(mesh.blocks, near))
    inner = Sides.of(faces.corners)
    keys = node_keys(len(mesh.points))

    def on_face(all_sides: Sides, corners: Ints) -> Ints:
        return keys[corners].sum(1)[all_sides.facet] + (keys[all_sides.start] + keys[all_sides.end]) * STIR

    face_key = on_face(inner, faces.corners)
    across = equal_neighbours(face_key)
    within = equal_neighbours(inner.edge * int(near.sum()) + faces.element[inner.facet])
    sector = components(len(face_key), np.append(across[0], within[0]), np.append(across[1], within[1]))
    order = np.argsort(face_key)
    return sector[order[np.searchsorted(face_key[order], on_face(sides, facets.corners)[crowded])]]


def wedges_by_angle(mesh: Mesh, facets: Facets, sides: Sides, crowded: Ints) -> Ints:
    """As `wedges_by_elements` where there are only facets: material reaches from one to the next behind it."""
    start, end = sides.start[crowded], sides.end[crowded]
    low = mesh.points[np.minimum(start, end)]
    axis = unit(mesh.points[np.maximum(start, end)] - low)
    spoke = mesh.points[sides.end[sides.following[crowded]]] - low
    across = unit(np.cross(axis, np.eye(3)[np.abs(axis).argmin(1)]))
    angle = np.round(np.arctan2(dot(spoke, np.cross(axis, across)), dot(spoke, across)) + 1, 5) % (2 * np.pi)
    # Turning about the axis, a falling side opens a wedge and a rising one closes it. In contact, closing is first.
    opens = start > end
    order = np.lexsort((opens, angle, sides.edge[crowded]))
    edge = np.unique(sides.edge[crowded][order], return_inverse=True)[1]
    first, size = representatives(edge)[edge], np.bincount(edge)[edge]
    wedge = np.zeros(len(crowded), int)
    wedge[order] = first + (np.arange(len(order)) - first - ~opens[order][first]) % size // 2
    return wedge


def solid_links(mesh: Mesh, facets: Facets, sides: Sides, wedges: Callable[..., Ints]) -> Links:
    """Pair the sides of a solid's oriented skin, so that material that only touches along an edge comes apart.

    `wedges` is `wedges_by_elements` or `wedges_by_angle`.

    Raises:
        InputError: if the skin is open, or cannot be made a manifold.
    """
    _refuse(mesh, sides, np.flatnonzero(sides.crowd % 2), "is open")
    plain = sides.links(sides.crowd == 2)
    crowded = np.flatnonzero(sides.crowd > 2)
    if not len(crowded):
        return plain
    sector = wedges(mesh, facets, sides, crowded)
    rising = sides.start[crowded] < sides.end[crowded]
    ordered = crowded[np.lexsort((rising, sector))]
    down, up = ordered[0::2], ordered[1::2].copy()
    _refuse(mesh, sides, down[sides.start[down] != sides.end[up]], "is non-manifold")
    for _ in range(len(down) + 1):
        links = np.append(plain[0], down), np.append(plain[1], up)
        fan = sides.fans(links)
        # Two wedges that join again at both ends of their edge still share it. Then the gaps come apart instead.
        a, b = equal_neighbours(edge_keys(fan[down], fan[up]))
        if not len(a):
            return links
        busy: set[int] = set()
        for i, j in zip(a, b, strict=True):
            if busy.isdisjoint(ends := {fan[down[i]], fan[sides.following[down[i]]]}):
                busy |= ends
                up[i], up[j] = up[j], up[i]
    _refuse(mesh, sides, down[a], "is non-manifold")
    return links


def _refuse(mesh: Mesh, sides: Sides, faulty: Ints, fault: str) -> None:
    if len(faulty):
        a, b = mesh.numbers[[sides.start[faulty[0]], sides.end[faulty[0]]]]
        raise InputError(f"the skin {fault} at the edge from node {a} to node {b}. Repair the elements there")
