"""Local tessellation, whose settings reach the two bindings in different ways."""

import numpy as np
import pytest
from collision_samples import rod
from fea2cad.cad import occ
from fea2cad.cad.contact import tessellate_locally


@pytest.mark.parametrize("fine", [0.02, 0.0002])
def test_edges_are_as_fine_as_asked(fine):
    points = tessellate_locally(rod(10, 0, 5), 0.5, [0], fine).vertices
    rim = np.unique(points[np.abs(points[:, 0]) < 1e-9].round(7), axis=0)
    sides = np.isclose(np.hypot(rim[:, 1], rim[:, 2]), 10).sum()
    assert fine / 5 < 10 * (1 - np.cos(np.pi / sides)) <= fine


def test_the_inside_of_a_face_stays_coarse():
    ring = occ.BRepPrimAPI_MakeTorus(30.0, 10.0).Shape()
    coarse, finer = (len(tessellate_locally(ring, inside, [0], 0.01).triangles) for inside in (0.5, 0.01))
    assert 3 * coarse < finer
