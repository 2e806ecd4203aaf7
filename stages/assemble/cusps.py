"""Cusps: corners at which two edges of a face leave their vertex in the same direction.

The least error in either direction makes the two 2D curves cross, and a mesher may then give up on the face.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...cad.brep import Coedge, Face
from ...cad.loops import ends
from ...common.arrays import norm
from .. import tolerances

_OPENING = np.radians(0.4)  # wide enough for meshers, and still tangent to a CAD system
_FITTED_OPENING = np.radians(1.5)  # curves drawn through nodes part less steadily than a designer's
_ONE_PLACE = 1e-5  # of the chart's size: the ends of different loops were projected one by one
_CUSP = np.radians(3)  # legs that cross by more are a reflex corner, not a cusp with an error
_LOOK_AHEAD = 4  # legs: far enough for the curves' bending to show which way they part


def with_open_cusps(face: Face, tolerance: float, fitted: bool = False) -> Face:
    """The face with the shorter leg at each closed cusp turned outwards, so far as that is well within tolerance."""
    coedges, least = list(face.coedges), _FITTED_OPENING if fitted else _OPENING
    places = np.array([ends(coedge) for coedge in coedges])
    places /= np.ptp(places, axis=(0, 1)) + 1e-300
    # Loops that touch, as a hole does its seam, make corners too.
    for first, following in enumerate(KDTree(places[:, 0]).query_ball_point(places[:, 1], _ONE_PLACE)):
        for second in (k for k in following if coedges[k].edge != coedges[first].edge):
            coedges[first], coedges[second] = _opened(face, coedges[first], coedges[second], least, tolerance)
    opened = iter(coedges)
    return replace(face, loops=tuple(tuple(next(opened) for _ in loop) for loop in face.loops))


def _opened(face: Face, arriving: Coedge, leaving: Coedge, least: float, tolerance: float) -> tuple[Coedge, Coedge]:
    pair = [arriving, leaving]
    slots = [(-1, -2) if arriving.forward else (0, 1), (0, 1) if leaving.forward else (-1, -2)]
    legs = [
        complex(*(c.pcurve.points[inner] - c.pcurve.points[end])) for c, (end, inner) in zip(pair, slots, strict=True)
    ]
    curved = [k for k in (0, 1) if len(pair[k].pcurve.points) > 3]
    # The face lies anticlockwise from the leg that leaves to the one that arrives.
    if not all(legs) or not curved or abs(opening := np.angle(legs[0] / legs[1])) > _CUSP or opening >= least:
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
