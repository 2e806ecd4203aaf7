"""Shells, beams and axisymmetric elements, taken back from the bricks that CalculiX writes for them.

Those bricks overlap at every corner and step, and are not the part where a section is round or axisymmetric.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from ...common.arrays import Floats, Ints, nearest_rotation, norm
from ..elements import KINDS
from ..mesh import Block, Field, Mesh, Numbering, Result
from .abaqus import with_sets
from .abaqus_deck import Card, element_table, element_type, node_table
from .abaqus_sections import with_sections

# The nodes of a brick that each node of an element becomes, by the kinds of both.
_EXPANDED = {
    ("tri3", "wedge6"): [[k, k + 3] for k in range(3)],
    ("tri6", "wedge15"): [[k, k + 3] for k in (0, 1, 2, 6, 7, 8)],
    ("quad4", "hex8"): [[k, k + 4] for k in range(4)],
    ("quad8", "hex20"): [[k, k + 4] for k in (0, 1, 2, 3, 8, 9, 10, 11)],
    ("line2", "hex8"): [[0, 3, 7, 4], [1, 2, 6, 5]],
    ("line3", "hex20"): [[0, 3, 7, 4], [1, 2, 6, 5], [8, 10, 14, 12]],
}
_IN_LINE = 0.01  # Of the element's size: a node that is farther from what it became belongs to another deck.
_FLAT = 0.01  # The nodes of a section lie in a plane: a direction in which they spread by less is rounding.


@dataclass(frozen=True, eq=False)
class _Expansion:
    """The (k,) nodes of elements, the (k, j) nodes of the result that each became, and their (k, j) shares in it."""

    nodes: Ints
    became: Ints
    shares: Floats


def _expansion(block: Block, points: Floats, mesh: Mesh) -> _Expansion | None:
    """None unless the result has each element as a brick of its number, and in its place."""
    assert block.ids is not None
    for bricks in mesh.blocks:
        if (block.kind, bricks.kind) in _EXPANDED and bricks.ids is not None:
            if np.any((rows := Numbering(bricks.ids, "element").find(block.ids)) < 0):
                return None
            columns = np.array(_EXPANDED[block.kind, bricks.kind])
            became = bricks.nodes[rows][:, columns].reshape(-1, columns.shape[1])
            places = mesh.points[became].astype(float)
            arms, wanted = (
                places - places.mean(axis=1, keepdims=True),
                points[block.nodes.ravel()] - places.mean(axis=1),
            )
            shares = np.einsum("kx,kxj->kj", wanted, np.linalg.pinv(arms, _FLAT))
            sizes = norm(np.ptp(mesh.points[bricks.nodes[rows]], axis=1)).repeat(len(columns))
            fits = norm(np.einsum("kj,kjx->kx", shares, arms) - wanted) <= _IN_LINE * sizes
            shares += (1 - shares.sum(axis=1, keepdims=True)) / columns.shape[1]
            return _Expansion(block.nodes.ravel(), became, shares) if fits.all() else None
    return None


def _has_knots(expansions: Sequence[_Expansion]) -> bool:
    """Whether elements that share a node have made different nodes of it."""
    pairs = np.vstack([np.column_stack([part.nodes, part.became.min(axis=1)]) for part in expansions])
    return len(np.unique(pairs, axis=0)) > len(np.unique(pairs[:, 0]))


def _contracted(expansions: Sequence[_Expansion], points: Floats, count: int, read: Callable[[], Floats]) -> Floats:
    """(count, 6) displacements and the rotations of beams, from those of the result's nodes at `points`."""
    stored = read()[:, :3].astype(float)
    sums, uses = np.zeros((count, 6)), np.zeros((count, 6))
    for part in expansions:
        values = np.einsum("kj,kjx->kx", part.shares, stored[part.became])
        if part.became.shape[1] > 2:
            turns = nearest_rotation(points[part.became], np.nan_to_num(points + stored)[part.became])
            values = np.hstack([values, Rotation.from_matrix(turns).as_rotvec()])
        np.add.at(sums[:, : values.shape[1]], part.nodes, values)
        np.add.at(uses[:, : values.shape[1]], part.nodes, 1)
    whole = np.where(uses > 0, sums / np.maximum(uses, 1), np.nan)
    own = np.flatnonzero(uses[: len(stored), 0] == 0)
    whole[own, :3] = stored[own]
    return whole


def unexpanded(result: Result, cards: list[Card]) -> Result | None:
    """The result on the deck's own elements, where the bricks are not the part and can be taken back."""
    mesh, roles = result.mesh, ("shell", "beam", "axisymmetric")
    thin = [(c, k) for c in cards if c.keyword == "ELEMENT" and (k := element_type(c)) and k[1] in roles]
    if not thin or "DISP" not in result.fields or any(KINDS[block.kind].dimension < 3 for block in mesh.blocks):
        return None
    nodes = np.vstack([node_table(card) for card in cards if card.keyword == "NODE"])
    nodes = nodes[~np.isin(nodes[:, 0], mesh.numbers)]
    points, ids = np.vstack([mesh.points, nodes[:, 1:]]), np.append(mesh.numbers, nodes[:, 0].astype(np.int64))
    numbering = Numbering(ids)
    tables = ((element_table(card, kind), kind, role) for card, (kind, role) in thin)
    plain = [Block(kind, numbering.rows(table[:, 1:]), table[:, 0], role) for table, kind, role in tables]
    blocks = with_sections(plain, cards, calculix=True)
    expansions = [found for block in blocks if (found := _expansion(block, points, mesh))]
    if len(expansions) < len(blocks) or any(b.section is None and b.role != "axisymmetric" for b in blocks):
        return None
    if not _has_knots(expansions) and all(b.role == "shell" or b.profile == "rectangle" for b in blocks):
        return None
    taken = np.concatenate([np.asarray(block.ids) for block in blocks])
    solids = (block.chosen(~np.isin(np.asarray(block.ids), taken)) for block in mesh.blocks)
    whole = Mesh(points, (*(block for block in solids if len(block.nodes)), *blocks), ids, digits=mesh.digits)
    contract = partial(partial, _contracted, expansions, mesh.points, len(points))
    frames = [
        replace(frame, values=contract(frame.values), imaginary=frame.imaginary and contract(frame.imaginary))
        for frame in result.fields["DISP"].frames
    ]
    return replace(result, mesh=with_sets(whole, numbering, cards), fields={"DISP": Field(6, frames)}, axes=None)
