"""The control net that the fit of a face starts from: its domain, first knots, seams and poles."""

from dataclasses import replace

import numpy as np

from ...cad.brep import Face
from ...common.arrays import Floats, norm
from ...splines.bspline import Curve, Surface
from ...splines.fitting import clamped, greville, in_pieces
from ...splines.fitting_primitives import rigid_motion
from ...splines.fitting_starts import interpolate
from ...splines.fitting_targets import Ties
from ...splines.interpolation import interpolated, knots_at_corners
from ...splines.primitives import Primitive
from ...splines.refinement import refine
from .. import tolerances
from .face_data import FaceData

_RIM = 0.02  # how far the domain reaches beyond the trim, so that no 2D curve leaves it
_SMALL_NET = 8  # control points along an axis: too few to be worth looking for fewer
_LINES = 12  # of a spline, along which its knots are chosen; the fit refines what they miss
_WIDEST_SPAN = 0.8  # radians: a wider cubic has a normal that visibly wobbles, however small the circle
_GIRTHS, _MOST_RINGS = 3.0, 40  # the longest span along a tube, and the most pieces that one is cut into
_ASKEW, _WHOLE = 0.05, 0.7  # of a face's box: an edge runs along an axis if it spans that little across and much along
_INTRICATE = 1.4  # times the knots of a first net: a level or two of halving follows a simpler edge as cheaply
_ON_SIDE = 1e-6  # of the chart's size: the rounding of a seam or a pole in a STEP file


def ties_of(data: FaceData) -> Ties:
    """The seams and poles of a face, as far as they lie on the sides of its box in the chart."""
    box, guide = data.trim.box, data.face.surface
    if isinstance(guide, Surface):
        box = guide.domain

    def side(points: Floats) -> tuple[int, int] | None:
        lying = np.abs(points[:, None] - box).max(axis=0) <= _ON_SIDE * np.ptp(box, axis=0)
        return next(((int(axis), -int(end)) for end, axis in np.argwhere(lying)), None)

    poles = {place for c in data.face.coedges if data.curve(c) is None and (place := side(c.pcurve.points))}
    sides = {side(coedge.pcurve.points) for coedge, _ in data.face.seams}
    smooth = isinstance(guide, Primitive) or data.deformation.layout.fitted
    closed = [int(smooth) if {(axis, 0), (axis, -1)} <= sides else None for axis in (0, 1)]
    return Ties((closed[0], closed[1]), tuple(sorted(poles)))


def _primitive_knots(guide: Primitive, box: Floats, ties: Ties, tolerance: float) -> tuple[Floats, Floats]:
    corners = guide(np.stack(np.meshgrid(*box.T), axis=-1), (1, 0))
    radii = (np.linalg.norm(corners, axis=-1).max(), guide.radius if guide.kind == "sphere" else guide.second)
    knots = []
    for axis, (low, high) in enumerate(box.T):
        turns = (guide.kind != "plane", guide.kind in ("sphere", "torus"))[axis]
        rim = _RIM * (high - low)
        if guide.periodic[axis]:
            rim = np.clip((2 * np.pi - (high - low)) / 4, 0, rim)
        limits = np.array([low - rim, high + rim])
        for _, end in (pole for pole in ties.poles if pole[0] == axis):
            limits[end] = box[end, axis]
        if axis == 1 and guide.kind in ("cone", "sphere"):  # keep clear of a pole that the face does not reach
            lowest = -guide.radius / np.sin(guide.second) if guide.kind == "cone" else -np.pi / 2
            limits = np.clip(limits, (lowest + low) / 2, (high + np.pi / 2) / 2 if turns else np.inf)
        if ties.closed[axis] is not None:
            limits = box[:, axis]
        # A cubic with spans of angle a misses a circle of radius r by r a⁴ / 720.
        angle = min(_WIDEST_SPAN, (720 * tolerances.FIRST_NET * tolerance / max(abs(radii[axis]), tolerance)) ** 0.25)
        spans = int(np.ceil(np.ptp(limits) / angle)) if turns else 1
        knots.append(clamped(np.linspace(limits[0], limits[1], spans + 1)))
    return knots[0], knots[1]


