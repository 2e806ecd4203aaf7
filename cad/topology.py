"""Walking, grouping and placing OpenCascade shapes."""

from collections.abc import Iterable
from typing import Any

import numpy as np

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


def uses(shape: Shape, kind: str) -> list[Shape]:
    """The sub-shapes of one kind, once for each use and as the shape orients them."""
    found, explorer = [], occ.TopExp_Explorer(shape, getattr(occ, f"TopAbs_{kind.upper()}"))
    while explorer.More():
        found.append(occ.call(f"TopoDS.{kind.title()}", explorer.Current()))
        explorer.Next()
    return found


def compound(shapes: Iterable[Shape]) -> Shape:
    """The shapes as one."""
    return container("compound", shapes)


def container(kind: str, shapes: Iterable[Shape]) -> Shape:
    """A "compound", "solid", "shell" or "wire" that holds the shapes as they are."""
    builder, whole = occ.BRep_Builder(), getattr(occ, f"TopoDS_{kind.title()}")()
    getattr(builder, f"Make{kind.title()}")(whole)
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


def matrix(place: Any) -> Floats:
    """A TopLoc_Location as a (4, 4) placement."""
    motion = place.Transformation()
    return np.array([[motion.Value(row, column) for column in (1, 2, 3, 4)] for row in (1, 2, 3)] + [[0, 0, 0, 1]])


def members(shape: Shape) -> list[Shape]:
    """The direct sub-shapes, in order and as the shape orients them. A wire lists its seam twice."""
    found, iterator = [], occ.TopoDS_Iterator(shape)
    while iterator.More():
        found.append(iterator.Value())
        iterator.Next()
    return found
