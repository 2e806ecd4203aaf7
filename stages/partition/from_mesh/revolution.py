"""Surfaces of revolution with a spline profile. To the partition one is a primitive; the layout gets it as a spline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from ....common.arrays import Bools, Floats, Ints, cross, dot, norm, unit
from ....meshes.half_edges import ends
from ....splines.bspline import Curve, Surface
from ....splines.fairing import curve_energy
from ....splines.fitting import clamped, dense_basis, span_of, subdivide
from ....splines.fitting_primitives import axes_of_revolution, frame
from ....splines.fitting_starts import interpolate
from ....splines.primitives import Primitive
from ....splines.projection import project_on_curve
from .recognition import misses, thinned
from .survey import ByElement, Survey

_OFF_MERIDIAN = ByElement(flat=0.12, curved=0.02)  # the mean sine between the elements' normals and the axial planes
_NODES_PER_POINT = 5  # a profile with more control points could follow any narrow strip
_FEWEST_NODES = 40
_MOST_NODES = 2000  # plenty to fix a profile; the rest are only checked
_LEAST_TURN = np.radians(30)  # a narrower face is as well free-form
_NEAREST_AXIS = 0.02  # of the largest radius: a face that comes nearer has a pole, and is left free-form
_LEVELS = 10  # each halves spans of the profile, and corrects the axis
_AIM = 0.2  # of the limit, so that the profile takes little of the tolerance
_STIFFNESS = 1e-3  # against a node: it only holds the profile between rows of nodes
_MARGIN = 0.03  # of the profile's length, at each end, so that no 2D curve leaves the domain
_RIM = 0.02  # the same for the angle of an open face
_WIDEST_SPAN = 0.5  # radians: the normal of such a cubic is within a tenth of a degree of the circle's


@dataclass(frozen=True, eq=False)
class Revolution:
    """The `profile` v -> (radius, height), turned by the angle u about z of a frame like that of a `Primitive`."""

    origin: Floats
    axes: Floats
    profile: Curve

    kind: ClassVar[str] = "revolution"
    periodic: ClassVar[tuple[bool, bool]] = (True, False)

    def __call__(self, uv: Floats, derivative: tuple[int, int] = (0, 0)) -> Floats:
        """Points, or a first partial derivative, at (..., 2) parameters: (..., 3)."""
        turn = uv[..., 0] + derivative[0] * np.pi / 2
        r, h = np.moveaxis(self.profile(uv[..., 1], derivative[1]), -1, 0)
        vectors = np.stack([r * np.cos(turn), r * np.sin(turn), h * (1 - derivative[0])], axis=-1) @ self.axes
        return vectors if any(derivative) else vectors + self.origin

    @cached_property
    def _stations(self) -> tuple[Floats, KDTree]:
        t = subdivide(self.profile.breaks, 16)
        return t, KDTree(self.profile(t))

    def parameters(self, points: Floats) -> Floats:
        """The (..., 2) parameters of the feet of (..., 3) points; angles lie in [-pi, pi]."""
        turn, section = _polar(self.origin, self.axes, points.reshape(-1, 3))
        t, tree = self._stations
        v = project_on_curve(self.profile, section, t[tree.query(section)[1]])
        return np.column_stack([turn, v]).reshape(*points.shape[:-1], 2)

    def _normals_at(self, uv: Floats) -> Floats:
        return unit(cross(self(uv, (1, 0)), self(uv, (0, 1))))

    def normals(self, points: Floats) -> Floats:
        """Unit normals (..., 3) at the feet of (..., 3) points."""
        return self._normals_at(self.parameters(points))

    def distance(self, points: Floats) -> Floats:
        """Signed distances (...,) of (..., 3) points, positive on the side that `normals` points to."""
        uv = self.parameters(points)
        return dot(points - self(uv), self._normals_at(uv))

    def at_pole(self, points: Floats, reach: float) -> Bools:
        """None of (..., 3) points: the profile keeps off the axis."""
        return np.zeros(points.shape[:-1], bool)

    def as_spline(self, low: float, high: float, closed: bool, accuracy: float) -> Surface:
        """The same surface with the same parameters, to `accuracy` mm, over these angles or, if open, a little more."""
        rim = 0 if closed else _RIM * (high - low)
        # A cubic with spans of angle a misses a circle of radius r by r a⁴ / 384 at most.
        angle = min(_WIDEST_SPAN, (384 * accuracy / self.profile.points[:, 0].max()) ** 0.25)
        breaks = np.linspace(low - rim, high + rim, int(np.ceil((high - low + 2 * rim) / angle)) + 1)
        return interpolate(self, (3, 3), (clamped(breaks), self.profile.knots))


Shape = Primitive | Revolution


def _polar(origin: Floats, axes: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The angles (k,) of (k, 3) points, and their (k, 2) radii and heights."""
    x, y, z = axes @ (points - origin).T
    return np.arctan2(y, x), np.column_stack([np.hypot(x, y), z])


