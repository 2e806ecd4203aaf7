"""What the cases of a sweep share: a layout with the divisions made to it, and the neighbours."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ...stages.partition import Source
from ..execution.events import Clock
from ..outcome import Outcome

T = TypeVar("T")
Divisions = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class BuiltCase:
    """A case that is done, and the divisions that its layout needed: the faces divided at each turn."""

    outcome: Outcome
    divisions: Divisions


class Shared(Generic[T]):
    """A value that is made once. Forked workers inherit it.

    Other workers are sent the value if it is `portable`, and not what it was made from, such as all states of a mesh.
    OpenCascade's shapes are not portable, and are made again there.
    """

    def __init__(self, make: Callable[[Clock], T], portable: bool) -> None:
        self.make = make
        self.portable = portable
        self.made: list[T] = []

    def get(self, clock: Clock) -> T:
        if not self.made:
            self.made.append(self.make(clock))
        return self.made[0]

    def __getstate__(self) -> dict[str, Any]:
        return {"made": self.made} if self.portable and self.made else {**vars(self), "made": []}


@dataclass(frozen=True, eq=False)
class Replayable:
    """A source that remembers which faces were divided, so that any process can divide another case's the same way."""

    source: Source
    divisions: Divisions = ()

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "source"), name)

    def divided(self, faces: Sequence[int]) -> "Replayable | None":
        source = self.source.divided(faces)
        return None if source is None else Replayable(source, (*self.divisions, tuple(map(int, faces))))


def replayed(source: Source, divisions: Divisions) -> Replayable:
    """The source after the divisions."""
    traced = Replayable(source)
    for faces in divisions:
        traced = traced.divided(faces) or traced
    return traced
