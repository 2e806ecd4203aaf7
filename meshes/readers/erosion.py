"""The element arrays by which solvers mark deleted elements."""

import re

import numpy as np

from ...common.arrays import Floats, Ints

_ALIVE = re.compile(r"erosion[ _]?status|status|alive|active", re.IGNORECASE)
_DEAD = re.compile(r"death|dead|deleted|eroded", re.IGNORECASE)


def erosion_mark(names: list[str]) -> str | None:
    """The cell array, among these, that says which cells are deleted."""
    return next((name for name in names if _ALIVE.fullmatch(name) or _DEAD.fullmatch(name)), None)


def eroded_cells(name: str, values: Floats) -> Ints:
    """The cells that the array of that name marks as deleted. An array that marks all, or is no flag, marks none."""
    flags = values.ravel()
    dead = (flags == 0) if _ALIVE.fullmatch(name) else (flags == 1)
    return np.flatnonzero(dead & (not dead.all()) & np.all((flags == 0) | (flags == 1) | np.isnan(flags)))
