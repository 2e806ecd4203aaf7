"""Seeded splines, and SciPy as the evaluator that the spline tools are held against."""

import numpy as np
from fea2cad.splines import Curve, Surface
from scipy.interpolate import BSpline


def random_knots(rng, degree, count, decades=1, clamped=True):
    knots = np.cumsum(10 ** rng.uniform(-decades, 0, count + degree + 1))
    return knots.clip(knots[degree], knots[count]) if clamped else knots


def wandering(rng, degree=3, count=8, dimension=2, turn=0.4):
    """A curve whose legs turn by about `turn` radians each."""
    headings = np.eye(dimension)[0] + np.cumsum(rng.normal(0, turn, (count, dimension)), axis=0)
    legs = headings / np.linalg.norm(headings, axis=1, keepdims=True) * rng.uniform(0.7, 1.3, (count, 1))
    return Curve(degree, random_knots(rng, degree, count, 0.3), np.cumsum(legs, axis=0))


def sheet(rng, degrees=(3, 3), counts=(7, 6)):
    """A wavy surface on a net of unit spacing."""
    u, v = np.meshgrid(*map(np.arange, counts), indexing="ij")
    knots = tuple(random_knots(rng, p, n, 0.2) for p, n in zip(degrees, counts, strict=True))
    return Surface(degrees, knots, np.stack([u, v, rng.normal(0, 0.1, u.shape)], axis=-1))


def scipy_of(curve):
    return BSpline(curve.knots, curve.points, curve.degree)


def parameters(curve, per_span=7):
    edges = np.unique(curve.knots.clip(*curve.domain))
    return np.linspace(edges[:-1], edges[1:], per_span, axis=1).ravel()


def difference(one, other, t):
    return np.abs(scipy_of(one)(t) - scipy_of(other)(t)).max(initial=0)


def jump(curve, derivative):
    """The largest jump of a derivative at an inner knot, relative to its largest value."""
    spline, inner = scipy_of(curve), np.unique(curve.knots)[1:-1]
    step = spline(inner, derivative) - spline(np.nextafter(inner, -np.inf), derivative)
    return np.abs(step).max(initial=0) / np.abs(spline(parameters(curve), derivative)).max()


def distance(curve, point):
    """From a point to a curve, by sampling ever more closely."""
    spline, t = scipy_of(curve), np.unique(parameters(curve, 200))
    for _ in range(12):
        gaps = np.linalg.norm(spline(t) - point, axis=1)
        best = gaps.argmin()
        t = np.linspace(t[max(best - 1, 0)], t[min(best + 1, len(t) - 1)], 41)
    return gaps.min()
