"""The skin as flat triangles through all its points, grouped into patches, which can be cut along any level line."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ....common.arrays import Bools, Floats, Ints, norm
from ....common.digests import digest
from ....meshes.elements import flat_triangles, triangle_shapes
from ....meshes.graphs import groups
from ....meshes.half_edges import components, edges_of, ends, pair_keys, pair_points, split_edges
from ....meshes.triangles import NODE_PLACES
from .patches import Patches
from .revolution import Shape
from .settling import arched, point_normals, rounded_noses, settled
from .submesh import Submesh

_MOVED = 2  # times the nodes' precision: a mid-side node and the ends of its chord may each be off by that


@dataclass(frozen=True, eq=False)
class Patch:
    """A face in the making.

    Attributes:
        shape: its primitive, or None if it is free-form.
        cuts: how often a failed fit has split it or what it came from; `rung` names the last such fallback.
        flat: it is one flat triangle of an element; if it is `planar`, under load too, which is the last fallback.
        window: once it is charted on its primitive, the (u, v) at which the angles start.
    """

    shape: Shape | None
    name: str = ""
    cuts: int = 0
    rung: str = ""
    flat: bool = False
    planar: bool = False
    window: tuple[float, float] | None = None

    @property
    def is_element(self) -> bool:
        """Whether it is an element face, or a flat triangle of one."""
        return self.rung == "elements"


class Triangulation:
    """Triangles over points. Work on one patch takes time for that patch alone, however many others there are.

    Attributes:
        points: (m, 3) in mm. Cuts add points and triangles at the end, so numbers keep their meaning.
        source: (m,) the skin point that a point stands for, or -1 for one that a cut made or that was moved.
        exact: (m,) the points that are known to lie on the part.
        triangles: (t, 3), each with its `patch` (t,) and its `parent` (t,) in the skin.
        elements, facet: the skin's, and `first_patch` (f,) the patch of each of its triangles before any cut.
        curved: whether the mid-side nodes follow the part.
        merged: the nodes of slivers, which belong to no triangle.
    """

    def __init__(self, found: Patches, shapes: Sequence[Shape | None], names: Sequence[str]) -> None:
        """From a partitioned skin. Mid nodes on the chords of curved faces are moved onto them, and are no data."""
        survey, skin = found.survey, found.survey.skin
        self.points, self.source, self.exact = skin.points.copy(), np.arange(len(skin.points)), survey.exact.copy()
        self.triangles = flat_triangles(skin.elements).astype(np.int64)
        self.parent = np.arange(len(skin.triangles)).repeat(len(self.triangles) // len(skin.triangles))
        self.patch = found.label[self.parent]
        self.first_patch = found.label
        self.patches = [Patch(shape, name) for shape, name in zip(shapes, names, strict=True)]
        self.curved, self.elements, self.facet = survey.curved, skin.elements, skin.facet

        self._members = [[triangles] for triangles in groups(self.patch)]  # in batches, as cuts add them
        self._seams: set[int] = set()  # the keys of the edges along which a patch is cut open
        self._seams_at = np.zeros(len(self.points), int)
        # The triangles at a point are among the pieces of the uncut ones at its anchor: the point itself, or for a
        # point on a split edge the anchor of one end. The pieces of an uncut triangle form a linked list.
        corners = self.triangles.ravel()
        places, shape = (corners, np.arange(len(corners)) // 3), (len(self.points), len(self.triangles))
        self._uncut_at = csr_array((np.ones(len(corners), bool), places), shape=shape)
        # A point that a cut made lies a share of the way between two others.
        self._between, self._share = np.zeros((len(self.points), 2), int), np.zeros(len(self.points))
        in_use = np.diff(self._uncut_at.indptr) > 0
        self._anchor, self._next_piece = np.arange(len(self.points)), np.full(len(self.triangles), -1)
        self._room: dict[str, Any] = {}

        if skin.mids is not None and not survey.curved:
            for label, chosen in found.members().items():
                if shapes[label] is None:
                    used, local = np.unique(skin.triangles[chosen], return_inverse=True)
                    places, local = skin.points[used], local.reshape(-1, 3)
                    middles = arched(places, point_normals(places, local), *ends(local), 0.5)
                    self.points[skin.mids[chosen].ravel()] = middles
        self._settle(np.flatnonzero(~self.exact & in_use))
        moved = norm(self.points - skin.points) > _MOVED * survey.tight
        self.points[~moved] = skin.points[~moved]
        self.source[moved | ~skin.is_node | ~(in_use | self.exact)] = -1
        self.merged = np.flatnonzero(~in_use & (self.source >= 0))

    def copy(self) -> "Triangulation":
        """One that can be cut without changing this one."""
        other = copy.copy(self)
        vars(other).update({name: own.copy() for name, own in vars(self).items() if isinstance(own, np.ndarray)})
        other.patches, other._members = list(self.patches), [list(batches) for batches in self._members]
        other._seams, other._room = set(self._seams), {}
        return other

    def members(self, patch: int) -> Ints:
        """The rising numbers of a patch's triangles."""
        return np.concatenate(self._members[patch])

    def submesh(self, patch: int) -> Submesh:
        """The patch as it is now."""
        triangles = self.members(patch)
        points, corners = np.unique(self.triangles[triangles], return_inverse=True)
        seams = self.on_seam(*ends(self.triangles[triangles]))
        return Submesh(triangles, points, corners.reshape(-1, 3), self.points[points], self.exact[points], seams)

    def barycentric(self, points: Ints, element: Ints) -> Floats:
        """The coordinates (k, 3) of points that lie in the skin triangle with these (3,) or (6,) points."""
        own = points[:, None] == element
        places, made = own @ NODE_PLACES[: len(element)], ~own.any(axis=1)
        if made.any():
            share, (a, b) = self._share[points[made], None], self._between[points[made]].T
            places[made] = (1 - share) * self.barycentric(a, element) + share * self.barycentric(b, element)
        return places

    def lay_on_elements(self, made: Ints, nodes: Floats) -> None:
        """Move rising points that cuts have made onto their elements, unless they lie on a primitive.

        `nodes` (n, 3) are the places of the elements' own points.
        """
        position, patch = self.patches_at(made)
        made = np.delete(made, position[[self.patches[k].shape is not None for k in patch]])
        near = self._near(made)
        rows, corners = np.nonzero(np.isin(self.triangles[near], made))
        parents = self.parent[near[rows[np.unique(self.triangles[near[rows], corners], return_index=True)[1]]]]
        for chosen in groups(parents):
            element = self.elements[parents[chosen[0]]]
            shapes = triangle_shapes(self.barycentric(made[chosen], element), len(element) == 6)
            self.points[made[chosen]] = shapes @ nodes[element]

    def middles(self, piece: Submesh) -> Floats:
        """A point (3 k, 3) of the part amid each half-edge of a patch: on its curved element, or else on an arc."""
        if not self.curved:
            beyond = self.triangles[np.setdiff1d(self._near(piece.points), piece.triangles)]
            points = np.union1d(beyond, piece.points)
            other = point_normals(self.points[points], np.searchsorted(points, beyond))
            own = point_normals(piece.places, piece.corners)
            normals = rounded_noses(own, other[np.searchsorted(points, piece.points)], piece.corners)
            return arched(piece.places, normals, *ends(piece.corners), 0.5)
        triangles, elements = self.triangles[piece.triangles], self.elements[self.parent[piece.triangles]]
        own = triangles[:, :, None] == elements[:, None]
        places = own @ NODE_PLACES
        for cut in np.flatnonzero(~own.any(axis=2).all(axis=1)).tolist():
            places[cut] = self.barycentric(triangles[cut], elements[cut])
        return (triangle_shapes((places + places[:, [1, 2, 0]]) / 2, True) @ self.points[elements]).reshape(-1, 3)

    def shapes(self, patches: Sequence[int]) -> list[Shape]:
        """The distinct primitives of some patches, in an order that does not depend on the patches' numbers."""
        found = (self.patches[patch].shape for patch in patches)
        return sorted({shape for shape in found if shape is not None}, key=digest)

    def patches_at(self, points: Ints) -> tuple[Ints, Ints]:
        """Each distinct pair of a position among the rising `points` and a patch that touches the point there."""
        near = self._near(points)
        rows, corners = np.nonzero(np.isin(self.triangles[near], points))
        position = np.searchsorted(points, self.triangles[near[rows], corners])
        return np.divmod(np.unique(position * len(self.patches) + self.patch[near[rows]]), len(self.patches))

    def junctions(self, points: Ints) -> Bools:
        """Which of the points three patches meet at, or a seam ends at or passes."""
        distinct, position = np.unique(points, return_inverse=True)
        return (np.bincount(self.patches_at(distinct)[0])[position] > 2) | (self._seams_at[points] > 0)

    def on_seam(self, tails: Ints, heads: Ints) -> Bools:
        """Which of the edges between these (k,) points are part of a seam."""
        found = (self._seams_at[tails] > 0) & (self._seams_at[heads] > 0)
        found[found] = [key in self._seams for key in pair_keys(tails[found], heads[found]).tolist()]
        return found

    def mark_seam(self, tails: Ints, heads: Ints, seam: bool) -> None:
        """Make the edges between these (k,) points part of a seam, or plain edges again."""
        keys = np.unique(pair_keys(tails, heads)[self.on_seam(tails, heads) != seam])
        self._seams.symmetric_difference_update(keys.tolist())
        np.add.at(self._seams_at, np.concatenate(pair_points(keys)), 1 if seam else -1)

    def forget_seams(self, patch: int) -> None:
        """Close a patch where it was cut open."""
        self.mark_seam(*ends(self.triangles[self.members(patch)]), False)

    def join(self, pieces: Sequence[Ints]) -> None:
        """Make each group of rising patch numbers one patch, like its first. The numbers close up."""
        number = np.arange(len(self.patches))
        for group in pieces:
            number[group] = group[0]
        kept, number = np.unique(number, return_inverse=True)
        self.patch, self.patches = number[self.patch], [self.patches[k] for k in kept]
        self._members = [[triangles] for triangles in groups(self.patch)]

    def divide(self, patch: int, labels: Ints, new: Patch) -> list[int]:
        """Give each connected piece with one of the labels, one a triangle of the patch, a patch like `new`."""
        own = self.submesh(patch)
        pieces = groups(components(own.twin, labels.repeat(3) == labels[own.twin // 3]))
        numbers = [patch, *range(len(self.patches), len(self.patches) + len(pieces) - 1)]
        self.patches[patch], self._members[patch] = new, [own.triangles[pieces[0]]]
        for number, piece in zip(numbers[1:], pieces[1:], strict=True):
            self.patch[own.triangles[piece]] = number
            self.patches.append(new)
            self._members.append([own.triangles[piece]])
        return numbers

    def cut(self, patch: int, levels: Floats, reach: float = np.inf) -> Floats:
        """Split the patch's edges where the (p,) levels at its submesh's points change sign by less than `reach`.

        The new points lie on the surface as well as it is known. A neighbour is split with an edge that it shares.
        Returns the levels for the submesh as it is then.
        """
        own = self.submesh(patch)
        edges = edges_of(own.corners)[0]
        first, last = levels[edges.T]
        crossed = (first * last < 0) & (np.abs(first - last) < reach)
        if not crossed.any():
            return levels
        edges, share = edges[crossed], first[crossed] / (first - last)[crossed]
        free, count = self.patches[patch].shape is None, len(self.points)
        normals = point_normals(own.places, own.corners) if free else np.zeros_like(own.places)
        self._split(own.points[edges], arched(own.places, normals, edges[:, 0], edges[:, 1], share[:, None]))
        self._append(_between=own.points[edges], _share=share)
        if free and self.curved:
            self.lay_on_elements(np.arange(count, len(self.points)), self.points)
        return np.append(levels, np.zeros(len(edges)))

    def halve(self, patch: int, levels: Floats, new: Patch) -> list[int]:
        """Cut the patch where the (p,) levels change sign, and divide it there into patches like `new`."""
        levels = self.cut(patch, levels)
        return self.divide(patch, levels[self.submesh(patch).corners].sum(axis=1) > 0, new)

    def _split(self, edges: Ints, places: Floats) -> None:
        """Put a new point, near each of the (e, 3) places, into each of the (e, 2) edges in rising order."""
        near, first, count = self._near(edges[:, 0]), len(self.points), len(self.triangles)
        pieces, whole = split_edges(self.triangles[near], edges, first)
        self.triangles[near], whole = pieces[: len(near)], near[whole[len(near) :]]
        none = np.zeros(len(edges), int)
        self._append(points=places, source=none - 1, exact=none, _seams_at=none, _anchor=self._anchor[edges[:, 0]])
        self._append(triangles=pieces[len(near) :], patch=self.patch[whole], parent=self.parent[whole])
        self._append(_next_piece=np.full(len(whole), -1))
        for piece, old in enumerate(whole.tolist(), count):
            self._next_piece[piece], self._next_piece[old] = self._next_piece[old], piece
        for added in groups(self.patch[count:]):
            self._members[self.patch[count + added[0]]].append(count + added)
        self._settle(np.arange(first, len(self.points)))

    def _append(self, **rows: Any) -> None:
        """Lengthen the arrays of these names. They keep room to spare, so that a cut need not copy them."""
        for name, new in rows.items():
            old, room = getattr(self, name), self._room.get(name)
            size = len(old) + len(new)
            if room is None or old.base is not room or len(room) < size:
                room = self._room[name] = np.zeros((size + size // 4, *old.shape[1:]), old.dtype)
                room[: len(old)] = old
            room[len(old) : size] = new
            setattr(self, name, room[:size])

    def _near(self, points: Ints) -> Ints:
        """Rising numbers of triangles, among which are all that touch the points."""
        found = [np.unique(self._uncut_at[self._anchor[points]].indices)]
        while len(found[-1]):
            following = self._next_piece[found[-1]]
            found.append(following[following >= 0])
        return np.sort(np.concatenate(found))

    def _settle(self, points: Ints) -> None:
        """Move rising points onto the primitives of the first and the last patch around each."""
        position, patch = self.patches_at(points)
        low, high = (patch[np.searchsorted(position, np.arange(len(points)) + k) - k] for k in (0, 1))
        for chosen in groups(low * len(self.patches) + high):
            shapes = self.shapes([low[chosen[0]], high[chosen[0]]])
            self.points[points[chosen]] = settled(self.points[points[chosen]], shapes)
