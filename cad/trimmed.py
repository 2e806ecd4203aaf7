"""The faces of a shape as they stand, for measuring: nothing is repaired or approximated more than is stated."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats, cross
from ..splines.bspline import Surface
from ..splines.primitives import Primitive
from . import occ
from .extract_curves import sampler
from .extract_surfaces import face_surface
from .occ import Shape


@dataclass(frozen=True, eq=False)
class Trimmed:
    """A face's surface, and its border as (m, 2, 2) straight segments in that surface's chart."""

    surface: Primitive | Surface
    segments: Floats


def trimmed(face: Shape, accuracy: float) -> Trimmed:
    """The face, with a border that follows its 2D curves to about `accuracy` mm."""
    surface, signs = face_surface(face, accuracy)
    segments = []
    explorer = occ.TopExp_Explorer(face, occ.TopAbs_EDGE)
    while explorer.More():
        edge = occ.call("TopoDS.Edge", explorer.Current())
        pcurve = occ.BRepAdaptor_Curve2d(edge, face)
        spans = max(curve.NbIntervals(occ.GeomAbs_CN) for curve in (pcurve, occ.BRepAdaptor_Curve(edge)))
        at = sampler(pcurve)
        t = np.linspace(pcurve.FirstParameter(), pcurve.LastParameter(), 6 + 3 * spans)
        uv = at(t) * signs
        points = surface(uv)
        # A chord of 1/k the length sags 1/k² as much, and the sag over two steps is that of their middle point.
        chords, legs = points[2:] - points[:-2], points[1:-1] - points[:-2]
        sags = np.linalg.norm(cross(chords, legs), axis=1) / (np.linalg.norm(chords, axis=1) + 1e-300) / 4
        sags = np.maximum(np.append(sags, 0), np.append(0, sags))
        counts = np.clip(np.ceil(np.sqrt(sags / accuracy)), 1, 200).astype(int)
        if counts.max() > 1:
            uv = at(np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), t)) * signs
        segments.append(np.stack([uv[:-1], uv[1:]], axis=1))
        explorer.Next()
    return Trimmed(surface, np.vstack(segments))
