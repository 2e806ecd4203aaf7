"""The assembly with the deformed part in place, and the interference volumes as solids."""

from collections.abc import Sequence
from dataclasses import replace

import manifold3d
import numpy as np

from ...cad.contact import faceted_solid
from ...cad.contact_boolean import intersections
from ...cad.measure import is_valid, mass
from ...cad.occ import Shape
from ...cad.part import Colour, Part
from ...cad.topology import compound
from .facets import triangles_of
from .pairs import Collisions, Deformed, Overlap, in_place

DEFORMED: Colour = (0.16, 0.44, 0.82)
NEIGHBOUR: Colour = (0.75, 0.77, 0.8)
INTERFERENCE: Colour = (0.9, 0.1, 0.1)
BOOLEAN_SECONDS = 8.0, 2.0  # allowed for the Booleans: at the start, and for each
AGREEMENT = 0.05  # a Boolean is believed if its volume is within this share of the tessellations'


def assembly(name: str, result: Deformed, neighbours: Sequence[Part | Deformed], collisions: Collisions) -> Part:
    """The result, its neighbours and the interference volumes as one product. Parts keep the colours they have.

    An interference volume is OpenCascade's Boolean where that succeeds, and the tessellations' otherwise.
    """
    members = [
        _coloured(in_place(member), DEFORMED if isinstance(member, Deformed) else NEIGHBOUR, {})
        for member in (result, *neighbours)
    ]
    found = [(pair, pair.overlap) for pair in collisions.pairs if pair.overlap and pair.overlap.surface]
    seconds = BOOLEAN_SECONDS[0] + BOOLEAN_SECONDS[1] * len(found)
    volumes = []
    for (pair, overlap), shape in zip(found, intersections([p.shapes for p, _ in found], seconds), strict=True):
        if shape is None or not is_valid(shape) or abs(mass(shape).volume / overlap.volume - 1) > AGREEMENT:
            shape = _faceted(overlap)
        volumes.append(Part(f"{pair.body} in {pair.part}", shape, colour=INTERFERENCE))
    if volumes:
        members.append(Part("interferences", children=tuple(volumes)))
    return Part(name, children=tuple(members))


def _faceted(overlap: Overlap) -> Shape:
    assert overlap.surface is not None
    vertices, triangles = overlap.surface
    whole = manifold3d.Manifold(manifold3d.Mesh64(vertices, triangles.astype(np.uint64))).as_original()
    pieces = whole.simplify(overlap.depth / 200).decompose()
    return compound(faceted_solid(*triangles_of(piece)) for piece in pieces if piece.volume() > 1e-4 * overlap.volume)


def _coloured(part: Part, colour: Colour, done: dict[int, tuple[Part, ...]]) -> Part:
    """The part with a colour on every shape. Instances of a sub-assembly go on sharing their children."""
    colour = part.colour or colour
    if id(part.children) not in done:
        done[id(part.children)] = tuple(_coloured(child, colour, done) for child in part.children)
    children = done[id(part.children)]
    return replace(part, children=children, colour=part.colour if part.shape is None else colour)
