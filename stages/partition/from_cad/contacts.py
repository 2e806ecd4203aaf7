"""Which points lie on which edges and faces of one CAD body."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ....cad.brep import Brep, Face
from ....cad.loops import chart_box, outline
from ....common.arrays import Bools, Floats, Ints, norm
from ....common.spread import spread_in_forks
from ....splines.bspline import Curve, Surface
from ....splines.fitting import subdivide
from ....splines.projection import project_on_curve, project_on_surface
from ....splines.trim import Trim, polygon

_WORTH_WORKERS, _WORTH_SAMPLING = 40, 150  # edges or faces: fewer take less time than starting the workers


@dataclass(frozen=True, eq=False)
class Contacts:
    """Rows of a point, an edge or a face near it, the parameters (k,) or (k, 2) of its foot there, and the distance."""

    point: Ints
    entity: Ints
    parameters: Floats
    distance: Floats

    @classmethod
    def joined(cls, parts: list["Contacts"]) -> "Contacts":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def chosen(self, rows: Bools | Ints) -> "Contacts":
        return Contacts(*(column[rows] for column in vars(self).values()))

    def least(self, count: int) -> Floats:
        """For each of `count` points, its least distance; infinite where it has no contact."""
        least = np.full(count, np.inf)
        np.minimum.at(least, self.point, self.distance)
        return least

    def grouped(self, count: int) -> list["Contacts"]:
        """The rows of each of `count` entities."""
        order = np.argsort(self.entity, kind="stable")
        return list(map(self.chosen, np.split(order, np.searchsorted(self.entity[order], np.arange(1, count)))))


class Cloud:
    """Points (n, 3), sorted so that those in a box are quickly found."""

    def __init__(self, points: Floats) -> None:
        self.points = points
        self._axis = int(np.ptp(points, axis=0).argmax())
        self._order = np.argsort(points[:, self._axis])
        self._sorted = np.ascontiguousarray(points[self._order].T)
        self.known: dict[tuple[Curve | Face | None, float], Contacts] = {}  # a division leaves most of them as they are

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"known": {}}

    def around(self, samples: Floats, margin: float) -> Ints:
        """The points in the box of (k, 3) samples, widened by `margin`."""
        low, high = samples.min(axis=0) - margin, samples.max(axis=0) + margin
        run = slice(*np.searchsorted(self._sorted[self._axis], (low[self._axis], high[self._axis])))
        slab = self._sorted[:, run]
        return self._order[run][((slab >= low[:, None]) & (slab <= high[:, None])).all(axis=0)]


def contacts(brep: Brep, cloud: Cloud, reach: float, workers: int = 1) -> tuple[Contacts, Contacts]:
    """All pairs of a point and an edge, and of a point and a trimmed face, that are within `reach` mm of each other."""

    def each(entities: Sequence[Any], find: Callable[[Any], Contacts], unit: str) -> list[Contacts]:
        new = [entity for entity in entities if (entity, reach) not in cloud.known]
        made = spread_in_forks(find, new, workers, unit, _WORTH_WORKERS)
        cloud.known.update(zip(((entity, reach) for entity in new), made, strict=True))
        found = (cloud.known[entity, reach] for entity in entities)
        return [replace(rows, entity=np.full(len(rows.point), number)) for number, rows in enumerate(found)]

    edges = each([edge.curve for edge in brep.edges], lambda curve: _on_edge(curve, cloud, reach), "edges")
    faces = each(brep.faces, lambda face: _on_face(face, edges, cloud, reach), "faces")
    return Contacts.joined(edges), Contacts.joined(faces)


def face_points(brep: Brep, workers: int = 1) -> list[Floats]:
    """For each face, points (k, 3) along its outline and spread over its inside."""
    return spread_in_forks(_points_on, brep.faces, workers, least=_WORTH_SAMPLING)


def _points_on(face: Face) -> Floats:
    trim = Trim.of(coedge.pcurve for coedge in face.coedges)
    return face.surface(np.vstack([trim.grid(*trim.box.T), outline(face.loops[0])]))


def _on_edge(curve: Curve | None, cloud: Cloud, reach: float) -> Contacts:
    if curve is None:
        return Contacts(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))
    breaks = curve.breaks
    t = subdivide(breaks, max(6, 128 // len(breaks)))
    t = (t[1:] + t[:-1]) / 2  # off the ends, so that on a closed edge the nearest sample is on the right side
    samples = curve(t)
    margin = reach + norm(np.diff(samples, axis=0)).max()
    near = cloud.around(samples, margin)
    distance, nearest = KDTree(samples).query(cloud.points[near], distance_upper_bound=margin)
    near, nearest = near[distance <= margin], nearest[distance <= margin]
    feet = project_on_curve(curve, cloud.points[near], t[nearest], 4)
    found = Contacts(near, np.zeros_like(near), feet, norm(curve(feet) - cloud.points[near]))
    return found.chosen(found.distance <= reach)


def _on_face(face: Face, edges: list[Contacts], cloud: Cloud, reach: float) -> Contacts:
    """A point by the boundary is as far from the face as from the edge, unless it is nearer to the inside."""
    rim = [(edges[coedge.edge], coedge.pcurve) for coedge in face.coedges]
    near, uv = _feet(face, cloud, reach)
    distance = norm(face.surface(uv) - cloud.points[near])
    close = np.flatnonzero(distance <= reach)
    # Nearer to the border than `reach`, the edges answer. Beyond that the polygon must be on the right side.
    trim = Trim.through(pcurve(polygon(face.surface, pcurve, reach / 4)) for _, pcurve in rim)
    inside = close[trim.contains(uv[close])]
    points = np.concatenate([near[inside], *(edge.point for edge, _ in rim)])
    uv = np.vstack([uv[inside], *(pcurve(edge.parameters) for edge, pcurve in rim)])
    distance = np.concatenate([distance[inside], *(edge.distance for edge, _ in rim)])
    order = np.lexsort((distance, points))
    best = order[np.unique(points[order], return_index=True)[1]]
    return Contacts(points[best], np.zeros_like(best), uv[best], distance[best])


def _feet(face: Face, cloud: Cloud, reach: float) -> tuple[Ints, Floats]:
    """The points that may be on the face, and the (k, 2) parameters of their feet on its surface."""
    surface, box = face.surface, chart_box(face.loops[0])
    if isinstance(surface, Surface):
        ticks = [subdivide(breaks, max(2, 48 // (len(breaks) - 1))) for breaks in surface.breaks]
    elif surface.kind == "plane":
        corners = surface(outline(face.loops[0]))
        near = cloud.around(corners, reach + 0.01 * np.ptp(corners, axis=0).max())
        near = near[np.abs(surface.distance(cloud.points[near])) <= reach]
        return near, surface.parameters(cloud.points[near])
    else:
        ticks = [subdivide(side, 24) for side in box.T]
    grid = np.stack(np.meshgrid(*((run[1:] + run[:-1]) / 2 for run in ticks), indexing="ij"), axis=-1)
    samples = surface(grid)
    margin = reach + max(norm(np.diff(samples, axis=axis)).max() for axis in (0, 1))
    samples, grid = samples.reshape(-1, 3), grid.reshape(-1, 2)
    near = cloud.around(samples, margin)
    if isinstance(surface, Surface):
        distance, nearest = KDTree(samples).query(cloud.points[near], distance_upper_bound=margin)
        near, nearest = near[distance <= margin], nearest[distance <= margin]
        return near, project_on_surface(surface, cloud.points[near], grid[nearest], 6)
    near = near[np.abs(surface.distance(cloud.points[near])) <= reach]
    uv = surface.parameters(cloud.points[near])
    return near, uv + 2 * np.pi * np.round((box.mean(axis=0) - uv) / (2 * np.pi)) * surface.periodic
