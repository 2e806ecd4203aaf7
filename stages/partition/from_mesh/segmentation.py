"""Group the skin's triangles into the faces that the designer drew.

FE nodes lie on the CAD surfaces to the precision of the file. So the skin is cut at its creases, and each smooth
region is taken apart by growing primitives at that precision: a fillet then separates from the faces it is tangent to.
"""

from collections.abc import Callable

import numpy as np

from ....common.arrays import Bools, Ints, angles, dot, norm
from ....meshes.graphs import groups
from ....meshes.half_edges import alike, components, ends, half_edges_of, twins
from ....splines.primitives import Primitive
from ... import tolerances
from .bands import take_bands
from .crumbs import absorb_flakes, merge_crumbs
from .patches import Patches
from .recognition import grow, recognise, seed_around, three_row_arc
from .revolution import Shape, revolution_through
from .ridges import split_at_ridges
from .survey import Survey
from .tidying import (
    absorb_at_creases,
    absorb_leftovers,
    dissolve_ragged,
    dissolve_rows,
    drifts_off,
    ends_at_edges,
    merge_alike,
)

_SEED_NODES = (28, 15, 9)  # large seeds first, which cannot fit a wrong shape; then those that narrow faces hold
_LOOSE_SEED_NODES = (24, 12)  # no smaller, since so few nodes fit any shape loosely
_ON_CIRCLE = 0.3  # of the loose limit: a circle has no fit that would take up a part of the error
_SEED_CORE = 2 / 3  # of a seed's triangles, which start no other: that one would be nearly the same
_PATIENCE = 40  # seeds that may fail in a row, in one smooth region, before the next ones are spread more thinly

# Two flat triangles are coplanar if the narrower one rises from the other's plane by no more than rounding explains.
_COPLANAR_STEP = 2  # times a node's precision
_COPLANAR_FOLD = 0.02  # radians, since a sliver hardly rises at any angle
_FACET_FOLD = np.radians(25)  # flat pieces that meet at more, and lie on no curved shape, were drawn as planes
# A flat strip, such as a chamfer, is no row of a curved face's facets if it goes on smoothly only at its ends.
_LONG_STRIP = 5  # triangles: fewer lie in one plane by symmetry
_STRIP_ENDS = 0.35  # of its girth; a row along the border of a curved face has half

_SHALLOW_ARC = np.radians(20)  # within this an arc through three rows is near to the part, whatever was drawn
_TANGENT = 0.03  # the sine of an angle between normals that hardly arises by chance


def segment(survey: Survey, tolerance: float) -> Patches:
    """Every triangle in a patch. `tolerance` is the fit's, in mm."""
    patches = Patches(survey, np.full(len(survey.sizes), -1))
    loose = max(survey.tight, tolerances.LOOSE_PRIMITIVE * tolerance)
    tried: set[bytes] = set()
    _take_whole(patches, survey.tight, tried)
    _take_planes(patches)
    for count in _SEED_NODES:
        _take_whole(patches, survey.tight, tried)
        _take_seeded(patches, count)
    merge_alike(patches, survey.tight)
    dissolve_ragged(patches)
    dissolve_rows(patches)
    absorb_at_creases(patches, loose)
    absorb_leftovers(patches, loose)
    _take_whole(patches, loose, set())
    if not survey.curved:
        take_bands(patches, max(survey.tight, _ON_CIRCLE * loose))
        for count in _LOOSE_SEED_NODES:
            _take_loosely(patches, count, loose)
        absorb_leftovers(patches, loose)
        _take_whole(patches, loose, set())
        _take_facets(patches)
    else:  # the rows of a regular mesh would pass for ridges. Flat elements could hide a crease in the profile
        _free_stray_rows(patches, loose)
        for triangles in patches.leftovers():
            if revolution_through(survey, triangles, loose, patches.hints(triangles)):
                patches.add(None, triangles)
    for triangles in patches.leftovers(split_at_ridges(patches)):
        shape = recognise(survey, triangles, loose, patches.hints(triangles))
        patches.add(shape if shape is not None and _convincing(patches, shape, triangles) else None, triangles)
    merge_alike(patches, loose)
    merge_crumbs(patches, loose)
    if not survey.curved:
        absorb_flakes(patches)
    patches.split(survey.twin_exists)
    return patches


