"""A displacement field, applied to the faces of a layout."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.arrays import Floats, norm
from .. import tolerances
from ..partition import Layout
from .field import DisplacementField

_GUIDE_WEIGHT = 0.2  # against a node: there are several samples to each, and they are interpolated


@dataclass(frozen=True, eq=False)
class Deformation:
    """Takes undeformed points on the faces of a layout to their deformed places.

    Attributes:
        moved: (n, 3) the deformed places of the skin's points, in mm.
        tolerance: of the fit, in mm.
        refits: by face, how often it has missed that and is fitted more strictly.
    """

    field: DisplacementField
    layout: Layout
    moved: Floats
    tolerance: float
    refits: Mapping[int, int] = dataclasses.field(default_factory=dict)

    def aim(self, faces: Iterable[int]) -> float:
        """The tolerance, in mm, to which something that belongs to these faces is fitted."""
        return self.tolerance * tolerances.STRICTER ** max(self.refits.get(face, 0) for face in faces)

    def by_field(self, points: Floats, faces: Sequence[int]) -> tuple[Floats, Floats]:
        """The deformed places (k, 3) of (k, 3) points that lie on any of these faces, and their uncertainty (k,)."""
        near = [self.layout.face_triangles[face] for face in faces]
        displacement, uncertainty = self.field(points, int(self.layout.face_body[faces[0]]), near)
        return points + displacement, uncertainty

    def __call__(self, points: Floats, faces: Sequence[int]) -> tuple[Floats, Floats]:
        """The same for points on all of these faces. A planar one stays flat, which adds to the uncertainty."""
        places, uncertainty = self.by_field(points, faces)
        if self.layout.planar.isdisjoint(faces):
            return places, uncertainty
        brep = self.layout.brep
        edges = [brep.edges[coedge.edge] for coedge in brep.faces[min(self.layout.planar.intersection(faces))].coedges]
        corners = sorted({vertex for edge in edges for vertex in (edge.start, edge.end)})
        before, after = brep.vertices[corners], self.vertices[corners]
        flat = after[0] + (points - before[0]) @ np.linalg.pinv(before[1:] - before[0]) @ (after[1:] - after[0])
        return flat, uncertainty + norm(flat - places)

    @cached_property
    def vertices(self) -> Floats:
        """The deformed places (n, 3) of the layout's vertices."""
        brep, points = self.layout.brep, self.layout.vertex_points
        vertices = self.moved[points]
        faces: dict[int, set[int]] = {vertex: set() for vertex in np.flatnonzero(points < 0).tolist()}
        for edge, uses in zip(brep.edges, brep.uses, strict=True):
            for vertex in {edge.start, edge.end} & faces.keys():
                faces[vertex].update(face for face, _ in uses)
        for vertex, around in faces.items():
            vertices[vertex] = self.by_field(brep.vertices[[vertex]], sorted(around))[0][0]
        return vertices

    def of_face(self, face: int, uv: Floats) -> tuple[Floats, Floats]:
        """The same for (k, 2) parameters of a face, which the original defines no better than the gaps it has."""
        points, uncertainty = self(self.layout.brep.faces[face].surface(uv), [face])
        return points, uncertainty + min(self.layout.gaps_around(face).max(), self.tolerance) + self._held(face)

    def _held(self, face: int) -> float:
        """How far, in mm, the straight sides of planar neighbours hold a face off the field."""
        brep, held = self.layout.brep, 0.0
        for coedge in brep.faces[face].coedges if self.layout.planar and face not in self.layout.planar else ():
            faces, curve = [other for other, _ in brep.uses[coedge.edge]], brep.edges[coedge.edge].curve
            if curve and not self.layout.planar.isdisjoint(faces):
                held = max(held, float(self(curve(np.linspace(*curve.domain, 5)), faces)[1].max()))
        return held


def guide_weights(uncertainty: Floats, allowed: float) -> Floats:
    """The weights (k,) in a fit of samples with this (k,) uncertainty, where a node with the `allowed` error has 1."""
    return _GUIDE_WEIGHT / (1 + uncertainty / allowed) ** 2
