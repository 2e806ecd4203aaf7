"""Cusps: corners at which two edges of a face leave their vertex in the same direction.

The least error in either direction makes the two 2D curves cross, and a mesher may then give up on the face. So it
does where they part, but a chord of one reaches across the other.
"""

import cmath
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...cad.brep import Brep, Coedge, Face
from ...cad.cutting import cut_edge
from ...cad.loops import ends
from ...common.arrays import norm
from ...meshes.intersections import overlapping_boxes
from .. import tolerances

_OPENING = np.radians(0.4)  # wide enough for meshers, and still tangent to a CAD system
_FITTED_OPENING = np.radians(1.5)  # curves drawn through nodes part less steadily than a designer's
_ONE_PLACE = 1e-5  # of the chart's size: the ends of different loops were projected one by one
_CUSP = np.radians(3)  # legs that cross by more are a reflex corner, not a cusp with an error
_LOOK_AHEAD = 4  # legs: far enough for the curves' bending to show which way they part
_FIRST_CHORD = np.radians(1.2)  # from the tangent: within the opening, with the least that the other edge turns away
_STOPS = np.geomspace(0.02, 0.4, 12)  # of an edge's domain, where it may be cut


def _end(coedge: Coedge, arriving: bool) -> tuple[int, int]:
    """The places of the control point at which a loop leaves a coedge, or enters it, and of the one next to that."""
    return (-1, -2) if coedge.forward == arriving else (0, 1)


def _leg(coedge: Coedge, arriving: bool) -> complex:
    """The step, as u + iv, between those two."""
    end, inner = _end(coedge, arriving)
    return complex(*(coedge.pcurve.points[inner] - coedge.pcurve.points[end]))


def _cusps(face: Face) -> Iterator[tuple[int, int]]:
    """The places, among the coedges, of each pair that arrives at a cusp and leaves it."""
    coedges = face.coedges
    if all(len(coedge.pcurve.points) <= 3 for coedge in coedges):
        return
    places = np.array([ends(coedge) for coedge in coedges])
    places = (places / (np.ptp(places, axis=(0, 1)) + 1e-300)).reshape(-1, 1, 2)
    # Loops that touch, as a hole does its seam, make corners too.
    pairs = np.column_stack(overlapping_boxes(np.hstack([places, places + _ONE_PLACE])))
    for first, second in sorted(
        (a // 2, b // 2) for a, b in [*pairs.tolist(), *pairs[:, ::-1].tolist()] if a % 2 > b % 2
    ):
        legs = _leg(coedges[first], True), _leg(coedges[second], False)
        if coedges[first].edge != coedges[second].edge and all(legs) and abs(cmath.phase(legs[0] / legs[1])) <= _CUSP:
            yield first, second


def with_open_cusps(face: Face, tolerance: float, fitted: bool = False) -> Face:
    """The face with the shorter leg at each closed cusp turned outwards, so far as that is well within tolerance."""
    coedges, least = list(face.coedges), _FITTED_OPENING if fitted else _OPENING
    if not (cusps := list(_cusps(face))):
        return face
    for first, second in cusps:
        coedges[first], coedges[second] = _opened(face, coedges[first], coedges[second], least, tolerance)
    opened = iter(coedges)
    return replace(face, loops=tuple(tuple(next(opened) for _ in loop) for loop in face.loops))


def with_stops_at_cusps(brep: Brep) -> Brep:
    """The B-Rep with a vertex near each cusp on an edge that bends into the face there, which shortens its first chord.

    OpenCascade's mesher overlooks chords that cross at under 5 degrees, and then fails on the face.
    """
    stops: dict[int, dict[int, float]] = defaultdict(dict)
    for face in brep.faces:
        for pair in _cusps(face):
            for coedge, arriving in zip((face.coedges[k] for k in pair), (True, False), strict=True):
                end, pcurve = _end(coedge, arriving)[0], coedge.pcurve
                t = np.interp(_STOPS, (0, 1), pcurve.domain[:: 1 + 2 * end])
                turns = np.angle((pcurve(t) - pcurve.points[end]) @ [1, 1j] / _leg(coedge, arriving)) * (-1) ** arriving
                if len(pcurve.points) > 2 and (turns > _FIRST_CHORD).any() and brep.edges[coedge.edge].curve:
                    stops[coedge.edge][end] = float(t[(turns > _FIRST_CHORD).argmax()])
    vertices, edges, faces = list(brep.vertices), list(brep.edges), list(brep.faces)
    for edge, own in stops.items():
        for stop in sorted(own.values(), reverse=True):
            cut_edge(vertices, edges, faces, edge, stop)
    return replace(brep, vertices=np.array(vertices), edges=tuple(edges), faces=tuple(faces))


def _opened(face: Face, arriving: Coedge, leaving: Coedge, least: float, tolerance: float) -> tuple[Coedge, Coedge]:
    pair, slots = [arriving, leaving], [_end(arriving, True), _end(leaving, False)]
    legs = [_leg(arriving, True), _leg(leaving, False)]
    curved = [k for k in (0, 1) if len(pair[k].pcurve.points) > 3]
    # The face lies anticlockwise from the leg that leaves to the one that arrives.
    if not curved or (opening := np.angle(legs[0] / legs[1])) >= least:
        return arriving, leaving
    # A crack also has its edges side by side, but with the face outside them: there the curves part the other way.
    reach = min(abs(leg) for leg in legs)
    beyond = [
        _ahead(c, end, _LOOK_AHEAD * reach / abs(leg)) for c, (end, _), leg in zip(pair, slots, legs, strict=True)
    ]
    if np.angle(beyond[0] / beyond[1]) <= max(opening, 0):
        return arriving, leaving
    k = min(curved, key=lambda k: abs(legs[k]))
    (end, inner), points = slots[k], pair[k].pcurve.points.copy()
    turned = legs[k] * np.exp(1j * (least - opening) * (1 - 2 * k))
    points[inner] = points[end] + (turned.real, turned.imag)
    if norm(face.surface(points[inner]) - face.surface(pair[k].pcurve.points[inner])) <= tolerances.CUSP * tolerance:
        pair[k] = replace(pair[k], pcurve=replace(pair[k].pcurve, points=points))
    return pair[0], pair[1]


def _ahead(coedge: Coedge, end: int, legs: float) -> complex:
    """The chord, as u + iv, from one end of a 2D curve over about this many times its first leg."""
    pcurve = coedge.pcurve
    step = min(legs * np.diff(pcurve.breaks)[end] / pcurve.degree, np.ptp(pcurve.domain) / 2)
    return complex(*(pcurve(pcurve.domain[end] + (1 + 2 * end) * step) - pcurve.points[end]))
