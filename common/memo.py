"""Tasks that are done once, however often their results are asked for."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from .digests import digest
from .progress import Progress
from .spread import spread

Item = TypeVar("Item")
Value = TypeVar("Value")


class Memo:
    """Spreads tasks over `workers` processes, and remembers each result under the content that it depends on."""

    def __init__(self, workers: int = 1) -> None:
        self.workers = workers
        self._known: dict[str, Any] = {}

    def map(
        self,
        kind: str,
        task: Callable[[Item], Value],
        items: Sequence[Item],
        keys: Iterable[Any],
        least: int = 2,
        unit: str = "faces",
    ) -> list[Value]:
        """`task(item)` for each item, unless a task of this kind was done with an equal key.

        Fewer than `least` tasks are not worth the workers' start, and are done here. Progress counts them in `unit`.
        """
        names = [digest(kind, key) for key in keys]
        missing = {name: item for name, item in zip(names, items, strict=True) if name not in self._known}
        workers = self.workers if len(missing) >= least else 1
        made = spread(task, list(missing.values()), workers, Progress(unit, len(missing)))
        self._known.update(zip(missing, made, strict=True))
        return [self._known[name] for name in names]
