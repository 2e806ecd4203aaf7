import numpy as np
import pytest
from fe_samples import (
    assert_closed_manifold,
    assert_is_bar,
    bar,
    cube_corners,
    cubes,
    from_corners,
    moves,
    sheet,
    volume,
)
from fea2cad.common.errors import InputError
from fea2cad.meshes.elements import KINDS, triangle_shapes
from fea2cad.meshes.precision import rounding
from fea2cad.stages.load import from_arrays

SOLIDS = [name for name, kind in KINDS.items() if kind.dimension == 3]


def loaded(points, cells, **options):
    return from_arrays(points, cells, moves(points), **options).state()


@pytest.mark.parametrize("kind", SOLIDS)
def test_every_kind_gives_the_bar_however_it_is_numbered(kind):
    points, cells = bar(kind)
    assert_is_bar(loaded(points, cells))
    rng = np.random.default_rng(1)
    order, corners = rng.permutation(len(points)), KINDS[kind].corners
    columns = [*range(corners), *(corners + rng.permutation(KINDS[kind].size - corners))]
    nodes = np.argsort(order)[rng.permutation(cells[kind])][:, columns]
    assert_is_bar(loaded(points[order], {kind: nodes}))
    assert volume(loaded(points * [1, 1, -1], cells).skin) == pytest.approx(12)


@pytest.mark.parametrize("kinds", [("hex8", "pyramid5"), ("hex20", "hex8"), ("hex8", "tet4"), ("hex27", "pyramid13")])
def test_mixed_elements_make_one_body(kinds):
    origins = list(np.ndindex(3, 2, 2))
    points, cells = from_corners(
        {k: cube_corners(o, k) for k, o in zip(kinds, (origins[:4], origins[4:]), strict=True)}
    )
    assert_is_bar(loaded(points, cells))


@pytest.mark.parametrize(("kind", "nodes"), [("hex8", 8), ("hex20", 20), ("hex27", 26)])
def test_a_diagonal_has_a_node_only_in_a_nine_node_face(kind, nodes):
    assert loaded(*cubes([[0, 0, 0]], kind)).skin.is_node.sum() == nodes


def test_a_face_centre_follows_the_shape_functions():
    points, cells = cubes([[0, 0, 0]], "hex20")
    state = from_arrays(points, cells, points**2 * 0.1).state()
    assert np.allclose(state.displacement, state.skin.points**2 * 0.1)


def test_triangle_shapes_reproduce_a_quadratic():
    places = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.5, 0.5, 0], [0, 0.5, 0.5], [0.5, 0, 0.5]])
    at = np.array([[0.2, 0.3, 0.5]])
    assert triangle_shapes(at, True) @ (places[:, 0] * places[:, 1] + places[:, 2] ** 2) == pytest.approx(0.31)


def test_a_cavity_belongs_to_its_body_and_a_part_inside_it_does_not():
    walls = [o for o in np.ndindex(5, 5, 5) if 0 in o or 4 in o]
    state = loaded(*cubes([*walls, (2, 2, 2)]), keep_interior=True)
    skin = state.skin
    assert (skin.body.max(), skin.shell.max(), volume(skin)) == (1, 2, pytest.approx(99))
    assert np.all(state.interior.body[:-1] == skin.body[0]) and state.interior.body[-1] == skin.body[-1] != skin.body[0]


@pytest.mark.parametrize("kind", ["hex8", "tet10"])
@pytest.mark.parametrize("other", [(1, 1, 0), (1, 1, 1)])
def test_bodies_that_touch_at_an_edge_or_a_node_come_apart(kind, other):
    skin = loaded(*cubes([(0, 0, 0), other], kind)).skin
    assert_closed_manifold(skin)
    assert skin.body.max() == 1 and volume(skin) == pytest.approx(2)


@pytest.mark.parametrize("kind", ["hex8", "tet4", "hex20", "wedge6"])
def test_random_heaps_of_cubes_have_manifold_skins(kind):
    for seed in range(12):
        filled = np.random.default_rng(seed).random((4, 4, 4)) < 0.4 + 0.04 * seed
        skin = loaded(*cubes(np.argwhere(filled), kind)).skin
        assert_closed_manifold(skin)
        assert volume(skin) == pytest.approx(filled.sum())


def test_bodies_in_contact_stay_apart():
    points, cells = bar()
    both = np.vstack([points, points + [3, 0, 0]])
    state = loaded(both, {"hex8": np.vstack([cells["hex8"], cells["hex8"] + len(points)])})
    assert state.skin.body.max() == 1 and not state.warnings


