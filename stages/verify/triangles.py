"""Faces that OpenCascade's mesher cannot cover, as other programs would find on opening the file."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...cad.contact import tessellate_locally
from ...cad.measure import Tessellation
from ...cad.occ import Shape
from ...cad.trimmed import Trimmed
from ...common.arrays import Floats, norm
from ...meshes.graphs import groups
from ...meshes.half_edges import ends, twins
from ...meshes.triangles import area_vectors, diagonal
from .distances import Ruler

_COVERED = 0.6  # of a face's area: coarse chords lose less, a mesher that gave up more
_ACROSS = 5.0  # deflections from the border: the mesher's chords of an edge stay well within that
_FINER = 0.1  # of the deflection, for a second try: coarse chords cross on a sound face that is thin
# Whether the chords of a thin face cross depends on the mesher's settings. One found in the mesh must stand several.
_THIN, _OTHER_TRIES, _FINE_ANGLE = 3.0, (1.0, 0.4, 0.15), 0.3  # tolerances, shares of the deflection, and radians


def uncovered(mesh: Tessellation, areas: Floats, deflection: float) -> list[int]:
    """The faces, with these true (faces,) `areas`, that have no triangles or far too few. Lengths are in mm."""
    covered = np.bincount(mesh.face, norm(area_vectors(mesh.vertices, mesh.triangles)), len(areas))
    short = ~(covered > _COVERED * areas)
    for number, length in _lengths(mesh) if short.any() else ():  # chords take most of a thin face
        short[number] &= not covered[number] > _COVERED * areas[number] - deflection * length
    return np.flatnonzero(short).tolist()


def torn(mesh: Tessellation, face_at: Callable[[int], Trimmed], deflection: float) -> list[int]:
    """The faces of which the mesher has left out a piece: a side that no other triangle shares runs across them."""
    if not len(mesh.face):
        return []
    tails, heads = ends(mesh.triangles)
    free = np.flatnonzero(twins(mesh.triangles) < 0)
    middles = (mesh.vertices[tails[free]] + mesh.vertices[heads[free]]) / 2
    _, place, uses = np.unique(middles, axis=0, return_inverse=True, return_counts=True)
    owners, found = mesh.face[free // 3], []
    for rows in groups(owners, uses[place.ravel()] == 1):
        number = int(owners[rows[0]])
        if Ruler(face_at(number), deflection).from_border(middles[rows]).max() > _ACROSS * deflection:
            found.append(number)
    return found


def is_bare(shape: Shape, face: Trimmed, area: float, deflection: float) -> bool:
    """Whether a face that is uncovered or torn at this deflection is so at a finer one too."""
    mesh = tessellate_locally(shape, _FINER * deflection)
    return bool(uncovered(mesh, np.array([area]), _FINER * deflection) or torn(mesh, lambda _: face, deflection))


def fragile(
    mesh: Tessellation, faces: Sequence[Shape], areas: Floats, deflection: float, tolerance: float
) -> list[int]:
    """The thin faces on which the mesher fails with other settings."""

    def fails(face: Shape, share: float) -> bool:
        return not len(tessellate_locally(face, share * deflection, angle=_FINE_ANGLE).face)

    thin = (number for number, length in _lengths(mesh) if areas[number] < _THIN * tolerance * length)
    return [number for number in thin if any(fails(faces[number], share) for share in _OTHER_TRIES)]


def _lengths(mesh: Tessellation) -> Iterator[tuple[int, float]]:
    """Each face that has triangles, with the diagonal of their box."""
    for rows in groups(mesh.face) if len(mesh.face) else ():
        yield int(mesh.face[rows[0]]), diagonal(mesh.vertices[mesh.triangles[rows].ravel()])
