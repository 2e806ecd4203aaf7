"""The gap between an edge's curve and a surface that it bounds."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Floats, norm
from .bspline import Curve
from .fitting import subdivide
from .projection import ParametricSurface
from .trim import common_breaks, in_every_cell

_PER_SPAN = 6  # A cubic's error has at most three extrema in a span, so each has a sample beside it.
_LEAST_SAMPLES = 24
_NEAR_PEAK = 0.6  # At that density, no extremum is above this share of it at its nearest sample.
_UNSEEN = 1.01  # What the samples around a peak may still miss.
_AROUND = np.linspace(0, 1, 13)
_ROUNDING = 1e-13  # Of the coordinates: a gap below this has no peaks but noise.


def widest_gap(surface: ParametricSurface, pcurve: Curve, curve: Curve) -> float:
    """An upper bound of the distance from `curve(t)` to `surface(pcurve(t))`; infinite if that is not a number."""
    return float(widest_gaps(surface, [pcurve], [curve])[0])


def widest_gaps(surface: ParametricSurface, pcurves: Sequence[Curve], curves: Sequence[Curve | None]) -> Floats:
    """The same (k,) for all edges of a face at once; 0 at a pole, which has no curve.

    Every span of both curves is sampled, however short, and every cell of the surface that they cross.
    """
    widest = np.zeros(len(curves))
    pairs = {k: (pcurve, curve) for k, (pcurve, curve) in enumerate(zip(pcurves, curves, strict=True)) if curve}
    if not pairs:
        return widest
    runs, uv, points = [], [], []
    for pcurve, curve in pairs.values():
        breaks = common_breaks(curve, pcurve)
        parts = max(_PER_SPAN, 2 * max(pcurve.degree, curve.degree), _LEAST_SAMPLES // (len(breaks) - 1))
        run, places = in_every_cell(subdivide(breaks, parts), pcurve, surface, _PER_SPAN)
        runs.append(run)
        uv.append(places)
        points.append(curve(run))
    t, found = np.concatenate(runs), norm(np.concatenate(points) - surface(np.concatenate(uv)))
    found[np.isnan(found)] = np.inf
    counts = np.array([len(run) for run in runs])
    firsts, owner = counts.cumsum() - counts, np.arange(len(runs)).repeat(counts)
    most = np.maximum.reduceat(found, firsts)
    here = np.arange(len(t))
    before, after = np.maximum(here - 1, firsts[owner]), np.minimum(here + 1, (firsts + counts - 1)[owner])
    peaks = (found >= _NEAR_PEAK * most[owner]) & (found >= found[before]) & (found >= found[after])
    peaks &= np.isfinite(found) & (found > _ROUNDING * np.abs(points[0]).max())
    if peaks.any():
        low, high, owner = t[before[peaks], None], t[after[peaks], None], owner[peaks]
        around, listed = low + (high - low) * _AROUND, list(pairs.values())
        rows = [(listed[k], around[owner == k]) for k in dict.fromkeys(owner.tolist())]
        feet = surface(np.concatenate([pcurve(near) for (pcurve, _), near in rows]))
        np.maximum.at(most, owner, norm(np.concatenate([curve(near) for (_, curve), near in rows]) - feet).max(axis=1))
    widest[list(pairs)] = _UNSEEN * most
    return widest
