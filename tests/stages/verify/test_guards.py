"""A wrong file is never reported as good: each guard is given a sound model with one kind of damage."""

import re
from contextlib import suppress
from dataclasses import replace

import fea2cad
import numpy as np
import part_samples as parts
import pytest
from cad_samples import bent, bricks
from fea2cad.cad.part import Part
from fea2cad.cad.topology import children, compound, placed
from fea2cad.meshes.coarseness import Coarseness
from fea2cad.meshes.intersections import intersecting_pairs
from fea2cad.meshes.triangles import area_vectors
from fea2cad.pipeline import fitting, rebuild
from fea2cad.splines import Surface, refine
from fea2cad.splines.fitting import greville
from fea2cad.stages.verify import file, triangles
from fea2cad.stages.verify.volume import volume_miss
from measuring import widest_gap
from part_samples import distances, rebuilt

TOLERANCE = 0.005
BAR = parts.bar((6, 1, 1))


@pytest.fixture(autouse=True)
def no_fallback(monkeypatch):
    monkeypatch.setattr(fitting.Fitter, "fallback", lambda *_: None)


def damage_shape(monkeypatch, change):
    write = rebuild.write_step
    monkeypatch.setattr(
        rebuild, "write_step", lambda part, *rest, **keys: write(Part("x", change(part.shape)), *rest, **keys)
    )


def damage_text(monkeypatch, change):
    write = rebuild.write_step
    monkeypatch.setattr(
        rebuild,
        "write_step",
        lambda part, path, *rest, **_: (write(part, path, *rest), path.write_text(change(path.read_text()))),
    )


@pytest.fixture(params=["the fit", "the file"])
def damage_brep(request, monkeypatch):
    """Damage the arrays, either before they are measured or between that and writing."""
    made, assemble = fitting.deformed_brep, rebuild.assemble

    def damage(change):
        if request.param == "the fit":
            monkeypatch.setattr(fitting, "deformed_brep", lambda *given: change(made(*given)))
        else:
            monkeypatch.setattr(rebuild, "assemble", lambda source, brep, *rest: assemble(source, change(brep), *rest))

    return damage


def with_top(brep, change):
    """The bent bar with another surface on its hollow side."""
    splines = [k for k, face in enumerate(brep.faces) if isinstance(face.surface, Surface)]
    top = min(
        splines, key=lambda k: np.linalg.norm(brep.faces[k].surface.points[..., [0, 2]] - (0, 60), axis=-1).mean()
    )
    faces = list(brep.faces)
    faces[top] = replace(faces[top], surface=change(faces[top].surface))
    return replace(brep, faces=tuple(faces))


def bumped(surface, move, width=0.7):
    """With one control point moved, whose support lies between the nodes around x = 32.5."""
    ticks = [np.linspace(low, high, 401) for low, high in surface.domain.T]
    grid = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, 2)
    centre = grid[np.linalg.norm(surface(grid) - bent(np.array([[32.5, 0, 2]])), axis=1).argmin()]
    fine = refine(surface, insert=tuple(middle + width * np.arange(-2, 3) for middle in centre))
    i, j = (np.abs(greville(3, knots) - middle).argmin() for knots, middle in zip(fine.knots, centre, strict=True))
    points = fine.points.copy()
    points[i, j] += move
    return replace(fine, points=points)


NORMAL, ALONG = (
    np.array([-np.sin(32.5 / 60), 0, np.cos(32.5 / 60)]),
    np.array([np.cos(32.5 / 60), 0, np.sin(32.5 / 60)]),
)


def misses(result):
    assert result.exit_code == 3 and not result.report["result"]["within_tolerance"]
    return " ".join(result.report["result"]["misses"])


