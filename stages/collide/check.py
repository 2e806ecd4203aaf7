"""Check a result against its neighbours, its bodies against each other, and each against itself."""

import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...cad.topology import index
from ...common.arrays import norm
from .bodies import Collider, colliders_of
from .bounded import Unfinished, within_time
from .candidates import chosen_pairs
from .curved import MovingMesh
from .facets import box_gap, box_of
from .itself import against_itself
from .judge import judge
from .members import Deformed, Member
from .omissions import omissions
from .pairs import Collisions, Limits, Pair, unanswered

UNASKED = 2e-4  # of the diagonal: the least tolerance of a check that nobody asked for, which keeps it quick
_ALSO_FINE = 0.05  # of a body's diagonal: the boxes of its faces tell only this well which is nearest to another body

Places = tuple[int, int]


def collide(
    result: Deformed,
    neighbours: Sequence[Member] = (),
    clearance: float = 0.0,
    workers: int = 1,
    asked: bool = False,
    suspect: bool = False,
    seconds: float = math.inf,
) -> Collisions:
    """Each body of `result` against each neighbour, each other and itself. `clearance` is the least gap allowed, in mm.

    Args:
        neighbours: each lies where its `placement` puts it.
        asked: the user wants a verdict, as a neighbour or a clearance also shows. Otherwise the check is coarser, warns
            of nothing, and holds a body against itself only if the model is `suspect`.
        seconds: the pairs that are not done by then are `undecided`.
    """
    deadline, asked = time.time() + seconds, asked or bool(neighbours or clearance)
    if not (asked or suspect) and len({face.body for face in result.brep.faces}) < 2 and _one_body(result):
        return Collisions()
    own, *groups = colliders_of([result, *neighbours])
    others = [body for group in groups for body in group]
    least = 0.0 if asked else UNASKED * float(norm(np.ptp(np.vstack([body.boxes[1] for body in own]), axis=0)))
    chosen = chosen_pairs(own, others, clearance + least, asked)
    tasks = [places for places, measured in chosen.items() if measured]
    tasks += [(k, k) for k, body in enumerate(own) if body.solid and (asked or suspect)]
    work = _Work((*own, *others), len(own), clearance, least)
    orders = work.orders(tasks)
    meshes = within_time(work.mesh, list(orders.items()), deadline, workers, "bodies")
    work = replace(work, meshes=dict(zip(orders, meshes, strict=True)))
    judged = within_time(partial(work.judged, {k: fine for k, (_, fine) in orders.items()}), tasks, deadline, workers)
    pairs = [work.completed(pair, places) for places, pair in zip(tasks, judged, strict=True) if pair]
    pairs += [work.distant(places) for places, measured in chosen.items() if not measured]
    pairs.sort(key=lambda pair: pair.rank)
    return Collisions(
        pairs=tuple(pairs),
        warnings=tuple(omissions(own, others, neighbours, pairs)) if asked else (),
        own=own,
        near=[work.bodies[k] for k in orders if k >= len(own)],
        meshes={work.bodies[k].name: mesh for k, mesh in work.meshes.items() if isinstance(mesh, MovingMesh)},
    )


def _one_body(result: Deformed) -> bool:
    """Whether the product holds nothing but the layout's faces."""
    return sum(index(leaf.shape, "face").Size() for leaf, _ in result.part.leaves()) == len(result.faces)


@dataclass(frozen=True, eq=False)
class _Work:
    """What the workers share. The first `own` bodies are the result's; `least` is the least tolerance, in mm."""

    bodies: tuple[Collider, ...]
    own: int
    clearance: float
    least: float
    meshes: Mapping[int, MovingMesh | Unfinished] = field(default_factory=dict)

    def _limits(self, places: Places) -> Limits:
        first, second = (self.bodies[k] for k in places)
        tolerance = max(first.tolerance + second.tolerance, self.least)
        return Limits(self.clearance, tolerance, first.deviation + second.deviation)

    def orders(self, tasks: Sequence[Places]) -> dict[int, tuple[float, list[int]]]:
        """For each body of some pairs, the finest of their tolerances, and the faces that may be near its partners."""
        partners = defaultdict(list)
        for first, second in tasks:
            partners[first].append(second)
            partners[second].append(first)
        orders = {}
        for k, others in sorted(partners.items()):
            body, fine = self.bodies[k], np.zeros(len(self.bodies[k].faces), bool)
            for other in {*others} - {k} if body.faces else ():
                swept = [
                    box_of(boxes.reshape(*boxes.shape[:-3], 4, 3))
                    for boxes in (body.face_boxes, self.bodies[other].boxes)
                ]
                gaps = box_gap(*swept)
                fine |= gaps <= gaps.min() + self._limits((k, other)).near + _ALSO_FINE * body.size
            orders[k] = min(self._limits((k, other)).tolerance for other in others), np.flatnonzero(fine).tolist()
        return orders

    def mesh(self, order: tuple[int, tuple[float, list[int]]]) -> MovingMesh | Unfinished:
        return self.bodies[order[0]].mesh(*order[1]) or Unfinished("A body could not be tessellated.")

    def judged(self, fine: Mapping[int, list[int]], places: Places) -> Pair | Unfinished | None:
        """A pair without its shapes, so that a worker can send it back. None for a body that is clear of itself."""
        (first, second), limits = (self.bodies[k] for k in places), self._limits(places)
        one, two = (self.meshes[k] for k in places)
        if isinstance(one, Unfinished):
            return one
        if isinstance(two, Unfinished):
            return two
        if first is second:
            return against_itself(first, one, fine[places[0]], limits.tolerance)
        return judge((first, second), (one, two), limits, places[1] < self.own)

    def completed(self, found: Pair | Unfinished, places: Places) -> Pair:
        """What a worker has sent back, as a pair with its shapes."""
        first, second = (self.bodies[k] for k in places)
        if isinstance(found, Unfinished):
            return unanswered(first.name, second.name, f"The check did not finish. {found.reason}")
        return found if first.facets or second.facets else replace(found, shapes=(first.shape, second.shape))

    def distant(self, places: Places) -> Pair:
        """A pair that its boxes show to be clear."""
        first, second = (self.bodies[k] for k in places)
        rest, loaded = box_gap(first.boxes, second.boxes).tolist()
        note = "Far apart: the clearances are lower bounds."
        tolerance = self._limits(places).tolerance
        return Pair("clear", loaded, "clear", rest, note=note, body=first.name, part=second.name, tolerance=tolerance)
