"""Check a result against its neighbours, and its bodies against each other."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...cad.part import Part
from ...common.arrays import Floats, norm
from ...common.spread import spread
from .bodies import Body, bodies_of
from .facets import box_gap
from .judge import judge
from .pairs import VERDICTS, Collisions, Deformed, Outline, Pair

FEW = 12  # up to this many pairs are all listed, and measured however far apart they are
UNASKED = 2e-4  # with no neighbour and no clearance, a pair's tolerance is at least this share of the diagonal


def collide(
    result: Deformed, neighbours: Sequence[Part | Deformed] = (), clearance: float = 0.0, workers: int = 1
) -> Collisions:
    """Each body of `result` against each neighbour and each other. `clearance` is the least gap allowed, in mm.

    A neighbouring Part lies where its `placement` puts it. The undeformed state comes from taking the displacement
    off the deformed model. A pair whose boxes are far apart, with and without the load, is clear by its boxes.
    """
    own, *groups = bodies_of([result, *neighbours])
    others = [body for group in groups for body in group]
    if len(own) + len(others) < 2:
        return Collisions()
    bodies = own + others
    boxes = np.array([body.box for body in bodies])
    gaps = box_gap(boxes[: len(own), None], boxes[None])
    travel = {member: _travel(member) for member in (result, *neighbours) if isinstance(member, Deformed)}
    sway = np.array([body.tolerance + travel[body.result] if body.result else 0.0 for body in bodies])
    spare = gaps - sway[: len(own), None] - sway
    asked = bool(neighbours or clearance)
    least = 0.0 if asked else UNASKED * float(norm(np.ptp(result.loaded.skin.points, axis=0)))
    room = spare - clearance
    if not asked and len(own) * (len(own) - 1) > 2 * FEW:  # of many bodies, only those that may meet as they stand
        room = gaps - 2 * max(result.tolerance, least)
    chosen = list(_chosen(room, asked))
    near = [(row, column) for row, column, measured in chosen if measured]

    def measure(place: tuple[int, int]) -> tuple[Pair, Outline | None]:
        return _judged(bodies[place[0]], bodies[place[1]], clearance, least, place[1] < len(own))

    judged = dict(zip(near, spread(measure, near, workers), strict=True))
    drawn = {column: outline for (_, column), (_, outline) in judged.items() if outline}
    pairs = [
        replace(judged[row, column][0], shapes=(bodies[row].shape, bodies[column].shape))
        if measured
        else _distant(bodies[row], bodies[column], gaps[row, column], spare[row, column], column < len(own))
        for row, column, measured in chosen
    ]
    pairs.sort(key=lambda pair: (not pair.collides, VERDICTS.index(pair.verdict), pair.clearance))
    return Collisions(tuple(pairs), tuple(drawn.values()))


def _judged(body: Body, other: Body, clearance: float, least: float, internal: bool) -> tuple[Pair, Outline | None]:
    """A pair, and the outline of its neighbour for the report. They hold no shape, so a worker can send them back."""
    pair = judge(body, other, clearance, max(body.tolerance + other.tolerance, least), internal)
    if internal or pair.points is None:
        return pair, None
    return pair, Outline(other.name, other.coarse.facets.vertices, other.coarse.facets.triangles)


def _travel(result: Deformed) -> float:
    return float(norm(result.loaded.displacement).max())


def _chosen(spare: Floats, asked: bool) -> Iterator[tuple[int, int, bool]]:
    """The pairs to list, and whether to measure each, from what their boxes have to `spare` (own bodies, all bodies).

    Every neighbour is listed, at least against the nearest body, and the nearest of all is measured.
    """
    count = len(spare)
    near = spare <= 0
    internal = np.triu(np.ones((count, count), bool), 1)
    external = np.ones((count, spare.shape[1] - count), bool)
    if internal.sum() > FEW:
        internal &= near[:, :count]
    elif asked:
        near[:, :count] = True
    if external.size <= FEW:
        near[:, count:] = True
    else:
        row, column = divmod(int(spare[:, count:].argmin()), external.shape[1])
        near[row, count + column] = True
        external = near[:, count:] | (np.arange(count)[:, None] == spare[:, count:].argmin(axis=0))
    for row, column in np.argwhere(np.hstack([internal, external])).tolist():
        yield row, column, bool(near[row, column])


def _distant(body: Body, other: Body, gap: float, spare: float, internal: bool) -> Pair:
    note = "Far apart: the clearances are lower bounds."
    return Pair(body.name, other.name, "clear", float(gap), "clear", float(spare), internal=internal, note=note)