def test_the_figures_of_a_sound_model_bound_an_outside_measure(tmp_path):
    points, cells = parts.nozzle()
    result = rebuilt((points, cells))
    figures = result.report["result"]
    assert result.exit_code == 0
    assert 0.5 * figures["max_gap"] < widest_gap(result.shape) <= figures["max_gap"] <= TOLERANCE
    assert (
        distances(result.shape, bent(points[np.isclose(np.hypot(*points.T[1:]), 3)][::9])).max()
        <= figures["max_deviation"]
        <= TOLERANCE
    )
    turn, x = np.random.default_rng(0).uniform((0, 0), (2 * np.pi, 20), (60, 2)).T
    between = bent(np.column_stack([x, 5 * np.cos(turn), 5 * np.sin(turn)]))
    # The figure also holds what these coarse elements leave unknown, which is a small part of their bow.
    bow = 5 * (1 - np.cos(np.pi / 12))
    assert distances(result.shape, between).max() <= figures["max_deviation_between_nodes"] < bow / 4
    result.write_step(tmp_path / "out.step")
    stated = re.findall(
        r"UNCERTAINTY_MEASURE_WITH_UNIT\(\s*LENGTH_MEASURE\(([^)]+)", (tmp_path / "out.step").read_text()
    )
    assert min(map(float, stated)) >= widest_gap(result.shape)


@pytest.mark.parametrize("shift", [(0, 0.02, 0), (0.02, 0, 0)])
def test_the_deviation_is_that_of_the_file(monkeypatch, shift):
    motion = np.eye(4)
    motion[:3, 3] = shift
    damage_shape(monkeypatch, lambda shape: placed(shape, motion))
    result = rebuilt(BAR)
    assert "nodes are outside" in misses(result)
    assert result.report["result"]["max_deviation"] >= distances(result.shape, bent(BAR[0])).max()
    assert result.report["result"]["max_deviation"] == pytest.approx(0.02, abs=0.004)


def test_a_lost_face_is_no_result(monkeypatch):
    damage_shape(monkeypatch, lambda shape: compound(children(shape, "face")[1:]))
    with pytest.raises(fea2cad.BuildError, match="instead of"):
        rebuilt(BAR)


def test_a_gap_in_one_short_span_near_the_end_of_an_edge(damage_brep):
    def dented(brep):
        number = max(range(len(brep.edges)), key=lambda k: len(brep.edges[k].curve.points))
        curve = brep.edges[number].curve
        fine = refine(curve, insert=curve.domain[0] + np.ptp(curve.domain) * np.linspace(0.01, 0.02, 5))
        points = fine.points.copy()
        points[3] += np.array([0, 3, 3]) * TOLERANCE
        edges = (
            *brep.edges[:number],
            replace(brep.edges[number], curve=replace(fine, points=points)),
            *brep.edges[number + 1 :],
        )
        return replace(brep, edges=edges)

    damage_brep(dented)
    result = rebuilt(BAR)
    assert "gap" in misses(result)
    assert 2 * TOLERANCE < widest_gap(result.shape) <= result.report["result"]["max_gap"] < 6 * TOLERANCE


@pytest.mark.parametrize(
    "entities, count", [("ADVANCED_FACE", 1), ("FACE_BOUND", 1), ("(?:ADVANCED_FACE|FACE_BOUND)", 0)]
)
def test_what_a_reader_would_turn_round_is_no_result(monkeypatch, entities, count):
    def flipped(found):
        return found[1] + (".F." if found[2] == "T" else ".T.")

    damage_text(monkeypatch, lambda text: re.sub(rf"({entities}\([^;]*)\.([TF])\.", flipped, text, count=count))
    with pytest.raises(fea2cad.BuildError, match="invalid" if count else "inside out"):
        rebuilt(BAR)


@pytest.mark.parametrize("height", [4, 355])
def test_a_bump_between_the_nodes(damage_brep, height):
    peaks = []

    def bump(top):
        raised = bumped(top, 9 / 4 * height * TOLERANCE * NORMAL)
        grid = np.stack(np.meshgrid(*(np.linspace(low, high, 600) for low, high in top.domain.T)), axis=-1)
        peaks.append(np.linalg.norm(raised(grid) - top(grid), axis=-1).max())
        return raised

    damage_brep(lambda brep: with_top(brep, bump))
    result = rebuilt(BAR)
    assert "between its nodes" in misses(result) and result.report["result"]["max_deviation"] <= TOLERANCE
    assert peaks[-1] <= result.report["result"]["max_deviation_between_nodes"] <= 1.2 * peaks[-1] + 2 * TOLERANCE


def test_a_fold_that_stays_in_its_surface(damage_brep):
    damage_brep(lambda brep: with_top(brep, lambda top: bumped(top, 0.3 * ALONG, width=0.05)))
    assert "folds back" in misses(rebuilt(BAR))