def test_nodes_of_each_element_are_merged_unless_they_move_apart():
    points, cells = bar()
    own = points[cells["hex8"]].reshape(-1, 3)
    nodes = np.arange(len(own)).reshape(-1, 8)
    assert_is_bar(loaded(own, {"hex8": nodes}))
    sliding = np.repeat(own[::8, 0] >= 1, 8)[:, None] * [0, 0.3, 0]
    assert from_arrays(own, nodes, sliding).skin.body.max() == 1


@pytest.mark.parametrize(
    ("kind", "columns"),
    [
        ("tet4", [0, 1, 2, 3, 3, 3, 3, 3]),
        ("tet4", [0, 1, 2, 2, 3, 3, 3, 3]),
        ("wedge6", [0, 1, 2, 2, 3, 4, 5, 5]),
        ("wedge6", [0, 1, 4, 3, 2, 2, 5, 5]),
        ("pyramid5", [0, 1, 2, 3, 4, 4, 4, 4]),
        ("tet10", [0, 1, 2, 2, 3, 3, 3, 3, 4, 5, 2, 6, 3, 3, 3, 3, 7, 8, 9, 9]),
        ("wedge15", [0, 1, 2, 2, 3, 4, 5, 5, 6, 7, 2, 8, 9, 10, 5, 11, 12, 13, 14, 14]),
    ],
)
def test_collapsed_hexahedra(kind, columns):
    points, cells = bar(kind)
    assert_is_bar(loaded(points, {"hexahedron": cells[kind][:, columns]}))


def test_boundary_facets_and_beams_are_ignored_and_other_shells_are_reported():
    points, cells = bar("tet4")
    state = loaded(points, {**cells, "triangle": cells["tet4"][:5, :3], "line": cells["tet4"][:, :2]})
    assert_is_bar(state)
    assert not state.warnings
    assert "1 shell elements are left out" in loaded(points, {**cells, "triangle": [[0, 8, 35]]}).warnings[0]


def test_shells_that_grow_out_of_a_solid_are_refused():
    points, cells = bar()
    with pytest.raises(InputError, match="mixes element kinds"):
        loaded(np.vstack([points, [-1, 0, 0]]), {**cells, "triangle": [[0, 1, 36]]})


def test_a_face_of_three_elements_is_refused():
    points, cells = bar("tet4")
    with pytest.raises(InputError, match="non-manifold: 3 elements share the face"):
        loaded(points, {"tet4": np.vstack([cells["tet4"], cells["tet4"][:1]])})


def test_a_sheet_is_oriented_and_a_t_joint_stays_connected():
    points, cells = sheet(lambda u, v: (4 * u, 2 * v, 0), (4, 2), "tri3")
    cells["tri3"][::3] = cells["tri3"][::3, ::-1]
    a, b, c = np.moveaxis((skin := loaded(points, cells).skin).points[skin.triangles], 1, 0)
    assert skin.sheet and np.all(np.cross(b - a, c - a)[:, 2] > 0)
    flat = cube_corners([(0, 0, 0), (1, 0, 0), (5, 0, 0)], "hex8")[:, :4]
    skin = loaded(*from_corners({"quad8": [*flat, [[1, 0, 0], [1, 1, 0], [1, 1, 1], [1, 0, 1]]]})).skin
    assert np.bincount(skin.body).tolist() == [6, 2] and skin.is_node.sum() == 18 + 8


def test_a_concave_quadrilateral_is_cut_along_its_inner_diagonal():
    points = np.array([[0, 0, 0], [4, 0.3, 0], [0, 0.6, 0], [0.5, 0.3, 0]])
    for turn in range(4):
        skin = loaded(points, {"quad": [np.roll(range(4), turn)]}).skin
        a, b, c = np.moveaxis(skin.points[skin.triangles], 1, 0)
        assert np.all(np.cross(b - a, c - a)[:, 2] > 0)


@pytest.mark.parametrize("form", ["%.5e", "%.6g", "%.8e", "%.3f", "%.6f", "%.4g", "%.12g", "f4", "f4 %.9g", "%r"])
@pytest.mark.parametrize("size", [0.7, 250])
def test_precision_is_honest_and_tight(form, size):
    exact = np.random.default_rng(0).uniform(-size, size, (400, 3))
    stored = exact.astype("f4").astype(float) if "f4" in form else exact
    if "%" in form:
        stored = np.vectorize(lambda x: float(form.split()[-1] % float(x)))(stored)
    error = np.abs(stored - exact).max()
    assert error <= rounding(stored) <= 1.5 * error + 1e-15 * size


@pytest.mark.parametrize("pitch", [1, 0.25, 0.1, 12.7, 0.37])
def test_round_coordinates_are_not_taken_as_rounded(pitch):
    assert rounding(np.round(bar(counts=(60, 9, 8))[0] * pitch * [1, 0.6, 0.2], 8)) < 1e-12
