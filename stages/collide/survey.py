"""The places where two bodies are near each other under one load, from the cells of both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Bools, Floats, Ints, area_normals, norm
from ...meshes.graphs import components, groups, representatives
from .approach import Approach
from .cells import cells_near
from .curved import Pieces
from .fits import Judged, Standing, judged, linked, surface_of
from .gaps import Gap, gap_at, lowest

MOST_PLACES = 40  # of a pair, the worst. Each costs a search on the exact faces.
_MOST_CLEAR = 3  # places beyond the clearance: enough to show what comes next
_FREE = 3.0  # tolerances from the other body: what is nearer with no load belongs to a fit


@dataclass(frozen=True, eq=False)
class Place:
    """A region before it has a verdict.

    Attributes:
        gap: the least.
        rest: the least gap with no load of the fit that it is in, in mm; infinite if it is in none.
        coincident: the two surfaces lie in one place somewhere, with the material on the same side.
        patches: its pieces of each body, if it was found among cells, and `cores` those that have its standing.
        overlapping: (k, 3) points of either surface that lie in the other body.
        held: `gap` is that of a terrace or a mouth, from which a search for a lesser one would run into a fit.
    """

    standing: Standing
    gap: Gap
    rest: float = np.inf
    coincident: bool = False
    patches: tuple[Pieces, Pieces] | None = None
    cores: tuple[Pieces, Pieces] | None = None
    overlapping: Floats | None = None
    held: bool = False


def survey(approach: Approach, factor: float, near: float, reach: float, has_fit: bool) -> list[Place]:
    """The fits, and the findings whose gap is below `near` mm. Also the first few beyond that, within `reach` mm."""
    (first, second), tolerance = approach.at(factor), approach.tolerance
    cells = cells_near(first, second, near, reach, tolerance), cells_near(second, first, near, reach, tolerance)
    sides = judged(cells, (approach.first.rest, approach.second.rest) if has_fit else None, near, tolerance)
    found = [np.isin(side.standing, (Standing.NEW, Standing.DEEPER)) for side in sides]
    close = [chosen & (side.value < near) for side, chosen in zip(sides, found, strict=True)]
    beyond = [rows for rows in _groups(sides, found) if near <= _least(sides, rows) <= reach]
    fits = _groups(sides, [np.isin(side.standing, (Standing.FIT, Standing.TOO_DEEP)) for side in sides])
    # What one body alone has of an open fit is the surface round a fit, whose nearest point lies in it.
    fits = [rows for rows in fits if all(map(len, rows)) or _least(sides, rows) <= tolerance]
    fits.sort(key=lambda rows: all((s.standing[own] == Standing.FIT).all() for s, own in zip(sides, rows, strict=True)))
    chosen = _groups(sides, close)[:MOST_PLACES] + fits[:MOST_PLACES] + beyond[:_MOST_CLEAR]
    return [_place(sides, rows, tolerance) for rows in chosen]


def _least(sides: tuple[Judged, Judged], rows: tuple[Ints, Ints]) -> float:
    return min(side.value[own].min(initial=np.inf) for side, own in zip(sides, rows, strict=True))


def _groups(sides: tuple[Judged, Judged], chosen: list[Bools]) -> list[tuple[Ints, Ints]]:
    """The chosen cells of both bodies that hang together, on their own body or across the gap. The least gap first."""
    count = len(sides[0].cells)
    starts, tails, heads = (0, count), [np.empty(0, int)], [np.empty(0, int)]
    for k, side in enumerate(sides):
        rows, opposite = np.flatnonzero(chosen[k]), sides[1 - k]
        piece = linked(side.cells.pieces.triangles, chosen[k])
        tails.append(starts[k] + rows)
        heads.append(starts[k] + representatives(piece)[piece[rows]])
        if len(rows) and chosen[1 - k].any():
            partners = side.partners[rows]
            distance, cell, _ = surface_of(opposite.cells, chosen[1 - k]).nearest(partners)
            meets = distance <= np.minimum(side.cells.radii[rows], opposite.cells.radii[chosen[1 - k]][cell])
            tails.append(starts[k] + rows[meets])
            heads.append(starts[1 - k] + np.flatnonzero(chosen[1 - k])[cell[meets]])
    among = np.concatenate(chosen)
    if not among.any():
        return []
    label = components(len(among), np.concatenate(tails), np.concatenate(heads))
    found = [(rows[rows < count], rows[rows >= count] - count) for rows in groups(label, among)]
    return sorted(found, key=lambda rows: _least(sides, rows))


def _place(sides: tuple[Judged, Judged], rows: tuple[Ints, Ints], tolerance: float) -> Place:
    both = [(side, own, k) for k, (side, own) in enumerate(zip(sides, rows, strict=True)) if len(own)]
    gaps, overlapping, areas = [], [], np.zeros(len(Standing))
    for side, own, k in both:
        cells, best = side.cells, own[side.value[own].argmin()]
        gap = start = gap_at(cells.own, cells.other, int(cells.pieces.whole[best]), side.at.place[best], tolerance)
        searched = own[~side.held[own] & (side.standing[own] != Standing.FIT)]
        if len(searched):
            gap = lowest(cells.own, cells.other, cells.pieces[searched], gap, tolerance)
        gaps.append((gap.swapped() if k else gap, bool(side.held[best]) and gap is start))
        inside = own[(side.value[own] < -tolerance) | side.coincident[own]]
        overlapping.append(np.where(side.coincident[inside, None], cells.middle.points[inside], side.at.points[inside]))
        area = norm(area_normals(cells.pieces[own].corners(cells.own))) + tolerance**2
        areas += np.bincount(side.standing[own], area, len(Standing))
    # A shoulder that runs into the end of its bush takes the rim of the seat with it, and is still a new overlap.
    standing = Standing.TOO_DEEP if areas[Standing.TOO_DEEP] else Standing(int(areas.argmax()))
    gap, held = min(gaps, key=lambda found: found[0].value)
    return Place(
        standing,
        gap,
        min(side.rest[own].min() for side, own, _ in both),
        any(side.coincident[own].any() for side, own, _ in both),
        _patches(sides, rows),
        _patches(sides, [own[side.standing[own] == standing] for side, own in zip(sides, rows, strict=True)]),
        np.vstack(overlapping),
        held,
    )


def _patches(sides: tuple[Judged, Judged], rows: Sequence[Ints]) -> tuple[Pieces, Pieces]:
    """Some cells of each body. For a body that has none, the triangles that the other's are nearest to."""
    patches = [side.cells.pieces[own] for side, own in zip(sides, rows, strict=True)]
    for k, side in enumerate(sides):
        if not len(rows[1 - k]):
            patches[1 - k] = Pieces.of(side.cells.other, np.unique(side.at.gaps.triangle[rows[k]]))
    return patches[0], patches[1]


def free_parts(approach: Approach) -> Approach | None:
    """The surfaces that are clear of the other body with no load: all but the fits. None if a body has none."""
    (first, second), margin = approach.at(0.0), _FREE * approach.tolerance
    parts = []
    for body, own, other in ((approach.first, first, second), (approach.second, second, first)):
        cells = cells_near(own, other, margin, margin, approach.tolerance)
        pieces = Pieces.together([cells.far, cells.pieces[cells.low.gaps.value > margin]])
        if not len(pieces):
            return None
        parts.append(body.part(pieces))
    return Approach(parts[0], parts[1], approach.tolerance, approach.thickness, approach.turning)