def test_a_face_that_passes_through_another(damage_brep):
    damage_brep(lambda brep: with_top(brep, lambda top: bumped(top, -12 * NORMAL, width=1.2)))
    assert "pass through each other" in misses(rebuilt(BAR))


def test_a_thin_curved_wall_is_no_crossing(monkeypatch):
    suspects, find = [], file.crossings
    monkeypatch.setattr(file, "VIEW_DEFLECTION", 0.02)
    monkeypatch.setattr(file, "crossings", lambda *given: suspects.append(given[2]) or find(*given))
    wall = parts.revolved(lambda s: (40 * s, 4.95 + 0 * s), lambda s: (40 * s, 5 + 0 * s), 8, around=16)
    result = rebuilt(wall, lambda points: bent(parts.twisted(points, 2)))
    (mesh,) = suspects
    assert len(intersecting_pairs(mesh.vertices, mesh.triangles, mesh.face, 0 * mesh.face)[0])
    assert result.exit_code == 0 and not result.report["warnings"]


def test_a_part_that_the_load_takes_through_itself_is_written_with_a_warning():
    def coiled(points):
        return bent(points, 9) + np.outer(points[:, 0], [0, 0.03, 0.01])

    result = rebuilt(parts.bar((30, 1, 1)), coiled)
    assert result.exit_code == 0 and result.report["result"]["faces"] == 6
    assert any("CAD systems may reject" in warning for warning in result.report["warnings"])


def test_a_displacement_that_turns_the_part_inside_out():
    with pytest.raises(fea2cad.BuildError, match="inside out"):
        rebuilt(BAR, lambda points: points * (1, 1, -1))


def test_a_displacement_that_turns_its_middle_inside_out():
    def dented(points):
        x, y, z = points.T
        return np.column_stack([x, y, z * (1 - 1.5 * np.sin(np.pi * x / 60) ** 2 * (1 - (y / 10) ** 2) ** 2)])

    assert "inside out between" in misses(rebuilt(bricks((0, -10, -2), (60, 10, 2), (16, 8, 1)), dented))


@pytest.mark.parametrize("share, caught", [(1.0, False), (0.9, True), (1.1, True), (np.nan, True)])
def test_the_volume_is_held_against_the_mesh(share, caught):
    source = parts.source_of(parts.pipe())
    deformation, coarseness = parts.deformation_of(source, bent, TOLERANCE), Coarseness(source.drawing.skin)
    assert bool(volume_miss(deformation, coarseness, share * np.pi * 16 * 40, np.pi * 672)) == caught


def test_a_file_of_another_volume_misses(monkeypatch):
    volume_of = file.volume_of
    monkeypatch.setattr(file, "volume_of", lambda shape: volume_of(shape) / 2)
    assert "volume is 0.5 times" in misses(rebuilt(BAR))


@pytest.mark.parametrize("where", ["surface", "curve"])
def test_what_is_not_a_number_is_never_within_the_tolerance(monkeypatch, where):
    def spoiled(brep):
        if where == "surface":
            return with_top(brep, lambda top: bumped(top, np.nan))
        curve = brep.edges[0].curve
        return replace(
            brep, edges=(replace(brep.edges[0], curve=replace(curve, points=curve.points * np.nan)), *brep.edges[1:])
        )

    made = fitting.deformed_brep
    monkeypatch.setattr(fitting, "deformed_brep", lambda *given: spoiled(made(*given)))
    with pytest.raises(fea2cad.BuildError, match="not a number"):
        rebuilt(BAR)


