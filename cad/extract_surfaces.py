"""The surface of a face as a primitive or a plain B-spline."""

from typing import Any

import numpy as np

from ..common.arrays import Floats, norm
from ..common.errors import InputError
from ..splines.bspline import Surface
from ..splines.nets import rows, with_rows
from ..splines.primitives import Kind, Primitive
from ..splines.refinement import segment
from . import occ
from .extract_curves import knot_vector
from .occ import Shape

_WORST_APPROXIMATION = 20  # times the accuracy asked of the kernel, which overstates its error near a singular point
PAST_PERIOD = 1e-5  # of the period: a face that reaches less far beyond it does so by a file's rounding


def face_surface(face: Shape, accuracy: float) -> tuple[Primitive | Surface, Floats]:
    """The surface, and the signs (2,) that take the face's own (u, v) to its chart."""
    adaptor = occ.BRepAdaptor_Surface(face)
    box = np.array(
        [[adaptor.FirstUParameter(), adaptor.FirstVParameter()], [adaptor.LastUParameter(), adaptor.LastVParameter()]]
    )
    if found := _primitive(adaptor, box):
        return found
    geometry = occ.call("BRep_Tool.Surface", face)
    uv = box[0] + np.ptp(box, axis=0) * np.array([[0.1, 0.2], [0.45, 0.9], [0.8, 0.55]])
    points = np.array([adaptor.Value(*place).Coord() for place in uv.tolist()])
    if adaptor.GetType() == occ.GeomAbs_BSplineSurface:
        surface = _spline(occ.cast("Geom_BSplineSurface", adaptor.BSpline().Copy()), box)
        if norm(surface(uv) - points).max() <= accuracy:  # Segment may shift a periodic parameter
            return surface, np.ones(2)
    patch = occ.Geom_RectangularTrimmedSurface(geometry, *_within(geometry, box).T.ravel().tolist(), True, True)
    fit = occ.GeomConvert_ApproxSurface(patch, accuracy, occ.GeomAbs_C1, occ.GeomAbs_C1, 5, 5, 2000, 1)
    if not fit.HasResult() or fit.MaxError() > _WORST_APPROXIMATION * accuracy:
        raise InputError("its surface cannot be written as a B-spline")
    surface = _spline(fit.Surface(), box)
    # Trimming moves a periodic parameter into the first period.
    shift = np.round((box[0] - surface.domain[0]) / (2 * np.pi)) * 2 * np.pi
    knots = surface.knots[0] + shift[0], surface.knots[1] + shift[1]
    return Surface(surface.degrees, knots, surface.points, surface.weights), np.ones(2)


def cut_to(surface: Primitive | Surface, box: Floats) -> Primitive | Surface:
    """A spline cut down to a (2, 2) box of its chart; a primitive as it is."""
    if isinstance(surface, Primitive):
        return surface
    for axis, (low, high) in enumerate(np.clip(box, *surface.domain).T):
        knots, least = surface.knots[axis], 1e-5 * (high - low)
        ends = [next(iter(knots[np.abs(knots - end) < least]), end) for end in (low, high)]
        surface = with_rows(surface, axis, segment(rows(surface, axis), *ends))
    return surface


def _primitive(adaptor: Any, box: Floats) -> tuple[Primitive, Floats] | None:
    kind: Kind
    radius = second = 0.0
    found = adaptor.GetType()
    if found == occ.GeomAbs_Plane:
        kind, geometry = "plane", adaptor.Plane()
    elif found == occ.GeomAbs_Cylinder:
        kind, geometry = "cylinder", adaptor.Cylinder()
        radius = geometry.Radius()
    elif found == occ.GeomAbs_Sphere:
        kind, geometry = "sphere", adaptor.Sphere()
        radius = geometry.Radius()
    elif found == occ.GeomAbs_Cone:
        kind, geometry = "cone", adaptor.Cone()
        radius, second = geometry.RefRadius(), geometry.SemiAngle()
        if radius + box[:, 1].mean() * np.sin(second) < 0:  # beyond the apex
            return None
    elif found == occ.GeomAbs_Torus and adaptor.Torus().MinorRadius() < adaptor.Torus().MajorRadius():
        kind, geometry = "torus", adaptor.Torus()
        radius, second = geometry.MajorRadius(), geometry.MinorRadius()
    else:
        return None
    frame, signs = geometry.Position(), np.ones(2)
    axes = np.array([direction.Coord() for direction in (frame.XDirection(), frame.YDirection(), frame.Direction())])
    if second < 0:
        axes[2], signs[1], second = -axes[2], -1, -second
    if np.linalg.det(axes) < 0:
        if kind == "plane":
            axes[2] = -axes[2]
        else:
            axes[1], signs[0] = -axes[1], -1
    return Primitive(kind, np.array(frame.Location().Coord()), axes, radius, second), signs


def _within(geometry: Any, box: Floats) -> Floats:
    """The box, kept to the surface's bounds or to one period."""
    bounds, box = np.reshape(geometry.Bounds(), (2, 2)), box.copy()
    for axis, periodic in enumerate((geometry.IsUPeriodic(), geometry.IsVPeriodic())):
        box[:, axis] = np.clip(box[:, axis], *(bounds[axis] + periodic * (box[0, axis] - bounds[axis, 0])))
    return box


def _spline(spline: Any, box: Floats) -> Surface:
    periodic, bounds = np.array([spline.IsUPeriodic(), spline.IsVPeriodic()]), np.reshape(spline.Bounds(), (2, 2)).T
    if (periodic & (np.abs(np.clip(box, *bounds) - box).max(axis=0) > PAST_PERIOD * np.ptp(bounds, axis=0))).any():
        spline.Segment(*_within(spline, box).T.ravel().tolist())  # the face runs across the start of the period
    spline.SetUNotPeriodic()
    spline.SetVNotPeriodic()
    us, vs = range(1, spline.NbUPoles() + 1), range(1, spline.NbVPoles() + 1)
    rational = spline.IsURational() or spline.IsVRational()
    return Surface(
        (spline.UDegree(), spline.VDegree()),
        (
            knot_vector(spline.NbUKnots(), spline.UKnot, spline.UMultiplicity),
            knot_vector(spline.NbVKnots(), spline.VKnot, spline.VMultiplicity),
        ),
        np.array([[spline.Pole(i, j).Coord() for j in vs] for i in us]),
        np.array([[spline.Weight(i, j) for j in vs] for i in us]) if rational else None,
    )