def revolution_through(survey: Survey, triangles: Ints, limit: float, hints: Sequence[Primitive]) -> Revolution | None:
    """The surface of revolution within `limit` mm of all nodes of the triangles, or None. Hints may share its axis."""
    if len(survey.points_of(triangles)) < _FEWEST_NODES:
        return None
    centres, normals = survey.centres[thinned(triangles)], survey.normals[thinned(triangles)]

    def off_meridian(line: tuple[Floats, Floats]) -> float:
        return float(np.abs(dot(unit(cross(line[1], centres - line[0])), normals)).mean())

    lines = [(hint.origin, hint.axes[2]) for hint in hints] + axes_of_revolution(centres, normals)
    origin, axis = min(lines, key=off_meridian)
    if not off_meridian((origin, axis)) < _OFF_MERIDIAN[survey.curved]:
        return None
    origin, axes = origin + ((centres.mean(axis=0) - origin) @ axis) * axis, frame(axis)
    points, along = _along_profile(survey, triangles, origin, axes)
    turns, section = _polar(origin, axes, points)
    gaps = np.diff(np.sort(turns), append=turns.min() + 2 * np.pi)
    if 2 * np.pi - gaps.max() < _LEAST_TURN or section[:, 0].min() < _NEAREST_AXIS * section[:, 0].max():
        return None
    step = 1 + len(points) // _MOST_NODES
    breaks = np.array([along.min(), along.max()]) + np.array([-1, 1]) * _MARGIN * np.ptp(along)
    shape = (
        _fitted(origin, axes, points[::step], along[::step], breaks, _AIM * limit) if np.ptp(along) > limit else None
    )
    if shape is None or shape.profile.points[:, 0].min() <= 0 or misses(survey, shape, triangles).max() > limit:
        return None
    outward = dot(shape.normals(survey.centres[triangles]), survey.normals[triangles])
    return shape if (outward > 0).all() else None


def _along_profile(survey: Survey, triangles: Ints, origin: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """The (k, 3) nodes of the triangles, and about how far along the profile each lies (k,), summed edge by edge."""
    elements = survey.skin.elements[triangles] if survey.curved else survey.skin.triangles[triangles]
    numbers, local = np.unique(elements, return_inverse=True)
    local, points = local.reshape(elements.shape), survey.skin.points[numbers]
    tails, heads = ends(local[:, :3])
    section = _polar(origin, axes, points)[1]
    radial = unit(cross(cross(axes[2], survey.centres[triangles] - origin), axes[2]))
    forward = np.column_stack([-survey.normals[triangles] @ axes[2], dot(survey.normals[triangles], radial)]).repeat(
        3, 0
    )
    if survey.curved:
        mids = local[:, 3:].ravel()
        tails, heads, forward = np.append(tails, mids), np.append(mids, heads), np.tile(forward, (2, 1))
    chords, rows = section[heads] - section[tails], np.arange(len(tails))
    steps = csr_array((np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), np.append(heads, tails))))
    system = steps.T @ steps + eye_array(len(points), 1) @ eye_array(1, len(points))  # the first node lies at 0
    along = spsolve(system.tocsc(), steps.T @ (norm(chords) * np.sign(dot(chords, forward))))
    return points[survey.exact[numbers]], along[survey.exact[numbers]]


def _fitted(origin: Floats, axes: Floats, points: Floats, t: Floats, breaks: Floats, aim: float) -> Revolution | None:
    """Refine the profile and correct the axis by turns, until the (k, 3) points are within `aim` mm or too few."""
    shape = None
    for _ in range(_LEVELS):
        knots = clamped(breaks)
        if _NODES_PER_POINT * (len(knots) - 4) > len(points):
            break
        energy, section = _STIFFNESS * curve_energy(3, knots, np.diff(breaks).min()), _polar(origin, axes, points)[1]
        for _ in range(2):
            rows = dense_basis(3, knots, t)
            profile = Curve(3, knots, np.linalg.solve(rows.T @ rows + energy, rows.T @ section))
            t = project_on_curve(profile, section, t)
        shape = _corrected(Revolution(origin, axes, profile), points, t, energy)
        origin, axes = shape.origin, shape.axes
        errors = np.abs(shape.distance(points))
        if errors.max() <= aim:
            break
        spans = np.unique(span_of(breaks, t[errors > max(aim, errors.max() / 4)]))
        breaks = np.union1d(breaks, (breaks[spans] + breaks[spans + 1]) / 2)
    return shape


def _corrected(shape: Revolution, points: Floats, t: Floats, energy: Floats) -> Revolution:
    """One Gauss-Newton step on the axis and the profile together, for (k, 3) points with their feet at (k,) `t`."""
    profile = shape.profile
    x, y, z = shape.axes @ (points - shape.origin).T
    r, across = np.hypot(x, y), unit(profile(t, 1))[:, ::-1] * (1, -1)
    (outward, upward), rows = across.T, dense_basis(3, profile.knots, t)
    nx, ny = outward * x / r, outward * y / r
    slopes = np.column_stack(
        [rows * outward[:, None], rows * upward[:, None], nx, ny, y * upward - z * ny, z * nx - x * upward]
    )
    system, count = slopes.T @ slopes, rows.shape[1]
    system[: 2 * count, : 2 * count] += np.kron(np.eye(2), energy + _STIFFNESS * np.eye(count))
    change = np.linalg.lstsq(system, slopes.T @ dot(np.column_stack([r, z]) - profile(t), across))[0]
    shift, tilt = change[-4:-2], change[-2:]
    return Revolution(
        shape.origin + shift @ shape.axes[:2],
        frame(np.array([tilt[1], -tilt[0], 1]) @ shape.axes, shape.axes[0]),
        replace(profile, points=profile.points + change[:-4].reshape(2, -1).T),
    )
