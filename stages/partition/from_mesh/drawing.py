"""From a charted triangulation to a layout: the undeformed B-Rep, with the skin's nodes placed on it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ....cad.brep import Brep, Coedge, Edge, Face
from ....common.arrays import Bools, Floats, Ints, norm
from ....common.memo import Memo
from ....meshes.graphs import groups
from ....meshes.skin import Skin
from ....meshes.triangles import Locator
from ....splines.bspline import Curve, Surface
from ....splines.fitting_curves import approximate, line
from ....splines.primitives import Primitive
from ....splines.projection import project_on_surface
from ....splines.trim import chart_bounds
from ... import tolerances
from ..layout import Layout, NodeParameters
from .chains import Chain, chain_through, seam_chain
from .charts import Chart, primitive_chart
from .element_charts import element_chart, element_parameters, side_chain, with_paths
from .flattening import cross_2d, flatten
from .freeform import spline_chart
from .mid_nodes import beyond_the_border, off_the_part
from .outline import Outline, Use, outline
from .parting import parting_directions
from .revolution import Shape
from .submesh import Submesh
from .triangulation import Triangulation

# How many tasks of a kind repay the start of workers. A spline takes up to seconds, and the others milliseconds.
_WORTH_SPREADING: dict[Callable[..., Any], int] = {spline_chart: 2, flatten: 50, chain_through: 60}
_MANY_SMALL_TASKS = 200
_POLE_JUMP = 1e-3  # in the chart: a loop's paths meet to rounding, except at a pole, where the angle jumps

Value = TypeVar("Value")


class _Through(NamedTuple):
    """The arguments of `chain_through`."""

    points: Ints
    places: Floats
    exact: Bools
    made: Bools
    directions: Floats
    shapes: Sequence[Shape]
    accuracy: float


@dataclass(frozen=True, eq=False)
class Drawing:
    """Draws layouts of one skin. Each curve and chart is a function of its own patch or chain, and is made once.

    So when some faces are divided, all that they do not touch stays as it was, to the bit.
    `skin` has had its slivers removed, and `origin` (f,) gives the triangle of the result's skin that each lies on.
    `directions` (n, 3) are the tangents of the borders as they were found, at their nodes. `sag` is the layout's.
    `snap` is the distance, in mm, within which a point counts as lying on a seam or a pole.
    """

    skin: Skin
    origin: Ints
    directions: Floats
    sag: float
    tolerance: float
    snap: float
    memo: Memo

    def _each(
        self, task: Callable[..., Value], arguments: Mapping[int, tuple[Any, ...]], unit: str = "faces"
    ) -> dict[int, Value]:
        """`task(*given)` for each of the arguments, unless it has been done with equal ones."""
        given, least = list(arguments.values()), _WORTH_SPREADING.get(task, _MANY_SMALL_TASKS)
        made = self.memo.map(task.__name__, partial(_applied, task), given, given, least, unit)
        return dict(zip(arguments, made, strict=True))

    @property
    def _accuracy(self) -> float:
        return tolerances.UNDEFORMED_CURVE * self.tolerance

    def layout(self, mesh: Triangulation) -> Layout | list[int]:
        """The layout, once every primitive has its window; or the patches that need cutting first."""
        pieces = [mesh.submesh(patch) for patch in range(len(mesh.patches))]
        free_form = [p for p, patch in enumerate(mesh.patches) if patch.shape is None and not patch.is_element]
        flats = self._each(flatten, {p: (pieces[p],) for p in free_form})
        if uncharted := [patch for patch, flat in flats.items() if flat is None]:
            return uncharted
        traced = outline(mesh, self._forced_vertices(mesh, pieces))
        uses = [[use for loop in loops for use in loop] for loops in traced.loops]
        exact = (p for p, patch in enumerate(mesh.patches) if patch.is_element)
        elements = self._each(
            element_chart, {p: (pieces[p].points, *element_parameters(mesh, p, pieces[p])) for p in exact}
        )
        chains = self._chains(mesh, traced, uses, elements)
        around = [[chains[use.chain] for use in own] for own in uses]
        free = {
            p: (pieces[p], flat, around[p], mesh.middles(pieces[p]), mesh.curved, self.tolerance)
            for p, flat in flats.items()
        }
        splines = self._each(spline_chart, free)
        if uncharted := [patch for patch, chart in splines.items() if chart is None]:
            return uncharted
        analytic = {
            p: (
                pieces[p],
                patch.shape,
                patch.window,
                around[p],
                [use.triangle for use in uses[p]],
                self.snap,
                self._accuracy,
            )
            for p, patch in enumerate(mesh.patches)
            if patch.shape is not None
        }
        charts = self._each(primitive_chart, analytic)
        charts |= self._each(with_paths, {p: (chart, around[p], self.tolerance) for p, chart in elements.items()})
        return self._assembled(mesh, traced, chains, [splines.get(p) or charts[p] for p in range(len(pieces))])

    def _forced_vertices(self, mesh: Triangulation, pieces: Sequence[Submesh]) -> Bools:
        """The (m,) poles of primitives, and the corners of the faces that are elements."""
        forced, corners = np.zeros((2, len(mesh.points)), bool)
        corners[self.skin.triangles] = True
        for patch, piece in zip(mesh.patches, pieces, strict=True):
            if patch.shape is not None:
                forced[piece.points] |= patch.shape.at_pole(piece.places, self.snap)
            elif patch.is_element:
                forced[piece.points] |= corners[piece.points] | patch.flat
        return forced

    def _chains(
        self, mesh: Triangulation, traced: Outline, uses: Sequence[Sequence[Use]], elements: Mapping[int, Chart]
    ) -> list[Chain]:
        """The curves. One beside a primitive lies on that, and any other beside one of the `elements` is its side."""
        chains = traced.chains
        beside: list[list[int]] = [[] for _ in chains]
        first: list[list[int]] = [[] for _ in chains]
        for patch, around in enumerate(uses):
            for use in around:
                beside[use.chain].append(patch)
                first[use.chain].append(mesh.first_patch[mesh.parent[use.triangle]])
        seams: dict[int, tuple[Any, ...]] = {}
        sides: dict[int, tuple[Any, ...]] = {}
        others: dict[int, _Through] = {}
        for k, (points, shapes) in enumerate(zip(chains, map(mesh.shapes, beside), strict=True)):
            from_cuts, owners = points >= len(self.skin.points), elements.keys() & beside[k]
            if mesh.on_seam(points[:-1], points[1:]).any():
                seams[k] = points, mesh.points[points], shapes[0], self._accuracy
            elif owners and not shapes:
                owner = min(owners, key=lambda patch: (not mesh.patches[patch].flat, mesh.members(patch)[0]))
                sides[k] = points, mesh.points[points], from_cuts, elements[owner]
            else:
                is_cut = len(first[k]) == 2 and first[k][0] == first[k][1]
                known = self.directions[np.where(from_cuts, 0, points)] * ~(from_cuts | is_cut)[:, None]
                others[k] = _Through(
                    points, mesh.points[points], mesh.exact[points], from_cuts, known, shapes, self._accuracy
                )
        made = self._each(seam_chain, seams, "edges") | self._each(side_chain, sides, "edges")
        made |= self._each(chain_through, others, "edges")
        parted = {}
        loops, drawn = [loop for own in traced.loops for loop in own], [made[k] for k in range(len(chains))]
        for k, directions in parting_directions(loops, drawn, mesh.points).items():
            if k in others and len(others[k].shapes) < 2:  # between two primitives a chain is no guess
                known = others[k].directions.copy()
                known[[0, -1]] = np.where(directions.any(axis=1, keepdims=True), directions, known[[0, -1]])
                parted[k] = others[k]._replace(directions=known)
        made |= self._each(chain_through, parted, "edges")
        return [made[k] for k in range(len(chains))]

    def _pcurves(self, traced: Outline, chains: Sequence[Chain], charts: Sequence[Chart]) -> Iterator[Curve]:
        """The 2D curve of every use, patch by patch."""
        paths = [
            (chains[use.chain].t, path, chart.surface, self._accuracy)
            for loops, chart in zip(traced.loops, charts, strict=True)
            for use, path in zip((use for loop in loops for use in loop), chart.paths, strict=True)
        ]
        return iter(self._each(_pcurve, dict(enumerate(paths)), "edges").values())

    def _assembled(
        self, mesh: Triangulation, traced: Outline, chains: Sequence[Chain], charts: Sequence[Chart]
    ) -> Layout:
        corners, numbers = np.unique([chain.points[[0, -1]] for chain in chains], return_inverse=True)
        edges = [Edge(a, b, c.curve) for (a, b), c in zip(numbers.reshape(-1, 2).tolist(), chains, strict=True)]
        covered = tuple(np.unique(mesh.parent[mesh.members(patch)]) for patch in range(len(charts)))
        faces, pcurves = [], self._pcurves(traced, chains, charts)
        for triangles, loops, chart in zip(covered, traced.loops, charts, strict=True):
            body, shell = int(self.skin.body[triangles[0]]), int(self.skin.shell[triangles[0]])
            faces.append(Face(chart.surface, _loops(chart, loops, pcurves, edges), chart.flipped, body, shell))
        data = (mesh.source >= 0) & ~off_the_part(mesh, chains, charts, tolerances.MID_NODE_ON_PART * self.tolerance)
        if self.skin.mids is not None:
            data &= ~beyond_the_border(mesh, self.skin.mids, chains, charts, faces)
        charts = _with_merged_nodes(mesh, charts)

        def located(points: Ints, parameters: Floats) -> NodeParameters:
            return NodeParameters(mesh.source[points[data[points]]], parameters[data[points]])

        nowhere = NodeParameters(np.empty(0, int), np.empty(0))
        return Layout(
            Brep(mesh.points[corners], tuple(edges), tuple(faces), self.skin.sheet),
            vertex_points=np.where(data[corners], mesh.source[corners], -1),
            edge_nodes=(*(located(c.points, c.stops) for c in chains), *[nowhere] * (len(edges) - len(chains))),
            face_nodes=tuple(located(chart.points, chart.uv) for chart in charts),
            face_triangles=tuple(np.unique(self.origin[triangles]) for triangles in covered),
            face_body=np.array([face.body for face in faces]),
            judged=mesh.source[data],
            fitted=True,
            sag=self.sag,
            planar=frozenset(p for p, patch in enumerate(mesh.patches) if patch.planar),
        )


def _applied(task: Callable[..., Value], arguments: tuple[Any, ...]) -> Value:
    return task(*arguments)


def _with_merged_nodes(mesh: Triangulation, charts: Sequence[Chart]) -> list[Chart]:
    """The charts, with each node of a removed sliver added to the one that it lies nearest to."""
    charts = list(charts)
    if not len(mesh.merged):
        return charts
    _, found, places = Locator(mesh.points, mesh.triangles)(mesh.points[mesh.merged])
    nearest = mesh.triangles[found, places.argmax(axis=1)]
    for rows in groups(mesh.patch[found]):
        patch, nodes = mesh.patch[found[rows[0]]], mesh.merged[rows]
        chart = charts[patch]
        uv = project_on_surface(
            chart.surface, mesh.points[nodes], chart.uv[np.searchsorted(chart.points, nearest[rows])]
        )
        charts[patch] = replace(chart, points=np.append(chart.points, nodes), uv=np.vstack([chart.uv, uv]))
    return charts


def _pcurve(t: Floats, path: Floats, surface: Primitive | Surface, accuracy: float) -> Curve:
    """The 2D curve along a (s, 2) path, good to `accuracy` mm on the surface."""
    return approximate(t, path, chart_bounds(surface, path, accuracy))


def _loops(
    chart: Chart, loops: Sequence[Sequence[Use]], pcurves: Iterator[Curve], edges: list[Edge]
) -> tuple[tuple[Coedge, ...], ...]:
    """The coedges of a face, outer loop first. An edge for each pole on its border is added to `edges`."""
    paths = iter(chart.paths)
    found = []
    for loop in loops:
        steps = [(Coedge(use.chain, use.forward != chart.flipped, next(pcurves)), next(paths)) for use in loop]
        steps = steps[::-1] if chart.flipped else steps
        runs = [path if coedge.forward else path[::-1] for coedge, path in steps]
        coedges = []
        for k, (coedge, _) in enumerate(steps):
            coedges.append(coedge)
            jump = np.array([runs[k][-1], runs[(k + 1) % len(runs)][0]])
            if (length := norm(jump[1] - jump[0])) > _POLE_JUMP:
                vertex = edges[coedge.edge].end if coedge.forward else edges[coedge.edge].start
                coedges.append(Coedge(len(edges), True, line(np.array([0, length]), jump)))
                edges.append(Edge(vertex, vertex, None))
        ring = np.vstack(runs) - runs[0][0]
        found.append((cross_2d(ring, np.roll(ring, -1, axis=0)).sum(), tuple(coedges)))
    return tuple(coedges for _, coedges in sorted(found, key=lambda loop: -loop[0]))
