"""Shapes on which OpenCascade's mesher, or a fit to inexact edges, would go wrong."""

import fea2cad
import numpy as np
import part_samples as parts
import pytest
from cad_samples import bent, saved, welded
from fea2cad.cad import occ
from fea2cad.cad.brep import Brep, Coedge, Edge, Face
from fea2cad.cad.build import build
from fea2cad.cad.extract_curves import in_plane
from fea2cad.cad.measure import tessellate
from fea2cad.cad.topology import children
from fea2cad.cad.trimmed import trimmed
from fea2cad.common.arrays import area_normals, norm
from fea2cad.common.memo import Memo
from fea2cad.splines import Curve, Surface
from fea2cad.splines.fitting import grid_of
from fea2cad.splines.fitting_primitives import frame
from fea2cad.splines.interpolation import interpolated
from fea2cad.splines.primitives import Primitive
from fea2cad.splines.projection import surface_normals
from fea2cad.stages.assemble.cusps import with_stops_at_cusps
from fea2cad.stages.assemble.snapping import snapped
from part_samples import assert_good, rebuilt

BEZIER = np.repeat([0.0, 1.0], 4)


def test_a_long_bent_tube_is_tessellated_all_along():
    tube = parts.revolved(lambda s: (300 * s, 2 + 0 * s), lambda s: (300 * s, 3 + 0 * s), 30, around=8)
    result = rebuilt(tube, lambda points: bent(points, 700), tolerance=0.03)
    mesh = tessellate(occ.BRepBuilderAPI_Copy(result.shape, False, False).Shape(), 0.06, 0.3)
    assert norm(area_normals(mesh.vertices[mesh.triangles])).sum() / 2 == pytest.approx(10 * np.pi * 301, rel=0.015)


@pytest.mark.parametrize("outer", [5.0, -5.0])
def test_an_edge_that_bends_into_a_cusp_gets_a_stop(outer):
    def arc(radius, length):
        def points(t):
            return radius * np.column_stack([np.sin(t * length / radius), 1 - np.cos(t * length / radius), 0 * t])

        return interpolated(points, BEZIER, 1e-6)

    curves = [arc(outer, 3), arc(1, 1.5)]
    ends = np.array([curve.points[-1] for curve in curves])
    curves.append(Curve(1, [0, 0, 1, 1], ends))
    edges = Edge(0, 1, curves[0]), Edge(0, 2, curves[1]), Edge(1, 2, curves[2])
    loop = tuple(
        Coedge(k, k != 1, Curve(curves[k].degree, curves[k].knots, curves[k].points[:, :2])) for k in (0, 2, 1)
    )
    face = Face(Primitive("plane", np.zeros(3), np.eye(3)), (loop,), False, 0, 0)
    added = with_stops_at_cusps(Brep(np.vstack([np.zeros(3), ends]), edges, (face,), sheet=True)).vertices[3:]
    assert len(added) == (outer > 0)
    assert (norm(added) < 0.4).all() and np.allclose(norm(added - (0, outer, 0)), 5, atol=1e-5)


def test_a_blend_that_runs_out_to_a_point_does_not_fold(tmp_path):
    """A sheet 40 long whose width grows from nothing with the square of the length, as a quarter round."""
    along = np.array([0, 0, 1 / 3, 1])[:, None, None]
    section = np.array([[0, 0, 0], [0, 0.55, 0], [0, 1, 0.45], [0, 1, 1]])
    net = along * section + np.linspace(0, 40, 4)[:, None, None] * [1, 0, 0]
    surface = Surface((3, 3), (BEZIER, BEZIER), net)
    sides = [net[:, 0], net[-1], net[:, -1]]
    edges = Edge(0, 1, Curve(3, BEZIER, sides[0])), Edge(1, 2, Curve(3, BEZIER, sides[1]))
    edges += Edge(0, 2, Curve(3, BEZIER, sides[2])), Edge(0, 0, None)
    paths = [[[0, 0], [1, 0]], [[1, 0], [1, 1]], [[0, 1], [1, 1]], [[0, 1], [0, 0]]]
    loop = tuple(Coedge(k, k != 2, Curve(1, [0, 0, 1, 1], path)) for k, path in enumerate(paths))
    brep = Brep(net[[0, -1, -1], [0, 0, -1]], edges, (Face(surface, (loop,), False, 0, 0),), sheet=True)
    cad = saved(tmp_path, build(brep, 1e-6).bodies[0])

    def deform(points):
        return bent(parts.twisted(points, 1.5))

    grid = surface(grid_of(np.linspace(0, 1, 16), np.linspace(0, 1, 3)))
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    points, cells = welded(np.concatenate([np.stack([a, b, c], 2), np.stack([a, c, d], 2)[1:]]).reshape(-1, 3, 3))
    result = fea2cad.reconstruct(points, {"triangle": cells}, deform(points) - points, cad=cad, tolerance=0.004)
    assert_good(result, faces=1, solids=0)
    uv = np.column_stack([np.geomspace(0.01, 1, 30).repeat(3), np.tile([0, 0.5, 1], 30)])
    steps = [
        deform(surface(uv) + 1e-4 * d / norm(d)[:, None]) - deform(surface(uv))
        for d in (surface(uv, (1, 0)), surface(uv, (0, 1)))
    ]
    exact = np.cross(*steps) / norm(np.cross(*steps))[:, None]
    found = surface_normals(trimmed(children(result.shape, "face")[0], 1e-6).surface, uv)
    assert np.degrees(np.arccos((found * exact).sum(axis=1).clip(-1, 1))).max() < 10  # the elements there are slivers


def test_an_edge_far_shorter_than_the_tolerance_is_not_turned_round():
    """The second plane lies a little beside its edge, and would draw one end of the short edge past the other."""
    vertices = np.array([[0, 0, 0], [1e-5, 0, 0], [0, 1, 0], [1e-5, 0, 1]])

    def face(edges, origin, normal):
        plane = Primitive("plane", np.array(origin, float), frame(np.array(normal, float)))
        uses = (Coedge(k, True, in_plane(lines[k], plane)) for k in edges)
        return Face(plane, (tuple(uses),), False, 0, 0)

    pairs = [(0, 1), (1, 3), (2, 0)]
    lines = [Curve(1, [0, 0, 1, 1], vertices[list(pair)]) for pair in pairs]
    faces = face([0, 2], (0, 0, 0), (0, 0, 1)), face([1], (-1e-3, 0, 0), (1, 0, 0))
    brep = Brep(vertices, tuple(Edge(*pair, line) for pair, line in zip(pairs, lines, strict=True)), faces, sheet=True)
    moved = snapped(brep, 0.005, (), Memo()).vertices
    assert moved[1, 0] > moved[0, 0] and moved[3, 0] == pytest.approx(-1e-3, rel=0.05)
