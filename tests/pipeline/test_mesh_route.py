"""From the mesh alone, against exact answers."""

import fe_samples
import fea2cad
import numpy as np
import part_samples as parts
import pytest
from cad_samples import bent, bricks, together
from fea2cad.cad.step import read_step
from fea2cad.cad.topology import children
from part_samples import assert_good, distances, kinds, rebuilt, twisted
from scipy.spatial.transform import Rotation

PIPE_VOLUME = np.pi * 16 * 40


def test_a_twisted_bar_is_right_between_its_nodes_too():
    result = rebuilt(parts.bar((20, 2, 2)), lambda points: twisted(points, 3))
    assert_good(result, faces=6, volume=60 * 6 * 4)
    assert kinds(result) == {"nurbs": 4, "plane": 2} and result.report["deformation"]["class"] == "large"
    rng = np.random.default_rng(0)
    on_top = np.column_stack([rng.uniform(0, 60, 12), rng.uniform(-3, 3, 12), np.full(12, 2)])
    assert distances(result.shape, twisted(on_top, 3)).max() < 0.005


@pytest.mark.parametrize("options", [{}, {"kind": "hex8"}, {"straight": True}])
def test_a_bent_pipe_is_round_whatever_its_elements(options):
    result = rebuilt(parts.pipe(**options))
    assert_good(result, faces=4, volume=PIPE_VOLUME)
    between = np.array([[x, 5 * np.cos(turn), 5 * np.sin(turn)] for x, turn in [(7, 0.26), (18, 1.3), (33, 4.45)]])
    assert distances(result.shape, bent(between)).max() < 0.01  # the facets are 0.17 inside


@pytest.mark.parametrize(("mesh", "faces"), [(parts.nozzle(), 6), (parts.angle(), 10), (parts.angle(kind="hex8"), 10)])
def test_tangent_faces_stay_tangent(mesh, faces):
    result = rebuilt(mesh, lambda points: bent(twisted(points, 0.5), 80))
    assert_good(result, faces)
    assert 0 < result.report["result"]["tangent_angle"] < 1


@pytest.mark.parametrize(
    ("mesh", "volume"),
    [
        (parts.ball(), 4 / 3 * np.pi * 1000),
        (parts.ball(6, radii=(14, 10, 7)), 4 / 3 * np.pi * 980),
        (parts.spike(), np.pi * 100),
        (parts.ring(), 2 * np.pi**2 * 20 * 20),
    ],
)
def test_poles_closed_faces_and_cavities(mesh, volume):
    result = rebuilt(mesh, twisted)
    assert_good(result, volume=volume)
    assert result.report["result"]["faces"] <= 8


def test_a_coiled_wire_is_cut_along_its_length():
    def coil(grid):
        turn, size, around = np.moveaxis(grid, -1, 0)
        reach = 10 + size * np.cos(around)
        return np.stack([reach * np.cos(turn), reach * np.sin(turn), size * np.sin(around) + turn], axis=-1)

    source = parts.source_of(bricks((0, 0.7, 0), (9, 1.5, 2 * np.pi), (22, 1, 8), mapping=coil), tolerance=0.02)
    assert parts.drawn_kinds(source)["plane"] == 2 and len(source.layout.brep.faces) <= 14


def test_a_small_deformation_keeps_every_type():
    result = rebuilt(parts.nozzle(), lambda points: points * [1.0003, 0.9999, 0.9999], tolerance=5e-4)
    assert_good(result, faces=6)
    assert result.report["deformation"]["class"] == "small"
    assert kinds(result) == {"plane": 2, "cylinder": 2, "torus": 1, "cone": 1}


def test_a_small_twist_keeps_cylinders_and_their_seams_straight():
    from fea2cad.cad import occ

    result = rebuilt(parts.pipe(), lambda points: twisted(points, 0.003), tolerance=4e-4)
    assert_good(result, faces=4, volume=PIPE_VOLUME)
    assert kinds(result) == {"plane": 2, "cylinder": 2}
    adaptors = [occ.BRepAdaptor_Surface(face) for face in children(result.shape, "face")]
    spans = [a.LastUParameter() - a.FirstUParameter() for a in adaptors if a.GetType() == occ.GeomAbs_Cylinder]
    assert spans == pytest.approx([2 * np.pi] * 2, abs=1e-7)


def test_a_small_deformation_gives_up_a_type_that_misses_the_tolerance():
    result = rebuilt(parts.pipe(), lambda points: bent(points, 8e4), tolerance=4e-4)
    assert_good(result, faces=4)
    assert result.report["deformation"]["class"] == "small" and kinds(result) == {"plane": 2, "nurbs": 2}


def test_the_class_is_the_displacement_over_the_cube_root_of_the_volume():
    figures = rebuilt(parts.bar(), lambda points: points + [0, 0, 0.5]).report["deformation"]
    assert figures["ratio"] == pytest.approx(0.5 / 1440 ** (1 / 3))


def test_renumbering_moving_and_other_units_give_the_same_solid():
    points, cells = parts.angle()
    first = rebuilt((points, cells)).report["result"]
    order, turn = np.random.default_rng(1).permutation(len(points)), Rotation.from_rotvec([0.3, 1.1, -0.7])
    before, after = ((turn.apply(places) + 500)[order] / 1000 for places in (points, bent(points)))
    second = rebuilt((before, np.argsort(order)[cells]), lambda _: after, 5e-6, units="m").report["result"]
    assert second["faces"] == first["faces"]
    assert second["volume"] * 1e9 == pytest.approx(first["volume"], rel=5e-4)


