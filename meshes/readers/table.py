"""A table of node numbers and displacements: CSV, and the listings of Abaqus, Ansys, Nastran and CalculiX."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...common.arrays import Floats, Ints, norm
from ...common.errors import InputError
from ...common.text import read_text
from ...common.units import MILLIMETRES
from ..elements import KINDS
from ..fields import candidates, choose_field, is_something_else, listed, with_vectors
from ..mesh import Field, Mesh, Numbering, in_space
from ..tidying import used_nodes
from .table_cells import Row, as_numbers, filled, is_number, node_number, split_rows

_NODE = re.compile(
    r"(node|nodes|nid|grid|point|knoten|noeud|nœud|nodo|n)?[ _.-]*(label|number|nummer|num|no|nr|id|#)?\.?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\s*[(\[]\s*(\w*[^\W\dxyz]\w*)\s*[)\]]$|[ _/](mm|cm|um|m|in)$", re.IGNORECASE)
_MEANINGFUL = re.compile(r"[xyz123]$|sum|magn|total|loc|coor|reac|force|stress|temp", re.IGNORECASE)
_PLACES = re.compile(r"[xyz]\b|.*(coor|loc|pos)", re.IGNORECASE)


@dataclass(frozen=True)
class _Header:
    """Where a header stands among the rows, the column of the node numbers, and each column's name and unit."""

    row: int
    node: int
    names: list[str]
    units: list[str]


def _vectors(names: list[str], plane: bool) -> dict[str, Field]:
    fields = with_vectors({name: Field(1, []) for name in names if name}, plane)
    return {name: field for name, field in fields.items() if field.components > 1}


def _header(rows: list[Row]) -> _Header | None:
    """The first row that names a node column or a vector, and is followed, soon, by a row with a number there."""
    for k, (_, cells) in enumerate(rows[:5000]):
        cells = [cells[0].lstrip("#%/! "), *cells[1:]]
        if not cells[0] and rows[k][1][0]:  # A comment mark stood on its own.
            cells = cells[1:]
        nodes = [c for c, cell in enumerate(cells) if cell and _NODE.fullmatch(cell)]
        if (
            len(cells) < 3
            or any(map(is_number, cells))
            or not (nodes or _vectors([_UNIT.sub("", c) for c in cells], False))
        ):
            continue
        node = min(nodes, key=lambda c: "node" not in cells[c].lower(), default=0)
        for _, below in rows[k + 1 : k + 4]:
            if len(below) > max(node, 2) and node_number(below[node]) is not None:
                units = [(m[1] or m[2]).lower().replace("μ", "u") if (m := _UNIT.search(c)) else "" for c in cells]
                return _Header(k, node, [_UNIT.sub("", cell) for cell in cells], units)
    return None


def _named_columns(header: _Header, wanted: str | None, plane: bool) -> list[int] | None:
    """The displacement's columns by their names, or None if the names do not say."""
    names = header.names
    vectors = _vectors(names, plane)
    if wanted and set(asked := [name.strip() for name in wanted.split(",")]) <= set(names) and len(asked) > 1:
        chosen = ", ".join(asked)
    elif vectors and (wanted or candidates(vectors, plane)):
        chosen = choose_field(vectors, wanted, plane) or ""
    else:
        others = [name for name in vectors if not is_something_else(name)]
        others = [name for name in others if not _PLACES.match(name)] or others
        if not vectors:
            return None
        if len(others) != 1:
            raise InputError(f"its columns {listed(names)} name no single displacement. Name the three with `field`")
        chosen = others[0]
    if any(names.count(name) > 1 for name in chosen.split(", ")):
        raise InputError(f"it has the columns {chosen!r} more than once. Keep one step in the table")
    return [names.index(name) for name in chosen.split(", ")]


def _plain_columns(rows: list[Row], places: Floats, plane: bool) -> list[int]:
    """The displacement's columns after the node numbers, where no header names them."""
    width = _width(rows)
    if width == 4 or width == 3 and plane:
        return list(range(1, width))
    if width == 5:
        values = as_numbers(rows, [1, 2, 3, 4])
        for size, rest in ((3, [0, 1, 2]), (0, [1, 2, 3])):
            if np.allclose(values[:, size], norm(values[:, rest]), rtol=2e-3, atol=0):
                return [k + 1 for k in rest]
    if width == 7:  # With coordinates before the displacement, or with rotations after it.
        return [4, 5, 6] if _are_places(as_numbers(rows, [1, 2, 3]), places) else [1, 2, 3]
    raise InputError(f"it has {width} columns, and no header says which are the displacement. Add: node,ux,uy,uz")


def _are_places(values: Floats, places: Floats) -> bool:
    """Whether (k, 3) values follow the nodes' positions, where those are known, as no displacement does."""
    known = np.isfinite(places + values).all(1)
    return bool(known.any() and np.median(norm(values - places)[known]) < 0.3 * np.median(norm(places[known])))


def _numbered(mesh: Mesh, ids: Ints) -> Ints:
    """The mesh's row for each of the table's numbers. A mesh with no numbers of its own may be counted from 1."""
    from_one = mesh.node_ids is None and ids.min() == 1 and ids.max() == len(mesh.points)
    return Numbering(mesh.numbers).find(ids - from_one)


