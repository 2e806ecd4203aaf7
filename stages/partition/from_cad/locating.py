"""Locate the skin on one CAD body: which mesh bodies it is, and where their points and triangles lie on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import igl
import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ....cad.brep import Brep
from ....common.arrays import Bools, Floats, Ints, dot, norm, unit
from ....meshes.coarseness import Coarseness
from ....meshes.skin import Skin
from ....meshes.triangles import area_vectors
from ....splines.projection import surface_normals
from ... import tolerances
from ..layout import Layout, NodeParameters
from .contacts import Cloud, Contacts, contacts, face_points
from .gaps import own_gaps

# Shares of a point's shortest element side, which keep a node from counting for the edge or the face next to its own.
_ON_EDGE, _ON_FACE = 0.05, 0.1
_STRAIGHT = 1e-6  # of a side's length: single precision puts a mid node this far off its chord
_SAME_WAY = 0.2  # the least cosine between a triangle and its face; a coarse facet of a small fillet leans far
# The share of a further mesh body's area that must lie on the CAD body. A solid piece has faces inside it; a sheet not.
_PIECE_OF_SOLID, _PIECE_OF_SHEET = 0.2, 0.9
_DEEP, _SHARE_DEEP = 0.2, 0.3  # a body is bonded in if this share of it is this many elements below the skin


class Gauge:
    """A skin, and how near to the CAD its points must be to count as on it. Lengths are in mm.

    Attributes:
        reach: a point within this of a face lies on the CAD.
        sizes: (n,) the shortest element side at each point.
        snug: (n,) a point within this of an edge or a vertex lies on that.
    """

    def __init__(self, skin: Skin, tolerance: float) -> None:
        self.skin, self.cloud = skin, Cloud(skin.points)
        self.coarseness = Coarseness(skin)
        self.tolerance, self.reach = tolerance, tolerance + 2 * skin.precision
        corners = skin.points[skin.triangles]
        self.sides = norm(corners - np.roll(corners, -1, axis=1))
        self.sizes = np.full(len(skin.points), np.inf)
        np.minimum.at(self.sizes, skin.elements, self.sides.min(axis=1, keepdims=True))
        self.snug = np.minimum(tolerances.ON_EDGE * tolerance, _ON_EDGE * self.sizes) + 2 * skin.precision
        self.areas = area_vectors(skin.points, skin.triangles)
        self.point_body = np.zeros(len(skin.points), int)
        self.point_body[skin.elements] = skin.body[:, None]

    @cached_property
    def on_chord(self) -> Bools:
        """(n,) True at the mid points that lie exactly between their corners."""
        skin, found = self.skin, np.zeros(len(self.skin.points), bool)
        if skin.mids is not None:
            corners = skin.points[skin.triangles]
            bow = norm(skin.points[skin.mids] - (corners + np.roll(corners, -1, axis=1)) / 2)
            found[skin.mids] = bow <= 4 * skin.precision + _STRAIGHT * self.sides
        return found

    def depths(self, points: Floats, bodies: Ints, least: float = 0.0) -> tuple[Floats, Floats]:
        """How far (k, 3) points lie inside these mesh bodies, negative outside, and the element size there.

        Points within `least` of the skin count as outside, which saves finding their side.
        """
        chosen = np.flatnonzero(np.isin(self.skin.body, bodies))
        distance, found, _ = self.coarseness.locator(chosen)(points)
        inside = np.zeros(len(points), bool)
        if not self.skin.sheet and (far := distance >= least).any():
            triangles = np.ascontiguousarray(self.skin.triangles[chosen], dtype=np.int64)
            inside[far] = igl.winding_number(np.ascontiguousarray(self.skin.points), triangles, points[far]) > 0.5
        return np.where(inside, distance, -distance), self.sides[chosen[found]].max(axis=1)


@dataclass(frozen=True, eq=False)
class Match:
    """One CAD body under the mesh.

    Attributes:
        layout: of this body alone.
        bodies: the mesh bodies that it is, the largest share first.
        covered: the skin triangles that lie on its faces.
        samples: for each face, points (k, 3) all over it.
    """

    layout: Layout
    bodies: Ints
    covered: Ints
    samples: Sequence[Floats]


def locate(brep: Brep, gauge: Gauge, workers: int = 1) -> Match | None:
    """Place the skin on one body, given in the mesh's frame; None if the mesh does not hold that body."""
    skin, count = gauge.skin, len(gauge.skin.points)
    edges, faces = contacts(brep, gauge.cloud, gauge.reach, workers)
    least = faces.least(count)
    slack = np.minimum(gauge.reach, _ON_FACE * gauge.sizes) + gauge.snug
    triangles, owners = _covering(brep, gauge, faces.chosen(faces.distance <= (least + slack)[faces.point]))
    samples = face_points(brep, workers)
    bodies = _bodies(samples, gauge, triangles)
    if not len(bodies):
        return None
    own = np.isin(skin.body[triangles], bodies)
    triangles, owners = triangles[own], owners[own]

    # A straight-sided mid node, or a point that is no node, may come near the CAD without being meant to lie on it.
    limit = np.where(gauge.on_chord | ~skin.is_node, gauge.snug, gauge.reach)
    on = np.isin(gauge.point_body, bodies) & (least <= limit)
    faces = faces.chosen(on[faces.point] & (faces.distance <= (least + gauge.snug)[faces.point]))
    edges = edges.chosen(on[edges.point] & (edges.distance <= gauge.snug[edges.point]))
    edges = edges.chosen(np.argsort(edges.parameters, kind="stable"))
    face_triangles = _face_triangles(samples, gauge, triangles, owners, bodies)
    shares = csr_array(
        (norm(gauge.areas[triangles]), (owners, skin.body[triangles])), (len(brep.faces), skin.body.max() + 1)
    )
    layout = Layout(
        brep,
        _vertex_points(brep.vertices, np.unique(edges.point), gauge),
        tuple(NodeParameters(group.point, group.parameters) for group in edges.grouped(len(brep.edges))),
        tuple(NodeParameters(group.point, group.parameters) for group in faces.grouped(len(brep.faces))),
        face_triangles,
        bodies[shares.toarray()[:, bodies].argmax(axis=1)],
        np.flatnonzero(on & skin.is_node),
        own_gaps=own_gaps(brep, workers),
    )
    return Match(layout, bodies, triangles, samples)


