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
    def manifold(self) -> manifold3d.Manifold | None:
        """The volume inside, or None if the triangles do not close one."""
        if not self.solid:
            return None
        try:
            volume = manifold3d.Manifold(manifold3d.Mesh64(self.vertices, self.triangles.astype(np.uint64)))
        except manifold3d.ManifoldError:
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

    @cached_property
    def _winding(self) -> Any:
        tree = igl.FastWindingNumberBVH()
        tree.init(self.vertices - self.box[0], self.triangles)  # it works in single precision
        return tree

    def nearest(self, points: Floats) -> tuple[Floats, Ints, Floats]:
        """For points (k, 3): the distance (k,) to the surface, the nearest triangle (k,) and point (k, 3)."""
        if not len(points):
            return np.empty(0), np.empty(0, int), np.empty((0, 3))
        squared, triangle, closest = self._tree.squared_distance(
            self.vertices, self.triangles, np.ascontiguousarray(points)
        )
        return np.sqrt(squared), triangle, closest

    def contains(self, points: Floats) -> Bools:
        """(k,) True for points (k, 3) in the material, by the winding number, which small cracks do not upset."""
        inside = ((points >= self.box[0]) & (points <= self.box[1])).all(axis=1) & self.solid
        if inside.any():
            inside[inside] = np.abs(self._winding.winding_number(points[inside] - self.box[0])) > 0.5
        return inside

    def engulfs(self, other: "Facets") -> bool:
        """Whether a connected piece of a surface that does not cross this one lies in the material."""
        piece = igl.vertex_components(other.triangles)
        outside = ((other.vertices < self.box[0]) | (other.vertices > self.box[1])).any(axis=1)
        number, first = np.unique(piece, return_index=True)
        return bool(self.contains(other.vertices[first[~np.isin(number, piece[outside])]]).any())

    def depths(self, points: Floats) -> Floats:
        """(k,) how far points (k, 3) lie inside the material; negative outside."""
        return self.nearest(points)[0] * np.where(self.contains(points), 1, -1)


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


def sides_of(triangles: Ints) -> tuple[Ints, Ints]:
    """The distinct sides (e, 2), lower vertex first, and which (f, 3) runs from each corner to the next."""
    count = int(triangles.max()) + 1
    pairs = np.sort(np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2), axis=2).astype(np.int64)
    keys, side = np.unique(pairs[..., 0] * count + pairs[..., 1], return_inverse=True)
    return np.column_stack(np.divmod(keys, count)), side.reshape(-1, 3)


def split(triangles: Ints, face: Ints, side: Ints, chosen: Ints, count: int) -> tuple[Ints, Ints]:
    """Triangles and their faces, with the `chosen` sides cut at new vertices that are numbered from `count` on."""
    number = np.full(side.max() + 1, -1)
    number[chosen] = count + np.arange(len(chosen))
    middles = number[side]
    for _ in range(3):
        cut = middles[:, 0] >= 0
        (a, b, c), (ab, bc, ca), whole = triangles[cut].T, middles[cut].T, np.full(cut.sum(), -1)
        triangles = np.vstack([triangles[~cut], np.column_stack([a, ab, c]), np.column_stack([ab, b, c])])
        middles = np.vstack([middles[~cut], np.column_stack([whole, whole, ca]), np.column_stack([whole, bc, whole])])
        face = np.concatenate([face[~cut], face[cut], face[cut]])
        triangles, middles = np.roll(triangles, -1, axis=1), np.roll(middles, -1, axis=1)
    return triangles, face
