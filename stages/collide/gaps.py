"""How far apart two tessellated bodies are, or how deep they overlap."""

from collections.abc import Callable
from dataclasses import dataclass

import fcl
import manifold3d
import numpy as np

from ...common.arrays import Bools, Floats
from .facets import Facets, balls, box_gap, halves, triangles_of


@dataclass(frozen=True, eq=False)
class Gap:
    """The least distance in mm, or minus the depth of an overlap.

    Attributes:
        points: (2, 3) where, on the first and on the second surface.
        shared: the material in both, if they overlap and both are closed.
        engulfed: one body lies wholly in the other's material.
    """

    value: float
    points: Floats
    shared: manifold3d.Manifold | None = None
    engulfed: bool = False

    def may_share(self, points: Floats, slack: float) -> Bools:
        """(k,) False for points (k, 3) that surely lie in no shared material, nor within `slack` mm of it."""
        if self.shared is None:
            return np.full(len(points), self.value <= 0)
        return box_gap(np.reshape(self.shared.bounding_box(), (2, 3)), points[:, None].repeat(2, axis=1)) < slack


def distance(first: Facets, second: Facets) -> Gap:
    """The least distance between two surfaces, which is 0 if they cross."""
    found = fcl.DistanceResult()
    value = fcl.distance(first.hierarchy, second.hierarchy, fcl.DistanceRequest(enable_nearest_points=True), found)
    if value > 0:
        return Gap(float(value), np.array(found.nearest_points))
    hit = fcl.CollisionResult()
    fcl.collide(first.hierarchy, second.hierarchy, fcl.CollisionRequest(enable_contact=True), hit)
    point = hit.contacts[0].pos if hit.contacts else found.nearest_points[0]
    return Gap(0.0, np.array([point, point]))


def gap(first: Facets, second: Facets) -> Gap:
    """The signed gap between two bodies."""
    apart = distance(first, second)
    engulfed = apart.value > 0 and (first.engulfs(second) or second.engulfs(first))
    if (apart.value > 0 and not engulfed) or not (first.solid or second.solid):
        return apart
    if first.manifold is None or second.manifold is None:
        shared = None
        depth, point = max(
            (_highest(one.corners, other.depths) for one, other in ((first, second), (second, first)) if other.solid),
            key=lambda found: found[0],
        )
    else:
        shared = first.manifold ^ second.manifold
        depth, point = depth_of(shared, first, second) if not shared.is_empty() else (0.0, apart.points[0])
    if depth <= 0:
        return Gap(0.0, apart.points)
    return Gap(-depth, np.array([body.nearest(point[None])[2][0] for body in (first, second)]), shared, engulfed)


def depth_of(shared: manifold3d.Manifold, first: Facets, second: Facets) -> tuple[float, Floats]:
    """The farthest that either surface lies inside the other body, and that point (3,), within shared material.

    Where the two surfaces coincide all round, as for a part given twice, it is the material's mean thickness.
    """
    vertices, triangles = triangles_of(shared)
    depth, point = _highest(vertices[triangles], lambda p: np.maximum(first.nearest(p)[0], second.nearest(p)[0]))
    return max(depth, 2 * shared.volume() / max(shared.surface_area(), 1e-300)), point


def _highest(corners: Floats, height: Callable[[Floats], Floats]) -> tuple[float, Floats]:
    """The greatest value of a distance over triangles (f, 3, 3), and where. The most promising ones are halved."""
    points = np.unique(corners.reshape(-1, 3), axis=0)
    values = height(points)
    best, where = values.max(), points[values.argmax()]
    for _ in range(16):
        centres, radii = balls(corners)
        values = height(centres)
        if values.max() > best:
            best, where = values.max(), centres[values.argmax()]
        hopeful = np.flatnonzero(values + radii > best + 1e-3 * abs(best))
        if not len(hopeful):
            break
        by_bound, by_value = (hopeful[np.argsort(-key[hopeful])[:80]] for key in (values + radii, values))
        corners = halves(corners[np.union1d(by_bound, by_value)])
    return float(best), where
