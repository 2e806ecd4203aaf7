"""Abaqus and CalculiX input decks (.inp)."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...common.arrays import Floats, Ints, unit
from ...common.errors import InputError
from ...common.limits import checked_count
from ..elements import KINDS, Kind
from ..mesh import Block, Mesh, Numbering, Result, element_faces
from .decks import expanded
from .markup import numbers, sibling

_INCLUDE = re.compile(r"(?im)^\*INCLUDE *, *INPUT *=(?P<name>[^,\n]+).*")
_SOLIDS = {4: "tet4", 5: "pyramid5", 6: "wedge6", 8: "hex8", 10: "tet10", 15: "wedge15", 20: "hex20", 27: "hex27"}
_SHELLS = {3: "tri3", 4: "quad4", 6: "tri6", 8: "quad8", 9: "quad9"}
_MOVES_NODES = ("SYSTEM", "NMAP", "NGEN", "NFILL", "NCOPY", "ELGEN", "ELCOPY")


@dataclass(frozen=True)
class _Card:
    keyword: str
    options: dict[str, str]
    data: str

    def rows(self) -> list[list[str]]:
        return [
            [cell.strip() for cell in line.rstrip(", ").split(",")] for line in self.data.split("\n") if line.strip()
        ]

    def values(self) -> Floats:
        return numbers(self.data.replace(",", " ").upper().replace("D", "E"))


def _cards(path: Path) -> Iterator[_Card]:
    for part in ("\n" + expanded(path, _INCLUDE)).replace("\n**", "\n#").split("\n*")[1:]:
        head, _, data = (re.sub(r"\n#.*", "", part) if "\n#" in part else part).partition("\n")
        while head.rstrip().endswith(",") and "=" in data.partition("\n")[0]:
            more, _, data = data.partition("\n")
            head += more
        keyword, *options = head.split(",")
        pairs = (option.partition("=") for option in options)
        yield _Card(keyword.replace(" ", "").upper(), {k.strip().upper(): v.strip(' \t"') for k, _, v in pairs}, data)


def _nodes(card: _Card) -> Floats:
    """(k, 4) numbers and coordinates. A line may leave coordinates out, or add a normal."""
    values, lines = card.values(), card.data.strip().count("\n") + 1
    if len(values) == 4 * lines and card.data.count(",") == 3 * lines:
        return values.reshape(-1, 4)
    rows = [[*row, "", "", ""][:4] for row in card.rows()]
    return np.array([[float(cell.upper().replace("D", "E") or 0) for cell in row] for row in rows]).reshape(-1, 4)


def _kind(card: _Card) -> str | None:
    """The kind of an *ELEMENT card; None for beams, springs, masses, rigid surfaces and the like."""
    name = card.options.get("TYPE", "").upper()
    if solid := re.match(r"(?:D?C3D|COH3D|SC|CSS|GK3D|Q3D)(\d+)", name):
        if int(solid[1]) not in _SOLIDS:
            raise InputError(f"elements of type {name} are not supported")
        return _SOLIDS[int(solid[1])]
    shell = re.match(r"(?:STRI|S|M3D|CPS|CPE|CAX)(\d)", name)
    return _SHELLS.get(int(shell[1])) if shell else None


def _elements(card: _Card, kind: str) -> Ints:
    """(e, 1 + k) numbers and nodes."""
    values = card.values().astype(np.int64)
    if len(values) % (KINDS[kind].size + 1):
        raise InputError(f"a {card.options['TYPE']} element lacks nodes. The deck is truncated or damaged")
    return values.reshape(-1, KINDS[kind].size + 1)


class _Sets:
    """The sets of one kind, which are read when they are asked for. Names hold in any case."""

    def __init__(self, cards: list[_Card], keyword: str) -> None:
        self._cards: dict[str, list[_Card]] = defaultdict(list)
        self._known: dict[str, Ints] = {}
        self.names: dict[str, str] = {}
        for card in cards:
            if card.keyword in (keyword, "NODE" if keyword == "NSET" else "ELEMENT") and keyword in card.options:
                self._cards[card.options[keyword].upper()].append(card)
                if card.keyword == keyword and "INTERNAL" not in card.options:
                    self.names.setdefault(card.options[keyword].upper(), card.options[keyword])

    def __getitem__(self, name: str) -> Ints:
        """The members of a set, or the one that a number names. Either may follow an instance's name."""
        name = name.strip('"').upper()
        name = name if name in self._cards else name.rpartition(".")[2]
        if name.isdigit():
            return np.array([int(name)])
        if name not in self._known:
            self._known[name] = np.zeros(0, int)  # A set may name itself.
            self._known[name] = self.joined([part for card in self._cards.get(name, ()) for part in self._parts(card)])
        return self._known[name]

    @staticmethod
    def joined(parts: list[Ints]) -> Ints:
        return np.unique(np.concatenate([np.zeros(0, int), *parts])).astype(np.int64)

    def _parts(self, card: _Card) -> list[Ints]:
        if card.keyword == "NODE":
            return [_nodes(card)[:, 0]]
        if card.keyword == "ELEMENT":
            return [_elements(card, kind)[:, 0]] if (kind := _kind(card)) else []
        if "GENERATE" in card.options:
            spans = [range(int(row[0]), int(row[1]) + 1, int([*row, "1"][2])) for row in card.rows()]
            return [span.start + span.step * np.arange(checked_count(len(span), "members of a set")) for span in spans]
        if re.search(r"[^\d\s,]", card.data):
            return [self[cell] for row in card.rows() for cell in row if cell]
        return [card.values()]


def _face(label: str, kind: Kind) -> int | None:
    if kind.dimension == 2:
        return 0 if label in ("SPOS", "SNEG", "") else None
    return int(label[1]) - 1 if re.fullmatch(r"S\d", label) else None


