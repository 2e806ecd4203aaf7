"""Loops of coedges in a face's chart. This module does not load OpenCascade."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..common.arrays import Floats, norm
from ..splines.fitting import subdivide
from ..splines.fitting_curves import with_ends
from .brep import Coedge, Edge

Loop = tuple[Coedge, ...]

_LEVEL = 1e-9  # of a loop's size: a 2D curve that varies less along an axis is an iso-line but for rounding


def ends(coedge: Coedge) -> Floats:
    """Where the loop enters and leaves the coedge: (2, 2) in (u, v)."""
    return coedge.pcurve.points[[0, -1] if coedge.forward else [-1, 0]]


def end_vertices(coedge: Coedge, edges: Sequence[Edge]) -> tuple[int, int]:
    """The vertices at which the loop enters and leaves the coedge."""
    edge = edges[coedge.edge]
    return (edge.start, edge.end) if coedge.forward else (edge.end, edge.start)


def outline(loop: Iterable[Coedge]) -> Floats:
    """Points (k, 2) along the coedges, in the loop's direction."""
    lines = [c.pcurve(subdivide(c.pcurve.breaks, 8))[:: 1 if c.forward else -1] for c in loop]
    return np.vstack(lines)


def chart_box(loop: Iterable[Coedge]) -> Floats:
    """The lowest and the highest (u, v) of the coedges: (2, 2)."""
    uv = outline(loop)
    return np.array([uv.min(axis=0), uv.max(axis=0)])


def signed_area(loop: Loop) -> float:
    """The area that the loop encloses in the chart; negative if it runs clockwise."""
    uv = outline(loop)
    u, v = (uv - uv[0]).T
    return float(u[:-1] @ v[1:] - u[1:] @ v[:-1]) / 2


def seams(coedges: Iterable[Coedge]) -> set[int]:
    """The edges that are used twice."""
    return {edge for edge, count in Counter(coedge.edge for coedge in coedges).items() if count > 1}


def chained(coedges: Iterable[Coedge], edges: Sequence[Edge]) -> list[Loop]:
    """Coedges in any order as loops: each is followed by the one that leaves its last vertex nearest in the chart."""
    left, loops = list(coedges), []
    while left:
        loop = [left.pop(0)]
        while True:
            vertex, place = end_vertices(loop[-1], edges)[1], ends(loop[-1])[1]
            options = [c for c in (*left, loop[0]) if end_vertices(c, edges)[0] == vertex] or [loop[0]]
            best = options[int(norm(np.array([ends(c)[0] for c in options]) - place).argmin()) if options[1:] else 0]
            if best is loop[0]:
                break
            left.remove(best)
            loop.append(best)
        loops.append(tuple(loop))
    return loops


def closed(loop: Loop, edges: Sequence[Edge]) -> Loop:
    """The loop with the small gaps between its coedges closed. Seams and poles stay put, then other iso-lines."""
    places = np.array([ends(coedge) for coedge in loop])
    size = np.ptp(outline(loop), axis=0)
    level = np.array([np.ptp(coedge.pcurve.points, axis=0) <= _LEVEL * size for coedge in loop])
    doubled = seams(loop)
    firm = np.array([coedge.edge in doubled or edges[coedge.edge].curve is None for coedge in loop])
    rank = level * (1 + firm[:, None])
    share = (1 + np.sign(np.roll(rank, -1, axis=0) - rank)) / 2
    joints = (1 - share) * places[:, 1] + share * np.roll(places[:, 0], -1, axis=0)
    pairs = np.stack([np.roll(joints, 1, axis=0), joints], axis=1)
    return tuple(
        replace(c, pcurve=replace(with_ends(c.pcurve, *pair[:: 1 if c.forward else -1]), weights=c.pcurve.weights))
        for c, pair in zip(loop, pairs, strict=True)
    )


def spliced(loops: Sequence[Loop], edges: Sequence[Edge]) -> list[Loop]:
    """The loops, with those that touch at a vertex made one. STEP allows no vertex to be in two loops of a face."""
    vertices = [end_vertices(coedge, edges)[0] for loop in loops for coedge in loop]
    if len(loops) == 1 or len(set(vertices)) == len(vertices):
        return list(loops)
    size = np.ptp(chart_box(loops[0]), axis=0)
    done: list[Loop] = []
    for loop in loops:
        for other in list(done):
            starts = {end_vertices(coedge, edges)[0]: k for k, coedge in enumerate(loop)}
            common = [(i, starts[v]) for i, c in enumerate(other) if (v := end_vertices(c, edges)[0]) in starts]
            # A vertex of a seam is on both sides of the chart.
            common = [(i, k) for i, k in common if (np.abs(ends(other[i])[0] - ends(loop[k])[0]) < size / 2).all()]
            if common:
                i, k = common[0]
                loop = other[:i] + loop[k:] + loop[:k] + other[i:]
                done.remove(other)
        done.append(loop)
    return sorted(done, key=lambda loop: -signed_area(loop))
