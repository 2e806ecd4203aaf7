"""Where the 2D curves of a face cross, at which a mesher gives up. This module does not load OpenCascade."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Floats, Ints, norm
from ..meshes.intersections import overlapping_boxes
from ..splines.bspline import Curve
from ..splines.fitting import subdivide

_PER_SPAN, _LEAST = 4, 16  # segments for a first look
_CLOSER = 12  # times as many for the second, which tells curves that cross from chords that do
_AT_CUSP = 0.1  # of the shorter curve: tangent ones cross so near to their vertex, and no chord shows that
_AT_END = 1e-4  # of a curve's domain: where two curves end in one vertex, rounding makes them cross


def tangles(pcurves: Sequence[Curve]) -> Floats:
    """The parameters (k, 2) at which these curves cross each other or themselves, away from their ends."""
    runs = [_stations(pcurve) for pcurve in pcurves]
    _, owners = _crossings(pcurves, runs)
    suspects = np.unique(owners).tolist()
    if not suspects:
        return np.empty((0, 2))
    chosen = [pcurves[k] for k in suspects]
    places, owners = _crossings(chosen, [subdivide(runs[k], _CLOSER) for k in suspects])
    ends = np.array([pcurve.points[[0, -1]] for pcurve in chosen])[owners]
    sizes = np.array([norm(np.ptp(pcurve.points, axis=0)) for pcurve in chosen])[owners].min(axis=1)
    at_cusp = norm(ends - places[:, None, None]).min(axis=2).max(axis=1) < _AT_CUSP * sizes
    return places[~at_cusp]


def _stations(pcurve: Curve) -> Floats:
    spans = len(pcurve.breaks) - 1
    t = subdivide(pcurve.breaks, 1 if pcurve.degree == 1 else max(_PER_SPAN, _LEAST // spans))
    return t.clip(t[0] + _AT_END * (t[-1] - t[0]), t[-1] - _AT_END * (t[-1] - t[0]))


def _crossings(pcurves: Sequence[Curve], runs: Sequence[Floats]) -> tuple[Floats, Ints]:
    """Where (k, 2) the polygons at these parameters cross, and the two curves (k, 2) that do."""
    lines = [pcurve(t) for pcurve, t in zip(pcurves, runs, strict=True)]
    starts, stops = (np.concatenate([line[part] for line in lines]) for part in (slice(-1), slice(1, None)))
    a, b = overlapping_boxes(np.stack([np.minimum(starts, stops), np.maximum(starts, stops)], axis=1))
    starts, stops = starts @ [1, 1j], stops @ [1, 1j]

    def heights(over: Ints, ends: Ints) -> tuple[Floats, Floats]:
        leg = (stops[over] - starts[over]).conj()
        return (leg * (starts[ends] - starts[over])).imag, (leg * (stops[ends] - starts[over])).imag

    first, last = heights(b, a)
    crossed = (first * last < 0) & (np.multiply(*heights(a, b)) < 0) & (stops[a] != starts[b]) & (stops[b] != starts[a])
    a, b, first, last = a[crossed], b[crossed], first[crossed], last[crossed]
    places = starts[a] + (stops - starts)[a] * first / (first - last)
    owner = np.arange(len(runs)).repeat([len(t) - 1 for t in runs])
    return np.column_stack([places.real, places.imag]), owner[np.column_stack([a, b])]
