"""Validity, mass, size and tessellation of OpenCascade shapes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..common.arrays import Floats, Ints
from ..common.spread import spread_in_forks
from . import occ
from .integrals import integrated
from .occ import Shape
from .topology import children, index, matrix

VIEW_DEFLECTION = 5e-4  # of the diagonal: half a pixel when the part fills a view
_WORTH_WORKERS = 60  # faces: fewer take less time than starting the workers


@dataclass(frozen=True, eq=False)
class Mass:
    """Volume in mm³ (0 for a sheet), area in mm² and the centroid (3,) of the volume, or of a sheet's area."""

    volume: float
    area: float
    centroid: Floats


@dataclass(frozen=True, eq=False)
class Tessellation:
    """Points (n, 3) on a shape with their (n, 2) parameters, and outward triangles (f, 3).

    `face` (f,) is each triangle's position in `children(shape, "face")`. Faces share no points, and a face that
    cannot be tessellated has no triangles.
    """

    vertices: Floats
    triangles: Ints
    uv: Floats
    face: Ints


def is_valid(shape: Shape) -> bool:
    """OpenCascade's own check of topology and geometry."""
    return bool(occ.BRepCheck_Analyzer(shape).IsValid())


def area_of(shape: Shape) -> float:
    """In mm²."""
    return integrated(shape, False)[0]


def volume_of(shape: Shape) -> float:
    """In mm³; 0 for a sheet, and negative for a solid that is inside out."""
    return integrated(shape, True)[0] if children(shape, "solid") else 0.0


def mass(shape: Shape, workers: int = 1) -> Mass:
    """Integrate over the shape's faces."""
    kinds = [False, True] if children(shape, "solid") else [False]
    workers = workers if workers > 1 and index(shape, "face").Size() >= _WORTH_WORKERS else 1
    (area, middle), *solid = spread_in_forks(partial(integrated, shape), kinds, workers)
    return Mass(solid[0][0], area, solid[0][1]) if solid else Mass(0.0, area, middle)


def bounds(shape: Shape) -> Floats:
    """A box that holds the shape, not always tightly: its lowest and highest corner, (2, 3)."""
    box = occ.Bnd_Box()
    occ.call("BRepBndLib.Add", shape, box, False)
    return np.array([box.CornerMin().Coord(), box.CornerMax().Coord()])


def edge_tolerance(shape: Shape) -> float:
    """The widest gap, in mm, that an edge of the shape declares."""
    return max((occ.call("BRep_Tool.Tolerance", edge) for edge in children(shape, "edge")), default=0.0)


def tessellate(shape: Shape, deflection: float, angle: float = 0.5) -> Tessellation:
    """Triangles within about `deflection` mm of the faces, which turn by at most `angle` radians along an edge.

    The shape keeps them, and a later call that asks for no more only reads them.
    The mesher's own threads stay off: once they have run, it hangs in any fork of the process.
    """
    occ.BRepMesh_IncrementalMesh(shape, deflection, False, angle, False)
    vertices, uv = [np.empty((0, 3))], [np.empty((0, 2))]
    triangles, owner = [np.empty((0, 3), int)], [np.empty(0, int)]
    count = 0
    for number, face in enumerate(children(shape, "face")):
        location = occ.TopLoc_Location()
        mesh = occ.call("BRep_Tool.Triangulation", face, location)
        if mesh is None or not mesh.NbTriangles():
            continue
        nodes, motion = range(1, mesh.NbNodes() + 1), matrix(location)
        vertices.append(np.array([point.Coord() for point in map(mesh.Node, nodes)]) @ motion[:3, :3].T + motion[:3, 3])
        uv.append(np.array([place.Coord() for place in map(mesh.UVNode, nodes)]))
        corners = np.array([each.Get() for each in map(mesh.Triangle, range(1, mesh.NbTriangles() + 1))]) + count - 1
        triangles.append(corners[:, ::-1] if face.Orientation() == occ.TopAbs_REVERSED else corners)
        owner.append(np.full(len(corners), number))
        count += len(nodes)
    return Tessellation(np.vstack(vertices), np.vstack(triangles), np.vstack(uv), np.concatenate(owner))
