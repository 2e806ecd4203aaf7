"""What the curve of one deformed edge has to fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Bools, Floats, Ints, dot, norm, unit
from ...splines.bspline import Curve
from ...splines.fitting import subdivide
from ...splines.projection import project_on_curve
from .. import tolerances
from ..displacement import Deformation, guide_weights
from ..partition import Layout

_SLIP_FORGIVEN = 0.7  # of an error along the curve; the rest keeps the parameters in step with the faces' 2D curves
_APART = 1e-5  # of the domain: nearer parameters would make knots that the STEP reader merges
_OF_LENGTH = 1e-3  # the error granted to a short edge, over its length
_MANY_NODES = 100  # on one edge: they then hold the curve without samples between them


@dataclass(frozen=True, eq=False)
class EdgeData:
    """Deformed points (k, 3) at rising parameters `t`, the ends included, and how far off each may be, in mm.

    `nodes` (k,) holds the skin point of each, or -1 for the samples that guide the curve between the nodes.
    """

    t: Floats
    points: Floats
    nodes: Ints
    allowed: Floats
    weights: Floats
    forgiven: float = _SLIP_FORGIVEN

    @property
    def is_node(self) -> Bools:
        return self.nodes >= 0

    def excess(self, curve: Curve) -> Floats:
        """The (k,) errors over the allowed ones. A slip along the curve leaves its shape alone, and counts less."""
        gaps = self.points - curve(self.t)
        tangents = unit(curve(self.t, 1))
        return norm(gaps - self.forgiven * dot(gaps, tangents)[:, None] * tangents) / self.allowed


def _apart(t: Floats, stops: Floats, least: float) -> Floats:
    """The two ends, and those of the rising parameters that are farther than `least` from a stop and each other."""
    after = np.clip(np.searchsorted(stops, t), 1, len(stops) - 1)
    t = t[(np.minimum(t - stops[after - 1], stops[after] - t) > least) & (np.diff(t, prepend=-np.inf) > least)]
    return np.concatenate([stops[:1], t, stops[-1:]])


def _beside_nodes(layout: Layout, edge: int, faces: Sequence[int], guide: Curve, t: Floats) -> Floats:
    """The parameters (k,) at which an edge passes a node of its faces more closely than its samples at `t` lie.

    The field is certain there. A curve that took its freedom between the samples would hold the face off that node.
    """
    places = []
    for face in faces:
        nodes = layout.face_nodes[face]
        uv = nodes.parameters[~np.isin(nodes.points, layout.edge_nodes[edge].points)]
        places.append(layout.brep.faces[face].surface(uv) if len(uv) else np.empty((0, 3)))
    points, stations = np.vstack(places), guide(t)
    spacing = norm(np.diff(stations, axis=0)).max()
    distances, nearest = KDTree(stations).query(points, distance_upper_bound=spacing)
    if not (near := np.isfinite(distances)).any():
        return np.empty(0)
    feet = project_on_curve(guide, points[near], t[nearest[near]])
    return feet[norm(guide(feet) - points[near]) < spacing / 2]


def edge_data(deformation: Deformation, edge: int, guide: Curve) -> EdgeData:
    """The displaced nodes of an edge whose undeformed curve is `guide`, and samples of the field between them."""
    layout = deformation.layout
    faces = sorted({face for face, _ in layout.brep.uses[edge]})
    tolerance = deformation.aim(faces)
    located = layout.edge_nodes[edge]
    low, high = guide.domain
    least = _APART * (high - low)
    inner = (located.parameters > low + least) & (located.parameters < high - least)
    node_t, nodes = located.parameters[inner], located.points[inner]

    stops = np.concatenate([[low], node_t, [high]])
    between = subdivide(stops, 3 if len(stops) < _MANY_NODES else 1)
    t = np.unique(np.concatenate([between, np.linspace(low, high, 17), subdivide(guide.breaks, 3)]))
    t = _apart(t, stops, least)
    samples, uncertainty = deformation(guide(t), faces)
    if uncertainty.max() > tolerance and len(feet := _beside_nodes(layout, edge, faces, guide, t)):
        t = _apart(np.union1d(t, feet), stops, least)
        samples, uncertainty = deformation(guide(t), faces)
    length = norm(np.diff(samples, axis=0)).sum()
    allowed = np.clip(_OF_LENGTH * length, tolerances.SHORT_CURVE * tolerance, tolerances.CURVE * tolerance)
    order = np.argsort(np.concatenate([t, node_t]), kind="stable")
    numbers = np.concatenate([np.full(len(t), -1), nodes])[order]
    return EdgeData(
        np.concatenate([t, node_t])[order],
        np.vstack([samples, deformation.moved[nodes]])[order],
        numbers,
        np.concatenate(
            [tolerances.CURVE_BETWEEN * allowed + uncertainty, np.full(len(nodes), tolerances.CURVE * tolerance)]
        )[order],
        np.concatenate([guide_weights(uncertainty, tolerances.CURVE * tolerance), np.ones(len(nodes))])[order],
        _SLIP_FORGIVEN * (tolerance == deformation.tolerance),  # a face that has missed may have been unable to follow
    )
