"""One deformed curve an edge, shared by the faces on both sides and ending exactly on its vertices."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.arrays import Floats
from ...common.memo import Memo
from ...splines.bspline import Curve
from ..displacement import Deformation
from ..settings import FitSettings
from .edge import fit_edge
from .edge_data import edge_data
from .sparse_edges import shape_parameter_edges

_WORTH_WORKERS = 40  # edges: fewer take less time than starting the workers


@dataclass(frozen=True, eq=False)
class Curves:
    """The deformed vertices (n, 3), the curve of each edge (None at a pole), and how often each tool was used.

    `final` holds the edges whose form the job asked for, which no later stage may change.
    """

    vertices: Floats
    curves: tuple[Curve | None, ...]
    tools: Mapping[str, int]
    final: frozenset[int]


def fit_curves(deformation: Deformation, settings: FitSettings, memo: Memo) -> Curves:
    """Rebuild every edge of the layout that `memo` does not hold. The curves keep the undeformed ones' parameters."""
    layout, brep = deformation.layout, deformation.layout.brep
    vertices = deformation.vertices
    guides = {number: edge.curve for number, edge in enumerate(brep.edges) if edge.curve is not None}
    tools: Counter[str] = Counter()
    shaped: dict[int, Curve] = {}
    if settings.edges == "shape_parameter":
        samples = {number: edge_data(deformation, number, guide) for number, guide in guides.items()}
        shaped, tools["c1_joints"] = shape_parameter_edges(brep.edges, vertices, samples)
        tools["shape_parameter"] = len(shaped)
    tasks = [(k, vertices[[brep.edges[k].start, brep.edges[k].end]], shaped.get(k)) for k in guides]
    keys = ((layout.edge_keys[k], deformation.aim(face for face, _ in brep.uses[k]), *rest) for k, *rest in tasks)
    found = memo.map("curve", partial(fit_edge, deformation, settings), tasks, keys, _WORTH_WORKERS, "edges")
    curves = {number: curve for number, (curve, _) in zip(guides, found, strict=True)}
    pinned = [k for k in guides if settings.pinned and np.isin(layout.edge_nodes[k].points, settings.pinned).any()]
    tools = sum((used for _, used in found), tools)
    return Curves(vertices, tuple(map(curves.get, range(len(brep.edges)))), tools, frozenset([*shaped, *pinned]))
