"""The task of one edge: its deformed curve."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ...common.arrays import Floats, norm, unit
from ...common.errors import NUMERICAL
from ...splines.bspline import Curve
from ...splines.extension import extend
from ...splines.fitting import clamped
from ...splines.fitting_curves import curve_levels, leanest, line, with_ends
from ...splines.interpolation import is_bowed
from ...splines.modification import reached
from ...splines.projection import project_on_curve
from ...splines.refinement import refine
from .. import tolerances
from ..displacement import Deformation
from ..settings import FitSettings
from .edge_data import EdgeData, edge_data

_STRAIGHT = 0.1  # of the allowed error: a line has no freedom left to meet its faces, so it must fit all but exactly
_KINK = 0.02  # a jump of the derivative, over its size, that a smooth cubic could follow only with many knots
_OUTLIER = 2.0  # times the allowed error: a lesser miss is cheaper to cure with a knot
_FEWEST_AROUND_OUTLIER = 6  # nodes: among fewer, no single one stands out
_AHEAD = 0.95  # the cosine within which a vertex continues its curve, so that an extension does not hook


def fit_edge(
    deformation: Deformation, settings: FitSettings, task: tuple[int, Floats, Curve | None]
) -> tuple[Curve, Counter[str]]:
    """The curve of an edge, and the tools used. `task` holds its number, its (2, 3) ends and any curve already made.

    If the fit fails numerically, the polygon through the data stands in, and verification judges that.
    """
    number, ends, curve = task
    guide, tools = deformation.layout.brep.edges[number].curve, Counter[str]()
    assert guide is not None
    if not deformation.layout.planar.isdisjoint(face for face, _ in deformation.layout.brep.uses[number]):
        return line(np.array(guide.domain), ends), tools
    data = edge_data(deformation, number, guide)
    if curve is None:
        try:
            curve = _least_squares(guide, data, settings.pull_outliers, tools)
            curve = _back_to_nodes(_closed_onto(curve, ends, settings.tolerance, tools), data)
        except NUMERICAL:
            t, first = np.unique(data.t, return_index=True)
            curve = with_ends(Curve(1, clamped(t, 1), data.points[first]), *ends)
    return _pinned(curve, data, settings.pinned, tools), tools


def _tool(bumped: bool) -> str:
    return "local_bump" if bumped else "pass_through"


def _kinks(guide: Curve) -> Floats:
    """The inner breaks at which the undeformed curve changes its speed or direction at once."""
    breaks = guide.breaks[1:-1]
    before, after = guide(np.nextafter(breaks, -np.inf), 1), guide(breaks, 1)
    return breaks[norm(after - before) > _KINK * norm(after)]


def _least_squares(guide: Curve, data: EdgeData, pull_outliers: bool, tools: Counter[str]) -> Curve:
    straight = line(data.t, data.points)
    if data.excess(straight).max() <= _STRAIGHT and not is_bowed(guide.points):
        return straight
    start = refine(straight, elevate=2, insert=_kinks(guide).repeat(3))
    for level, (curve, excess) in enumerate(curve_levels(start, data.t, data.points, data.weights, data.excess)):
        tools["refine"] += level > 0
        if pull_outliers and (pulled := _pulled(curve, data, excess, tools)):
            return pulled
    return leanest(curve, data.t, data.points, data.weights, data.excess, excess)


def _pulled(curve: Curve, data: EdgeData, excess: Floats, tools: Counter[str]) -> Curve | None:
    """The curve through its one outlying node, if all else is within bounds."""
    nodes = np.flatnonzero(data.is_node)
    outliers = np.flatnonzero(excess[nodes] > 1)
    if len(outliers) != 1 or len(nodes) < _FEWEST_AROUND_OUTLIER or excess.max() < _OUTLIER:
        return None
    stops = np.concatenate([data.t[:1], data.t[nodes], data.t[-1:]])
    before, _, after = stops[outliers[0] : outliers[0] + 3]
    if (excess[(data.t <= before) | (data.t >= after)] > 1).any():
        return None
    pulled, bumped = reached(curve, data.points[nodes[outliers[0]]], (before, after))
    misses = norm(pulled(project_on_curve(pulled, data.points[nodes], data.t[nodes])) - data.points[nodes])
    if not (misses <= data.allowed[nodes]).all():
        return None
    tools[_tool(bumped)] += 1
    return pulled


def _pinned(curve: Curve, data: EdgeData, pinned: tuple[int, ...], tools: Counter[str]) -> Curve:
    """The curve through each pinned node, changed only between that node's pinned neighbours."""
    chosen = np.flatnonzero(np.isin(data.nodes, pinned))
    stops = np.concatenate([data.t[:1], project_on_curve(curve, data.points[chosen], data.t[chosen]), data.t[-1:]])
    for k, point in enumerate(data.points[chosen]):
        within = (stops[k] + 0.01 * (stops[k + 1] - stops[k]), stops[k + 2])
        curve, bumped = reached(curve, point, within)
        stops[k + 1] = project_on_curve(curve, point[None], stops[k + 1 : k + 2], 8)[0]
        tools[_tool(bumped)] += 1
    return curve


def _back_to_nodes(curve: Curve, data: EdgeData) -> Curve:
    """Closing onto a CAD vertex that lies beside its end drags a curve off its nodes: bend it back."""
    gap = norm(curve.points[[0, -1]] - data.points[[0, -1]]).max()
    if gap <= data.allowed.min() or data.excess(curve)[data.is_node].max(initial=0) <= 1:
        return curve
    loose = replace(data, allowed=data.allowed + gap * ~data.is_node)
    *_, (curve, _) = curve_levels(refine(curve, 3 - curve.degree), data.t, data.points, data.weights, loose.excess)
    return curve


def _closed_onto(curve: Curve, ends: Floats, tolerance: float, tools: Counter[str]) -> Curve:
    """The curve ending on the (2, 3) vertices. One that stops short, as in many CAD files, is extended to them."""
    domain = curve.domain
    for side, name, sign in ((0, "start", -1), (-1, "end", 1)):
        gap = ends[side] - curve.points[side]
        ahead = sign * unit(curve(curve.domain[side], 1)) @ unit(gap)
        if norm(gap) > tolerances.WORTH_EXTENDING * tolerance and ahead > _AHEAD:
            curve = extend(curve, ends[side], end=name)
            tools["extend"] += 1
    if curve.domain != domain:
        curve = replace(curve, knots=np.interp(curve.knots, curve.domain, domain))
    return with_ends(curve, *ends)
