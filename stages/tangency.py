"""Edges along which two faces were tangent, and the targets that keep them so."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..cad.brep import Face
from ..common.arrays import Floats, cross, dot, norm, unit
from ..splines.bspline import Curve, Surface
from ..splines.fitting_surfaces import Targets
from ..splines.projection import chart_steps, surface_normals
from .curves import Curves
from .layout import Layout
from .trim import along

TANGENT_GOAL = 0.8  # degrees


@dataclass(frozen=True, eq=False)
class Joint:
    """An edge between two tangent faces: its deformed curve, the faces, and the place of its coedge in each."""

    curve: Curve
    faces: tuple[int, int]
    coedges: tuple[int, int]

    def _normals(self, side: int, faces: Sequence[Face], t: Floats) -> Floats:
        face = faces[self.faces[side]]
        normals = surface_normals(face.surface, face.coedges[self.coedges[side]].pcurve(t))
        return -normals if face.flipped else normals

    def angle(self, faces: Sequence[Face]) -> float:
        """The widest angle between the two faces along the edge, in degrees. The ends, often poles, are left out."""
        low, high = self.curve.domain
        t = low + (high - low) * (np.arange(32) + 0.5) / 32
        first, second = self._normals(0, faces, t), self._normals(1, faces, t)
        return float(np.degrees(np.arctan2(norm(cross(first, second)), dot(first, second))).max())

    def targets(
        self, number: int, surface: Surface, faces: Sequence[Face], moving: Collection[int], tolerance: float
    ) -> Targets:
        """Hold the new `surface` of face `number` to its neighbour, or half way if that is among the `moving` too."""
        side = self.faces.index(number)
        pcurve = faces[number].coedges[self.coedges[side]].pcurve
        t = along(pcurve, self.curve, surface)
        t = (t[1:] + t[:-1]) / 2
        normals = self._normals(1 - side, faces, t)
        if self.faces[1 - side] in moving:
            normals = unit(normals + self._normals(side, faces, t))
        uv = pcurve(t)
        # A step of this length across the edge makes the angle that is allowed weigh like the tolerance.
        across = chart_steps(surface, uv, unit(cross(normals, self.curve(t, 1))))
        cells = [np.diff(np.unique(knots)).mean() for knots in surface.knots]
        length = np.minimum(100 * tolerance, 1 / norm(across / cells).clip(1e-300))
        allowed = length * np.radians(0.45 * TANGENT_GOAL)
        return Targets(uv, normals, allowed, weight=1.0, firm=False, across=across * length[:, None])


def joints_of(layout: Layout, curves: Curves) -> list[Joint]:
    """The edges of the layout at which two different faces are tangent."""
    faces, joints = layout.brep.faces, []
    for curve, uses in zip(curves.curves, layout.brep.uses, strict=True):
        if curve is not None and len(uses) == 2 and uses[0][0] != uses[1][0]:
            (a, first), (b, second) = uses
            joint = Joint(curve, (a, b), (faces[a].coedges.index(first), faces[b].coedges.index(second)))
            if joint.angle(faces) < layout.smooth_angle:
                joints.append(joint)
    return joints