def _with_sets(mesh: Mesh, cards: list[_Card]) -> Mesh:
    nodes, elements, numbering = _Sets(cards, "NSET"), _Sets(cards, "ELSET"), Numbering(mesh.numbers)
    members = {name: nodes[key] for key, name in nodes.names.items()}
    surfaces = {}
    for card in cards:
        if card.keyword != "SURFACE" or "NAME" not in card.options:
            continue
        name, form = card.options["NAME"], card.options.get("TYPE", "ELEMENT").upper()
        if form == "NODE":
            members[name] = nodes.joined([nodes[row[0]] for row in card.rows()])
        elif form == "ELEMENT" and card.rows():
            sides = defaultdict(list)
            for row in card.rows():
                sides[[*row, ""][1].upper()].append(elements[row[0]])
            faces = [element_faces(mesh.blocks, nodes.joined(ids), partial(_face, side)) for side, ids in sides.items()]
            surfaces[name] = np.concatenate(faces)
    found = {name: numbering.find(ids) for name, ids in members.items()}
    return replace(mesh, surfaces=surfaces, node_sets={name: rows[rows >= 0] for name, rows in found.items()})


def _placed(nodes: Floats, instance: _Card | None) -> Floats:
    """Nodes moved as an instance says: a shift, then a turn in degrees about a line through two points."""
    values = instance.values() if instance else np.zeros(0)
    points = nodes[:, 1:] + (values[:3] if len(values) else 0)
    if len(values) >= 10:
        from scipy.spatial.transform import Rotation  # Slow to import, and seldom needed.

        turn = Rotation.from_rotvec(unit(values[6:9] - values[3:6]) * values[9], degrees=True)
        points = values[3:6] + turn.apply(points - values[3:6])
    return np.column_stack([nodes[:, 0], points])


def _flattened(path: Path) -> list[tuple[_Card, _Card | None]]:
    """The cards, with those of a part in the place of each of its instances, and the instance that each lies in."""
    parts: dict[str, list[_Card]] = {}
    flat: list[tuple[_Card, _Card | None]] = []
    part = instance = None
    for card in _cards(path):
        if card.keyword in ("PART", "ENDPART"):
            part = parts.setdefault(card.options.get("NAME", "").upper(), []) if card.keyword == "PART" else None
        elif part is not None:
            part.append(card)
        elif card.keyword in ("INSTANCE", "ENDINSTANCE"):
            instance = card if card.keyword == "INSTANCE" else None
            flat += [(inner, card) for inner in parts.get(card.options.get("PART", "").upper(), ())]
        else:
            flat.append((card, instance))
    return flat or [(card, None) for cards in parts.values() for card in cards]


def read(path: Path) -> Result:
    """Read the mesh with its node sets and surfaces."""
    flat = _flattened(path)
    cards = [card for card, _ in flat]
    for card in cards:
        if (
            card.keyword in _MOVES_NODES
            and card.data.strip()
            or card.keyword == "NODE"
            and card.options.get("SYSTEM", "R") != "R"
        ):
            raise InputError(f"*{card.keyword} computes the mesh, which is not read. Write plain nodes and elements")
    # Beside instances, the nodes of the assembly itself are reference points, with numbers of their own.
    if any(instance and card.keyword == "NODE" for card, instance in flat):
        flat = [(card, instance) for card, instance in flat if instance]
    owners = {id(instance) for card, instance in flat if card.keyword == "ELEMENT" and _kind(card)}
    tables = [
        _placed(_nodes(card), instance) for card, instance in flat if card.keyword == "NODE" and id(instance) in owners
    ]
    if not tables:
        raise InputError("it holds no nodes with solid or shell elements. Give the deck that defines the mesh")
    nodes = np.concatenate(tables)
    ids = nodes[:, 0].astype(np.int64)
    if len(owners) > 1 and len(np.unique(ids)) < len(ids):
        raise InputError("its instances use the same node numbers. Write the deck without parts and assemblies")
    numbering = Numbering(ids)
    rows = [(kind, _elements(card, kind)) for card, _ in flat if card.keyword == "ELEMENT" and (kind := _kind(card))]
    blocks = tuple(Block(kind, numbering.rows(table[:, 1:], blank=0), table[:, 0]) for kind, table in rows)
    turned = any(card.keyword == "TRANSFORM" for card in cards)
    warnings = (
        ("The deck has *TRANSFORM. Displacements are taken to be in global axes all the same.",) if turned else ()
    )
    return Result(_with_sets(Mesh(nodes[:, 1:], blocks, ids), cards), warnings=warnings)


def with_companion_sets(result: Result, path: Path) -> Result:
    """The result with the sets of the deck of the same name, if one lies beside `path`. A bad deck only warns."""
    if (deck := sibling(path, (".inp",))) is None:
        return result
    mesh = result.mesh
    try:
        cards = [card for card, _ in _flattened(deck)]
        for card in [card for card in cards if card.keyword == "NODE"][:1]:
            first = _nodes(replace(card, data="\n".join(card.data.split("\n", 200)[:200])))
            rows = Numbering(mesh.numbers).find(first[:, 0].astype(np.int64))
            if np.any(np.abs(mesh.points[rows] - first[:, 1:])[rows >= 0] > 1e-4 * np.abs(mesh.points).max()):
                raise InputError("its nodes are not those of the result")
        return replace(result, mesh=_with_sets(mesh, cards))
    except (ValueError, IndexError, OverflowError, RecursionError) as error:
        warning = f"The sets of {deck.name} are not used as face names: {str(error).rstrip('.')}."
        return replace(result, warnings=(*result.warnings, warning))
