"""The Python API."""

import re
from pathlib import Path

import fea2cad
import meshio
import pytest
from fea2cad.cad.measure import is_valid, mass
from job_samples import VOLUME, bar, lift, write_bar, write_plate

POINTS, CELLS = bar()
MANUAL = (Path(__file__).parents[2] / "docs/interface.md").read_text(encoding="utf-8")


def test_arrays_give_a_solid_with_no_output_and_no_file(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    result = fea2cad.reconstruct(POINTS, {"hexahedron": CELLS}, lift(POINTS, 1.0), scale=3, name="arm")
    assert is_valid(result.shape)
    assert mass(result.shape).volume == pytest.approx(VOLUME, rel=2e-3)
    assert mass(result.shape).centroid[2] == pytest.approx(2 + 3 / 3, abs=0.01)
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())
    result.write_step("arm.step")
    assert "PRODUCT('arm'" in Path("arm.step").read_text()


def test_a_meshio_mesh_against_a_neighbour(tmp_path, capfd):
    mesh = meshio.Mesh(POINTS, [("hexahedron", CELLS)], point_data={"U": lift(POINTS, 1.0)})
    plate = write_plate(tmp_path / "plate.step", 1.5)
    result = fea2cad.reconstruct(mesh, against=plate, options={"classify": {"threshold": 1}}, verbose=True)
    assert result.report["deformation"]["class"] == "small"
    assert result.report["collisions"][0]["clearance"] == pytest.approx(0.5, abs=0.01)
    out, err = capfd.readouterr()
    assert (out, "surfaces" in err) == ("", True)
    with pytest.raises(fea2cad.InputError, match="would overwrite the input"):
        result.write_step(plate)


@pytest.mark.parametrize(
    "change",
    [
        {"points": POINTS[:, :1]},
        {"cells": {"hexahedron": CELLS + 1}},
        {"cells": "nonsense"},
        {"displacement": lift(POINTS, 1.0)[1:]},
        {"displacement": lift(POINTS, float("nan"))},
        {"displacement": None},
        {"units": "furlong"},
        {"tolerance": -1},
        {"scale": [1, 2]},
        {"cad": "missing.step"},
        {"options": {"fit": {"margn": 1}}},
        {"options": {"fit": 1}},
        {"options": {"result": {}}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_bad_arguments_raise_an_input_error(change):
    arguments = {"points": POINTS, "cells": {"hexahedron": CELLS}, "displacement": lift(POINTS, 1.0)}
    with pytest.raises(fea2cad.InputError):
        fea2cad.reconstruct(**arguments | change)


def test_the_public_names_are_documented_and_typed():
    assert all(f"`{name}" in MANUAL and getattr(fea2cad, name) for name in fea2cad.__all__)
    assert Path(fea2cad.__file__).with_name("py.typed").exists()


def test_the_manuals_snippet_runs_and_every_report_key_is_listed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bar(tmp_path / "shaft.frd")
    write_plate(tmp_path / "housing.step", 1.5)
    names = {}
    exec(re.search(r"(?s)```python\n(.*?)```", MANUAL)[1], names)
    assert names["block"].report["result"]["volume"] == pytest.approx(1010, rel=1e-4)
    report = names["result"].report
    sections = [report[name] for name in ("input", "output", "deformation", "result")]
    keys = {key for part in (report, *sections, report["faces"][0], report["collisions"][0]) for key in part}
    assert {key for key in keys if f"`{key}`" not in MANUAL} == set()