def _free_stray_rows(patches: Patches, limit: float) -> None:
    """Free the tori of one row of elements that make a surface of revolution with the free triangles beside them.

    Which rows of a regular mesh pass for tori depends on rounding, and a few alone look like a designer's fillets.
    """
    survey, trial = patches.survey, Patches(patches.survey, patches.label.copy(), patches.shapes)
    for label, triangles in patches.members().items():
        if (shape := patches.shapes[label]) and shape.kind == "torus" and three_row_arc(survey, shape, triangles):
            trial.label[triangles] = -1
    for triangles in trial.leftovers():
        free = patches.free[triangles]
        if free.any() and not free.all() and revolution_through(survey, triangles, limit, trial.hints(triangles)):
            patches.label[triangles] = -1


def with_revolutions(patches: Patches, tolerance: float) -> list[Shape | None]:
    """The shape of each patch, with a surface of revolution for each free-form one that lies on one."""
    survey, members = patches.survey, patches.members()
    limit = max(survey.tight, tolerances.LOOSE_PRIMITIVE * tolerance)
    return [
        shape or revolution_through(survey, members[label], limit, patches.hints(members[label]))
        for label, shape in enumerate(patches.shapes)
    ]


def _take_whole(patches: Patches, limit: float, tried: set[bytes]) -> None:
    """Take each group of free triangles that is one primitive from crease to crease."""
    for triangles in patches.leftovers():
        if triangles.tobytes() not in tried:
            tried.add(triangles.tobytes())
            shape = recognise(patches.survey, triangles, limit, patches.hints(triangles), spare=1)
            if shape is not None and _convincing(patches, shape, triangles):
                patches.add(shape, triangles)


def _flat_pieces(patches: Patches) -> tuple[Ints, Bools]:
    """The free triangles numbered by coplanar piece (f,), and which of them are flat in themselves (f,)."""
    survey = patches.survey
    points = survey.skin.points[survey.nodes]
    flat = np.abs(dot(points - survey.centres[:, None], survey.normals[:, None])).max(axis=1) <= survey.tight
    flat &= patches.free
    other = survey.twin // 3
    # Measured from the wider of the two, whose normal the rounding of coordinates disturbs less.
    heights = (survey.sizes * np.sin(survey.corners.reshape(-1, 3)).min(axis=1)).repeat(3)
    step = np.sin(survey.folds) * np.minimum(heights, heights[survey.twin])
    level = survey.smooth & flat.repeat(3) & flat[other] & (survey.folds < _COPLANAR_FOLD)
    level &= step <= _COPLANAR_STEP * survey.tight
    return components(survey.twin, level), flat


def _take_planes(patches: Patches) -> None:
    """Take the flat pieces that cannot be one strip of a faceted cylinder or cone."""
    survey = patches.survey
    pieces, flat = _flat_pieces(patches)
    tails, heads = ends(survey.skin.triangles)
    folded, free = survey.smooth & ~alike(survey.twin, pieces), patches.free
    for triangles in sorted(groups(pieces, flat), key=len, reverse=True):
        if len(triangles) < 2:
            break
        half_edges = half_edges_of(triangles)
        rim = half_edges[folded[half_edges]]
        wide = len(np.setdiff1d(tails[half_edges], np.concatenate([tails[rim], heads[rim]]))) > 0
        sure = (survey.curved or wide) and free[triangles].all()
        if sure and (shape := recognise(survey, triangles, survey.tight, kinds=["plane"])):
            patches.add(*grow(survey, shape, triangles, free, survey.tight))


