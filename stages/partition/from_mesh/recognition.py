"""Which primitive a group of triangles lies on, and how far it reaches."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np

from ....common.arrays import Bools, Floats, Ints, dot, norm
from ....splines.fitting_primitives import FREEDOMS, about_axis, guesses, refit
from ....splines.primitives import Kind, Primitive
from .algebraic import may_hold
from .survey import ByElement, Survey

KINDS: tuple[Kind, ...] = ("plane", "cylinder", "cone", "sphere", "torus")
_MOST_POINTS = 400  # plenty to fix seven freedoms; the rest are only checked

# A triangle with its nodes on a shape may still cut across it, like a flat cap on a cylinder.
_LEAST_COSINE = ByElement(flat=0.75, curved=0.94)  # between their normals: 41 and 20 degrees
_MOST_SAG = ByElement(flat=0.14, curved=0.03)  # of its size, at its centre: seven facets round a circle sag by 0.11
_APEX_REACH = 3  # element sizes from a cone's apex, within which elements are too distorted to have a normal
_TURNED_AT_APEX = 0.05  # so this share of a cone's triangles may face the wrong way

_CLOSE_ENOUGH = 0.02  # of the limit: the RMS error at which a fit may stop
_LARGEST_RADIUS = 1e4  # times the region's size: a flatter shape is a plane in all but rounding

_ROW_GAP = 0.01  # radians: nodes that are nearer round an axis lie in one row

_REFIT_GROWTH = 4  # a shape is trusted until its region has this many times the triangles that it was fitted to
_NEAR_MISS = 8  # times the limit: triangles that miss by less may fit once the shape is fitted to them too


class Implicit(Protocol):
    """A surface that gives the signed distances (...,) of (..., 3) points, and the normals (..., 3) at their feet."""

    def distance(self, points: Floats) -> Floats: ...

    def normals(self, points: Floats) -> Floats: ...


def thinned(values: Floats) -> Floats:
    """At most a few hundred of the rows, evenly spread."""
    return values[:: 1 + len(values) // _MOST_POINTS]


def misses(survey: Survey, shape: Implicit, triangles: Ints) -> Floats:
    """How far each triangle's nodes are from the shape, in mm: (k,). Infinite if the triangle stands across it."""
    distances = np.abs(shape.distance(survey.skin.points[survey.nodes[triangles]])).max(axis=1)
    centres = survey.centres[triangles]
    along = np.abs(dot(shape.normals(centres), survey.normals[triangles])) > _LEAST_COSINE[survey.curved]
    near = np.abs(shape.distance(centres)) < _MOST_SAG[survey.curved] * survey.sizes[triangles] + distances
    fitting = along & near
    if isinstance(shape, Primitive) and shape.kind == "cone" and not fitting.all():
        apex = shape(np.array([0, shape.pole_height(0)]))
        fitting |= norm(centres - apex) < _APEX_REACH * survey.sizes[triangles]
    return np.where(fitting, distances, np.inf)


def _starts(
    survey: Survey, kind: Kind, triangles: Ints, points: Floats, hints: Sequence[Primitive]
) -> Iterator[Primitive]:
    yield from (hint for hint in hints if hint.kind == kind)
    if kind in ("cone", "torus"):
        coaxial = [about_axis(kind, h.origin, h.axes[2], points) for h in hints if h.kind not in ("plane", "sphere")]
        yield from sorted(coaxial, key=lambda shape: np.abs(shape.distance(points)).max())[:1]
    few = thinned(triangles)
    yield from guesses(kind, points, survey.centres[few], survey.normals[few])


