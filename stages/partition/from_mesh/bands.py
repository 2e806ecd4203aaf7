"""Faces of revolution that are one element wide, such as the chamfers and steps of a turned part.

On a coarse flat mesh their facets lean so far that neither normals nor creases show them. But their nodes lie on two
circles about an axis that some other face has given.
"""

import numpy as np

from ....common.arrays import Floats, Ints, cross, dot, norm
from ....meshes import graphs
from ....meshes.half_edges import components, ends, half_edges_of, twins
from ....splines.fitting_primitives import about_axis, canonical, is_regular
from ....splines.primitives import Primitive
from .patches import Patches
from .recognition import thinned
from .survey import CREASE

_MOST_AXES = 24  # the nearest ones
_ROUND = 0.1  # of the sides: a region with fewer on circles about an axis has no band worth the search
_FEWEST_TRIANGLES = 4  # fewer lie between two circles by symmetry alone
_MOST_IN_A_ROW = 6  # more bands, side by side, are the rows of a regular mesh on one face


def take_bands(patches: Patches, limit: float) -> None:
    """Make a cylinder, a cone or a plane of each band of free triangles. Nodes on a circle agree within `limit` mm."""
    survey, members = patches.survey, patches.members()
    turned = {k: shape for k in members if (shape := patches.shapes[k]) and shape.kind not in ("plane", "sphere")}
    if not turned:
        return
    origins, axes = np.array([(shape.origin, shape.axes[2]) for shape in turned.values()]).swapaxes(0, 1)
    places = np.array([survey.centres[members[k]].mean(axis=0) for k in turned])
    # A facet that leans may have creases all round, and has then passed for a plane.
    lone = [k for k, triangles in members.items() if len(triangles) == 1]
    spare = Patches(survey, np.where(np.isin(patches.label, lone), -1, patches.label), patches.shapes)
    for region in spare.leftovers(survey.twin_exists):
        if len(region) < _FEWEST_TRIANGLES:
            continue
        near = np.argsort(norm(places - survey.centres[region].mean(axis=0)))[:_MOST_AXES]
        while len(region) >= _FEWEST_TRIANGLES and len(near):
            corners = survey.skin.points[survey.skin.triangles[thinned(region)]]
            sections = _sections(corners[None], origins[near, None, None], axes[near, None, None])
            shares = (norm(sections - sections[:, :, [1, 2, 0]]) <= limit).mean(axis=(1, 2))
            if shares.max() < _ROUND:
                break
            best = near[shares.argmax()]
            _take_about(spare, region, origins[best], axes[best], limit)
            region, near = region[spare.free[region]], near[(shares >= _ROUND) & (shares < shares.max())]
    patches.label[~spare.free] = spare.label[~spare.free]


def _sections(points: Floats, origin: Floats, axis: Floats) -> Floats:
    """The radii and heights (..., 2) of (..., 3) points about an axis."""
    return np.stack([norm(cross(points - origin, axis)), dot(points - origin, axis)], axis=-1)


def _take_about(patches: Patches, region: Ints, origin: Floats, axis: Floats, limit: float) -> None:
    survey = patches.survey
    numbers, corners = np.unique(survey.skin.triangles[region], return_inverse=True)
    points, corners = survey.skin.points[numbers], corners.reshape(-1, 3)
    sections, (tails, heads) = _sections(points, origin, axis), ends(corners)
    level = norm(sections[tails] - sections[heads]) <= limit
    level &= norm(points[tails] - points[heads]) <= 2 * np.sin(CREASE / 2) * sections[tails, 0]  # not a hexagon
    circle = graphs.components(len(points), tails[level], heads[level])
    low, middle, high = np.sort(circle[corners], axis=1).T
    pair = np.where((low < high) & ((middle == low) | (middle == high)), low * len(points) + high, -1)
    twin = twins(corners)
    band = components(twin, pair.repeat(3) == pair[twin // 3])
    kept = (pair >= 0) & (np.bincount(band)[band] >= _FEWEST_TRIANGLES)
    row = components(twin, kept.repeat(3) & kept[twin // 3] & survey.smooth[half_edges_of(region)])
    for run in graphs.groups(row, kept):
        if len(bands := graphs.groups(band[run])) <= _MOST_IN_A_ROW:
            for rows in bands:
                if shape := _between_circles(points[np.unique(corners[run[rows]])], origin, axis, limit):
                    patches.add(shape, region[run[rows]])


def _between_circles(points: Floats, origin: Floats, axis: Floats, limit: float) -> Primitive | None:
    """The simplest surface with a straight profile through (k, 3) points."""
    cylinder, cone = (about_axis(kind, origin, axis, points) for kind in ("cylinder", "cone"))
    for shape in (Primitive("plane", cylinder.origin, cylinder.axes), cylinder, cone):
        if np.abs(shape.distance(points)).max() <= limit:
            return shape if is_regular(canonical(shape, points)) else None
    return None
