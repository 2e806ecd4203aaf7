"""The proof that points lie on no primitive."""

import numpy as np
import pytest
from fea2cad.splines.primitives import Primitive
from fea2cad.stages.partition.from_mesh.algebraic import may_hold
from scipy.spatial.transform import Rotation

SIZES = {"plane": (0, 0), "cylinder": (4, 0), "cone": (4, 0.6), "sphere": (4, 0), "torus": (9, 2)}


def patch(kind, rng, count, width):
    shape = Primitive(kind, rng.normal(size=3) * 100, Rotation.random(random_state=rng).as_matrix(), *SIZES[kind])
    return shape, shape(rng.uniform(-0.5, 0.5, 2) + width * rng.random((count, 2)))


@pytest.mark.parametrize("kind", SIZES)
def test_points_within_the_limit_of_a_primitive_are_never_ruled_out(kind):
    rng = np.random.default_rng(0)
    for _ in range(200):
        limit = 10 ** rng.uniform(-9, -2)
        shape, points = patch(kind, rng, rng.integers(4, 80), 10 ** rng.uniform(-2, 0))
        points += shape.normals(points) * limit * rng.choice([-1, 1], (len(points), 1))
        assert may_hold(points, limit)[kind == "torus"]


def test_a_torus_is_no_quadric_and_a_wave_is_neither():
    rng = np.random.default_rng(0)
    assert may_hold(patch("torus", rng, 30, 1.0)[1], 1e-5) == (False, True)
    x, y = rng.random((2, 30))
    assert may_hold(np.column_stack([x, y, 0.01 * np.sin(5 * x) * np.cos(3 * y)]), 1e-5) == (False, False)
