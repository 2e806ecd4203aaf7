"""A plane cut through a region of a pair, along its gap, with and without the load. Lengths are in mm."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Floats, Ints, area_normals, cross, norm, unit
from ...meshes.half_edges import ends, pair_keys
from .approach import Approach
from .curved import CurvedMesh, MovingMesh, Pieces
from .facets import balls, box_of
from .gaps import gaps_to
from .pairs import Collisions, Pair, Region

_GAPS_IN_VIEW = 2.5  # from the middle of a detail to its border
_LEAST_GAP = 8.0  # tolerances: a detail of a contact is enlarged no further than one of this gap
_SAME_SCALE = 6.0  # both details have one scale if their gaps differ by no more than this factor
_SMALL = 0.02  # of the body: a contact is drawn at the scale of its unloaded gap, if that is less
_SMOOTH = 1 / 400  # of a detail's reach, and of the distance from it further out: the bow of a line that is drawn
_ROUNDS = 12  # of halving, each of which quarters a bow
_ASIDE = 2.0  # tolerances: a plane that would run along a face, or miss a corner, is moved this far into the bodies
_ALONG_GAP = 0.3  # the sine of an angle to the gap below which an axis of the body gives no plane
_LEVEL = np.cos(np.radians(20))  # a length that is this near to an axis of the model is drawn along that axis
_SQUARE = np.cos(np.radians(3))  # and one that is this near is taken for it, so that the plane stays in the body
_IN_PLANE = 0.95  # a gap is dimensioned if this much of its length lies in the plane


@dataclass(frozen=True, eq=False)
class Slice:
    """The bodies in a plane, in its coordinates.

    Attributes:
        outlines: of each body, lines (n, 2). A closed one ends where it starts. A body against itself is there once.
        gap: at the place, negative for a depth, and its `ends` (2, 2) if it lies in the plane.
        centre: (2,) of the detail, which shows `reach` to either side.
    """

    outlines: tuple[list[Floats], ...]
    gap: float | None
    ends: Floats | None
    centre: Floats
    reach: float


@dataclass(frozen=True, eq=False)
class CrossSection:
    """A plane through `origin` (3,). Its `axes` (3, 3) are right, up and to the eye. `rest` is None if unknown."""

    origin: Floats
    axes: Floats
    loaded: Slice
    rest: Slice | None


def cross_section(collisions: Collisions, pair: Pair, region: Region) -> CrossSection:
    """The plane that holds a measured region's gap and the length of the pair's body."""
    assert region.points is not None
    moving, tolerance = [collisions.meshes[name] for name in dict.fromkeys((pair.body, pair.part))], pair.tolerance
    path = Approach(moving[0], moving[-1], tolerance, 0.0)
    surfaces = replace(path, turning=region.at_load < 1 and path.turns).at(region.at_load)[: len(moving)]
    points, gap = region.points, -region.overlap.depth if region.overlap else region.clearance
    found = [gaps_to(surfaces[k], points[[k]], tolerance) for k in (0, -1)]
    apart = norm(points[0] - points[1]) > tolerance
    along = unit(points[0] - points[1]) if apart else found[1].outward[0]
    axes = _axes(along, surfaces[0])

    origins = np.vstack([moving[k].rest.points(found[k].triangle, found[k].place) for k in (0, -1)])
    rest_points, rest_gap = _before(moving, origins, along, tolerance) if len(moving) > 1 else (origins, None)
    opening = float(norm(origins[0] - origins[1])) if rest_gap is None else rest_gap
    shown = np.maximum(np.abs([gap, opening]), _LEAST_GAP * tolerance)
    if shown.max() <= _SAME_SCALE * shown.min() or (not apart and shown[1] < _SMALL * path.first.size):
        shown[:] = shown.max()
    reach = _GAPS_IN_VIEW * shown

    tried = [aside * tolerance * axes[2] for aside in (_ASIDE, -_ASIDE, 0.0)]
    slices = [_slice(surfaces, points[1] + shift, axes, points, gap, reach[0]) for shift in tried]
    best = int(np.argmax([_in_view(one) for one in slices]))
    rest = None
    if region.undeformed != "undecided":
        unloaded = tuple(mesh.rest for mesh in moving)
        rest = _slice(unloaded, rest_points[1] + tried[best], axes, rest_points, rest_gap, reach[1])
    return CrossSection(points[1] + tried[best], axes, slices[best], rest)


def _before(moving: list[MovingMesh], origins: Floats, along: Floats, tolerance: float) -> tuple[Floats, float]:
    """The ends (2, 3) and the value of the unloaded gap from one of the `origins` (2, 3) of a loaded gap's ends.

    It is the neighbour's, unless that is nearest to something aside and the body's has the loaded gap's direction.
    """
    gaps = [gaps_to(moving[1 - k].rest, origins[[k]], tolerance) for k in (0, 1)]
    end = int(abs(gaps[1].outward[0] @ along) >= _IN_PLANE * abs(gaps[0].outward[0] @ along))
    points = origins.copy()
    points[1 - end] = moving[1 - end].rest.points(gaps[end].triangle, gaps[end].place)[0]
    return points, float(gaps[end].value[0])


def _axes(along: Floats, body: CurvedMesh) -> Floats:
    """Of the plane through the gap and the body's length. That runs to the right, as an axis of the model if it can."""
    weights = norm(area_normals(body.corners)).repeat(3)
    middles = (body.corners + body.corners[:, [1, 2, 0]]).reshape(-1, 3) / 2  # they give a triangle's exact moments
    lengths = np.linalg.eigh(np.cov(middles.T, aweights=weights))[1].T[::-1]
    lengths = np.where(np.abs(lengths).max(axis=1, keepdims=True) > _SQUARE, lengths.round(), lengths)
    normal = unit(cross(along, next(axis for axis in lengths if norm(cross(along, axis)) > _ALONG_GAP)))
    right = unit(lengths[0] - (lengths[0] @ normal) * normal)
    if np.abs(right).max() > _LEVEL:
        right = unit(np.eye(3)[np.abs(right).argmax()] - normal[np.abs(right).argmax()] * normal)
    axes = np.array([right, cross(normal, right)])
    axes *= np.sign(axes[[0, 1], np.abs(axes).argmax(axis=1)])[:, None]
    return np.vstack([axes, cross(axes[0], axes[1])])


