"""Least-squares planes, cylinders, cones, spheres and tori."""

import math
from dataclasses import replace

import numpy as np

from ..common.arrays import Floats, cross, dot, nearest_rotation, norm
from .fitting_starts import inertia_plane
from .primitives import Kind, Primitive

# Of (shift x, y, z; tilt about x, y; radius; second), the changes that alter each kind's shape.
FREEDOMS: dict[Kind, list[int]] = {
    "plane": [2, 3, 4],
    "sphere": [0, 1, 2, 5],
    "cylinder": [0, 1, 3, 4, 5],
    "cone": [0, 1, 3, 4, 5, 6],
    "torus": [0, 1, 2, 3, 4, 5, 6],
}

# Levenberg-Marquardt. The starts are good, so steps are all but Gauss-Newton's until one fails.
_FIRST_DAMPING, _LEAST_DAMPING = 1e-9, 1e-13
_RETRY_DAMPING, _MOST_DAMPING = 1e-6, 1  # less would repeat the failed step; with more, steps are too short to help
_EASING, _STIFFENING = 10, 30  # of the damping, after a step that succeeds and one that fails
_IDLE_FREEDOM = 1e-6  # damping for each point, so that a freedom that they do not fix leaves the system regular
_PROGRESS = 0.95  # a step that leaves more of the cost has found the minimum
_LEVEL = 1.001  # and so has one that raises it by less
# Most tries are of the wrong kind of shape. One that is far off after a few steps must halve its cost to go on.
_FAIR_TRIAL, _FAR_OFF, _HALVING = 3, 500, 0.5

_AXES = np.eye(3)
_RANK = 1e-9  # of the largest singular value: a direction with less is not fixed by the data
_LEAST_CONE_ANGLE = 1e-5  # radians from a cylinder or a plane: nearer, the apex or the height is lost in rounding


def frame(axis: Floats, towards: Floats | None = None) -> Floats:
    """Right-handed rows x, y, z (3, 3) with z along `axis` and x as near to `towards` as it can be."""
    # In plain numbers, since a search for primitives asks this at every step of every try.
    a, b, c = (axis / np.sqrt(axis @ axis)).tolist()
    p, q, r = (_AXES[np.abs(axis).argmin()] if towards is None else towards).tolist()
    along = p * a + q * b + r * c
    p, q, r = p - along * a, q - along * b, r - along * c
    size = math.hypot(p, q, r) or math.nan
    p, q, r = p / size, q / size, r / size
    return np.array([[p, q, r], [b * r - c * q, c * p - a * r, a * q - b * p], [a, b, c]])


def _linearised(shape: Primitive, points: Floats) -> tuple[Floats, Floats]:
    """Signed distances (k,), and their derivatives (freedoms, k)."""
    x, y, z = shape.axes @ (points - shape.origin).T
    r = np.hypot(x, y) + 1e-300
    slopes = np.zeros((7, len(points)))
    if shape.kind == "plane":
        distance, outward, upward = z, 0.0, 1.0
    elif shape.kind in ("cylinder", "cone"):
        outward, upward = np.cos(shape.second), -np.sin(shape.second)
        distance = (r - shape.radius) * outward + z * upward
        slopes[5], slopes[6] = -outward, (r - shape.radius) * upward - z * outward
    else:
        centre, size = (0.0, shape.radius) if shape.kind == "sphere" else (shape.radius, shape.second)
        reach = np.hypot(r - centre, z) + 1e-300
        distance, outward, upward = reach - size, (r - centre) / reach, z / reach
        slopes[5], slopes[6] = -1 if shape.kind == "sphere" else -outward, -1
    nx, ny = outward * x / r, outward * y / r
    slopes[0], slopes[1], slopes[2] = -nx, -ny, -upward
    slopes[3], slopes[4] = z * ny - y * upward, x * upward - z * nx
    return distance, slopes[FREEDOMS[shape.kind]]


def refit(shape: Primitive, points: Floats, enough: float = 0.0, steps: int = 25) -> Primitive:
    """The primitive of the same kind nearest to (k, 3) points, by Levenberg-Marquardt steps from `shape`.

    The frame moves as little as it can, so parameters keep their meaning. It stops at an RMS error of `enough` mm.
    """
    distance, slopes = _linearised(shape, points)
    damping, change = _FIRST_DAMPING, np.zeros(7)
    for step in range(steps):
        cost = distance @ distance
        if cost <= enough**2 * len(points):
            break
        system = slopes @ slopes.T
        system += np.diag(damping * (system.diagonal() + _IDLE_FREEDOM * len(points)))
        change[FREEDOMS[shape.kind]] = -np.linalg.solve(system, slopes @ distance)
        axes = frame(np.array([change[4], -change[3], 1]) @ shape.axes, shape.axes[0])
        origin = shape.origin + change[:3] @ shape.axes
        trial = Primitive(shape.kind, origin, axes, shape.radius + change[5], shape.second + change[6])
        trial_distance, trial_slopes = _linearised(trial, points)
        trial_cost = trial_distance @ trial_distance
        if trial_cost < cost:
            shape, distance, slopes = trial, trial_distance, trial_slopes
            damping = max(damping / _EASING, _LEAST_DAMPING)
            hopeless = enough > 0 and step >= _FAIR_TRIAL and trial_cost > (_FAR_OFF * enough) ** 2 * len(points)
            if trial_cost > (_HALVING if hopeless else _PROGRESS) * cost:
                break
        elif trial_cost < _LEVEL * cost or damping > _MOST_DAMPING:
            break
        else:
            damping = max(_STIFFENING * damping, _RETRY_DAMPING)
    return shape


