"""Normals of a sheet at its points, one for each smooth side of a fold."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..common.arrays import Bools, Floats, Ints, dot, norm, unit
from .graphs import representatives
from .stitching import Sides

_ROUNDS = 8
_FOLD = np.radians(35)  # Facets that meet at a larger angle form a fold, and no curve.


def facet_normals(points: Floats, triangles: Ints) -> Floats:
    """(f, 3) normals of flat triangles, each as long as twice its area."""
    a, b, c = (points[triangles[:, k]] for k in range(3))
    return np.cross(b - a, c - a)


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
        sides, normals = Sides.of(triangles), unit(facet_normals(points, triangles))
        first, second = sides.links(sides.crowd == 2)
        smooth = dot(normals[sides.facet[first]], normals[sides.facet[second]]) > np.cos(_FOLD)
        sector = sides.fans((first[smooth], second[smooth]))
        point = sides.start[representatives(sector)]
        member = csr_array((np.ones(len(sector)), (sector, sides.facet)))
        ring = member @ member.T
        normal = unit(member @ normals)

        def off_plane(centre: Ints, other: Ints) -> Bools:
            spokes = points[point[other]] - points[point[centre]]
            return np.abs(dot(spokes, normal[centre])) > 8 * precision + 1e-9 * norm(spokes)

        near, far = ring.nonzero(), (ring @ ring).nonzero()
        curved = np.bincount(near[0], off_plane(*near)) > 0
        # At a border, the next points of a cylinder lie in one plane too. A flat neighbour within must bear it out.
        border = np.zeros(len(point), bool)
        open_sides = np.setdiff1d(np.arange(len(sector)), np.append(first[smooth], second[smooth]))
        border[sector[open_sides]] = border[sector[sides.following[open_sides]]] = True
        curved |= border & (ring @ (~curved & ~border) == 0)
        kept = curved[far[0]] | ~off_plane(*far)  # A point on a plane is not tilted by the fillet beyond it.
        return cls(triangles, sector.reshape(-1, 3), point, (far[0][kept], far[1][kept]))

    def _sums(self, values: Floats) -> Floats:
        return np.bincount(self.pairs[0], values, len(self.point))

    def normals(self, points: Floats) -> tuple[Floats, Floats]:
        """(s, 3) unit normals with the points at (n, 3) `points`, and (s,) their doubt in radians.

        A height z = ax + by + cx² + dxy + ey² + fz² is fitted over the tangent plane until it settles. With f as half the
        larger curvature of the round before, it holds planes, circular cylinders and spheres exactly.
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
            if np.abs(slope).max() < 1e-12:
                break
        misfit = height - sum(fit[centre, k] * term for k, term in enumerate(terms))
        return normal, np.sqrt(self._sums(misfit**2) / sizes) + norm(slope)
