"""Validity, mass, size and tessellation of OpenCascade shapes."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats, Ints
from . import occ
from .occ import Shape
from .topology import children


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


def mass(shape: Shape) -> Mass:
    """Integrate over the shape's faces, to a relative error below 1e-4: the kernel does far better than it is asked."""
    surface, solid = occ.GProp_GProps(), occ.GProp_GProps()
    occ.call("BRepGProp.SurfaceProperties", shape, surface, 1e-3)
    if not children(shape, "solid"):
        return Mass(0.0, surface.Mass(), np.array(surface.CentreOfMass().Coord()))
    occ.call("BRepGProp.VolumeProperties", shape, solid, 1e-3, True)
    return Mass(solid.Mass(), surface.Mass(), np.array(solid.CentreOfMass().Coord()))


def bounds(shape: Shape) -> Floats:
    """A box that holds the shape, not always tightly: its lowest and highest corner, (2, 3)."""
    box = occ.Bnd_Box()
    occ.call("BRepBndLib.Add", shape, box, False)
    return np.array([box.CornerMin().Coord(), box.CornerMax().Coord()])


def edge_tolerance(shape: Shape) -> float:
    """The widest gap, in mm, that an edge of the shape declares."""
    return max((occ.call("BRep_Tool.Tolerance", edge) for edge in children(shape, "edge")), default=0.0)


def tessellate(shape: Shape, deflection: float, angle: float = 0.5) -> Tessellation:
    """Triangles within about `deflection` mm of the faces, which turn by at most `angle` radians along an edge."""
    occ.BRepMesh_IncrementalMesh(shape, deflection, False, angle, False)
    vertices, uv = [np.empty((0, 3))], [np.empty((0, 2))]
    triangles, owner = [np.empty((0, 3), int)], [np.empty(0, int)]
    count = 0
    for number, face in enumerate(children(shape, "face")):
        location = occ.TopLoc_Location()
        mesh = occ.call("BRep_Tool.Triangulation", face, location)
        if mesh is None or not mesh.NbTriangles():
            continue
        nodes, motion = range(1, mesh.NbNodes() + 1), location.Transformation()
        matrix = np.array([[motion.Value(row, column) for column in (1, 2, 3, 4)] for row in (1, 2, 3)])
        vertices.append(np.array([mesh.Node(i).Coord() for i in nodes]) @ matrix[:, :3].T + matrix[:, 3])
        uv.append(np.array([mesh.UVNode(i).Coord() for i in nodes]))
        corners = np.array([mesh.Triangle(i + 1).Get() for i in range(mesh.NbTriangles())]) + count - 1
        triangles.append(corners[:, ::-1] if face.Orientation() == occ.TopAbs_REVERSED else corners)
        owner.append(np.full(len(corners), number))
        count += len(nodes)
    return Tessellation(np.vstack(vertices), np.vstack(triangles), np.vstack(uv), np.concatenate(owner))
