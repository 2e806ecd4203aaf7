"""Ansys MAPDL results (.rst): records of a length, flags, data and a trailer, addressed in 4-byte words."""

from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ...common.limits import MAX_STEPS, checked_count
from ..elements import KINDS
from ..mesh import Field, Frame, Mesh, Numbering, Result, trimmed
from .records import CutOff, record_starts, rows_at

_ROUTINES = {
    "hex8": (5, 45, 46, 64, 65, 70, 164, 185, 190, 215, 225, 278),
    "hex20": (90, 95, 186, 191, 226, 279),
    "tet4": (72, 285),
    "tet10": (87, 92, 98, 168, 187, 227, 291),
    "quad4": (41, 42, 43, 63, 143, 163, 181, 182),
    "quad8": (82, 91, 93, 99, 183, 281),
}
# Contact, surface-effect, pretension, constraint, beam and mesh-only elements are no part of the shape.
_SHAPELESS = (*range(151, 157), *range(169, 180), 184, 189, 200, 251, 252, 288, 289)
_KINDS = {routine: kind for kind, routines in _ROUTINES.items() for routine in routines}
_MASKED, _WINDOWED, _ZLIB, _SHORT, _INTEGER = 0x08, 0x10, 0x20, 0x40, 0x80
_NO_VALUE = 2.0**100


