"""Clean-up after growing primitives: join what is one surface, and give up what only seemed to be a primitive."""

import numpy as np

from ....common.arrays import Bools, Ints, angles, dot
from ....meshes.graphs import components, groups
from ....meshes.half_edges import half_edges_of
from ....splines.fitting_primitives import refit
from ....splines.primitives import Primitive
from .patches import Patches, zigzags
from .recognition import grow, misses, thinned, three_row_arc
from .survey import Survey

_FOLDED_BACK = np.radians(140)  # the two sides of a thin wedge or a crack lie on one surface, but are two faces
_WORTH_REFITTING = 10  # times the limit: a neighbour that misses a shape by more does not lie on it

# A patch is ragged if enough half-edges of its smooth border zigzag, by all three counts.
_LEAST_ZIGZAGS = 3  # a drawn corner accounts for two
_ZIGZAGS_PER_STEADY = 0.8  # a drawn border is mostly steady
_ZIGZAGS_PER_TRIANGLE = 0.01  # a large patch does not lie on a primitive by chance
_ISLET = 6  # triangles: so few may lie on one by chance, and count only if their border is mostly with other patches
_SIZE_BATCH = 3  # times the smallest ragged patch: those up to this size are freed together

# A triangle beyond a patch's border only drifts off if it misses the shape by little, by both measures.
_DRIFT_OF_CURVING = 0.1  # of its distance from the tangent plane: the curvature has changed by less than that
_DRIFT_OF_PRECISION = 30  # times a node's precision
_DRIFTING_BORDER = 0.4  # the share of such a border that gives a patch away; the rest may be drawn edges

# A primitive that fits only loosely must end at drawn edges.
_PLAINLY_OFF = 5  # times the limit, that the triangles beyond miss it by: one that only drifts off misses by about once
_STEADY_TURN = np.radians(40)  # more than a drawn edge turns by from node to node, and less than a mesh's own sides
_TURNING = 0.15  # the share of the border's points that may be drawn corners

_SHORTEST_RUN = 4  # arcs, each one element wide: designers draw up to three in a row
_DRAWN_TANGENT = 1e-3  # the sine of the kink that rounding leaves between two arcs that were drawn tangent


def merge_alike(patches: Patches, limit: float) -> None:
    """Merge neighbouring patches that one of their primitives holds within `limit` mm."""
    survey = patches.survey
    members = patches.members()
    around: dict[int, list[int]] = {label: [] for label in members}
    for a, b in patches.links(survey.twin_exists & (survey.folds < _FOLDED_BACK)).tolist():
        around[a].append(b)
        around[b].append(a)
    for label in sorted(members, key=lambda label: -len(members[label])):
        waiting = list(around.get(label, ()))
        while waiting and (shape := patches.shapes[label]) is not None:
            other = waiting.pop()
            if other not in around or other == label:
                continue
            mine, theirs = members[label], members[other]
            if (joint := _holding_both(patches, shape, mine, theirs, limit)) is not None:
                waiting += around[other]
                for third in around.pop(other):
                    around[third].remove(other)
                    if third != label and label not in around[third]:
                        around[third].append(label)
                        around[label].append(third)
                members[label] = np.concatenate([mine, theirs])
                patches.label[theirs], patches.shapes[label] = label, joint


def _holding_both(patches: Patches, shape: Primitive, mine: Ints, theirs: Ints, limit: float) -> Primitive | None:
    survey = patches.survey
    miss = misses(survey, shape, thinned(theirs)).max()
    if miss > _WORTH_REFITTING * limit:
        return None
    both = np.concatenate([mine, theirs])
    if miss > limit:
        shape = refit(shape, np.vstack([thinned(survey.points_of(mine)), thinned(survey.points_of(theirs))]))
    return shape if misses(survey, shape, both).max() <= limit else None


