"""The verdict on one pair of bodies: measured on tessellations, and confirmed on the exact surfaces."""

from dataclasses import replace

import numpy as np

from ...common.arrays import norm
from .bodies import Body
from .confirm import confirmed
from .facets import box_gap, triangles_of
from .factor import Approach
from .gaps import Gap, depth_of
from .pairs import Overlap, Pair, Verdict, verdict_of

CHORD = 0.25  # chord error on the faces that matter, as a share of the pair's tolerance
FIT = 0.05  # the deepest overlap that passes for a press fit, as a share of the thinner body's width


def judge(body: Body, other: Body, clearance: float, internal: bool) -> Pair:
    """Measure a pair with and without the load, and find the load factors that use up its clearance."""
    undecided = Pair(body.name, other.name, "undecided", 0.0, "undecided", 0.0, internal=internal, collides=True)
    try:
        if not all(len(one.coarse.facets.triangles) for one in (body, other)):
            return replace(undecided, note="A body could not be tessellated.")
        return _measured(undecided, body, other, clearance)
    except Exception as error:  # OpenCascade's errors have no narrower class in common; the model is still good
        return replace(undecided, note=f"The check failed: {type(error).__name__}: {error}")


def _measured(pair: Pair, body: Body, other: Body, clearance: float) -> Pair:
    tolerance = body.tolerance + other.tolerance
    fine, starts = _refined(body, other, clearance, tolerance)
    verdict, value, points, doubt = confirmed(body, other, fine, clearance, tolerance)
    overlap = _overlap(body, other, fine.gap(1.0)) if verdict == "interference" else None
    if overlap and overlap.surface is None:
        doubt = "A body is not closed, so the overlap has no volume."
    pair = replace(pair, verdict=verdict, clearance=max(0.0, value), points=points, overlap=overlap)
    if all(one.result.loaded.displacement_known for one in (body, other) if one.result):
        rest = fine.gap(0.0).value
        factors = {target: _load_factor(fine, target, start, tolerance) for target, start in starts.items()}
        pair = replace(pair, undeformed=verdict_of(rest, clearance, tolerance), undeformed_gap=rest)
        pair = replace(pair, load_factor=factors.get(clearance), contact_factor=factors.get(0.0))
        collides, note = _compared(verdict, pair.undeformed, fine, tolerance)
    else:
        collides, note = verdict != "clear", "The mesh came deformed, so its state with no load is not known."
    if pair.internal and verdict == "contact" and not clearance:
        collides = False
    return replace(pair, collides=collides, note=f"{note} {doubt}".strip())


def _refined(body: Body, other: Body, clearance: float, tolerance: float) -> tuple[Approach, dict[float, float]]:
    """Both bodies, fine on the faces that decide any answer, and for each gap a load factor at which it is open."""
    coarse = Approach(body.coarse, other.coarse)
    slack = 2 * (body.deflection + other.deflection)
    factors, starts = {0.0, 1.0}, {}
    for target in {clearance, 0.0}:
        if early := coarse.reaches(target + slack, 0.0, slack):
            starts[target] = early[0]
            factors.add(
                coarse.solve(target, late, slack / 8) if (late := coarse.reaches(target, early[0], slack)) else 0
            )
    near: tuple[set[int], set[int]] = set(), set()
    for factor in factors:
        first, second = coarse.at(factor)
        reach = max(coarse.gap(factor).value, 0.0) + slack
        near[0].update(first.faces_near(second, reach))
        near[1].update(second.faces_near(first, reach))

    def within(deflection: float) -> Approach:
        return Approach(body.fine(near[0], deflection), other.fine(near[1], deflection))

    fine = within(CHORD * tolerance)
    # The volume of a thin overlap is in error by about the chord error over its depth.
    depth = -fine.gap(1.0).value
    if tolerance < depth < 50 * CHORD * tolerance:
        fine = within(max(depth / 100, CHORD * tolerance / 8))
    return fine, starts


def _load_factor(fine: Approach, target: float, start: float, tolerance: float) -> float | None:
    if fine.gap(0.0).value <= max(target, tolerance):
        return 0.0
    bracket = fine.reaches(target, start, tolerance)
    return fine.solve(target, bracket, tolerance / 20) if bracket else None


def _compared(verdict: Verdict, undeformed: Verdict, fine: Approach, tolerance: float) -> tuple[bool, str]:
    """Whether a pair is a collision, given how it was with no load, and the reason."""
    loaded, rest = fine.gap(1.0), fine.gap(0.0)
    if verdict in ("clear", "undecided"):
        return verdict == "undecided", ""
    if loaded.engulfed:
        return True, "One body lies wholly inside the other."
    if undeformed in ("clear", "too_close"):
        return True, "Too close with no load as well." if verdict == undeformed else "New under load."
    if verdict != "interference":
        return False, "A seat: they touch with no load."
    if undeformed == "contact":
        return True, "They touch with no load, and overlap under load."
    width = min(np.ptp(surface.box, axis=0).min() for surface in fine.at(0.0))
    if -rest.value > FIT * width:
        return True, "They overlap with no load as well, too deeply for a press fit."
    if loaded.value < rest.value - tolerance or _new_piece(fine, tolerance):
        return True, "A press fit, and a further overlap under load."
    return False, "A press fit: they overlap as much with no load."


def _new_piece(fine: Approach, tolerance: float) -> bool:
    """Whether the load makes an overlap somewhere away from those that were there before."""
    loaded, rest = fine.gap(1.0).shared, fine.gap(0.0).shared
    if loaded is None or rest is None:
        return False
    before = np.array([piece.bounding_box() for piece in rest.decompose()]).reshape(-1, 2, 3)
    travel = max(norm(body.travel).max() for body in (fine.first, fine.second))
    return any(
        box_gap(before, np.reshape(piece.bounding_box(), (2, 3))).min() > travel
        and depth_of(piece, *fine.at(1.0))[0] > tolerance
        for piece in loaded.decompose()
    )


def _overlap(body: Body, other: Body, found: Gap) -> Overlap:
    if found.shared is None:
        return Overlap(0.0, -found.value, found.points.mean(axis=0), (body.shape, other.shape))
    vertices, triangles = triangles_of(max(found.shared.decompose(), key=lambda piece: piece.volume()))
    origin = vertices.mean(axis=0)
    corners = vertices[triangles] - origin
    centroid = origin + np.average(corners.sum(axis=1) / 4, axis=0, weights=np.linalg.det(corners))
    return Overlap(found.shared.volume(), -found.value, centroid, (body.shape, other.shape), triangles_of(found.shared))
