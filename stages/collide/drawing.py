"""The bodies as they were written, as triangles to draw, with the displacement and the gap at their vertices."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ...cad.contact import FaceNumbers, points_on_face
from ...cad.measure import VIEW_DEFLECTION, tessellate
from ...common.arrays import Floats, Ints, norm
from ...meshes.graphs import groups
from ...meshes.half_edges import edges_of, pair_keys, split_edges
from .bodies import Collider, colliders_of
from .gaps import gaps_to
from .members import Deformed
from .pairs import Collisions
from .tessellation import of_facets

_LONGEST = 1 / 28  # of the diagonal, for a side of a body that moves: colours and magnified bends need inner points
_MOST_ADDED = 24_000  # triangles for that, in all bodies together
_FOUND = 0.01  # of the largest displacement: a point that the field takes this near to a vertex is its origin
_SEARCH_STEPS = 3
_ROUGH = 10.0  # tolerances: a colour needs its gap no closer than a few per cent of this


@dataclass(frozen=True, eq=False)
class Picture:
    """One body under load, in mm. Its faces share no vertex.

    Attributes:
        own: it is a body of the result, and no neighbour.
        points: (n, 3), with their displacements `moves` (n, 3), and outward `triangles` (f, 3).
        face: (n,) each vertex's face in the result's layout; -1 if it has none.
        gaps: (n,) to the nearest other body that was measured, negative inside it; infinite if there is none.
    """

    name: str
    own: bool
    solid: bool
    points: Floats
    moves: Floats
    triangles: Ints
    face: Ints
    gaps: Floats


def pictures(result: Deformed, collisions: Collisions) -> list[Picture]:
    """The result's bodies, and the neighbours that were measured."""
    own = collisions.own or colliders_of([replace(result, field=None)])[0]
    size = float(norm(np.ptp(np.vstack([body.boxes[1] for body in own]), axis=0)))
    spare = _MOST_ADDED // (len(own) + sum(body.rest is not None for body in collisions.near))
    number, partners = FaceNumbers(result.faces), defaultdict(list)
    for pair in collisions.pairs:
        if pair.regions and pair.body != pair.part:
            partners[pair.body].append((pair.part, pair.tolerance))
            partners[pair.part].append((pair.body, pair.tolerance))
    drawn = []
    for body in own:
        picture = _picture(body, result, np.array([number(face) for face in body.faces]), size, spare)
        for name, tolerance in partners[body.name]:
            gaps = gaps_to(collisions.meshes[name].loaded, picture.points, _ROUGH * tolerance).value
            np.minimum(picture.gaps, gaps, out=picture.gaps)
        drawn.append(picture)
    for body in collisions.near:
        picture = _picture(body, body.result, body.numbers, max(size, body.size), 0 if body.rest is None else spare)
        drawn.append(replace(picture, own=False, face=np.full(len(picture.points), -1)))
    return [picture for picture in drawn if len(picture.triangles)]


def _picture(body: Collider, result: Deformed | None, numbers: Ints | None, size: float, spare: int) -> Picture:
    """`numbers` (faces,) are those of the body's faces in the layout of `result`, or -1."""
    if body.facets:
        mesh = of_facets(body.facets).loaded
        keys = pair_keys(mesh.triangles.ravel(), mesh.face.repeat(3) + len(body.facets.vertices))
        _, first, triangles = np.unique(keys, return_index=True, return_inverse=True)
        points, triangles = mesh.corners.reshape(-1, 3)[first], triangles.reshape(-1, 3)
        uv, face = points[:, :2], np.zeros(len(points), int)
    else:
        points, triangles, uv, face = _triangles(body, size, spare)
    face = np.full(len(points), -1) if numbers is None else numbers[face]
    moves, moving = np.zeros_like(points), face >= 0
    if result and result.field and moving.any():
        moves[moving] = _moves(result, points[moving], uv[moving], face[moving])
    return Picture(body.name, True, body.solid, points, moves, triangles, face, np.full(len(points), np.inf))


def _triangles(body: Collider, size: float, spare: int) -> tuple[Floats, Ints, Floats, Ints]:
    """Points (n, 3) on the faces, triangles (f, 3), and the points' parameters (n, 2) and faces (n,)."""
    mesh = tessellate(body.shape, VIEW_DEFLECTION * size)  # a result has its triangles from verification
    points, triangles, uv, face = mesh.vertices, mesh.triangles, mesh.uv, np.zeros(len(mesh.vertices), int)
    face[triangles] = mesh.face[:, None]
    while len(triangles):
        edges = edges_of(triangles)[0]
        lengths = norm(points[edges[:, 0]] - points[edges[:, 1]])
        edges = edges[lengths > max(_LONGEST * size, lengths.max() / 2)]
        if not 0 < len(edges) <= (len(mesh.triangles) + spare - len(triangles)) / 2:
            break
        triangles = split_edges(triangles, edges, len(points))[0]
        points, uv = (np.vstack([known, known[edges].mean(axis=1)]) for known in (points, uv))
        face = np.append(face, face[edges[:, 0]])
    for rows in groups(face, np.arange(len(face)) >= len(mesh.vertices)) if len(face) > len(mesh.vertices) else ():
        points[rows] = points_on_face(body.faces[face[rows[0]]], uv[rows])
    return points, triangles, uv, face


def _moves(result: Deformed, placed: Floats, uv: Floats, face: Ints) -> Floats:
    """(n, 3) the displacements that brought points there. A rebuilt face mostly keeps the chart of its original."""
    assert result.field is not None
    turn, layout = result.placement[:3, :3], result.layout
    points, rest = (placed - result.placement[:3, 3]) @ turn, np.empty_like(placed)
    for rows in groups(face):
        rest[rows] = layout.brep.faces[face[rows[0]]].surface(uv[rows])
    moves, misses = np.zeros_like(points), np.full(len(points), np.inf)
    for rows in groups(layout.face_body[face]):
        body = int(layout.face_body[face[rows[0]]])
        for _ in range(_SEARCH_STEPS):
            found = result.field(rest[rows], body)[0]
            miss = norm(rest[rows] + found - points[rows])
            better = miss < misses[rows]
            moves[rows[better]], misses[rows[better]], rest[rows] = found[better], miss[better], points[rows] - found
            rows = rows[misses[rows] > _FOUND * norm(moves).max() + result.tolerance + result.deviation]
            if not len(rows):
                break
    return moves @ turn.T
