"""A face is the unit of work: one that fails is redone with its neighbours, and the file is written once."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import fea2cad
import numpy as np
import part_samples as parts
import pytest
from cad_samples import bent, bricks, saved
from fea2cad.cad import occ
from fea2cad.pipeline import rebuild
from fea2cad.splines import Surface, normal_equations
from fea2cad.stages.curves import edge as edge_task
from fea2cad.stages.curves import fit as curves
from fea2cad.stages.surfaces import face as face_task
from fea2cad.stages.surfaces import fit as surfaces
from fea2cad.stages.verify import measures
from part_samples import assert_good, rebuilt

TEETH = 49


def ridge(x):
    return 6 + 2 * np.abs(x / 2 % 2 - 1)


def rack():
    """98 flanks, a back, two ends and two sides: 103 faces."""

    def toothed(grid):
        x, y, share = np.moveaxis(grid, -1, 0)
        return np.stack([x, y, share * ridge(x)], axis=-1)

    return bricks((0, 0, 0), (4 * TEETH, 8, 1), (4 * TEETH, 3, 1), "hex8", toothed)


def rack_solid():
    outline = occ.BRepBuilderAPI_MakePolygon()
    for x, z in [(4 * TEETH, 0), (0, 0), *((x, ridge(x)) for x in range(0, 4 * TEETH + 1, 2))]:
        outline.Add(occ.gp_Pnt(x, 0, z))
    outline.Close()
    return occ.BRepPrimAPI_MakePrism(occ.BRepBuilderAPI_MakeFace(outline.Wire()).Face(), occ.gp_Vec(0, 8, 0)).Shape()


def counted(monkeypatch, calls, module, name):
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given, **named: calls.update([name]) or function(*given, **named))


@pytest.mark.parametrize("route", ["mesh", "cad"])
def test_one_failing_face_among_a_hundred_redoes_itself_and_its_neighbours(monkeypatch, tmp_path, route):
    calls, boxes, fit = Counter(), [], surfaces.fit_face

    def failing_on_one_flank(data, settings):
        uv = data.trim.segments[:, 0]
        boxes.append(np.array([data.face.surface(uv).min(axis=0), data.face.surface(uv).max(axis=0)]))
        if np.allclose(boxes[-1], [(100, 0, 6), (102, 8, 8)], atol=1e-3):
            with monkeypatch.context() as patch:
                patch.setattr(face_task, "keep_analytic", lambda *_: None)
                patch.setattr(normal_equations, "cho_factor", lambda *_, **__: np.linalg.cholesky([[-1.0]]))
                return fit(data, settings)
        return fit(data, settings)

    monkeypatch.setattr(surfaces, "fit_face", failing_on_one_flank)
    for module, name in (
        (curves, "fit_edge"),
        (measures, "measure_face"),
        (rebuild, "write_step"),
        (rebuild, "read_step"),
    ):
        counted(monkeypatch, calls, module, name)
    cad = saved(tmp_path, rack_solid()) if route == "cad" else None
    result = rebuilt(rack(), lambda points: points[:, [1, 2, 0]], 0.002, cad=cad)

    assert_good(result, faces=104)
    assert [face["rung"] for face in result.report["faces"]].count("split") == 2
    again = np.array(boxes[103:])
    assert 2 <= len(again) <= 6 and (again[:, 0, 0] < 102.01).all() and (again[:, 1, 0] > 99.99).all()
    assert calls["fit_edge"] <= 303 + 7 and calls["measure_face"] <= 103 + 8
    assert calls["write_step"] == calls["read_step"] == 1


def test_a_face_that_never_fits_whole_is_rebuilt_from_its_elements_and_reported(monkeypatch):
    fit = surfaces.fit_face

    def refusing_the_top(data, settings):
        on_top = np.allclose(data.face.surface(data.nodes.uv)[:, 2], 2) and len(data.nodes.uv) > 8
        return replace(fit(data, settings), failure="singular", excess=np.inf) if on_top else fit(data, settings)

    monkeypatch.setattr(surfaces, "fit_face", refusing_the_top)
    result = rebuilt(parts.bar((3, 2, 1)), lambda points: bent(points, 600))
    assert_good(result, volume=1440)
    assert sum(face["rung"] == "elements" for face in result.report["faces"]) >= 5
    assert any("rebuilt from their elements" in warning for warning in result.report["warnings"])


def test_a_face_with_no_fallback_left_is_named(monkeypatch):
    monkeypatch.setattr(normal_equations, "cho_factor", lambda *_, **__: np.linalg.cholesky([[-1.0]]))
    with pytest.raises(fea2cad.BuildError, match=r"fit failed on face \d+ .*positive definite"):
        rebuilt(parts.bar((1, 1, 1), "hex8"), lambda points: 1.1 * points)


def test_an_edge_whose_fit_fails_is_a_polygon_and_is_judged(monkeypatch):
    monkeypatch.setattr(edge_task, "curve_levels", lambda *_: np.linalg.solve([[0.0]], [1.0]))
    assert_good(rebuilt(parts.bar(), lambda points: bent(points, 300)), faces=6, volume=1440)


def test_a_face_between_creased_edges_needs_a_few_rows_of_points_for_each_crease():
    def zigzag(points):
        return points + np.outer(np.abs(points[:, 0] / 7.5 % 2 - 1), [0, 0.28, 0.4])

    result = rebuilt(parts.bar((8, 1, 1)), zigzag, 0.003)
    assert_good(result, faces=6, volume=1440)
    assert max(face["control_points"] for face in result.report["faces"]) <= 4 * 6 * 8


def rebuilt_roof(tmp_path):
    """A roof whose profile is a parabola, drawn with a parameter that all but rests at its ends."""
    shares = np.linspace(0, 1, 41)
    x = 20 * (0.01 * shares + 0.99 * shares**3 * (10 - 15 * shares + 6 * shares**2))
    points, parameters = occ.TColgp_HArray1OfPnt(1, len(x)), occ.TColStd_HArray1OfReal(1, len(x))
    for k, (share, along) in enumerate(zip(shares.tolist(), x.tolist(), strict=True), 1):
        points.SetValue(k, occ.gp_Pnt(along, 0, roof(along)))
        parameters.SetValue(k, share)
    profile = occ.GeomAPI_Interpolate(points, parameters, False, 1e-7)
    profile.Perform()
    wire = occ.BRepBuilderAPI_MakeWire(occ.BRepBuilderAPI_MakeEdge(profile.Curve()).Edge())
    for ends in pairwise([(20, 0, 4), (20, 0, 0), (0, 0, 0), (0, 0, 4)]):
        wire.Add(occ.BRepBuilderAPI_MakeEdge(*(occ.gp_Pnt(*end) for end in ends)).Edge())
    solid = occ.BRepPrimAPI_MakePrism(occ.BRepBuilderAPI_MakeFace(wire.Wire()).Face(), occ.gp_Vec(0, 8, 0)).Shape()

    def roofed(grid):
        return grid * np.stack([*np.ones((2, *grid.shape[:-1])), roof(grid[..., 0])], axis=-1)

    mesh = bricks((0, 0, 0), (20, 8, 1), (8, 3, 1), mapping=roofed)
    return rebuilt(mesh, lambda points: bent(parts.twisted(points, 2)), 0.003, cad=saved(tmp_path, solid))


def test_a_face_passes_through_the_ends_of_an_edge_that_starts_slowly(monkeypatch, tmp_path):
    """A reader of STEP would turn the least miss there into a wide gap along the rest of the edge."""

    def fit_and_measure(data, settings):
        fitted = fit(data, settings)
        for coedge in data.face.coedges if isinstance(data.face.surface, Surface) else ():
            ends = fitted.face.surface(coedge.pcurve.points[[0, -1]])
            misses.extend(np.linalg.norm(ends - data.curve(coedge).points[[0, -1]], axis=1))
        return fitted

    misses, fit = [], surfaces.fit_face
    monkeypatch.setattr(surfaces, "fit_face", fit_and_measure)
    assert_good(rebuilt_roof(tmp_path), faces=6)
    assert len(misses) >= 8 and max(misses) < 0.005 * 0.003


def test_a_face_is_not_held_to_a_vertex_where_the_original_has_a_gap(monkeypatch, tmp_path):
    seen, fit = [], surfaces.fit_face
    monkeypatch.setattr(surfaces, "fit_face", lambda data, settings: seen.append(data) or fit(data, settings))
    rebuilt_roof(tmp_path)
    data = next(data for data in seen if len(data.corners.uv))
    layout = data.deformation.layout

    def held(edge, gap):
        gaps = gap * (np.arange(len(layout.brep.edges)) == edge)
        deformation = replace(data.deformation, layout=replace(layout, own_gaps=gaps))
        return len(replace(data, deformation=deformation).corners.uv)

    edges = [coedge.edge for coedge in data.face.coedges]
    assert [held(edge, 0.1 * 0.003) for edge in edges] == [4, 4, 4, 4]
    # A gap along a profile frees its two ends. One along an eave touches both profiles.
    assert sorted(held(edge, 0.9 * 0.003) for edge in edges) == [0, 0, 2, 2]


def roof(x):
    return 4 + x * (20 - x) / 40
