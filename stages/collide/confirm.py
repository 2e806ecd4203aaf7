"""The second opinion: OpenCascade's exact answers about the points that the tessellations found."""

import numpy as np

from ...cad.contact import nearest_on_face, side
from ...cad.measure import bounds
from ...common.arrays import Floats, norm
from .bodies import Body
from .facets import Facets, balls, box_gap
from .factor import Approach
from .pairs import Verdict, verdict_of


def confirmed(
    body: Body, other: Body, fine: Approach, clearance: float, tolerance: float
) -> tuple[Verdict, float, Floats, str]:
    """The verdict, gap and points under load once OpenCascade has checked them, and the doubt if it disagrees."""
    found, bodies, surfaces = fine.gap(1.0), (body, other), fine.at(1.0)
    verdict = verdict_of(found.value, clearance, tolerance)
    value, points, doubt = found.value, found.points, ""
    if verdict == "contact" and not (body.solid or other.solid) and value <= 0:
        doubt = "The two sheets meet, and neither has an inside to tell touching from crossing."
    elif verdict == "interference":
        if all(
            not one.solid or side(one.shape, p, tolerance / 2) > 0 for one, p in zip(bodies, points[::-1], strict=True)
        ):
            doubt = f"The tessellations overlap by {-value:.3g} mm, but OpenCascade finds the deepest point outside."
    elif verdict != "contact":
        exact = _exact_points(bodies, surfaces, points)
        length = np.inf if exact is None else float(norm(exact[0] - exact[1]))
        if exact is not None and length <= value + tolerance:
            value, points, verdict = length, exact, verdict_of(length, clearance, tolerance)
        if length < found.value - 2 * tolerance or (length > found.value + tolerance and value < clearance + tolerance):
            doubt = f"The tessellations are {found.value:.3g} mm apart, but OpenCascade measures {length:.3g} mm."
        elif any(_holds(one, p, tolerance) for one, p in zip(bodies, points[::-1], strict=True)):
            doubt = "The tessellations are apart, but OpenCascade finds one body inside the other."
    if verdict != "interference" and any(
        _has_gap(bodies[k], surfaces[k], surfaces[1 - k], max(clearance, tolerance), tolerance) for k in (0, 1)
    ):
        doubt = "A face near the other body could not be tessellated."
    return "undecided" if doubt else verdict, value, points, doubt


def _exact_points(bodies: tuple[Body, Body], surfaces: tuple[Facets, Facets], points: Floats) -> Floats | None:
    """The nearest points (2, 3) of two tessellations, projected in turn onto the exact faces that they lie on."""
    faces = [
        body.faces[surface.face[surface.nearest(point[None])[1][0]]]
        for body, surface, point in zip(bodies, surfaces, points, strict=True)
    ]
    exact = points.copy()
    for k in (1, 0, 1):
        point = nearest_on_face(faces[k], exact[1 - k])
        if point is None:
            return None
        exact[k] = point
    return exact


def _holds(body: Body, point: Floats, tolerance: float) -> bool:
    in_box = box_gap(body.box, np.array([point, point])) == 0
    return bool(body.solid and in_box and side(body.shape, point, tolerance / 2) < 0)


def _has_gap(body: Body, surface: Facets, other: Facets, reach: float, tolerance: float) -> bool:
    """Whether a face that has no triangles, and is larger than the tolerance, may come within `reach` of `other`."""
    if surface.manifold is not None and len(np.unique(surface.face)) == len(body.faces):
        return False
    for face in np.setdiff1d(np.arange(len(body.faces)), surface.face):
        centre, radius = balls(bounds(body.faces[face])[None])
        if radius[0] > tolerance and -other.depths(centre)[0] - radius[0] <= reach:
            return True
    return False
