"""How far a flat mesh shows itself to lie from the part."""

from collections.abc import Sequence

import numpy as np

from ....common.arrays import Floats, Ints, angles, dot, norm
from ....meshes.half_edges import ends
from .settling import point_normals


def largest_sag(points: Floats, triangles: Ints, label: Ints, chains: Sequence[Ints]) -> float:
    """The largest chord height, in mm, on the faces that the (f,) labels give, or along the chains of their borders.

    A chord of length L lies L a / 8 off an arc that turns by the angle a along it.
    """
    places, corners = np.unique(label[:, None] * len(points) + triangles, return_inverse=True)
    places, corners = points[places % len(points)], corners.reshape(-1, 3)
    normals, (tails, heads) = point_normals(places, corners), ends(corners)
    sags = [np.abs(dot(places[heads] - places[tails], normals[heads] - normals[tails])).max() / 8]
    for legs in (np.diff(points[chain], axis=0) for chain in chains if len(chain) > 2):
        curvatures = np.pad(2 * angles(legs[:-1], legs[1:]) / (norm(legs[:-1]) + norm(legs[1:])), 1, mode="edge")
        sags.append((dot(legs, legs) * np.minimum(curvatures[:-1], curvatures[1:])).max() / 8)
    return float(max(sags))
