"""Verdicts, measures and load factors of pairs whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
from collision_samples import STILL, TOLERANCE, arrived, ball, box, check, crescent, cut, fused, rod, shifted, sleeve
from fea2cad.cad.measure import is_valid, mass
from fea2cad.cad.part import Part
from fea2cad.cad.step import read_step, write_step
from fea2cad.cad.topology import children
from fea2cad.stages.collide import assembly, collide, report_entry, solids, tessellation
from scipy.spatial.transform import Rotation


def sunk_rod(drop):
    return arrived((rod(10, 0, 60, -drop), (0, 0, -drop)))


@pytest.mark.parametrize(
    ("drop", "verdict"), [(0.1, "clear"), (0.45, "too_close"), (0.5, "contact"), (0.55, "interference")]
)
def test_a_rod_sinking_in_a_sleeve(drop, verdict):
    pair = check(sunk_rod(drop), sleeve(10.5, 20, 40), clearance=0.1)
    assert (pair.verdict, pair.undeformed, pair.collides) == (verdict, "clear", verdict != "clear")
    assert pair.clearance == pytest.approx(max(0.5 - drop, 0), abs=TOLERANCE)
    assert pair.undeformed_gap == pytest.approx(0.5, abs=TOLERANCE)
    assert pair.load_factor * drop == pytest.approx(0.4, abs=TOLERANCE)
    assert pair.contact_factor * drop == pytest.approx(0.5, abs=TOLERANCE)
    assert pair.points[:, 2] == pytest.approx([-10 - drop, -10.5], abs=0.1)


@pytest.mark.parametrize("drop", [0.52, 0.6, 1.5])
def test_volume_depth_and_location_of_an_overlap(drop):
    overlap = check(sunk_rod(drop), sleeve(10.5, 20, 40)).overlap
    assert overlap.volume == pytest.approx(20 * crescent(10, 10.5, drop), rel=0.02)
    assert overlap.depth == pytest.approx(drop - 0.5, abs=TOLERANCE)
    assert overlap.location[:2] == pytest.approx([30, 0], abs=0.1)


def test_the_least_gap_between_two_edges():
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_euler("xz", [45, 90], degrees=True).as_matrix()
    ridge = np.eye(4)
    ridge[:3, :3] = Rotation.from_euler("x", 45, degrees=True).as_matrix()
    bar = box((-50, -1, -1), (70, 1, 1))
    result = replace(arrived((bar, STILL)), placement=ridge)
    (pair,) = collide(result, [Part("bar", bar, placement=shifted(z=3) @ turn)]).pairs
    assert pair.clearance == pytest.approx(3 - 2 * np.sqrt(2), abs=1e-6)
    assert pair.load_factor is None


def test_a_pin_slid_through_a_wall_is_never_clear_once_they_have_met():
    wall = box((0, -200, -200), (1, 200, 200))
    for tip in (-1, 0, 0.5, 1, 7, 20.5, 21, 23.5):
        pair = check(arrived((rod(2, tip - 20, tip), (tip + 5, 0, 0))), wall)
        inside = min(tip, 1) - max(tip - 20, 0)
        assert pair.verdict == ("interference" if inside > 0 else "contact" if tip >= 0 else "clear"), tip
        assert pair.contact_factor == pytest.approx(5 / (tip + 5), rel=0.01)
        if inside > 1e-9:
            assert pair.overlap.volume == pytest.approx(4 * np.pi * inside, rel=0.02)


@pytest.mark.parametrize("swap", [False, True])
def test_a_part_wholly_inside_another(swap):
    shapes = [ball(3, (1, 2, 3)), box((-20, -20, -20), (20, 20, 20))][:: -1 if swap else 1]
    pair = check(arrived((shapes[0], (0.1, 0, 0))), shapes[1])
    assert (pair.verdict, pair.collides) == ("interference", True)
    assert pair.overlap.volume == pytest.approx(36 * np.pi, rel=0.02)
    assert pair.overlap.location == pytest.approx([1, 2, 3], abs=0.01)


def test_a_part_in_a_sealed_cavity_is_clear():
    hollow = cut(box((-20, -20, -20), (20, 20, 20)), box((-5, -5, -5), (5, 5, 5)))
    pair = check(arrived((ball(3, (1, 0, 0)), (1, 0, 0))), hollow)
    assert (pair.verdict, pair.clearance) == ("clear", pytest.approx(1, abs=TOLERANCE))


def test_a_part_given_twice_interferes():
    pair = check(arrived((rod(5, 0, 20), STILL)), rod(5, 0, 20))
    assert (pair.verdict, pair.collides) == ("interference", True)


@pytest.mark.parametrize(("bore", "verdict"), [(10, "contact"), (9.97, "interference")])
def test_a_seat_or_a_press_fit_is_no_collision(bore, verdict):
    pair = check(arrived((rod(10, 0, 60), (0.5, 0, 0))), sleeve(bore, 20, 40), clearance=0.1)
    assert (pair.verdict, pair.undeformed, pair.collides, pair.load_factor) == (verdict, verdict, False, 0)


def test_a_new_rub_shows_beside_a_deeper_press_fit():
    housing = fused(sleeve(9.9, 20, 40), fused(box((20, -2, 12), (70, 2, 14)), box((60.45, -2, 0), (70, 2, 13))))
    pair = check(arrived((rod(10, 0.5, 60.5), (0.5, 0, 0))), housing)
    assert (pair.undeformed, pair.collides) == ("interference", True)


def test_bodies_of_one_result():
    result = arrived(
        (box((0, 0, 0), (10, 10, 10)), STILL),
        (box((0, 0, 10), (10, 10, 20)), STILL),
        (box((9, 2, 2), (15, 6, 6)), (-2, 0, 0)),
    )
    found = {(pair.body[-2], pair.part[-2]): pair for pair in collide(result).pairs}
    assert {key: (pair.verdict, pair.collides) for key, pair in found.items()} == {
        ("1", "2"): ("contact", False),
        ("1", "3"): ("interference", True),
        ("2", "3"): ("clear", False),
    }
    assert found["1", "3"].overlap.volume == pytest.approx(16)
    assert found["1", "3"].contact_factor == pytest.approx(0.5, abs=0.005)


def test_two_results_move_together():
    other = replace(arrived((ball(5, (-2, 0, 0)), (-2, 0, 0))), placement=shifted(x=16))
    (pair,) = collide(arrived((ball(5, (1, 0, 0)), (1, 0, 0))), [other]).pairs
    assert (pair.clearance, pair.undeformed_gap) == pytest.approx((3, 6), abs=TOLERANCE)
    assert pair.contact_factor == pytest.approx(2, abs=0.01)


def test_a_sheet_through_a_solid_and_through_a_sheet():
    sheet = arrived((children(box((0, -9, -9), (5, 9, 9)), "face")[0], STILL))
    pair = check(sheet, ball(3, (1, 0, 0)))
    assert (pair.verdict, pair.overlap.depth) == ("interference", pytest.approx(2, abs=0.02))
    assert check(sheet, children(rod(2, -5, 5), "face")[0]).verdict == "undecided"
    assert check(sheet, ball(3, (4, 0, 0))).clearance == pytest.approx(1, abs=TOLERANCE)


@pytest.mark.parametrize(("drop", "lie"), [(0.1, -1), (1.0, 1)])
def test_methods_that_disagree_leave_a_pair_undecided(monkeypatch, drop, lie):
    monkeypatch.setattr("fea2cad.stages.collide.confirm.side", lambda *_: lie)
    pair = check(sunk_rod(drop), sleeve(10.5, 20, 40))
    assert (pair.verdict, pair.collides) == ("undecided", True)


def test_far_parts_are_not_tessellated(monkeypatch):
    monkeypatch.setattr("fea2cad.stages.collide.bounded.can_fork", lambda: False)
    meshed, real = [], tessellation.tessellate_locally
    monkeypatch.setattr(
        tessellation, "tessellate_locally", lambda shape, *rest: meshed.append(shape) or real(shape, *rest)
    )
    ring = sleeve(10.5, 0, 5)
    near = [Part("near", ring, placement=shifted(x=10 * k)) for k in range(5)]
    far = [Part("far", ring, placement=shifted(y=50 + 40 * k)) for k in range(495)]
    pairs = collide(sunk_rod(0.1), [Part("all", children=(*near, *far))]).pairs
    assert len({pair.part for pair in pairs}) == 500
    assert {pair.verdict for pair in pairs} == {"clear"}
    assert len(meshed) == 6
    assert 25 < next(pair for pair in pairs if pair.part == "far [1]").clearance <= 25.51


def test_the_report_is_in_the_results_units():
    entry = report_entry(check(arrived((box((0, 0, 0), (10, 10, 10)), (0, 0, 3))), box((0, 0, 8), (20, 20, 30))), 10)
    assert (entry["volume"], entry["depth"], *entry["location"]) == pytest.approx((0.2, 0.2, 0.5, 0.5, 0.9), rel=0.01)
    assert entry["undeformed"]["clearance"] == pytest.approx(0.1)


@pytest.mark.parametrize(("boolean_works", "forks"), [(True, True), (True, False), (False, True)])
def test_the_assembly_holds_the_interference_as_a_solid(monkeypatch, tmp_path, boolean_works, forks):
    if not forks:
        monkeypatch.setattr("fea2cad.cad.contact_boolean.can_fork", lambda: False)
    if not boolean_works:
        monkeypatch.setattr(solids, "BOOLEAN_SECONDS", (0.0, 0.0))
    result, neighbours = sunk_rod(1.0), [Part("sleeve", sleeve(10.5, 0, 20), placement=shifted(x=20))]
    write_step(assembly("whole", result, neighbours, collide(result, neighbours))[0], tmp_path / "whole.step")
    parts = {part.name: part for part, _ in read_step(tmp_path / "whole.step").leaves()}
    assert list(parts) == ["result", "sleeve", "result in sleeve"]
    assert len({part.colour for part in parts.values()} - {None}) == 3
    shared = parts["result in sleeve"].shape
    assert is_valid(shared)
    assert mass(shared).volume == pytest.approx(20 * crescent(10, 10.5, 1.0), rel=0.02)
    assert (len(children(shared, "face")) < 10) == boolean_works


def test_workers_give_the_same_pairs():
    result = sunk_rod(0.3)
    sleeves = [Part(f"sleeve {bore}", sleeve(bore, 20, 25)) for bore in (10.1, 11)]
    alone, shared = (collide(result, sleeves, workers=workers) for workers in (1, 2))
    assert [pair.verdict for pair in shared.pairs] == ["interference", "clear"]
    assert [report_entry(pair, 1) for pair in shared.pairs] == [report_entry(pair, 1) for pair in alone.pairs]
    assert [body.name for body in shared.near] == [part.name for part in sleeves]


def test_a_mesh_that_came_deformed_has_no_unloaded_verdict():
    result = arrived((rod(10, 0, 60), STILL))
    pair = check(replace(result, known=False, field=None), sleeve(9.97, 20, 40))
    assert (pair.verdict, pair.undeformed, pair.collides, pair.load_factor) == ("interference", "undecided", True, None)


def test_a_failure_of_the_kernel_leaves_the_pair_undecided(monkeypatch):
    def fail(*_):
        raise RuntimeError("no triangles")

    monkeypatch.setattr(tessellation, "tessellate_locally", fail)
    pairs = collide(sunk_rod(0.1), [Part("other", sleeve(10.5, 20, 40))]).pairs
    assert {(pair.part, pair.verdict) for pair in pairs} == {("other", "undecided"), ("result", "undecided")}
    assert pairs[0].note == "The check did not finish. It failed: RuntimeError: no triangles"


@pytest.mark.parametrize(("failures", "verdict"), [(0, "too_close"), (1, "too_close"), (9, "undecided")])
def test_a_near_face_with_a_piece_left_out_is_never_clear(monkeypatch, failures, verdict):
    def without_half_of_the_top(shape, *rest):
        mesh = real(shape, *rest)
        corners = mesh.vertices[mesh.triangles]
        lost = (corners[..., 2] == 10).all(axis=1) & (corners[..., :2] == 9).all(axis=2).any(axis=1)
        lost &= corners[..., 0].sum(axis=1) > 0
        tries.extend([shape] * int(lost.any()))
        kept = ~lost | (len(tries) > failures)
        return replace(mesh, triangles=mesh.triangles[kept], face=mesh.face[kept])

    real, tries = tessellation.tessellate_locally, []
    monkeypatch.setattr(tessellation, "tessellate_locally", without_half_of_the_top)
    pair = check(arrived((box((5, 1, 10.05), (7, 3, 12)), STILL)), box((-9, -9, 0), (9, 9, 10)), clearance=0.1)
    assert (pair.verdict, "could not be tessellated" in pair.note) == (verdict, verdict == "undecided")


def test_a_near_face_without_triangles_is_never_clear(monkeypatch):
    def without_the_top(shape, *rest):
        mesh = real(shape, *rest)
        kept = (mesh.vertices[mesh.triangles][..., 2] != 10).any(axis=1)
        return replace(mesh, triangles=mesh.triangles[kept], face=mesh.face[kept])

    real = tessellation.tessellate_locally
    monkeypatch.setattr(tessellation, "tessellate_locally", without_the_top)
    pair = check(arrived((box((-1, -1, 10.05), (1, 1, 12)), STILL)), box((-9, -9, 0), (9, 9, 10)), clearance=0.1)
    assert (pair.verdict, pair.note) == ("undecided", "A face near the other body could not be tessellated.")
