"""Reports as the few lines that go to standard output."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

MAX_PAIRS = 8
MAX_WARNINGS = 4  # repeated beside the verdicts, since standard error is often not kept


def count(number: int, noun: str) -> str:
    """A number with its noun."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def of_case(report: Mapping[str, Any]) -> Iterator[str]:
    """The model, how well it fits, and what it hits."""
    result, deformation, units = report["result"], report["deformation"], report["units"]
    bodies = count(result["solids"], "solid") if result["solids"] else "a sheet"
    volume = f", volume {result['volume']:.6g} {units}^3" if result["solids"] else ""
    yield f"{report['output']['step']}: {bodies}, {count(result['faces'], 'face')}{volume}"
    amount = f"{deformation['max_displacement']:.4g} {units}, {deformation['ratio']:.3g} of the size"
    yield f"  deformation  {deformation['class']}: {amount}" if deformation["known"] else "  deformation  not known"
    yield (
        f"  deviation    {result['max_deviation']:.3g} {units}, tolerance {result['tolerance']:.3g} {units}"
        + ("" if result["within_tolerance"] else ": OUTSIDE THE TOLERANCE")
    )
    pairs = report["collisions"]
    for pair in pairs[:MAX_PAIRS]:
        other = "itself" if pair["part"] == pair["body"] else pair["part"]
        yield f"  {pair['verdict']:<12} {pair['body']} and {other}: {_measure(pair, units)}"
    if pairs[MAX_PAIRS:]:
        yield f"  and {count(len(pairs) - MAX_PAIRS, 'more pair')} in the report"
    if pairs or any("collision check" in text for text in report["warnings"]):
        yield from _warnings(report["warnings"])
    yield from (f"  note         {note}" for note in report["notes"])
    if report["output"]["assembly"]:
        yield f"  assembly     {report['output']['assembly']}"
    yield f"  report       {report['output']['html']}"


def _warnings(warnings: Sequence[str]) -> Iterator[str]:
    yield from (f"  warning      {text}" for text in warnings[:MAX_WARNINGS])
    if warnings[MAX_WARNINGS:]:
        yield f"  and {count(len(warnings) - MAX_WARNINGS, 'more warning')} in the report"


def _measure(pair: Mapping[str, Any], units: str) -> str:
    worst = pair["regions"][0] if pair["regions"] else {**pair, "at_load": 1, "fit": False}
    if pair["verdict"] == "undecided":
        return pair["note"]
    if worst["at_load"] < 1:
        return f"on the way, at {worst['at_load']:.3g} times the load"
    if pair["verdict"] == "interference":
        text = f"{pair['depth']:.3g} {units} deep" + (f", {pair['volume']:.4g} {units}^3" if pair["volume"] else "")
    else:
        text = f"clearance {'' if pair['measured'] else 'over '}{pair['clearance']:.3g} {units}"
    if pair["verdict"] == "clear":
        return text
    if worst["fit"] and not pair["collision"]:
        return f"{text} (a fit, and no collision)"
    return f"{text} (undeformed: {worst['undeformed']['verdict']})"


def of_sweep(report: Mapping[str, Any]) -> Iterator[str]:
    """A line a case, and the first that collides."""
    cases, units = report["cases"], report["units"]
    width = max(len(case["case"]) for case in cases)
    failed = sum(case["error"] is not None for case in cases)
    yield f"{report['output']['csv']}: {count(len(cases), 'case')}" + (f", {failed} FAILED" if failed else "")
    for case in cases:
        if case["error"] is not None:
            yield f"  {case['case']:<{width}}  failed: {case['error']}"
            continue
        fit = f"deviation {case['max_deviation']:.3g} {units}" + ("" if case["within_tolerance"] else " (OUTSIDE)")
        pair = f", {case['verdict']} with {case['part']}" if case["verdict"] else ""
        gap = "".join(f", {key} {case[key]:.3g} {units}" for key in ("clearance", "depth") if case[key])
        yield f"  {case['case']:<{width}}  {count(case['faces'], 'face')}, {fit}{pair}{gap}"
    if any(case["verdict"] for case in cases):
        yield f"  first collision: {report['first_collision'] or 'none'}"
    if any(case["verdict"] for case in cases) or any("collision check" in text for text in report["warnings"]):
        yield from _warnings(report["warnings"])
    yield f"  plot: {report['output']['html']}"