def test_a_negative_scale_bends_the_other_way():
    result = rebuilt(parts.bar(), scale=-1)
    tip = np.array([[60.0, 3, 2]])
    assert distances(result.shape, 2 * tip - bent(tip), "vertex") < 0.005


def test_bodies_that_touch_at_an_edge_or_a_node_come_apart():
    points, cells = fe_samples.cubes([(0, 0, 0), (1, 1, 0), (2, 2, 1)])
    result = fea2cad.reconstruct(points, {"hexahedron": cells["hex8"]}, twisted(points, 5) - points)
    assert_good(result, faces=18, solids=3)


def test_bodies_in_contact_stay_apart():
    mesh = together(bricks((0, 0, 0), (30, 4, 2), (6, 1, 1)), bricks((0, 0, 2), (30, 4, 4), (6, 1, 1)))
    assert_good(rebuilt(mesh, twisted), faces=12, volume=480, solids=2)


def test_a_face_that_folds_is_split_along_the_crease():
    def folded(points):
        return points + np.outer(np.maximum(points[:, 0] - 30, 0), [0, 0, 1])

    result = rebuilt(parts.bar(kind="hex8"), folded)
    assert_good(result, faces=8, volume=1440)
    assert distances(result.shape, [[30, 0.7, 2]], "edge") < 0.005


@pytest.mark.parametrize("seed", range(2))
def test_a_rough_skin_still_ends_in_a_valid_solid(seed):
    rng = np.random.default_rng(seed)
    points, cells = parts.ball(3, "hex8")
    points = points + rng.normal(0, 0.7, points.shape)
    result = rebuilt((points, cells), lambda places: places + rng.normal(0, 0.3, places.shape))
    assert_good(result)
    assert len({face["rung"] for face in result.report["faces"]} - {"", "refined", "split", "elements"}) == 0
    assert result.report["result"]["nodes"] == 56


def test_the_papers_iteration_gives_the_same_solid():
    result = rebuilt(parts.bar(), fit={"method": "iterative"})
    assert_good(result, faces=6, volume=1440)
    assert {face["control_points"] for face in result.report["faces"]} == {0, 81}


def half_pipe(u, v):
    return 40 * u, 8 * np.cos(np.pi * v), 8 * np.sin(np.pi * v)


@pytest.mark.parametrize(("kind", "name"), [("quad8", "quad8"), ("tri3", "triangle")])
def test_shells_give_a_sheet_or_with_a_thickness_a_solid(kind, name):
    points, cells = fe_samples.sheet(half_pipe, (8, 8), kind)
    arguments = points, {name: cells[kind]}, twisted(points, 0.5) - points
    sheet = fea2cad.reconstruct(*arguments)
    assert_good(sheet, faces=1, solids=0)
    assert sheet.report["result"]["area"] == pytest.approx(np.pi * 8 * 40, rel=2e-3)
    assert sheet.report["deformation"]["basis"] == "area"
    solid = fea2cad.reconstruct(*arguments, thickness=0.5)
    assert_good(solid, faces=6)
    assert solid.report["result"]["volume"] == pytest.approx(np.pi * 8 * 40 * 0.5, rel=0.01)


def test_a_t_joint_stays_connected():
    flange = fe_samples.sheet(lambda u, v: (40 * u, 10 * v - 5, 0 * u), (8, 2))
    web = fe_samples.sheet(lambda u, v: (40 * u, 0 * u, 6 * v), (8, 2))
    points, cells = fe_samples.from_corners({"quad4": np.concatenate([p[c["quad4"]] for p, c in (flange, web)])})
    result = fea2cad.reconstruct(points, {"quad": cells["quad4"]}, bent(points) - points)
    assert_good(result, faces=3, solids=0)
    assert len(children(result.shape, "edge")) == 10


def test_a_mesh_that_is_already_deformed(tmp_path):
    import meshio

    points, cells = parts.bar((24, 3, 2), "hex8")
    meshio.write(tmp_path / "bar.vtu", meshio.Mesh(bent(twisted(points)), [("hexahedron", cells)]))
    job = {"result": {"file": tmp_path / "bar.vtu"}, "output": tmp_path / "bar.step"}
    with pytest.raises(fea2cad.InputError, match="deformed"):
        fea2cad.run(job)
    job["result"]["coordinates"] = "deformed"
    assert_good(fea2cad.run(job), faces=6, volume=1440)


def test_named_sets_name_faces_and_only_a_drawn_one_splits_them(tmp_path):
    points, cells = fe_samples.cubes(np.argwhere(np.ones((10, 8, 1))))
    x, y, z = points.T
    sets = {"FIXED": x == 0, "LOAD": (z == 1) & (x >= 6), "PICKED": (z == 0) & (x + y <= 6)}
    lines = [f"*NSET, NSET={name}\n" + ",\n".join(map(str, 10 * np.flatnonzero(on) + 5)) for name, on in sets.items()]
    text = fe_samples.frd(points, cells, [bent(points) - points])
    (tmp_path / "plate.frd").write_bytes(text if isinstance(text, bytes) else text.encode())
    (tmp_path / "plate.inp").write_text(fe_samples.inp(points, cells, "\n".join(lines) + "\n"))
    result = fea2cad.run({"result": tmp_path / "plate.frd", "output": tmp_path / "plate.step"})
    assert_good(result, faces=7)
    ((part, _),) = read_step(tmp_path / "plate.step").leaves()
    names = {style.name: children(part.shape, "face")[k] for k, style in part.faces.items()}
    assert names.keys() == {"FIXED", "LOAD"}
    assert (distances(names["LOAD"], bent(np.array([[6.0, 4, 1], [5, 4, 1]]))) < 0.002).tolist() == [True, False]
