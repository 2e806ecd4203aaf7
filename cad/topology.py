"""Walking, grouping and placing OpenCascade shapes."""

from collections.abc import Iterable
from typing import Any

from ..common.arrays import Floats
from . import occ
from .occ import Shape


def index(shape: Shape, kind: str) -> Any:
    """An indexed map of the distinct sub-shapes of one kind; its `FindIndex` counts from 1."""
    found = occ.TopTools_IndexedMapOfShape()
    occ.call("TopExp.MapShapes", shape, getattr(occ, f"TopAbs_{kind.upper()}"), found)
    return found


def children(shape: Shape, kind: str) -> list[Shape]:
    """The distinct sub-shapes of one kind: "solid", "shell", "face", "wire", "edge" or "vertex"."""
    found = index(shape, kind)
    return [occ.call(f"TopoDS.{kind.title()}", found.FindKey(i + 1)) for i in range(found.Size())]


def compound(shapes: Iterable[Shape]) -> Shape:
    """The shapes as one."""
    builder, whole = occ.BRep_Builder(), occ.TopoDS_Compound()
    builder.MakeCompound(whole)
    for shape in shapes:
        builder.Add(whole, shape)
    return whole


def location(placement: Floats) -> Any:
    """A (4, 4) rigid placement as a TopLoc_Location."""
    motion = occ.gp_Trsf()
    motion.SetValues(*placement[:3].ravel().tolist())
    return occ.TopLoc_Location(motion)


def placed(shape: Shape, placement: Floats) -> Shape:
    """The shape moved by a (4, 4) rigid placement; the geometry is shared."""
    return shape.Moved(location(placement))
