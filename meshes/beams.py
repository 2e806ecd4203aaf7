"""Beam elements: their smooth centre lines, how their sections turn, and the solids that the sections sweep."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from ..common.arrays import Floats, Ints, angles, cross, dot, nearest_rotation, norm, unit
from ..common.errors import InputError
from .extrusion import extruded
from .mesh import Block, Mesh
from .triangles import diagonal

_CORNER = np.radians(35)  # Elements that meet at a larger angle form a corner, and no curve.
# A smaller turn is a corner too if it is more than rounding, and this many times the turns on both sides of it.
_LEAST_CORNER, _SUDDEN = np.radians(1), 3.0
_FEWEST_NODES = 4  # A cubic needs these. With fewer, the rotations at the ends give its slopes.
_AROUND = 16  # Quadratic elements round a circle. They leave it by 5e-5 of its radius.
_FEWEST_LAYERS = 8  # Along a member, so that quadratic elements follow its cubic deflection.
_OVERLAP = 1e-7  # Of the diagonal: a member's end reaches this far into the next, so that rounding cannot part them.
_ACROSS = 1e-3  # The least sine between a beam and the first axis of its section.
_STRAIGHT = 1e-3  # The width of a set of nodes over its length, below which it shows no turn about itself.


@dataclass(frozen=True, eq=False)
class Run:
    """A smooth row of beam elements between ends, corners and joints. A ring starts and ends at one node.

    Attributes:
        nodes: (k,) in order, and `lengths` (k,) how far along the chords each lies.
        elements: (k - 1,) the element of each piece, counted through all blocks.
        forward: (k - 1,) 1 where that element runs the same way, and else -1.
    """

    nodes: Ints
    lengths: Floats
    elements: Ints
    forward: Ints
    smooth_ring: bool

    def spline(self, values: Floats, slopes: Floats | None = None) -> CubicSpline:
        """Through the (m, c) values at its nodes, and with these (2, c) slopes at its ends."""
        ends = "not-a-knot" if slopes is None else ((1, slopes[0]), (1, slopes[1]))
        return CubicSpline(self.lengths, values[self.nodes], bc_type="periodic" if self.smooth_ring else ends)


def _pieces(blocks: Sequence[Block]) -> tuple[Ints, Ints]:
    """(p, 2) the straight pieces between successive nodes, and the element (p,) of each."""
    pieces, elements, first = [], [], 0
    for block in blocks:
        nodes = block.nodes[:, [0, -1, 1]]
        nodes[:, 1] = np.where(nodes[:, 1] < 0, nodes[:, 2], nodes[:, 1])
        pieces.append(nodes[:, [0, 1, 1, 2]].reshape(-1, 2))
        elements.append(first + np.arange(len(nodes)).repeat(2))
        first += len(nodes)
    return np.vstack(pieces), np.concatenate(elements)


def runs_of(points: Floats, blocks: Sequence[Block]) -> list[Run]:
    """The runs of line elements on (m, 3) points. Elements of no length are passed over."""
    pieces, elements = _pieces(blocks)
    real = norm(points[pieces[:, 1]] - points[pieces[:, 0]]) > 0
    pieces, elements = pieces[real], elements[real]
    # End 2 p + k is end k of piece p, and `onward` is the end of the next piece that it passes smoothly into.
    node, away = pieces.ravel(), (points[pieces[:, ::-1]] - points[pieces]).reshape(-1, 3)
    order = np.argsort(node, kind="stable")
    a, b = order[np.bincount(node)[node[order]] == 2].reshape(-1, 2).T
    turns = np.zeros(len(node))
    turns[a] = turns[b] = angles(away[a], -away[b])
    beside = np.where(turns < _CORNER, turns, 0)
    sudden = turns[a] > np.maximum(_LEAST_CORNER, _SUDDEN * np.maximum(beside[a ^ 1], beside[b ^ 1]))
    amid = elements[a // 2] == elements[b // 2]
    smooth, onward = amid | (turns[a] < _CORNER) & ~sudden, np.full(len(node), -1)
    onward[a[smooth]], onward[b[smooth]] = b[smooth], a[smooth]
    runs, seen = [], np.zeros(len(pieces), bool)
    for end in np.argsort(onward >= 0, kind="stable").tolist():
        row = []
        while end >= 0 and not seen[end // 2]:
            seen[end // 2] = True
            row.append(end)
            end = onward[end ^ 1]
        if len(starts := np.array(row, int)):
            nodes = np.append(node[starts], node[starts[-1] ^ 1])
            lengths = np.append(0, np.cumsum(norm(away[starts])))
            runs.append(Run(nodes, lengths, elements[starts // 2], 1 - 2 * (starts % 2), bool(end >= 0)))
    return runs


def least_rotations(start: Floats, end: Floats) -> Floats:
    """(k, 3, 3) the smallest rotations that turn (k, 3) directions into others."""
    return Rotation.from_rotvec(unit(cross(start, end)) * angles(start, end)[:, None]).as_matrix()


def overall_rotation(points: Floats, displacement: Floats) -> Floats:
    """(3, 3) the rigid rotation nearest to the displacement of (k, 3) points; none if they lie on a line."""
    sizes = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    straight = len(sizes) < 2 or sizes[1] < _STRAIGHT * sizes[0]
    return np.eye(3) if straight else nearest_rotation(points, points + displacement)


def motion(run: Run, points: Floats, nodal: Floats, overall: Floats, at: Floats) -> tuple[Floats, Floats]:
    """The displacement (k, 3) of the centre line at (k,) lengths along it, and its gradient (k, 3, 3) in the section.

    `nodal` is (m, 3), or (m, 6) with rotations. A section turns by those, or else by the `overall` (3, 3) rotation of
    the model, and from there by as little as keeps it across the centre line.
    """
    line, slopes = run.spline(points), None
    turned = nodal.shape[1] > 3 and np.isfinite(nodal[run.nodes]).all()
    if turned and len(run.nodes) < _FEWEST_NODES:
        ends, chord = line(run.lengths[[0, -1]], 1), nodal[run.nodes[-1], :3] - nodal[run.nodes[0], :3]
        slopes = cross(nodal[run.nodes[[0, -1]], 3:], ends) + ends * dot(ends, chord)[:, None] / run.lengths[-1]
    moves, tangents = run.spline(nodal[:, :3], slopes), line(at, 1)
    stretched = tangents + moves(at, 1)
    first = Rotation.from_rotvec(run.spline(nodal[:, 3:])(at)).as_matrix() if turned else overall[None]
    turns = least_rotations((first @ tangents[..., None])[..., 0], stretched) @ first
    along = stretched - (turns @ tangents[..., None])[..., 0]
    return moves(at), turns - np.eye(3) + along[:, :, None] * (tangents / dot(tangents, tangents)[:, None])[:, None]


def _section(profile: str, sizes: Floats) -> tuple[Floats, Block]:
    """A section's (q, 2) nodes about its centre, and its elements."""
    if profile == "rectangle":
        places = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [0, -1], [1, 0], [0, 1], [-1, 0]]) / 2
        return places * sizes, Block("quad8", np.arange(8)[None])
    count = 2 * _AROUND
    turn, k = 2 * np.pi * np.arange(count) / count, np.arange(0, count, 2)
    circle, after, none = np.column_stack([np.cos(turn), np.sin(turn)]), (k + 2) % count, np.full(_AROUND, -1)
    if profile == "round":
        nodes = np.column_stack([none * 0 + count, k, after, none, k + 1, none])
        return np.vstack([circle * sizes / 2, [0, 0]]), Block("tri6", nodes)
    nodes = np.column_stack([k, after, count + after, count + k, k + 1, none, count + k + 1, none])
    return np.vstack([circle * sizes[0] / 2, circle * (sizes[0] / 2 - sizes[1])]), Block("quad8", nodes)


