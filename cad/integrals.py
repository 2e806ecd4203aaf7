"""The area or volume of a shape with its centroid: by the kernel, but on arrays for long, narrow nets."""

from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..splines.bspline import Surface
from ..splines.integration import face_integrals
from . import occ
from .extract_curves import plain_curve
from .extract_surfaces import PAST_PERIOD, face_surface
from .occ import Shape
from .topology import children, uses

_INTEGRATION = 1e-3  # mostly gives a relative error below 1e-4: the kernel does better than it is asked
# The kernel's time grows with the knots in u times those of the boundary, and that on arrays with the knot cells.
# Arrays are quicker on a face that is past both of these limits.
_LONG = 64  # knots in u
_NARROW = 32  # knots of the boundary for each knot in v
_MOST_CELLS = 5000  # a knot cell takes about 10 kB on arrays
_CURVE_ACCURACY = 1e-7  # of the chart, for a 2D curve that is no spline: far below the kernel's error


def integrated(shape: Shape, solid: bool) -> tuple[float, Floats]:
    """The signed volume within the closed shells in mm³, or else the area in mm²; and its centroid (3,)."""
    holders = [s for s in uses(shape, "shell") if occ.call("BRep_Tool.IsClosed", s)] if solid else [shape]
    faces = [face for holder in holders for face in uses(holder, "face")]
    if not any(map(_is_long, faces)) or not all(map(_sense, faces)):
        sums = occ.GProp_GProps()
        if solid:
            occ.call("BRepGProp.VolumeProperties", shape, sums, _INTEGRATION, True)
        else:
            occ.call("BRepGProp.SurfaceProperties", shape, sums, _INTEGRATION)
        return sums.Mass(), np.array(sums.CentreOfMass().Coord())
    origin = np.mean([occ.call("BRep_Tool.Pnt", vertex).Coord() for vertex in children(shape, "vertex")], axis=0)
    total = np.sum([(_on_arrays if _is_long(f) else _by_kernel)(f, solid, origin) for f in faces], axis=0)
    return float(total[0]), origin + total[1:] / (total[0] or 1.0)


def _sense(shape: Shape) -> int:
    """1 for a forward use, -1 for a reversed one, and 0 for one that bounds nothing."""
    return int(shape.Orientation() == occ.TopAbs_FORWARD) - int(shape.Orientation() == occ.TopAbs_REVERSED)


def _is_long(face: Shape) -> bool:
    surface = occ.BRepAdaptor_Surface(face, False)
    if surface.GetType() != occ.GeomAbs_BSplineSurface:
        return False
    in_u, in_v = surface.NbUKnots(), surface.NbVKnots()
    if in_u < _LONG or in_u * in_v > _MOST_CELLS or _leaves_period(face, surface):
        return False
    pcurves = (occ.BRepAdaptor_Curve2d(edge, face) for edge in uses(face, "edge"))
    return bool(sum(c.NbKnots() for c in pcurves if c.GetType() == occ.GeomAbs_BSplineCurve) >= _NARROW * in_v)


def _leaves_period(face: Shape, surface: Any) -> bool:
    """Whether a face lies partly outside the first period of its whole `surface`, an adaptor."""
    whole, own = (
        np.array([[a.FirstUParameter(), a.FirstVParameter()], [a.LastUParameter(), a.LastVParameter()]])
        for a in (surface, occ.BRepAdaptor_Surface(face))
    )
    return bool((np.abs(np.clip(own, *whole) - own) > PAST_PERIOD * np.ptp(whole, axis=0)).any())


def _on_arrays(face: Shape, solid: bool, origin: Floats) -> Floats:
    """A face's share of the volume or area, and of its first moments about `origin`: (4,)."""
    surface, edges = face_surface(face, np.inf)[0], uses(face, "edge")  # the B-spline is copied as it is
    assert isinstance(surface, Surface)
    accuracy = _CURVE_ACCURACY * np.ptp(surface.domain, axis=0).min()
    pcurves = [plain_curve(occ.BRepAdaptor_Curve2d(edge, face), "Geom2d_BSplineCurve", accuracy) for edge in edges]
    return face_integrals(surface, pcurves, list(map(_sense, edges)), origin)[int(solid)]


def _by_kernel(face: Shape, solid: bool, origin: Floats) -> Floats:
    """The same as `_on_arrays`, for any face."""
    sums = occ.BRepGProp_Vinert() if solid else occ.BRepGProp_Sinert()
    sums.SetLocation(occ.gp_Pnt(*origin.tolist()))
    boundary = [occ.BRepGProp_Domain(face)] if face.NbChildren() else []
    sums.Perform(occ.BRepGProp_Face(face), *boundary, _INTEGRATION)
    return sums.Mass() * np.r_[1.0, sums.CentreOfMass().Coord() - origin]