def recognise(
    survey: Survey,
    triangles: Ints,
    limit: float,
    hints: Sequence[Primitive] = (),
    spare: int = 3,
    kinds: Iterable[Kind] = KINDS,
) -> Primitive | None:
    """The simplest primitive within `limit` mm of all nodes of the triangles, or None.

    `hints` are surfaces nearby, whose axes it may share. A curved kind needs `spare` more nodes than it has freedoms.
    """
    every = survey.points_of(triangles)
    points, size = thinned(every), np.ptp(every, axis=0).max()
    quadric, cyclide = may_hold(points, limit)
    for kind in kinds:
        if not (cyclide if kind == "torus" else quadric):
            continue
        if kind != "plane" and len(every) < len(FREEDOMS[kind]) + spare:
            continue
        for start in _starts(survey, kind, triangles, points, hints):
            shape = start if kind == "plane" else refit(start, points, _CLOSE_ENOUGH * limit)
            huge = max(abs(shape.radius), abs(shape.second)) > _LARGEST_RADIUS * size
            if huge or np.abs(shape.distance(points)).max() > limit:
                continue
            if misses(survey, shape, triangles).max() <= limit and _one_sided(survey, shape, triangles):
                return shape
    return None


def _one_sided(survey: Survey, shape: Primitive, triangles: Ints) -> bool:
    outward = dot(shape.normals(survey.centres[triangles]), survey.normals[triangles]) > 0
    return bool(min(outward.mean(), 1 - outward.mean()) <= _TURNED_AT_APEX * (shape.kind == "cone"))


def three_row_arc(survey: Survey, shape: Primitive, triangles: Ints) -> float:
    """The widest angle, in radians, over which the nodes lie in at most three rows round the shape; 0 if they do not.

    Any three rows lie on an arc, so they show little.
    """
    uv, widest = shape.parameters(survey.points_of(triangles)), 0.0
    for axis in {"plane": [], "cylinder": [0], "cone": [0], "sphere": [], "torus": [0, 1]}[shape.kind]:
        turn = np.sort(uv[:, axis])
        steps = np.diff(turn, append=turn[0] + 2 * np.pi)
        if (steps > _ROW_GAP).sum() <= 3:
            widest = max(widest, 2 * np.pi - steps.max())
    return widest


def seed_around(survey: Survey, triangle: int, free: Bools, count: int) -> Ints | None:
    """The nearest free triangles, with no crease between, that have `count` nodes; None if there are too few."""
    chosen, nodes = [triangle], set(survey.nodes[triangle].tolist())
    for current in chosen:
        for half_edge in range(3 * current, 3 * current + 3):
            other = int(survey.twin[half_edge]) // 3
            if survey.smooth[half_edge] and free[other] and other not in chosen:
                chosen.append(other)
                nodes.update(survey.nodes[other].tolist())
                if len(nodes) >= count:
                    return np.array(chosen)
    return None


def grow(survey: Survey, shape: Primitive, seed: Ints, free: Bools, limit: float) -> tuple[Primitive, Ints]:
    """Spread from the seed over the free triangles that lie on the shape, fitting it again as the region widens.

    The region's triangles are struck off `free` (f,).
    """
    free[seed] = False
    region, fitted = seed, len(seed)
    while True:
        rings, front = [region], region
        while len(front) and sum(map(len, rings)) < _REFIT_GROWTH * fitted:
            near = survey.beyond(front, survey.smooth)
            near = near[free[near]]
            front = near[misses(survey, shape, near) <= limit]
            free[front] = False
            rings.append(front)
        region = np.concatenate(rings)
        if len(region) > fitted:
            shape, fitted = refit(shape, thinned(survey.points_of(region))), len(region)
            continue
        # A shape from a small region is uncertain beyond it: see whether it can take in what it just misses.
        near = survey.beyond(region, survey.smooth)
        near = near[free[near]]
        near = near[misses(survey, shape, near) <= _NEAR_MISS * limit]
        if not len(near):
            return shape, region
        wider = np.concatenate([region, near])
        trial = refit(shape, np.vstack([thinned(survey.points_of(region)), survey.points_of(near)]))
        if misses(survey, trial, wider).max() > limit:
            return shape, region
        free[near] = False
        shape, region, fitted = trial, wider, len(wider)
