"""Small patches that are no faces of their own.

The facets of a fillet that is far narrower than they are long lean every way. It falls into crumbs: arcs of single
rows, each of which passes for a cone or a sphere. Only the nodes show the one torus that they lie on.
"""

import numpy as np

from ....common.arrays import Bools, Ints, wrapped
from ....meshes.graphs import groups
from ....meshes.half_edges import alike, components, ends, half_edges_of, twins
from ....splines.fitting_primitives import about_axis, is_regular, refit
from ....splines.primitives import Primitive
from .flattening import cross_2d
from .patches import Patches
from .recognition import thinned
from .survey import Survey

_CROWD, _CROWD_NODES = 3, 30  # patches, and their nodes, from which one torus holds them by no chance
_MOST_TRIED = 4  # of a crowd's own tori, and of the axes around it
_FLAKE = 3  # triangles: so few lie in one plane by chance, where a coarse mesh turns sharply round them
_WIDEST_TURN = np.radians(100)  # of a triangle round the torus, either way: one may span a whole fillet


def merge_crumbs(patches: Patches, limit: float) -> None:
    """Make one patch of each crowd of narrow or free-form ones whose nodes a torus holds within `limit` mm."""
    survey, (tails, _) = patches.survey, ends(patches.survey.skin.triangles)
    inner = np.ones(len(survey.skin.points), bool)
    inner[tails[~alike(survey.twin, patches.label)]] = False
    wide = np.bincount(patches.label.repeat(3), inner[tails], len(patches.shapes)) > 0
    narrow = [
        s is None or s.kind == "torus" or s.kind != "plane" and not w for s, w in zip(patches.shapes, wide, strict=True)
    ]
    weak = np.array(narrow)[patches.label]
    around = Patches(survey, np.where(weak, -1, patches.label), patches.shapes)
    for crowd in around.leftovers(survey.twin_exists):
        labels, sizes = np.unique(patches.label[crowd], return_counts=True)
        if len(labels) < _CROWD:
            continue
        own = [shape for label in labels[np.argsort(-sizes, kind="stable")] if (shape := patches.shapes[label])]
        tori = [shape for shape in own if shape.kind == "torus"][:_MOST_TRIED]
        # A mesher makes small elements on a fillet; the large ones of a crowd may be a chamfer beside it.
        points = thinned(survey.points_of(crowd[survey.sizes[crowd] <= np.median(survey.sizes[crowd])]))
        for hints in (around.hints(crowd), own):
            turned = [hint for hint in hints if hint.kind != "sphere"][:_MOST_TRIED]
            tori += [about_axis("torus", hint.origin, hint.axes[2], points) for hint in turned]
        for torus in filter(is_regular, tori):
            _take_on(patches, torus, crowd, limit)


def absorb_flakes(patches: Patches) -> None:
    """Give a free-form patch each plane of a few flat elements that lies in it with no crease between them."""
    survey = patches.survey
    for label, triangles in patches.members().items():
        if len(triangles) <= _FLAKE and (shape := patches.shapes[label]) and shape.kind == "plane":
            half_edges = half_edges_of(triangles)
            across = patches.label[survey.twin[half_edges[survey.smooth[half_edges]]] // 3]
            across = across[across != label]
            if len(across) > 1 and (across == across[0]).all() and patches.shapes[across[0]] is None:
                patches.label[triangles] = across[0]


def _take_on(patches: Patches, torus: Primitive, crowd: Ints, limit: float) -> None:
    survey, label = patches.survey, patches.label[crowd]
    held = (np.bincount(label, ~_lying_on(survey, torus, crowd, limit)) == 0)[label]
    twin = twins(survey.skin.triangles[crowd])
    for rows in groups(components(twin, held.repeat(3) & held[twin // 3]), held):
        points = survey.points_of(crowd[rows])
        if len(np.unique(label[rows])) >= _CROWD and len(points) >= _CROWD_NODES:
            patches.add(refit(torus, thinned(points)), crowd[rows])


def _lying_on(survey: Survey, torus: Primitive, triangles: Ints, limit: float) -> Bools:
    """Which of the (k,) triangles have their nodes on the torus, and turn in its chart as most of those do."""
    near = np.abs(torus.distance(survey.skin.points[survey.nodes[triangles]])).max(axis=1) <= limit
    uv = torus.parameters(survey.skin.points[survey.skin.triangles[triangles]])
    legs = wrapped(uv[:, 1:] - uv[:, :1])
    near &= np.abs(legs).max(axis=(1, 2)) < _WIDEST_TURN
    turning = np.sign(cross_2d(legs[:, 0], legs[:, 1]))
    return near & (turning == np.sign(turning[near].sum()))
