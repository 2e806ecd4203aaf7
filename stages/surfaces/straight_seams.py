"""Seams of analytic faces, put back on a line of constant angle after a small twist.

A twisted cylinder is still a cylinder, but its seam has become a helix, on which OpenCascade's mesher and its Booleans
fail. A seam is no feature of the part, so its vertices may slide along the rings that they lie on.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...common.arrays import Floats, unit, wrapped
from ...splines.bspline import Curve
from ...splines.fitting import subdivide
from ...splines.fitting_curves import approximate, with_ends
from ...splines.primitives import Primitive
from ...splines.projection import project_on_surface
from ...splines.trim import along
from .. import tolerances
from ..curves import Curves
from ..displacement import Deformation
from .analytic import own_kind
from .face_data import FaceData

_IN_LINE = 0.999  # the cosine between two edges along which a vertex can slide without cutting a corner
_STEP = 1e-4  # of an edge's domain, for a difference quotient
_FARTHEST_SLIDE = 0.02  # of that domain: a curve is not trusted farther beyond its end


def straighten_seams(deformation: Deformation, curves: Curves) -> Curves:
    """The curves with a straight seam on every closed face that can keep its type, as far as its vertices can slide."""
    brep, accuracy = deformation.layout.brep, tolerances.STRAIGHT_SEAM * deformation.tolerance
    data = [FaceData(deformation, curves, number) for number in range(len(brep.faces))]
    closed = {item: surface for item in data if item.face.seams and (surface := own_kind(item, small=True))}
    seams = {coedge.edge for item in closed for coedge, _ in item.face.seams}
    rings = defaultdict(list)  # for each vertex, the other edges that end there, with the end: 0 or -1
    for number, edge in enumerate(brep.edges):
        if number not in seams:
            rings[edge.start].append((number, 0))
            rings[edge.end].append((number, -1))
    vertices, new = curves.vertices.copy(), list(curves.curves)
    fixed = {v for number in seams for v in _ends(deformation, number) if not _is_smooth(curves, rings[v])}

    def vertices_of(item: FaceData) -> set[int]:
        return {vertex for coedge, _ in item.face.seams for vertex in _ends(deformation, coedge.edge)}

    while closed:
        item = max(closed, key=lambda item: len(vertices_of(item) & fixed))
        surface, uses = closed.pop(item), [(c, axis) for c, axis in item.face.seams if c.forward]
        axis = uses[0][1]
        angle = surface.parameters(vertices[min(vertices_of(item) & fixed or vertices_of(item))])[axis]
        for vertex in sorted(vertices_of(item) - fixed):
            _slide(vertices, new, vertex, rings[vertex], surface, axis, angle, accuracy)
        fixed |= vertices_of(item)
        for coedge, _ in uses:
            t = along(coedge.pcurve, item.curve(coedge))
            uv = project_on_surface(surface, item.on_edge(coedge, t), coedge.pcurve(t))
            uv[:, axis] = angle
            straight = approximate(t, surface(uv), np.full(len(t), accuracy))
            new[coedge.edge] = with_ends(straight, *vertices[_ends(deformation, coedge.edge)])
    return replace(curves, vertices=vertices, curves=tuple(new))


def _ends(deformation: Deformation, edge: int) -> list[int]:
    return [deformation.layout.brep.edges[edge].start, deformation.layout.brep.edges[edge].end]


def _is_smooth(curves: Curves, ends: list[tuple[int, int]]) -> bool:
    """Whether just two edges end at a vertex, and one continues the other."""
    leaving = [unit(c(c.domain[end], 1)) * (1 + 2 * end) for number, end in ends if (c := curves.curves[number])]
    return len(ends) == len(leaving) == 2 and bool(leaving[0] @ leaving[1] < -_IN_LINE)


def _slide(
    vertices: Floats,
    curves: list[Curve | None],
    vertex: int,
    ends: list[tuple[int, int]],
    surface: Primitive,
    axis: int,
    angle: float,
    accuracy: float,
) -> None:
    """Move a vertex along its two edges, in place, to where the surface's parameter on `axis` is `angle`."""

    def turn(curve: Curve, t: float) -> float:
        return float(wrapped(surface.parameters(curve(t))[axis] - angle))

    shifts: dict[int, Floats] = defaultdict(lambda: np.zeros(2))
    for number, end in ends:
        curve = curves[number]
        assert curve is not None
        t, step = curve.domain[end], _STEP * np.ptp(curve.domain)
        rate = (turn(curve, t + step) - turn(curve, t - step)) / 2
        if abs(turn(curve, t)) >= _FARTHEST_SLIDE / _STEP * abs(
            rate
        ):  # it would have to go far, or the edge runs along the seam
            return
        shifts[number][end] = -turn(curve, t) / rate * step
        place = curve(t + shifts[number][end])
    vertices[vertex] = place
    for number, shift in shifts.items():
        curve = curves[number]
        assert curve is not None
        stops = subdivide(curve.breaks, 8)
        points = curve(stops + np.interp(stops, curve.domain, shift))
        points[[end for edge, end in ends if edge == number]] = vertices[vertex]
        curves[number] = approximate(stops, points, np.full(len(stops), accuracy))
