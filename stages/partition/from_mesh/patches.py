"""Groups of triangles, and the graph of which group touches which."""

from dataclasses import dataclass, field

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....meshes.graphs import groups
from ....meshes.half_edges import alike, components, ends, following
from ....splines.primitives import Primitive
from .survey import Survey

_MOST_HINTS = 8  # each costs a fit
_ZIGZAG = np.radians(25)  # change of turn from node to node: a line that follows a mesh's edges turns by 60 at a time


@dataclass(eq=False)
class Patches:
    """A partition in the making. `label` (f,) indexes `shapes`, or is -1 for a triangle that is still free.

    A patch without a shape is free-form.
    """

    survey: Survey
    label: Ints
    shapes: list[Primitive | None] = field(default_factory=list)

    @property
    def free(self) -> Bools:
        return self.label < 0

    def add(self, shape: Primitive | None, triangles: Ints) -> None:
        self.label[triangles] = len(self.shapes)
        self.shapes.append(shape)

    def members(self) -> dict[int, Ints]:
        """The triangles of each patch that has any."""
        return {int(self.label[triangles[0]]): triangles for triangles in groups(self.label, ~self.free)}

    def leftovers(self, passable: Bools | None = None) -> list[Ints]:
        """The connected groups of free triangles."""
        passable = self.survey.smooth if passable is None else passable
        return groups(components(self.survey.twin, passable & alike(self.survey.twin, self.label)), self.free)

    def touching(self, triangles: Ints) -> list[int]:
        """The patches with a shape across the edges of some triangles."""
        labels = np.unique(self.label[self.survey.beyond(triangles, self.survey.twin_exists)])
        return [label for label in labels.tolist() if label >= 0 and self.shapes[label] is not None]

    def hints(self, triangles: Ints) -> list[Primitive]:
        """The curved shapes next to some triangles."""
        shapes = (self.shapes[label] for label in self.touching(triangles))
        return [shape for shape in shapes if shape is not None and shape.kind != "plane"][:_MOST_HINTS]

    def split(self, passable: Bools) -> None:
        """Make each piece of a patch that the passable half-edges connect a patch, and number them afresh."""
        pieces = components(self.survey.twin, passable & alike(self.survey.twin, self.label))
        first = np.unique(pieces, return_index=True)[1]
        self.shapes = [self.shapes[label] for label in self.label[first]]
        self.label = pieces

    def links(self, passable: Bools) -> Ints:
        """The pairs (k, 2) of patches that share passable half-edges, the lower first."""
        pairs = np.column_stack([self.label.repeat(3), self.label[self.survey.twin // 3]])[passable]
        return np.unique(pairs[(pairs[:, 0] >= 0) & (pairs[:, 0] < pairs[:, 1])], axis=0)


def zigzags(survey: Survey, label: Ints, strict: bool = False) -> tuple[Ints, Floats]:
    """The half-edges between two labels, and for each: 1 where that line zigzags, 0 where not, NaN if unknown.

    A drawn edge turns steadily from node to node. A line that follows element edges across a face does not.
    Its turn at a junction is unknown; with `strict` it is taken as none.
    """
    count, inner = len(survey.skin.points), alike(survey.twin, label)
    half_edges = np.flatnonzero(~inner)
    tails, _ = ends(survey.skin.triangles)
    places, where = np.unique((label.repeat(3) + 1) * count + tails, return_inverse=True)
    turns = np.pi - np.bincount(where, survey.corners)
    junction = np.bincount(places % count, minlength=count) > 2
    junction[tails[survey.twin < 0]] = True
    turns[junction[places % count]] = 0 if strict else np.nan
    change = np.abs(turns[where[half_edges]] - turns[where[following(half_edges)]])
    return half_edges, np.where(np.isnan(change), np.nan, change > _ZIGZAG)
