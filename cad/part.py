"""Named, coloured and placed shapes: what a STEP file holds. This module does not load OpenCascade."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..common.arrays import Floats
from .occ import Shape

Colour = tuple[float, float, float]  # sRGB, 0 to 1


@dataclass(frozen=True)
class Style:
    """The name and colour of a body or a face."""

    name: str = ""
    colour: Colour | None = None


@dataclass(frozen=True, eq=False)
class Part:
    """A product: a shape in its own frame, or an assembly of `children`.

    `placement` (4, 4) takes the part's frame to its parent's, in mm. `bodies` and `faces` are keyed by position in
    `topology.children(shape, "solid")` and `topology.children(shape, "face")`. Instances of one product share
    their `shape` or `children` object and their `name`; `instance` is what the parent calls this one.
    """

    name: str
    shape: Shape | None = None
    children: tuple["Part", ...] = ()
    placement: Floats = field(default_factory=lambda: np.eye(4))
    colour: Colour | None = None
    bodies: Mapping[int, Style] = field(default_factory=dict)
    faces: Mapping[int, Style] = field(default_factory=dict)
    instance: str = ""

    def leaves(self, parent: Floats | None = None) -> Iterator[tuple["Part", Floats]]:
        """Every part that has a shape, with its (4, 4) placement in the frame of this part's parent."""
        placement = self.placement if parent is None else parent @ self.placement
        if self.shape is not None:
            yield self, placement
        for child in self.children:
            yield from child.leaves(placement)
