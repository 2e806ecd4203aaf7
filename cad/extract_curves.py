"""The curves of an edge as plain B-splines: in space, and in the chart of a face."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from ..common.arrays import Floats, norm
from ..splines.bspline import Curve, Surface
from ..splines.fitting import clamped, greville, subdivide
from ..splines.fitting_curves import line
from ..splines.primitives import Primitive
from ..splines.projection import project_on_surface
from ..splines.refinement import segment
from . import occ
from .occ import Shape

Function = Callable[[Floats], Floats]

_LEVELS = 12
_MOST_KNOTS = 600


def interpolated(function: Function, knots: Floats, accuracy: float, lift: Function = np.asarray) -> Curve:
    """A line or a cubic within `accuracy` of a function t (k,) -> (k, d), measured after `lift` takes both to space.

    `knots` is the clamped cubic knot vector to start from; spans are halved where the error is.
    """
    t = subdivide(np.unique(knots), 16)
    values = function(t)
    straight = line(t, values)
    if norm(lift(straight(t)) - lift(values)).max() <= accuracy:
        return straight
    for _ in range(_LEVELS):
        sites, breaks = greville(3, knots), np.unique(knots)
        curve = Curve(3, knots, make_interp_spline(sites, function(sites), 3, knots).c)
        parts = max(4, 24 // len(breaks))
        t = subdivide(breaks, parts)[:-1]
        errors = norm(lift(curve(t)) - lift(function(t))).reshape(-1, parts).max(axis=1)
        if errors.max() <= accuracy or len(knots) > _MOST_KNOTS:
            break
        halves = ((breaks[1:] + breaks[:-1]) / 2)[errors > max(accuracy / 2, errors.max() / 16)]
        knots = np.sort(np.concatenate([knots, halves]))
    return curve


def knot_vector(count: int, knot: Callable[[int], float], multiplicity: Callable[[int], int]) -> Floats:
    """The full knot vector of an OpenCascade spline, from its accessors."""
    return np.repeat([knot(i + 1) for i in range(count)], [multiplicity(i + 1) for i in range(count)])


def sampler(adaptor: Any) -> Function:
    """An OpenCascade curve as a function of (k,) parameters."""
    return lambda t: np.array([adaptor.Value(value).Coord() for value in t.tolist()])


def space_curve(edge: Shape, accuracy: float) -> Curve | None:
    """The edge's own spline, or else an approximation in its own parameter. A pole has no curve."""
    if occ.call("BRep_Tool.Degenerated", edge):
        return None
    adaptor = occ.BRepAdaptor_Curve(edge)
    low, high = adaptor.FirstParameter(), adaptor.LastParameter()
    if adaptor.GetType() == occ.GeomAbs_BSplineCurve:
        spline = occ.cast("Geom_BSplineCurve", adaptor.BSpline().Copy())
        if spline.IsPeriodic():
            spline.Segment(low, high)
        poles = range(1, spline.NbPoles() + 1)
        curve = Curve(
            spline.Degree(),
            knot_vector(spline.NbKnots(), spline.Knot, spline.Multiplicity),
            np.array([spline.Pole(i).Coord() for i in poles]),
            np.array([spline.Weight(i) for i in poles]) if spline.IsRational() else None,
        )
        curve, t = segment(curve, low, high), np.linspace(low, high, 6)
        if norm(curve(t) - sampler(adaptor)(t)).max() <= accuracy:  # Segment may shift a periodic parameter
            return curve
    return interpolated(sampler(adaptor), clamped(np.array([low, high])), accuracy)


def chart_curve(curve: Curve, surface: Primitive | Surface, guess: Function, accuracy: float) -> Curve:
    """The curve projected into the surface's chart, with the same parameter. `guess` gives (u, v) nearby."""
    if isinstance(surface, Primitive) and surface.kind == "plane":
        return Curve(curve.degree, curve.knots, surface.parameters(curve.points), curve.weights)
    breaks, counts = np.unique(curve.knots, return_counts=True)
    corners = breaks[1:-1][counts[1:-1] >= curve.degree]
    turn = norm(curve(corners, 1) - curve(np.nextafter(corners, -np.inf), 1)) > 1e-3 * norm(curve(corners, 1))
    knots = clamped(np.concatenate([breaks[:1], corners[turn].repeat(3), breaks[-1:]]))

    def feet(t: Floats) -> Floats:
        uv, points = guess(t), curve(t)
        loose = norm(surface(uv) - points) > accuracy / 10  # near a pole, a needless step would swing wide
        if loose.any():
            uv[loose] = project_on_surface(surface, points[loose], uv[loose], 3)
        return uv

    return interpolated(feet, knots, accuracy, surface)
