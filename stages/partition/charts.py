"""The undeformed surface of a patch, with the (u, v) of its points and of the chains around it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats, Ints, dot, norm
from ...splines.bspline import Surface
from ...splines.fitting import clamped
from ...splines.fitting_surfaces import Targets, fit_surface
from ...splines.primitives import Primitive
from ...splines.projection import project_on_surface, surface_normals
from ..facets import area_vectors
from .chains import Chain
from .net import Net
from .outline import Use
from .seams import at_pole, wrapped
from .sides import pair_keys

_MOST_POINTS = 4000  # of a free-form surface; two simpler faces are better than one with more


@dataclass(frozen=True, eq=False)
class Chart:
    """A surface, the (k, 2) parameters of the patch's sorted net `points`, and those of each use's samples."""

    surface: Primitive | Surface
    points: Ints
    uv: Floats
    paths: list[Floats]
    flipped: bool


def _between(chain: Chain, values: Floats) -> Floats:
    """(k, 2) values at a chain's points, taken to its samples."""
    path = np.column_stack([np.interp(chain.t, chain.stops, column) for column in values.T])
    path[[0, -1]] = values[[0, -1]]
    return path


def primitive_chart(
    net: Net, patch: int, triangles: Ints, uses: Sequence[Use], chains: Sequence[Chain], snap: float
) -> Chart:
    """The primitive's own parameters, with the angles inside the patch's window."""
    shape, window = net.patches[patch].shape, np.array(net.patches[patch].window)
    assert shape is not None
    periodic = np.array(shape.periodic)

    def parameters(places: Floats) -> Floats:
        uv = shape.parameters(places)
        return np.where(periodic, window + (uv - window) % (2 * np.pi), uv)

    paths = []
    for use in uses:
        chain = chains[use.chain]
        path = parameters(chain.samples)
        poles = at_pole(shape, chain.samples[[0, -1]], snap)
        for end, inner in ((0, 1), (-1, -2)):
            if poles[end]:
                path[end] = path[inner, 0], pole_height(shape, path[end, 1])
        # The angles run on along the chain, on the side of any seam on which the patch lies.
        centre = net.points[net.triangles[use.triangle]].mean(axis=0, keepdims=True)
        beside, nearest = parameters(centre)[0], norm(chain.samples - centre).argmin()
        on_seam = np.isin(pair_keys(chain.points[:-1], chain.points[1:]), net.seams).any()
        for axis in np.flatnonzero(periodic):
            turn = np.unwrap(path[:, axis])
            turn += 2 * np.pi * np.round((beside[axis] - turn[nearest]) / (2 * np.pi))
            off = wrapped(turn - window[axis])
            lying = np.abs(off) * norm(shape(path, (1 - axis, axis))) <= 2 * snap
            if on_seam and np.abs(off).max() < 0.05:
                turn -= off
            else:
                turn[[0, -1]] -= (off * lying * ~np.array([poles[0], *[False] * (len(turn) - 2), poles[1]]))[[0, -1]]
            path[:, axis] = turn
        paths.append(path)
    corners = net.triangles[triangles]
    points = np.unique(corners)
    outward = dot(shape.normals(net.points[corners].mean(axis=1)), area_vectors(net.points, corners)).sum()
    return Chart(shape, points, parameters(net.points[points]), paths, bool(outward < 0))


def pole_height(shape: Primitive, near: float) -> float:
    """The v of the pole nearest to `near`."""
    if shape.kind == "cone":
        return float(-shape.radius / np.sin(shape.second))
    turn = np.pi / 2 if shape.kind == "sphere" else np.arccos(np.clip(-shape.radius / shape.second, -1, 1))
    offsets = wrapped(np.array([turn, -turn]) - near)
    return float(near + offsets[np.abs(offsets).argmin()])


def spline_chart(
    net: Net, triangles: Ints, flat: tuple[Ints, Floats], uses: Sequence[Use], chains: Sequence[Chain], tolerance: float
) -> Chart | None:
    """A spline through the patch's nodes and chains, from their `flat` places; None if none fits without folding.

    A flattening is only as smooth as the mesh. So the fit tightens in rounds, and between them every point takes the
    parameters of its foot on the surface.
    """
    points, uv = flat
    corners = np.searchsorted(points, net.triangles[triangles])
    sides = norm(net.points[points[corners]] - net.points[points[corners[:, [1, 2, 0]]]])
    sizes = np.bincount(corners.ravel(), sides.ravel()) / np.bincount(corners.ravel())
    around = [chains[use.chain] for use in uses]
    slots = [np.searchsorted(points, chain.points) for chain in around]
    paths = [_between(chain, uv[slot]) for chain, slot in zip(around, slots, strict=True)]
    rim_sizes = [np.interp(chain.t, chain.stops, sizes[slot]) for chain, slot in zip(around, slots, strict=True)]
    uv, sizes = np.vstack([uv, *paths]), np.concatenate([sizes, *rim_sizes])
    places = np.vstack([net.points[points], *(chain.samples for chain in around)])
    firm = np.append(net.exact[points], np.zeros(len(uv) - len(points), bool))
    weights = np.where(firm, 1, np.where(np.arange(len(uv)) < len(points), 0.01, 0.1))

    low, high = uv.min(axis=0), uv.max(axis=0)
    box = np.column_stack([low - 0.04 * (high - low), high + 0.04 * (high - low)])
    affine = np.linalg.lstsq(np.column_stack([uv, np.ones(len(uv))]), places)[0]
    grid = np.stack([*np.meshgrid(*(np.linspace(a, b, 4) for a, b in box), indexing="ij"), np.ones((4, 4))], axis=-1)
    surface = Surface((3, 3), (clamped(box[0]), clamped(box[1])), grid @ affine)
    for share in (0.05, 0.01, 0):
        allowed = np.maximum(share * sizes, 0.6 * tolerance)
        loose = np.where(weights == 0.1, np.maximum(allowed, 0.002 * sizes), np.inf)
        data = Targets(uv, places, np.where(firm, allowed, loose), weights, slip=0.1)
        fit = fit_surface(surface, lambda _, data=data: [data], stiffness=1e-3, most_points=_MOST_POINTS)  # type: ignore[misc]
        surface = fit.surface
        if fit.excess > 1.3:
            return None
        uv = project_on_surface(surface, places, uv)

    centres = uv[corners].mean(axis=1)
    vectors = area_vectors(net.points[points], corners)
    normals = surface_normals(surface, centres)
    bulges = np.abs(dot(surface(centres) - net.points[points[corners]].mean(axis=1), normals))
    areas = norm(vectors)
    if areas[dot(normals, vectors) < 0.3 * areas].sum() > 0.003 * areas.sum():
        return None
    if (bulges > 0.15 * sides.max(axis=1) + tolerance).any():
        return None
    inner, *paths = np.split(uv, np.cumsum([len(points), *map(len, paths)])[:-1])
    for path, slot in zip(paths, slots, strict=True):
        path[[0, -1]] = inner[slot[[0, -1]]]
    return Chart(surface, points, inner, paths, False)
