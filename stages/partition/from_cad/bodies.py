"""The bodies of a STEP file, each examined only as far as a match needs."""

from functools import cached_property

import numpy as np

from ....cad.extract import accuracy_for, extract
from ....cad.measure import bounds, edge_tolerance
from ....cad.topology import children, placed
from ....common.arrays import Floats
from ....common.errors import InputError
from ....meshes.triangles import diagonal
from .locating import Match
from .sampling import Sampled
from .source import CadFile, Piece
from .split import Traced, open_closed_faces


class CadBody:
    """Body `number` of the file's leaf at `position`, in its place. `tolerance` is the fit's, in mm."""

    def __init__(
        self, model: CadFile, position: int, number: int, tolerance: float, split_closed: bool, workers: int
    ) -> None:
        leaf, place, bodies = model.leaves[position]
        self._model, self._at, self._body = model, (position, number), bodies[number]
        self._tolerance, self._split_closed, self.workers = tolerance, split_closed, workers
        self.name = leaf.instance if leaf.name in leaf.instance else leaf.name
        self.name += f"/{self._body.style.name or number + 1}" if len(bodies) > 1 else ""
        self.shape = placed(self._body.shape, place)
        self.box, self.is_solid = bounds(self.shape), bool(children(self.shape, "solid"))
        self._accuracy = accuracy_for(tolerance, diagonal(self.box))

    def is_near(self, box: Floats, margin: float) -> bool:
        """Whether its box comes within `margin` of a (2, 3) box."""
        return bool((self.box[0] <= box[1] + margin).all() and (self.box[1] >= box[0] - margin).all())

    @cached_property
    def traced(self) -> Traced:
        try:
            brep = extract(self.shape, self._tolerance, self.workers)
        except InputError as error:
            raise InputError(f"{self._model.path}: in {self.name}, {error}; repair it in the CAD system") from None
        whole = Traced(brep, *(tuple(range(len(items))) for items in (brep.vertices, brep.edges, brep.faces)))
        return open_closed_faces(whole, self._split_closed, self._accuracy)

    @cached_property
    def sampled(self) -> Sampled:
        return Sampled(self.shape)

    def piece(self, match: Match) -> Piece:
        names = tuple(style.name for _, style in self._body.faces)
        stated = np.array([edge_tolerance(edge) for edge in children(self.shape, "edge")])
        stated, depths = stated * (stated > self._tolerance), (0,) * len(names)
        return Piece(*self._at, self.name, names, self.traced, match, self._accuracy, depths, stated)


def bodies_in(model: CadFile, tolerance: float, split_closed: bool, workers: int = 1) -> list[CadBody]:
    """Every body of the file. With `split_closed`, every face that has a seam is split."""
    places = ((position, number) for position, (*_, bodies) in enumerate(model.leaves) for number in range(len(bodies)))
    return [CadBody(model, *place, tolerance, split_closed, workers) for place in places]
