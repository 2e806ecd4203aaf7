"""A surface as flat triangles, and the searches that libraries make in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import fcl
import igl
import manifold3d
import numpy as np

from ...common.arrays import Bools, Floats, Ints, angles, area_normals, cross, dot, norm, unit
from ...meshes.half_edges import components, edges_of, split_edges, twins

_WELD_DIGITS = 8  # decimals of a mm: faces get the points of their common edge from one list, so only rounding differs
_ON_SIDE = 1e-7  # a barycentric coordinate that is zero but for rounding
_FOLD = 0.3  # two unit normals with a shorter sum are within 17 degrees of opposite: one triangle may be turned over


@dataclass(frozen=True, eq=False)
class FlatMesh:
    """Vertices (n, 3) in mm and outward triangles (f, 3). A sheet is not `solid`."""

    vertices: Floats
    triangles: Ints
    solid: bool

    @cached_property
    def corners(self) -> Floats:
        """(f, 3, 3) the corners of each triangle."""
        return self.vertices[self.triangles]

    @cached_property
    def normals(self) -> Floats:
        """(f, 3) unit normals."""
        return unit(area_normals(self.corners))

    @cached_property
    def box(self) -> Floats:
        """(2, 3) the lowest and the highest corner."""
        return box_of(self.vertices)

    @cached_property
    def area(self) -> float:
        """In mm²."""
        return float(norm(area_normals(self.corners)).sum() / 2)

    @cached_property
    def thickness(self) -> float:
        """Twice the volume over the area: a plate's thickness, or a rod's radius. 0 for a sheet."""
        return 2 * abs(cone_volumes(self.corners - self.box[0]).sum()) / self.area if self.solid else 0.0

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
    def _hierarchy(self) -> Any:
        model = fcl.BVHModel()
        model.beginModel(len(self.vertices), len(self.triangles))
        model.addSubModel(self.vertices, self.triangles)
        model.endModel()
        return fcl.CollisionObject(model)

    @cached_property
    def _upright(self) -> tuple[Floats, Floats]:
        """Axes (3, 3) along the longest sides, and the vertices in them: a slanted sliver has a useless box."""
        sides = (self.corners - self.corners[:, [1, 2, 0]]).reshape(-1, 3)
        axes = np.linalg.eigh((sides * norm(sides)[:, None]).T @ sides)[1]
        axes[:, 0] *= np.sign(np.linalg.det(axes))
        return axes, (self.vertices - self.box[0]) @ axes

    def _local(self, points: Floats) -> Floats:
        return (points - self.box[0]) @ self._upright[0]

    @cached_property
    def _tree(self) -> Any:
        tree = igl.AABB()
        tree.init(self._upright[1], self.triangles)
        return tree

    @cached_property
    def _winding(self) -> Any:
        tree = igl.FastWindingNumberBVH()
        tree.init(self._upright[1], self.triangles)  # in single precision, so near the origin
        return tree

    def nearest(self, points: Floats) -> tuple[Floats, Ints, Floats]:
        """For points (k, 3): the distance (k,) to the surface, the nearest triangle (k,) and point (k, 3)."""
        if not len(points):
            return np.empty(0), np.empty(0, int), np.empty((0, 3))
        axes, vertices = self._upright
        squared, triangle, closest = self._tree.squared_distance(vertices, self.triangles, self._local(points))
        return np.sqrt(squared), triangle, closest @ axes.T + self.box[0]

    def layers(self, points: Floats) -> Ints:
        """(k,) how often the material covers points (k, 3), by the winding number, which small cracks do not upset."""
        within = ((points >= self.box[0]) & (points <= self.box[1])).all(axis=1) & self.solid
        count = np.zeros(len(points), int)
        if within.any():
            count[within] = np.rint(self._winding.winding_number(self._local(points[within])))
        return count

    def contains(self, points: Floats) -> Bools:
        """(k,) True for points (k, 3) in the material."""
        return self.layers(points) != 0

    @cached_property
    def _pseudonormals(self) -> tuple[Floats, Floats, Bools]:
        """The sums of the normals at each vertex (n, 3), weighted by angle, and at each side (f, 3, 3).

        Also the triangles (f,) at which they tell inside from outside: those of a single closed shell, away from folds.
        """
        triangles, corners, twin = self.triangles, self.corners, twins(self.triangles)
        at_corners = angles(corners[:, [1, 2, 0]] - corners, corners[:, [2, 0, 1]] - corners)
        at_vertices = np.zeros_like(self.vertices)
        np.add.at(at_vertices, triangles, at_corners[..., None] * self.normals[:, None])
        at_sides = self.normals[:, None] + self.normals[twin // 3].reshape(-1, 3, 3)
        unsound = np.zeros(len(self.vertices), bool)
        unsound[triangles[(norm(at_sides) < _FOLD).any(axis=1)]] = True
        one_shell = (twin >= 0).all() and not components(twin, twin >= 0).any()
        return at_vertices, at_sides, np.asarray(~unsound[triangles].any(axis=1) & one_shell)

    def behind(self, points: Floats, triangle: Ints, places: Floats) -> Bools:
        """As `contains`, and far quicker, where the nearest `triangle` (k,) and the places (k, 3) in it are known.

        The side is that of the angle-weighted pseudonormal at the nearest point.
        """
        if not self.solid:
            return np.zeros(len(points), bool)
        at_vertices, at_sides, sound = self._pseudonormals
        zeros = (places < _ON_SIDE).sum(axis=1, keepdims=True)
        normals = np.where(zeros, at_sides[triangle, (places.argmin(axis=1) + 1) % 3], self.normals[triangle])
        normals = np.where(zeros > 1, at_vertices[self.triangles[triangle, places.argmax(axis=1)]], normals)
        inside = dot(points - np.einsum("kn,knx->kx", places, self.corners[triangle]), normals) < 0
        inside[~sound[triangle]] = self.contains(points[~sound[triangle]])
        return inside

    def cast(self, origins: Floats, directions: Floats) -> tuple[Floats, Ints]:
        """How far (k,) rays run before they meet a triangle, and which (k,): infinity and -1 for none."""
        if not len(origins):
            return np.empty(0), np.empty(0, int)
        axes, vertices = self._upright
        triangle, run, _ = self._tree.intersect_ray_first(
            vertices, self.triangles, self._local(origins), directions @ axes
        )
        return np.where(triangle >= 0, run, np.inf), triangle

    def distance(self, other: "FlatMesh") -> tuple[float, Floats]:
        """The least distance to another surface, which is 0 if they cross, and its two ends (2, 3)."""
        found = fcl.DistanceResult()
        value = fcl.distance(self._hierarchy, other._hierarchy, fcl.DistanceRequest(enable_nearest_points=True), found)
        if value > 0:
            return float(value), np.array(found.nearest_points)
        hit = fcl.CollisionResult()
        fcl.collide(self._hierarchy, other._hierarchy, fcl.CollisionRequest(enable_contact=True), hit)
        point = hit.contacts[0].pos if hit.contacts else found.nearest_points[0]
        return 0.0, np.array([point, point])


def flat_mesh(triangles: Ints, corners: Floats, solid: bool) -> FlatMesh:
    """From triangles (f, 3) whose vertex numbers may have holes, and the places (f, 3, 3) of their corners."""
    _, first, number = np.unique(triangles, return_index=True, return_inverse=True)
    return FlatMesh(corners.reshape(-1, 3)[first], number.reshape(-1, 3).astype(np.int64), solid)


def welded(vertices: Floats, triangles: Ints) -> tuple[Ints, Bools]:
    """Triangles (f, 3) in which equal vertices have one number, and which (f,) still have three corners."""
    number = np.unique(np.round(vertices, _WELD_DIGITS) + 0.0, axis=0, return_inverse=True)[1].ravel()[triangles]
    return number, (number != number[:, [1, 2, 0]]).all(axis=1)


def triangles_of(volume: manifold3d.Manifold) -> tuple[Floats, Ints]:
    """The vertices (n, 3) and triangles (f, 3) of a volume's surface."""
    mesh = volume.to_mesh64()
    return np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts, dtype=np.int64)


