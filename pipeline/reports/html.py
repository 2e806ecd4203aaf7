"""A case's page: the verdict, a section through each region that counts, a 3D view, the tables and the inputs."""

import json
import math
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.units import MILLIMETRES
from ...stages.collide import Collisions, Deformed, Finding, Pair, Unfinished, cross_section, pictures, within_time
from ..job.keys import Job
from ..rebuilt import Rebuilt
from .html_scene import Spot, scene
from .html_sections import section_panels
from .markup import MOST_LINES, MOST_ROWS, TONES, Markup, badge, facts, page, resource, table, time_name
from .terminal import count

MOST_SECTIONS = 40  # of regions that count: each takes a tenth of a second and some 20 kB
DRAWING_SECONDS = 120.0  # for all pictures. The page is written without those that take longer.
_COLOURINGS = {"clearance": "Clearance", "displacement": "Displacement", "deviation": "Deviation, by face"}


def render(report: dict[str, Any], job: Job, rebuilt: Rebuilt, result: Deformed, collisions: Collisions) -> str:
    """The page, to be saved as UTF-8. `report` is the JSON report, whose `units` the page uses."""
    units, deadline = report["units"], time.time() + DRAWING_SECONDS
    spots = [Spot(pair, one) for pair in collisions.pairs for one in pair.regions if one.points is not None]
    spots.sort(key=lambda spot: spot.region.rank)
    counting = [k for k, spot in enumerate(spots) if spot.region.collides]
    clear = [k for k, spot in enumerate(spots) if spot.region.verdict == "clear"]
    drawn = counting[:MOST_SECTIONS] + clear[:1]
    cuts = within_time(lambda k: cross_section(collisions, spots[k].pair, spots[k].region), drawn, deadline)
    figures = []
    for k, cut in zip(drawn, cuts, strict=True):
        spots[k] = spots[k] if isinstance(cut, Unfinished) else replace(spots[k], section=cut)
        figures.append(_figure(spots[k], k, units))
    if counting[MOST_SECTIONS:]:
        figures.append(f"<p>The worst {MOST_SECTIONS} of {len(counting):,} regions that count are drawn.</p>")
    (data,) = within_time(partial(_scene, report, rebuilt, collisions, spots), [result], deadline)
    body = [
        _figures(report, rebuilt, units),
        f"<h2>Sections</h2>{''.join(figures)}" if figures else "",
        f"<h2>3D view</h2>{_viewer(data)}",
        _pairs(collisions.pairs, spots, units),
        _faces(rebuilt, () if isinstance(data, Unfinished) else data["faces"], units),
        f"<h2>Inputs</h2>{_inputs(report, job)}",
    ]
    if not isinstance(data, Unfinished):
        text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
        body.append(f'<script type="application/json" id="scene">{text}</script>')
        body.append(f"<script>{resource('viewer.js')}</script>")
    tone, headline, details = _verdict(report, rebuilt, collisions.pairs, units)
    return page(rebuilt.part.name, tone, headline, details, report["warnings"], "\n".join(body))


def _scene(
    report: dict[str, Any], rebuilt: Rebuilt, collisions: Collisions, spots: Sequence[Spot], result: Deformed
) -> dict[str, Any]:
    deviations = np.array([face.max_deviation for face in rebuilt.faces])
    return scene(pictures(result, collisions), spots, deviations, report, MILLIMETRES[report["units"]])


def _viewer(data: dict[str, Any] | Unfinished) -> str:
    if isinstance(data, Unfinished):
        return f"<p>The model could not be drawn. {escape(data.reason)}</p>"
    offered = {key: text for key, text in _COLOURINGS.items() if key in data["limits"]} | {"plain": "Plain"}
    options = "".join(f'<option value="{key}">{text}</option>' for key, text in offered.items())
    return resource("viewer.html").format(colours=options)


