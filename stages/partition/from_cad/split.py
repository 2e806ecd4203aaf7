"""Split faces of a plain B-Rep along a parameter line."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

from ....cad.brep import Brep, Coedge, Edge, Face
from ....cad.cutting import cut_edge
from ....cad.extract_surfaces import cut_to
from ....cad.loops import chained, chart_box, closed, end_vertices, ends, outline, seams, signed_area
from ....common.arrays import Floats, norm
from ....common.errors import NUMERICAL
from ....splines.bspline import Curve
from ....splines.fitting import clamped, subdivide
from ....splines.fitting_curves import line
from ....splines.interpolation import interpolated
from ....splines.trim import Trim

_SHARES = 0.5 + 0.023 * np.array([sign * step for step in range(11) for sign in (1, -1)][1:])
_ON_LINE = 1e-6
_LEAST_CLEARANCE = 100 * _ON_LINE  # of the line from a vertex or a turn of the boundary: nearer would leave a sliver
_AMPLE_CLEARANCE = 0.02  # of the face: more is no better
_CROSSING_COST = 0.05  # against ample clearance: each crossing adds a vertex


@dataclass(frozen=True, eq=False)
class Traced:
    """A B-Rep, with the number in the original of each of its vertices, edges and faces; -1 for a new one."""

    brep: Brep
    vertices: tuple[int, ...]
    edges: tuple[int, ...]
    faces: tuple[int, ...]


def closed_axes(face: Face) -> list[int]:
    """The parameters, 0 for u and 1 for v, across which the face meets itself in a seam."""
    sides = ([c.pcurve.points[0] for c in face.coedges if c.edge == edge] for edge in seams(face.coedges))
    return sorted({int(np.abs(first - second).argmax()) for first, second, *_ in sides})


def open_closed_faces(traced: Traced, every: bool, accuracy: float) -> Traced:
    """Split the closed faces that STEP would not give back: those with a pole, or closed both ways; or `every` one."""
    splitter, number = _Splitter(traced, accuracy), 0
    while number < len(splitter.faces):
        face = splitter.faces[number]
        axes = closed_axes(face)
        pole = any(splitter.edges[coedge.edge].curve is None for coedge in face.coedges)
        if not (axes and (every or pole or len(axes) == 2) and splitter.split(number, axes[0])):
            number += 1
    return splitter.result()


def halved(traced: Traced, faces: Iterable[int], accuracy: float) -> Traced:
    """Split each of these faces across its seam, or else across its longer direction, if it can be cut cleanly."""
    for number in sorted(set(faces), reverse=True):
        splitter, face = _Splitter(traced, accuracy), traced.brep.faces[number]
        uv = outline(face.loops[0])
        lengths = np.ptp(uv, axis=0) * [norm(face.surface(uv, order)).mean() for order in ((1, 0), (0, 1))]
        with suppress(*NUMERICAL):  # the line meets a boundary that has no width there
            splitter.split(number, [*closed_axes(face), int(lengths.argmax())][0])
            traced = splitter.result()
    return traced


def _level(face: Face, axis: int) -> float | None:
    """A value of the parameter, near its middle, whose line crosses the boundary seldom and cleanly."""
    low, high = chart_box(face.loops[0])[:, axis]
    loops = [[(outline([coedge])[:, axis] - low) / (high - low) for coedge in loop] for loop in face.loops]
    runs = [run for loop in loops for run in loop]
    turns = np.concatenate([run[1:-1][np.diff(run)[1:] * np.diff(run)[:-1] <= 0] for run in runs])
    before, joints, after = np.array([(loop[k - 1][-2], *run[:2]) for loop in loops for k, run in enumerate(loop)]).T
    best: tuple[float, float] | None = None
    for share in _SHARES:
        sides = [ring[np.abs(ring - share) > _ON_LINE] > share for ring in map(np.concatenate, loops)]
        crossings = sum(int((side != np.roll(side, 1)).sum()) for side in sides)
        # The line may pass through a vertex at which the boundary crosses it, but it may not touch one.
        through = (np.abs(joints - share) <= _ON_LINE) & ((before - share) * (after - share) < -(_ON_LINE**2))
        clearance = np.abs(np.concatenate([joints[~through], turns, [0.0]]) - share).min()
        score = min(clearance / _AMPLE_CLEARANCE, 1) - _CROSSING_COST * crossings
        if clearance > _LEAST_CLEARANCE and (best is None or score > best[0]):
            best = score, float(low + share * (high - low))
    return None if best is None else best[1]


def _crossings(pcurve: Curve, axis: int, level: float, least: float) -> list[float]:
    t = subdivide(pcurve.breaks, 8)
    offsets = pcurve(t)[:, axis] - level
    t, above = t[np.abs(offsets) > least], offsets[np.abs(offsets) > least] > 0
    return [brentq(lambda s: pcurve(s)[axis] - level, t[k], t[k + 1]) for k in np.flatnonzero(above[1:] != above[:-1])]


class _Splitter:
    """A B-Rep being cut. The pieces of a face take its place in the list; new edges and vertices go at the end."""

    def __init__(self, traced: Traced, accuracy: float) -> None:
        self._traced, self._accuracy = traced, accuracy
        self.vertices, self.edges = list(traced.brep.vertices), list(traced.brep.edges)
        self.faces = list(traced.brep.faces)
        self._edge_origins, self._face_origins = list(traced.edges), list(traced.faces)

    def result(self) -> Traced:
        brep = Brep(np.array(self.vertices), tuple(self.edges), tuple(self.faces), self._traced.brep.sheet)
        vertices = self._traced.vertices + (-1,) * (len(self.vertices) - len(self._traced.vertices))
        return Traced(brep, vertices, tuple(self._edge_origins), tuple(self._face_origins))

    def split(self, number: int, axis: int) -> bool:
        """Cut a face where u (axis 0) or v is constant, unless no such line crosses it cleanly."""
        face = self.faces[number]
        level = _level(face, axis)
        if level is None:
            return False
        least = _ON_LINE * np.ptp(chart_box(face.loops[0])[:, axis])
        cuts: dict[int, list[float]] = defaultdict(list)
        for coedge in face.coedges:  # the two sides of a seam are cut at the same parameters
            cuts[coedge.edge] = cuts[coedge.edge] or _crossings(coedge.pcurve, axis, level, least)
        for edge, parameters in cuts.items():
            for t in reversed(parameters):
                cut_edge(self.vertices, self.edges, self.faces, edge, t)
                self._edge_origins.append(self._edge_origins[edge])
        face = self.faces[number]
        pieces = [piece for side in self._sides(face, axis, level) for piece in self._faces(face, side)]
        self.faces[number : number + 1] = pieces
        self._face_origins[number : number + 1] = [self._face_origins[number]] * len(pieces)
        return True

    def _sides(self, face: Face, axis: int, level: float) -> tuple[list[Coedge], list[Coedge]]:
        """The coedges below and above the line, each with the new edges along it."""
        sides: tuple[list[Coedge], list[Coedge]] = [], []
        stops = []
        for loop in face.loops:
            above = [int(outline([coedge])[:, axis].mean() > level) for coedge in loop]
            for k, coedge in enumerate(loop):
                sides[above[k]].append(coedge)
                if above[k] != above[k - 1]:
                    stops.append((float(ends(coedge)[0, 1 - axis]), end_vertices(coedge, self.edges)[0]))
        stops.sort()
        for (low, start), (high, end) in zip(stops[::2], stops[1::2], strict=True):
            t = np.array([low, high])
            pcurve = line(t, np.insert(t[:, None], axis, level, axis=1))
            curve = interpolated(partial(_lifted, face, pcurve), clamped(t), self._accuracy)
            for side, coedges in enumerate(sides):
                coedges.append(Coedge(len(self.edges), side == axis, pcurve))
            self.edges.append(Edge(start, end, curve))
            self._edge_origins.append(-1)
        return sides

    def _faces(self, face: Face, coedges: list[Coedge]) -> list[Face]:
        loops = [closed(loop, self.edges) for loop in chained(coedges, self.edges)]
        holes, faces = [loop for loop in loops if signed_area(loop) < 0], []
        for outer in (loop for loop in loops if loop not in holes):
            trim = Trim.of(coedge.pcurve for coedge in outer)
            inside = [hole for hole in holes if trim.contains(outline(hole)).mean() > 0.5]
            faces.append(replace(face, surface=cut_to(face.surface, chart_box(outer)), loops=(outer, *inside)))
        return faces


def _lifted(face: Face, pcurve: Curve, t: Floats) -> Floats:
    return face.surface(pcurve(t))
