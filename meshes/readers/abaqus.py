"""Abaqus and CalculiX input decks (.inp)."""

from pathlib import Path

from ..mesh import Result


def with_companion_sets(result: Result, path: Path) -> Result:
    return result
