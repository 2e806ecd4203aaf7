"""Parts for the benchmarks: drawn and meshed with gmsh, then bent and twisted by an exact map."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import gmsh
import meshio
import numpy as np

occ = gmsh.model.occ


@contextmanager
def session() -> Iterator[None]:
    """An empty, silent gmsh model."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield
    finally:
        gmsh.finalize()


def solid() -> int:
    """The model's one solid."""
    ((_, tag),) = occ.getEntities(3)
    return tag


def combine(operation: Callable, tool: int) -> None:
    """Fuse or cut a tool with all else in the model."""
    operation([entity for entity in occ.getEntities(3) if entity != (3, tool)], [(3, tool)])


def edges_where(test: Callable[[np.ndarray, np.ndarray], bool]) -> list[int]:
    """The edges whose bounding box, as its lowest and highest corner, passes the test."""
    return [tag for _, tag in occ.getEntities(1) if test(*np.reshape(occ.getBoundingBox(1, tag), (2, 3)))]


def mesh(
    size: float, order: int, around: int = 12, straight: bool = False, halvings: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Points (n, 3) and tetrahedra in VTK order. `size` is the element size over the model's diagonal."""
    occ.synchronize()
    size *= float(np.linalg.norm(np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0)))
    settings = {"MeshSizeMax": size, "MeshSizeMin": size / 8, "MeshSizeFromCurvature": around}
    for name, value in (settings | {"ElementOrder": order, "SecondOrderLinear": straight}).items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(3)
    for _ in range(halvings):
        gmsh.model.mesh.refine()
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    rows = np.zeros(int(tags.max()) + 1, int)
    rows[tags] = np.arange(len(tags))
    cells = rows[gmsh.model.mesh.getElementsByType(4 if order == 1 else 11)[1]].reshape(-1, 4 if order == 1 else 10)
    if not len(cells):
        raise ValueError("gmsh made no tetrahedra")
    return coordinates.reshape(-1, 3), cells if order == 1 else cells[:, [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]]


def bent(points: np.ndarray, length: float, bend: float, twist: float) -> np.ndarray:
    """(n, 3) points turned about the x axis and curled about y, by these degrees over `length`."""
    x, across = points[:, 0], points[:, 1] + 1j * points[:, 2]
    across = across * np.exp(1j * np.radians(twist) * x / length)
    radius = length / np.radians(bend)
    curled = 1j * radius + 1j * (across.imag - radius) * np.exp(1j * x / radius)
    return np.column_stack([curled.real, across.real, curled.imag])


def write_result(path: Path, points: np.ndarray, cells: np.ndarray, moved: np.ndarray) -> None:
    """A VTU file with the displacement that takes the points to `moved`."""
    kind = "tetra" if cells.shape[1] == 4 else "tetra10"
    meshio.write(path, meshio.Mesh(points, [(kind, cells)], {"displacement": moved - points}))
