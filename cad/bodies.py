"""The bodies of a product: listing them, and putting others in their place."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Floats
from ..meshes.graphs import components
from . import occ
from .occ import Shape
from .part import Part, Style
from .topology import children, compound, container, index, location


@dataclass(frozen=True, eq=False)
class Body:
    """A solid or a sheet, in the frame of the leaf that holds it, with the styles of itself and of its faces."""

    shape: Shape
    style: Style
    faces: Sequence[tuple[Shape, Style]]


def bodies_of(leaf: Part) -> list[Body]:
    """The leaf's solids, then its other faces, as sheets that hang together by their edges."""
    solids, faces, numbers = children(leaf.shape, "solid"), children(leaf.shape, "face"), index(leaf.shape, "face")
    bound, edges = index(compound(solids), "face"), index(leaf.shape, "edge")
    free = [face for face in faces if not bound.Contains(face)]
    uses = [(k, len(free) + edges.FindIndex(edge)) for k, face in enumerate(free) for edge in children(face, "edge")]
    groups = components(len(free) + edges.Size() + 1, *np.array(uses, int).reshape(-1, 2).T)[: len(free)]
    sheets = [container("shell", (free[k] for k in np.flatnonzero(groups == group))) for group in np.unique(groups)]
    return [
        Body(
            shape,
            leaf.bodies.get(number, Style()),
            [(face, leaf.faces.get(numbers.FindIndex(face) - 1, Style())) for face in children(shape, "face")],
        )
        for number, shape in enumerate(solids + sheets)
    ]


def moved(body: Body, placement: Floats) -> Body:
    """The body with its geometry moved by a (4, 4) rigid placement."""
    if np.array_equal(placement, np.eye(4)):
        return body
    motion = occ.BRepBuilderAPI_Transform(body.shape, location(placement).Transformation(), True)
    return Body(motion.Shape(), body.style, [(motion.ModifiedShape(face), style) for face, style in body.faces])


def with_bodies(leaf: Part, bodies: Sequence[Body]) -> Part:
    """The leaf as a product of its own that holds these bodies."""
    shape = compound(body.shape for body in bodies)
    solids, faces = index(shape, "solid"), index(shape, "face")
    named = {solids.FindIndex(body.shape) - 1: body.style for body in bodies if solids.Contains(body.shape)}
    styled = {faces.FindIndex(face) - 1: style for body in bodies for face, style in body.faces}
    return replace(leaf, shape=shape, bodies=_styled(named), faces=_styled(styled))


def _styled(styles: Mapping[int, Style]) -> dict[int, Style]:
    return {position: style for position, style in styles.items() if style != Style()}


def with_leaves(part: Part, leaves: Iterator[Part]) -> Part:
    """The tree with its leaves replaced in order. Assemblies in which nothing changes stay shared."""
    if part.shape is not None:
        return next(leaves)
    members = tuple(with_leaves(child, leaves) for child in part.children)
    return part if members == part.children else replace(part, children=members)


def without_curves(part: Part) -> Part:
    """The tree without the products that have no face: construction curves and annotations."""
    if all(index(leaf.shape, "face").Size() for leaf, _ in part.leaves()):
        return part
    kept = (child for child in part.children if any(index(leaf.shape, "face").Size() for leaf, _ in child.leaves()))
    return replace(part, children=tuple(map(without_curves, kept)))
