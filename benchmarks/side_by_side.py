"""Whole processes of this install and of another, in turn on the same cases, and where this one's time goes.

Usage: python benchmarks/side_by_side.py OTHER CASE ... [--cad] [--repeat 1]. OTHER is the `fea2cad` of another venv.
A case is a folder as robustness.py makes them: case.json gives `result`, `scale` and `tolerance`, and the CAD model is
reference.step.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path


def timed(program: list, folder: Path, cad: bool, step: Path) -> tuple[float, int]:
    """The wall time of one conversion in seconds, and its exit code."""
    case = json.loads((folder / "case.json").read_text())
    words = ["convert", folder / case["result"], "-o", step, "--scale", case["scale"], "--tolerance", case["tolerance"]]
    words += ["--cad", folder / "reference.step"] * cad
    start = time.perf_counter()
    code = subprocess.run([*program, *map(str, words)], capture_output=True).returncode
    return time.perf_counter() - start, code


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other")
    parser.add_argument("cases", type=Path, nargs="+")
    parser.add_argument("--cad", action="store_true", help="give the original model too")
    parser.add_argument("--repeat", type=int, default=1, help="take the best of so many runs")
    options = parser.parse_args()
    programs = {"other": [options.other], "this": [sys.executable, "-m", "fea2cad"]}
    totals, stages = Counter(), Counter()
    for folder in options.cases:
        with tempfile.TemporaryDirectory() as scratch:
            runs = {name: [] for name in programs}
            for name in [*programs] * options.repeat:
                runs[name].append(timed(programs[name], folder, options.cad, Path(scratch, f"{name}.step")))
            if (report := Path(scratch, "this.json")).exists():
                stages.update(json.loads(report.read_text())["timings"])
        best = {name: min(own) for name, own in runs.items()}
        totals.update({name: seconds for name, (seconds, _) in best.items()})
        figures = "".join(f"  {name} {seconds:6.2f} s, exit {code}" for name, (seconds, code) in best.items())
        print(f"{folder.name:32}{figures}", flush=True)
    print(f"other {totals['other']:.1f} s, this {totals['this']:.1f} s: {totals['this'] / totals['other']:.2f}")
    print(", ".join(f"{stage} {seconds:.1f}" for stage, seconds in stages.items()))


if __name__ == "__main__":
    main()
