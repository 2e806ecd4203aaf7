"""Faces of many knots have the area, volume and centroid of the shapes that they describe."""

import numpy as np
import pytest
from fea2cad.cad import integrals, occ
from fea2cad.cad.measure import area_of, mass, volume_of
from fea2cad.cad.topology import children, compound, placed
from scipy.spatial.transform import Rotation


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
    """The same shape as splines, with 40 uneven knots more in u on every n-th face."""
    shape = occ.BRepBuilderAPI_NurbsConvert(shape, True).Shape()
    for face in children(shape, "face")[::every]:
        surface = occ.cast("Geom_BSplineSurface", occ.call("BRep_Tool.Surface", face))
        surface.SetUNotPeriodic()
        surface.SetVNotPeriodic()
        low, high = surface.Bounds()[:2]
        for share in np.linspace(0.1, 0.99, 40) ** 2:
            surface.InsertUKnot(low + share * (high - low), 1, 1e-9)
        assert integrals._has_many_knots(face)
    return shape


@pytest.mark.parametrize("every", [1, 2])
@pytest.mark.parametrize("sample", [drilled_block, hollow_block, quarter_ball, ring])
def test_a_solid_has_its_exact_mass_wherever_it_stands(sample, every):
    shape, volume, area, centroid = sample()
    shape, motion = with_knots(shape, every), np.eye(4)
    motion[:3, :3], motion[:3, 3] = Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix(), [9000, -400, 70]
    for placement in (np.eye(4), motion):
        found = mass(placed(shape, placement))
        assert (found.volume, found.area) == pytest.approx((volume, area), rel=1e-5)
        assert found.centroid == pytest.approx(placement[:3] @ [*centroid, 1], abs=1e-4)


def test_a_solid_that_is_inside_out_has_a_negative_volume_and_the_same_area():
    shape, volume, area, _ = drilled_block()
    shape = with_knots(shape, 2).Reversed()
    assert (volume_of(shape), area_of(shape)) == pytest.approx((-volume, area), rel=1e-5)


def test_a_sheet_has_the_centroid_of_its_area_and_adds_no_volume():
    dome = with_knots(occ.BRepPrimAPI_MakeSphere(4, 0, np.pi / 2).Shape(), 1)
    sheet = max(children(dome, "face"), key=area_of)
    found = mass(sheet)
    assert (found.volume, found.area, *found.centroid) == pytest.approx((0, 32 * np.pi, 0, 0, 2), abs=1e-5)
    assert volume_of(compound([with_knots(hollow_block()[0], 1), sheet])) == pytest.approx(208)


def test_the_kernel_is_not_asked_about_faces_of_many_knots(monkeypatch):
    shape, volume, _, _ = drilled_block()
    shape, call = with_knots(shape, 1), occ.call
    asked = []
    monkeypatch.setattr(integrals, "_by_kernel", lambda *arguments: asked.append("BRepGProp"))
    monkeypatch.setattr(occ, "call", lambda name, *arguments: asked.append(name) or call(name, *arguments))
    assert mass(shape).volume == pytest.approx(volume, rel=1e-5)
    assert not [name for name in asked if name.startswith("BRepGProp")]