def _round(points: Floats) -> tuple[Floats, float]:
    """Centre and radius of the circle or sphere through (k, 2 or 3) points, by the algebraic fit."""
    mean = points.mean(axis=0)
    centred = points - mean
    squares = dot(centred, centred)
    centre = np.linalg.lstsq(2 * centred, squares - squares.mean(), rcond=_RANK)[0]
    return mean + centre, float(norm(centred - centre).mean())


def about_axis(kind: Kind, origin: Floats, axis: Floats, points: Floats) -> Primitive:
    """The cylinder, cone or torus about a given axis whose profile fits (k, 3) points."""
    axes = frame(axis)
    x, y, z = axes @ (points - origin).T
    profile = np.column_stack([np.hypot(x, y), z])
    (radius, height), second = profile.mean(axis=0), 0.0
    if kind == "torus":
        (radius, height), second = _round(profile)
    elif kind == "cone":
        dr, dz = (profile - (radius, height)).T
        second = np.arctan2(2 * dr @ dz, dz @ dz - dr @ dr) / 2
    return Primitive(kind, origin + height * axes[2], axes, float(radius), float(second))


def axes_of_revolution(places: Floats, normals: Floats) -> list[tuple[Floats, Floats]]:
    """The two lines that come nearest to meeting every normal line (Pottmann and Randrup's line complex)."""
    mean = places.mean(axis=0)
    moments = cross(places - mean, normals)
    moment_of_axis = -np.linalg.lstsq(normals, moments, rcond=_RANK)[0]
    misses = moments + normals @ moment_of_axis
    directions = np.linalg.eigh(misses.T @ misses)[1].T[:2]
    return [(mean + cross(axis, moment_of_axis @ axis), axis) for axis in directions]


def guesses(kind: Kind, points: Floats, places: Floats, normals: Floats) -> list[Primitive]:
    """Starts for `refit`, from (k, 3) points on the surface and rough unit normals (m, 3) at (m, 3) places."""
    if kind == "plane":
        return [Primitive(kind, *inertia_plane(points))]
    if kind == "sphere":
        centre, radius = _round(points)
        return [Primitive(kind, centre, np.eye(3), radius)]
    if kind == "cylinder":
        axes = frame(np.linalg.eigh(normals.T @ normals)[1][:, 0])
        local = points @ axes.T
        centre, radius = _round(local[:, :2])
        return [Primitive(kind, np.append(centre, local[:, 2].mean()) @ axes, axes, radius)]
    lines = axes_of_revolution(places, normals)
    if kind == "cone":  # its normals lie on a circle about the axis, and its tangent planes meet in the apex
        apex = np.linalg.lstsq(normals, dot(normals, places), rcond=_RANK)[0]
        lines = [(apex, inertia_plane(normals)[1][2]), lines[0]]
    return [about_axis(kind, origin, axis, points) for origin, axis in lines]


def canonical(shape: Primitive, points: Floats) -> Primitive:
    """A cone with its origin amid the (k, 3) points and a half angle in (0, pi/2); other kinds as they are."""
    if shape.kind != "cone":
        return shape
    cone = about_axis("cone", shape.origin, shape.axes[2], points)
    return cone if cone.second > 0 else replace(cone, axes=frame(-cone.axes[2]), second=-cone.second)


def is_regular(shape: Primitive) -> bool:
    """Whether STEP can hold the surface as its own kind."""
    if shape.kind == "cone":
        return shape.radius > 0 and _LEAST_CONE_ANGLE < shape.second < np.pi / 2 - _LEAST_CONE_ANGLE
    if shape.kind == "torus":
        return shape.radius > shape.second > 0
    return shape.kind == "plane" or shape.radius > 0


def rigid_motion(before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """The rotation (3, 3) and shift (3,) that take (k, 3) points nearest to their new places."""
    rotation = nearest_rotation(before, after)
    return rotation, after.mean(axis=0) - rotation @ before.mean(axis=0)
