"""The mesh as a source of layouts."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....cad.occ import Shape
from ....cad.part import Part, Style
from ....cad.tangles import tangles
from ....cad.topology import compound, index
from ....common.arrays import Floats, Ints
from ....common.memo import Memo
from ....meshes.skin import Skin
from ... import tolerances
from ..layout import Layout
from .chains import directions_along
from .drawing import Drawing
from .fallback import cut_for_charts, fall_back, flatten_element
from .features import split_at_folds, split_at_sets
from .outline import outline
from .sag import largest_sag
from .seams import open_up
from .segmentation import segment, with_revolutions
from .slivers import without_slivers
from .survey import survey
from .triangulation import Triangulation

_HALVING_ROUNDS = 18  # after so many, a face that fails goes straight to its elements


@dataclass(frozen=True, eq=False)
class MeshSource:
    """A layout found in the undeformed mesh, with the triangulation that it was drawn from: face k is patch k."""

    layout: Layout
    mesh: Triangulation
    drawing: Drawing
    split_closed: bool
    divisions: int = 0

    @property
    def rungs(self) -> Sequence[str]:
        return [patch.rung for patch in self.mesh.patches]

    @property
    def _outside(self) -> Ints:
        """The skin points of curved elements that lie outside the face that those belong to."""
        return np.setdiff1d(self.mesh.source[self.mesh.exact & (self.mesh.source >= 0)], self.layout.judged)

    @property
    def notes(self) -> Sequence[str]:
        left_out = int(self.drawing.skin.is_node.sum()) - len(self.layout.judged) - len(self._outside)
        note = f"{left_out} mid-side nodes lie on chords of curved faces, not on the part: they are not measured"
        return [note] if left_out else []

    @property
    def warnings(self) -> Sequence[str]:
        nodes = self.drawing.skin.node_ids[self._outside]
        if not len(nodes):
            return []
        return [
            f"{len(nodes)} mid-side node(s), such as node {nodes[0]}, lie beyond the curved edge of their face, so "
            "their elements are turned inside out. The model follows that edge, and they are not measured. "
            "Refine the mesh there"
        ]

    @property
    def report(self) -> Mapping[str, Any]:
        return {}

    def divided(self, faces: Sequence[int]) -> "MeshSource | None":
        mesh = self.mesh.copy()
        drawn = (self.layout.brep.faces[face] for face in faces)
        tangled = [face.surface(tangles([coedge.pcurve for coedge in face.coedges])) for face in drawn]
        if not fall_back(mesh, faces, tangled, self.drawing.skin, halving=self.divisions < _HALVING_ROUNDS):
            return None
        return replace(_drawn(mesh, self.drawing, self.split_closed), divisions=self.divisions + 1)

    def product(self, name: str, bodies: Sequence[Shape], faces: Sequence[Shape]) -> Part:
        shape = bodies[0] if len(bodies) == 1 else compound(bodies)
        places = index(shape, "face")
        named = zip(faces, self.mesh.patches, strict=True)
        return Part(name, shape, faces={places.FindIndex(f) - 1: Style(p.name) for f, p in named if p.name})

    def unchanged(self, name: str) -> None:
        return None


def partition(
    skin: Skin, displacements: Sequence[Floats], tolerance: float, split_closed: bool = False, workers: int = 1
) -> MeshSource:
    """Find the faces of the undeformed skin.

    The (n, 3) `displacements` of all the steps to come show where faces fold. `tolerance` is the fit's, in mm.
    With `split_closed` no face has a seam.
    """
    mended = without_slivers(skin, displacements, tolerances.SLIVER * tolerance)
    measured = survey(mended.skin, skin)
    patches = segment(measured, tolerance)
    split_at_folds(patches, mended.displacements)
    names = split_at_sets(patches)
    mesh = Triangulation(patches, with_revolutions(patches, tolerance), names)
    snap = float(np.clip(measured.tight, tolerances.LEAST_ON_SEAM * tolerance, tolerances.MOST_ON_SEAM * tolerance))
    chains = outline(mesh, np.zeros(len(mesh.points), bool)).chains
    directions, borders = directions_along(chains, mesh.points, mesh.exact), [c[mesh.exact[c]] for c in chains]
    sag = np.inf if measured.curved else largest_sag(mesh.points, mended.skin.triangles, patches.label, borders)
    drawing = Drawing(mended.skin, mended.origin, directions, sag, tolerance, snap, Memo(workers))
    return _drawn(mesh, drawing, split_closed)


def _drawn(mesh: Triangulation, drawing: Drawing, split_closed: bool) -> MeshSource:
    """Cut the patches until each has a chart."""
    while True:
        waiting = deque(k for k, patch in enumerate(mesh.patches) if patch.shape is not None and patch.window is None)
        while waiting:
            waiting += open_up(mesh, waiting.popleft(), drawing.snap, split_closed)
        for number in [k for k, patch in enumerate(mesh.patches) if patch.flat and len(mesh.members(k)) > 1]:
            flatten_element(mesh, number)  # a neighbour's cut has ended on its side
        layout = drawing.layout(mesh)
        if isinstance(layout, Layout):
            return MeshSource(layout, mesh, drawing, split_closed)
        cut_for_charts(mesh, layout)
