"""The solids and sheets of an assembly, each tessellated only when and where a check needs it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...cad.contact import loose_faces, tessellate_locally
from ...cad.measure import Tessellation, bounds
from ...cad.occ import Shape
from ...cad.part import Part, Style
from ...cad.topology import children, compound, placed
from ...common.arrays import Floats, norm
from .facets import Facets, box_of, welded
from .motion import Motion
from .pairs import Deformed, in_place
from .refine import Zone, refined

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

    def outlined(self, zone: Zone | None, deflection: float) -> Tessellation:
        """A coarse tessellation whose edges are within `deflection` mm, on the faces that a zone touches."""
        if zone is None or deflection >= self.deflection:
            return self._first
        return tessellate_locally(self.shape, self.deflection, zone.faces, deflection)

    def refined(self, mesh: Tessellation, zone: Zone | None, deflection: float) -> Tessellation:
        """An outlined tessellation, brought within `deflection` mm in a zone."""
        return mesh if zone is None else refined(mesh, self.faces, zone, deflection)

    def moving(self, mesh: Tessellation, zone: Zone | None) -> Moving:
        """A tessellation with its displacement, which is resolved to the tolerance on the faces that a zone touches."""
        if zone is None:
            return self.coarse
        return self._moving(mesh, self.tolerance / 2, zone.faces)

    @cached_property
    def _first(self) -> Tessellation:
        return tessellate_locally(self.shape, self.deflection)

    def _moving(self, mesh: Tessellation, deflection: float, faces: list[int] | None = None) -> Moving:
        facets = welded(mesh.vertices, mesh.triangles, mesh.face, self.solid)
        if not len(facets.triangles) or self._motion is None:
            return Moving(facets, None)
        return Moving(*self._motion.resolved(facets, deflection, faces))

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
        misfit = [np.abs(box_of(moved[chosen.ravel()]) - box_of(self._first.vertices)).sum() for chosen in candidates]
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