def cone_volumes(corners: Floats) -> Floats:
    """(f,) the signed volume between the origin and each of the triangles (f, 3, 3)."""
    return dot(corners[:, 0], area_normals(corners)) / 6


def side_lengths(corners: Floats) -> Floats:
    """(f, 3) from each corner of triangles (f, 3, 3) to the next."""
    return norm(corners[:, [1, 2, 0]] - corners)


def box_of(points: Floats) -> Floats:
    """(..., 2, 3) the lowest and the highest corner of points (..., n, 3)."""
    return np.stack([points.min(axis=-2), points.max(axis=-2)], axis=-2)


def box_gap(first: Floats, second: Floats) -> Floats:
    """The distance between boxes (..., 2, 3)."""
    return norm(np.maximum(np.maximum(first[..., 0, :] - second[..., 1, :], second[..., 0, :] - first[..., 1, :]), 0))


def balls(corners: Floats) -> tuple[Floats, Floats]:
    """The centres (f, 3) and radii (f,) of balls round triangles (f, 3, 3)."""
    centres = corners.mean(axis=1)
    return centres, norm(corners - centres[:, None]).max(axis=1)


def nearest_places(corners: Floats, points: Floats) -> Floats:
    """The barycentric places (k, 3) in triangles (k, 3, 3) that are nearest to points (k, 3)."""
    spokes, normals = corners - points[:, None], area_normals(corners)
    shares = dot(cross(spokes[:, [1, 2, 0]], spokes[:, [2, 0, 1]]), normals[:, None])
    sides = corners[:, [1, 2, 0]] - corners
    along = np.clip(-dot(spokes, sides) / np.maximum(dot(sides, sides), 1e-300), 0, 1)
    side, rows = norm(spokes + along[..., None] * sides).argmin(axis=1), np.arange(len(points))
    places = np.zeros((len(points), 3))
    places[rows, side], places[rows, (side + 1) % 3] = 1 - along[rows, side], along[rows, side]
    inside = (shares > 0).all(axis=1)
    places[inside] = shares[inside] / shares[inside].sum(axis=1, keepdims=True)
    return places


def bisected(triangles: Ints, cut: Bools, lengths: Floats, count: int) -> tuple[Ints, Ints, Floats]:
    """Halve the sides marked in `cut` (f, 3), in the triangles next to them too, the longest of `lengths` first.

    Returns the triangles (g, 3), whose new vertices are numbered from `count` on; the triangle (g,) that each is a
    piece of; and (g, 3, 3) the weights that take values at that one's corners to values at its own.
    """
    edges, edge = edges_of(triangles)
    edges = edges[np.unique(edge[cut])]
    turned = np.take_along_axis(triangles, (lengths.argmax(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
    pieces, whole = split_edges(turned, edges, count)
    between = np.where((pieces >= count)[..., None], edges[np.maximum(pieces - count, 0)], pieces[..., None])
    corners = triangles[whole][:, None]
    return pieces, whole, 0.5 * (between[..., :1] == corners) + 0.5 * (between[..., 1:] == corners)