def _in_view(cut: Slice) -> float:
    """The least that a body shows of itself near the gap: the area of the box round its outline there."""
    areas = []
    for lines in cut.outlines:
        points = np.vstack([np.zeros((1, 2)), *lines]) - cut.centre
        areas.append(float(np.prod(np.ptp(points.clip(-cut.reach, cut.reach), axis=0))))
    return round(min(areas) / cut.reach**2, 1)


def _slice(
    surfaces: tuple[CurvedMesh, ...], origin: Floats, axes: Floats, points: Floats, gap: float | None, reach: float
) -> Slice:
    flat = (points - origin) @ axes[:2].T
    in_plane = gap is not None and norm(flat[0] - flat[1]) >= _IN_PLANE * norm(points[0] - points[1])
    outlines = tuple(_outline(surface, origin, axes, reach) for surface in surfaces)
    return Slice(outlines, gap, flat if in_plane else None, flat.mean(axis=0), float(reach))


def _outline(mesh: CurvedMesh, origin: Floats, axes: Floats, reach: float) -> list[Floats]:
    """Where a surface meets the plane, most smoothly within `reach` of the origin."""
    pieces, count = Pieces.of(mesh, np.arange(len(mesh.face))), int(mesh.triangles.max()) + 1
    for left in reversed(range(_ROUNDS)):
        corners, bows = (pieces.corners(mesh) - origin) @ axes.T, norm(pieces.bows(mesh))
        low, high = box_of(corners)[:, :, 2].T
        kept = np.maximum(low, -high) <= 2 * bows.max(axis=1)
        pieces, corners, bows = pieces[kept], corners[kept], bows[kept]
        centres, radii = balls(corners)
        rough = bows > _SMOOTH * np.maximum(reach, (norm(centres) - radii) / 4)[:, None]
        if not (left and rough.any()):
            break
        pieces = pieces.bisected(rough, corners, count)[0]
        count = int(pieces.triangles.max()) + 1
    return _crossing_lines(pieces.triangles, corners)


def _crossing_lines(triangles: Ints, corners: Floats) -> list[Floats]:
    """The lines (n, 2) along which triangles (f, 3) with corners (f, 3, 3) cross z = 0."""
    _, first, vertex = np.unique(triangles, return_index=True, return_inverse=True)
    points, (tails, heads) = corners.reshape(-1, 3)[first], ends(vertex.reshape(-1, 3))
    above, sides = points[:, 2] > 0, pair_keys(tails, heads)
    # A triangle that is cut has one side that rises through the plane, and one that falls.
    rising, falling = ~above[tails] & above[heads], above[tails] & ~above[heads]
    a, b = points[tails[rising | falling]], points[heads[rising | falling]]
    place = dict(zip(sides[rising | falling].tolist(), (a + (b - a) * a[:, 2:] / (a - b)[:, 2:])[:, :2], strict=True))
    following = dict(zip(sides[falling].tolist(), sides[rising].tolist(), strict=True))
    lines = []
    for start in [*sorted(following.keys() - following.values()), *following]:
        line = [start]
        while line[-1] in following:
            line.append(following.pop(line[-1]))
        if len(line) > 1:
            lines.append(np.array([place[side] for side in line]))
    return lines
