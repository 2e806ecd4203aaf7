"""The solids and sheets of an assembly, each tessellated only when and where a check needs it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...cad.contact import loose_faces, tessellate_locally
from ...cad.measure import bounds
from ...cad.occ import Shape
from ...cad.part import Part, Style
from ...cad.topology import children, compound, placed
from ...common.arrays import Floats, norm
from .facets import Facets, box_of, welded
from .motion import Motion
from .pairs import Deformed, in_place

COARSE = 1e-3  # chord error of the first tessellation, as a share of the body's diagonal


@dataclass(frozen=True, eq=False)
class Moving:
    """Facets under the full load, and the displacement (n, 3) of their vertices; None for a rigid body."""

    facets: Facets
    displacement: Floats | None

    def at(self, factor: float) -> Facets:
        """The facets under `factor` times the displacement."""
        if self.displacement is None or factor == 1:
            return self.facets
        return replace(self.facets, vertices=self.facets.vertices + (factor - 1) * self.displacement)

    @cached_property
    def travel(self) -> Floats:
        """(2, 3) the box round the displacement vectors."""
        return np.zeros((2, 3)) if self.displacement is None else box_of(self.displacement)


@dataclass(eq=False)
class Body:
    """One solid, or the loose faces of a part, in the assembly's frame. `result` is what it was rebuilt from."""

    name: str
    shape: Shape
    solid: bool
    result: Deformed | None
    _fine: tuple[set[int], float, Moving] | None = field(default=None, init=False)

    @property
    def tolerance(self) -> float:
        """How far the shape may be from the truth, in mm."""
        return self.result.tolerance if self.result else 0.0

    @cached_property
    def box(self) -> Floats:
        """(2, 3) a box that holds the body."""
        return bounds(self.shape)

    @cached_property
    def faces(self) -> list[Shape]:
        """The faces, in the order that `Facets.face` counts them."""
        return children(self.shape, "face")

    @property
    def size(self) -> float:
        """The diagonal of the box, in mm."""
        return float(norm(self.box[1] - self.box[0]))

    @property
    def deflection(self) -> float:
        """The chord error of `coarse`, in mm."""
        return COARSE * self.size

    @cached_property
    def coarse(self) -> Moving:
        """A quick tessellation of the whole body."""
        return self._moving(self._first, self.deflection)

    def fine(self, faces: set[int], deflection: float) -> Moving:
        """A tessellation that is within `deflection` mm of the given faces."""
        if deflection >= self.deflection:
            return self.coarse
        if not (self._fine and faces <= self._fine[0] and deflection >= self._fine[1]):
            self._fine = faces, deflection, self._moving(self._facets(sorted(faces), deflection), deflection, faces)
        return self._fine[2]

    @cached_property
    def _first(self) -> Facets:
        return self._facets((), 0.0)

    def _facets(self, faces: Sequence[int], fine: float) -> Facets:
        mesh = tessellate_locally(self.shape, self.deflection, faces, fine)
        return welded(mesh.vertices, mesh.triangles, mesh.face, self.solid)

    def _moving(self, facets: Facets, deflection: float, faces: set[int] | None = None) -> Moving:
        if not len(facets.triangles) or self._motion is None:
            return Moving(facets, None)
        return Moving(*self._motion.resolved(facets, max(deflection, self.tolerance / 2), faces))

    @cached_property
    def _motion(self) -> Motion | None:
        """The motion of the mesh's body that fills the same box, so that a body in contact does not lend its own."""
        if self.result is None:
            return None
        loaded, (turn, shift) = self.result.loaded, np.split(self.result.placement[:3], [3], axis=1)
        skin = loaded.skin
        rest, moved = (points @ turn.T + shift.T for points in (skin.points, skin.points + loaded.displacement))
        elements = skin.elements
        candidates = [elements, *(elements[skin.body == body] for body in np.unique(skin.body))]
        misfit = [np.abs(box_of(moved[chosen.ravel()]) - self._first.box).sum() for chosen in candidates]
        misfit[0] += 0.05 * self.size
        motion = Motion(rest, moved, candidates[int(np.argmin(misfit))])
        return motion if motion.covers(self._first.vertices) else None


def bodies_of(members: Sequence[Part | Deformed]) -> list[list[Body]]:
    """The bodies of each member. Names that repeat are numbered."""
    groups = [list(_bodies(member)) for member in members]
    every = [body for group in groups for body in group]
    total, seen = Counter(body.name for body in every), Counter[str]()
    for body in every:
        seen[body.name] += 1
        if total[body.name] > 1:
            body.name = f"{body.name} [{seen[body.name]}]"
    return groups


def _bodies(member: Part | Deformed) -> Iterator[Body]:
    result = member if isinstance(member, Deformed) else None
    for leaf, placement in in_place(member).leaves():
        shape = placed(leaf.shape, placement)
        solids = children(shape, "solid")
        for number, solid in enumerate(solids):
            own = leaf.bodies.get(number, Style()).name
            yield Body(f"{leaf.name}/{own}" if own and len(solids) > 1 else leaf.name, solid, True, result)
        if faces := loose_faces(shape):
            yield Body(leaf.name, compound(faces), False, result)
