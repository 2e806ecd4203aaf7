"""Charts for free-form patches: the inertia plane where nothing folds, else a flattening."""

from typing import Any

import igl
import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ....common.arrays import Floats, Ints, angles, dot, norm, unit
from ....meshes.triangles import area_vectors
from ....splines.fitting import sparse_solver
from ....splines.fitting_primitives import frame
from ....splines.fitting_starts import inertia_plane
from .submesh import Submesh

# A projection serves if it foreshortens little. Slivers have wild normals, so a share of the area is let off.
_STEEP, _STEEP_AREA = np.cos(np.radians(50)), 0.005
_EDGE_ON, _EDGE_ON_AREA = 0.2, 1e-3  # the cosine at which a triangle is about to turn over

_MOST_STRETCH = 2.5  # of lengths, one part against another: even knots in the chart must suit the whole patch
_MOST_CURVATURE = 2.5 * np.pi  # in all: more than a hemisphere's, which is stretched twice, so no map need be tried
_STRETCH_QUANTILES = [0.003, 0.997]  # by area, which again lets slivers off
_LEAST_FILL = 0.15  # of its box: a band that fills less would need a fine control net over all of the box
_FEW_TRIANGLES = 40  # a patch with fewer needs no fine control net, whatever it fills

# A patch has four corners if its border turns this much at four points, and less at all others, in degrees.
_CORNER_TURNS = 30, 150  # a blunter or a sharper corner is too distorted by a right angle
_MOST_OTHER_TURN = 60  # more than the facets of a smooth border turn by


def cross_2d(a: Floats, b: Floats) -> Floats:
    """The z component of the cross products of (..., 2) vectors."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def flatten(piece: Submesh) -> Floats | None:
    """The (p, 2) places of the patch's points in about mm, anticlockwise from outside; None if it must be cut."""
    corners, places, border = piece.corners, piece.places, np.column_stack(piece.border)
    vectors = area_vectors(places, corners)
    areas = norm(vectors)
    if not len(border):
        return None
    if (uv := _rectangle(places, corners, border, areas)) is not None:
        return uv
    for normal in (inertia_plane(places)[1][2], unit(vectors.sum(axis=0))):
        normal = normal * np.sign(normal @ vectors.sum(axis=0))
        upright = unit(vectors) @ normal
        steep, edge_on = areas[upright < _STEEP].sum(), areas[upright < _EDGE_ON].sum()
        if steep <= _STEEP_AREA * areas.sum() and edge_on <= _EDGE_ON_AREA * areas.sum():
            uv = places @ frame(normal)[:2].T
            if not _crosses_itself(uv, border):
                return _if_compact(_squared_up(uv, border), areas)
    uv = _unrolled(places, corners, border, areas)
    return None if uv is None or _crosses_itself(uv, border) else _if_compact(_squared_up(uv, border), areas)


def _if_compact(uv: Floats, areas: Floats) -> Floats | None:
    """The chart, unless it is a thin band that runs across its box."""
    return uv if len(areas) < _FEW_TRIANGLES or areas.sum() > _LEAST_FILL * np.ptp(uv, axis=0).prod() else None


def _unrolled(places: Floats, corners: Ints, border: Ints, areas: Floats) -> Floats | None:
    """A conformal map, if it stretches no part of the patch much more than the rest."""
    spokes = places[corners[:, [1, 2, 0]]] - places[corners], places[corners[:, [2, 0, 1]]] - places[corners]
    defects = np.delete(2 * np.pi - np.bincount(corners.ravel(), angles(*spokes).ravel()), border[:, 0])
    if areas.min() <= 0 or abs(defects.sum()) > _MOST_CURVATURE:
        return None
    first = border[norm(places[border[:, 0]] - places.mean(axis=0)).argmax(), 0]
    pins = np.array([first, border[norm(places[border[:, 0]] - places[first]).argmax(), 0]])
    # Lévy's energy is the Dirichlet energy less the area. In complex numbers its system has half the unknowns.
    onward = csr_array((np.ones(len(border)), border.T), shape=(len(places), len(places)))
    mapped = harmonic(
        0.5j * (onward - onward.T) - csr_array(igl.cotmatrix(places, corners)), pins, np.array([0, 1 + 0j])
    )
    return _if_even(np.column_stack([mapped.real, mapped.imag]), corners, areas)


