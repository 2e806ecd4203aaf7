"""XDMF (.xdmf, .xmf): XML that describes arrays in itself, in HDF5 files or in raw ones."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...common.arrays import Floats
from ...common.errors import InputError
from ...common.limits import MAX_INCLUDE_DEPTH, checked_count
from ..elements import KINDS
from ..mesh import Block, Field, Frame, Mesh, Result, add_frame, in_space
from .hdf5 import stored
from .markup import beside, numbers, parse_xml
from .records import record_starts, rows_at

_SHAPES = {"tri": "tri", "qua": "quad", "tet": "tet", "hex": "hex", "wed": "wedge", "pyr": "pyramid"}
_MIXED = {
    4: "tri3", 5: "quad4", 6: "tet4", 7: "pyramid5", 8: "wedge6", 9: "hex8", 34: "line3", 35: "quad9", 36: "tri6",
    37: "quad8", 38: "tet10", 39: "pyramid13", 40: "wedge15", 41: "wedge18", 48: "hex20", 50: "hex27",
}  # fmt: skip


class _Document:
    def __init__(self, path: Path) -> None:
        self.path, self.root = path, parse_xml(path.read_bytes())

    def resolved(self, element: Element) -> Element:
        """The element, or the one that it refers to."""
        for _ in range(MAX_INCLUDE_DEPTH):
            if (reference := element.get("Reference")) is None:
                return element
            target = (element.text or "" if reference == "XML" else reference).strip()
            if (found := self.root.find(re.sub(r"^/Xdmf/", "./", target))) is None:
                raise InputError(f"it refers to {target}, which it does not hold. The file is damaged")
            element = found
        raise InputError("its references run in a circle. The file is damaged")

    def part(self, grid: Element, tag: str) -> Element:
        """A grid's Topology or Geometry: its own, or that of the grid that it includes."""
        own = grid.find(tag)
        if own is None:
            pointers = " ".join(child.get("xpointer", "") for child in grid)
            owners = [other for other in self.root.iter() if other.find(tag) is not None]
            named = [
                other for other in owners if re.search(f"""["']{re.escape(other.get("Name", ""))}["']""", pointers)
            ]
            own = next((other.find(tag) for other in named or owners), None)
        if own is None:
            raise InputError(f"it has no {tag}. Write the result with its mesh")
        return self.resolved(own)

    def array(self, item: Element) -> Floats:
        item = self.resolved(item)
        shape = [checked_count(int(size), "entries") for size in item.get("Dimensions", "").split()]
        form, source = item.get("Format", "XML"), (item.text or "").strip()
        if item.get("ItemType", "Uniform").lower() == "hyperslab":
            start, stride, count = self.array(item[0]).astype(int).reshape(3, -1)
            return self.array(item[1])[tuple(map(slice, start, start + stride * count, stride))]
        if item.get("ItemType") == "Function" and item.get("Function", "").upper().startswith("JOIN"):
            return np.column_stack([self.array(child).ravel() for child in item])
        if form == "HDF":
            file, _, name = source.rpartition(":")
            values = stored(beside(self.path, file), name)
        elif form == "Binary":
            kind = {"Float": "f", "UInt": "u"}.get(item.get("NumberType") or item.get("DataType", "Float"), "i")
            dtype = f"{'>' if item.get('Endian') == 'Big' else '<'}{kind}{item.get('Precision', 4)}"
            values = np.fromfile(beside(self.path, source), dtype, int(np.prod(shape)), offset=int(item.get("Seek", 0)))
        else:
            values = numbers(source)
        if shape and values.size != np.prod(shape):
            raise InputError(f"an array has {values.size} values, and declares {shape}. The files do not match")
        return values.reshape(shape or values.shape).astype(values.dtype.newbyteorder("="), copy=False)

    def points(self, grid: Element) -> Floats:
        geometry = self.part(grid, "Geometry")
        layout = (geometry.get("GeometryType") or geometry.get("Type", "XYZ")).upper()
        arrays = [self.array(item) for item in geometry.iterfind("DataItem")]
        if layout in ("X_Y_Z", "X_Y"):
            return in_space(np.column_stack([array.ravel() for array in arrays]))
        if layout not in ("XYZ", "XY"):
            raise InputError(f"its geometry is {layout}. Write it as an unstructured grid")
        return in_space(arrays[0].reshape(-1, len(layout)))

    def blocks(self, grid: Element, first: int) -> Iterator[Block]:
        topology = self.part(grid, "Topology")
        name = (topology.get("TopologyType") or topology.get("Type", "")).lower()
        if name in ("polyvertex", "polyline", "edge_3"):
            return
        first -= int(topology.get("BaseOffset", 0))
        nodes = self.array(topology[0]).astype(np.int64)
        if name == "mixed":
            words = nodes.ravel()
            starts = record_starts(words, None, 0, _length)
            for code in set(np.unique(words[starts]).tolist()) & set(_MIXED):
                size = KINDS[_MIXED[code]].size
                yield Block(_MIXED[code], first + rows_at(words, starts[words[starts] == code] + 1, size))
            return
        shape, count = _SHAPES.get(name[:3]), name.partition("_")[2]
        kind = next((key for key, k in KINDS.items() if k.shape == shape and count in ("", str(k.size))), None)
        if kind is None:
            raise InputError(f"its topology {name!r} is not supported. Write linear or quadratic elements")
        yield Block(kind, first + nodes.reshape(-1, KINDS[kind].size))


