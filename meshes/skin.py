"""The outer surface of a mesh."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..common.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Skin:
    """The undeformed outer surface of a mesh as triangles, linear or quadratic. It does not depend on the step.

    A quadrilateral is two triangles with one `facet` number; the mid point of their diagonal is a skin point even
    where it is no node. Bodies share no point, and every point of a solid's skin has one fan of triangles.

    Attributes:
        points: (n, 3) positions, in mm. Every point is used by a triangle.
        triangles: (f, 3) corner points, anticlockwise seen from outside the material.
        mids: (f, 3) the mid point of the side from corner k to corner k + 1; None if every element is linear.
        facet: (f,) the element face of each triangle.
        body: (f,) its body, counted from 0.
        shell: (f,) its connected surface, counted from 0 over all bodies. A sealed cavity is a shell of its own.
        weights: (n, mesh nodes) takes values at the mesh's nodes to values at the skin's points.
        node_ids: (n,) the file's number of each point, or -1 where the point is no node of the mesh.
        labels: (f,) index into `label_names` of the named surface that a triangle lies in, or -1.
        precision: how far the file's rounding may have moved a coordinate, in mm.
        sheet: True for shell elements, whose skin may be open and may branch.
    """

    points: Floats
    triangles: Ints
    mids: Ints | None
    facet: Ints
    body: Ints
    shell: Ints
    weights: csr_array
    node_ids: Ints
    labels: Ints
    label_names: tuple[str, ...]
    precision: float
    sheet: bool

    @property
    def is_node(self) -> Bools:
        """(n,) True where a point is a node of the mesh."""
        return self.node_ids >= 0

    @property
    def elements(self) -> Ints:
        """(f, 3) or (f, 6): the corners, then the mid points."""
        return self.triangles if self.mids is None else np.hstack([self.triangles, self.mids])