def _rectangle(places: Floats, corners: Ints, border: Ints, areas: Floats) -> Floats | None:
    """A four-cornered patch mapped harmonically onto a rectangle, so that the knot lines follow its sides."""
    onward = dict(border.tolist())
    ring = [int(border[0, 0])]
    while onward[ring[-1]] != ring[0] and len(ring) < len(border):
        ring.append(onward[ring[-1]])
    if len(set(ring)) != len(border) or len(ring) < 4 or areas.min() <= 0:
        return None
    spokes = places[corners[:, [1, 2, 0]]] - places[corners], places[corners[:, [2, 0, 1]]] - places[corners]
    turns = 180 - np.degrees(np.bincount(corners.ravel(), angles(*spokes).ravel()))[ring]
    order = np.argsort(-turns, kind="stable")
    cornered = _CORNER_TURNS[0] <= turns[order[3]] and turns[order[0]] <= _CORNER_TURNS[1]
    if not cornered or np.abs(turns[order[4:]]).max(initial=0) > _MOST_OTHER_TURN:
        return None
    first, *others = np.sort(order[:4])
    rim = np.roll(ring, -first).astype(np.int64)
    along = np.append(0, norm(places[np.roll(rim, -1)] - places[rim]).cumsum())
    stops = along[[0, *(np.array(others) - first), -1]]
    width, height = np.diff(stops).reshape(2, 2).mean(axis=0)
    fixed = [np.interp(along[:-1], stops, side) for side in ([0, width, width, 0, 0], [0, 0, height, height, 0])]
    stiffness = igl.cotmatrix(places, corners).tocsr()
    even = np.column_stack([harmonic(stiffness, rim, values) for values in fixed])
    # Held on its two own sides only, each parameter finds its way along the others, and crosses them squarely.
    held = [(values == 0) | (values == values.max()) for values in fixed]
    square = np.column_stack([harmonic(stiffness, rim[h], values[h]) for h, values in zip(held, fixed, strict=True)])
    charts = [uv for uv in (_if_even(uv, corners, areas) for uv in (even, square)) if uv is not None]
    return min(charts, key=lambda uv: _distortion(uv, places, corners), default=None)


def harmonic(stiffness: Any, held: Ints, values: Floats) -> Floats:
    """The smoothest function (k,) with these values at the `held` points; NaN where they do not fix it."""
    function = np.zeros(stiffness.shape[0], np.result_type(values, float))
    function[held] = values
    if len(free := np.setdiff1d(np.arange(len(function)), held)):
        try:
            function[free] = sparse_solver(stiffness[free][:, free])(-(stiffness @ function)[free])
        except RuntimeError:  # singular
            function[free] = np.nan
    return function


def _distortion(uv: Floats, places: Floats, corners: Ints) -> float:
    """How much the chart changes the lengths of edges, as a mean that the worst ones lead."""
    flat, true = (norm(points[corners] - points[corners[:, [1, 2, 0]]]) + 1e-300 for points in (uv, places))
    return float((np.log(flat / true) ** 4).mean())


def _if_even(uv: Floats, corners: Ints, areas: Floats) -> Floats | None:
    """The chart at its true size and the right way round, unless it folds or stretches some parts far more."""
    flat = cross_2d(uv[corners[:, 1]] - uv[corners[:, 0]], uv[corners[:, 2]] - uv[corners[:, 0]]) / 2
    if not np.isfinite(flat).all() or not flat.sum():
        return None
    uv, flat = uv * (np.sign(flat.sum()), 1), flat * np.sign(flat.sum())
    low, high = np.quantile(flat / areas, _STRETCH_QUANTILES, weights=areas, method="inverted_cdf")
    return uv * np.sqrt(areas.sum() / flat.sum()) if 0 < high < low * _MOST_STRETCH**2 else None


def _crosses_itself(uv: Floats, border: Ints) -> bool:
    """Whether two of the (k, 2) half-edges of the border cross in the chart."""
    first, last = uv[border[:, 0]], uv[border[:, 1]]
    i, j = KDTree((first + last) / 2).query_pairs(norm(last - first).max(), output_type="ndarray").T

    def straddles(a: Ints, b: Ints) -> Floats:
        return cross_2d(last[a] - first[a], first[b] - first[a]) * cross_2d(last[a] - first[a], last[b] - first[a]) < 0

    return bool((straddles(i, j) & straddles(j, i)).any())


def _squared_up(uv: Floats, border: Ints) -> Floats:
    """The chart turned so that its box is smallest, which lays the knot lines along the patch."""
    turns = np.radians(np.arange(90))
    frames = np.array([[np.cos(turns), np.sin(turns)], [-np.sin(turns), np.cos(turns)]]).transpose(2, 0, 1)
    sizes = np.ptp(dot(frames[:, None], uv[border[:, 0], None]), axis=1)
    return (uv - uv.mean(axis=0)) @ frames[sizes.prod(axis=1).argmin()].T
