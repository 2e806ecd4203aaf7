"""How finely a pair is tessellated, and where: in three levels, each of which shows where the next is needed."""

from dataclasses import dataclass

import numpy as np

from .bodies import Body
from .facets import triangles_of
from .factor import Approach
from .refine import Zone, zone_of, zones_round

CHORD = 0.35  # the finest chord error, as a share of the pair's tolerance
SPREAD = 4 / 3  # a triangle's inside can be this much further from the surface than its sides


@dataclass(frozen=True, eq=False)
class Levels:
    """A pair's tessellations.

    Attributes:
        scaled: for any load factor, with a chord error of at most a thirtieth of the unloaded gap, or the finest.
        loaded: for the full load, with the finest chord error where the bodies are nearest or overlap.
        starts: for each gap that can close, a load factor at which it is still open.
    """

    scaled: Approach
    loaded: Approach
    starts: dict[float, float]


def levels(bodies: tuple[Body, Body], clearance: float, tolerance: float) -> Levels:
    """Tessellate two bodies for a check."""
    finest = CHORD * tolerance
    zones, starts = _survey(bodies, clearance)
    meshes = [body.outlined(zone, finest) for body, zone in zip(bodies, zones, strict=True)]

    def refine(where: list[Zone | None], deflection: float) -> Approach:
        meshes[:] = (bodies[k].refined(meshes[k], where[k], deflection) for k in (0, 1))
        return Approach(bodies[0].moving(meshes[0], zones[0]), bodies[1].moving(meshes[1], zones[1]))

    middle = max(finest, float(np.sqrt(finest * min(body.deflection for body in bodies))) / 2)
    scaled = refine(zones, middle)
    # A gap that the chord error could hide or fake needs the finest triangles wherever it may be.
    doubtful = min(abs(scaled.gap(1.0).value - limit) for limit in (0.0, clearance)) < 2 * SPREAD * middle + tolerance
    needed = finest if doubtful else max(finest, abs(scaled.gap(0.0).value) / 30)
    if needed < middle:
        middle, scaled = needed, refine(zones, needed)

    found = scaled.gap(1.0)
    depth, reach = -found.value, found.value
    if tolerance < depth < 100 * middle:  # the volume is in error by about the chord error over the depth
        finest, reach = float(np.clip(depth / 100, finest / 10, finest)), 0.0
    if finest >= middle:
        return Levels(scaled, scaled, starts)
    points = found.points if found.shared is None or reach else triangles_of(found.shared)[0]
    spots = zones_round(*scaled.at(1.0), reach + 2 * SPREAD * middle, points)
    return Levels(scaled, refine(spots, finest), starts)


def _survey(bodies: tuple[Body, Body], clearance: float) -> tuple[list[Zone | None], dict[float, float]]:
    """On coarse triangles: the zone of each body in which any answer is decided, and `Levels.starts`."""
    body, other = bodies
    coarse = Approach(body.coarse, other.coarse)
    slack = body.deflection + other.deflection
    factors, starts = {0.0, 1.0}, {}
    for target in {clearance, 0.0}:
        if early := coarse.reaches(target + slack, 0.0, slack):
            starts[target] = early[0]
            if late := coarse.reaches(target, early[0], slack):
                factors.add(coarse.solve(target, late, slack / 8))
    states = [(*coarse.at(factor), coarse.gap(factor)) for factor in sorted(factors)]
    swapped = [(second, first, gap) for first, second, gap in states]
    views = ((body, states), (other, swapped))
    return [zone_of(one.coarse.facets, seen, 2 * slack, one.deflection) for one, seen in views], starts
