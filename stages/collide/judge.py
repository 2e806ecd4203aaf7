"""The verdict on one pair of bodies: measured on tessellations, and confirmed on the exact surfaces."""

from dataclasses import replace

import numpy as np

from ...common.arrays import norm
from .bodies import Body
from .confirm import confirmed
from .facets import box_gap, triangles_of
from .factor import Approach
from .gaps import Gap, depth_of
from .levels import levels
from .pairs import Overlap, Pair, Verdict, verdict_of

FIT = 0.05  # the deepest overlap that passes for a press fit, as a share of the thinner body's width


def judge(body: Body, other: Body, clearance: float, tolerance: float, internal: bool) -> Pair:
    """Measure a pair with and without the load, and find the load factors that use up its clearance."""
    undecided = Pair(body.name, other.name, "undecided", 0.0, "undecided", 0.0, internal=internal, collides=True)
    try:
        if not all(len(one.coarse.facets.triangles) for one in (body, other)):
            return replace(undecided, note="A body could not be tessellated.")
        return _measured(undecided, body, other, clearance, tolerance)
    except Exception as error:  # OpenCascade's errors have no narrower class in common; the model is still good
        return replace(undecided, note=f"The check failed: {type(error).__name__}: {error}")


def _measured(pair: Pair, body: Body, other: Body, clearance: float, tolerance: float) -> Pair:
    meshes = levels((body, other), clearance, tolerance)
    fine, scaled, starts = meshes.loaded, meshes.scaled, meshes.starts
    verdict, value, points, doubt = confirmed(body, other, fine, clearance, tolerance)
    overlap = _overlap(fine.gap(1.0)) if verdict == "interference" else None
    if overlap and overlap.surface is None:
        doubt = "A body is not closed, so the overlap has no volume."
    pair = replace(pair, verdict=verdict, clearance=max(0.0, value), points=points, overlap=overlap)
    if all(one.result.loaded.displacement_known for one in (body, other) if one.result):
        rest = scaled.gap(0.0).value
        factors = {target: _load_factor(scaled, target, start, tolerance) for target, start in starts.items()}
        pair = replace(pair, undeformed=verdict_of(rest, clearance, tolerance), undeformed_gap=rest)
        pair = replace(pair, load_factor=factors.get(clearance), contact_factor=factors.get(0.0))
        collides, note = _compared(verdict, pair.undeformed, scaled, tolerance)
    else:
        collides, note = verdict != "clear", "The mesh came deformed, so its state with no load is not known."
    if pair.internal and verdict == "contact" and not clearance:
        collides = False
    return replace(pair, collides=collides, note=f"{note} {doubt}".strip())


def _load_factor(scaled: Approach, target: float, start: float, tolerance: float) -> float | None:
    if scaled.gap(0.0).value <= max(target, tolerance):
        return 0.0
    bracket = scaled.reaches(target, start, tolerance)
    return scaled.solve(target, bracket, tolerance / 20) if bracket else None


def _compared(verdict: Verdict, undeformed: Verdict, scaled: Approach, tolerance: float) -> tuple[bool, str]:
    """Whether a pair is a collision, given how it was with no load, and the reason."""
    loaded, rest = scaled.gap(1.0), scaled.gap(0.0)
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
    width = min(np.ptp(surface.box, axis=0).min() for surface in scaled.at(0.0))
    if -rest.value > FIT * width:
        return True, "They overlap with no load as well, too deeply for a press fit."
    if loaded.value < rest.value - tolerance or _new_piece(scaled, tolerance):
        return True, "A press fit, and a further overlap under load."
    return False, "A press fit: they overlap as much with no load."


def _new_piece(scaled: Approach, tolerance: float) -> bool:
    """Whether the load makes an overlap somewhere away from those that were there before."""
    loaded, rest = scaled.gap(1.0).shared, scaled.gap(0.0).shared
    if loaded is None or rest is None:
        return False
    before = np.array([piece.bounding_box() for piece in rest.decompose()]).reshape(-1, 2, 3)
    travel = max(norm(body.travel).max() for body in (scaled.first, scaled.second))
    return any(
        box_gap(before, np.reshape(piece.bounding_box(), (2, 3))).min() > travel
        and depth_of(piece, *scaled.at(1.0))[0] > tolerance
        for piece in loaded.decompose()
    )


def _overlap(found: Gap) -> Overlap:
    if found.shared is None:
        return Overlap(0.0, -found.value, found.points.mean(axis=0))
    vertices, triangles = triangles_of(max(found.shared.decompose(), key=lambda piece: piece.volume()))
    origin = vertices.mean(axis=0)
    corners = vertices[triangles] - origin
    centroid = origin + np.average(corners.sum(axis=1) / 4, axis=0, weights=np.linalg.det(corners))
    return Overlap(found.shared.volume(), -found.value, centroid, triangles_of(found.shared))