def _length(code: int) -> int:
    if code in (1, 2):  # A point or a straight line, after its count of nodes.
        return 2 + code
    if code not in _MIXED:
        raise InputError(f"it holds cells of XDMF type {code}, which are not supported")
    return 1 + KINDS[_MIXED[code]].size


def _uniform(grid: Element, time: float | None) -> Iterator[tuple[float | None, Element]]:
    """The plain grids within a grid, each with its time."""
    clock, children = grid.find("Time"), grid.findall("Grid")
    times = [time] * len(children)
    if clock is not None and "Value" in clock.attrib:
        times = [time := float(clock.attrib["Value"])] * len(children)
    elif clock is not None and len(listed := numbers("".join(clock.itertext()))) == len(children):
        times = listed.tolist()
    elif grid.get("CollectionType") == "Temporal":
        times = list(range(len(children)))
    if not children:
        yield time, grid
    for child, at in zip(children, times, strict=True):
        yield from _uniform(child, at)


def _nodal(document: _Document, items: list[Element], counts: list[int]) -> Floats:
    arrays = [document.array(item) for item in items]
    width = _components(document, items[0], counts[0])
    if [array.size for array in arrays] != [count * width for count in counts] or not width:
        raise InputError("a field does not have one value for each node. The mesh must be the same at every step")
    return np.concatenate([array.reshape(-1, width) for array in arrays])


def _components(document: _Document, item: Element, count: int) -> int:
    shape = [int(size) for size in document.resolved(item).get("Dimensions", "").split()]
    return shape[-1] if len(shape) > 1 and shape[-1] != count else int(np.prod(shape)) // count


def read(path: Path) -> Result:
    """Read the nodal attributes of every step, on the mesh of the last."""
    document = _Document(path)
    domain = document.root.find("Domain")
    grids = list(_uniform(domain, None)) if domain is not None else []
    steps: dict[tuple[str, float | None], list[tuple[Element, Element]]] = defaultdict(list)
    for time, grid in grids:
        for attribute in grid.iterfind("Attribute"):
            if attribute.get("Center", "Node") == "Node" and len(attribute):
                steps[attribute.get("Name", ""), time].append((grid, attribute[0]))
    if not grids:
        raise InputError("it holds no grid, or is no XDMF file. Write the result with its mesh")
    pieces = [grid for grid, _ in list(steps.values())[-1]] if steps else [grids[0][1]]
    points = [document.points(grid) for grid in pieces]
    counts = [len(part) for part in points]
    firsts = np.cumsum([0, *counts]).tolist()
    blocks = tuple(block for grid, first in zip(pieces, firsts, strict=False) for block in document.blocks(grid, first))
    fields: dict[str, Field] = {}
    for (name, time), parts in steps.items():
        items = [item for _, item in parts]
        frame = Frame(time, partial(_nodal, document, items, counts))
        add_frame(fields, name, _components(document, items[0], counts[0]), frame)
    piece = np.repeat(np.arange(len(pieces)), counts) if len(pieces) > 1 else None
    return Result(Mesh(np.concatenate(points), blocks, piece=piece), fields)
