"""What a case's page says and draws, read from its text."""

import json
import re
from base64 import b64decode
from html import escape

import fea2cad
import numpy as np
import pytest
from fea2cad.pipeline.reports.html_scene import thinned
from job_samples import LENGTH, SIDE, write_box
from page_samples import AWKWARD, bar_job, page_of


@pytest.fixture(scope="module")
def rubbing(tmp_path_factory):
    return page_of(bar_job(tmp_path_factory.mktemp("page"), name=AWKWARD))


def markup(text):
    return re.sub(r"<script.*?</script>", "", text, flags=re.S)


def scene(text):
    return json.loads(re.search(r'id="scene">(.*?)</script>', text)[1])


def rows(text):
    return np.frombuffer(b64decode(text), "<f4").reshape(-1, 3)


def test_the_verdict_comes_first(rubbing):
    places = [rubbing.index(part) for part in ("<h1>Collision: 1 of 1 pair</h1>", "<figure>", 'id="view"', "<table>")]
    assert places == sorted(places)


def test_each_region_has_a_row(rubbing):
    found = re.findall(r"region\s(\d)</td><td><span[^>]*>([a-z ]+)</span></td><td>(yes|no)", markup(rubbing))
    assert found[:2] == [("1", "interference", "yes"), ("2", "contact", "no")]


def test_a_section_is_dimensioned_with_and_without_the_load(rubbing):
    figure = re.search("<figure>.*?</figure>", rubbing)[0]
    assert re.findall(r'class="figure"[^>]*>([^<]*)', figure) == ["0.6 mm gap", "0.4 mm deep"]


def test_the_inputs_are_stated(rubbing):
    stated = dict(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", rubbing[rubbing.index("<h2>Inputs") :]))
    assert (stated["Result file"][-7:], stated["Neighbour"][-8:]) == ("bar.frd", "lid.step")
    expected = {"Step": "1, at time 1", "Scale": "1", "Units": "mm", "Required clearance": "0 mm"}
    assert expected.items() <= stated.items()
    assert stated["Tolerance"] == "0.00404 mm"
    assert stated["Release"].startswith("fea2cad ")


def test_the_view_has_the_solid_with_its_displacement_and_gaps(rubbing):
    body = scene(rubbing)["bodies"][0]
    points, moves, (gaps, _, faces) = rows(body["point"]), rows(body["move"]), rows(body["values"]).T
    x, _, z = (points - points.min(axis=0)).T
    assert moves == pytest.approx(np.outer((x / LENGTH) ** 2, (0, 0, 1)), abs=0.01)
    top = (x > 30) & (z - moves[:, 2] > SIDE - 0.01)
    assert top.sum() > 10
    assert gaps[top] == pytest.approx(SIDE + 0.6 - z[top], abs=0.01)
    assert set(faces) == set(range(6))


def test_names_stay_text_and_nothing_is_fetched(rubbing):
    text = markup(rubbing)
    assert "<b>" not in text
    assert f"<td>{escape(AWKWARD)}</td>" in text
    assert re.findall(r'(?:src|href)="([^"]*)"', text) == ["data:,"]
    assert "http" not in rubbing.replace("http-equiv", "")


def test_a_clear_case_draws_its_nearest_place_in_the_results_units(tmp_path):
    text = page_of(bar_job(tmp_path, gap=1.5, size=0.1, units="cm"))
    assert "<h1>No collision in 1 pair</h1>" in text
    assert re.findall(r'class="figure"[^>]*>([^<]*)', text) == ["0.15 cm gap", "0.05 cm gap"]


@pytest.mark.parametrize(
    ("keys", "headline"),
    [
        ({"collision": {}}, "Rebuilt within the tolerance<"),
        ({"collision": {"fail": True}}, "Rebuilt within the tolerance, with 1 warning<"),
        ({"collision": {}, "fit": {"tolerance": 1e-9}}, "Outside the tolerance"),
    ],
)
def test_a_case_with_no_pair_is_drawn_and_has_its_warnings_beside_the_verdict(tmp_path, keys, headline):
    text = page_of(bar_job(tmp_path) | keys)
    banner = text[: text.index("</header>")]
    assert f"<h1>{headline}" in banner
    assert ("has no neighbour" in banner) == bool(keys["collision"])
    assert np.ptp(rows(scene(text)["bodies"][0]["move"])[:, 2]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("broken", ["pictures", "cross_section"])
def test_a_picture_that_fails_does_not_take_the_page_with_it(tmp_path, monkeypatch, broken):
    monkeypatch.setattr(f"fea2cad.pipeline.reports.html.{broken}", lambda *_: 1 / 0)
    text = page_of(bar_job(tmp_path))
    assert "<h1>Collision" in text
    assert "could not be drawn" in text


def test_thinning_is_bounded_and_keeps_the_worst_node():
    grid = np.arange(200 * 200).reshape(200, 200)
    points = np.column_stack([*np.divmod(grid.ravel(), 200), np.zeros(grid.size)])
    a, b, c, d = (corner.ravel() for corner in (grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]))
    priority = np.random.default_rng(0).random(grid.size)
    kept, triangles = thinned(points, np.vstack([np.c_[a, b, c], np.c_[a, c, d]]), 5000, priority)
    assert 1000 < len(triangles) <= 5000
    assert priority.argmax() in kept[triangles]


def test_a_far_pair_does_not_flatten_a_sweeps_plot(tmp_path):
    job = bar_job(tmp_path, scale=[0.2, 1.0])
    job["collision"]["against"] = [
        tmp_path / "lid.step",
        write_box(tmp_path / "far.step", (0, 40, 0), (9, 49, 9), "wall"),
    ]
    fea2cad.run(job)
    page = (tmp_path / "out_summary.html").read_text(encoding="utf-8")
    assert ("bar and lid" in page, "bar and wall" in page) == (True, False)
    assert "The nearest 1 of 2 lines" in page
