"""CAD bodies, and meshes of them that need no mesher."""

import numpy as np
from fea2cad.cad import occ
from fea2cad.cad.part import Part
from fea2cad.cad.step import write_step
from fea2cad.cad.topology import children
from fea2cad.meshes.elements import KINDS
from fea2cad.stages.load import from_arrays

CORNERS = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])


def cuboid(low, high):
    return occ.BRepPrimAPI_MakeBox(occ.gp_Pnt(*low), occ.gp_Pnt(*high)).Solid()


def rod(start, direction, radius, length):
    return occ.BRepPrimAPI_MakeCylinder(occ.gp_Ax2(occ.gp_Pnt(*start), occ.gp_Dir(*direction)), radius, length).Solid()


def cut(body, tool):
    return children(occ.BRepAlgoAPI_Cut(body, tool).Shape(), "solid")[0]


def fused(body, tool):
    return children(occ.BRepAlgoAPI_Fuse(body, tool).Shape(), "solid")[0]


def tube():
    """Radii 3 and 5, from x = 0 to 30."""
    return cut(rod((0, 0, 0), (1, 0, 0), 5, 30), rod((0, 0, 0), (1, 0, 0), 3, 30))


def saved(folder, model, name="model.step"):
    write_step(model if isinstance(model, Part) else Part("model", model), folder / name)
    return folder / name


def welded(places):
    """Points and elements from the (e, k, 3) places of each element's nodes."""
    _, first, cells = np.unique(places.reshape(-1, 3).round(9) + 0.0, axis=0, return_index=True, return_inverse=True)
    return places.reshape(-1, 3)[first], cells.reshape(len(places), -1)


def bricks(low, high, counts, kind="hex20", mapping=np.asarray, straight=False):
    """Points and hexahedra of a box, taken through `mapping`; with `straight` the mid nodes lie on the chords."""
    corners = low + (np.array(list(np.ndindex(*counts)))[:, None] + CORNERS) / counts * np.subtract(high, low)
    corners = mapping(corners) if straight else corners
    places = np.concatenate([corners, *(corners[:, span].mean(axis=1, keepdims=True) for span in KINDS[kind].spans)], 1)
    return welded(places if straight else mapping(places))


def tube_mesh(around=12, along=6, **options):
    def polar(places):
        x, radius, angle = np.moveaxis(places, -1, 0)
        return np.stack([x, radius * np.cos(angle), radius * np.sin(angle)], axis=-1)

    return bricks((0, 3, 0.1), (30, 5, 0.1 + 2 * np.pi), (along, 1, around), mapping=polar, **options)


def together(*meshes):
    """Meshes as one, with no node in common."""
    starts = np.cumsum([0] + [len(points) for points, _ in meshes])
    return np.vstack([p for p, _ in meshes]), np.vstack([c + k for (_, c), k in zip(meshes, starts, strict=False)])


def named(cells):
    return {{4: "quad", 8: "hexahedron", 20: "hexahedron20"}[cells.shape[1]]: cells}


def bent(points, radius=60.0):
    """The x axis rolled onto a circle."""
    x, y, z = points.T
    return np.column_stack([(radius - z) * np.sin(x / radius), y, radius - (radius - z) * np.cos(x / radius)])


def loaded(points, cells, displacement=None, units="mm"):
    displacement = bent(points) - points if displacement is None else displacement
    return from_arrays(points, named(cells), displacement, units, keep_interior=True).state()
