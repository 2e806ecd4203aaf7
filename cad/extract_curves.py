"""The curves of an edge as plain B-splines: in space, and in the chart of a face."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..common.arrays import Floats, norm
from ..splines.bspline import Curve, Surface
from ..splines.fitting import clamped, subdivide
from ..splines.fitting_curves import line
from ..splines.interpolation import Function, corner_knots, interpolated
from ..splines.primitives import Primitive
from ..splines.projection import project_on_surface
from ..splines.refinement import segment
from . import occ
from .occ import Shape

_ON_SURFACE = 0.1  # of the accuracy: a guess this near is not projected, since near a pole a step would swing wide
_WIDEST_SPAN = np.pi / 2  # of an arc that is hardly larger than the accuracy


def knot_vector(count: int, knot: Callable[[int], float], multiplicity: Callable[[int], int]) -> Floats:
    """The full knot vector of an OpenCascade spline, from its accessors."""
    return np.array([value for i in range(1, count + 1) for value in [knot(i)] * multiplicity(i)])


def sampler(adaptor: Any) -> Function:
    """An OpenCascade curve as a function of (k,) parameters."""
    return lambda t: np.array([adaptor.Value(value).Coord() for value in t.tolist()])


def space_curve(edge: Shape, accuracy: float) -> Curve | None:
    """The edge's own spline, or else an approximation in its own parameter. A pole has no curve."""
    if occ.call("BRep_Tool.Degenerated", edge):
        return None
    return plain_curve(occ.BRepAdaptor_Curve(edge), "Geom_BSplineCurve", accuracy)


def plain_curve(adaptor: Any, kind: str, accuracy: float) -> Curve:
    """An adaptor's own spline, whose class is `kind`, or else an approximation in its own parameter."""
    low, high = adaptor.FirstParameter(), adaptor.LastParameter()
    if (form := adaptor.GetType()) == occ.GeomAbs_Line:
        ends = np.array([low, high])
        return line(ends, sampler(adaptor)(ends))
    if form == occ.GeomAbs_Circle:
        return _arc(adaptor, accuracy)
    if form == occ.GeomAbs_BSplineCurve:
        spline = occ.cast(kind, adaptor.BSpline().Copy())
        if periodic := spline.IsPeriodic():
            spline.Segment(low, high)
        poles = range(1, spline.NbPoles() + 1)
        curve = Curve(
            spline.Degree(),
            knot_vector(spline.NbKnots(), spline.Knot, spline.Multiplicity),
            np.array([spline.Pole(i).Coord() for i in poles]),
            np.array([spline.Weight(i) for i in poles]) if spline.IsRational() else None,
        )
        if not periodic and curve.domain == (low, high) == (curve.knots[0], curve.knots[-1]):
            return curve
        curve, t = segment(curve, low, high), np.linspace(low, high, 6)
        if norm(curve(t) - sampler(adaptor)(t)).max() <= accuracy:  # Segment may shift a periodic parameter
            return curve
    return interpolated(sampler(adaptor), clamped(np.array([low, high])), accuracy)


def _arc(adaptor: Any, accuracy: float) -> Curve:
    """A circle's arc, on the even spans that it needs: a cubic with spans of angle a misses by r a⁴ / 384 at most."""
    low, high = adaptor.FirstParameter(), adaptor.LastParameter()
    east, north, west = sampler(adaptor)(np.array([0, np.pi / 2, np.pi]))
    centre = (east + west) / 2
    angle = min(_WIDEST_SPAN, (384 * accuracy / float(norm(east - centre))) ** 0.25)

    def points(t: Floats) -> Floats:
        return centre + np.cos(t)[:, None] * (east - centre) + np.sin(t)[:, None] * (north - centre)

    return interpolated(points, clamped(subdivide(np.array([low, high]), math.ceil((high - low) / angle))), accuracy)


def in_plane(curve: Curve, plane: Primitive) -> Curve:
    """The curve projected into a plane's chart, exactly."""
    return Curve(curve.degree, curve.knots, plane.parameters(curve.points), curve.weights)


def chart_curve(curve: Curve, surface: Primitive | Surface, guess: Function, accuracy: float) -> Curve:
    """The curve projected into the surface's chart, with the same parameter. `guess` gives (u, v) nearby."""
    if isinstance(surface, Primitive) and surface.kind == "plane":
        return in_plane(curve, surface)

    def feet(t: Floats) -> Floats:
        uv, points = guess(t), curve(t)
        loose = norm(surface(uv) - points) > _ON_SURFACE * accuracy
        if loose.any():
            uv[loose] = project_on_surface(surface, points[loose], uv[loose], 3)
        return uv

    return interpolated(feet, corner_knots(curve), accuracy, surface)