def _with_knots_of_edges(data: FaceData, knots: Floats, axis: int) -> Floats:
    """`knots`, or those of a deformed edge that runs along the axis and has far more. No span gets wider.

    The surface must follow that edge. By halving spans, it would take many levels and twice as many knots to do so.
    """
    most, size, widest = _INTRICATE * len(knots), np.ptp(data.trim.box, axis=0), np.diff(knots).max()
    for coedge in data.face.coedges:
        if (curve := data.curve(coedge)) is None or len(curve.knots) <= most:
            continue
        shares = np.ptp(coedge.pcurve.points, axis=0) / size
        breaks = np.concatenate([knots[:1], np.sort(coedge.pcurve(curve.breaks[1:-1])[:, axis]), knots[-1:]])
        if shares[1 - axis] <= _ASKEW and shares[axis] >= _WHOLE and np.diff(breaks).min() > _ON_SIDE * size[axis]:
            most, knots = len(curve.knots), clamped(in_pieces(breaks, np.ceil(np.diff(breaks) / widest)))
    return knots


def _spline_knots(guide: Surface, axis: int, accuracy: float) -> Floats:
    """Cubic knots on which a spline of degree 3 or more is followed along one axis, to `accuracy` mm."""
    own, degree = guide.knots[axis], guide.degrees[axis]
    across = greville(guide.degrees[1 - axis], guide.knots[1 - axis])
    across = across[np.unique(np.linspace(0, len(across) - 1, _LINES).round().astype(int))]

    def lines(t: Floats, order: int = 0) -> Floats:
        grid = np.stack(np.broadcast_arrays(t[:, None], across)[:: 1 - 2 * axis], axis=-1)
        return guide(grid, (0, order) if axis else (order, 0)).reshape(len(t), 3 * len(across))

    corners = knots_at_corners(own, degree, lambda t: lines(t, 1))
    # A knot that allows a crease where the original has none, as between the arcs of a circle, loses one copy.
    if degree == 3 and len(third := np.flatnonzero((own[2:] == own[:-2]) & ~np.isin(own[2:], corners))):
        own = np.delete(own, third)
    if degree == 3 and guide.points.shape[axis] <= _SMALL_NET:
        return own
    curve = interpolated(lines, corners, accuracy, lambda p: p.reshape(len(p), -1, 3))
    knots = refine(curve, 3 - curve.degree).knots
    return own if degree == 3 and len(own) <= len(knots) else knots


def first_net(data: FaceData, ties: Ties) -> Surface:
    """The undeformed surface as a bicubic, moved as the face moves on average.

    A small polynomial spline is lifted exactly. Any other is interpolated, on its own knots unless fewer will do.
    """
    guide = data.face.surface
    if isinstance(guide, Primitive):
        u, v = _primitive_knots(guide, data.trim.box, ties, data.tolerance)
        net = interpolate(guide, (3, 3), (_with_knots_of_edges(data, u, 0), _with_knots_of_edges(data, v, 1)))
    else:
        net = refine(guide, elevate=(max(0, 3 - guide.degrees[0]), max(0, 3 - guide.degrees[1])))
        share = tolerances.NARROW_NET if len(data.spokes.uv) else tolerances.FIRST_NET
        u, v = (_spline_knots(net, axis, share * data.tolerance) for axis in (0, 1))
        if net.weights is not None or u is not net.knots[0] or v is not net.knots[1]:
            net = interpolate(guide, (3, 3), (u, v))
    boundary = data.boundary()
    before = guide(boundary.uv)
    rotation, shift = rigid_motion(before, boundary.points)
    return Surface(net.degrees, net.knots, net.points @ rotation.T + shift)


def with_rings_of_knots(face: Face) -> Face:
    """A closed face with no span along it much longer than its girth; the shape stays.

    OpenCascade's mesher starts from the knots. Far from any, it joins the seam to itself and leaves the tube out.
    """
    surface, around = face.surface, face.seams[0][1]
    if not isinstance(surface, Surface) or surface.degrees[1 - around] == 1:
        return face
    net, breaks = np.moveaxis(surface.points, around, 0), surface.breaks[1 - around]
    girth = norm(np.diff(net, axis=0)).sum(axis=0).max()
    side = Curve(surface.degrees[1 - around], surface.knots[1 - around], net[0])
    pieces = np.ceil(norm(np.diff(side(breaks), axis=0)) / (_GIRTHS * girth)).clip(1, _MOST_RINGS)
    knots = np.setdiff1d(in_pieces(breaks, pieces), breaks)
    return replace(face, surface=refine(surface, insert=((), knots) if around == 0 else (knots, ())))
