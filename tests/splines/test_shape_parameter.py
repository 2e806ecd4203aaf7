import numpy as np
import pytest
from fea2cad.common.errors import InputError
from fea2cad.splines import c1_shapes, shape_parameter_curve
from scipy.interpolate import BSpline
from spline_samples import jump, scipy_of

FIRST = np.array([(0.5, 1), (1, 2), (2, 2.25), (3, 1.5), (4, 2.25), (5, 1.25)])
SECOND = np.array([(5, 1.25), (5.5, 0.75), (6.5, 2), (7, 1), (8, 2.5)])


def with_leg(ratio):
    return np.array([FIRST[-1], FIRST[-1] + ratio * (FIRST[-1] - FIRST[-2]), (9, 3)])


def test_worked_example():
    assert c1_shapes(FIRST, SECOND, (0.6, -0.5), keep="second") == pytest.approx((-0.75, -0.5))
    assert c1_shapes(FIRST, SECOND, (-0.75, 0.4), keep="first") == pytest.approx((-0.75, -0.5))
    curve = shape_parameter_curve(FIRST, -0.75)
    expected = [(1.117188, 1.892578), (1.6875, 2.171875), (2.140625, 2.089844)]
    assert curve([0.5, 1, 1.5]) == pytest.approx(np.array(expected), abs=1e-6)
    assert curve([1 - 1e-12, 1], 1) == pytest.approx(np.array([(1.1875, 0.296875), (0.8125, 0.203125)]))
    assert curve(4, 1) == pytest.approx([1.25, -1.25])
    assert shape_parameter_curve(SECOND, -0.5)(0, 1) == pytest.approx([1.25, -1.25])


@pytest.mark.parametrize("count", [3, 4, 5, 9])
@pytest.mark.parametrize("shape", [-1, -0.3, 0, 0.6, 1])
def test_equals_the_basis_functions(count, shape):
    points, t = np.random.default_rng(count).normal(size=(count, 3)), np.linspace(0, 1, 9)
    curve = shape_parameter_curve(points, shape)
    assert (curve.degree, len(curve.points)) == (3, 3 * count - 5)
    smooth = shape_parameter_curve(points, shape, c1=True)
    assert jump(smooth, 1) < 1e-12 and len(smooth.points) == 2 * count - 2
    edges = np.unique(smooth.knots)
    for span in range(count - 2):
        a = (1 - t) ** 2 * (1 + shape * t if span == 0 else (2 + shape + shape * t) / 4)
        c = t**2 * (1 - shape + shape * t if span == count - 3 else (2 - 2 * shape + shape * t) / 4)
        expected = np.stack([a, 1 - a - c, c], axis=1) @ points[span : span + 3]
        assert scipy_of(curve)(span + t) == pytest.approx(expected, abs=1e-13)
        assert scipy_of(smooth)(np.linspace(*edges[span : span + 2], 9)) == pytest.approx(expected, abs=1e-13)


def test_zero_is_the_quadratic_spline_and_reversal_negates():
    t = np.linspace(0, 4, 41)
    assert shape_parameter_curve(FIRST, 0)(t) == pytest.approx(BSpline([0, 0, 0, 1, 2, 3, 4, 4, 4], FIRST, 2)(t))
    assert shape_parameter_curve(FIRST[::-1], -0.7)(4 - t) == pytest.approx(shape_parameter_curve(FIRST, 0.7)(t))


@pytest.mark.parametrize("ratio", [1 / 3, 0.5, 1, 1.7, 3])
@pytest.mark.parametrize("keep", [None, "first", "second"])
def test_the_joint_becomes_c1(ratio, keep):
    for shapes in np.random.default_rng(0).uniform(-1, 1, (10, 2)):
        left, right = c1_shapes(FIRST, with_leg(ratio), shapes, keep)
        arriving = shape_parameter_curve(FIRST, left)(4, 1)
        assert shape_parameter_curve(with_leg(ratio), right)(0, 1) == pytest.approx(arriving, abs=1e-12)


def test_both_parameters_share_the_change():
    assert c1_shapes(FIRST, with_leg(1), (0.6, 0.2)) == pytest.approx((0.2, -0.2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: shape_parameter_curve(FIRST, 1.1), "between -1 and 1"),
        (lambda: shape_parameter_curve(FIRST, np.nan), "between -1 and 1"),
        (lambda: shape_parameter_curve(FIRST[:2], 0), "3 or more"),
        (lambda: shape_parameter_curve(np.ones((40, 2)), 1, c1=True), "too many"),
        (lambda: c1_shapes(FIRST, with_leg(3.1)), "1/3 to 3"),
        (lambda: c1_shapes(FIRST, with_leg(0.3)), "1/3 to 3"),
        (lambda: c1_shapes(FIRST, with_leg(0)), "no length"),
        (lambda: c1_shapes(FIRST, with_leg(-1)), "not G¹"),
        (lambda: c1_shapes(FIRST, SECOND + 1), "do not meet"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()
