"""What a collision check takes and gives. Lengths are in mm. This module does not load OpenCascade."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...cad.occ import Shape
from ...cad.part import Part
from ...common.arrays import Floats, Ints

if TYPE_CHECKING:
    from ..load import Loaded

Verdict = Literal["interference", "undecided", "contact", "too_close", "clear"]
VERDICTS: tuple[Verdict, ...] = ("interference", "undecided", "contact", "too_close", "clear")  # worst first


@dataclass(frozen=True, eq=False)
class Deformed:
    """A rebuilt result: its model, the state it was built from, its fit tolerance, and its (4, 4) place."""

    part: Part
    loaded: Loaded
    tolerance: float
    placement: Floats = field(default_factory=lambda: np.eye(4))


@dataclass(frozen=True, eq=False)
class Overlap:
    """The material that two bodies share.

    `location` (3,) is the centroid of its largest piece, and `surface` is its vertices (n, 3) and triangles (f, 3),
    or None if a body is not closed.
    """

    volume: float
    depth: float
    location: Floats
    surface: tuple[Floats, Ints] | None = None


@dataclass(frozen=True, eq=False)
class Pair:
    """One body of the result against one neighbour.

    Attributes:
        body: the name of the result's body, and `part` that of the neighbour.
        clearance: the least distance, 0 where they touch or overlap.
        points: (2, 3) where it is, on the body and on the neighbour. None if the two are too far apart to be
            measured; `clearance` is then a lower bound.
        undeformed: the verdict with no load, and `undeformed_gap` the clearance then, negative for a depth.
        load_factor: the multiple of the displacement at which the required clearance is used up, and
            `contact_factor` that at which they touch. Both assume a linear response; None if out of reach.
        internal: both are bodies of the result.
        collides: the pair counts as a collision, which a seat or a fit that the load leaves as it was does not.
        note: what the user should know about this pair.
        shapes: the two bodies, if the pair was measured.
    """

    body: str
    part: str
    verdict: Verdict
    clearance: float
    undeformed: Verdict
    undeformed_gap: float
    points: Floats | None = None
    overlap: Overlap | None = None
    load_factor: float | None = None
    contact_factor: float | None = None
    internal: bool = False
    collides: bool = False
    note: str = ""
    shapes: tuple[Shape, Shape] = (None, None)

    @property
    def location(self) -> Floats | None:
        """(3,) the middle of the overlap, or of the least gap."""
        if self.overlap:
            return self.overlap.location
        return None if self.points is None else self.points.mean(axis=0)


@dataclass(frozen=True, eq=False)
class Outline:
    """A measured neighbour as triangles, for drawing: vertices (n, 3) and triangles (f, 3)."""

    name: str
    vertices: Floats
    triangles: Ints


@dataclass(frozen=True, eq=False)
class Collisions:
    """Every pair, the worst first, and the neighbours that were near enough to be measured."""

    pairs: tuple[Pair, ...] = ()
    outlines: tuple[Outline, ...] = ()

    @property
    def failed(self) -> bool:
        """True if any pair is a collision: what `collision.fail` acts on."""
        return any(pair.collides for pair in self.pairs)


def verdict_of(gap: float, clearance: float, tolerance: float) -> Verdict:
    """What a signed gap means. All three lengths are in mm."""
    if abs(gap) <= tolerance:
        return "contact"
    return "interference" if gap < 0 else "too_close" if gap < clearance else "clear"


def in_place(member: Part | Deformed) -> Part:
    """The member's product, placed in the assembly's frame."""
    if isinstance(member, Part):
        return member
    return replace(member.part, placement=member.placement @ member.part.placement)


def report_entry(pair: Pair, unit: float) -> dict[str, Any]:
    """A pair as an entry of the JSON report's `collisions`, in a unit that is `unit` mm long."""
    overlap, points, location = pair.overlap, pair.points, pair.location
    return {
        "part": pair.part,
        "body": pair.body,
        "verdict": pair.verdict,
        "collision": pair.collides,
        "clearance": pair.clearance / unit,
        "measured": points is not None,
        "points": None if points is None else (points / unit).tolist(),
        "volume": overlap.volume / unit**3 if overlap else 0.0,
        "depth": overlap.depth / unit if overlap else 0.0,
        "location": None if location is None else (location / unit).tolist(),
        "undeformed": {
            "verdict": pair.undeformed,
            "clearance": max(pair.undeformed_gap, 0.0) / unit,
            "depth": max(0.0, -pair.undeformed_gap) / unit,
        },
        "load_factor": pair.load_factor,
        "contact_factor": pair.contact_factor,
        "note": pair.note,
    }