def _from_seeds(patches: Patches, count: int, limit: float, accept: Callable[[Primitive, Ints, bool], bool]) -> None:
    """Grow primitives from seeds of `count` nodes, the largest elements first since they tell shapes apart best.

    `accept` is given each shape, its triangles, and whether many seeds around it have failed.
    """
    survey = patches.survey
    free = patches.free
    group = components(survey.twin, survey.smooth & alike(survey.twin, patches.label))
    untried, failures = free.copy(), np.zeros(group.max() + 1, int)
    order = np.flatnonzero(free)
    for triangle in order[np.argsort(-survey.sizes[order], kind="stable")].tolist():
        if not untried[triangle] or (seed := seed_around(survey, triangle, free, count)) is None:
            continue
        untried[seed[: max(1, int(_SEED_CORE * len(seed)))]] = False
        shape = recognise(survey, seed, limit, patches.hints(seed))
        if shape is not None:
            shape, region = grow(survey, shape, seed, free, limit)
            untried[region] = False
            if accept(shape, region, failures[group[triangle]] >= _PATIENCE):
                patches.add(shape, region)
                failures[group[triangle]] //= 2
                continue
            free[region] = True
        failures[group[triangle]] += 1
        for _ in range(failures[group[triangle]] // _PATIENCE):
            seed = survey.beyond(np.union1d(seed, survey.beyond(seed, survey.smooth)), survey.smooth)
            untried[seed] = False


def _take_seeded(patches: Patches, count: int) -> None:
    """Take the primitives that hold their nodes to the file's precision."""
    survey = patches.survey

    def plausible(shape: Primitive, region: Ints, amid_failures: bool) -> bool:
        if not ((survey.curved or shape.kind != "plane") and _convincing(patches, shape, region)):
            return False
        return not (amid_failures and drifts_off(survey, shape, _smooth_border(survey, region)))

    _from_seeds(patches, count, survey.tight, plausible)


def _take_loosely(patches: Patches, count: int, limit: float) -> None:
    """Take the primitives whose nodes are up to `limit` mm off, as are those on the edges of many CAD models.

    A piece of any surface fits that well. So a primitive must reach to edges that were plainly drawn, all round,
    and be more than one element wide. Curved elements are too large for that to tell.
    """

    def drawn(shape: Primitive, region: Ints, _: bool) -> bool:
        survey = patches.survey
        corners = survey.skin.triangles[region]
        if shape.kind != "plane" and np.isin(corners, corners.ravel()[twins(corners) < 0]).all():
            return False
        border = _smooth_border(survey, region)
        return ends_at_edges(patches, shape, region, border, limit) and _convincing(patches, shape, region)

    _from_seeds(patches, count, limit, drawn)


def _smooth_border(survey: Survey, triangles: Ints) -> Ints:
    """The half-edges by which one leaves the triangles with no crease."""
    half_edges = half_edges_of(triangles)
    return half_edges[survey.smooth[half_edges] & ~np.isin(survey.twin[half_edges] // 3, triangles)]


def _convincing(patches: Patches, shape: Primitive, triangles: Ints) -> bool:
    """Any three rows of nodes lie on an arc. It counts only if it is shallow, or tangent to a neighbour."""
    survey = patches.survey
    if survey.curved or shape.kind == "plane":
        return True
    return not three_row_arc(survey, shape, triangles) > _SHALLOW_ARC or _has_tangent(patches, shape, triangles)


def _has_tangent(patches: Patches, shape: Primitive, triangles: Ints) -> bool:
    survey = patches.survey
    half_edges = half_edges_of(triangles)
    half_edges = half_edges[survey.smooth[half_edges]]
    across = patches.label[survey.twin[half_edges] // 3]
    for label in np.unique(across[across >= 0]):
        other = patches.shapes[label]
        points = survey.skin.points[survey.skin.triangles.ravel()[half_edges[across == label]]]
        if other is not None and np.sin(angles(shape.normals(points), other.normals(points))).max() < _TANGENT:
            return True
    return False


def _take_facets(patches: Patches) -> None:
    """Take the flat pieces that no curved shape explains, if they are long strips or meet at clear angles."""
    survey = patches.survey
    pieces, flat = _flat_pieces(patches)
    tails, heads = ends(survey.skin.triangles)
    border = norm(survey.skin.points[heads] - survey.skin.points[tails]) * ~alike(survey.twin, pieces)
    loose = border * survey.smooth * patches.free[survey.twin // 3]
    girth, open_ends = (np.bincount(pieces.repeat(3), lengths) for lengths in (border, loose))
    strips = (np.bincount(pieces) >= _LONG_STRIP) & (open_ends < _STRIP_ENDS * girth)
    for triangles in groups(pieces, flat & strips[pieces]):
        if (shape := recognise(survey, triangles, survey.tight, kinds=["plane"])) is not None:
            patches.add(shape, triangles)
    sharp = ~alike(survey.twin, pieces) & (survey.folds > _FACET_FOLD)
    for triangles in patches.leftovers(survey.smooth & ~sharp):
        if len(triangles) >= 2 and (shape := recognise(survey, triangles, survey.tight, kinds=["plane"])) is not None:
            patches.add(shape, triangles)
