import numpy as np
import pytest
from fea2cad.common.errors import InputError
from fea2cad.splines import Curve, Surface, add_margin, extend, rotation_number, strain_energy
from scipy.integrate import quad
from scipy.interpolate import make_interp_spline
from spline_samples import difference, distance, jump, parameters, scipy_of, sheet, wandering

EXAMPLE = Curve(3, [0, 0, 0, 0, 0.5, 1, 1, 1, 1], [(0, 0), (1, 2), (3, 3), (5, 2), (6, 1)])
BEZIER = [0, 0, 0, 0, 1, 1, 1, 1]


def own_energy(extended):
    """The span length and the energy, on its own unit parameter, of what was added beyond 1."""
    alpha = extended.domain[1] - 1
    return alpha, strain_energy(extended, (1, 1 + alpha)) * alpha**3


def on_circle(angles):
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def test_worked_example():
    one = extend(EXAMPLE, (8, 0))
    assert own_energy(one) == pytest.approx((0.226519, 8.182201), abs=1e-6)
    assert one.points[3:] == pytest.approx(np.array([(5.453038, 1.773481), (6.906076, -0.008698), (8, 0)]), abs=1e-6)
    two = extend(EXAMPLE, [(8, 0), (10, 1)])
    assert two.knots[4:] == pytest.approx([0.5, 1, 1.226519] + [1.352260] * 4, abs=1e-6)
    assert two.points[4:6] == pytest.approx(np.array([(7.157558, -0.317145), (9.411952, 0.183555)]), abs=1e-6)


def test_takes_the_least_energy_of_three_roots():
    v, a = np.array([1, 0]), np.array([-1, 0.25])
    curve = Curve(3, BEZIER, [(-2, 0), -2 * v / 3 + a / 6, -v / 3, (0, 0)])
    assert own_energy(extend(curve, (0.25, 2))) == pytest.approx((2.459929, 47.120913), abs=1e-6)


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_a_straight_line_goes_on_at_its_speed(size):
    line = Curve(1, [0, 0, 1, 1], size * np.array([(0.1, 0.2, 0.3), (0.8, 1.3, 0.6)]))
    longer = extend(line, line(1.5))
    assert longer.domain == pytest.approx((0, 1.5))
    assert difference(line, longer, np.linspace(0, 1.5)) < 1e-12 * size


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("end", ["start", "end"])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 9])
def test_keeps_the_original_and_is_c2(seed, end, count):
    rng = np.random.default_rng(seed)
    curve = wandering(rng, degree=3 + seed % 3, dimension=2 + seed % 2, turn=0.15)
    tip, before = curve.points[[-1, -2] if end == "end" else [0, 1]]
    targets = tip + np.cumsum((tip - before) + rng.normal(0, 0.02, (count, len(tip))), axis=0)
    longer = extend(curve, targets, end)
    assert difference(curve, longer, parameters(curve)) < 1e-12
    assert max(jump(longer, order) for order in range(3)) < 1e-9
    assert (longer.points[-1 if end == "end" else 0] == targets[-1]).all()
    assert max(distance(longer, target) for target in targets) < 1e-10


def test_a_long_chain_follows_a_circle():
    angles = np.linspace(-1, 0, 9)
    arc = make_interp_spline(angles, on_circle(angles))
    longer = extend(Curve(3, arc.t, arc.c), on_circle(0.2 * np.arange(1, 31)))
    assert np.abs(np.linalg.norm(longer(parameters(longer, 20)), axis=1) - 1).max() < 2.5e-3


def test_a_long_chain_has_the_least_energy_on_its_knots():
    targets = np.array([(7, 0.2), (8, 0), (9, 0.5), (10, 0), (11, 1)])
    longer = extend(EXAMPLE, targets)
    free = np.zeros_like(longer.points)
    stops = np.unique(longer.knots)[4:]
    basis = scipy_of(Curve(3, longer.knots, np.eye(len(free))))(stops)[:, 5:]
    free[5:, 1] = np.linalg.svd(basis)[2][-1]
    for step in (-1e-4, 1e-4):
        other = Curve(3, longer.knots, longer.points + step * free)
        assert other(stops) == pytest.approx(targets) and difference(other, EXAMPLE, parameters(EXAMPLE)) < 1e-12
        assert strain_energy(other) > strain_energy(longer)


def test_an_unclamped_curve():
    curve = Curve(3, np.arange(9), EXAMPLE.points)
    assert difference(curve, extend(curve, (0, 0), "start"), parameters(curve)) < 1e-12


