"""How time and memory grow with the number of faces: a bent plate with 500 of them, and one with 5,000.

Usage: python benchmarks/faces.py FOLDER. The parts are made once, with gmsh, and kept in the folder. Linux only.
"""

import multiprocessing
import sys
from pathlib import Path

import gmsh
import numpy as np
from parts import bent, mesh, occ, session, write_result
from speed import FEA2CAD, measured, row

GRIDS = {"500": (9, 7), "5000": (28, 22)}  # cells, each with a drilled square pocket and a round boss: eight faces
PITCH = 10.0


def make(folder: Path, name: str) -> None:
    columns, rows = GRIDS[name]
    with session():
        plate = occ.addBox(0, -PITCH * rows / 2, -3, PITCH * columns, PITCH * rows, 6)
        corners = [(PITCH * i, PITCH * (j - rows / 2)) for i, j in np.ndindex(columns, rows)]
        pockets = [(3, occ.addBox(x + 1, y + 1, 1, 4, 4, 3)) for x, y in corners]
        holes = [(3, occ.addCylinder(x + 3, y + 3, -4, 0, 0, 6, 1.2)) for x, y in corners]
        bosses = [(3, occ.addCylinder(x + 7.5, y + 7.5, 3, 0, 0, 2, 1.5)) for x, y in corners]
        occ.fuse(occ.cut(occ.cut([(3, plate)], pockets)[0], holes)[0], bosses)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        points, cells = mesh(0.4 / np.hypot(columns, rows), 1, around=8)
        gmsh.write(str(folder / f"plate{name}.step"))
    write_result(folder / f"plate{name}.vtu", points, cells, bent(points, PITCH * columns, 30, 20))


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    step = folder / "out" / "deformed.step"
    for name in GRIDS:
        if not (result := folder / f"plate{name}.vtu").exists():  # in a child, whose memory does not count
            child = multiprocessing.Process(target=make, args=(folder, name))
            child.start()
            child.join()
        command = [*FEA2CAD, "convert", result, "-o", step]
        row(f"{name}, from the mesh", measured(*command, repeat=1), step)
        row(f"{name}, with the CAD", measured(*command, "--cad", result.with_suffix(".step"), repeat=1), step)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
