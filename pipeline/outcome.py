"""What a job gives back."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

OUTSIDE_TOLERANCE = 3
COLLISION = 4
_WORST_FIRST = (2, 1, COLLISION, OUTSIDE_TOLERANCE, 0)


@dataclass(frozen=True)
class Outcome:
    """A case's report and the bytes of its STEP file, or a sweep's summary and the cases that were built."""

    report: dict[str, Any]
    step: bytes | None = None
    cases: tuple["Outcome", ...] = ()


def worst(exit_codes: Iterable[int]) -> int:
    """The exit code that stands for several."""
    return min(exit_codes, key=_WORST_FIRST.index, default=0)