def _width(rows: list[Row]) -> int:
    return Counter(filled(cells) for _, cells in rows).most_common(1)[0][0]


def _refuse_ragged(rows: list[Row], names: list[str] | None) -> None:
    """A cell too many or too few would shift the others into the wrong columns."""
    width = _width(rows)
    if names and width > filled(names):
        raise InputError("its rows have more columns than its header, as with commas for both decimals and columns")
    if names and max(len(cells) for _, cells in rows) < filled(names):
        raise InputError("its header has more columns than its rows. Give each column a name of one word")
    for line, cells in rows:
        if len(cells) < width or filled(cells) > (filled(names) if names else width):
            more = "fewer" if len(cells) < width else "more"
            raise InputError(f"line {line} has {more} columns than the others. It is damaged or truncated")


def _refuse_cut_number(text: str, rows: list[Row], columns: list[int]) -> None:
    """A table with no final line end may have lost digits. That shows where all other rows have one format."""
    if (
        text.endswith(("\n", " "))
        or len(rows) < 3
        or rows[-1][0] <= text.count("\n")
        or columns[-1] != len(rows[-1][1]) - 1
    ):
        return
    *forms, last = (re.sub(r"\d", "0", re.sub(r"^[-+]?\d*|[-+]", "", cells[-1])) for _, cells in rows[-50:])
    if len(set(forms)) == 1 and len(last) < len(forms[0]):
        raise InputError(f"its last number, on line {rows[-1][0]}, is cut short. The table is truncated")


def parse_table(text: str, mesh: Mesh, wanted: str | None = None, units: str = "mm") -> tuple[Floats, tuple[str, ...]]:
    """(m, 3) displacements at the mesh's nodes, and warnings. Every node of an element needs a row.

    Args:
        wanted: the name of the displacement's columns, or their three names with commas between.
        units: those of the mesh. A header that gives another is converted from.
    """
    rows, plane = split_rows(text), not mesh.points[:, 2].any()
    header = _header(rows)
    node = header.node if header else 0
    rows = rows[header.row + 1 :] if header else rows
    if not header and not any(cells[0] for _, cells in rows[len(rows) // 2 :]):
        rows = [(line, cells[1:]) for line, cells in rows]  # An empty first column.
    rows = [
        r for r in rows if len(r[1]) > node and node_number(r[1][node]) is not None and sum(map(is_number, r[1])) > 1
    ]
    if not rows:
        raise InputError("it has no rows of a node number and displacements. Write it as: node,ux,uy,uz")
    ids = np.array([node_number(cells[node]) for _, cells in rows], np.int64)
    surfaces_and_solids = tuple(block for block in mesh.blocks if KINDS[block.kind].dimension > 1)
    at, used = _numbered(mesh, ids), used_nodes(surfaces_and_solids, len(mesh.points))
    places = np.where(at[:, None] >= 0, mesh.points[at], np.nan)
    columns = _named_columns(header, wanted, plane) if header else None
    if columns is None and header and (node or any(map(_MEANINGFUL.search, header.names[1:]))):
        raise InputError("its columns do not name all three components. Call them ux, uy and uz")
    by_name = columns is not None
    named = columns is not None and header is not None and not _PLACES.match(header.names[columns[0]])
    columns = columns or _plain_columns(rows, places, plane)
    _refuse_ragged(rows, header.names if header and by_name else None)
    _refuse_cut_number(text, rows, columns)
    values, warnings = in_space(as_numbers(rows, columns)), []
    if not named and _are_places(values, places):
        raise InputError(
            "its columns hold positions. Export displacements, or, if these are such, call them ux, uy, uz"
        )
    for axis, column in enumerate(columns):
        unit = header.units[column] if header and column < len(header.units) else ""
        if unit in MILLIMETRES and unit != units:
            values[:, axis] *= MILLIMETRES[unit] / MILLIMETRES[units]
            warnings = [f"The table's displacements are in {unit}, and are converted to the mesh's {units}."]
    if len(bad := np.flatnonzero(np.isin(at, used) & ~np.isfinite(values).all(1))):
        raise InputError(f"node {ids[bad[0]]}, on line {rows[bad[0]][0]}, is NaN or infinite. Check the solution")
    spread = np.full((len(mesh.points) + 1, 3), np.nan)
    spread[at] = values
    if len(clash := np.flatnonzero((at >= 0) & ~np.isclose(spread[at], values, 0, 0, equal_nan=True).all(1))):
        raise InputError(
            f"node {ids[clash[0]]}, on line {rows[clash[0]][0]}, comes again with other values. "
            "Keep one step and one instance in the table"
        )
    if len(missing := np.setdiff1d(used, at)):
        raise InputError(
            f"it has no row for {len(missing)} node(s) of the mesh, first node {mesh.numbers[missing[0]]}. "
            "It is truncated, or was not exported for all nodes"
        )
    if np.any(at < 0):
        warnings.append(f"The table has {np.sum(at < 0)} node(s) that the mesh has not, first node {ids[at < 0][0]}.")
    return spread[:-1], tuple(warnings)


def read_table(path: Path, mesh: Mesh, wanted: str | None, units: str) -> tuple[Floats, tuple[str, ...]]:
    """As `parse_table`, from a file."""
    return parse_table(read_text(path), mesh, wanted, units)
