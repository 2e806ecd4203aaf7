"""What the user may choose about the fit."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class FitSettings:
    """Options of the curve and surface stages.

    Attributes:
        tolerance: the farthest that a displaced node may lie from the result, in mm.
        small: the deformation is classed small, so each face is first refitted as its own type.
        method: one sparse solve a level, or the iteration of Louhichi et al.
        edges: how an edge with few nodes is rebuilt.
        pull_outliers: pull a curve through a single outlying node instead of refining it.
        margin: how far surfaces run on beyond their trim, in mm.
        pinned: skin points that the edge they lie on must pass through exactly.
    """

    tolerance: float
    small: bool = False
    method: Literal["direct", "iterative"] = "direct"
    edges: Literal["least_squares", "shape_parameter"] = "least_squares"
    pull_outliers: bool = True
    margin: float = 0.0
    pinned: tuple[int, ...] = ()