def test_a_surface_drawn_through_the_nodes_may_not_bulge_between_them(monkeypatch):
    def waved(source):
        faces = list(source.layout.brep.faces)
        number = next(k for k, face in enumerate(faces) if isinstance(face.surface, Surface))
        surface = faces[number].surface
        uv = source.layout.face_nodes[number].parameters
        grid = surface.domain[0] + np.ptp(surface.domain, axis=0) * np.random.default_rng(0).uniform(0.3, 0.7, (400, 2))
        size = np.ptp(surface.domain, axis=0)
        room = np.abs((grid[:, None] - uv) / size).max(axis=2).min(axis=1)
        centre = grid[room.argmax()]
        fine = refine(
            surface,
            insert=tuple(m + s * room.max() * np.arange(-2, 3) / 2.5 for m, s in zip(centre, size, strict=True)),
        )
        i, j = (np.abs(greville(3, knots) - middle).argmin() for knots, middle in zip(fine.knots, centre, strict=True))
        points = fine.points.copy()
        points[i, j] *= 1.1
        faces[number] = replace(faces[number], surface=replace(fine, points=points))
        return replace(source, layout=replace(source.layout, brep=replace(source.layout.brep, faces=tuple(faces))))

    fitted = fitting.Fitter.fitted
    monkeypatch.setattr(fitting.Fitter, "fitted", lambda self, source: fitted(self, waved(source)))
    result = rebuilt(parts.ball(6, radii=(12, 9, 7)), lambda points: 1.01 * points)
    assert "bulges" in misses(result) and result.report["result"]["max_deviation"] <= TOLERANCE


def test_a_fold_that_is_spread_over_many_close_samples(monkeypatch):
    def pleated(surface):
        """With four rows of a very fine part of the net in reverse order."""
        middle = surface.domain.mean(axis=0)
        step = 0.2 * TOLERANCE / np.linalg.norm(surface(middle, (1, 0)))
        fine = refine(surface, insert=(middle[0] + step * (np.arange(12) + 0.3), ()))
        first = np.searchsorted(greville(3, fine.knots[0]), middle[0] + 4 * step)
        points = fine.points.copy()
        points[first : first + 4] = fine.points[first : first + 4][::-1]
        return replace(fine, points=points)

    made, seen = fitting.deformed_brep, []
    monkeypatch.setattr(fitting, "deformed_brep", lambda *given: with_top(made(*given), pleated))
    measure = fitting.measure
    monkeypatch.setattr(fitting, "measure", lambda *given: seen.append(measure(*given)) or seen[-1])
    points, cells = parts.bar((12, 2, 1))
    with suppress(fea2cad.BuildError):  # OpenCascade may refuse the file too
        rebuilt((parts.twisted(points), cells))
    assert [text for text in seen[0].misses if "folds back" in text]


@pytest.mark.parametrize("finer_too", [False, True])
def test_a_face_that_the_mesher_leaves_out(monkeypatch, finer_too):
    def without_the_first_face(tessellate):
        def damaged(*given):
            mesh = tessellate(*given)
            return replace(mesh, triangles=mesh.triangles[mesh.face > 0], face=mesh.face[mesh.face > 0])

        return damaged

    monkeypatch.setattr(file, "tessellate", without_the_first_face(file.tessellate))
    if finer_too:
        monkeypatch.setattr(triangles, "tessellate_locally", without_the_first_face(triangles.tessellate_locally))
    result = rebuilt(BAR)
    assert result.exit_code == 3 * finer_too
    assert ("face 1 cannot be tessellated" in result.report["result"]["misses"]) == finer_too


def with_a_piece_left_out(mesh):
    areas = np.linalg.norm(area_vectors(mesh.vertices, mesh.triangles), axis=1)
    kept = np.delete(np.arange(len(areas)), (areas * (np.bincount(mesh.face)[mesh.face] > 10)).argmax())
    return replace(mesh, triangles=mesh.triangles[kept], face=mesh.face[kept])


@pytest.mark.parametrize("damaging", [False, True])
def test_a_face_of_which_the_mesher_leaves_out_a_piece_falls_back(monkeypatch, damaging):
    monkeypatch.undo()  # the fallbacks are back
    calls, tessellate = [], file.tessellate

    def damaged_once(*given):
        calls.append(mesh := tessellate(*given))
        return with_a_piece_left_out(mesh) if damaging and len(calls) == 1 else mesh

    monkeypatch.setattr(file, "tessellate", damaged_once)
    result = rebuilt(BAR)
    assert (result.exit_code, len(calls)) == (0, 1 + damaging)


def test_a_piece_that_is_left_out_at_a_finer_setting_too_is_a_miss(monkeypatch):
    for module, name in ((file, "tessellate"), (triangles, "tessellate_locally")):
        whole = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, whole=whole: with_a_piece_left_out(whole(*given)))
    result = rebuilt(BAR)
    assert result.exit_code == 3
    assert [text for text in result.report["result"]["misses"] if "cannot be tessellated" in text]
