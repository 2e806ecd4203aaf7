"""How far a long piece of work has come, for whoever listens in this thread."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic

Listener = Callable[[str, int, int, float], None]  # what is counted, how many are done of how many, and seconds left

_QUIET_SECONDS = 0.5  # at the start, and between reports: shorter work needs none, and the eye follows no more

_listening: ContextVar[tuple[int, Listener] | None] = ContextVar("listening", default=None)


@contextmanager
def progress_to(listener: Listener) -> Iterator[None]:
    """Report the work of this block. A process that is forked in it stays silent."""
    token = _listening.set((os.getpid(), listener))
    try:
        yield
    finally:
        _listening.reset(token)


class Progress:
    """Work on `total` things, such as faces, which `unit` names."""

    def __init__(self, unit: str, total: int) -> None:
        self._unit, self._total = unit, total
        self._began = self._told = monotonic()

    def reach(self, share: float) -> None:
        """Say that this share of the work is done."""
        now, listening = monotonic(), _listening.get()
        if listening and share > 0 and now - self._told >= _QUIET_SECONDS and listening[0] == os.getpid():
            self._told = now
            listening[1](self._unit, int(share * self._total), self._total, (now - self._began) * (1 / share - 1))