@dataclass(frozen=True, eq=False)
class _Member:
    """A part of a run with one section: its stations `at` (s,), and (s, q, 3) from the centre line to its nodes."""

    run: Run
    at: Floats
    arms: Floats


class SweptBeams:
    """Solid elements for beams that all have a section. Each member is a body of its own.

    Attributes:
        mesh: the solids, whose coordinates are good to `precision`.
        source: for each of their nodes, a node of the beam beside it, whose number it has.
    """

    def __init__(self, mesh: Mesh, precision: float) -> None:
        self._points, self._members = mesh.points, []
        runs = runs_of(mesh.points, mesh.blocks)
        self._nodes = np.unique(np.concatenate([run.nodes for run in runs]))
        self.precision = 2 * precision + _OVERLAP * diagonal(mesh.points[self._nodes])
        sections = np.vstack([np.asarray(block.section) for block in mesh.blocks])
        profiles = np.concatenate([[block.profile] * len(block.nodes) for block in mesh.blocks])
        joints = np.bincount(np.concatenate([run.nodes[[0, -1]] for run in runs]), minlength=len(mesh.points)) > 1
        points, blocks, sources, count = [], [], [], 0
        for run in runs:
            line, own = run.spline(mesh.points), sections[run.elements]
            own[:, 6] *= run.forward
            for first, last in _uniform(profiles[run.elements], own):
                places, section = _section(profiles[run.elements[first]], own[first, 3:5])
                layers = max(_FEWEST_LAYERS, len(np.unique(run.elements[first:last])))
                ring = run.smooth_ring and last - first == len(own)
                inner = np.array([first > 0, last < len(own)]) | joints[run.nodes[[first, last]]]
                beyond = inner * (not ring) * self.precision
                at = np.linspace(run.lengths[first] - beyond[0], run.lengths[last] + beyond[1], 2 * layers + 1)
                piece = np.clip(np.searchsorted(run.lengths, at) - 1, first, last - 1)
                arms = (places + own[first, 5:7]) @ _axes(unit(line(at, 1)), own[piece, :3])
                stations = count + np.arange(arms.size // 3).reshape(arms.shape[:2])
                blocks.append(extruded(section, np.vstack([stations[:-1], stations[:1]]) if ring else stations))
                points.append((line(at)[:, None] + arms).reshape(-1, 3))
                sources.append(run.nodes[piece].repeat(len(places)))
                self._members.append(_Member(run, at, arms))
                count += stations.size
        self.source = np.concatenate(sources)
        self.mesh = Mesh(np.vstack(points), tuple(blocks), mesh.numbers[self.source])

    def displacement(self, nodal: Floats) -> Floats:
        """That of the solids' nodes, from (m, 3) displacements or (m, 6) with rotations. Sections stay rigid."""
        overall, parts = overall_rotation(self._points[self._nodes], nodal[self._nodes, :3]), []
        for member in self._members:
            moves, gradients = motion(member.run, self._points, nodal, overall, member.at)
            parts.append((moves[:, None] + member.arms @ gradients.transpose(0, 2, 1)).reshape(-1, 3))
        return np.vstack(parts)


def _uniform(profiles: Floats, sections: Floats) -> Iterator[tuple[int, int]]:
    """The ranges of pieces that have one section, which turns only gradually."""
    alike = (profiles[1:] == profiles[:-1]) & np.isclose(sections[1:, 3:], sections[:-1, 3:]).all(axis=1)
    alike &= (angles(sections[1:, :3], sections[:-1, :3]) < _CORNER) | (profiles[1:] == "pipe")
    cuts = [0, *(np.flatnonzero(~alike) + 1).tolist(), len(profiles)]
    yield from zip(cuts[:-1], cuts[1:], strict=True)


def _axes(tangents: Floats, wanted: Floats) -> Floats:
    """(s, 2, 3) the axes of the sections across (s, 3) tangents, the first nearest to the `wanted` ones."""
    second = cross(tangents, unit(wanted))
    if norm(second).min() < _ACROSS:
        raise InputError("the first axis of a beam's section lies along the beam. Give its direction in the deck")
    return np.stack([cross(unit(second), tangents), unit(second)], axis=1)
