"""Simple solids, and results in which they have moved rigidly, for the collision tests."""

import numpy as np
from fea2cad.cad import occ
from fea2cad.cad.measure import tessellate
from fea2cad.cad.part import Part
from fea2cad.cad.topology import children, compound
from fea2cad.meshes.skin import Skin
from fea2cad.stages.collide import Deformed
from fea2cad.stages.load import Loaded
from scipy.sparse import eye_array

TOLERANCE = 0.005


def box(low, high):
    return occ.BRepPrimAPI_MakeBox(occ.gp_Pnt(*map(float, low)), occ.gp_Pnt(*map(float, high))).Solid()


def rod(radius, x0, x1, z=0.0):
    """A cylinder along x."""
    axis = occ.gp_Ax2(occ.gp_Pnt(float(x0), 0.0, float(z)), occ.gp_Dir(1.0, 0.0, 0.0))
    return occ.BRepPrimAPI_MakeCylinder(axis, float(radius), float(x1 - x0)).Solid()


def ball(radius, centre):
    return occ.BRepPrimAPI_MakeSphere(occ.gp_Pnt(*map(float, centre)), float(radius)).Solid()


def cut(shape, tool):
    return occ.BRepAlgoAPI_Cut(shape, tool).Shape()


def fused(first, second):
    return occ.BRepAlgoAPI_Fuse(first, second).Shape()


def sleeve(bore, x0, x1):
    return cut(rod(bore + 4, x0, x1), rod(bore, x0 - 1, x1 + 1))


def arrived(*bodies, name="result"):
    """A result from (shape where it has arrived, the displacement that brought it there) for each body."""
    meshes = [tessellate(occ.BRepBuilderAPI_Copy(shape).Shape(), 0.05) for shape, _ in bodies]
    starts = np.cumsum([0] + [len(mesh.vertices) for mesh in meshes])
    moves = np.vstack([np.tile(move, (n, 1)) for (_, move), n in zip(bodies, np.diff(starts), strict=True)]) * 1.0
    triangles = np.vstack([mesh.triangles + start for mesh, start in zip(meshes, starts, strict=False)])
    body = np.repeat(np.arange(len(meshes)), [len(mesh.triangles) for mesh in meshes])
    shape = compound(shape for shape, _ in bodies)
    skin = Skin(
        points=np.vstack([mesh.vertices for mesh in meshes]) - moves,
        triangles=triangles,
        mids=None,
        facet=np.arange(len(triangles)),
        body=body,
        shell=body,
        weights=eye_array(starts[-1]).tocsr(),
        node_ids=np.arange(starts[-1]),
        labels=np.full(len(triangles), -1),
        label_names=(),
        precision=0.0,
        sheet=not children(shape, "solid"),
    )
    loaded = Loaded(skin=skin, displacement=moves, step=1, time=None, field="U", scale=1.0, interior=None, warnings=())
    return Deformed(Part(name, shape), loaded, TOLERANCE)


def shifted(x=0.0, y=0.0, z=0.0):
    placement = np.eye(4)
    placement[:3, 3] = x, y, z
    return placement


def crescent(radius, bore, offset):
    """The area of a circle that lies outside a larger one."""
    a = np.arccos((offset**2 + radius**2 - bore**2) / (2 * offset * radius))
    b = np.arccos((offset**2 + bore**2 - radius**2) / (2 * offset * bore))
    return np.pi * radius**2 - radius**2 * (a - np.sin(2 * a) / 2) - bore**2 * (b - np.sin(2 * b) / 2)
