"""Element faces: which of them lie on the outside, and which elements they join."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Bools, Floats, Ints
from ..common.errors import InputError
from .elements import KINDS, Kind, Loop
from .graphs import components
from .mesh import Block, Mesh

_CHUNK = 16384  # Elements at a time: the temporary arrays then stay in the cache.
STIR = np.uint64(0x9E3779B97F4A7C15)  # Odd, so that multiplying by it takes different keys to different ones.


@dataclass(frozen=True, eq=False)
class Facets:
    """Triangular and quadrilateral element faces, as mesh nodes; -1 stands where there is none.

    Attributes:
        corners: (k, 4).
        mids: (k, 4) the node on the side from corner j to the next.
        centre: (k,) the node in the middle of a quadrilateral.
        element: (k,) its element, counted through all blocks.
    """

    corners: Ints
    mids: Ints
    centre: Ints
    element: Ints

    def flipped(self, which: Bools) -> "Facets":
        """The facets, with these turned over."""
        corners, mids = self.corners.copy(), self.mids.copy()
        quad = corners[:, 3] >= 0
        for rows, turn, back in (
            (which & quad, [0, 3, 2, 1], [3, 2, 1, 0]),
            (which & ~quad, [0, 2, 1, 3], [2, 1, 0, 3]),
        ):
            corners[rows], mids[rows] = corners[rows][:, turn], mids[rows][:, back]
        return replace(self, corners=corners, mids=mids)


def node_keys(count: int) -> Ints:
    """(count + 1,) a random 64-bit key a node, and 0 for node -1. A face's key is the sum over its corners.

    Two of a hundred million faces share a key by chance about once in 4,000 meshes, and the mesh is then refused.
    """
    return np.append(np.random.default_rng(0).integers(0, 2**64, count, dtype=np.uint64), np.uint64(0))


def _faces(blocks: Sequence[Block]) -> Iterator[tuple[Block, Loop, int, int]]:
    """Each face of each block, with its block's first element and its first position among all faces."""
    element = position = 0
    for block in blocks:
        for face in KINDS[block.kind].faces:
            yield block, face, element, position
            position += len(block.nodes)
        element += len(block.nodes)


def _face_count(blocks: Sequence[Block]) -> int:
    return sum(len(block.nodes) * len(KINDS[block.kind].faces) for block in blocks)


def _face_keys(blocks: Sequence[Block], count: int) -> Ints:
    """The key of every face, in the order of `_faces`."""
    table = node_keys(count)
    keys = np.empty(_face_count(blocks), np.uint64)
    position = 0
    for block in blocks:
        faces = KINDS[block.kind].faces
        rows = keys[position : position + len(faces) * len(block.nodes)].reshape(len(faces), -1)
        position += rows.size
        for start in range(0, len(block.nodes), _CHUNK):
            corners = table.take(block.corners[start : start + _CHUNK].T)
            for row, face in zip(rows, faces, strict=True):
                row[start : start + _CHUNK] = sum(corners[corner] for corner in face)
    return keys


def _twins(keys: Ints) -> tuple[Ints, Ints]:
    """Positions of random `keys` that repeat another, and that other: one and the same for all that share its key.

    Each key is entered in a hash table, and those that another displaces go round again. Sorting is slower.
    """
    index = "i4" if len(keys) < 2**31 else "i8"
    repeats: list[Ints] = []
    originals: list[Ints] = []
    left: Ints | None = None
    while len(keys):
        shift = np.uint64(64 - len(keys).bit_length())
        table, step = np.empty(2 ** len(keys).bit_length(), index), 4 * _CHUNK
        spans = [(at, np.arange(at, min(at + step, len(keys)), dtype=index)) for at in range(0, len(keys), step)]
        for at, own in spans:
            table[(keys[at : at + step] >> shift).view(np.int64)] = own
        displaced = []
        for at, own in spans:
            holder = table.take((keys[at : at + step] >> shift).view(np.int64))
            same = keys.take(holder) == keys[at : at + step]
            repeat = np.flatnonzero(same & (holder != own))
            for found, rows in ((repeats, own[repeat]), (originals, holder[repeat])):
                found.append(rows if left is None else left[rows])
            displaced.append(own[~same])
        rest = np.concatenate(displaced)
        keys, left = keys[rest] * STIR, rest if left is None else left[rest]
    return np.concatenate(repeats), np.concatenate(originals)


def _facets_at(blocks: Sequence[Block], positions: Ints) -> Facets:
    parts = []
    for block, face, element, position in _faces(blocks):
        low, high = np.searchsorted(positions, [position, position + len(block.nodes)])
        rows = positions[low:high] - position
        kind, fill = KINDS[block.kind], [-1] * (4 - len(face))
        mids = [kind.node_amid(a, b) for a, b in zip(face, (*face[1:], face[0]), strict=True)]
        columns = np.array([*face, *fill, *mids, *fill, -1 if fill else kind.node_amid(*face)])
        parts.append(np.column_stack([np.where(columns < 0, -1, block.nodes[rows][:, columns]), element + rows]))
    table = np.concatenate(parts)
    table = table[np.argsort(table[:, 9], kind="stable")]
    return Facets(table[:, :4].copy(), table[:, 4:8].copy(), table[:, 8].copy(), table[:, 9].copy())


