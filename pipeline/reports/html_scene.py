"""The data of the page's 3D view: surfaces of bounded size, as arrays that a browser reads at once."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import igl
import numpy as np

from ...common.arrays import Floats, Ints, area_normals, norm, unit
from ...meshes.graphs import groups
from ...meshes.half_edges import ends, twins
from ...stages.collide import CrossSection, Pair, Picture, Region
from .markup import MOST_ROWS, TONES

MOST_TRIANGLES = 120_000  # of all bodies together: about 5 MB
MOST_OVERLAP_TRIANGLES = 12_000
MOST_LABELS = 8
_GAP_RANGE = 4.0  # the colours end at this multiple of the required clearance, or of the least gap that keeps it
_CLOSE_UP = 12.0  # times a section's detail, but within these shares of the diagonal: what a click on a region shows
_CLOSE_UP_SHARES = 0.02, 0.1
_ONE_SIDED = 0.2  # a face whose normals have a shorter mean is closed, and seen as well from any side


@dataclass(frozen=True, eq=False)
class Spot:
    """A region that has a place, with its section if one is drawn."""

    pair: Pair
    region: Region
    section: CrossSection | None = None


def scene(
    pictures: Sequence[Picture], spots: Sequence[Spot], deviations: Floats, report: Mapping[str, Any], length: float
) -> dict[str, Any]:
    """Plain data for viewer.js, in the report's unit of `length` mm and from the middle of the model.

    `spots` come worst first, and `deviations` (faces,) are in mm.
    """
    every = np.vstack([picture.points for picture in pictures])
    own = np.vstack([picture.points for picture in pictures if picture.own])
    # A neighbour that dwarfs the part may run out of the view.
    size = float(norm(np.ptp(own, axis=0)))
    low, high = (
        np.maximum(every.min(axis=0), own.min(axis=0) - size),
        np.minimum(every.max(axis=0), own.max(axis=0) + size),
    )
    centre, total = (low + high) / 2, sum(len(picture.triangles) for picture in pictures)
    limits = _limits(pictures, spots, deviations, report, length)
    placed = [
        replace(one, points=(one.points - centre) / length, moves=one.moves / length, gaps=one.gaps / length)
        for one in pictures
    ]
    surfaces = [spot.region.overlap.surface for spot in spots if spot.region.collides and spot.region.overlap]
    overlaps = [surface for surface in surfaces if surface]
    return {
        "units": report["units"],
        "box": ((np.array([low, high]) - centre) / length).tolist(),
        "size": float(norm(np.ptp(every, axis=0))) / length,
        "limits": limits,
        "bodies": [
            _body(one, deviations / length, limits, max(12, MOST_TRIANGLES * len(one.triangles) // total))
            for one in placed
        ],
        "overlaps": [
            _overlap((points - centre) / length, triangles, max(12, MOST_OVERLAP_TRIANGLES // len(overlaps)))
            for points, triangles in overlaps
        ],
        "marks": [_mark(spot, k < MOST_LABELS, centre, size, length) for k, spot in enumerate(spots)],
        "faces": _faces(placed, np.argsort(-deviations, kind="stable")[:MOST_ROWS]),
    }


def _limits(
    pictures: Sequence[Picture], spots: Sequence[Spot], deviations: Floats, report: Mapping[str, Any], length: float
) -> dict[str, list[float]]:
    """For each colouring: where an overlap starts, and the two ends of its ramp."""
    tolerance = report["result"]["tolerance"]
    farthest = max(float(norm(picture.moves).max()) for picture in pictures if picture.own) / length
    limits = {
        "displacement": [0.0, 0.0, farthest or tolerance],
        "deviation": [0.0, 0.0, max(tolerance, float(deviations.max()) / length)],
    }
    if any(np.isfinite(picture.gaps).any() for picture in pictures):
        contact = max(spot.pair.tolerance for spot in spots) / length
        required = max(report["required_clearance"], contact)
        gaps = [gap / length for spot in spots for gap in (spot.region.clearance, spot.region.undeformed_gap)]
        least = min((gap for gap in gaps if gap > required), default=max(required, farthest))
        limits["clearance"] = [-contact, required, _GAP_RANGE * least]
    return limits


def _body(picture: Picture, deviations: Floats, limits: Mapping[str, list[float]], most: int) -> dict[str, Any]:
    gaps = np.minimum(picture.gaps, 2 * limits.get("clearance", [0.0])[-1])
    kept, triangles = thinned(picture.points, picture.triangles, most, -gaps)
    body = {"name": picture.name, "own": picture.own, "solid": picture.solid}
    body |= _surface(picture.points[kept], triangles, np.column_stack(ends(triangles))[twins(triangles) < 0])
    if picture.moves.any():
        body["move"] = _packed(picture.moves[kept], "<f4")
    if picture.own:
        values = np.column_stack([gaps, np.append(deviations, 0.0)[picture.face], picture.face])
        body["values"] = _packed(values[kept], "<f4")
    return body


def _overlap(points: Floats, triangles: Ints, most: int) -> dict[str, Any]:
    kept, triangles = thinned(points, triangles, most, np.zeros(len(points)))
    return _surface(points[kept], triangles, np.empty((0, 2), int))


def _surface(points: Floats, triangles: Ints, edges: Ints) -> dict[str, Any]:
    wide = len(points) >= 0xFFFF
    return {
        "wide": wide,
        "point": _packed(points, "<f4"),
        "normal": _packed(np.rint(127 * unit(_normal_sums(points, triangles))), "i1"),
        "triangles": _packed(triangles, "<u4" if wide else "<u2"),
        "edges": _packed(edges, "<u4" if wide else "<u2"),
    }


def _normal_sums(points: Floats, triangles: Ints) -> Floats:
    """(n, 3) the sum of the normals at each vertex, weighted by area."""
    sums = np.zeros_like(points)
    np.add.at(sums, triangles, area_normals(points[triangles])[:, None])
    return sums


def _mark(spot: Spot, labelled: bool, centre: Floats, size: float, length: float) -> dict[str, Any]:
    region, section = spot.region, spot.section
    assert region.points is not None
    reach = np.clip(_CLOSE_UP * section.loaded.reach if section else size, *np.multiply(_CLOSE_UP_SHARES, size))
    mark = {
        "at": ((region.points.mean(axis=0) - centre) / length).tolist(),
        "reach": float(reach) / length,
        "names": [spot.pair.body, spot.pair.part],
    }
    if section:
        mark |= {"origin": ((section.origin - centre) / length).tolist(), "axes": section.axes.tolist()}
    if labelled and region.collides:
        words = region.verdict.replace("_", " ") + (" on the way" if region.at_load < 1 else "")
        other = "itself" if spot.pair.part == spot.pair.body else spot.pair.part
        mark |= {"text": f"{words}: {other}", "tone": TONES[region.verdict]}
    return mark


def _faces(pictures: Sequence[Picture], listed: Ints) -> dict[int, dict[str, Any]]:
    """The body, the box and the side to look from of each of the `listed` faces that is drawn."""
    faces = {}
    for body, picture in enumerate(pictures):
        sums = _normal_sums(picture.points, picture.triangles)
        for rows in groups(picture.face, np.isin(picture.face, listed)):
            points, normal = picture.points[rows], sums[rows].sum(axis=0)
            faces[int(picture.face[rows[0]])] = {
                "body": body,
                "box": [points.min(axis=0).tolist(), points.max(axis=0).tolist()],
                "normal": unit(normal).round(3).tolist()
                if norm(normal) > _ONE_SIDED * norm(sums[rows]).sum()
                else None,
            }
    return faces


def thinned(points: Floats, triangles: Ints, most: int, priority: Floats) -> tuple[Ints, Ints]:
    """The points (k,) to keep and at most `most` triangles on them.

    Points in one cell of a grid merge into the one of highest `priority` (n,), so the least gap stays in view.
    """
    if len(triangles) <= most:
        return np.arange(len(points)), triangles
    area = igl.doublearea(points, triangles.astype(np.int64)).sum() / 2
    order = np.argsort(-priority, kind="stable")
    cell = max(np.sqrt(3 * area / most), 1e-6 * norm(np.ptp(points, axis=0)))
    while True:
        index = ((points[order] - points.min(axis=0)) / cell).astype(np.int64)
        keys = np.ravel_multi_index(tuple(index.T), index.max(axis=0) + 1)
        _, first, cluster = np.unique(keys, return_index=True, return_inverse=True)
        number = np.empty(len(points), int)
        number[order] = cluster
        merged = number[triangles]
        merged = merged[(merged != np.roll(merged, 1, axis=1)).all(axis=1)]
        if len(merged) <= most:
            return order[first], merged
        cell *= 1.3


def _packed(array: Floats | Ints, kind: str) -> str:
    return b64encode(array.astype(kind).tobytes()).decode()
