"""What a collision check asks of OpenCascade: local tessellation, and exact answers about single points."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Floats, Ints
from ..common.cleanup import scratch_folder
from . import occ
from .measure import Tessellation, tessellate
from .occ import Shape
from .topology import children, compound, container


def loose_faces(shape: Shape) -> list[Shape]:
    """The faces that belong to no solid."""
    found, explorer = [], occ.TopExp_Explorer(shape, occ.TopAbs_FACE, occ.TopAbs_SOLID)
    while explorer.More():
        found.append(explorer.Current())
        explorer.Next()
    return found


class FaceNumbers:
    """Finds a face's place in a list, wherever either has been moved to; -1 if it is not there."""

    def __init__(self, faces: Sequence[Shape]) -> None:
        self._known = occ.TopTools_IndexedMapOfShape()
        self._places = {self._known.Add(face.Located(occ.TopLoc_Location())): k for k, face in enumerate(faces)}

    def __call__(self, face: Shape) -> int:
        return self._places.get(self._known.FindIndex(face.Located(occ.TopLoc_Location())), -1)


def shape_to_bytes(shape: Shape) -> bytes:
    """The shape in OpenCascade's own format, which keeps the order of its faces."""
    with scratch_folder() as folder:
        occ.call("BRepTools.Write", shape, str(folder / "shape"))
        return (folder / "shape").read_bytes()


def shape_from_bytes(content: bytes) -> Shape:
    """The inverse of `shape_to_bytes`."""
    shape = occ.TopoDS_Shape()
    with scratch_folder() as folder:
        (folder / "shape").write_bytes(content)
        occ.call("BRepTools.Read", shape, str(folder / "shape"), occ.BRep_Builder())
    return shape


def tessellate_locally(
    shape: Shape, deflection: float, faces: Sequence[int] = (), fine: float = 0.0, angle: float = 0.5
) -> Tessellation:
    """A tessellation without cracks that is within `deflection` mm, and within `fine` mm of the edges of `faces`."""
    copy = occ.BRepBuilderAPI_Copy(shape, False, False).Shape()
    if len(faces):
        every, settings = children(copy, "face"), occ.mesh_settings(fine, deflection)
        # The second pass keeps these triangles, and the other faces take over the points on their edges.
        occ.BRepMesh_IncrementalMesh(compound(every[face] for face in faces), settings)
    return tessellate(copy, deflection, angle)


def points_on_face(face: Shape, uv: Floats) -> Floats:
    """The exact points (k, 3) of a face at parameters (k, 2)."""
    value = occ.BRepAdaptor_Surface(face, False).Value
    return np.array([value(u, v).Coord() for u, v in uv.tolist()])


def nearest_on_face(face: Shape, point: Floats) -> Floats | None:
    """The point (3,) of a trimmed face that is nearest to `point`, or None if the search fails."""
    vertex = occ.BRepBuilderAPI_MakeVertex(occ.gp_Pnt(*point.tolist())).Vertex()
    search = occ.BRepExtrema_DistShapeShape(vertex, face)
    if not search.IsDone() or not search.NbSolution():
        return None
    return np.array(search.PointOnShape2(1).Coord())


def side(solid: Shape, point: Floats, tolerance: float) -> int:
    """-1 if the point is inside the solid, 1 if outside, and 0 if within `tolerance` mm of its surface or unknown."""
    state = occ.BRepClass3d_SolidClassifier(solid, occ.gp_Pnt(*point.tolist()), tolerance).State()
    return -1 if state == occ.TopAbs_IN else int(state == occ.TopAbs_OUT)


def faceted_solid(vertices: Floats, triangles: Ints) -> Shape:
    """The solid inside closed, outward triangles (f, 3) on vertices (n, 3): one plane face for each."""
    corners = [occ.BRepBuilderAPI_MakeVertex(occ.gp_Pnt(*point)).Vertex() for point in vertices.tolist()]
    edges: dict[tuple[int, int], Shape] = {}
    faces = []
    for a, b, c in triangles.tolist():
        sides = (a, b), (b, c), (c, a)
        for start, end in sides:
            if (start, end) not in edges:
                edges[start, end] = occ.BRepBuilderAPI_MakeEdge(corners[start], corners[end]).Edge()
                edges[end, start] = edges[start, end].Reversed()
        wire = container("wire", (edges[ends] for ends in sides))
        normal = np.cross(vertices[b] - vertices[a], vertices[c] - vertices[a])
        plane = occ.gp_Pln(occ.gp_Pnt(*vertices[a].tolist()), occ.gp_Dir(*normal.tolist()))
        faces.append(occ.BRepBuilderAPI_MakeFace(plane, wire, False).Face())
    shell = container("shell", faces)
    shell.Closed(True)
    return container("solid", [shell])
