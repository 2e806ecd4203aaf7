"""Planes, cylinders, cones, spheres and tori, with the parameters that STEP and OpenCascade give them."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..common.arrays import Bools, Floats, wrapped

Kind = Literal["plane", "cylinder", "cone", "sphere", "torus"]


@dataclass(frozen=True, eq=False)
class Primitive:
    """An analytic surface in a right-handed frame: `origin` (3,) and the rows x, y, z of `axes` (3, 3).

    A plane is u x + v y. The others turn a profile (r, h) about z by the angle u. The profile of a cylinder is
    (radius, v); of a cone (radius + v sin a, v cos a), with the half angle a in `second`; of a sphere
    radius (cos v, sin v); of a torus (radius + b cos v, b sin v), with the minor radius b in `second`.
    """

    kind: Kind
    origin: Floats
    axes: Floats
    radius: float = 0.0
    second: float = 0.0

    @property
    def periodic(self) -> tuple[bool, bool]:
        """Whether u and v repeat after 2 pi."""
        return self.kind != "plane", self.kind == "torus"

    @property
    def _circle(self) -> tuple[float, float]:
        """Distance from the axis and radius of a round profile."""
        return (0.0, self.radius) if self.kind == "sphere" else (self.radius, self.second)

    def __call__(self, uv: Floats, derivative: tuple[int, int] = (0, 0)) -> Floats:
        """Points, or a first partial derivative, at (..., 2) parameters: (..., 3)."""
        u, v = uv[..., 0], uv[..., 1]
        du, dv = derivative
        local = np.zeros((*u.shape, 3))
        if self.kind == "plane":
            local[..., :2] = derivative if du or dv else uv
        else:
            r: Any
            if self.kind in ("cylinder", "cone"):
                sin, cos = math.sin(self.second), math.cos(self.second)
                r, local[..., 2] = (sin, cos) if dv else (self.radius + v * sin, 0 if du else v * cos)
            else:
                centre, size = self._circle
                rise, reach = size * np.sin(v), size * np.cos(v)
                r, local[..., 2] = (-rise, reach) if dv else (centre + reach, 0 if du else rise)
            x, y = r * np.cos(u), r * np.sin(u)
            local[..., 0], local[..., 1] = (-y, x) if du else (x, y)
        vectors = local @ self.axes
        return vectors if du or dv else vectors + self.origin

    def _local(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        local = (points - self.origin) @ self.axes.T
        return local[..., 0], local[..., 1], local[..., 2]

    def parameters(self, points: Floats) -> Floats:
        """The (..., 2) parameters of the feet of (..., 3) points; angles lie in [-pi, pi]."""
        x, y, z = self._local(points)
        if self.kind == "plane":
            return np.stack([x, y], axis=-1)
        r = np.hypot(x, y)
        if self.kind in ("cylinder", "cone"):
            v = (r - self.radius) * np.sin(self.second) + z * np.cos(self.second)
        else:
            v = np.arctan2(z, r - self._circle[0])
        return np.stack([np.arctan2(y, x), v], axis=-1)

    def distance(self, points: Floats) -> Floats:
        """Signed distances (...,) of (..., 3) points, positive on the side that `normals` points to."""
        x, y, z = self._local(points)
        if self.kind == "plane":
            return z
        r = np.hypot(x, y)
        if self.kind in ("cylinder", "cone"):
            return (r - self.radius) * np.cos(self.second) - z * np.sin(self.second)
        centre, size = self._circle
        return np.hypot(r - centre, z) - size

    def normals(self, points: Floats) -> Floats:
        """Unit normals (..., 3), along the cross product of the u and v derivatives, at the feet of the points."""
        if self.kind == "plane":
            return np.broadcast_to(self.axes[2], points.shape)
        uv = self.parameters(points)
        u, v = uv[..., 0], uv[..., 1]
        slope = np.full_like(v, -self.second) if self.kind in ("cylinder", "cone") else v
        return np.stack([np.cos(slope) * np.cos(u), np.cos(slope) * np.sin(u), np.sin(slope)], axis=-1) @ self.axes

    def at_pole(self, points: Floats, reach: float) -> Bools:
        """Which of (..., 3) points on the surface lie within `reach` of a pole or an apex."""
        x, y, _ = self._local(points)
        return (np.hypot(x, y) <= reach) & (self.kind not in ("plane", "cylinder"))

    def pole_height(self, near: float) -> float:
        """The v of the pole or apex that is nearest to the v `near`."""
        if self.kind == "cone":
            return float(-self.radius / np.sin(self.second))
        centre, size = self._circle
        offsets = wrapped(np.arccos(np.clip(-centre / size, -1, 1)) * np.array([1, -1]) - near)
        return float(near + offsets[np.abs(offsets).argmin()])

    def moved(self, rotation: Floats, shift: Floats) -> "Primitive":
        """The surface after x -> rotation x + shift."""
        return replace(self, origin=rotation @ self.origin + shift, axes=self.axes @ rotation.T)