def _figure(spot: Spot, number: int, units: str) -> str:
    pair, region = spot.pair, spot.region
    assert region.points is not None
    place = f"At {_point(region.points.mean(axis=0) / MILLIMETRES[units])} {units}."
    panels = "<p>This section could not be drawn.</p>"
    if spot.section:
        panels = section_panels(spot.section, (pair.body, pair.part), region, units, f"s{number}")
    caption = f"{badge(region.verdict)} {escape(_sentence(pair, region, units))} {place}"
    return f"<figure><figcaption>{caption}</figcaption>{panels}</figure>"


def _length(millimetres: float, units: str) -> str:
    return f"{millimetres / MILLIMETRES[units]:.3g}"


def _point(point: Floats) -> str:
    """Coordinates to five digits of the largest, on one line."""
    digits = 4 - math.floor(math.log10(max(abs(point).max(), 1e-12)))
    return ",\N{NO-BREAK SPACE}".join(f"{round(x, digits) + 0:g}" for x in point)


def _verdict(report: dict[str, Any], rebuilt: Rebuilt, pairs: Sequence[Pair], units: str) -> tuple[str, str, list[str]]:
    """The banner's tone, its headline and the lines under it."""
    hits = [pair for pair in pairs if pair.collides]
    result = report["result"]
    details = [_sentence(pair, pair, units) for pair in hits[:MOST_LINES]]
    if len(hits) > MOST_LINES:
        details.append(f"And {len(hits) - MOST_LINES} more in the table below.")
    if not hits and (clear := [(pair, one) for pair in pairs for one in pair.regions if one.verdict == "clear"]):
        details.append(_sentence(*min(clear, key=lambda found: found[1].clearance), units))
    if rebuilt.misses:  # the warnings say how
        details.append(f"The model is outside the tolerance of {result['tolerance']:.3g} {units}.")
    else:
        details.append(
            f"The model is within {result['max_deviation']:.3g} {units} of the FE result;"
            f" the tolerance is {result['tolerance']:.3g} {units}."
        )
    if hits:
        worst = min((pair.verdict for pair in hits), key=list(TONES).index)
        title = {"undecided": "Undecided", "too_close": "Too close"}.get(worst, "Collision")
        return TONES[worst], f"{title}: {len(hits)} of {count(len(pairs), 'pair')}", details
    if rebuilt.misses:
        return "warn", "Outside the tolerance", details
    return "good", f"No collision in {count(len(pairs), 'pair')}" if pairs else "Rebuilt within the tolerance", details


def _sentence(pair: Pair, found: Finding, units: str) -> str:
    """What was found of a pair, or of one of its regions."""
    depth, gap = _length(found.overlap.depth if found.overlap else 0, units), _length(found.clearance, units)
    level = found.overlap is not None and found.overlap.depth <= pair.tolerance
    finding = {
        "interference": "fills the same place as" if level else f"runs {depth} {units} into",
        "undecided": "may collide with",
        "contact": "touches",
        "too_close": f"is only {gap} {units} from",
        "clear": f"is {gap} {units} clear of",
    }[found.verdict]
    factor = f" The clearance is used up at {found.load_factor:.3g} times the load." if found.load_factor else ""
    return f"{pair.body} {finding} {'itself' if pair.part == pair.body else pair.part}. {found.note}{factor}"


def _figures(report: dict[str, Any], rebuilt: Rebuilt, units: str) -> str:
    deformation, result = report["deformation"], report["result"]
    figures = {
        "Largest displacement": f"{deformation['max_displacement']:.4g} {units}",
        "Deformation": f"{deformation['class']} ({deformation['ratio']:.2g})",
        "Largest deviation": f"{result['max_deviation']:.3g} {units}",
        "Tolerance": f"{result['tolerance']:.3g} {units}",
        "Model": f"{count(rebuilt.solids, 'solid')}, {count(len(rebuilt.faces), 'face')}",
        "Volume": f"{result['volume']:.6g} {units}³",
    }
    return facts(figures, "tiles")


