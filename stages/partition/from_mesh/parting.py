"""Two edges that leave a sharp corner side by side. Each end is extrapolated from its own nodes, so they may cross."""

from collections.abc import Sequence

import numpy as np

from ....common.arrays import Floats, angles, cross, dot, unit
from .chains import Chain
from .outline import Use

_SHARP = np.radians(45)  # between the first chords: the tangents of a blunter corner do not turn far enough to cross
_OPENING = np.radians(2)  # wide enough for meshers, with the errors of the later fits


def parting_directions(loops: Sequence[Sequence[Use]], chains: Sequence[Chain], places: Floats) -> dict[int, Floats]:
    """For each chain that needs them, the (2, 3) tangents at its ends that keep it off its neighbours; else zeros.

    Both tangents of a corner turn back towards their first chords, which do not cross. `places` are the (m, 3) points.
    """
    corners = [
        (2 * arriving.chain + arriving.forward, 2 * leaving.chain + (not leaving.forward))
        for loop in loops
        for arriving, leaving in zip(loop, [*loop[1:], loop[0]], strict=True)
    ]
    if not corners:
        return {}
    anchors = places[np.array([chain.points[chain.anchors[[0, 1, -1, -2]]] for chain in chains]).reshape(-1, 2)]
    legs = np.array([chain.curve.points[[0, 1, -1, -2]] for chain in chains]).reshape(-1, 2, 3)
    ends = np.array(corners)
    chords, tangents = (unit(pairs[:, 1] - pairs[:, 0])[ends] for pairs in (anchors, legs))
    between, normals = angles(chords[:, 0], chords[:, 1]), unit(cross(chords[:, 0], chords[:, 1]))
    opening = np.arctan2(dot(cross(tangents[:, 0], tangents[:, 1]), normals), dot(tangents[:, 0], tangents[:, 1]))
    wanted, found = np.minimum(_OPENING, between / 2), dict[int, Floats]()
    for k in np.flatnonzero((between < _SHARP) & (opening < wanted)).tolist():
        kept = (between[k] - wanted[k]) / (between[k] - opening[k])
        for end, direction in zip(ends[k].tolist(), unit(chords[k] + kept * (tangents[k] - chords[k])), strict=True):
            found.setdefault(end // 2, np.zeros((2, 3)))[end % 2] = direction
    return found
