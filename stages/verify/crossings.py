"""Faces that pass through each other: found on a tessellation, and confirmed on the surfaces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import igl
import numpy as np

from ...cad.measure import Tessellation
from ...cad.trimmed import Trimmed, trimmed_faces
from ...common.arrays import Bools, Floats, Ints, dot, norm, unit
from ...meshes.graphs import groups
from ...meshes.intersections import intersecting_pairs
from ...meshes.triangles import barycentric
from ...splines.projection import chart_steps
from .. import tolerances
from ..displacement import Deformation
from .distances import Ruler

_MOST_TRIED = 12  # places for each pair of faces
# Steps across a suspected line of intersection, in tolerances. The tessellation is off by ten, and faces that cross
# at one degree need sixty to part by one.
_STEPS = np.concatenate([-np.geomspace(400, 1.5, 10), [0], np.geomspace(1.5, 400, 10)])
_UPRIGHT = 0.98  # the cosine to the normal within which a point has found its foot
_IN_FIELD = 0.5  # of the depth that counts: the displacement itself crosses if it does so by this much


@dataclass(frozen=True, eq=False)
class Crossing:
    """Two faces of one body that pass through each other near `place` (3,), in mm.

    The cause is the `fit`, the `original` model, a `contact` that the displacement makes, or an `inversion` by it.
    """

    faces: tuple[int, int]
    place: Floats
    cause: Literal["fit", "original", "contact", "inversion"]


@dataclass(frozen=True, eq=False)
class _Probes:
    """Lines of points (k, m, 3) on one face with their parameters, and their feet and heights (k, m) on another."""

    points: Floats
    uv: Floats
    feet: Floats
    normals: Floats
    heights: Floats
    valid: Bools


def crossings(
    deformation: Deformation, faces: Sequence[Trimmed], mesh: Tessellation, workers: int = 1
) -> Iterator[Crossing]:
    """Where faces of the layout cross by more than the tolerance. `mesh.face` counts as `faces` does."""
    layout, tolerance = deformation.layout, deformation.tolerance
    least, accuracy = tolerances.CROSSING * tolerance, tolerances.MEASURING * tolerance
    body = np.array([face.body for face in layout.brep.faces])[mesh.face]
    first, second, places = intersecting_pairs(mesh.vertices, mesh.triangles, mesh.face, body, workers)
    for rows in groups(mesh.face[first] * len(faces) + mesh.face[second]):
        rows = rows[:: -(-len(rows) // _MOST_TRIED)]
        a, b = int(mesh.face[first[rows[0]]]), int(mesh.face[second[rows[0]]])
        uv_a, uv_b = (_parameters(mesh, side[rows], places[rows]) for side in (first, second))
        probes = _probed(Ruler(faces[a], accuracy), Ruler(faces[b], accuracy), places[rows], uv_a, uv_b, tolerance)
        depths = _depths(probes.heights, probes.valid)
        if not depths.max() > least:
            continue
        k = int(depths.argmax())
        (here, unsure), (there, also) = deformation.of_face(a, probes.uv[k]), deformation.of_face(b, probes.feet[k])
        in_field = dot(here - there, probes.normals[k])
        faithful = np.abs(in_field - probes.heights[k]) <= 2 * tolerance + unsure + also
        cause: Literal["fit", "original", "contact", "inversion"] = "fit"
        if _depths(in_field[None], probes.valid[[k]] & faithful).max() > _IN_FIELD * least:
            one, other = (Ruler(trimmed_faces(layout.brep, [number])[0], accuracy) for number in (a, b))
            uv, feet = probes.uv[k, [len(_STEPS) // 2]], probes.feet[k, [len(_STEPS) // 2]]
            before = _probed(one, other, one.face.surface(uv), uv, feet, tolerance)
            if _depths(before.heights, before.valid).max() > _IN_FIELD * least:
                cause = "fit" if layout.fitted else "original"
            else:
                between = (probes.points - probes.heights[..., None] * probes.normals / 2)[k][probes.valid[k]]
                own = np.ascontiguousarray(mesh.triangles[body == body[first[rows[0]]]], dtype=np.int64)
                inverted = not layout.brep.sheet and igl.winding_number(mesh.vertices, own, between).min() < -0.5
                cause = "inversion" if inverted else "contact"
        yield Crossing((a, b), places[rows[k]], cause)


def _parameters(mesh: Tessellation, triangles: Ints, places: Floats) -> Floats:
    """The parameters (k, 2) of (k, 3) places in these (k,) triangles."""
    corners = mesh.triangles[triangles]
    return np.einsum("kn,knx->kx", barycentric(places, mesh.vertices[corners]), mesh.uv[corners])


def _probed(one: Ruler, other: Ruler, places: Floats, uv: Floats, feet: Floats, tolerance: float) -> _Probes:
    """Walk from (k, 3) places across the first face, the way in which its height over the other changes most."""
    uv, feet = one.feet(places, uv)[0], other.feet(places, feet)[0]
    own, across = one.normals(uv), other.normals(feet)
    steps = chart_steps(one.face.surface, uv, unit(across - dot(across, own)[:, None] * own))
    lines = (uv[:, None] + steps[:, None] * (_STEPS * tolerance)[:, None]).reshape(-1, 2)
    points = one.face.surface(lines)
    feet, inside = other.feet(points, feet.repeat(len(_STEPS), axis=0), steps=6)
    offsets, normals = points - other.face.surface(feet), other.normals(feet)
    heights = dot(offsets, normals)
    valid = inside & one.trim.contains(lines) & (np.abs(heights) >= _UPRIGHT * norm(offsets) - tolerance)
    columns = (points, lines, feet, normals, heights, valid)
    return _Probes(*(column.reshape(len(uv), len(_STEPS), *column.shape[1:]) for column in columns))


def _depths(heights: Floats, valid: Bools) -> Floats:
    """(k,) how far each line of (k, m) heights reaches to both sides of zero, within one run of valid ones."""
    run = np.cumsum(~valid, axis=1)
    together = valid[:, :, None] & valid[:, None] & (run[:, :, None] == run[:, None])
    return np.where(together, np.minimum(heights[:, :, None], -heights[:, None]), 0).max(axis=(1, 2))
