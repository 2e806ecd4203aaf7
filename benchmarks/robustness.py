"""Convert seeded random parts, and check each STEP file with code that shares nothing with the product's own check.

Usage: python benchmarks/robustness.py FOLDER [--count 100] [--first 0] [--cad]. Needs gmsh.
"""

import argparse
import itertools
import json
import multiprocessing
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import gmsh
import meshio
import numpy as np
from parts import bent, mesh, occ, session, write_result
from random_parts import draw

CHECKED_NODES = 150
MESHING_SECONDS = 30


def make(seed: int, folder: Path) -> None:
    """Write the part, its result and its truth. A draw on which gmsh hangs is replaced by another."""
    for attempt in itertools.count():
        child = multiprocessing.Process(target=_make, args=([seed, attempt] if attempt else seed, folder))
        child.start()
        child.join(MESHING_SECONDS)
        child.kill()
        if (folder / "case.json").exists():
            return


def _make(seed: int | list[int], folder: Path) -> None:
    """A draw that gmsh cannot finish is replaced by the next one."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # OpenCascade reports on each file that it writes
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    while True:
        with session():
            try:
                family = draw(rng)
                order, size, around = int(rng.integers(1, 3)), 1 / rng.uniform(14, 40), int(rng.integers(8, 18))
                straight = bool(order == 2 and rng.random() < 0.25)
                points, cells = mesh(size, order, around, straight)
            except Exception:  # gmsh raises nothing more specific
                continue
            gmsh.write(str(folder / "reference.step"))
            faces, volume = len(gmsh.model.getBoundary(occ.getEntities(3))), occ.getMass(*occ.getEntities(3)[0])
            surface = gmsh.model.mesh.getElementsByType(2 if order == 1 else 9)[1].reshape(-1, 3 * order)
            tags = rng.permutation(np.unique(surface[:, :3] if straight else surface))[:CHECKED_NODES]
            nodes = np.array([gmsh.model.mesh.getNode(tag)[0] for tag in tags])
            break
    shape = np.ptp(points[:, 0]), rng.uniform(2, 60), rng.uniform(-40, 40)
    write_result(folder / "result.vtu", points, cells, bent(points, *shape))
    diagonal = float(np.linalg.norm(np.ptp(points, axis=0)))
    case = {"family": family, "order": order, "straight": straight, "faces": faces, "volume": volume, "scale": 1}
    case |= {"result": "result.vtu", "diagonal": diagonal, "tolerance": 1e-4 * diagonal}
    (folder / "case.json").write_text(json.dumps(case | {"nodes": bent(nodes, *shape).tolist()}))


def expected_volume(result: Path, drawn: float) -> float:
    """The drawn part's volume, changed by the load as that of its mesh is."""
    read = meshio.read(result)
    (moves,), corners = read.point_data.values(), read.cells[0].data[:, :4]
    before, after = (
        np.abs(np.linalg.det(np.diff(at[corners], axis=1))).sum() for at in (read.points, read.points + moves)
    )
    return drawn * after / before


def faults(step: Path, case: dict) -> list[str]:
    """What is wrong with the file, by the kernel's own validity check and its exact distance search."""
    from fea2cad.cad import occ as kernel
    from fea2cad.cad.topology import children

    reader = kernel.STEPControl_Reader()
    reader.ReadFile(str(step))
    reader.TransferRoots()
    shape = reader.OneShape()
    if len(children(shape, "solid")) != 1 or not kernel.BRepCheck_Analyzer(shape).IsValid():
        return ["not one valid solid"]
    properties = kernel.GProp_GProps()
    kernel.call("BRepGProp.VolumeProperties", shape, properties, 1e-4)
    expected = expected_volume(step.with_name(case["result"]), case["volume"])
    found = ["volume"] * bool(abs(properties.Mass() / expected - 1) > 0.05)
    search = kernel.BRepExtrema_DistShapeShape()
    search.LoadS1(children(shape, "shell")[0])
    for node in case["nodes"]:
        search.LoadS2(kernel.BRepBuilderAPI_MakeVertex(kernel.gp_Pnt(*node)).Vertex())
        if not search.Perform() or search.Value() > case["tolerance"]:
            return [*found, "a node is outside the tolerance"]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--cad", action="store_true", help="give the original model too")
    options = parser.parse_args()
    outcomes: Counter[str] = Counter()
    ratios = []
    for seed in range(options.first, options.first + options.count):
        folder = options.folder / str(seed)
        if not (folder / "case.json").exists():
            make(seed, folder)
        case, step = json.loads((folder / "case.json").read_text()), folder / "deformed.step"
        command = ["convert", folder / "result.vtu", "-o", step, "--tolerance", case["tolerance"]]
        command += ["--cad", folder / "reference.step"] * options.cad
        done = subprocess.run([sys.executable, "-m", "fea2cad", *map(str, command)], capture_output=True, text=True)
        if done.returncode:
            outcome, detail = "reported as failed", done.stderr.strip().splitlines()[-1]
        else:
            wrong, faces = faults(step, case), json.loads(step.with_suffix(".json").read_text())["result"]["faces"]
            outcome, detail = (
                "reported good while wrong" if wrong else "good",
                f"{faces}/{case['faces']} faces {wrong or ''}",
            )
            ratios.append(faces / case["faces"])
        outcomes[outcome] += 1
        print(f"{seed:4} {case['family']:8} order {case['order']}  {outcome}: {detail}", flush=True)
    print(dict(outcomes), "faces over the design's: median {:.2f}, worst {:.2f}".format(*np.quantile(ratios, [0.5, 1])))
    sys.exit(bool(outcomes["reported good while wrong"]) or outcomes["good"] < 0.98 * options.count)


if __name__ == "__main__":
    main()
