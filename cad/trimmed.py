"""A face on its own, for measuring: nothing is repaired, or approximated more than is stated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Floats, norm
from ..splines.bspline import Curve, Surface
from ..splines.primitives import Primitive
from . import occ
from .brep import Brep
from .extract_curves import in_plane, plain_curve, space_curve
from .extract_surfaces import face_surface
from .occ import Shape
from .topology import uses


@dataclass(frozen=True, eq=False)
class Trimmed:
    """A face's surface and, for each use of an edge, its 2D curve and its curve in space, which a pole lacks.

    `flipped` says that the outward normal is opposite to S_u x S_v.
    """

    surface: Primitive | Surface
    flipped: bool
    pcurves: tuple[Curve, ...]
    curves: tuple[Curve | None, ...]


def trimmed_faces(brep: Brep, numbers: Sequence[int] | None = None) -> list[Trimmed]:
    """All or some faces of a plain B-Rep, with their edges in the order of their coedges."""
    return [
        Trimmed(
            face.surface,
            face.flipped,
            tuple(coedge.pcurve for coedge in face.coedges),
            tuple(brep.edges[coedge.edge].curve for coedge in face.coedges),
        )
        for face in (brep.faces if numbers is None else (brep.faces[number] for number in numbers))
    ]


def trimmed(face: Shape, accuracy: float) -> Trimmed:
    """A face of a shape as it stands. What is no spline is followed to `accuracy` mm."""
    surface, signs = face_surface(face, accuracy)
    pcurves, curves = [], []
    for edge in uses(face, "edge"):
        curves.append(curve := space_curve(edge, accuracy))
        if curve is not None and isinstance(surface, Primitive) and surface.kind == "plane":
            pcurves.append(in_plane(curve, surface))
        else:
            adaptor = occ.BRepAdaptor_Curve2d(edge, face)
            place = np.array(adaptor.Value(adaptor.FirstParameter()).Coord()) * signs
            pcurve = plain_curve(adaptor, "Geom2d_BSplineCurve", accuracy / _speed(surface, place))
            pcurves.append(replace(pcurve, points=pcurve.points * signs))
    flipped = (face.Orientation() == occ.TopAbs_REVERSED) != (signs.prod() < 0)
    return Trimmed(surface, bool(flipped), tuple(pcurves), tuple(curves))


def _speed(surface: Primitive | Surface, uv: Floats) -> float:
    return float(norm(surface(uv, (1, 0))) + norm(surface(uv, (0, 1)))) + 1e-100
