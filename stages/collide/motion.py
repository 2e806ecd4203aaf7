"""Where the points of a body's faces are, with no load and under load."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from ...cad.contact import points_on_face
from ...cad.occ import Shape
from ...common.arrays import Floats, Ints, norm
from ...splines.bspline import Surface
from ...splines.primitives import Primitive
from ...splines.projection import project_on_surface
from .members import Deformed

_SEARCH_GRID = 24  # starts along each axis of a chart, for a point that is not where the undeformed chart has it
_LOST = 4  # times the tolerance and the uncertainty: no face was fitted that far from its field


class FaceMap(Protocol):
    """Takes the parameters of a body's faces to points in the assembly's frame."""

    def __call__(self, face: int, uv: Floats) -> Floats:
        """(k, states, 3) for parameters (k, 2): one state for a rigid body, else unloaded and loaded."""

    def spans(self, face: int, uv: Floats) -> Floats:
        """(k, 2) the parameters, counted in knot spans of the loaded surface; zero if it has none."""


@dataclass(frozen=True, eq=False)
class RigidFaces:
    """Faces that stay as OpenCascade has them."""

    faces: list[Shape]

    def __call__(self, face: int, uv: Floats) -> Floats:
        return points_on_face(self.faces[face], uv)[:, None]

    def spans(self, face: int, uv: Floats) -> Floats:
        return np.zeros_like(uv)


@dataclass(frozen=True, eq=False)
class DisplacedFaces:
    """The faces with these `numbers` (faces,) in a result's layout.

    The field says where an undeformed point goes, and the rebuilt face, which lies within the deviation of that place,
    has the last word. So both states are exact, and no field has to be inverted.
    """

    result: Deformed
    numbers: Ints

    def __call__(self, face: int, uv: Floats) -> Floats:
        result, number = self.result, int(self.numbers[face])
        layout, surface = result.layout, result.brep.faces[number].surface
        assert result.field is not None
        rest = layout.brep.faces[number].surface(uv)
        moves, uncertainty = result.field(rest, int(layout.face_body[number]), [layout.face_triangles[number]])
        if isinstance(surface, Primitive):
            loaded = surface(surface.parameters(rest + moves))
        else:
            loaded = _feet(surface, rest + moves, uv, _LOST * (result.tolerance + result.deviation + uncertainty))
        return np.stack([rest, loaded], axis=1) @ result.placement[:3, :3].T + result.placement[:3, 3]

    def spans(self, face: int, uv: Floats) -> Floats:
        surface = self.result.brep.faces[self.numbers[face]].surface
        if isinstance(surface, Primitive):
            return np.zeros_like(uv)
        breaks = surface.breaks
        return np.column_stack([np.interp(t, b, np.arange(len(b))) for t, b in zip(uv.T, breaks, strict=True)])


def _feet(surface: Surface, points: Floats, uv: Floats, reach: Floats) -> Floats:
    """The feet (k, 3) of points that lie within `reach` (k,) of a surface, most likely near parameters (k, 2)."""
    feet = surface(project_on_surface(surface, points, np.clip(uv, *surface.domain), steps=2))
    lost = np.flatnonzero(norm(feet - points) > reach)
    if len(lost):
        ticks = np.linspace(surface.domain[0], surface.domain[1], _SEARCH_GRID)
        grid = np.stack(np.meshgrid(*ticks.T), axis=-1).reshape(-1, 2)
        starts = grid[KDTree(surface(grid)).query(points[lost])[1]]
        again = surface(project_on_surface(surface, points[lost], starts, steps=8))
        nearer = norm(again - points[lost]) < norm(feet[lost] - points[lost])
        feet[lost[nearer]] = again[nearer]
    return feet
