"""Nastran results (.op2): Fortran records that form named tables."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ..elements import KINDS
from ..mesh import Field, Frame, Numbering, Result, add_frame
from . import nastran
from .markup import sibling
from .nastran_model import ELEMENTS, Cards, System, assembled, in_basic
from .records import CutOff

# By a record's first word: its card, and the words to an entry, which differ between releases.
_ELEMENTS = {
    5508: ("CTETRA", (12,)), 17200: ("CPYRAM", (16,)), 4108: ("CPENTA", (17,)), 7308: ("CHEXA", (22,)),
    5959: ("CTRIA3", (13, 14)), 15301: ("CTRIA3", (13, 14)), 9200: ("CTRIAR", (13, 14)), 4801: ("CTRIA6", (13, 14, 15)),
    2958: ("CQUAD4", (14, 15)), 15401: ("CQUAD4", (14, 15)), 8009: ("CQUADR", (14, 15)), 3101: ("CSHEAR", (6,)),
    4701: ("CQUAD8", (17, 16, 18)), 9108: ("CQUAD", (11,)),
}  # fmt: skip
_GRID, _BY_GRIDS, _BY_POINTS = 4501, {1701: "C", 1801: "R", 1901: "S"}, {2001: "C", 2101: "R", 2201: "S"}
_FIELDS = {1: "displacement", 7: "eigenvector"}


def _blocks(data: bytes, order: str) -> Iterator[memoryview]:
    at, endian = 0, "little" if order == "<" else "big"
    while at < len(data):
        size = int.from_bytes(data[at : at + 4], endian)  # type: ignore[arg-type]
        if data[at + 4 + size : at + 8 + size] != data[at : at + 4] or at + 8 > len(data):
            raise CutOff
        yield memoryview(data)[at + 4 : at + 4 + size]
        at += size + 8


def _records(data: bytes) -> Iterator[tuple[str, Ints]]:
    """Each record of each table, after the table's own three, with the table's name.

    A positive word announces a block of data, a negative one ends a record, and a zero ends a table.
    """
    order = "<" if data[:1] != b"\0" else ">"
    if data[:4] not in (b"\4\0\0\0", b"\0\0\0\4", b"\x08\0\0\0", b"\0\0\0\x08"):
        raise InputError("it is no Nastran OUTPUT2 file. Write it with PARAM,POST,-1")
    word = np.dtype(f"{order}i{max(data[:4])}")
    blocks, parts, name, place = _blocks(data, order), [], "", 0
    for block in blocks:
        mark = int(np.frombuffer(block, word)[0])
        if mark > 0:
            if (part := next(blocks, None)) is None:
                raise CutOff
            parts.append(part)
        elif mark == 0:
            parts, name, place = [], "", 0
        else:
            if mark == -1:
                name = bytes(parts[-1]).decode("latin-1").replace(" ", "") if parts else ""
            elif place <= -3:
                yield name, np.frombuffer(b"".join(parts[1:]), word)  # The first part is the record's type.
            parts, place = [], mark
    if name or parts:
        raise CutOff


def _reals(words: Ints, double: bool = False) -> Floats:
    return np.ascontiguousarray(words).view(f"{words.dtype.str[0]}f{8 if double else words.itemsize}").astype(float)


def _entries(words: Ints, sizes: tuple[int, ...], what: str, positive: list[int]) -> Ints:
    """A record's entries as rows, of the first size at which their numbers rise and the given columns are positive."""
    for size in sizes:
        if len(words) % size == 0:
            rows = words.reshape(-1, size)
            if np.all(np.diff(rows[:, 0]) > 0) and np.all(rows[:, positive] > 0):
                return rows
    raise InputError(f"its {what} record has a layout that is not known. Give the deck, with a table of displacements")


def _add_geometry(cards: Cards, table: str, key: int, words: Ints) -> None:
    if table.startswith("GEOM2") and key in _ELEMENTS:
        card, sizes = _ELEMENTS[key]
        kind = KINDS[ELEMENTS[card]]
        rows = _entries(words, sizes, card, [0, *range(2, 2 + kind.corners)])
        cards.elements.append((ELEMENTS[card], rows[:, 2 : 2 + kind.size]))
    elif table.startswith("GEOM1") and key == _GRID:
        rows = _entries(words, (8, 11), "GRID", [0])
        end = rows.shape[1] - 3
        cards.grids.append(np.column_stack([rows[:, :2], _reals(rows[:, 2:end], end == 8), rows[:, end]]))
    elif table.startswith("GEOM1") and key in _BY_POINTS:
        for row in _entries(words, (13, 22), "CORD2", [0, 1]):
            cards.systems[int(row[0])] = System(
                _BY_POINTS[key], int(row[3]), _reals(row[4:], len(row) == 22).reshape(3, 3)
            )
    elif table.startswith("GEOM1") and key in _BY_GRIDS:
        for row in _entries(words, (6,), "CORD1", [0]):
            cards.systems[int(row[0])] = System(_BY_GRIDS[key], None, row[3:])


def _displacement(rows: Ints, numbering: Numbering, nodal_axes: Floats | None) -> Floats:
    return in_basic(numbering.spread(rows[:, 0] // 10, _reals(rows[:, 2:5])), nodal_axes)


def read(path: Path) -> Result:
    """Read the real displacements and eigenvectors, in the basic system, on the file's mesh or else its deck's."""
    cards, steps, header, cut_off = Cards(), [], None, False
    try:
        for table, words in _records(path.read_bytes()):
            if table.startswith("GEOM") and len(words) > 3:
                _add_geometry(cards, table, int(words[0]), words[3:])
            elif table.startswith(("OUG", "BOUG", "OPHIG", "BOPHIG")):
                if header is None:
                    header = words if len(words) == 146 else None
                    continue
                if int(header[1]) in _FIELDS and header[9] == 8:  # Larger codes are complex, or sorted by node.
                    steps.append((table, header, words.reshape(-1, 8)))
                header = None
    except CutOff:
        if not steps:
            raise
        cut_off = True
    if cards.grids and cards.elements:
        model = assembled(cards)
    elif deck := sibling(path, (".bdf", ".dat", ".nas", ".fem")):
        model = nastran.read(deck)
    else:
        raise InputError("it holds no mesh. Put the deck beside it under the same name, or use PARAM,POST,-1")
    numbering = Numbering(model.mesh.numbers)
    fields: dict[str, Field] = {}
    for table, header, rows in steps:
        time = float(_reals(header[4:5])[0]) if header[0] // 10 in (6, 10) else None  # Transient, or nonlinear.
        axes = None if table.startswith("B") else model.nodal_axes
        add_frame(fields, _FIELDS[int(header[1])], 3, Frame(time, partial(_displacement, rows, numbering, axes)))
    return replace(model, fields=fields, cut_off=cut_off)
