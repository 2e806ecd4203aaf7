"""Feature points of a curve, and the segment around them that a local change may touch (Tuli et al., section 3)."""

import numpy as np

from ..common.arrays import Floats, dot, norm, unit
from .bspline import Curve
from .fairness import breaks
from .fitting import subdivide

_SAMPLES_PER_SPAN = 32  # a span's curvature has only a few extremes, which this places to 3% of it
_PROMINENCE = 0.05  # of the mean curvature: smaller ripples and steps are no features
_STRAIGHT = 1e-6  # radians over the whole length: below that, a straight curve's curvature is only rounding
_ALIKE = (1 + 57**0.5) / 4  # two gaps are alike below this ratio, which is what the paper's threshold comes to


def _curvature(curve: Curve, t: Floats) -> Floats:
    slope, bend = curve(t, 1), curve(t, 2)
    tangent, speed = unit(slope), dot(slope, slope)
    across = norm(bend - dot(bend, tangent)[:, None] * tangent)
    return np.divide(across, speed, out=np.zeros_like(speed), where=speed > 0)


def _arc_lengths(curve: Curve) -> tuple[Floats, Floats]:
    t = subdivide(breaks(curve), _SAMPLES_PER_SPAN)
    speeds = norm(curve(t, 1))
    return t, np.append(0, np.cumsum(np.diff(t) * (speeds[1:] + speeds[:-1]) / 2))


def feature_points(curve: Curve) -> Floats:
    """Rising parameters of the curve's ends and of the maxima, minima and jumps of its curvature."""
    from scipy.signal import find_peaks  # slow to import, and few runs come here

    t, arc = _arc_lengths(curve)
    curvature = _curvature(curve, t)
    notable = max(_PROMINENCE * curvature.mean(), _STRAIGHT / arc[-1])
    knots = np.arange(_SAMPLES_PER_SPAN, len(t) - 1, _SAMPLES_PER_SPAN)
    jumps = knots[np.abs(_curvature(curve, np.nextafter(t[knots], -np.inf)) - curvature[knots]) > notable]
    peaks = np.concatenate([find_peaks(sign * curvature, prominence=notable)[0] for sign in (1, -1)])
    peaks = np.setdiff1d(peaks, jumps - 1)  # the sample before a jump is that same feature
    return t[np.unique(np.concatenate([[0, len(t) - 1], jumps, peaks]))]


def split_ends(curve: Curve, foot: float, distance: float) -> Floats:
    """The two parameters at which to split a curve for a point at `distance` from its nearest point `curve(foot)`."""
    t, arc = _arc_lengths(curve)
    features = np.unique(np.interp(feature_points(curve), t, arc))
    return np.interp(split_lengths(features, float(np.interp(foot, t, arc)), distance), arc, t)


def split_lengths(features: Floats, foot: float, distance: float) -> Floats:
    """The two split ends, with `features` and `foot` and the result all as arc lengths."""
    nearest = int(np.abs(features - foot).argmin())
    offset = abs(features[nearest] - foot)
    # gaps[i] and gaps[i + 1] flank feature i. An end of the curve has one gap, which stands for both.
    gaps = np.pad(np.diff(features), 1, mode="edge")
    first, last, room = _critical(features, gaps, nearest)
    flanks = gaps[nearest : nearest + 2]
    margin = offset if room > 2 * offset > 0 else room / (2 + flanks.max() / min(flanks.min(), offset or np.inf))
    extremes = features[[first, last]]
    beyond = (margin + np.where(np.abs(extremes - foot) < margin, offset, np.hypot(distance, offset))) / 2
    return (extremes + beyond * [-1, 1]).clip(features[0], features[-1])


def _alike(one: float, other: float) -> bool:
    return max(one, other) < _ALIKE * min(one, other)


def _critical(features: Floats, gaps: Floats, nearest: int) -> tuple[int, int, float]:
    """The first and last of the features that belong with the nearest one, and the paper's length ε."""
    left, right = gaps[nearest : nearest + 2]
    first = last = nearest
    final = len(features) - 1
    if not _alike(left, right):  # case B: take in the run of short gaps on one side
        longer = max(left, right)
        while first > 0 and gaps[first] <= longer / _ALIKE:
            first -= 1
        while last < final and gaps[last + 1] <= longer / _ALIKE:
            last += 1
        return first, last, min(features[last] - features[first], longer)
    if max(left, right) >= gaps[1:-1].mean():  # case A1: a feature on its own
        return first, last, left + right
    while first > 0 and _alike(gaps[first], left):  # case A2: a cluster, on both sides
        first -= 1
    while last < final and _alike(gaps[last + 1], right):
        last += 1
    return first, last, (features[last] - features[first]) / (last - first + 1)
