"""The undeformed model that the fit follows, from the original CAD or from the mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ...cad.brep import Brep
from ...cad.occ import Shape
from ...cad.part import Part
from ...common.arrays import Floats, Ints
from ...common.digests import digest
from ...splines.gaps import widest_gaps


@dataclass(frozen=True, eq=False)
class NodeParameters:
    """Skin points (k,) and where they lie: parameters t (k,) on an edge, or (u, v) (k, 2) on a face."""

    points: Ints
    parameters: Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """An undeformed B-Rep, and the skin's place on it.

    Attributes:
        brep: the undeformed geometry, in the mesh's frame.
        vertex_points: (vertices,) the skin point at each vertex, or -1.
        edge_nodes: for each edge, the skin points on it, by rising t.
        face_nodes: for each face, the skin points on it, those on its boundary too.
        face_triangles: for each face, the skin triangles that cover it; none if the mesh leaves the face out.
        face_body: (faces,) the skin's body whose displacement each face takes.
        judged: the skin points that the result is measured at: every node that is geometry.
        fitted: whether the splines were fitted to nodes, so that their normals are uncertain at their borders.
        own_gaps: (edges,) the gap that each edge has in the original CAD model, in mm. The result closes those within
            the tolerance, and inherits the others.
        unmeshed_volume: that of the original CAD model less that of its mesh, in mm³.
        sag: for faces found in a flat mesh, the largest chord height that it shows, in mm.
        planar: the triangles among the faces that stay flat between their deformed vertices.
    """

    brep: Brep
    vertex_points: Ints
    edge_nodes: tuple[NodeParameters, ...]
    face_nodes: tuple[NodeParameters, ...]
    face_triangles: tuple[Ints, ...]
    face_body: Ints
    judged: Ints
    fitted: bool = False
    own_gaps: Floats | None = None
    unmeshed_volume: float = 0.0
    sag: float = np.inf
    planar: frozenset[int] = frozenset()

    def gaps_around(self, face: int) -> Floats:
        """The original's own gap (k,) at each coedge of a face, in mm."""
        edges = [coedge.edge for coedge in self.brep.faces[face].coedges]
        return np.zeros(len(edges)) if self.own_gaps is None else self.own_gaps[edges]

    def guesswork(self, face: int) -> float:
        """How far, in mm, a fitted face's surface and its edges disagree: between the nodes each is a guess."""
        if not self.fitted:
            return 0.0
        own = self.brep.faces[face]
        curves = [self.brep.edges[coedge.edge].curve for coedge in own.coedges]
        return float(widest_gaps(own.surface, [coedge.pcurve for coedge in own.coedges], curves).max())

    @cached_property
    def edge_keys(self) -> list[str]:
        """For each edge, a digest that stays the same when other edges and faces are divided."""
        keys = []
        for edge, nodes, uses in zip(self.brep.edges, self.edge_nodes, self.brep.uses, strict=True):
            ends, straight = self.brep.vertices[[edge.start, edge.end]], any(face in self.planar for face, _ in uses)
            keys.append(digest(edge.curve, nodes, ends, self.face_body[uses[0][0]], straight))
        return keys

    @cached_property
    def face_keys(self) -> list[str]:
        """The same for each face."""
        faces = enumerate(zip(self.brep.faces, self.face_nodes, self.face_triangles, self.face_body, strict=True))
        return [
            digest(face.geometry, [self.edge_keys[coedge.edge] for coedge in face.coedges], *rest, k in self.planar)
            for k, (face, *rest) in faces
        ]


class Source(Protocol):
    """Where a layout comes from. One source serves every step and scale of a mesh."""

    @property
    def layout(self) -> Layout: ...

    @property
    def rungs(self) -> Sequence[str]:
        """For each face of the layout: "" as first laid out, "split", or "elements" if rebuilt from its elements."""

    @property
    def notes(self) -> Sequence[str]:
        """What the user should be told."""

    @property
    def warnings(self) -> Sequence[str]:
        """What could make the result differ from the part that was solved."""

    @property
    def report(self) -> Mapping[str, Any]:
        """Plain data for the JSON report."""

    def divided(self, faces: Sequence[int]) -> "Source | None":
        """A source in which these faces have gone to their next fallback, or None if none of them can."""

    def product(self, name: str, bodies: Sequence[Shape], faces: Sequence[Shape]) -> Part:
        """The product to write, from the deformed bodies and faces, both in the layout's order."""

    def unchanged(self, name: str) -> tuple[Part, Sequence[Shape]] | None:
        """The product to write when nothing has moved, if there is an original to give back.

        With it comes, for each face of the layout, the face that it is or is a piece of, in the mesh's frame.
        """
