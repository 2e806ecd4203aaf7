"""Snap vertices and edges onto the surfaces that were fitted to them.

A surface meets its boundary curves only to within a share of the tolerance. Where faces cross, a tiny move puts the
curve on both. Booleans then find an edge where its faces are, which a gap along the normal can prevent.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...cad.brep import Brep
from ...common.arrays import Floats, dot, norm
from ...common.memo import Memo
from ...meshes.triangles import diagonal
from ...splines.bspline import Curve, Surface
from ...splines.fitting_curves import approximate, line, with_ends
from ...splines.gaps import widest_gap
from ...splines.interpolation import is_bowed
from ...splines.nets import reverse
from ...splines.primitives import Primitive
from ...splines.projection import surface_normals
from ...splines.refinement import segment
from ...splines.trim import along
from .. import tolerances

_ACCURACY = 0.15  # of the move or of the gap that is left: a closer curve would only gain knots
_PARALLEL = 0.01  # the squared sine below which two faces count as tangent, and fix no point between them
_EXACT = 1e-9  # a seam that is tied in the net is off by rounding alone
_WORTH_WORKERS = 50  # edges: fewer take less time than starting the workers

Sides = Sequence[tuple[Primitive | Surface, Curve]]  # the surface and the 2D curve of each use of an edge


def _sides(brep: Brep, edge: int) -> Sides:
    return [(brep.faces[face].surface, coedge.pcurve) for face, coedge in brep.uses[edge]]


def _feet(sides: Sides, t: Floats) -> tuple[Floats, Floats]:
    """The points and unit normals, each (k, faces, 3), of the faces beside an edge at its (k,) parameters."""
    places = [(surface, pcurve(t)) for surface, pcurve in sides]
    return np.stack([s(uv) for s, uv in places], axis=1), np.stack([surface_normals(s, uv) for s, uv in places], axis=1)


def _moves(points: Floats, feet: Floats, normals: Floats) -> Floats:
    """The least moves (k, 3) that put points in the tangent planes at their feet; half way if those are parallel."""
    heights = dot(feet - points[:, None], normals)
    system = normals.transpose(0, 2, 1) @ normals + _PARALLEL * np.eye(3)
    return np.linalg.solve(system, (normals * heights[..., None]).sum(axis=1)[..., None])[..., 0]


def _with_exact_seams(brep: Brep, kept: Collection[int]) -> tuple[Brep, set[int]]:
    """The B-Rep with the side of each closed spline as the curve of its seam, and those edges."""
    edges, faces, changed = list(brep.edges), list(brep.faces), set()
    for number, face in enumerate(brep.faces):
        surface, straight = face.surface, {}
        for coedge, axis in face.seams if isinstance(surface, Surface) else ():
            assert isinstance(surface, Surface)
            net, pcurve = np.moveaxis(surface.points, axis, 0), coedge.pcurve
            aside = np.abs(pcurve.points[:, axis, None] - surface.domain[:, axis]).max(axis=0).min()
            if coedge.edge in kept or aside > _EXACT or norm(net[0] - net[-1]).max() > _EXACT:
                continue
            ends = pcurve.points[[0, -1], 1 - axis]
            side = segment(Curve(surface.degrees[1 - axis], surface.knots[1 - axis], net[0]), *np.sort(ends))
            side = side if ends[0] < ends[1] else reverse(side)
            side = replace(side, knots=np.interp(side.knots, side.domain, pcurve.domain))
            edges[coedge.edge] = replace(edges[coedge.edge], curve=side)
            straight[coedge] = replace(coedge, pcurve=line(np.array(pcurve.domain), pcurve.points))
            changed.add(coedge.edge)
        faces[number] = replace(face, loops=tuple(tuple(straight.get(c, c) for c in loop) for loop in face.loops))
    return replace(brep, edges=tuple(edges), faces=tuple(faces)), changed


def snapped(brep: Brep, tolerance: float, kept: Collection[int], memo: Memo) -> Brep:
    """The B-Rep with its vertices and curves on its surfaces. The `kept` edges and their vertices stay as they are."""
    brep, seams = _with_exact_seams(brep, kept)
    kept = {*kept, *seams}
    vertices = _snapped_vertices(brep, tolerance, kept)
    free = [k for k, edge in enumerate(brep.edges) if edge.curve is not None and k not in kept]
    tasks = [(brep.edges[k].curve, vertices[[brep.edges[k].start, brep.edges[k].end]], _sides(brep, k)) for k in free]
    found = memo.map("snap", partial(_snapped_curve, tolerance), tasks, tasks, _WORTH_WORKERS, "edges")
    curves = dict(zip(free, found, strict=True))
    edges = tuple(replace(edge, curve=curves.get(k, edge.curve)) for k, edge in enumerate(brep.edges))
    return replace(brep, vertices=vertices, edges=edges)


def _snapped_vertices(brep: Brep, tolerance: float, kept: Collection[int]) -> Floats:
    corners, vertices = [], brep.vertices
    for face in brep.faces:
        coedges = [coedge for coedge in face.coedges if brep.edges[coedge.edge].curve is not None]
        uv = np.reshape([coedge.pcurve(coedge.pcurve.domain) for coedge in coedges], (-1, 2))
        ends = np.array([(brep.edges[c.edge].start, brep.edges[c.edge].end) for c in coedges], int).ravel()
        corners.append((ends, face.surface(uv), surface_normals(face.surface, uv)))
    ends, feet, normals = map(np.concatenate, zip(*corners, strict=True))
    systems, loads = np.tile(_PARALLEL * np.eye(3), (len(vertices), 1, 1)), np.zeros_like(vertices)
    np.add.at(systems, ends, normals[:, :, None] * normals[:, None])
    np.add.at(loads, ends, normals * dot(feet - vertices[ends], normals)[:, None])
    moves, gaps = np.linalg.solve(systems, loads[..., None])[..., 0], np.zeros(len(vertices))
    np.maximum.at(gaps, ends, norm(feet - (vertices + moves)[ends]))
    free = (norm(moves) <= tolerances.SNAP * tolerance) & (gaps <= tolerances.SNAPPED_GAP * tolerance)
    for number, edge in enumerate(brep.edges):
        # The two ends of an edge that is shorter than their moves could change places.
        if number in kept or not edge.curve or diagonal(edge.curve.points) < tolerances.SNAP * tolerance:
            free[edge.start] = free[edge.end] = False
    return np.where(free[:, None], vertices + moves, vertices)


def _snapped_curve(tolerance: float, task: tuple[Any, Floats, Sides]) -> Curve:
    """A curve taken to its (2, 3) ends, and onto the surfaces beside it if that leaves no wider gap."""
    fitted, ends, sides = task

    def gap_of(curve: Curve) -> float:
        return max(widest_gap(surface, pcurve, curve) for surface, pcurve in sides)

    sheared = with_ends(fitted, *ends)
    t = along(sides[0][1], sheared, parts=5)
    points, (feet, normals) = sheared(t), _feet(sides, t)
    moves = _moves(points, feet, normals)
    moves -= np.column_stack([np.interp(t, t[[0, -1]], column) for column in moves[[0, -1]].T])
    gap, largest = norm(feet - (points + moves)[:, None]).max(), norm(moves).max()
    if not max(_ACCURACY * gap, tolerances.NOT_WORTH_SNAPPING * tolerance) < largest <= tolerances.SNAP * tolerance:
        return sheared
    curve = approximate(t, points + moves, np.full(len(t), _ACCURACY * max(gap, largest)), sheared)
    if len(curve.points) == 2 and is_bowed(sheared.points):
        return sheared
    left = gap_of(curve)
    return curve if left <= tolerances.GAP * tolerance or left <= gap_of(sheared) else sheared
