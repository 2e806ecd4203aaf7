"""VTK's XML formats: unstructured grids (.vtu), polygons (.vtp), their pieces (.pvtu) and their series (.pvd)."""

import base64
import lzma
import mmap
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ...common.limits import MAX_ARRAY_BYTES, MAX_STEPS, checked_count
from ..mesh import Block, Field, Frame, Mesh, Result, add_frame, in_space
from .erosion import eroded_cells, erosion_mark
from .markup import beside, numbers, parse_xml
from .vtk_cells import GHOSTS, cell_blocks

_DECLARATION = re.compile(rb"<(/?)P?(PointData|CellData|DataArray)\b([^>]*)>")
_CUT = "an array is shorter than it declares. The file is truncated or damaged"


class _Document:
    """One XML file, whose arrays are decoded on demand."""

    def __init__(self, path: Path) -> None:
        data = path.read_bytes()
        self.patches = b"deal.II" in data[:400]  # That library gives each patch of cells its own nodes.
        self._appended, self._raw = memoryview(b""), False
        if (start := data.find(b"<AppendedData")) >= 0:
            mark, end = data.find(b"_", start), data.rfind(b"</AppendedData>")
            if not 0 <= mark < end:
                raise InputError("it is truncated: its appended data have no end. Write it again")
            self._appended, self._raw = memoryview(data)[mark + 1 : end], b"raw" in data[start:mark]
            data = data[:start] + b"</VTKFile>"
        self.root = parse_xml(data)
        if self.root.tag != "VTKFile":
            raise InputError("it is no VTK file. Check the extension")
        self._order: Literal["<", ">"] = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._word = np.dtype(self.root.get("header_type", "UInt32").lower()).newbyteorder(self._order)

    def array(self, element: Element | None, rows: int | None = None) -> Floats:
        """The values of a DataArray: in one row, or as (rows, components)."""
        if element is None:
            raise InputError("its points or cells are missing. Write it again as an unstructured grid")
        dtype = np.dtype(element.get("type", "").lower())
        text = "".join([element.text or "", *(child.tail or "" for child in element)])
        if element.get("format", "ascii") == "ascii":
            values = numbers(text, float if dtype.kind == "f" else np.int64).astype(dtype)
        else:
            if element.get("format") == "appended":
                source, raw = self._appended[int(element.get("offset", 0)) :], self._raw
            else:
                source, raw = memoryview(text.encode().translate(None, b" \t\r\n")), False
            values = np.frombuffer(self._unpacked(source, raw), dtype.newbyteorder(self._order)).astype(
                dtype, copy=False
            )
        if rows is None:
            return values
        if values.size != rows * _components(element):
            raise InputError(f"array {element.get('Name')!r} does not have {rows} entries. The file is damaged")
        return values.reshape(rows, _components(element))

    def _unpacked(self, source: memoryview, raw: bool) -> bytes | bytearray | memoryview:
        def take(start: int, size: int) -> tuple[bytes | memoryview, int]:
            """`size` bytes, and where they end in the source."""
            end = start + (size if raw else -(-size // 3) * 4)
            data = source[start:end] if raw else base64.b64decode(source[start:end])
            if len(data) < size:
                raise InputError(_CUT)
            return memoryview(data)[:size], end

        word = self._word.itemsize
        head, end = take(0, word)
        first = int(np.frombuffer(head, self._word)[0])
        packed = self.root.get("compressor")
        length = word * (3 + checked_count(first, "compressed blocks")) if packed else word
        head, end = take(0, length)
        header = np.frombuffer(head, self._word).tolist()
        size = checked_count(sum(header[3:]) if packed else first, "bytes in an array", MAX_ARRAY_BYTES)
        # Writers encode the header with the data, or on its own and then with padding.
        body = take(end, size)[0] if raw or source[end - 1] == ord("=") else take(0, length + size)[0][length:]
        if not packed:
            return body
        total = checked_count(
            header[1] * (first - 1) + (header[2] or header[1]) if first else 0, "bytes", MAX_ARRAY_BYTES
        )
        if total > 10_000 * size:
            raise InputError(_CUT)
        data, at = bytearray(total), 0
        for k, stored in enumerate(header[3:]):
            start, end = k * header[1], min(total, (k + 1) * header[1])
            block = _inflated(packed, body[at : at + stored], end - start)
            if len(block) != end - start:
                raise InputError(_CUT)
            data[start:end], at = block, at + stored
        return data


def _inflated(compressor: str, block: bytes | memoryview, size: int) -> bytes:
    if "LZ4" in compressor:
        import lz4.block

        return lz4.block.decompress(block, uncompressed_size=size)
    return (lzma.LZMADecompressor() if "LZMA" in compressor else zlib.decompressobj()).decompress(block, size + 1)


def _components(element: Element) -> int:
    return int(element.get("NumberOfComponents") or 1)


@dataclass(frozen=True)
class _Piece:
    document: _Document
    element: Element

    @property
    def points(self) -> int:
        return checked_count(int(self.element.get("NumberOfPoints", 0)), "points")

    @property
    def cells(self) -> int:
        counts = (int(self.element.get(f"NumberOf{what}", 0)) for what in ("Cells", "Verts", "Lines", "Polys"))
        return checked_count(sum(counts), "cells")

    def arrays(self, group: str) -> dict[str, Element]:
        return {array.get("Name", ""): array for array in self.element.iterfind(f"{group}/DataArray")}

    def blocks(self, first_point: int, first_cell: int) -> list[Block]:
        if int(self.element.get("NumberOfStrips", 0)):
            raise InputError("it holds triangle strips. Triangulate it and write it again")
        arrays, read = self.arrays("Cells") or self.arrays("Polys"), self.document.array
        ends, nodes = read(arrays.get("offsets")).astype(np.int64, copy=False), read(arrays.get("connectivity"))
        if len(nodes) and not 0 <= nodes.min() <= nodes.max() < self.points:
            raise InputError("a cell names a point that is not there. The file is damaged")
        types = read(arrays["types"]) if "types" in arrays else np.full(len(ends), 7)
        skipped = self.cells - len(ends)  # The vertices and lines before the polygons.
        if skipped and "types" in arrays:
            raise InputError(f"it declares {self.cells} cells and holds {len(ends)}. The file is damaged")
        ghosts = self.arrays("CellData").get(GHOSTS)
        kept = None if ghosts is None else read(ghosts)[skipped:].astype(int) & 33 == 0  # Duplicate or hidden.
        nodes = nodes.astype(np.int32)
        nodes += first_point
        return cell_blocks(types, ends, nodes, kept, first_cell + skipped)


def _pieces(paths: tuple[Path, ...]) -> list[_Piece]:
    """The pieces, that have points, of these files and of the files that they list."""
    pieces = []
    for path in paths:
        document = _Document(path)
        if not re.fullmatch("P?(UnstructuredGrid|PolyData)", document.root.get("type", "")):
            raise InputError(f"it holds a {document.root.get('type')}. Write it as an unstructured grid")
        for element in document.root.iterfind("*/Piece"):
            if "Source" in element.attrib:
                part = _Document(beside(path, element.attrib["Source"]))
                pieces += [_Piece(part, inner) for inner in part.root.iterfind("*/Piece")]
            else:
                pieces.append(_Piece(document, element))
    if not any(piece.points for piece in pieces):
        raise InputError("it holds no points. Write the result with its mesh")
    return [piece for piece in pieces if piece.points]


def _points(pieces: list[_Piece]) -> Floats:
    return in_space(np.concatenate([p.document.array(p.element.find("Points/DataArray"), p.points) for p in pieces]))


def _mesh(pieces: list[_Piece]) -> Mesh:
    points, counts = _points(pieces), [piece.points for piece in pieces]
    firsts = zip(np.cumsum([0, *counts]).tolist(), np.cumsum([0, *(p.cells for p in pieces)]).tolist(), strict=True)
    blocks = tuple(block for piece, at in zip(pieces, firsts, strict=False) for block in piece.blocks(*at))
    if pieces[0].document.patches:
        return Mesh(points, blocks, piece=np.arange(len(points)))
    return Mesh(points, blocks, piece=np.repeat(np.arange(len(pieces)), counts) if len(pieces) > 1 else None)


def _nodal(step: Callable[[], list[_Piece]], name: str) -> Floats:
    return np.concatenate([p.document.array(p.arrays("PointData")[name], p.points) for p in step()])


def _eroded(step: Callable[[], list[_Piece]], name: str) -> Ints:
    return eroded_cells(name, np.concatenate([p.document.array(p.arrays("CellData")[name], p.cells) for p in step()]))


def _add_step(fields: dict[str, Field], step: Callable[[], list[_Piece]], like: Element, time: float | None) -> None:
    """Add the nodal arrays that the element `like` declares."""
    mark = erosion_mark([array.get("Name", "") for array in like.iterfind(".//CellData/DataArray")])
    for name, array in {array.get("Name", ""): array for array in like.iterfind(".//PointData/DataArray")}.items():
        if array.get("type") != "String":
            frame = Frame(time, partial(_nodal, step, name), partial(_eroded, step, mark) if mark else None)
            add_frame(fields, name, _components(array), frame)


def read(path: Path) -> Result:
    """Read one step, in one file or in pieces."""
    pieces = _pieces((path,))
    mesh = _mesh(pieces)
    for piece in pieces:
        for cells in piece.element.findall("Cells"):
            cells.clear()  # Most of the file, and no longer needed.
    document = pieces[0].document
    clock = [a for a in document.root.iterfind("*/FieldData/DataArray") if a.get("Name") in ("TimeValue", "TIME")]
    fields: dict[str, Field] = {}
    _add_step(fields, lambda: pieces, pieces[0].element, float(document.array(clock[0])[0]) if clock else None)
    return Result(mesh, fields)


def _declared(path: Path) -> Element:
    """The tags of a step's arrays, picked out of its file without reading their data."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if b"</VTKFile>" not in data[-200:]:
            raise InputError(f"{path.name} is truncated. Write it again, or take it out of the series")
        end, at, tags = data.find(b"<AppendedData"), 0, []
        while (at := data.find(b"<", at + 1, end if end > 0 else len(data))) >= 0:
            if tag := _DECLARATION.match(data[at : at + 2000]):
                tags.append(b"<%s%s%s>" % tag.groups(b""))
    return parse_xml(b"<Piece>" + b"".join(tags) + b"</Piece>")


def read_series(path: Path) -> Result:
    """Read a series of steps on one mesh, which is taken from the last."""
    files: dict[float, list[Path]] = {}
    for entry in parse_xml(path.read_bytes()).iterfind("Collection/DataSet"):
        files.setdefault(float(entry.get("timestep") or 0), []).append(beside(path, entry.get("file", "")))
    if not checked_count(len(files), "steps", MAX_STEPS):
        raise InputError("it lists no files. Write the series again")
    times = sorted(files)
    last = _pieces(tuple(files[times[-1]]))
    mesh = _mesh(last)

    @lru_cache(1)
    def step(time: float) -> list[_Piece]:
        pieces = last if time == times[-1] else _pieces(tuple(files[time]))
        if [(p.points, p.cells) for p in pieces] != [(p.points, p.cells) for p in last]:
            raise InputError(f"the mesh at time {time:g} is not that of the last step. Give {files[time][0]} itself")
        return pieces

    fields: dict[str, Field] = {}
    for time in times:
        _add_step(
            fields, partial(step, time), last[0].element if time == times[-1] else _declared(files[time][0]), time
        )
    return Result(mesh, fields)
