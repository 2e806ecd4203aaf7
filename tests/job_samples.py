"""A bar whose tip rises under a plate: small, and with exact answers."""

import subprocess
import sys

import numpy as np
from collision_samples import box
from fea2cad.cad.part import Part
from fea2cad.cad.step import write_step

LENGTH, SIDE = 40.0, 4.0
VOLUME = LENGTH * SIDE**2  # also when deformed, because the sections only slide


def bar(cells=(16, 2, 2)):
    """Nodes and hexahedra."""
    axes = [np.linspace(0, size, count + 1) for size, count in zip((LENGTH, SIDE, SIDE), cells, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    number = np.arange(points[..., 0].size).reshape(points.shape[:3])
    corners = [(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    columns = [number[i : i + cells[0], j : j + cells[1], k : k + cells[2]].ravel() for i, j, k in corners]
    return points.reshape(-1, 3), np.stack(columns, axis=1)


def lift(points, tip):
    return np.outer(tip * (points[:, 0] / LENGTH) ** 2, [0, 0, 1])


def write_bar(path, tips=(1.0,), size=1.0):
    """A CalculiX result with a step for each rise of the tip. `size` multiplies every length."""
    points, cells = bar()

    def rows(values):
        return [f" -1{n:10d}" + "".join(f"{x:12.5E}" for x in row) for n, row in enumerate(values * size, 1)] + [" -3"]

    lines = ["    1C", f"    2C{len(points):30d}{1:38d}", *rows(points), f"    3C{len(cells):30d}{1:38d}"]
    for n, cell in enumerate(cells + 1, 1):
        lines += [f" -1{n:10d}{1:5d}{0:5d}{1:5d}", " -2" + "".join(f"{node:10d}" for node in cell)]
    lines.append(" -3")
    for step, tip in enumerate(tips, 1):
        lines += [f"  100CL  {100 + step}{step:12.5E}{len(points):12d}{0:22d}{step:5d}{1:12d}"]
        lines += [" -4  DISP        3    1", *(f" -5  D{k}          1    2    {k}    0" for k in (1, 2, 3))]
        lines += rows(lift(points, tip))
    path.write_text("\n".join([*lines, " 9999", ""]))
    return path


def write_box(path, low, high, name):
    write_step(Part(name, box(low, high)), path)
    return path


def write_plate(path, gap):
    """A plate over the bar's tip."""
    return write_box(path, (30, -5, SIDE + gap), (50, 10, SIDE + gap + 5), "plate")


def contents(folder):
    """Every file under the folder, hidden ones too."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def command(*words, before=""):
    """The command line as a list for subprocess. The Python code `before` runs first."""
    start = ["-c", f"{before}\nfrom fea2cad.cli import main\nraise SystemExit(main())"] if before else ["-m", "fea2cad"]
    return [sys.executable, *start, *map(str, words)]


def fea2cad(*words, before="", **options):
    return subprocess.run(command(*words, before=before), capture_output=True, text=True, timeout=300, **options)