def dissolve_ragged(patches: Patches) -> None:
    """Free the patches that are only part of a free-form surface, which their zigzag borders give away."""
    survey = patches.survey
    while True:
        half_edges, zigzag = zigzags(survey, patches.label)
        owner, across = patches.label[half_edges // 3], patches.label[survey.twin[half_edges] // 3]
        smooth = survey.smooth[half_edges] & (owner >= 0)
        count = len(patches.shapes)
        area = np.bincount(patches.label[~patches.free], minlength=count)

        def total(chosen: Ints, count: int = count, owner: Ints = owner) -> Ints:
            return np.bincount(owner[chosen], minlength=count)

        bad, good = total(smooth & (zigzag == 1)), total(smooth & (zigzag == 0))
        to_free = smooth & (across < 0)
        ragged = (bad >= _LEAST_ZIGZAGS) & (bad > _ZIGZAGS_PER_STEADY * good) & (bad > _ZIGZAGS_PER_TRIANGLE * area)
        ragged |= (area <= _ISLET) & (total(to_free) > 0.5 * total(owner >= 0))
        ragged |= _merging_smoothly(patches, half_edges[smooth])
        if not ragged.any():
            break
        # The smallest go first: a true face looks ragged where a false one has bitten into it.
        worst = ragged & (area <= _SIZE_BATCH * area[ragged].min())
        patches.label[worst[patches.label] & ~patches.free] = -1
        _regrow(patches, np.unique(across[(owner >= 0) & worst[owner] & (across >= 0)]))


def _merging_smoothly(patches: Patches, half_edges: Ints) -> Bools:
    """The curved patches that end at these half-edges only because a slowly changing curvature drifts off."""
    drifting = np.zeros(len(patches.shapes), bool)
    for chosen in groups(patches.label[half_edges // 3]):
        label = patches.label[half_edges[chosen[0]] // 3]
        shape = patches.shapes[label]
        drifting[label] = shape is not None and drifts_off(patches.survey, shape, half_edges[chosen])
    return drifting


def drifts_off(survey: Survey, shape: Primitive, half_edges: Ints) -> bool:
    """Whether the skin beyond these half-edges leaves a curved shape only because its curvature slowly changes."""
    if shape.kind == "plane" or not len(half_edges):
        return False
    skin, across = survey.skin, survey.twin[half_edges] // 3
    start = skin.points[skin.triangles.ravel()[half_edges]]
    flat = np.abs(dot(skin.points[survey.nodes[across]] - start[:, None], shape.normals(start)[:, None]))
    limit = np.minimum(_DRIFT_OF_CURVING * flat.max(axis=1), _DRIFT_OF_PRECISION * survey.tight)
    return bool((misses(survey, shape, across) < limit).mean() >= _DRIFTING_BORDER)


def ends_at_edges(patches: Patches, shape: Primitive, region: Ints, border: Ints, limit: float) -> bool:
    """Whether the skin leaves a shape plainly, along steady lines, at the smooth `border` half-edges of a region."""
    survey = patches.survey
    if not len(border := border[patches.label[survey.twin[border] // 3] < 0]):
        return True
    if np.median(misses(survey, shape, survey.twin[border] // 3)) < _PLAINLY_OFF * limit:
        return False
    tails, heads = (survey.skin.triangles.ravel()[half_edges] for half_edges in (border, survey.twin[border]))
    points, corners = np.unique(survey.skin.triangles[region], return_inverse=True)
    turns = np.pi - np.bincount(corners.ravel(), survey.corners[half_edges_of(region)])
    turning = np.abs(turns[np.searchsorted(points, np.intersect1d(tails, heads))]) > _STEADY_TURN
    return bool(turning.sum() <= _TURNING * len(border))


def dissolve_rows(patches: Patches) -> None:
    """Free the runs of arcs that are only the rows of a regular mesh of curved elements on a spline profile."""
    survey = patches.survey
    if not survey.curved:
        return
    shapes, members, links = patches.shapes, patches.members(), patches.links(survey.smooth)
    rows = {k: shape for k in members if (shape := shapes[k]) and three_row_arc(survey, shape, members[k]) > 0}
    links = links[np.isin(links, list(rows)).all(axis=1)]
    for own in groups(components(len(shapes), *links.T)[links[:, 0]]):
        if len(run := np.unique(links[own])) < _SHORTEST_RUN:
            continue
        kinks, corners = [], survey.skin.triangles
        for a, b in links[own].tolist():
            shared = survey.skin.points[np.intersect1d(corners[members[a]], corners[members[b]])]
            kinks.append(np.sin(angles(rows[a].normals(shared), rows[b].normals(shared))).max())
        if np.median(kinks) > _DRAWN_TANGENT:
            patches.label[np.isin(patches.label, run)] = -1


def _regrow(patches: Patches, labels: Ints) -> None:
    members, free = patches.members(), patches.free
    for label in sorted(set(labels.tolist()) & members.keys(), key=lambda label: -len(members[label])):
        if (shape := patches.shapes[label]) is not None:
            shape, region = grow(patches.survey, shape, members[label], free, patches.survey.tight)
            patches.label[region], patches.shapes[label] = label, shape


def absorb_leftovers(patches: Patches, limit: float) -> None:
    """Share out each free group that lies wholly on its neighbours within `limit` mm.

    CAD edges may be a little off their faces, and so are the nodes on them.
    """
    survey = patches.survey
    for triangles in patches.leftovers():
        labels = patches.touching(triangles)
        shapes = [shape for label in labels if (shape := patches.shapes[label]) is not None]
        if shapes:
            table = np.array([misses(survey, shape, triangles) for shape in shapes])
            if table.min(axis=0).max() <= limit:
                patches.label[triangles] = np.array(labels)[table.argmin(axis=0)]


def absorb_at_creases(patches: Patches, limit: float) -> None:
    """Give each patch the free triangles beside it that leave its shape only at nodes on creases, by up to `limit` mm.

    Such a node belongs to a CAD edge or vertex, which may be a little off its faces.
    """
    survey, free = patches.survey, patches.free
    room = np.full(len(survey.skin.points), survey.tight)
    for nodes in np.split(survey.skin.elements, survey.skin.elements.shape[1] // 3, axis=1):
        room[nodes.ravel()[~survey.smooth]] = limit
    for label, front in sorted(patches.members().items(), key=lambda item: -len(item[1])):
        while (shape := patches.shapes[label]) is not None and len(front):
            near = survey.beyond(front, survey.smooth)
            if not len(near := near[free[near]]):
                break
            nodes = survey.nodes[near]
            within = (np.abs(shape.distance(survey.skin.points[nodes])) <= room[nodes]).all(axis=1)
            anchored = (room[nodes] < limit).any(axis=1)  # a wall one element high has all its nodes on creases
            front = near[within & anchored & (misses(survey, shape, near) <= limit)]
            patches.label[front], free[front] = label, False
