"""Seeded random parts: plates, shafts, brackets and lofts with holes, bosses, pockets, fillets and chamfers."""

import numpy as np
from numpy.random import Generator
from parts import combine, edges_where, occ, solid


def _blend(rng: Generator, edges: list[int], size: float) -> None:
    if edges and rng.random() < 0.75:
        occ.fillet([solid()], edges, [size])
    elif edges:
        faces = [(tag, occ.getCurveLoops(tag)[1]) for _, tag in occ.getEntities(2)]
        beside = [next(tag for tag, loops in faces if edge in np.abs(np.concatenate(loops))) for edge in edges]
        occ.chamfer([solid()], edges, beside, [size])


def _ring(centre: np.ndarray, radius: float, axis: int) -> list[int]:
    """The edges of a circle about one of the coordinate axes."""
    reach = radius * (np.arange(3) != axis) + 0.01
    return edges_where(lambda low, high: bool((low > centre - reach).all() and (high < centre + reach).all()))


def _feature(rng: Generator, x: float, y: float, top: float, room: float) -> None:
    """A hole, boss, pocket, dimple or countersink on the plane z = top."""
    radius, kind = rng.uniform(0.3, 0.65) * room, rng.integers(7)
    if kind == 0:
        combine(occ.cut, occ.addCylinder(x, y, -1, 0, 0, top + 2, radius))
    elif kind == 1:
        combine(occ.cut, occ.addCylinder(x, y, -1, 0, 0, top + 2, radius))
        _blend(rng, _ring(np.array([x, y, top]), radius, 2), min(0.3 * radius, 0.3 * top))
    elif kind == 2:
        height = rng.uniform(0.8, 2) * room
        combine(occ.fuse, occ.addCylinder(x, y, top / 2, 0, 0, top / 2 + height, radius))
        _blend(rng, _ring(np.array([x, y, top + height * rng.integers(2)]), radius, 2), rng.uniform(0.15, 0.4) * radius)
    elif kind == 3:
        combine(occ.cut, occ.addBox(x - radius, y - 0.7 * radius, top / 2, 2 * radius, 1.4 * radius, top))
    elif kind == 4:
        radius = min(radius, 0.8 * top)
        combine((occ.cut, occ.fuse)[rng.integers(2)], occ.addSphere(x, y, top + rng.uniform(0, 0.6) * radius, radius))
    elif kind == 5:
        combine(occ.cut, occ.addCone(x, y, 0.3 * top, 0, 0, top, 0, radius))
    else:
        lean = rng.uniform(-0.25, 0.25, 2) * room
        combine(occ.cut, occ.addCylinder(x - lean[0], y - lean[1], -2, *(2 * lean), top + 4, 0.7 * radius))


def _features(rng: Generator, start: float, end: float, width: float, top: float) -> None:
    count = int(rng.integers(1, 5))
    room = min((end - start) / count, width) / 2
    for k in range(count):
        _feature(rng, start + (end - start) * (k + 0.5) / count, rng.uniform(-1, 1) * (width / 2 - room), top, room)


def _plate(rng: Generator) -> None:
    length, width, top = rng.uniform(80, 140), rng.uniform(25, 55), rng.uniform(3, 16)
    occ.addBox(0, -width / 2, 0, length, width, top)
    style = rng.integers(4)
    if style in (1, 2):
        _blend(rng, edges_where(lambda low, high: high[2] - low[2] > 1), rng.uniform(3.5, 8))
    if style == 2:
        _blend(rng, edges_where(lambda low, _: low[2] > top - 0.1), min(0.3 * top, 3))
    if style == 3:
        occ.fillet([solid()], edges_where(lambda *_: True), [min(rng.uniform(0.2, 0.4) * top, 3)])
    _features(rng, 6, length - 6, width - 10, top)


def _shaft(rng: Generator) -> None:
    stops = np.append(0, rng.uniform(20, 50, rng.integers(2, 5)).cumsum())
    radii = rng.permutation([7, 10.5, 14, 17.5])[: len(stops) - 1]
    occ.addCylinder(0, 0, 0, stops[1], 0, 0, radii[0])
    for x, length, radius in zip(stops[1:], np.diff(stops)[1:], radii[1:], strict=False):
        combine(occ.fuse, occ.addCylinder(x, 0, 0, length, 0, 0, radius))
    for x, radius in zip(stops, np.minimum([99, *radii], [*radii, 99]), strict=True):
        if rng.random() < 0.7:
            _blend(rng, _ring(np.array([x, 0, 0]), radius, 0), rng.uniform(0.8, 2.8))
    if rng.random() < 0.6:
        turn = rng.uniform(0, np.pi)
        across = 20 * np.array([np.cos(turn), np.sin(turn)])
        combine(occ.cut, occ.addCylinder(stops[1] / 2, *-across, 0, *(2 * across), rng.uniform(1.5, 4)))
    if rng.random() < 0.5:
        combine(occ.cut, occ.addBox(stops[-2] + 6, -2, radii[-1] - 2.5, stops[-1] - stops[-2] - 12, 4, 5))
    if rng.random() < 0.3:
        combine(occ.cut, occ.addCylinder(-1, 0, 0, stops[-1] + 2, 0, 0, 3.3))


def _bracket(rng: Generator) -> None:
    length, width, height, wall = rng.uniform(70, 120), rng.uniform(30, 55), rng.uniform(30, 55), rng.uniform(3, 9)
    occ.addBox(0, -width / 2, 0, length, width, wall)
    combine(occ.fuse, occ.addBox(0, -width / 2, 0, wall, width, height))
    inner = rng.uniform(2, 8)
    _blend(
        rng, edges_where(lambda low, high: abs(low[[0, 2]] - wall).max() + abs(high[[0, 2]] - wall).max() < 0.1), inner
    )
    if rng.random() < 0.5:
        occ.fillet([solid()], edges_where(lambda _, high: high[[0, 2]].max() < 0.1), [inner + 0.9 * wall])
    combine(occ.cut, occ.addCylinder(-1, 0, height - 8, wall + 2, 0, 0, rng.uniform(2, 5)))
    _features(rng, wall + 12, length - 3, width - 6, wall)


def _loft(rng: Generator) -> None:
    sections = []
    for x in np.linspace(0, rng.uniform(80, 130), 4):
        turn, major = rng.uniform(-0.4, 0.4), rng.uniform(11, 18)
        axes = {"zAxis": [1, 0, 0], "xAxis": [0, np.cos(turn), np.sin(turn)]}
        sections.append(occ.addWire([occ.addEllipse(x, *rng.uniform(-3, 3, 2), major, rng.uniform(6, 10), **axes)]))
    occ.addThruSections(sections)
    if rng.random() < 0.6:
        combine(occ.cut, occ.addCylinder(rng.uniform(20, 60), 0, -30, 0, 0, 60, rng.uniform(2, 5)))


def draw(rng: Generator) -> str:
    """Draw one part along x, in mm, into the current gmsh model, and return its family."""
    family = (_plate, _plate, _shaft, _shaft, _bracket, _bracket, _loft)[rng.integers(7)]
    family(rng)
    solid()
    return family.__name__.strip("_")
