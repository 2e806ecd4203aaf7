"""Which face that was read back is which that was written, and whether it has changed."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ...cad.trimmed import Trimmed
from ...common.arrays import Floats, Ints, dot, norm
from ...splines.bspline import Surface
from ...splines.fitting import greville, grid_of
from ...splines.projection import surface_normals

_MOST_ALIKE = 8  # faces in one place, as bodies in contact have
_DIGITS = 1e-9  # of a chart, what the text of a file keeps of a 2D curve


def _signature(face: Trimmed) -> Floats:
    """(12,): the box of the face's border and a point of the surface under it, in mm, and the outward normal there."""
    uv = np.vstack([pcurve(np.linspace(*pcurve.domain, 5)) for pcurve in face.pcurves])
    border, under = face.surface(uv), np.array([[0.6, 0.4]]) @ [uv.min(axis=0), uv.max(axis=0)]
    normal = surface_normals(face.surface, under) * (-1 if face.flipped else 1)
    return np.nan_to_num(np.concatenate([border.min(axis=0), border.max(axis=0), face.surface(under)[0], normal[0]]))


def matched(written: Sequence[Trimmed], read: Sequence[Trimmed], alike: float) -> Ints:
    """For each written face, the nearest that was read. Of several within `alike` mm, the next that faces its way."""
    own, others = (np.array([_signature(face) for face in faces]) for faces in (written, read))
    distances, found = KDTree(others[:, :9]).query(own[:, :9], range(1, min(_MOST_ALIKE, len(read)) + 1))
    match, taken = found[:, 0].copy(), Counter[int]()
    for row in np.flatnonzero((distances[:, 1:] <= distances[:, :1] + alike).any(axis=1)):
        tied = found[row, distances[row] <= distances[row, 0] + alike]
        facing = dot(others[tied, 9:], own[row, 9:]) > 0
        match[row] = min(tied[facing] if facing.any() else tied, key=lambda k: (taken[k], k))
        taken[match[row]] += 1
    return match


def _numbers(face: Trimmed, uv: Floats) -> list[Floats]:
    """A face's surface at (k, 2) parameters, its net and its edges, in an order that does not depend on its loops."""
    surface, curves = face.surface, [curve for curve in face.curves if curve is not None]
    edges = np.vstack(
        [np.empty((0, 3)), *(curve.points for curve in curves), *(c(c.knots) for c in curves if len(c.points) > 2)]
    )
    net = surface.points.reshape(-1, 3) if isinstance(surface, Surface) else np.empty((0, 3))
    return [surface(uv), net, np.sort(edges, axis=0)]


def is_same(written: Trimmed, read: Trimmed, alike: float) -> bool:
    """Whether two faces have the same surface, edges and side, to within `alike` mm.

    Their 2D curves may differ: a reader cuts those back to the feet of the vertices.
    """
    if written.flipped != read.flipped:
        return False
    uv = np.vstack([pcurve.points for pcurve in written.pcurves])
    if isinstance(written.surface, Surface):  # these show the knots too
        uv = grid_of(*map(greville, written.surface.degrees, written.surface.knots)).reshape(-1, 2)
    first, second = _numbers(written, uv), _numbers(read, uv)
    if [part.shape for part in first] != [part.shape for part in second]:
        return False
    return all((norm(a - b) <= alike).all() for a, b in zip(first, second, strict=True))


def has_same_pcurves(written: Trimmed, read: Trimmed) -> bool:
    """Whether the reader has left the 2D curves of a face alone."""
    first, second = (np.sort(np.vstack([pcurve.points for pcurve in face.pcurves]), axis=0) for face in (written, read))
    return first.shape == second.shape and bool((np.abs(first - second) <= _DIGITS * (first[-1] - first[0])).all())