class _Records:
    def __init__(self, path: Path) -> None:
        self.words = np.memmap(path, "<i4", "r", shape=(path.stat().st_size // 4,)).view(np.ndarray)

    def after(self, at: int) -> int:
        """Where the next record starts."""
        if at < 0 or at + 2 > len(self.words) or not 0 <= self.words[at] <= len(self.words) - at - 2:
            raise CutOff("a record lies past its end. The file is truncated or damaged")
        return at + int(self.words[at]) + 3

    def __getitem__(self, at: int) -> Floats:
        data, flags = self.words[at + 2 : self.after(at) - 1], int(self.words[at + 1]) >> 24
        if flags & _ZLIB:
            raise InputError("its records are compressed with zlib. Solve again after /FCOMP,RST,0")
        dtype = np.dtype({0: "<f8", _SHORT: "<f4", _INTEGER: "<i4"}.get(flags & (_SHORT | _INTEGER), "<i2"))
        if not flags & (_MASKED | _WINDOWED):
            return np.array(data.view(dtype))
        values = np.zeros(checked_count(int(data[0]), "values"), dtype)
        if flags & _MASKED:  # A bit for each place, then the values of the set bits.
            places = np.flatnonzero(int(data[1]) >> np.arange(len(values)) & 1)
            values[places] = data[2:].view(dtype)[: len(places)]
            return values
        at, width = 2, dtype.itemsize // 4
        for _ in range(data[1]):  # A window is one value, a run of values, or one value repeated.
            start, length, at = (
                (int(data[at]), 1, at + 1) if data[at] > 0 else (-int(data[at]), int(data[at + 1]), at + 2)
            )
            end = at + width * max(length, 1)
            values[start : start + abs(length)], at = data[at:end].view(dtype), end
        return values

    def header(self, at: int) -> list[int]:
        """A header record, filled up with zeros where an old release wrote a shorter one."""
        return [*self[at].tolist(), *[0] * 200]

    def table(self, starts: Ints, width: int, dtype: str) -> Floats:
        """(k, width) the first values of these records, filled up with zeros."""
        each, flags = np.dtype(dtype).itemsize // 4, _INTEGER if dtype == "<i4" else 0
        self.after(int(starts.max(initial=0)))
        plain = (self.words[starts + 1] >> 24 & 0xF8 == flags) & (self.words[starts] >= width * each)
        rows = np.zeros((len(starts), width), dtype)
        rows[plain] = rows_at(self.words, starts[plain] + 2, width * each).view(dtype)
        for k in np.flatnonzero(~plain):
            values = self[int(starts[k])][:width]
            rows[k, : len(values)] = values
        return rows


def _pointer(header: list[int], low: int, high: int, old: int | None = None) -> int:
    return header[low] & 0xFFFFFFFF | header[high] << 32 or (header[old] if old else 0)


def _kinds(records: _Records, geometry: list[int]) -> dict[int, str]:
    """The kind of each of the model's element types that is a solid or a shell."""
    start = _pointer(geometry, 20, 21, 6)
    offsets = records[records.after(start)] if geometry[64] else records[start][: geometry[1]]
    types = [records.header(start + int(offset)) for offset in offsets if offset]
    for entry in types:
        if entry[1] not in (*_KINDS, *_SHAPELESS) and entry[60] > 3:
            raise InputError(f"it holds elements of type {entry[1]}, which are not read. Export the part as .vtu")
    kinds = {entry[0]: _KINDS[entry[1]] for entry in types if entry[1] in _KINDS}
    return kinds | {entry[0]: "tri6" for entry in types if entry[1] == 183 and entry[2] == 1}


def _components(records: _Records, geometry: list[int], numbering: Numbering) -> dict[str, Ints]:
    """The user's sets of nodes. A negative number ends a run that the number before it starts."""
    sets, at = defaultdict(list), _pointer(geometry, 50, 51)
    for _ in range(geometry[48] if at else 0):
        entry, at = records[at].astype(np.int64), records.after(at)
        if entry[0] == 1:
            name, ids = entry[1:9].astype(">i4").tobytes().decode("latin-1").strip(" \0"), entry[9:]
            runs = [
                ids[k - 1] + np.arange(checked_count(1 - ids[k] - ids[k - 1], "nodes")) for k in np.flatnonzero(ids < 0)
            ]
            rows = numbering.find(np.concatenate([ids[ids > 0], *runs]))
            sets[name].append(rows[rows >= 0])
    return {name: np.concatenate(parts) for name, parts in sets.items() if not name.startswith("_")}


def _mesh(records: _Records, geometry: list[int]) -> tuple[Mesh, Floats]:
    """The mesh, and the (m, 3) angles in degrees by which each node's axes are turned."""
    first, count = _pointer(geometry, 26, 27, 8), checked_count(geometry[3], "nodes")
    nodes = records.table(first + record_starts(records.words[first:], count, 0, lambda size: size + 3), 7, "<f8")
    ids = nodes[:, 0].astype(np.int64)
    numbering, index = Numbering(ids), _pointer(geometry, 28, 29, 10)
    starts = index + records[index].astype("<i4").view("<i8")[: geometry[4]]
    types, blocks = records.table(starts, 2, "<i4")[:, 1], []
    for number, kind in _kinds(records, geometry).items():
        rows = records.table(starts[types == number], 10 + KINDS[kind].size, "<i4")
        blocks.append(trimmed(kind, numbering.rows(rows[:, 10:], blank=0)))
    return Mesh(nodes[:, 1:4], tuple(blocks), ids, node_sets=_components(records, geometry, numbering)), nodes[:, 4:]


def _displacement(records: _Records, start: int, order: Ints, numbering: Numbering, angles: Floats) -> Floats:
    header = records.header(start)
    freedoms, at = header[20 : 20 + header[19]], start + _pointer(header, 104, 105, 10)
    values = records[at]
    width = len(freedoms) + header[97]
    values = values[: min(header[2], len(values) // width) * width].reshape(-1, width)
    ids = order if len(values) == header[2] else order[records[records.after(at)][: len(values)] - 1]
    moves = np.column_stack([values[:, freedoms.index(k)] if k in freedoms else np.zeros(len(ids)) for k in (1, 2, 3)])
    moves = numbering.spread(ids, np.where(np.abs(moves) == _NO_VALUE, np.nan, moves))
    if np.any(turned := angles.any(1)):
        moves[turned] = Rotation.from_euler("ZXY", angles[turned], degrees=True).apply(moves[turned])
    return moves


def read(path: Path) -> Result:
    """Read the mesh, its node components and the displacement of each result set, in global axes."""
    records = _Records(path)
    if records.header(0)[0] != 12:
        raise InputError("it is no Ansys MAPDL result file. Check the extension")
    header = records.header(records.after(0))
    if _pointer(header, 22, 23) > len(records.words) + 2:
        raise CutOff
    if header[48] not in (0, header[2]):
        raise InputError("it is one part of a distributed solution. Combine the parts first, with RESCOMBINE")
    mesh, angles = _mesh(records, records.header(_pointer(header, 15, 46)))
    order, numbering = records[_pointer(header, 14, 45)][: header[2]], Numbering(mesh.numbers)
    frames = []
    if count := checked_count(header[8], "steps", MAX_STEPS):
        index, times = records[_pointer(header, 10, 40)].tolist(), records[_pointer(header, 11, 41)]
        for k in range(count):
            start = _pointer([*index, *[0] * header[3]], k, header[3] + k)
            solution = records.header(start)
            if _pointer(solution, 104, 105, 10) and {1, 2, 3} & set(solution[20 : 20 + solution[19]]):
                frames.append(Frame(float(times[k]), partial(_displacement, records, start, order, numbering, angles)))
    warnings = ("The model is cyclic, and only its stored sector is rebuilt.",) if header[20] > 1 else ()
    return Result(mesh, {"U": Field(3, frames)} if frames else {}, warnings)
