"""The assembly with the deformed part in place."""

from collections.abc import Sequence
from dataclasses import replace

from ...cad.part import Colour, Part
from .pairs import Collisions, Deformed

DEFORMED: Colour = (0.16, 0.44, 0.82)
NEIGHBOUR: Colour = (0.75, 0.77, 0.8)
INTERFERENCE: Colour = (0.9, 0.1, 0.1)


def assembly(name: str, result: Deformed, neighbours: Sequence[Part | Deformed], collisions: Collisions) -> Part:
    """The result, its neighbours and the interference volumes as one product. Parts keep the colours they have."""
    volumes = tuple(
        Part(f"{pair.body} x {pair.part}", pair.overlap.shape, colour=INTERFERENCE)
        for pair in collisions.pairs
        if pair.overlap and pair.overlap.shape is not None
    )
    members = [
        _coloured(in_place(member), DEFORMED if isinstance(member, Deformed) else NEIGHBOUR)
        for member in (result, *neighbours)
    ]
    if volumes:
        members.append(Part("interferences", children=volumes))
    return Part(name, children=tuple(members))


def in_place(member: Part | Deformed) -> Part:
    """The member's product, placed in the assembly's frame."""
    if isinstance(member, Part):
        return member
    return replace(member.part, placement=member.placement @ member.part.placement)


def _coloured(part: Part, colour: Colour) -> Part:
    colour = part.colour or colour
    children = tuple(_coloured(child, colour) for child in part.children)
    return replace(part, children=children, colour=part.colour if part.shape is None else colour)
