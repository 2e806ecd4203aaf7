"""The faces of the file, each held against the one that was written."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...cad.measure import area_of, edge_tolerance
from ...cad.occ import Shape
from ...cad.trimmed import Trimmed, trimmed
from ...common.spread import spread_in_forks
from .. import tolerances
from .face import gaps_of
from .matching import has_same_pcurves, is_same, matched

_WORTH_WORKERS = 15  # faces: fewer take less time than starting the workers


@dataclass(frozen=True, eq=False)
class ReadBack:
    """One face of the file.

    Attributes:
        position: among the file's faces.
        changed: its geometry, unless that is as it was written.
        gap: the widest that the reader states, or that it has made by changing a 2D curve, in mm.
        area: in mm².
    """

    position: int
    changed: Trimmed | None
    gap: float
    area: float


def read_back(written: Sequence[Trimmed], shapes: Sequence[Shape], tolerance: float, workers: int) -> list[ReadBack]:
    """For each written face, the one of the file's `shapes` that stands for it. Most keep their place in the list."""
    accuracy, alike = tolerances.MEASURING * tolerance, tolerances.SAME * tolerance
    workers = workers if len(shapes) >= _WORTH_WORKERS else 1

    def compared(number: int, position: int, read: Trimmed) -> ReadBack:
        same, gap = is_same(written[number], read, alike), edge_tolerance(shapes[position])
        if not (same and has_same_pcurves(written[number], read)):
            gap = max(gap, gaps_of(read).max())
        return ReadBack(position, None if same else read, gap, area_of(shapes[position]))

    def in_place(position: int) -> ReadBack | Trimmed:
        read = trimmed(shapes[position], accuracy)
        return compared(position, position, read) if len(shapes) == len(written) else read

    first = spread_in_forks(in_place, range(len(shapes)), workers, "faces")
    found = {k: face for k, face in enumerate(first) if isinstance(face, ReadBack)}
    left = {k: read for k, face in enumerate(first) if (read := face.changed if isinstance(face, ReadBack) else face)}
    if numbers := [number for number in range(len(written)) if number not in found or number in left]:
        positions = list(left)
        match = matched([written[number] for number in numbers], list(left.values()), accuracy)
        moved = [(n, positions[k]) for n, k in zip(numbers, match, strict=True) if n not in found or positions[k] != n]
        again = spread_in_forks(
            lambda pair: compared(*pair, left[pair[1]]), moved, workers if len(moved) >= _WORTH_WORKERS else 1
        )
        found.update(zip((number for number, _ in moved), again, strict=True))
    return [found[number] for number in range(len(written))]