def all_facets(blocks: Sequence[Block]) -> Facets:
    """Every face of every element."""
    return _facets_at(blocks, np.arange(_face_count(blocks)))


def _without_covered(facets: Facets, count: int) -> tuple[Facets, Ints]:
    """Drop each quadrilateral that two triangles on its nodes cover, and them. Also gives their (k, 3) elements."""
    quad = facets.corners[:, 3] >= 0
    quads, triangles = np.flatnonzero(quad), np.flatnonzero(~quad)
    if not len(quads) or not len(triangles):
        return facets, np.zeros((0, 3), int)
    keys = node_keys(count)[facets.corners]
    own = keys.sum(1)
    triangles = triangles[np.argsort(own[triangles])]
    halves = own[quads, None] - keys[quads]
    found = triangles[np.minimum(np.searchsorted(own[triangles], halves), len(triangles) - 1)]
    there = own[found] == halves
    covered = np.concatenate([np.column_stack([quads, found[:, k::2]])[there[:, k::2].all(1)] for k in range(2)])
    kept = np.setdiff1d(np.arange(len(quad)), covered)
    rest = Facets(facets.corners[kept], facets.mids[kept], facets.centre[kept], facets.element[kept])
    return rest, facets.element[covered]


def outer_facets(mesh: Mesh) -> tuple[Facets, Ints]:
    """The faces of solid elements that no other element shares, each turning as its element's table has it.

    Also gives (k, 3) elements that are joined where two triangular faces lie on one quadrilateral.

    Raises:
        InputError: if three elements share a face, or no face is free.
    """
    repeats, originals = _twins(_face_keys(mesh.blocks, len(mesh.points)))
    shared = np.zeros(_face_count(mesh.blocks), bool)
    shared[repeats] = shared[originals] = True
    if np.count_nonzero(shared) < 2 * len(repeats):
        crowded = np.bincount(originals).argmax()
        sharing = _facets_at(mesh.blocks, np.sort(np.append(repeats[originals == crowded], crowded))).corners
        nodes = ", ".join(map(str, mesh.numbers[sharing[0][sharing[0] >= 0]]))
        raise InputError(
            f"the skin is non-manifold: {len(sharing)} elements share the face with nodes {nodes}. "
            "Remove duplicate or overlapping elements"
        )
    if shared.all():
        raise InputError("the mesh has no skin: every element is listed twice. Remove the duplicates")
    return _without_covered(_facets_at(mesh.blocks, np.flatnonzero(~shared)), len(mesh.points))


def element_bodies(mesh: Mesh, joined: Ints) -> Ints:
    """(elements,) the body of each solid element. Elements belong together where they share a face, or are `joined`."""
    owners = np.concatenate(
        [np.arange(first, first + len(block.nodes), dtype=np.int32) for block, _, first, _ in _faces(mesh.blocks)]
    )
    first, second = _twins(_face_keys(mesh.blocks, len(mesh.points)))
    first, second = np.append(owners[first], joined[:, [0, 0]]), np.append(owners[second], joined[:, 1:])
    return components(int(owners[-1]) + 1, first, second)


def chosen_elements(blocks: Sequence[Block], chosen: Bools) -> tuple[Block, ...]:
    """The blocks with only the elements that (elements,) `chosen` marks. Empty blocks are dropped."""
    masks = np.split(chosen, np.cumsum([len(block.nodes) for block in blocks])[:-1])
    return tuple(block.chosen(mask) for block, mask in zip(blocks, masks, strict=True) if mask.any())


def _volumes(kind: Kind, corners: Floats) -> Floats:
    """(e,) volumes from (3, corners, e) coordinates. A warped face counts as the mean of its two splittings."""
    x, y, z = corners - corners[:, :1]
    total = np.zeros(corners.shape[2])
    for face in kind.faces:
        triples = [face] if len(face) == 3 else [face[:k] + face[k + 1 :] for k in range(4)]
        for a, b, c in (triple for triple in triples if 0 not in triple):
            turn = x[a] * (y[b] * z[c] - z[b] * y[c]) + y[a] * (z[b] * x[c] - x[b] * z[c])
            total += (turn + z[a] * (x[b] * y[c] - y[b] * x[c])) / (6 if len(face) == 3 else 12)
    return total


def element_volumes(blocks: Sequence[Block], points: Floats) -> Floats:
    """(elements,) signed volumes between the corners: negative where an element is numbered inside out."""
    columns = np.ascontiguousarray(points.T, dtype=float)
    return np.concatenate(
        [
            _volumes(KINDS[block.kind], columns.take(block.corners[start : start + _CHUNK].T, axis=1))
            for block in blocks
            for start in range(0, len(block.nodes), _CHUNK)
        ]
    )
