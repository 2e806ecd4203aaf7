"""What the surface of one deformed face has to fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from ...cad.brep import Coedge, Face
from ...common.arrays import Floats, norm, unit
from ...common.digests import digest
from ...splines.bspline import Curve, Surface
from ...splines.fitting import grid_of, subdivide
from ...splines.fitting_targets import Targets
from ...splines.projection import surface_normals
from ...splines.trim import PER_CELL, Trim, along, breaks_of, through_cells
from .. import tolerances
from ..curves import Curves
from ..displacement import Deformation, guide_weights

_SLIP = 0.05  # of an error along the surface: it leaves the shape alone, but unchecked it would fold the chart
_EDGE_WEIGHT = 2.0  # against a node, which is granted about twice the error
_CORNER_WEIGHT = 300.0  # all but interpolates
_NARROW, _COLLAPSED = 30.0, 0.01  # tolerances across a spline: its edges' errors turn it by a degree, or it is a pole
_PROBE = 10.0  # tolerances to either side, over which the field turns a direction
_SPOKES = grid_of((1 - np.cos(np.linspace(0, np.pi, 26)[1:-1])) / 2, np.linspace(0, 1, 7))  # closer near the ends
_TIGHT = np.radians(1.5)  # that the normal turns in one tolerance: a slip of a fifth then takes a joint's margin
_UNEVEN = 3.0  # an edge's top speed over that at an end: a slip of a fifth of the tolerance then outgrows its gap


def _starts_slowly(curve: Curve | None) -> bool:
    """Whether a curve is far faster somewhere than at one of its ends."""
    if curve is None:
        return False
    speeds = norm(curve(curve.breaks, 1))
    return bool(speeds.max() > _UNEVEN * speeds[[0, -1]].min())


@dataclass(frozen=True, eq=False)
class FaceData:
    """One face of the layout, with the deformed curves around it."""

    deformation: Deformation
    curves: Curves
    number: int

    @property
    def face(self) -> Face:
        """The undeformed face."""
        return self.deformation.layout.brep.faces[self.number]

    @cached_property
    def trim(self) -> Trim:
        return Trim.of(coedge.pcurve for coedge in self.face.coedges)

    @property
    def tolerance(self) -> float:
        """What the face is fitted to, in mm."""
        return self.deformation.aim([self.number])

    @property
    def is_refit(self) -> bool:
        return self.tolerance < self.deformation.tolerance

    @property
    def keeps_pcurves(self) -> bool:
        """Whether the face has missed twice, and gives up its type for a NURBS with the undeformed 2D curves.

        On a primitive the deformed edges are projected anew, and across a sliver their least errors make them cross.
        """
        return self.deformation.refits.get(self.number, 0) >= tolerances.REFITS

    @cached_property
    def key(self) -> str:
        """A digest of all that the face's fit depends on."""
        edges = [self.curve(coedge) or self.on_edge(coedge, np.zeros(1)) for coedge in self.face.coedges]
        return digest(self.deformation.layout.face_keys[self.number], edges, self.tolerance)

    @cached_property
    def inherited(self) -> set[int]:
        """The edges at which the original has a gap above the tolerance."""
        gaps = self.deformation.layout.gaps_around(self.number)
        return {coedge.edge for coedge in compress(self.face.coedges, gaps > self.deformation.tolerance)}

    @cached_property
    def nodes(self) -> Targets:
        """The displaced nodes. Those on the boundary are there too, since a curve and its gap may add up."""
        layout = self.deformation.layout
        nodes = layout.face_nodes[self.number]
        beyond_gap = [point for edge in self.inherited for point in layout.edge_nodes[edge].points]
        kept = ~np.isin(nodes.points, beyond_gap) if beyond_gap else slice(None)
        points = self.deformation.moved[nodes.points[kept]]
        return Targets(nodes.parameters[kept], points, tolerances.NODE * self.tolerance, slip=_SLIP)

    @cached_property
    def corners(self) -> Targets:
        """The vertices that the surface should all but interpolate: those of seams, and of tight or uneven edges.

        A seam takes the surface's own side as its curve. A reader of STEP cuts a 2D curve back to the foot of its
        vertex and bends the next one to meet it, which on a tight fillet turns the normal all along that one. Where
        an edge starts slowly, the cut takes much of its parameter, and the 2D curve slips along the faster part.
        """
        held = [coedge for coedge, _ in self.face.seams]
        if getattr(self.face.surface, "kind", "") != "plane":
            uv = np.array([c.pcurve(subdivide(np.array(c.pcurve.domain), 4)) for c in self.face.coedges])
            normals = surface_normals(self.face.surface, uv.reshape(-1, 2)).reshape(len(uv), -1, 3)
            turns, lengths = (norm(np.diff(run, axis=1)).sum(axis=1) for run in (normals, self.face.surface(uv)))
            held += compress(self.face.coedges, turns * self.deformation.tolerance > _TIGHT * lengths)
            held += [coedge for coedge in self._closed_at_ends if _starts_slowly(self.curve(coedge))]
        uv = np.reshape([coedge.pcurve.points[[0, -1]] for coedge in held], (-1, 2))
        points = np.reshape([self.beside_edge(coedge, np.array(coedge.pcurve.domain)) for coedge in held], (-1, 3))
        return Targets(uv, points, tolerances.GAP * self.tolerance, weight=_CORNER_WEIGHT)

    @property
    def _closed_at_ends(self) -> list[Coedge]:
        """The coedges at whose vertices the original has no gap that counts.

        At such a gap two 2D curves end apart, and a surface held to one of them would leave it all to the other.
        """
        layout = self.deformation.layout
        edges = [layout.brep.edges[coedge.edge] for coedge in self.face.coedges]
        ends = np.array([(edge.start, edge.end) for edge in edges])
        loose = ends[layout.gaps_around(self.number) > tolerances.GAP * self.deformation.tolerance]
        # NumPy's stubs allow `any` a scalar result even along one axis of two.
        return list(compress(self.face.coedges, ~np.isin(ends, loose).any(axis=1)))  # type: ignore[arg-type]

    @cached_property
    def spokes(self) -> Targets:
        """The deformed directions across a designer's spline where that is only a few tolerances wide.

        A blend that runs out to a point is narrower than the errors of its two edges, and fitted to them it would fold.
        """
        guide, tolerance = self.face.surface, self.deformation.tolerance
        if not isinstance(guide, Surface) or self.deformation.layout.fitted:
            return Targets(np.empty((0, 2)), np.empty((0, 3)), 1.0)
        low, high = guide.domain
        grid = np.vstack([_SPOKES.reshape(-1, 2), _SPOKES.reshape(-1, 2)[:, ::-1]]) * (high - low) + low
        steps = np.repeat([[0, 1], [1, 0]], len(grid) // 2, axis=0) * (high - low)
        spans = steps[:, :1] * guide(grid, (1, 0)) + steps[:, 1:] * guide(grid, (0, 1))
        narrow = (norm(spans) < _NARROW * tolerance) & (norm(spans) > _COLLAPSED * tolerance)
        uv, length = grid[narrow], tolerances.SPOKE * tolerance
        steps, probes = steps[narrow] * length / norm(spans[narrow])[:, None], unit(spans[narrow]) * tolerance
        ahead, behind = (self.deformation(guide(uv) + sign * _PROBE * probes, [self.number])[0] for sign in (1, -1))
        vectors = (ahead - behind) * length / (2 * _PROBE * tolerance)
        return Targets(uv, vectors, tolerances.GAP * tolerance, firm=False, across=steps, whole=True)

    def curve(self, coedge: Coedge) -> Curve | None:
        return self.curves.curves[coedge.edge]

    def on_edge(self, coedge: Coedge, t: Floats) -> Floats:
        """The deformed edge, or the pole, at (k,) parameters: (k, 3)."""
        if (curve := self.curve(coedge)) is not None:
            return curve(t)
        return self.curves.vertices[np.full(len(t), self.deformation.layout.brep.edges[coedge.edge].start)]

    def boundary(self, surface: Surface | None = None, coedges: Sequence[Coedge] | None = None) -> Targets:
        """The deformed edges, sampled to suit the knots of `surface`, at the parameters that the coedges give."""
        uv, points = [], []
        for coedge in coedges or self.face.coedges:
            t, *plain = self._along.get(coedge) or self._sampled(coedge, along(coedge.pcurve, self.curve(coedge)))
            self._along[coedge] = t, *plain
            finer = through_cells(t, coedge.pcurve, surface, PER_CELL)[0]
            places, beside = plain if finer is t else self._sampled(coedge, finer)[1:]
            uv.append(places)
            points.append(beside)
        return Targets(np.concatenate(uv), np.concatenate(points), tolerances.GAP * self.tolerance, _EDGE_WEIGHT)

    @cached_property
    def _along(self) -> dict[Coedge, tuple[Floats, ...]]:
        """The samples that each coedge gets whatever the surface."""
        return {}

    def _sampled(self, coedge: Coedge, t: Floats) -> tuple[Floats, ...]:
        return t, coedge.pcurve(t), self.beside_edge(coedge, t)

    def beside_edge(self, coedge: Coedge, t: Floats) -> Floats:
        """Where the surface should pass (k, 3): on the edge, or beside it by the part of an own gap that stays.

        On a narrow face all of it stays, since closing it would fold the face.
        """
        points = self.on_edge(coedge, t)
        if coedge.edge not in self.inherited:
            return points
        gaps = self.deformation(self.face.surface(coedge.pcurve(t)), [self.number])[0] - points
        closed = 0.0 if len(self.spokes.uv) else self.deformation.tolerance
        return points + unit(gaps) * np.maximum(norm(gaps) - closed, 0)[:, None]

    def between(self, u_breaks: Floats, v_breaks: Floats) -> Targets:
        """The displaced surface between the nodes, a few points in each cell of the breaks.

        At first they only guide. A face that has missed gets as many as verification takes, and must meet them.
        """
        if self.is_refit:
            grid, inside = self.trim.lattice(*map(np.union1d, (u_breaks, v_breaks), breaks_of(self.face.surface)))
        uv = grid[inside] if self.is_refit else self.trim.grid(u_breaks, v_breaks)
        points, uncertainty = self.deformation.of_face(self.number, uv)
        sure = tolerances.BETWEEN * self.deformation.tolerance
        allowed = sure + (tolerances.UNCERTAINTIES * uncertainty + self._guesswork if self.is_refit else uncertainty)
        return Targets(uv, points, allowed, guide_weights(uncertainty, sure), slip=_SLIP, firm=self.is_refit)

    @cached_property
    def _guesswork(self) -> float:
        return self.deformation.layout.guesswork(self.number)

    def utmost(self, between: Targets) -> Floats:
        """The (k,) errors that those samples may have where something else is gained: a type kept, or tangency."""
        return np.asarray(between.allowed) + (tolerances.UTMOST_BETWEEN - tolerances.BETWEEN) * self.tolerance

    def targets(self, surface: Surface) -> list[Targets]:
        """All that a surface with these knots has to fit."""
        return [self.nodes, self.boundary(surface), self.corners, self.spokes, self.between(*surface.breaks)]
