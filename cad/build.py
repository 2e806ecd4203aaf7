"""Turn a plain B-Rep into OpenCascade shapes: shared vertices, edges and 2D curves, with no sewing or healing."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common.arrays import Floats, norm
from ..splines.bspline import Curve, Surface
from ..splines.primitives import Primitive
from . import occ
from .brep import Brep, Edge, Face
from .loops import spliced
from .measure import bounds
from .occ import Shape


@dataclass(frozen=True)
class Built:
    """The bodies and the faces, in the order of the B-Rep."""

    bodies: tuple[Shape, ...]
    faces: tuple[Shape, ...]


def build(brep: Brep, tolerance: float) -> Built:
    """Make the shapes. `tolerance` is the gap, in mm, that vertices and edges declare."""
    builder = occ.BRep_Builder()
    vertices = [occ.TopoDS_Vertex() for _ in brep.vertices]
    for vertex, point in zip(vertices, brep.vertices.tolist(), strict=True):
        builder.MakeVertex(vertex, occ.gp_Pnt(*point), tolerance)
    edges = [_edge(builder, edge, vertices, tolerance) for edge in brep.edges]
    lengths = [_straight_length(edge.curve) for edge in brep.edges]
    faces = [
        _face(builder, replace(face, loops=tuple(spliced(face.loops, brep.edges))), edges, lengths, tolerance)
        for face in brep.faces
    ]

    shells: dict[int, dict[int, list[Shape]]] = defaultdict(lambda: defaultdict(list))
    for face, shape in zip(brep.faces, faces, strict=True):
        shells[face.body][0 if brep.sheet else face.shell].append(shape)
    bodies = [_body(builder, list(shells[body].values()), brep.sheet) for body in sorted(shells)]
    return Built(tuple(bodies), tuple(faces))


def _oriented(shape: Shape, forward: bool) -> Shape:
    return shape if forward else shape.Reversed()


def _straight_length(curve: Curve | None) -> float:
    """The length, in mm, of a curve that is one straight span, and 0 for any other.

    Such an edge is made a line, whose parameter is that length. A mesher puts a node in the middle of any spline,
    however short, and on a curved face may then make a triangle of no area from the three.
    """
    if curve is None or len(curve.points) != 2 or curve.weights is not None:
        return 0.0
    return float(norm(curve.points[1] - curve.points[0]))


def _edge(builder: Any, edge: Edge, vertices: Sequence[Shape], tolerance: float) -> Shape:
    shape = occ.TopoDS_Edge()
    if edge.curve is None:
        builder.MakeEdge(shape)
        builder.Degenerated(shape, True)
    elif length := _straight_length(edge.curve):
        start, end = edge.curve.points
        line = occ.Geom_Line(occ.gp_Pnt(*start.tolist()), occ.gp_Dir(*((end - start) / length).tolist()))
        builder.MakeEdge(shape, line, tolerance)
        builder.Range(shape, 0.0, length)
    else:
        builder.MakeEdge(shape, _curve(edge.curve), tolerance)
    builder.Add(shape, vertices[edge.start])
    builder.Add(shape, vertices[edge.end].Reversed())
    return shape


def _face(builder: Any, face: Face, edges: Sequence[Shape], lengths: Sequence[float], tolerance: float) -> Shape:
    shape = occ.TopoDS_Face()
    surface = _spline_surface(face.surface) if isinstance(face.surface, Surface) else _primitive(face.surface)
    builder.MakeFace(shape, surface, 1e-7)
    uses = defaultdict(list)
    for coedge in sorted(face.coedges, key=lambda coedge: not coedge.forward):  # a seam's forward curve comes first
        pcurve = coedge.pcurve
        if length := lengths[coedge.edge]:
            pcurve = replace(pcurve, knots=np.interp(pcurve.knots, pcurve.domain, (0, length)))
        uses[coedge.edge].append(pcurve)
    for number, pcurves in uses.items():
        builder.UpdateEdge(edges[number], *map(_curve, pcurves), shape, tolerance)
        builder.Range(edges[number], *pcurves[0].domain)
    for loop in face.loops:
        wire = occ.TopoDS_Wire()
        builder.MakeWire(wire)
        for coedge in loop:
            builder.Add(wire, _oriented(edges[coedge.edge], coedge.forward))
        wire.Closed(True)
        builder.Add(shape, wire)
    return occ.call("TopoDS.Face", _oriented(shape, not face.flipped))


def _body(builder: Any, groups: Sequence[Sequence[Shape]], sheet: bool) -> Shape:
    shells = []
    for faces in groups:
        shell = occ.TopoDS_Shell()
        builder.MakeShell(shell)
        for face in faces:
            builder.Add(shell, face)
        shell.Closed(not sheet)
        shells.append(shell)
    if sheet:
        return shells[0]
    solid = occ.TopoDS_Solid()
    builder.MakeSolid(solid)
    for shell in sorted(shells, key=lambda shell: -np.ptp(bounds(shell), axis=0).sum()):  # the outer one first
        builder.Add(solid, shell)
    return solid


def _array(kind: str, values: Sequence[Any]) -> Any:
    array = getattr(occ, kind)(1, len(values))
    for position, value in enumerate(values, 1):
        array.SetValue(position, value)
    return array


def _table(kind: str, rows: Sequence[Sequence[Any]]) -> Any:
    table = getattr(occ, kind)(1, len(rows), 1, len(rows[0]))
    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            table.SetValue(i, j, value)
    return table


def _knots(knots: Floats) -> tuple[Any, Any]:
    counts = Counter(knots.tolist())
    return _array("TColStd_Array1OfReal", list(counts)), _array("TColStd_Array1OfInteger", list(counts.values()))


def _curve(curve: Curve) -> Any:
    flat = curve.points.shape[1] == 2
    point, kind = (occ.gp_Pnt2d, "TColgp_Array1OfPnt2d") if flat else (occ.gp_Pnt, "TColgp_Array1OfPnt")
    arrays = [_array(kind, [point(*row) for row in curve.points.tolist()])]
    if curve.weights is not None:
        arrays.append(_array("TColStd_Array1OfReal", curve.weights.tolist()))
    return (occ.Geom2d_BSplineCurve if flat else occ.Geom_BSplineCurve)(*arrays, *_knots(curve.knots), curve.degree)


def _spline_surface(surface: Surface) -> Any:
    point = occ.gp_Pnt
    arrays = [_table("TColgp_Array2OfPnt", [[point(*xyz) for xyz in row] for row in surface.points.tolist()])]
    if surface.weights is not None:
        arrays.append(_table("TColStd_Array2OfReal", surface.weights.tolist()))
    (u_breaks, u_counts), (v_breaks, v_counts) = map(_knots, surface.knots)
    return occ.Geom_BSplineSurface(*arrays, u_breaks, v_breaks, u_counts, v_counts, *surface.degrees)


def _primitive(primitive: Primitive) -> Any:
    x, _, z = primitive.axes.tolist()
    frame = occ.gp_Ax3(occ.gp_Pnt(*primitive.origin.tolist()), occ.gp_Dir(*z), occ.gp_Dir(*x))
    radius, second = float(primitive.radius), float(primitive.second)
    name, sizes = {
        "plane": ("Geom_Plane", ()),
        "cylinder": ("Geom_CylindricalSurface", (radius,)),
        "cone": ("Geom_ConicalSurface", (second, radius)),
        "sphere": ("Geom_SphericalSurface", (radius,)),
        "torus": ("Geom_ToroidalSurface", (radius, second)),
    }[primitive.kind]
    return getattr(occ, name)(frame, *sizes)
