"""From a charted net to a layout: the undeformed B-Rep, with the skin's nodes placed on it."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ...cad.brep import Brep, Coedge, Edge, Face
from ...common.arrays import Floats, Ints, norm
from ...meshes.skin import Skin
from ...splines.fitting_curves import approximate, line
from ..layout import Layout, Sites
from ..trim import chart_bounds
from .chains import Chain, chain_through
from .charts import Chart, primitive_chart
from .flattening import cross_2d, flatten
from .freeform import spline_chart
from .net import Net
from .outline import Outline, Use, outline
from .seams import at_pole
from .sides import groups

_SMOOTH_ANGLE = 3.0  # degrees; surfaces that were fitted to nodes are not exactly tangent

Value = TypeVar("Value")


@dataclass(eq=False)
class Drawing:
    """Draws layouts of one skin. It remembers its curves and surfaces, since the ladder changes only a few of them.

    `snap` is the distance, in mm, within which a point counts as lying on a seam or a pole.
    """

    skin: Skin
    tolerance: float
    snap: float
    _known: dict[bytes, Any] = field(default_factory=dict)

    def _remembered(self, key: Sequence[Any], make: Callable[[], Value]) -> Value:
        digest = hashlib.blake2b(b"|".join(np.asarray(part).tobytes() for part in key)).digest()
        if digest not in self._known:
            self._known[digest] = make()
        return self._known[digest]

    def layout(self, net: Net) -> Layout | list[int]:
        """The layout of a net whose primitives have their windows, or the patches that need cutting first."""
        members = groups(net.patch)
        flats = {
            patch: self._remembered([net.triangles[triangles]], lambda patch=patch: flatten(net, patch))  # type: ignore[misc]
            for patch, triangles in enumerate(members)
            if net.patches[patch].shape is None
        }
        if uncharted := [patch for patch, flat in flats.items() if flat is None]:
            return uncharted
        traced = outline(net, self._poles(net, members))
        chains = self._chains(net, traced)
        charts = [self._chart(net, p, members[p], flats.get(p), traced, chains) for p in range(len(members))]
        if uncharted := [patch for patch, chart in enumerate(charts) if chart is None]:
            return uncharted
        return self._assembled(net, members, traced, chains, [chart for chart in charts if chart is not None])

    def _poles(self, net: Net, members: Sequence[Ints]) -> Floats:
        poles = np.zeros(len(net.points), bool)
        for patch, triangles in zip(net.patches, members, strict=True):
            if patch.shape is not None:
                points = np.unique(net.triangles[triangles])
                poles[points] |= at_pole(patch.shape, net.points[points], self.snap)
        return poles

    def _chains(self, net: Net, traced: Outline) -> list[Chain]:
        beside: list[list[int]] = [[] for _ in traced.chains]
        for patch, loops in enumerate(traced.loops):
            for use in (use for loop in loops for use in loop):
                beside[use.chain].append(patch)

        def chain(points: Ints, patches: Sequence[int]) -> Chain:
            shapes = net.shapes(patches)
            key = [points, net.points[points], *(shape.origin for shape in shapes)]
            return self._remembered(key, lambda: chain_through(net, points, shapes, 0.04 * self.tolerance))

        return list(map(chain, traced.chains, beside))

    def _chart(
        self, net: Net, patch: int, triangles: Ints, flat: tuple[Ints, Floats] | None, traced: Outline, chains: list[Chain]
    ) -> Chart | None:  # fmt: skip
        uses = [use for loop in traced.loops[patch] for use in loop]
        if flat is None:
            return primitive_chart(net, patch, triangles, uses, chains, self.snap)
        around = [chains[use.chain] for use in uses]
        key = [net.triangles[triangles], *(chain.samples for chain in around)]
        return self._remembered(key, lambda: spline_chart(net, triangles, flat, around, self.tolerance))

    def _assembled(
        self, net: Net, members: Sequence[Ints], traced: Outline, chains: Sequence[Chain], charts: Sequence[Chart]
    ) -> Layout:
        corners, numbers = np.unique([chain.points[[0, -1]] for chain in chains], return_inverse=True)
        edges = [Edge(*pair, chain.curve) for pair, chain in zip(numbers.reshape(-1, 2).tolist(), chains, strict=True)]
        # A mid-side node is data unless it lies on a chord of the surface or curve found for it.
        data = net.source >= 0
        for chain in chains:
            data[chain.points] &= self._near(net, chain.points, chain.curve(chain.stops))
        for chart in charts:
            data[chart.points] &= self._near(net, chart.points, chart.surface(chart.uv))

        def sites(points: Ints, parameters: Floats) -> Sites:
            return Sites(net.source[points[data[points]]], parameters[data[points]])

        faces = []
        for triangles, loops, chart in zip(members, traced.loops, charts, strict=True):
            parent = net.parent[triangles[0]]
            body, shell = int(self.skin.body[parent]), int(self.skin.shell[parent])
            faces.append(Face(chart.surface, self._loops(chart, loops, chains, edges), chart.flipped, body, shell))
        nowhere = Sites(np.empty(0, int), np.empty(0))
        return Layout(
            Brep(net.points[corners], tuple(edges), tuple(faces), self.skin.sheet),
            vertex_points=np.where(data[corners], net.source[corners], -1),
            edge_sites=(*(sites(c.points, c.stops) for c in chains), *[nowhere] * (len(edges) - len(chains))),
            face_sites=tuple(sites(chart.points, chart.uv) for chart in charts),
            face_triangles=tuple(np.unique(net.parent[triangles]) for triangles in members),
            face_body=np.array([face.body for face in faces]),
            judged=net.source[data],
            smooth_angle=_SMOOTH_ANGLE,
        )

    def _near(self, net: Net, points: Ints, feet: Floats) -> Floats:
        return net.exact[points] | (norm(net.points[points] - feet) <= 0.3 * self.tolerance)

    def _loops(
        self, chart: Chart, loops: Sequence[Sequence[Use]], chains: Sequence[Chain], edges: list[Edge]
    ) -> tuple[tuple[Coedge, ...], ...]:
        """The coedges of a face, outer loop first. An edge for each pole on its border is added to `edges`."""
        paths = iter(chart.paths)
        found = []
        for loop in loops:
            steps = [(use, use.forward != chart.flipped, next(paths)) for use in loop][:: -1 if chart.flipped else 1]
            runs = [path if forward else path[::-1] for _, forward, path in steps]
            coedges = []
            for k, (use, forward, path) in enumerate(steps):
                t = chains[use.chain].t
                bounds = chart_bounds(chart.surface, path, 0.04 * self.tolerance)
                pcurve = self._remembered([t, path, bounds], lambda t=t, p=path, b=bounds: approximate(t, p, b))  # type: ignore[misc]
                coedges.append(Coedge(use.chain, forward, pcurve))
                jump = np.array([runs[k][-1], runs[(k + 1) % len(runs)][0]])
                if norm(jump[1] - jump[0]) > 1e-3:
                    vertex = edges[use.chain].end if forward else edges[use.chain].start
                    coedges.append(Coedge(len(edges), True, line(np.array([0, norm(jump[1] - jump[0])]), jump)))
                    edges.append(Edge(vertex, vertex, None))
            ring = np.vstack(runs) - runs[0][0]
            found.append((cross_2d(ring, np.roll(ring, -1, axis=0)).sum(), tuple(coedges)))
        return tuple(coedges for _, coedges in sorted(found, key=lambda loop: -loop[0]))
