"""A surface as triangles, and the queries that a collision check makes of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import fcl
import igl
import manifold3d
import numpy as np

from ...common.arrays import Bools, Floats, Ints, norm


@dataclass(frozen=True, eq=False)
class Facets:
    """Vertices (n, 3) in mm, outward triangles (f, 3), and the CAD face (f,) of each. A sheet is not `solid`."""

    vertices: Floats
    triangles: Ints
    face: Ints
    solid: bool

    @cached_property
    def corners(self) -> Floats:
        """(f, 3, 3) the corners of each triangle."""
        return self.vertices[self.triangles]

    @cached_property
    def box(self) -> Floats:
        """(2, 3) the lowest and the highest corner."""
        return box_of(self.vertices)

    @cached_property
    def seeds(self) -> Floats:
        """(k, 3) one vertex of each connected piece."""
        first = np.unique(igl.vertex_components(self.triangles), return_index=True)[1]
        return self.vertices[first]

    @cached_property
    def manifold(self) -> manifold3d.Manifold | None:
        """The volume inside, or None if the triangles do not close one."""
        if not self.solid:
            return None
        try:
            volume = manifold3d.Manifold(manifold3d.Mesh64(self.vertices, self.triangles.astype(np.uint64)))
        except getattr(manifold3d, "ManifoldError", ()):  # before version 4 the result is empty instead
            return None
        return None if volume.is_empty() else volume

    @cached_property
    def hierarchy(self) -> Any:
        """The triangles as FCL searches them."""
        model = fcl.BVHModel()
        model.beginModel(len(self.vertices), len(self.triangles))
        model.addSubModel(self.vertices, self.triangles)
        model.endModel()
        return fcl.CollisionObject(model)

    @cached_property
    def _tree(self) -> Any:
        tree = igl.AABB()
        tree.init(self.vertices, self.triangles)
        return tree

    def nearest(self, points: Floats) -> tuple[Floats, Ints, Floats]:
        """For points (k, 3): the distance (k,) to the surface, the nearest triangle (k,) and point (k, 3)."""
        squared, triangle, closest = self._tree.squared_distance(
            self.vertices, self.triangles, np.ascontiguousarray(points)
        )
        return np.sqrt(squared), triangle, closest

    def contains(self, points: Floats) -> Bools:
        """(k,) True for points (k, 3) in the material, by the winding number, which small cracks do not upset."""
        inside = ((points >= self.box[0]) & (points <= self.box[1])).all(axis=1) & self.solid
        if inside.any():
            centre = self.box.mean(axis=0)  # the fast method works in single precision
            method = igl.winding_number if inside.sum() < 20 else igl.fast_winding_number
            inside[inside] = np.abs(method(self.vertices - centre, self.triangles, points[inside] - centre)) > 0.5
        return inside

    def depths(self, points: Floats) -> Floats:
        """(k,) how far points (k, 3) lie inside the material; negative outside."""
        return self.nearest(points)[0] * np.where(self.contains(points), 1, -1)

    def faces_near(self, other: "Facets", reach: float) -> set[int]:
        """Every face that comes within `reach` mm of the other's material, and perhaps a few more."""
        corners, face = self.corners, self.face
        near: set[int] = set()
        for _ in range(12):
            centres, radii = balls(corners)
            gaps = -other.depths(centres)
            near.update(np.unique(face[gaps <= 1.5 * reach]).tolist())
            unsure = (gaps - radii <= reach) & ~np.isin(face, list(near))
            corners, face = corners[unsure], face[unsure]
            if not 0 < len(face) < 5000:
                break
            corners, face = halves(corners), np.tile(face, 2)
        return near | set(face.tolist())


def welded(vertices: Floats, triangles: Ints, face: Ints, solid: bool) -> Facets:
    """Facets in which faces share the points on their common edges."""
    _, first, number = np.unique(np.round(vertices, 8) + 0.0, axis=0, return_index=True, return_inverse=True)
    triangles = first[number.ravel()][triangles]
    proper = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    used, triangles = np.unique(triangles[proper], return_inverse=True)
    return Facets(vertices[used], triangles.reshape(-1, 3).astype(np.int64), face[proper], solid)


def triangles_of(volume: manifold3d.Manifold) -> tuple[Floats, Ints]:
    """The vertices (n, 3) and triangles (f, 3) of a volume's surface."""
    mesh = volume.to_mesh64()
    return np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts, dtype=np.int64)


def box_of(points: Floats) -> Floats:
    """(2, 3) the lowest and the highest corner of points (n, 3)."""
    return np.array([points.min(axis=0), points.max(axis=0)])


def box_gap(first: Floats, second: Floats) -> Floats:
    """The distance between boxes (..., 2, 3)."""
    return norm(np.maximum(np.maximum(first[..., 0, :] - second[..., 1, :], second[..., 0, :] - first[..., 1, :]), 0))


def balls(corners: Floats) -> tuple[Floats, Floats]:
    """The centres (f, 3) and radii (f,) of balls round triangles (f, 3, 3)."""
    centres = corners.mean(axis=1)
    return centres, norm(corners - centres[:, None]).max(axis=1)


def halves(corners: Floats) -> Floats:
    """Triangles (f, 3, 3) cut across their longest side: (2f, 3, 3)."""
    longest = norm(np.roll(corners, -1, axis=1) - corners).argmax(axis=1)
    a, b, c = (corners[np.arange(len(corners)), (longest + k) % 3] for k in range(3))
    middle = (a + b) / 2
    return np.concatenate([np.stack([a, middle, c], axis=1), np.stack([middle, b, c], axis=1)])
