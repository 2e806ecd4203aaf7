"""Normals of a sheet at its points, one for each smooth side of a fold."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..common.arrays import Floats, Ints, area_normals, dot, norm, unit
from .graphs import representatives
from .half_edges import HalfEdges

_UNCERTAINTY = 4  # Across a jump in curvature, the normal is off by about this many times the relative misfit.
_ROUNDS = 8
FOLD = np.radians(35)  # Facets that meet at a larger angle form a fold, and no curve.
_ROUNDINGS = 8  # What four rounded points may add up to, across the plane of three of them.
_ROUND_OFF = 1e-9  # The same for points with all their digits, over their distance.
_SETTLED = 1e-10  # In radians: a further round would change nothing.


def facet_normals(points: Floats, triangles: Ints) -> Floats:
    """(f, 3) normals of flat triangles, each as long as twice its area."""
    return area_normals(points[triangles[:, :3]])


@dataclass(frozen=True, eq=False)
class Sectors:
    """The triangles round each point, grouped between folds. It is found once, from the undeformed sheet.

    Attributes:
        of_corner: (f, 3) the sector of each triangle's corners.
        point: (s,) the point of each sector.
        pairs: two (p,) arrays: a sector, and a sector near it whose point its normal is fitted to.
    """

    triangles: Ints
    of_corner: Ints
    point: Ints
    pairs: tuple[Ints, Ints]

    @classmethod
    def of(cls, points: Floats, triangles: Ints, precision: float) -> "Sectors":
        """The sectors of (f, 3) consistently oriented triangles, whose (n, 3) points are good to `precision`."""
        half_edges, normals = HalfEdges.of(triangles), unit(facet_normals(points, triangles))
        first, second = half_edges.links(half_edges.crowd == 2)
        a, b = half_edges.facet[first], half_edges.facet[second]
        rise = points[half_edges.end[half_edges.following[second]]] - points[half_edges.start[first]]
        smooth = dot(normals[a], normals[b]) > np.cos(FOLD)
        level = smooth & (np.abs(dot(rise, normals[a])) <= _ROUNDINGS * precision + _ROUND_OFF * norm(rise))
        # A plane is a level patch with a point inside it. The facets of a cylinder are level too, but have none.
        bounding = np.setdiff1d(np.arange(len(half_edges.start)), np.append(first[level], second[level]))
        patch = half_edges.pieces((first[level], second[level]))
        planar = np.isin(patch, patch[half_edges.facet[~np.isin(half_edges.start, half_edges.start[bounding])]])
        smooth &= level | ~(planar[a] & planar[b])
        sector = half_edges.fans((first[smooth], second[smooth]))
        # Where a plane runs into a fillet, the points between them follow the plane, and neither sees into the other.
        on_plane = np.bincount(sector, planar[half_edges.facet]) > 0
        pairs = []
        for kind in (False, True):
            corners = planar[half_edges.facet] == kind
            member = csr_array(
                (np.ones(corners.sum()), (sector[corners], half_edges.facet[corners])), (len(on_plane), len(planar))
            )
            ring = member @ member.T
            near = np.array((ring @ ring).nonzero())
            pairs.append(near[:, on_plane[near[0]] == kind])
        centre, other = np.hstack(pairs)
        return cls(triangles, sector.reshape(-1, 3), half_edges.start[representatives(sector)], (centre, other))

    def _sums(self, values: Floats) -> Floats:
        return np.bincount(self.pairs[0], values, len(self.point))

    def normals(self, points: Floats) -> tuple[Floats, Floats]:
        """(s, 3) unit normals with the points at (n, 3) `points`, and (s,) their uncertainty in radians.

        A height z = ax + by + cx² + dxy + ey² + fz² is fitted over the tangent plane until it settles. With f as
        half the larger curvature of the round before, it holds planes, circular cylinders and spheres exactly.
        """
        centre, count = self.pairs[0], len(self.point)
        normal = np.zeros((count, 3))
        np.add.at(normal, self.of_corner, unit(facet_normals(points, self.triangles))[:, None])
        normal = unit(normal)
        spokes = points[self.point[self.pairs[1]]] - points[self.point[centre]]
        sizes = self._sums(np.ones(len(centre)))
        spokes /= np.maximum(np.sqrt(self._sums(dot(spokes, spokes)) / sizes), 1e-300)[centre, None]
        bend = np.zeros(count)
        for _ in range(_ROUNDS):
            across = unit(np.cross(normal, np.eye(3)[np.abs(normal).argmin(1)]))
            along = np.cross(normal, across)
            x, y, z = (dot(spokes, axis[centre]) for axis in (across, along, normal))
            terms, height = [x, y, x * x, np.sqrt(2) * x * y, y * y], z - bend[centre] * z * z
            matrix = np.zeros((count, 5, 5))
            for i, j in zip(*np.triu_indices(5), strict=True):
                matrix[:, i, j] = matrix[:, j, i] = self._sums(terms[i] * terms[j])
            matrix += np.diag([1e-14, 1e-14, 1e-8, 1e-8, 1e-8])  # Too few points decide for a slope, not a bend.
            right = np.column_stack([self._sums(term * height) for term in terms])
            fit = np.linalg.solve(matrix, right[..., None])[..., 0]
            mean = (fit[:, 2] + fit[:, 4]) / 2
            bend = mean + np.copysign(np.hypot(fit[:, 2] - mean, fit[:, 3] / np.sqrt(2)), mean)
            slope = np.clip(fit[:, :2], -0.5, 0.5)
            normal = unit(normal - slope[:, :1] * across - slope[:, 1:] * along)
            if np.abs(slope).max() < _SETTLED:
                break
        misfit = height - sum(fit[centre, k] * term for k, term in enumerate(terms))
        return normal, _UNCERTAINTY * np.sqrt(self._sums(misfit**2) / sizes) + norm(slope)
