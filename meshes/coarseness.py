"""How far the part's true surface may lie from the skin's elements."""

from functools import cached_property
from typing import Any

import numpy as np

from ..common.arrays import Floats, Ints, angles, area_normals, cross, dot, norm, unit
from .elements import triangle_shapes
from .half_edges import ends, half_edges_of, twins
from .skin import Skin
from .triangles import NODE_PLACES, Locator, area_vectors, normals_at, tangents

_CREASE = np.radians(75)  # a rod of five facets turns by 72 degrees; a sharper turn is an edge of the part
_SMOOTH = np.radians(30)  # at a sharper fold, the chord height covers what a border leaves the sides by
# A parabola through three points of a cubic misses it by 0.064 of what its bow changes over its length, and the
# neighbours' centres lie about half a length away.
_CUBIC = 0.13


class Coarseness:
    """The chord heights of a skin, from how its elements turn against each other."""

    def __init__(self, skin: Skin) -> None:
        self.skin = skin
        self._latest: tuple[Ints, Locator] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": None}

    def locator(self, triangles: Ints) -> Locator:
        """A search among these triangles. The latest is kept, since a body is asked about several times in a row."""
        if self._latest is None or not np.array_equal(self._latest[0], triangles):
            self._latest = triangles, Locator(self.skin.points, self.skin.elements[triangles])
        return self._latest[1]

    @cached_property
    def _folds(self) -> tuple[Ints, Floats]:
        """The twin (3 f,) of each half-edge, and the angle between the two elements at its middle; 0 on a border."""
        positions = self.skin.points[self.skin.elements]
        normals = np.stack([normals_at(positions, place) for place in NODE_PLACES[3:]], axis=1).reshape(-1, 3)
        twin = twins(self.skin.triangles)
        return twin, np.where(twin >= 0, angles(normals, normals[twin]), 0)

    @cached_property
    def heights(self) -> Floats:
        """(f,) each triangle's chord height, in mm: a generous bound on flat elements, an estimate on curved ones.

        A chord of length L that meets the next at an angle a lies L a / 8 off its arc. Twice that is granted, since
        the chords differ in length, and each triangle takes the largest angle at any of its corners.
        """
        skin, positions = self.skin, self.skin.points[self.skin.elements]
        twin, turns = self._folds[0], self._folds[1].reshape(-1, 3).copy()
        # The free border of a sheet has chords too, and no element beyond it to turn against.
        tails, heads = (points[twin < 0] for points in ends(skin.triangles))
        if skin.mids is None and len(tails):
            arriving, legs = np.zeros_like(skin.points), skin.points[heads] - skin.points[tails]
            arriving[heads] = legs
            turns.ravel()[twin < 0] = angles(arriving[tails], legs)
        at_points = np.zeros(len(skin.points))
        np.maximum.at(at_points, skin.triangles, np.where(turns < _CREASE, turns, 0))
        longest = norm(positions[:, :3] - positions[:, [1, 2, 0]]).max(axis=1)
        heights = longest * at_points[skin.triangles].max(axis=1) / 4
        return heights if skin.mids is None else heights + _CUBIC * self._bow_changes(positions)

    def _bow_changes(self, positions: Floats) -> Floats:
        """(f,) how much the sides of (f, 6, 3) curved elements would bow otherwise with their neighbours' curvature.

        Where the curvature changes evenly, elements in a row miss the part alike, and meet with no turn. No change is
        larger than the two bows together, since a small neighbour may lie on a fillet.
        """
        corners, (twin, folds) = positions[:, :3], self._folds
        sides = corners[:, [1, 2, 0]] - corners
        normals = area_normals(corners)
        bows = dot(positions[:, 3:] - corners - sides / 2, unit(normals)[:, None])
        # A step that changes the barycentric coordinates by d bows by minus the sum of bow_k d_k d_(k+1).
        slopes = cross(normals[:, None], sides[:, [1, 2, 0]]) / (dot(normals, normals) + 1e-300)[:, None, None]
        changes, widest = np.zeros(len(bows)), np.abs(bows).max(axis=1)
        for others, smooth in zip(
            twin.reshape(-1, 3).T // 3, ((twin >= 0) & (folds < _SMOOTH)).reshape(-1, 3).T, strict=True
        ):
            steps = sides @ slopes[others].transpose(0, 2, 1)
            change = np.abs(bows + dot(steps * steps[..., [1, 2, 0]], bows[others, None])).max(axis=1)
            changes = np.maximum(changes, smooth * np.minimum(change, widest + widest[others]))
        return changes

    def offsets(self, points: Floats, triangles: Ints) -> tuple[Floats, Floats]:
        """How far (k, 3) undeformed points lie from the nearest of these triangles, and its chord height: each (k,).

        Those that continue them smoothly count too: between its nodes, a border on a smooth surface leaves the sides.
        """
        (twin, folds), own = self._folds, half_edges_of(triangles)
        triangles = np.union1d(triangles, twin[own[(twin[own] >= 0) & (folds[own] < _SMOOTH)]] // 3)
        skin, elements = self.skin, self.skin.elements[triangles]
        distances, found, places = self.locator(triangles)(points)
        if skin.mids is not None:
            nodes = skin.points[elements[found]]
            feet = np.einsum("kn,knx->kx", triangle_shapes(places, True), nodes)
            # The tangents are linear over an element, so those at its corners give them anywhere.
            at_corners = np.array([tangents(nodes, corner) for corner in NODE_PLACES[:3]])
            normals = unit(cross(*np.einsum("kn,ntkx->tkx", places, at_corners)))
            bows = norm(feet - np.einsum("kn,knx->kx", places, skin.points[elements[found, :3]]))
            distances = np.maximum(np.abs(dot(points - feet, normals)), distances - bows)
        return distances, self.heights[triangles[found]]

    def volume_error(self, bodies: Ints) -> float:
        """How much volume, in mm³, the chords of these bodies may cut off or add."""
        chosen = np.isin(self.skin.body, bodies)
        return float(norm(area_vectors(self.skin.points, self.skin.triangles[chosen])) @ self.heights[chosen])
