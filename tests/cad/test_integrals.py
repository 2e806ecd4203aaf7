"""Long faces of many knots have the area, volume and centroid of the shapes that they describe."""

import numpy as np
import pytest
from fea2cad.cad import build, integrals, occ
from fea2cad.cad.measure import area_of, mass, volume_of
from fea2cad.cad.topology import children, compound, placed
from fea2cad.splines.bspline import Curve, Surface
from scipy.integrate import trapezoid
from scipy.spatial.transform import Rotation


@pytest.fixture
def any_boundary(monkeypatch):
    """The exact shapes have plain boundaries, on which the kernel is quick."""
    monkeypatch.setattr(integrals, "_NARROW", 0)


def drilled_block():
    drill = occ.BRepPrimAPI_MakeCylinder(occ.gp_Ax2(occ.gp_Pnt(3, 4, -1), occ.gp_Dir(0, 0, 1)), 2, 7).Shape()
    shape = occ.BRepAlgoAPI_Cut(occ.BRepPrimAPI_MakeBox(12, 8, 5).Shape(), drill).Shape()
    volume = 480 - 20 * np.pi
    return shape, volume, 392 + 12 * np.pi, [(480 * 6 - 20 * np.pi * 3) / volume, 4, 2.5]


def hollow_block():
    cavity = occ.BRepPrimAPI_MakeBox(occ.gp_Pnt(1, 1, 1), 2, 2, 2).Shape()
    shape = occ.BRepAlgoAPI_Cut(occ.BRepPrimAPI_MakeBox(6, 6, 6).Shape(), cavity).Shape()
    return shape, 208, 240, [(216 * 3 - 8 * 2) / 208] * 3


def quarter_ball():
    return occ.BRepPrimAPI_MakeSphere(4, np.pi / 2).Shape(), 64 * np.pi / 3, 32 * np.pi, [1.5, 1.5, 0]


def ring():
    return occ.BRepPrimAPI_MakeTorus(5, 1).Shape(), 10 * np.pi**2, 20 * np.pi**2, [0, 0, 0]


def with_knots(shape, every):
    """The same shape as splines, with 70 uneven knots more in u on every n-th face."""
    shape = occ.BRepBuilderAPI_NurbsConvert(shape, True).Shape()
    for face in children(shape, "face")[::every]:
        surface = occ.cast("Geom_BSplineSurface", occ.call("BRep_Tool.Surface", face))
        low, high = surface.Bounds()[:2]
        for share in np.linspace(0.1, 0.99, 70) ** 2:
            surface.InsertUKnot(low + share * (high - low), 1, 1e-9)
        assert integrals._is_long(face)
    return shape


@pytest.mark.parametrize("every", [1, 2])
@pytest.mark.parametrize("sample", [drilled_block, hollow_block, quarter_ball, ring])
def test_a_solid_has_its_exact_mass_wherever_it_stands(sample, every, any_boundary):
    shape, volume, area, centroid = sample()
    shape, motion = with_knots(shape, every), np.eye(4)
    motion[:3, :3], motion[:3, 3] = Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix(), [9000, -400, 70]
    for placement in (np.eye(4), motion):
        found = mass(placed(shape, placement))
        assert (found.volume, found.area) == pytest.approx((volume, area), rel=1e-5)
        assert found.centroid == pytest.approx(placement[:3] @ [*centroid, 1], abs=1e-4)


def test_a_solid_that_is_inside_out_has_a_negative_volume_and_the_same_area(any_boundary):
    shape, volume, area, _ = drilled_block()
    shape = with_knots(shape, 2).Reversed()
    assert (volume_of(shape), area_of(shape)) == pytest.approx((-volume, area), rel=1e-5)


def test_a_sheet_has_the_centroid_of_its_area_and_adds_no_volume(any_boundary):
    dome = with_knots(occ.BRepPrimAPI_MakeSphere(4, 0, np.pi / 2).Shape(), 1)
    sheet = max(children(dome, "face"), key=area_of)
    found = mass(sheet)
    assert (found.volume, found.area, *found.centroid) == pytest.approx((0, 32 * np.pi, 0, 0, 2), abs=1e-5)
    assert volume_of(compound([with_knots(hollow_block()[0], 1), sheet])) == pytest.approx(208)


@pytest.mark.parametrize(("spans", "on_arrays"), [(20, False), (120, True)])
def test_only_a_long_wavy_strip_is_integrated_on_arrays(spans, on_arrays, monkeypatch):
    x = np.linspace(0, 10, spans + 1)
    y = 1 + 0.5 * np.sin(3 * x)
    knots = np.r_[0, x, 10]
    net = np.stack(np.broadcast_arrays(x[:, None], np.array([0.0, 2.0]), 0.0), axis=-1)
    surface = build._spline_surface(Surface((1, 1), (knots, np.array([0.0, 0, 2, 2])), net))
    sides = [Curve(1, knots, np.column_stack([x, y]))]
    corners = np.array([[10, y[-1]], [10, 2], [0, 2], [0, y[0]]])
    sides += [Curve(1, [0, 0, 1, 1], corners[k : k + 2]) for k in range(3)]
    wire = occ.BRepBuilderAPI_MakeWire()
    for side in sides:
        wire.Add(occ.BRepBuilderAPI_MakeEdge(build._curve(side), surface).Edge())
    strip = occ.BRepBuilderAPI_MakeFace(surface, wire.Wire()).Face()
    asked, integrate = [], integrals.face_integrals
    monkeypatch.setattr(integrals, "face_integrals", lambda *arguments: asked.append(1) or integrate(*arguments))
    assert area_of(strip) == pytest.approx(20 - trapezoid(y, x), rel=1e-9 if on_arrays else 1e-2)
    assert bool(asked) == on_arrays


def test_a_face_across_the_start_of_its_period_is_left_to_the_kernel(any_boundary):
    face = children(with_knots(ring()[0], 1), "face")[0]
    surface = occ.cast("Geom_BSplineSurface", occ.call("BRep_Tool.Surface", face))
    assert surface.IsUPeriodic()
    u0, u1, v0, v1 = surface.Bounds()
    first, second, across = (
        occ.BRepBuilderAPI_MakeFace(surface, *(u0 + (u1 - u0) * np.array(shares)).tolist(), v0, v1, 1e-7).Face()
        for shares in ((0, 0.4), (0.4, 1), (0.75, 1.25))
    )
    assert [integrals._is_long(piece) for piece in (first, second, across)] == [True, True, False]
    assert area_of(first) + area_of(second) == pytest.approx(20 * np.pi**2, rel=1e-5)
