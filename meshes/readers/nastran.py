"""Nastran bulk data (.bdf, .nas, .dat, .fem) in small, large and free fields."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...common.errors import InputError
from ..elements import KINDS
from ..mesh import Result
from .decks import expanded
from .nastran_model import ELEMENTS, Cards, System, assembled

_INCLUDE = re.compile(r"""(?im)^ *INCLUDE\s+(?P<name>'[^']+'|"[^"]+"|\S+)""")
_SHORT_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d)")


def _cards(text: str) -> Iterator[list[str]]:
    """Each card as its name and its data fields, with continuation lines joined."""
    card: list[str] = []
    for line in text.upper().split("\n"):
        line = line.partition("$")[0].rstrip()
        if not line:
            continue
        if "," in line:
            name, *fields = (field.strip() for field in line.split(","))
            count = 4 if "*" in name else 8
            fields = fields if len(fields) > count + 1 else [*fields, *[""] * count][:count]
        else:
            line = line.expandtabs(8)
            name = line[:8].strip()
            width = 16 if "*" in name else 8
            fields = [line[at : at + width].strip() for at in range(8, 72, width)]
        if name and name[0] not in "+*":
            if card:
                yield card
            card = [name.rstrip("* ")]
        card += fields
    if card:
        yield card


def _real(field: str) -> float:
    """A number, which may leave out the E of its exponent, as in 1.5-3."""
    return float(_SHORT_EXPONENT.sub("E", field.replace("D", "E")) or 0)


def read(path: Path) -> Result:
    """Read the grid points, coordinate systems and solid and shell elements."""
    text = expanded(path, _INCLUDE)
    bulk = re.search(r"(?im)^ *BEGIN +BULK.*", text)
    end = re.search(r"(?im)^ *ENDDATA", text)
    cards, elements, grids, defaults = Cards(), defaultdict(list), [], [0.0, 0.0]
    for name, *fields in _cards(text[bulk.end() if bulk else 0 : end.start() if end else None]):
        fields += [""] * 22
        try:
            if name == "GRID":
                systems = [float(int(fields[k])) if fields[k] else np.nan for k in (1, 5)]
                grids.append([int(fields[0]), systems[0], *map(_real, fields[2:5]), systems[1]])
            elif name == "GRDSET":
                defaults = [int(fields[1] or 0), int(fields[5] or 0)]
            elif name in ELEMENTS:
                elements[ELEMENTS[name]].append([int(f or 0) for f in fields[2 : 2 + KINDS[ELEMENTS[name]].size]])
            elif re.fullmatch("CORD2[RCS]", name):
                points = np.reshape([_real(field) for field in fields[2:11]], (3, 3))
                cards.systems[int(fields[0])] = System(name[5], int(fields[1] or 0), points)
            elif re.fullmatch("CORD1[RCS]", name):
                for number, *nodes in (part for part in (fields[:4], fields[4:8]) if part[0]):
                    cards.systems[int(number)] = System(name[5], None, np.array([int(node) for node in nodes]))
        except ValueError as error:
            raise InputError(f"the card {name} {fields[0]} has a field that is no number. Check its columns") from error
    if grids:
        table = np.array(grids)
        table[:, [1, 5]] = np.where(np.isnan(table[:, [1, 5]]), defaults, table[:, [1, 5]])
        cards.grids.append(table)
    cards.elements += [(kind, np.array(rows)) for kind, rows in elements.items()]
    if bulk and not end:
        raise InputError("it has BEGIN BULK and no ENDDATA, so it may be truncated. Copy it again, or add ENDDATA")
    return assembled(cards)
