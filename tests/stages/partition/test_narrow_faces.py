"""Faces that a flat mesh hardly shows: those one element wide, and those whose edges lie off them."""

import numpy as np
import part_samples as parts
import pytest
from cad_samples import welded
from fea2cad.cad.tangles import tangles
from fea2cad.splines import Curve
from fea2cad.stages.partition.from_mesh.chains import chain_through
from fea2cad.stages.partition.from_mesh.outline import Use
from fea2cad.stages.partition.from_mesh.parting import parting_directions
from fea2cad.stages.partition.from_mesh.sag import largest_sag
from part_samples import assert_good, drawn_kinds, rebuilt, source_of

TOLERANCE = 0.005


def turned(profile, around=12, stagger=0.0):
    """Tetrahedra from the middle of the axis to rings at (x, radius). Every other ring is turned by `stagger` steps."""
    x, radius = np.array(profile, float).T[..., None]
    turn = 2 * np.pi * (np.arange(around + 1) + stagger * (np.arange(len(x)) % 2)[:, None]) / around
    grid = np.stack([x + 0 * turn, radius * np.cos(turn), radius * np.sin(turn)], axis=-1)
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    even = (np.arange(len(a)) % 2 == 0)[:, None, None, None]
    first = np.where(even, np.stack([a, b, d], axis=2), np.stack([a, b, c], axis=2))
    second = np.where(even, np.stack([b, c, d], axis=2), np.stack([a, c, d], axis=2))
    triangles = np.concatenate([first, second]).reshape(-1, 3, 3)
    triangles = triangles[np.linalg.norm(triangles - triangles[:, [1, 2, 0]], axis=2).min(axis=1) > 1e-9]
    return welded(np.concatenate([triangles, np.tile([x.mean(), 0, 0], (len(triangles), 1, 1))], axis=1))


def shaft(*end):
    """Radius 5 from x = 0 to 12, and then the rings of its `end`."""
    return [(0, 0), (0, 3), *((x, 5) for x in range(0, 13, 2)), *end, (end[-1][0], 2), (end[-1][0], 0)]


@pytest.mark.parametrize("stagger", [0.0, 0.5])
def test_steps_of_one_element_are_cones_and_cylinders(stagger):
    mesh = turned(shaft((12.3, 4.8), (12.6, 4.8), (12.9, 4.55)), stagger=stagger)
    assert drawn_kinds(source_of(mesh)) == {"plane": 2, "cylinder": 2, "cone": 2}


def test_a_fillet_far_narrower_than_its_facets_are_long_is_a_torus():
    angles = np.radians([22.5, 45, 67.5, 90])
    mesh = turned(shaft(*zip(12 + 0.1 * np.sin(angles), 4.9 + 0.1 * np.cos(angles), strict=True)), stagger=0.5)
    source = source_of(mesh)
    assert drawn_kinds(source) == {"plane": 2, "cylinder": 1, "torus": 1}
    (torus,) = (face.surface for face in source.layout.brep.faces if face.surface.kind == "torus")
    assert (torus.radius, torus.second) == pytest.approx((4.9, 0.1), abs=1e-5)


def test_faces_whose_edges_lie_off_them_keep_their_type():
    points, cells = turned(shaft((13, 4.5), (14, 4), (15, 3.5)), around=16, stagger=0.5)
    on_edge = np.isclose(points[:, 0], 12)
    points[on_edge, 1:] *= 1 + np.random.default_rng(0).uniform(-0.1, 0.1, (on_edge.sum(), 1)) * TOLERANCE / 5
    assert drawn_kinds(source_of((points, cells))) == {"plane": 2, "cylinder": 1, "cone": 1}
    assert_good(rebuilt((points, cells), parts.twisted), faces=4)


def test_the_largest_sag_is_that_of_the_polygon():
    source = source_of(turned(shaft((14, 5)), around=10))
    assert source.layout.sag == pytest.approx(5 * (1 - np.cos(np.pi / 10)), rel=0.1)
    flat = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]], float)
    assert largest_sag(flat, np.array([[0, 1, 2], [1, 3, 2]]), np.zeros(2, int), []) == 0


@pytest.mark.parametrize(("dip", "count"), [(0.2, 0), (-0.2, 2)])
def test_edges_that_cross_are_found_but_not_at_a_cusp(dip, count):
    floor = Curve(1, [0, 0, 1, 1], [[0, 0], [1, 0]])
    wall = Curve(1, [0, 0, 1, 1], [[1, 0], [1, 1]])
    points = [[0, 0], [0.05, -1e-4], [0.2, 0.2], [0.5, dip], [0.8, 0.1], [1, 1]]
    found = tangles([floor, wall, Curve(3, [0, 0, 0, 0, 1, 2, 3, 3, 3, 3], points)])
    assert len(found) == count and np.allclose(found[:, 1], 0)


def test_edges_that_leave_a_sharp_corner_are_parted():
    """A line, and a curve that flattens towards it so fast that an arc through its first nodes dips below."""
    places = np.array([[0, 0, 0], [4, 0.2, 0], [8, 1.2, 0], [8, 0, 0]], float)

    def drawn(points, ends=0.0):
        known, marks = np.zeros((len(points), 3)), np.ones(len(points), bool)
        known[[0, -1]] = ends
        return chain_through(np.array(points), places[points], marks, ~marks, known, [], 1e-4)

    chains = [drawn([0, 3]), drawn([3, 2]), drawn([0, 1, 2])]
    directions = parting_directions([[Use(0, True, 0), Use(1, True, 0), Use(2, False, 0)]], chains, places)
    assert chains[2].samples[:, 1].min() < -0.01
    assert drawn([0, 1, 2], directions[2]).samples[1:, 1].min() > 0
    assert 1 not in directions