def _inputs(report: dict[str, Any], job: Job) -> str:
    given, units = report["input"], report["units"]
    files: dict[str, list[str]] = {"the result file": [given["file"]]}
    for path, role in (*job.result.companions(), *job.surroundings()):
        files.setdefault(role, []).append(str(path))
    lines: dict[str, str] = {}
    for role, paths in files.items():
        label = role.removeprefix("the ").removeprefix("a ")
        lines[label[0].upper() + label[1:]] = Markup("<br>".join(map(escape, paths)))
    when = "" if given["time"] is None else f", at {time_name(given['kind'])} {given['time']:g}"
    lines |= {
        "Step": f"{given['step']}{when}",
        "Field": given["field"] or "not named",
        "Scale": f"{given['scale']:g}",
        "Units": units,
        "Tolerance": f"{report['result']['tolerance']:.3g} {units}",
        "Required clearance": f"{report['required_clearance']:g} {units}",
        "Written model": report["output"]["step"],
        "Release": f"fea2cad {report['version']}",
    }
    return facts(lines, "lines")


def _pair_rows(pair: Pair, units: str) -> Iterator[tuple[Finding, list[str]]]:
    """The pair, and under it each of its regions if it has several. Each row comes with the region that it leads to."""
    yield (pair.regions or [pair])[0], [pair.body, pair.part, *_cells(pair, units)]
    for number, region in enumerate(pair.regions if len(pair.regions) > 1 else (), 1):
        label = f"\N{DOWNWARDS ARROW WITH TIP RIGHTWARDS}\N{NO-BREAK SPACE}region\N{NO-BREAK SPACE}{number}"
        yield region, ["", label, *_cells(region, units)]


def _cells(pair: Finding, units: str) -> list[str]:
    unit, overlap, bound = MILLIMETRES[units], pair.overlap, "≥ " if pair.points is None else ""
    place = pair.location
    return [
        badge(pair.verdict),
        "yes" if pair.collides else "no",
        bound + _length(pair.clearance, units),
        _length(overlap.depth, units) if overlap else "",
        f"{overlap.volume / unit**3:.4g}" if overlap and overlap.volume else "",
        "" if place is None else _point(place / unit),
        Markup(f"{badge(pair.undeformed)} {bound}{_length(pair.undeformed_gap, units)}"),
        *("" if factor is None else f"{factor:.3g}" for factor in (pair.load_factor, pair.contact_factor)),
        pair.note,
    ]


def _pairs(pairs: Sequence[Pair], spots: Sequence[Spot], units: str) -> str:
    if not pairs:
        return ""
    heads = ["Body", "Part", "Verdict", "Counts", f">Clearance ({units})", f">Depth ({units})", f">Volume ({units}³)"]
    heads += [f"Location ({units})", f"With no load ({units})", ">Load factor", ">Contact factor", "Note"]
    targets: dict[Finding, str] = {spot.region: f"region {k}" for k, spot in enumerate(spots)}
    regions, rows = zip(*(row for pair in pairs for row in _pair_rows(pair, units)), strict=True)
    return (
        f"<h2>Pairs</h2>{table(heads, rows, [targets.get(region, '') for region in regions])}"
        "<p>At the load factor the required clearance is used up, and at the contact factor the parts touch."
        " Both scale the displacement, which assumes a linear response.</p>"
    )


def _faces(rebuilt: Rebuilt, drawn: Collection[int], units: str) -> str:
    heads = [">Face", "Name", ">Body", "Surface", ">Control points", ">Nodes", f">Deviation ({units})", "Rebuilt as"]
    ranked = sorted(enumerate(rebuilt.faces), key=lambda item: -item[1].max_deviation)
    rows = [
        [str(number + 1), face.name, str(face.body + 1), face.kind, str(face.control_points or ""), str(face.nodes)]
        + [_length(face.max_deviation, units), face.rung]
        for number, face in ranked
    ]
    targets = [f"face {number}" if number in drawn else "" for number, _ in ranked[:MOST_ROWS]]
    return f"<h2>Faces, by deviation</h2>{table(heads, rows, targets)}"
