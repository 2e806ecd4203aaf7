"""A sweep's page: the first collision, gaps and deviations along the sweep, and a table that links every case."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

import numpy as np

from ...common.arrays import Floats
from .html_plot import MOST_SERIES, Series, plot
from .markup import MOST_LINES, TONES, Markup, badge, facts, page, table, time_name
from .terminal import count

Report = Mapping[str, Any]

_FAR = 8  # times the widest gap or depth of the nearest pair: a line beyond would flatten that one in the plot


@dataclass(frozen=True, eq=False)
class _Axis:
    """Where each case lies across the plots (n,), the run that it is joined to, and labels if it has no value."""

    title: str
    places: Floats
    runs: Sequence[str]
    names: Sequence[str] = ()

    def series(self, name: str, values: Floats) -> list[Series]:
        """A line for each run that has any of the values (n,)."""
        order, runs = np.argsort(self.places, kind="stable"), np.array(self.runs)
        points = np.column_stack([self.places, values])[order]
        lines = [
            Series(f"{name}, {run}" if run else name, points[runs[order] == run]) for run in dict.fromkeys(self.runs)
        ]
        return [line for line in lines if np.isfinite(line.points).all(axis=1).any()]


def summary_page(name: str, report: Report, cases: Sequence[Report | None]) -> str:
    """The page for a sweep's summary. `cases` has the report of each row, or None if it failed."""
    rows, units = report["cases"], report["units"]
    axis = _axis(rows, cases)
    given = {
        "Result file": Markup("<br>".join(map(escape, dict.fromkeys(row["file"] for row in rows)))),
        "Units": units,
        "Required clearance": f"{report['required_clearance']:g} {units}",
        "Release": f"fea2cad {report['version']}",
    }
    body = [
        _gap_plot(report, cases, axis),
        f"<h2>Cases</h2>{_table(rows, cases, units)}",
        f"<h2>Deviation</h2>{_deviation_plot(rows, axis)}",
        f"<h2>Inputs</h2>{facts(given, 'lines')}",
    ]
    return page(name, *_verdict(report), report["warnings"], "\n".join(body))


def _verdict(report: Report) -> tuple[str, str, list[str]]:
    rows = report["cases"]
    hits, failed = [row for row in rows if row["collision"]], [row for row in rows if row["error"] is not None]
    outside = sum(row["within_tolerance"] is False for row in rows)
    counts = {"with a collision": len(hits), "failed": len(failed), "outside the tolerance": outside}
    details = [", ".join([count(len(rows), "case"), *(f"{n:,} {what}" for what, n in counts.items() if n)]) + "."]
    details += [f"{row['case']} failed: {row['error']}" for row in failed[:MOST_LINES]]
    if hits:
        worst = min((row["verdict"] for row in hits), key=list(TONES).index)
        return TONES[worst], f"First collision: {report['first_collision']}", details
    checked = any(row["verdict"] for row in rows)
    if failed:
        return "warn", "No case that was built collides" if checked else f"{count(len(failed), 'case')} failed", details
    if outside:
        return "warn", "Outside the tolerance", details
    return "good", "No case collides" if checked else "Rebuilt within the tolerance", details


def _axis(rows: Sequence[Report], cases: Sequence[Report | None]) -> _Axis:
    """Time if the steps have one, or else the scale if it varies, or else the cases in order."""
    built = [row for row, case in zip(rows, cases, strict=True) if case]
    kinds = {case["input"]["kind"] for case in cases if case}
    for key, title, other in (("time", time_name(min(kinds)), "scale"), ("scale", "scale", "step")):
        runs = [(row["file"], row[other]) for row in rows]
        points = {(row["file"], row[other], row[key]) for row in built if row[key] is not None}
        if len(kinds) == 1 and len(points) == len(built) > len({point[:2] for point in points}):
            several = [len({row[name] for row in built}) > 1 for name in ("file", other)]
            names = [", ".join([file] * several[0] + [f"{other} {value or 0:g}"] * several[1]) for file, value in runs]
            return _Axis(title, _column(rows, key), names)
    return _Axis("case", np.arange(len(rows), dtype=float), [""] * len(rows), [row["case"] for row in rows])


