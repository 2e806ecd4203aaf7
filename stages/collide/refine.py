"""Refining a tessellation only where two bodies come close."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...cad.contact import points_on_face
from ...cad.measure import Tessellation
from ...cad.occ import Shape
from ...common.arrays import Bools, Floats, Ints, dot, norm, unit
from .facets import Facets, balls, box_gap, halves, sides_of, split
from .gaps import Gap

MOST_PIECES = 1000


@dataclass(frozen=True, eq=False)
class Zone:
    """The part of a loaded body that matters: small triangles that lie within `margin` mm of it."""

    pieces: Facets
    margin: float

    @cached_property
    def faces(self) -> list[int]:
        """The faces that it lies on."""
        return np.unique(self.pieces.face).tolist()

    def meets(self, corners: Floats) -> Bools:
        """(f,) True for triangles (f, 3, 3) that may reach into the zone."""
        centres, radii = balls(corners)
        return self.pieces.nearest(centres)[0] <= radii + self.margin


def zone_of(loaded: Facets, states: Sequence[tuple[Facets, Facets, Gap]], slack: float, margin: float) -> Zone | None:
    """Where a body comes within `slack` mm of its least gap. Each state is the body, the other one, and their gap."""
    found = [_near(loaded, *state, slack) for state in states]
    corners, face = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    if not len(face):
        return None
    return Zone(Facets(corners.reshape(-1, 3), np.arange(3 * len(face)).reshape(-1, 3), face, solid=False), margin)


def zones_round(first: Facets, second: Facets, reach: float, points: Floats) -> list[Zone | None]:
    """Each body's triangles by points (k, 3), and by the vertices of either that are within `reach` mm of the other."""
    for one, other in ((first, second), (second, first)):
        vertices = one.vertices[box_gap(one.vertices[:, None].repeat(2, axis=1), other.box) <= max(reach, 0)]
        if reach > 0:
            points = np.vstack([points, vertices[other.nearest(vertices)[0] <= reach]])
        else:
            vertices = vertices[other.contains(vertices)]
            points = np.vstack([points, vertices[other.nearest(vertices)[0] >= -reach]])
    chosen = [(one, np.unique(one.nearest(points)[1])) for one in (first, second)]
    return [Zone(replace(one, triangles=one.triangles[k], face=one.face[k], solid=False), 0.0) for one, k in chosen]


def _near(loaded: Facets, own: Facets, other: Facets, gap: Gap, slack: float) -> tuple[Floats, Ints]:
    """Pieces (k, 3, 3) of `loaded` that, as `own`, may be that near to the other's material, and their faces."""
    reach = max(gap.value, 0.0) + slack
    corners, face = np.concatenate([own.corners, loaded.corners], axis=2), own.face
    smallest = norm(np.ptp(own.box, axis=0)) / 150
    kept = []
    while len(face):
        centres, radii = balls(corners[..., :3])
        gaps, buried = other.nearest(centres)[0], gap.may_share(centres, slack)
        gaps[buried] *= np.where(other.contains(centres[buried]), -1, 1)
        near = gaps - radii <= reach
        done = near & ((gaps + radii / 2 <= reach) | (radii < smallest) | (near.sum() > MOST_PIECES))
        kept.append((corners[done, :, 3:], face[done]))
        corners, face = halves(corners[near & ~done]), np.tile(face[near & ~done], 2)
    return np.concatenate([piece[0] for piece in kept]), np.concatenate([piece[1] for piece in kept])


def refined(mesh: Tessellation, faces: Sequence[Shape], zone: Zone, deflection: float) -> Tessellation:
    """Halve the sides in a zone, in (u, v), until each is within `deflection` mm of its face.

    The faces' edges must be that fine already. They stay as they are, so no crack opens.
    """
    settled = 0
    for _ in range(12):
        count = len(mesh.vertices)
        ends, side = sides_of(mesh.triangles)
        fresh = np.flatnonzero((mesh.triangles.max(axis=1) >= settled) & np.isin(mesh.face, zone.faces))
        fresh = fresh[zone.meets(mesh.vertices[mesh.triangles[fresh]])] if len(fresh) else fresh
        tried, first = np.unique(side[fresh], return_index=True)
        inner = (np.bincount(side.ravel())[tried] == 2) & (ends[tried, 1] >= settled)
        tried, owner = tried[inner], mesh.face[fresh[first[inner] // 3]]
        uv, middles = mesh.uv[ends[tried]].mean(axis=1), np.empty((len(tried), 3))
        for face in np.unique(owner):
            middles[owner == face] = points_on_face(faces[face], uv[owner == face])
        starts, stops = mesh.vertices[ends[tried].T]
        offset, along = middles - starts, unit(stops - starts)
        curved = norm(offset - dot(offset, along)[:, None] * along) > deflection
        if not curved.any():
            break
        triangles, face = split(mesh.triangles, mesh.face, side, tried[curved], count)
        mesh = Tessellation(
            np.vstack([mesh.vertices, middles[curved]]), triangles, np.vstack([mesh.uv, uv[curved]]), face
        )
        settled = count
    return mesh
