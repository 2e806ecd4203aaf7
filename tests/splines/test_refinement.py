import numpy as np
import pytest
from fea2cad.common.errors import InputError
from fea2cad.splines import Curve, Surface, refine
from spline_samples import difference, parameters, random_knots, scipy_of, sheet

EXAMPLE = Curve(2, [0, 0, 0, 1, 3, 3, 3], [[0], [2], [5], [1]])


def test_worked_example():
    raised = refine(EXAMPLE, 1)
    assert raised.degree == 3
    assert raised.knots.tolist() == [0, 0, 0, 0, 1, 1, 3, 3, 3, 3]
    assert raised.points[:, 0] == pytest.approx([0, 4 / 3, 7 / 3, 13 / 3, 11 / 3, 1], abs=1e-14)
    assert refine(EXAMPLE, 1, [2]).points[:, 0] == pytest.approx([0, 4 / 3, 7 / 3, 11 / 3, 4, 7 / 3, 1], abs=1e-14)


@pytest.mark.parametrize("order", range(2, 10))
@pytest.mark.parametrize(("count", "decades"), [(20, 1), (20, 6), (2000, 1), (2000, 6)])
@pytest.mark.parametrize("clamped", [True, False])
def test_keeps_the_curve(order, count, decades, clamped):
    rng = np.random.default_rng([order, count, decades])
    knots = random_knots(rng, order - 1, count, decades, clamped)
    curve = Curve(order - 1, knots, rng.uniform(-1, 1, (count, 2 + order % 2)))
    for elevate in range(4):
        insert = np.append(rng.uniform(*curve.domain, count // 4), knots[order + 1])
        fine = refine(curve, elevate, insert)
        assert fine.domain == curve.domain == (fine.knots[0], fine.knots[-1])
        assert len(fine.points) == count + elevate * (count - order + 1) + len(insert)
        assert difference(curve, fine, parameters(curve, 4)) < 1e-12


@pytest.mark.parametrize("seed", range(20))
def test_repeated_knots_up_to_a_break(seed):
    rng = np.random.default_rng(seed)
    degree = int(rng.integers(1, 7))
    knots = np.arange(7.0).repeat([degree + 1, *rng.integers(1, degree + 2, 5), degree + 1])
    curve = Curve(degree, knots, rng.uniform(-1, 1, (len(knots) - degree - 1, 3)))
    fine = refine(curve, seed % 3, rng.integers(0, 13, 30) / 2)
    assert np.unique(fine.knots, return_counts=True)[1].max() == fine.degree + 1
    assert difference(curve, fine, parameters(curve)) < 1e-12
    assert (fine.points[[0, -1]] == curve.points[[0, -1]]).all()


def test_insertion_gives_the_control_points_of_scipy():
    rng = np.random.default_rng(1)
    curve = Curve(3, random_knots(rng, 3, 9), rng.normal(size=(9, 3)))
    t = np.mean(curve.domain)
    assert refine(curve, insert=[t, t]).points == pytest.approx(scipy_of(curve).insert_knot(t, 2).c, abs=1e-13)


def test_a_rational_arc_stays_on_its_circle():
    arc = Curve(2, [0, 0, 0, 1, 1, 1], [[1, 0], [1, 1], [0, 1]], [1, 0.5**0.5, 1])
    fine, t = refine(arc, 2, [0.3, 0.3, 0.8]), np.linspace(0, 1, 50)
    assert fine.weights.shape == (8,)
    assert np.linalg.norm(fine(t), axis=1) == pytest.approx(1, abs=1e-14)
    assert fine(t) == pytest.approx(arc(t), abs=1e-14)


@pytest.mark.parametrize("rational", [False, True])
@pytest.mark.parametrize(("elevate", "degrees"), [(1, (3, 4)), ((2, 0), (4, 3))])
def test_keeps_a_surface(rational, elevate, degrees):
    rng = np.random.default_rng(2)
    plain = sheet(rng, (2, 3))
    knots = (random_knots(rng, 2, 7, clamped=False), plain.knots[1])
    surface = Surface(plain.degrees, knots, plain.points, rng.uniform(0.5, 2, (7, 6)) if rational else None)
    uv = rng.uniform(*surface.domain, (200, 2))
    fine = refine(surface, elevate, (uv[:3, 0], uv[:1, 1]))
    assert fine.degrees == degrees
    assert np.isin(uv[:3, 0], fine.knots[0]).all() and uv[0, 1] in fine.knots[1]
    assert fine(uv) == pytest.approx(surface(uv), abs=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((-1,), "whole number"), ((0.5,), "whole number"), ((0, [3.1]), "domain"), ((0, [np.nan]), "domain")],
)
def test_refuses_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        refine(EXAMPLE, *arguments)


def test_a_surface_needs_knots_for_each_direction():
    with pytest.raises(InputError, match=r"\(us, vs\)"):
        refine(sheet(np.random.default_rng(0)), insert=[3.0, 3.1])
