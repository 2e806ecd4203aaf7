"""What VTK's XML and legacy formats share: cell types and ghost cells."""

import numpy as np

from ...common.arrays import Bools, Ints
from ...common.errors import InputError
from ..elements import KINDS
from ..mesh import Block

_TYPES = {
    "tri": (5, 22, 34, 69),
    "quad": (8, 9, 23, 28, 70),
    "tet": (10, 24, 71),
    "hex": (11, 12, 25, 29, 72),
    "wedge": (13, 26, 32, 73),
    "pyramid": (14, 27, 74),
}
_SHAPES = {code: shape for shape, codes in _TYPES.items() for code in codes}
_POLYGON, _POINTS_AND_LINES = 7, (0, 1, 2, 3, 4, 21, 35, 68)
_BY_AXES = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # Pixels and voxels.
GHOSTS = "vtkGhostType"


def cell_blocks(types: Ints, ends: Ints, nodes: Ints, kept: Bools | None = None, first: int = 0) -> list[Block]:
    """Blocks from VTK's cell types, the end of each cell in `nodes`, and `nodes`. Cells are numbered from `first`."""
    sizes = np.diff(ends, prepend=0)
    if len(types) != len(ends) or np.any(sizes < 0) or sizes.sum() != len(nodes):
        raise InputError("its cells do not match their connectivity. The file is damaged or truncated")
    blocks = []
    uniform = len(types) > 0 and types.min() == types.max() and sizes.min() == sizes.max()
    for code in map(int, types[:1] if uniform else np.unique(types)):
        if code in _POINTS_AND_LINES:
            continue
        for size in map(int, sizes[:1] if uniform else np.unique(sizes[types == code])):
            kind = f"{('tri' if size == 3 else 'quad') if code == _POLYGON else _SHAPES.get(code)}{size}"
            if kind not in KINDS or code == _POLYGON and size > 4:
                raise InputError(
                    f"it holds cells of VTK type {code} with {size} nodes, which are not supported. "
                    "Write linear or quadratic elements"
                )
            cells = (
                np.arange(len(types), dtype=np.int32) if uniform else np.flatnonzero((types == code) & (sizes == size))
            )
            rows = nodes.reshape(-1, size) if uniform else nodes[(ends[cells] - size)[:, None] + np.arange(size)]
            block = Block(kind, rows[:, _BY_AXES[code]] if code in _BY_AXES else rows, cells + first)
            blocks.append(block if kept is None else block.chosen(kept[cells]))
    return blocks
