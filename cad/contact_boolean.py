"""OpenCascade's Boolean intersection, in a process of its own: on nearly coincident NURBS it can run for hours."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..common.spread import can_fork
from . import occ
from .occ import Shape
from .topology import children, compound


def intersections(pairs: Sequence[tuple[Shape, Shape]], seconds: float) -> list[Shape | None]:
    """The solids that each pair shares. None where the Boolean fails, finds none, or is not done in time."""
    if not pairs:
        return []
    with tempfile.TemporaryDirectory() as name:
        jobs = [Path(name, str(number)) for number in range(len(pairs))]
        for job, (first, second) in zip(jobs, pairs, strict=True):
            job.mkdir()
            _write(first, job / "first")
            _write(second, job / "second")
        with suppress(subprocess.TimeoutExpired, OSError):
            _serve_in_child(Path(name), seconds)
        return [_read(job / "common") if (job / "common").exists() else None for job in jobs]


def _serve_in_child(folder: Path, seconds: float) -> None:
    """A fork, where that is safe, saves the second that loading OpenCascade takes."""
    if not can_fork():
        subprocess.run([sys.executable, "-P", "-m", __name__, folder], capture_output=True, timeout=seconds)
        return
    child = multiprocessing.get_context("fork").Process(target=_serve_quietly, args=(folder,))
    child.start()
    try:
        child.join(seconds)
    finally:
        child.kill()
        child.join()


def _serve_quietly(folder: Path) -> None:
    with open(os.devnull, "wb") as nowhere, suppress(Exception):  # a missing result tells the parent
        for stream in (1, 2):
            os.dup2(nowhere.fileno(), stream)
        _serve(folder)


def _write(shape: Shape, path: Path) -> None:
    partial = path.with_suffix(".partial")
    occ.call("BRepTools.Write", shape, str(partial))
    partial.rename(path)


def _read(path: Path) -> Shape:
    shape = occ.TopoDS_Shape()
    occ.call("BRepTools.Read", shape, str(path), occ.BRep_Builder())
    return shape


def _serve(folder: Path) -> None:
    for job in sorted(folder.iterdir(), key=lambda path: int(path.name)):
        boolean = occ.BRepAlgoAPI_Common(_read(job / "first"), _read(job / "second"))
        if boolean.IsDone() and (solids := children(boolean.Shape(), "solid")):
            _write(compound(solids), job / "common")


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