def _covering(brep: Brep, gauge: Gauge, faces: Contacts) -> tuple[Ints, Ints]:
    """The triangles (k,) whose corners lie on one face and that face the same way, with those faces (k,)."""
    skin = gauge.skin
    normals = np.vstack(
        [
            surface_normals(face.surface, group.parameters) * (-1 if face.flipped else 1)
            for face, group in zip(brep.faces, faces.grouped(len(brep.faces)), strict=True)
        ]
    )
    faces = faces.chosen(np.argsort(faces.entity, kind="stable"))
    shape = len(skin.points), len(brep.faces)
    rows = csr_array((np.arange(len(normals)) + 1, (faces.point, faces.entity)), shape)
    first, second, third = (rows[corners] for corners in skin.triangles.T)
    triangles, owners = first.astype(bool).multiply(second.astype(bool)).multiply(third.astype(bool)).nonzero()
    if not len(triangles):
        return triangles, owners
    mean = np.sum([normals[corner[triangles, owners] - 1] for corner in (first, second, third)], axis=0)
    agreement = dot(unit(mean), unit(gauge.areas[triangles]))
    if skin.sheet or brep.sheet:
        agreement = np.abs(agreement)
    order = np.lexsort((-agreement, triangles))
    best = order[np.unique(triangles[order], return_index=True)[1]]
    best = best[agreement[best] > _SAME_WAY]
    return triangles[best], owners[best]


def _bodies(samples: Sequence[Floats], gauge: Gauge, triangles: Ints) -> Ints:
    """The mesh bodies that lie on the CAD body. One that only touches it faces the other way, and has no share."""
    skin, areas = gauge.skin, norm(gauge.areas)
    whole = np.bincount(skin.body, areas)
    shares = np.bincount(skin.body[triangles], areas[triangles], len(whole))
    if shares.any():
        order = np.argsort(-shares, kind="stable")
        several = (shares[order] > (_PIECE_OF_SHEET if skin.sheet else _PIECE_OF_SOLID) * whole[order]) | (
            order == order[0]
        )
        return order[several]
    # A body that is bonded in on all sides has no skin of its own.
    points = np.vstack(samples)
    for body in range(len(whole)):
        box = skin.points[gauge.point_body == body]
        if (points > box.min(axis=0)).all() and (points < box.max(axis=0)).all():
            depths, sizes = gauge.depths(points[:: len(points) // 100 + 1], np.array([body]))
            if (depths > 0).all() and (depths > _DEEP * sizes).mean() > _SHARE_DEEP:
                return np.array([body])
    return np.empty(0, int)


def _face_triangles(
    samples: Sequence[Floats], gauge: Gauge, triangles: Ints, owners: Ints, bodies: Ints
) -> tuple[Ints, ...]:
    """Each face's triangles. One that lies on no face, where the mesh is simplified, goes to the faces around it."""
    skin = gauge.skin
    stray = np.setdiff1d(np.flatnonzero(np.isin(skin.body, bodies)), triangles)
    corners, margin = skin.points[skin.triangles[stray]], gauge.sides[stray].max(axis=1, keepdims=True) / 4
    low, high = corners.min(axis=1) - margin, corners.max(axis=1) + margin
    order = np.argsort(owners, kind="stable")
    groups = np.split(triangles[order], np.searchsorted(owners[order], np.arange(1, len(samples))))
    for number, points in enumerate(samples):
        if len(stray) and len(groups[number]):
            near = ((low <= points.max(axis=0)) & (high >= points.min(axis=0))).all(axis=1)
            groups[number] = np.concatenate([groups[number], stray[near]])
    return tuple(groups)


def _vertex_points(vertices: Floats, candidates: Ints, gauge: Gauge) -> Ints:
    """The point at each vertex, or -1. No point serves two vertices."""
    found = np.full(len(vertices), -1)
    distance, vertex = KDTree(vertices).query(gauge.skin.points[candidates])
    order = np.argsort(-distance)
    order = order[distance[order] <= gauge.snug[candidates[order]]]
    found[vertex[order]] = candidates[order]
    return found
