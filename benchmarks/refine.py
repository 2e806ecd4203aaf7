"""CPU time of `refine` beside OpenCascade and SciPy, on cubic space curves: python benchmarks/refine.py"""

from collections.abc import Callable
from time import process_time
from timeit import Timer
from typing import Any

import numpy as np
from fea2cad.cad import occ
from fea2cad.common.arrays import Floats
from fea2cad.splines import Curve, refine
from scipy.interpolate import BSpline, make_interp_spline
from threadpoolctl import threadpool_limits

COUNTS = (100, 1_000, 10_000, 100_000)
Job = Callable[[], Any]


def seconds(job: Job) -> float:
    """The best of three runs, each repeated to take about 0.1 s."""
    timer = Timer(job, timer=process_time)
    repeats = max(int(0.1 / max(timer.timeit(1), 1e-5)), 1)
    return min(timer.repeat(3, repeats)) / repeats


def occ_array(kind: Any, values: list[Any]) -> Any:
    array = kind(1, len(values))
    for index, value in enumerate(values, 1):
        array.SetValue(index, value)
    return array


def with_opencascade(curve: Curve, elevate: int, insert: Floats) -> Job:
    """IncreaseDegree and InsertKnots on a new curve. The conversion from NumPy is not timed."""
    knots, copies = np.unique(curve.knots, return_counts=True)
    parts = (
        occ_array(occ.TColgp_Array1OfPnt, [occ.gp_Pnt(*point) for point in curve.points.tolist()]),
        occ_array(occ.TColStd_Array1OfReal, knots.tolist()),
        occ_array(occ.TColStd_Array1OfInteger, copies.tolist()),
        curve.degree,
    )
    new = occ_array(occ.TColStd_Array1OfReal, insert.tolist())
    once = occ_array(occ.TColStd_Array1OfInteger, [1] * len(insert))

    def job() -> Callable[[float], Any]:
        fine = occ.Geom_BSplineCurve(*parts)
        fine.IncreaseDegree(curve.degree + elevate)
        fine.InsertKnots(new, once, 0.0, True)
        return lambda t: fine.Value(t).Coord()

    return job


def with_scipy(curve: Curve, elevate: int, insert: Floats) -> Job:
    """Interpolation at the Greville points: SciPy cannot raise a degree, and inserts only one knot a call."""

    def job() -> BSpline:
        degree = curve.degree + elevate
        knots = np.sort(np.concatenate([curve.knots, np.unique(curve.knots).repeat(elevate), insert]))
        sites = np.convolve(knots[1:-1], np.ones(degree) / degree, "valid").clip(*curve.domain)
        return make_interp_spline(sites, BSpline(curve.knots, curve.points, curve.degree)(sites), degree, knots)

    return job


def with_refine(curve: Curve, elevate: int, insert: Floats) -> Job:
    return lambda: refine(Curve(curve.degree, curve.knots, curve.points), elevate, insert)


def main() -> None:
    rng = np.random.default_rng(0)
    print("| Work | Points | `refine`, ms | µs a point | OpenCascade, ms | SciPy, ms |\n|---|--:|--:|--:|--:|--:|")
    worst = np.zeros(3)
    for name, elevate in (("halve each span", 0), ("and raise the degree", 1)):
        for count in COUNTS:
            edges = rng.uniform(0.1, 1, count - 2).cumsum()
            curve = Curve(3, np.pad(edges, 3, mode="edge"), rng.uniform(-1, 1, (count, 3)))
            insert, checks = (edges[1:] + edges[:-1]) / 2, rng.uniform(*curve.domain, 100)
            jobs = [tool(curve, elevate, insert) for tool in (with_refine, with_opencascade, with_scipy)]
            errors = [np.abs(list(map(job(), checks.tolist())) - curve(checks)).max() for job in jobs]
            worst = np.maximum(worst, errors)
            ours, cascade, scipy = (1e3 * seconds(job) for job in jobs)
            print(f"| {name} | {count:,} | {ours:.2f} | {1e3 * ours / count:.2f} | {cascade:.2f} | {scipy:.2f} |")
    print("\nLargest change of the curve: refine {:.0e}, OpenCascade {:.0e}, SciPy {:.0e}".format(*worst))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