def _column(rows: Sequence[Report], key: str) -> Floats:
    return np.array([row[key] for row in rows], dtype=float)


def _gap(pair: Report) -> float:
    """The least signed gap of a pair. A sound fit would hide how the rest of it fares, so it is left out."""
    places = [one for one in pair["regions"] if one["collision"] or not one["fit"]]
    return min((one["clearance"] - one["depth"] for one in places), default=np.nan)


def _gap_plot(report: Report, cases: Sequence[Report | None], axis: _Axis) -> str:
    gaps: dict[str, Floats] = defaultdict(lambda: np.full(len(cases), np.nan))
    for k, case in enumerate(cases):
        for pair in case["collisions"] if case else ():
            gaps[f"{pair['body']} and {'itself' if pair['part'] == pair['body'] else pair['part']}"][k] = _gap(pair)
    lines = sorted((one for name in gaps for one in axis.series(name, gaps[name])), key=_least)
    if not lines:
        return ""
    ends = np.nanmin(axis.places), np.nanmax(axis.places)
    required = Series("required clearance", np.column_stack([ends, [report["required_clearance"]] * 2]), limit=True)
    title = f"gap, or depth below 0 ({report['units']})"
    reach = max(report["required_clearance"], np.nanmax(np.abs(lines[0].points[:, 1])))
    shown = [one for one in lines if _least(one) <= _FAR * reach or not reach][:MOST_SERIES]
    rest = f"<p>The nearest {len(shown)} of {len(lines):,} lines.</p>" if len(shown) < len(lines) else ""
    figure = plot([*shown, required], axis.title, title, axis.names, red_below_zero=True)
    return f"<h2>Gaps</h2>{figure}{rest}"


def _least(series: Series) -> float:
    return float(np.nanmin(series.points[:, 1]))


def _deviation_plot(rows: Sequence[Report], axis: _Axis) -> str:
    shares = _column(rows, "max_deviation") / _column(rows, "tolerance")
    lines = sorted(axis.series("deviation", shares), key=lambda one: -np.nanmax(one.points[:, 1]))[:MOST_SERIES]
    limit = Series("tolerance", np.array([[np.nanmin(axis.places), 1], [np.nanmax(axis.places), 1]]), limit=True)
    return plot([*lines, limit], axis.title, "deviation over the tolerance", axis.names)


def _table(rows: Sequence[Report], cases: Sequence[Report | None], units: str) -> str:
    kinds = {case["input"]["kind"] for case in cases if case}
    heads = ["Case", ">Step", f">{time_name(min(kinds)).capitalize()}", ">Scale", f">Displacement ({units})", "Verdict"]
    heads += ["Counts", "Part", f">Clearance ({units})", f">Depth ({units})", f">Deviation ({units})", "Note"]
    lines = []
    for row, case in zip(rows, cases, strict=True):
        name = row["case"]
        if case:  # its page lies beside this one
            address = quote(PurePath(case["output"]["html"]).name, safe="", errors="surrogateescape")
            name = Markup(f'<a href="{address}">{escape(name)}</a>')
        notes = ["Outside the tolerance."] * (row["within_tolerance"] is False)
        notes += [f"{count(len(case['warnings']), 'warning')}."] if case and case["warnings"] else []
        lines.append(
            [name, *(_number(row[key], "g") for key in ("step", "time", "scale")), _number(row["max_displacement"])]
            + (
                [badge(row["verdict"]), "yes" if row["collision"] else "no", row["part"]]
                if row["verdict"]
                else [""] * 3
            )
            + [_number(row["clearance"]), _number(row["depth"] or None), _number(row["max_deviation"])]
            + [f"Failed: {row['error']}" if row["error"] is not None else " ".join(notes)]
        )
    return table(heads, lines, most=len(lines))


def _number(value: float | None, style: str = ".3g") -> str:
    return "" if value is None else format(value, style)
