"""Control nets to start a fit from."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Floats, cross
from .bspline import Surface
from .fitting import clamped, dense_basis, greville, grid_of
from .projection import ParametricSurface

_PAPER_SPANS = 6  # cubic spans each way, which give the 9 x 9 control points of Louhichi et al.


def interpolate(patch: ParametricSurface, degrees: tuple[int, int], knots: tuple[Floats, Floats]) -> Surface:
    """The polynomial surface with these knots that meets `patch` at the Greville parameters."""
    u, v = map(greville, degrees, knots)
    net = patch(grid_of(u, v))
    along_u, along_v = (np.linalg.inv(dense_basis(*given)) for given in zip(degrees, knots, (u, v), strict=True))
    return Surface(degrees, knots, along_v @ (along_u @ net.reshape(len(u), -1)).reshape(net.shape))


def inertia_plane(points: Floats) -> tuple[Floats, Floats]:
    """The centroid (3,) of (k, 3) points and their principal axes as right-handed rows (3, 3), the normal last."""
    centre = points.mean(axis=0)
    axes = np.linalg.eigh((points - centre).T @ (points - centre))[1].T[::-1].copy()
    axes[2] = cross(axes[0], axes[1])
    return centre, axes


def flat_start(surface: Surface, points: Floats) -> Surface:
    """The paper's start: a 9 x 9 bicubic net over the domain of `surface`, in the inertia plane of (k, 3) points."""
    u, v = (clamped(np.linspace(low, high, _PAPER_SPANS + 1)) for low, high in surface.domain.T)
    net = interpolate(surface, (3, 3), (u, v))
    centre, axes = inertia_plane(points)
    return replace(net, points=net.points - ((net.points - centre) @ axes[2])[..., None] * axes[2])
