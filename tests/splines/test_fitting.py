"""The energetic method, and fits of primitives."""

import numpy as np
import pytest
from fea2cad.splines import Surface
from fea2cad.splines.fitting import clamped, matrix_of
from fea2cad.splines.fitting_curves import approximate
from fea2cad.splines.fitting_primitives import guesses, refit
from fea2cad.splines.fitting_starts import interpolate
from fea2cad.splines.fitting_surfaces import fit_surface, iterate
from fea2cad.splines.fitting_targets import Targets, Ties, tensor_basis
from fea2cad.splines.normal_equations import Design
from fea2cad.splines.primitives import Primitive
from scipy.interpolate import CubicSpline
from scipy.sparse import eye_array
from scipy.spatial.transform import Rotation

KNOTS = clamped(np.linspace(0, 1, 7))


def flat(uv, derivative=None):
    return np.concatenate([uv, np.zeros_like(uv[..., :1])], axis=-1)


def rolled(uv):
    """The unit square bent through 90 degrees."""
    turn = uv[:, 0] * np.pi / 2
    return np.column_stack([np.sin(turn) * 2 / np.pi, uv[:, 1], (1 - np.cos(turn)) * 2 / np.pi])


@pytest.mark.parametrize("copies", [1, 3])
def test_one_step_of_the_corrected_iteration_meets_a_point_however_often_it_is_given(copies):
    net = Surface((3, 3), (KNOTS, KNOTS), np.zeros((9, 9, 1)))
    rows = matrix_of(*tensor_basis(net, np.full((copies, 2), 0.5)), 81)
    assert (rows[0] ** 2).sum() == pytest.approx(1 / 4)
    move = iterate(rows, np.ones(copies), np.ones((copies, 1)), 0, steps=1)
    assert rows @ move == pytest.approx(np.ones((copies, 1)))


@pytest.mark.parametrize("spans", [(3, 4), (14, 9), (5, 40)])
@pytest.mark.parametrize("degrees", [(3, 3), (1, 2)])
@pytest.mark.parametrize("ties", [Ties(), Ties((1, None), ((1, 0),))])
def test_the_normal_equations_give_the_weighted_least_squares_move(spans, degrees, ties):
    rng, shape = np.random.default_rng(1), np.add(spans, degrees)
    knots = tuple(clamped(np.linspace(0, 1, count + 1), degree) for count, degree in zip(spans, degrees, strict=True))
    net, count = Surface(degrees, knots, np.zeros((*shape, 3))), int(shape.prod())
    uv, weights, residuals = rng.random((6000, 2)), rng.uniform(0.1, 3, 6000), rng.normal(size=(6000, 3))
    tied = None if ties == Ties() else ties.matrix(net)
    free = np.eye(count) if tied is None else tied.toarray()
    rows = Surface(degrees, knots, np.eye(count).reshape(*shape, count))(uv) @ free
    best = free @ np.linalg.lstsq(rows * weights[:, None] ** 0.5, residuals * weights[:, None] ** 0.5)[0]
    move = Design(net, *tensor_basis(net, uv), tied).move(weights, residuals, 1e-12 * eye_array(count, format="csr"))
    assert move == pytest.approx(best, abs=1e-6)


def test_the_iteration_settles_on_the_weighted_least_squares_fit():
    uv = np.random.default_rng(0).random((1000, 2))
    rows = matrix_of(*tensor_basis(interpolate(flat, (3, 3), (KNOTS, KNOTS)), uv), 81)
    root = 1 / np.linalg.norm(rows, axis=1, keepdims=True)
    best = np.linalg.lstsq(rows * root, rolled(uv) * root)[0]
    assert iterate(rows, np.ones(1000), rolled(uv), 1e-13, steps=50_000) == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize("allowed", [1e-3, 1e-6])
def test_knots_go_only_where_the_error_is(allowed):
    rng = np.random.default_rng(1)
    uv, others = rng.random((3000, 2)), rng.random((500, 2))
    start = interpolate(flat, (3, 3), (clamped(np.array([0.0, 1])),) * 2)
    fit = fit_surface(start, [Targets(uv, rolled(uv), allowed)])
    assert fit.excess <= 1 and fit.surface.points.shape[1] == 4
    assert np.abs(fit.surface(others) - rolled(others)).max() < 2 * allowed


def test_ties_close_a_seam_smoothly_and_hold_a_pole():
    sphere = Primitive("sphere", np.zeros(3), np.eye(3), 1.0)
    uv = np.random.default_rng(2).random((800, 2)) * [2 * np.pi, np.pi / 2]
    start = interpolate(sphere, (3, 3), (KNOTS * 2 * np.pi, KNOTS * np.pi / 2))
    surface = fit_surface(start, [Targets(uv, sphere(uv) * [1, 2, 3], 1e-3)], Ties((1, None), ((1, -1),))).surface
    left, right = (np.column_stack([np.full(5, u), np.linspace(0, 1, 5)]) for u in (0, 2 * np.pi))
    for order in ((0, 0), (1, 0)):
        assert surface(left, order) == pytest.approx(surface(right, order), abs=1e-12)
    assert np.ptp(surface.points[:, -1], axis=0).max() < 1e-12


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("kind", "sizes"),
    [("plane", (0, 0)), ("cylinder", (7, 0)), ("cone", (7, 0.4)), ("sphere", (7, 0)), ("torus", (7, 2))],
)
def test_a_primitive_is_found_from_a_patch_and_rough_normals(kind, sizes, seed):
    rng = np.random.default_rng(seed)
    true = Primitive(kind, rng.normal(0, 50, 3), Rotation.random(random_state=seed).as_matrix(), *sizes)
    uv = rng.uniform(0, 1.2, (60, 2))
    points = true(uv)
    assert true.parameters(points) == pytest.approx(uv)
    across = np.cross(true(uv, (1, 0)), true(uv, (0, 1)))
    assert true.normals(points) == pytest.approx(across / np.linalg.norm(across, axis=1, keepdims=True))
    starts = guesses(kind, points, points, true.normals(points) + rng.normal(0, 0.005, (60, 3)))
    elsewhere = true(rng.uniform(0, 1.5, (20, 2)))
    assert min(np.abs(refit(start, points).distance(elsewhere)).max() for start in starts) < 1e-6


def test_a_curve_does_not_swing_out_between_its_samples():
    rng, dense = np.random.default_rng(0), np.linspace(0, 1, 2000)
    for _ in range(40):
        t = np.linspace(0, 1, rng.integers(20, 60))
        bump = np.column_stack([t, 0.02 * np.exp(-(((t - rng.uniform(0.8, 1)) / (rng.uniform(1.5, 4) * t[1])) ** 2))])
        assert np.abs(approximate(t, bump, np.full(len(t), 1e-4))(dense) - CubicSpline(t, bump)(dense)).max() < 2e-4
