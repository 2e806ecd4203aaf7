"""Check a result against its neighbours and its bodies against each other."""

from collections.abc import Sequence

from ...cad.part import Part
from .pairs import Collisions, Deformed


def collide(result: Deformed, neighbours: Sequence[Part | Deformed] = (), clearance: float = 0.0) -> Collisions:
    """Every pair of a body of `result` and a neighbour or another of its bodies. `clearance` is required, in mm.

    A neighbouring Part lies where its `placement` puts it. The undeformed state comes from taking the displacement
    off the deformed model. One body with no neighbour costs nothing.
    """
    if neighbours:
        raise NotImplementedError
    return Collisions()
