"""What Nastran's decks and result files share: grid points, coordinate systems and element cards."""

from dataclasses import dataclass, field

import numpy as np

from ...common.arrays import Floats, Ints, unit
from ...common.errors import InputError
from ..elements import KINDS, UPRIGHT_SIDES_FIRST
from ..mesh import Mesh, Numbering, Result, trimmed

ELEMENTS = {
    "CTETRA": "tet10", "CPYRAM": "pyramid13", "CPYRA": "pyramid13", "CPENTA": "wedge15", "CHEXA": "hex20",
    "CTRIA3": "tri3", "CTRIAR": "tri3", "CTRIA6": "tri6", "CQUAD4": "quad4", "CQUADR": "quad4", "CSHEAR": "quad4",
    "CQUAD8": "quad8", "CQUAD": "quad9",
}  # fmt: skip


@dataclass(frozen=True)
class System:
    """A coordinate system of form "R", "C" or "S", from three points: its origin, one on z and one in the xz plane.

    The points are (3, 3) coordinates in the system `reference`, or, where that is None, (3,) grid numbers.
    """

    form: str
    reference: int | None
    points: Floats


@dataclass
class Cards:
    """A model as it is collected. `grids` has rows of number, position system, x, y, z and output system."""

    grids: list[Floats] = field(default_factory=list)
    systems: dict[int, System] = field(default_factory=dict)
    elements: list[tuple[str, Ints]] = field(default_factory=list)


def _cartesian(form: str, coordinates: Floats) -> Floats:
    radius, (first, second) = coordinates[:, 0], np.radians(coordinates[:, 1:]).T
    if form == "C":
        return np.column_stack([radius * np.cos(first), radius * np.sin(first), coordinates[:, 2]])
    if form == "S":
        around = np.sin(first)
        return radius[:, None] * np.column_stack([around * np.cos(second), around * np.sin(second), np.cos(first)])
    return coordinates


def _local_axes(form: str, places: Floats) -> Floats:
    """(k, 3, 3) the directions of a system's components, as rows, at (k, 3) Cartesian places in it."""
    x, y, z = places.T
    turn = np.arctan2(y, x) * (form != "R")
    outward, around = (np.column_stack([np.cos(a), np.sin(a), 0 * a]) for a in (turn, turn + np.pi / 2))
    if form != "S":
        return np.stack([outward, around, np.cross(outward, around)], axis=1)
    tilt = np.arctan2(np.hypot(x, y), z)[:, None]
    radial = outward * np.sin(tilt) + np.cos(tilt) * [0, 0, 1]
    return np.stack([radial, np.cross(around, radial), around], axis=1)


class _Frames:
    """Coordinate systems, placed in the basic one as they are needed."""

    def __init__(self, systems: dict[int, System], grids: Floats, numbering: Numbering) -> None:
        self._waiting, self._grids, self._numbering = dict(systems), grids, numbering
        self._placed = {0: ("R", np.zeros(3), np.eye(3))}

    def __getitem__(self, number: int) -> tuple[str, Floats, Floats]:
        """A system's form, origin and axes as rows."""
        if number not in self._placed:
            if (system := self._waiting.pop(number, None)) is None:
                raise InputError(f"coordinate system {number} is not defined, or is defined by itself")
            if system.reference is None:
                a, b, c = self.positions(self._grids[self._numbering.rows(system.points)])
            else:
                a, b, c = self._in_basic(system.reference, system.points)
            z, y = unit(b - a), unit(np.cross(b - a, c - a))
            if not y.any():
                raise InputError(f"the points of coordinate system {number} lie on one line")
            self._placed[number] = system.form, a, np.array([np.cross(y, z), y, z])
        return self._placed[number]

    def _in_basic(self, number: int, coordinates: Floats) -> Floats:
        form, origin, axes = self[number]
        return origin + _cartesian(form, coordinates) @ axes

    def positions(self, grids: Floats) -> Floats:
        points = np.zeros((len(grids), 3))
        for number in np.unique(grids[:, 1]):
            rows = grids[:, 1] == number
            points[rows] = self._in_basic(int(number), grids[rows, 2:5])
        return points


def assembled(cards: Cards) -> Result:
    """The mesh in the basic system, with the axes in which each grid point's results are given."""
    if not cards.grids:
        raise InputError("it holds no GRID points. Give the deck with its bulk data")
    grids = np.vstack(cards.grids).astype(float)
    ids = grids[:, 0].astype(np.int64)
    numbering = Numbering(ids)
    frames = _Frames(cards.systems, grids, numbering)
    points, nodal_axes = frames.positions(grids), None
    for number in np.unique(grids[grids[:, 5] > 0, 5]):
        (form, origin, axes), rows = frames[int(number)], grids[:, 5] == number
        nodal_axes = np.tile(np.eye(3), (len(ids), 1, 1)) if nodal_axes is None else nodal_axes
        nodal_axes[rows] = _local_axes(form, (points[rows] - origin) @ axes.T) @ axes
    blocks = tuple(
        trimmed(kind, numbering.rows(nodes[:, UPRIGHT_SIDES_FIRST.get(kind, range(KINDS[kind].size))], blank=0))
        for kind, nodes in cards.elements
    )
    return Result(Mesh(points, blocks, ids), nodal_axes=nodal_axes)


def in_basic(values: Floats, nodal_axes: Floats | None) -> Floats:
    """(m, 3) vectors in the basic system, from their components along each node's own axes."""
    return values if nodal_axes is None else np.einsum("ni,nij->nj", values, nodal_axes)
