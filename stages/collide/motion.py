"""The displacement of points of a rebuilt model, which lets a check take the load off or scale it."""

from dataclasses import dataclass
from functools import cached_property

import igl
import numpy as np

from ...common.arrays import Floats, Ints, norm, unit
from ...meshes.elements import triangle_shapes
from .facets import Facets, sides_of, split


@dataclass(frozen=True, eq=False)
class Motion:
    """Skin triangles (f, 3 or 6), with their points (n, 3) at `rest` and `loaded`, in the assembly's frame."""

    rest: Floats
    loaded: Floats
    elements: Ints

    @cached_property
    def _surface(self) -> Facets:
        triangles = np.ascontiguousarray(self.elements[:, :3], dtype=np.int64)
        return Facets(self.loaded, triangles, np.zeros(len(triangles), int), solid=False)

    @cached_property
    def spacing(self) -> float:
        """The usual length of an element's side, in mm."""
        corners = self._surface.corners
        return float(np.median(norm(corners - np.roll(corners, 1, axis=1))))

    def covers(self, points: Floats) -> bool:
        """Whether points (k, 3) of a body lie on the loaded skin. A body that was not meshed does not."""
        return bool(np.median(self._surface.nearest(points)[0]) < self.spacing / 2)

    def displacement(self, points: Floats) -> Floats:
        """(k, 3) how far points (k, 3) of the loaded model have come.

        A point lies off the mesh by a chord height, and that offset turns back with its element.
        """
        _, triangle, closest = self._surface.nearest(points)
        corners, elements = self._surface.corners[triangle], self.elements[triangle]
        barycentric = igl.barycentric_coordinates(closest, *np.ascontiguousarray(corners.swapaxes(0, 1)))
        shapes = triangle_shapes(np.nan_to_num(barycentric, nan=1 / 3).clip(0, 1), elements.shape[1] == 6)
        rest, loaded = (np.einsum("kn,knx->kx", shapes, state[elements]) for state in (self.rest, self.loaded))
        offset = np.einsum("kax,kx->ka", _frames(corners), points - loaded)
        return points - rest - np.einsum("kax,ka->kx", _frames(self.rest[elements[:, :3]]), offset)

    def resolved(self, facets: Facets, deflection: float, faces: list[int] | None) -> tuple[Facets, Floats]:
        """The facets, split until the displacement is linear along each side within `deflection`, and that (n, 3).

        Only the given faces are split, or all for None. Without this, a spring that the load presses flat would have
        too few triangles to spring back.
        """
        moves = self.displacement(facets.vertices)
        settled = 0
        for _ in range(8):
            count = len(facets.vertices)
            ends, side = sides_of(facets.triangles)
            starts, stops = facets.vertices[ends.T]
            tried = np.unique(side if faces is None else side[np.isin(facets.face, faces)])
            tried = tried[(norm(stops[tried] - starts[tried]) > self.spacing) & (ends[tried, 1] >= settled)]
            if not len(tried):
                break
            # The quarter points show an S-shaped bend, which leaves the middle where it was.
            t = np.array([0.5, 0.25, 0.75])[:, None, None]
            samples = (1 - t) * starts[tried] + t * stops[tried]
            found = self.displacement(samples.reshape(-1, 3)).reshape(samples.shape)
            bent = norm(found - (1 - t) * moves[ends[tried, 0]] - t * moves[ends[tried, 1]]).max(axis=0) > deflection
            triangles, face = split(facets.triangles, facets.face, side, tried[bent], count)
            facets = Facets(np.vstack([facets.vertices, samples[0, bent]]), triangles, face, facets.solid)
            moves, settled = np.vstack([moves, found[0, bent]]), count
        return facets, moves


def _frames(corners: Floats) -> Floats:
    """(k, 3, 3) three orthonormal axes that turn with each triangle."""
    along = unit(corners[:, 1] - corners[:, 0])
    normal = unit(np.cross(along, corners[:, 2] - corners[:, 0]))
    return np.stack([along, np.cross(normal, along), normal], axis=1)
