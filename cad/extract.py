"""Turn an OpenCascade body into a plain B-Rep: the inverse of `build`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from ..common.spread import spread_in_forks
from ..splines.bspline import Curve, Surface
from ..splines.fitting_curves import line
from ..splines.primitives import Primitive
from . import occ
from .brep import Brep, Coedge, Edge, Face
from .extract_curves import chart_curve, sampler, space_curve
from .extract_surfaces import cut_to, face_surface
from .loops import Loop, chained, chart_box, closed, end_vertices, ends, outline, signed_area
from .measure import bounds
from .occ import Shape
from .topology import children, index, members

_ACROSS = 0.9  # of a loop's size in the chart: a missing seam leaves a jump of all of it, and a gap far less
_NO_JUMP = 1e-3  # in the chart, for a loop that has no size along one axis
_WORTH_WORKERS = 20  # faces: fewer take less time than starting the workers


def accuracy_for(tolerance: float, size: float) -> float:
    """How closely curves and surfaces with no exact B-spline form are followed, in mm, on a body of this size."""
    return float(np.clip(0.01 * tolerance, 1e-8 * size, 1e-5 * size))


def extract(body: Shape, tolerance: float, workers: int = 1) -> Brep:
    """One solid or sheet, with its vertices, edges and faces in the order of `topology.children`.

    What is approximated stays within a hundredth of `tolerance` (mm). The 2D curves are projected anew, so the gap
    between an edge and a face is the least that the original's curve and surface allow.

    Raises:
        InputError: a face cannot be used; the message gives its number, from 1.
    """
    accuracy = accuracy_for(tolerance, float(np.linalg.norm(np.ptp(bounds(body), axis=0))))
    vertex_numbers, edge_numbers, face_numbers = (index(body, kind) for kind in ("vertex", "edge", "face"))
    vertices = np.array([occ.call("BRep_Tool.Pnt", vertex).Coord() for vertex in children(body, "vertex")])
    edges, edge_shapes, face_shapes = [], children(body, "edge"), children(body, "face")
    workers = workers if len(face_shapes) >= _WORTH_WORKERS else 1
    curves = spread_in_forks(partial(space_curve, accuracy=accuracy), edge_shapes, workers, "edges")
    for edge, curve in zip(edge_shapes, curves, strict=True):
        first, last = (occ.call(f"TopExp.{end}Vertex", edge) for end in ("First", "Last"))
        start, end = (vertex_numbers.FindIndex(vertex) - 1 for vertex in (first, last))
        edges.append(Edge(start, end, curve))
    sheet = not children(body, "solid")
    shells = {
        face_numbers.FindIndex(face) - 1: number
        for number, shell in enumerate([] if sheet else children(body, "shell"))
        for face in children(shell, "face")
    }

    def plain(number: int) -> Face:
        try:
            return Face(*_face(face_shapes[number], edges, edge_numbers, accuracy), 0, shells.get(number, 0))
        except InputError as error:
            raise InputError(f"face {number + 1} cannot be used: {error}") from None

    faces = spread_in_forks(plain, range(len(face_shapes)), workers, "faces")
    return Brep(vertices, tuple(edges), tuple(faces), sheet)


def _face(
    face: Shape, edges: Sequence[Edge], edge_numbers: Any, accuracy: float
) -> tuple[Primitive | Surface, tuple[Loop, ...], bool]:
    upright = occ.call("TopoDS.Face", face.Oriented(occ.TopAbs_FORWARD))
    surface, signs = face_surface(upright, accuracy)
    mirrored = bool(signs.prod() < 0)
    loops = []
    for wire in members(upright):
        coedges = []
        for edge in members(wire):
            if edge.Orientation() in (occ.TopAbs_FORWARD, occ.TopAbs_REVERSED):  # others bound nothing
                number = edge_numbers.FindIndex(edge) - 1
                adaptor = occ.BRepAdaptor_Curve2d(occ.call("TopoDS.Edge", edge), upright)
                pcurve = _pcurve(adaptor, edges[number].curve, surface, signs, accuracy)
                coedges.append(Coedge(number, (edge.Orientation() == occ.TopAbs_FORWARD) != mirrored, pcurve))
        loops += chained(coedges, edges)
    if not loops or not all(_joins_up(loop, edges) for loop in loops):
        raise InputError("its boundary is not closed")
    loops = sorted((closed(loop, edges) for loop in loops), key=lambda loop: -signed_area(loop))
    return cut_to(surface, chart_box(loops[0])), tuple(loops), (face.Orientation() == occ.TopAbs_REVERSED) != mirrored


def _pcurve(adaptor: Any, curve: Curve | None, surface: Primitive | Surface, signs: Floats, accuracy: float) -> Curve:
    own = np.array([adaptor.FirstParameter(), adaptor.LastParameter()])
    if curve is None:
        return line(own, sampler(adaptor)(own) * signs)
    domain = curve.domain
    return chart_curve(curve, surface, lambda t: sampler(adaptor)(np.interp(t, domain, own)) * signs, accuracy)


def _joins_up(loop: Loop, edges: Sequence[Edge]) -> bool:
    """Whether the loop returns to its first vertex without a jump across the chart, as a missing seam would leave."""
    places = np.array([ends(coedge) for coedge in loop])
    jumps = np.abs(places[:, 1] - np.roll(places[:, 0], -1, axis=0))
    returns = end_vertices(loop[0], edges)[0] == end_vertices(loop[-1], edges)[1]
    return returns and bool((jumps <= _ACROSS * np.ptp(outline(loop), axis=0) + _NO_JUMP).all())
