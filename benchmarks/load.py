"""Loading 4 million tetrahedra, against only reading the file with meshio: `python benchmarks/load.py`."""

import subprocess
import sys
import tempfile
from itertools import permutations
from pathlib import Path

CELLS = (220, 76, 40)
WAYS = {
    "meshio.read": "import meshio; meshio.read(path)",
    "load, skin and checks": "from fea2cad.stages.load import *; open_result(ResultSpec(path)).state()",
}
MEASURED = """import pathlib, resource, sys
path = pathlib.Path(sys.argv[1])
{}
usage = resource.getrusage(resource.RUSAGE_SELF)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)"""


def write(path: str) -> None:
    """A bent block, each cell of it in six tetrahedra, with its inner nodes off the grid."""
    import meshio
    import numpy as np

    grid = np.arange(np.prod(np.add(CELLS, 1))).reshape(np.add(CELLS, 1))
    points = 0.37 * np.indices(grid.shape).reshape(3, -1).T
    inner = grid[1:-1, 1:-1, 1:-1].ravel()
    points[inner] += np.random.default_rng(0).uniform(-0.05, 0.05, (len(inner), 3))
    paths = [np.cumsum([0, *order]) for order in permutations(np.array(grid.strides) // grid.itemsize)]
    tetrahedra = (grid[:-1, :-1, :-1].reshape(-1, 1, 1) + np.array(paths)).reshape(-1, 4)
    x, _, z = points.T
    moves = np.column_stack([-4e-3 * x * (z - 7), 0 * x, 2e-3 * x**2])
    meshio.write(path, meshio.Mesh(points, [("tetra", tetrahedra)], {"displacement": moves}))


def main() -> None:
    """Print the best of three runs of each way, as whole processes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "block.vtu")
        subprocess.run([sys.executable, __file__, path], check=True)  # A child inherits its parent's peak memory.
        for name, code in WAYS.items():
            command = [sys.executable, "-c", MEASURED.format(code), str(path)]
            seconds, megabytes = min(tuple(map(float, subprocess.check_output(command).split())) for _ in range(3))
            print(f"{name:24}{seconds:6.2f} s of CPU{megabytes:7.0f} MB")


if __name__ == "__main__":
    write(sys.argv[1]) if sys.argv[1:] else main()
