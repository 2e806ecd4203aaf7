"""Each B-spline tool does a job in the pipeline that shows in the result."""

from dataclasses import replace

import fea2cad
import numpy as np
import part_samples as parts
import pytest
from cad_samples import bent
from fea2cad.cad import occ
from fea2cad.cad.topology import children
from fea2cad.common.memo import Memo
from fea2cad.splines import Curve
from fea2cad.stages.curves import fit_curves
from fea2cad.stages.settings import FitSettings
from part_samples import assert_good, deformation_of, distances, rebuilt, source_of


def curves_of(source, deform, layout=None, **settings):
    return fit_curves(deformation_of(source, deform, 0.005, layout), FitSettings(0.005, **settings), Memo())


def test_refinement_takes_a_fit_to_the_level_that_it_needs():
    def dented(points):  # in the top and the bottom, where no edge shows it
        x, y, _ = points.T
        return points + np.outer(np.exp(-(((x - 30) / 6) ** 2)) * (1 - y * y / 9), [0, 0, 0.3])

    result = rebuilt(parts.bar((24, 2, 1)), dented)
    assert_good(result, faces=6, volume=1440)
    assert result.report["tools"]["refine"] >= 6
    assert [face["rung"] for face in result.report["faces"]].count("refined") == 2


def test_extension_gives_a_margin_and_leaves_the_faces_as_they_were():
    plain, wide = rebuilt(parts.bar()), rebuilt(parts.bar(), fit={"margin": 5})
    assert_good(wide, faces=6, volume=1440)
    assert wide.report["tools"]["extend"] == 16 and "extend" not in plain.report["tools"]

    def reach(result):
        surfaces = [occ.call("BRep_Tool.Surface", face) for face in children(result.shape, "face")]
        faces = [occ.BRepAdaptor_Surface(face).GetType() for face in children(result.shape, "face")]
        splines = [s for s, kind in zip(surfaces, faces, strict=True) if kind == occ.GeomAbs_BSplineSurface]
        return np.array([np.ptp(np.reshape(surface.Bounds(), (2, 2)), axis=1) for surface in splines])

    assert reach(wide) - reach(plain) == pytest.approx(np.full((4, 2), 10), rel=0.1)


def test_extension_closes_a_curve_that_stops_short_of_its_vertex():
    source = source_of(parts.pipe())
    brep = source.layout.brep
    number = next(k for k, edge in enumerate(brep.edges) if edge.start != edge.end)
    whole = brep.edges[number].curve
    short = Curve(1, whole.knots, whole(np.array(whole.domain) + [0, -0.004]))
    edges = (*brep.edges[:number], replace(brep.edges[number], curve=short), *brep.edges[number + 1 :])
    curves = curves_of(source, bent, replace(source.layout, brep=replace(brep, edges=edges)))
    curve = curves.curves[number]
    assert curves.tools["extend"] == 1 and curve.domain == whole.domain
    assert np.array_equal(curve.points[-1], curves.vertices[brep.edges[number].end])
    assert np.diff(np.unique(curve.knots))[-1] == pytest.approx(0.004, rel=0.1)


def bumped(points):
    """Bent, with one node of a long edge off line."""
    return bent(points, 300) + 0.02 * np.outer((points == [30, 3, 2]).all(axis=1), [0, 1, 1])


def test_a_single_outlier_is_reached_without_refining_the_rest():
    source = source_of(parts.bar((60, 1, 1), "hex8"))
    pulled, refined = (curves_of(source, bumped, pull_outliers=pull) for pull in (True, False))
    assert pulled.tools["local_bump"] == 1 and not pulled.tools["pass_through"] and not refined.tools["local_bump"]
    curve = max(pulled.curves, key=lambda curve: len(curve.points))
    assert np.abs(np.unique(curve.knots)[1:-1] - 30).max() <= 3
    assert np.linalg.norm(curve(np.linspace(29.9, 30.1, 2001)) - bumped(np.array([[30.0, 3, 2]])), axis=1).min() < 1e-4
    assert_good(rebuilt(parts.bar((60, 1, 1), "hex8"), bumped, fit={"pull_outliers": True}), faces=6)


def test_a_pinned_node_lies_exactly_on_its_edge():
    points, cells = parts.bar()
    node = int(np.flatnonzero((points == [20, 3, 2]).all(axis=1))[0])
    free, held = rebuilt((points, cells), tolerance=0.05), rebuilt((points, cells), tolerance=0.05, fit={"pin": [node]})
    place = bent(points[[node]])
    assert distances(held.shape, place, "edge") < 1e-7 < 1e-4 < distances(free.shape, place, "edge")
    assert held.report["tools"]["local_bump"] == 1 and "pass_through" not in held.report["tools"]
    inside = int(np.flatnonzero((points == [20, 0, 2]).all(axis=1))[0])
    with pytest.raises(fea2cad.InputError, match="inside a face"):
        rebuilt((points, cells), fit={"pin": [inside]})


def test_shape_parameter_edges_meet_with_c1():
    mesh = parts.angle(kind="hex8")
    source = source_of(mesh)
    curves = curves_of(source, lambda points: bent(points, 200), edges="shape_parameter")
    leaving = [
        (vertex, sign * curve(t, 1))
        for edge, curve in zip(source.layout.brep.edges, curves.curves, strict=True)
        for vertex, sign, t in zip((edge.start, edge.end), (1, -1), curve.domain, strict=True)
    ]
    joints = sum(a == b and np.allclose(u, -v, rtol=0, atol=1e-10) for a, u in leaving for b, v in leaving) // 2
    assert joints == curves.tools["c1_joints"] > 0
    result = rebuilt(mesh, lambda points: bent(points, 200), fit={"edges": "shape_parameter"})
    assert_good(result, faces=10)
    assert result.report["tools"]["shape_parameter"] >= 12