@pytest.mark.parametrize("side", ["u0", "u1", "v0", "v1"])
@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_surface_keeps_its_patch(side, count):
    rng = np.random.default_rng(count)
    surface = sheet(rng)
    axis, index = "uv".index(side[0]), -int(side[1])
    step = np.eye(3)[axis] * (1 if index else -1)
    targets = surface.points.take(index, axis) + np.arange(1, count + 1)[:, None, None] * step
    larger = extend(surface, targets, side)
    uv = rng.uniform(*surface.domain, (300, 2))
    assert larger(uv) == pytest.approx(surface(uv), abs=1e-12)
    assert larger.points.take(index, axis) == pytest.approx(targets[-1])
    assert np.unique(larger.knots[axis], return_counts=True)[1][1:-1].max() == 1


@pytest.mark.parametrize("degrees", [(3, 3), (1, 2)])
def test_a_margin_all_round(degrees):
    rng = np.random.default_rng(0)
    larger = surface = sheet(rng, degrees)
    for side in ("u0", "u1", "v0", "v1"):
        larger = add_margin(larger, side, 0.3)
    uv = rng.uniform(*surface.domain, (300, 2))
    assert larger(uv) == pytest.approx(surface(uv), abs=1e-12)
    assert larger(larger.domain)[:, :2] == pytest.approx(np.array([(-0.3, -0.3), (6.3, 5.3)]), abs=0.03)


def test_a_margin_does_not_fold_where_rows_differ_in_speed():
    fan = Surface((1, 1), ([0, 0, 1, 1], [0, 0, 1, 1]), [[(0, 0, 0), (0, 1, 0)], [(0, 0, 0), (10, 1, 0)]])
    larger = add_margin(fan, "u1", 1.0)
    assert larger.points[-1, :, 0] == pytest.approx([0, 12])
    assert larger([(u, 1) for u in np.linspace(1, larger.domain[1, 0])], (1, 0))[:, 0] == pytest.approx(10)


def test_measures():
    curve = wandering(np.random.default_rng(0), degree=5, dimension=3)
    spline = scipy_of(curve)
    bend = quad(lambda t: (spline(t, 2) ** 2).sum(), *curve.domain, points=np.unique(curve.knots))[0]
    assert strain_energy(curve) == pytest.approx(bend, rel=1e-10)
    turn = quad(
        lambda t: np.linalg.norm(np.cross(spline(t, 1), spline(t, 2))) / (spline(t, 1) ** 2).sum(), *curve.domain
    )[0]
    assert rotation_number(curve) == pytest.approx(turn / (2 * np.pi), rel=1e-4)
    arc = Curve(2, [0, 0, 0, 1, 1, 1], [[1, 0], [1, 1], [0, 1]], [1, 0.5**0.5, 1])
    assert rotation_number(arc) == pytest.approx(0.25)
    zigzag = Curve(1, [0, 0, 1, 2, 3, 3], [(0, 0), (1, 0), (1, 1), (2, 1)])
    assert (rotation_number(zigzag), rotation_number(zigzag, (0, 2))) == pytest.approx((0.5, 0.25))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: extend(EXAMPLE, (5, 2)), "not ahead"),
        (lambda: extend(EXAMPLE, (6, 1)), "not ahead"),
        (lambda: extend(EXAMPLE, (8, 0), "start"), "not ahead"),
        (lambda: extend(EXAMPLE, (8, 0), "u1"), '"start"'),
        (lambda: extend(EXAMPLE, (8, 0, 0)), "shape"),
        (lambda: extend(EXAMPLE, []), "shape"),
        (lambda: extend(EXAMPLE, (np.inf, 0)), "finite"),
        (lambda: extend(EXAMPLE, [(7, 0), (8, 0), (8, 0), (9, 0)]), "coincide"),
        (lambda: extend(Curve(3, BEZIER, [(0, 0), (1, 1), (2, 0), (2, 0)]), (3, 0)), "no tangent"),
        (lambda: extend(Curve(3, EXAMPLE.knots, EXAMPLE.points, np.ones(5)), (8, 0)), "rational"),
        (lambda: extend(sheet(np.random.default_rng(0)), np.zeros((6, 3))), '"u0"'),
        (lambda: add_margin(sheet(np.random.default_rng(0)), "u0", 0), "positive"),
        (lambda: strain_energy(EXAMPLE, (0, 2)), "domain"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()
