"""Whole processes side by side: fea2cad, the faceted route and the floor, on a coarse, a fine and a huge mesh.

Usage: python benchmarks/speed.py FOLDER. The meshes are made once, with gmsh, and kept in the folder. Linux only.
"""

import json
import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path

import gmsh
import numpy as np
from parts import bent, combine, edges_where, mesh, occ, session, solid, write_result

MESHES = {"coarse": (1 / 30, 0), "fine": (1 / 106, 0), "huge": (1 / 75, 2)}  # element size, and halvings after that
BASELINES = [sys.executable, Path(__file__).with_name("baselines.py")]
FEA2CAD = [sys.executable, "-m", "fea2cad"]


def make(folder: Path, name: str) -> None:
    """A hanger of 15 faces: a plate with a rounded end and a filleted upright, with holes in both."""
    with session():
        occ.addBox(0, -24, 0, 104, 48, 9)
        combine(occ.fuse, occ.addBox(0, -24, 0, 9, 48, 56))
        occ.fillet([solid()], edges_where(lambda low, high: min(low[[0, 2]]) > 8 and max(high[[0, 2]]) < 10), [7])
        occ.fillet([solid()], edges_where(lambda low, high: low[0] > 103 and high[2] - low[2] > 8), [14])
        for x, radius in ((36, 4), (58, 6), (84, 8)):
            combine(occ.cut, occ.addCylinder(x, 0, -1, 0, 0, 11, radius))
        combine(occ.cut, occ.addCylinder(-1, 0, 38, 11, 0, 0, 7))
        points, cells = mesh(MESHES[name][0], 1, halvings=MESHES[name][1])
        gmsh.write(str(folder / "hanger.step"))
    write_result(folder / f"{name}.vtu", points, cells, bent(points, 104, 30, 20))
    (folder / f"{name}.json").write_text(json.dumps({"elements": len(cells)}))


def measured(*command: object, repeat: int = 3, code: int = 0) -> tuple[float, float]:
    """The least wall time in seconds, and the peak memory of the largest process in MB."""
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        times.append(time.perf_counter() - start)
        if os.waitstatus_to_exitcode(status) != code:
            sys.exit(f"failed: {' '.join(map(str, command))}")
    return min(times), usage.ru_maxrss / 1000


def row(name: str, figures: tuple[float, float], step: Path | None = None) -> None:
    written = f"{step.stat().st_size / 1e6:9.3f} MB of STEP" if step else ""
    if step and (report := step.with_suffix(".json")).exists():
        written += ", {faces} faces, {nodes} skin nodes".format(**json.loads(report.read_text())["result"])
    print(f"{name:24}{figures[0]:7.2f} s{figures[1]:7.0f} MB{written}", flush=True)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in MESHES:
        if not (folder / f"{name}.json").exists():  # in a child, whose memory does not count for those that follow
            child = multiprocessing.Process(target=make, args=(folder, name))
            child.start()
            child.join()
    step = folder / "out" / "deformed.step"
    for name in ("fine", "huge"):
        result = folder / f"{name}.vtu"
        print(name, json.loads(result.with_suffix(".json").read_text()))
        row("  floor", measured(*BASELINES, "floor", result))
        row("  from the mesh", measured(*FEA2CAD, "convert", result, "-o", step), step)
        row("  with the CAD", measured(*FEA2CAD, "convert", result, "-o", step, "--cad", folder / "hanger.step"), step)
    faceted = folder / "facets.step"
    row("fine, faceted", measured(*BASELINES, "facets", folder / "fine.vtu", faceted, repeat=1), faceted)

    job = {"result": {"file": "fine.vtu", "scale": np.linspace(0.05, 1, 20).round(2).tolist()}}
    (folder / "sweep.yaml").write_text(json.dumps(job | {"output": f"sweep{time.time_ns()}/deformed.step"}))
    row("fine, 20 scales", measured(*FEA2CAD, "run", folder / "sweep.yaml", repeat=1))
    (folder / "typo.yaml").write_text("resutl: fine.vtu")
    row("--help", measured(*FEA2CAD, "--help"))
    row("a job with a typo", measured(*FEA2CAD, "run", folder / "typo.yaml", code=2))
    print("coarse, the fit alone:", flush=True)
    subprocess.run([*BASELINES, "plate", folder / "coarse.vtu"], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
