"""Map a function over several cores by forking, so that neither the function nor its data need to be sent."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_task: Any = None


def _run(position: int) -> Any:
    function, items = _task
    return function(items[position])


def can_fork() -> bool:
    """Whether this thread may safely start a child process by forking."""
    main = threading.current_thread() is threading.main_thread()
    return sys.platform == "linux" and main and not multiprocessing.current_process().daemon


def spread(function: Callable[[Item], Value], items: Sequence[Item], workers: int) -> list[Value]:
    """`[function(item) for item in items]`, in up to `workers` processes where forking is safe. Values must pickle."""
    global _task
    workers = min(workers, len(items))
    if workers > 1 and can_fork() and _task is None:
        _task = function, items
        try:
            with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
                return list(pool.map(_run, range(len(items)), chunksize=1 + len(items) // (16 * workers)))
        except (BrokenProcessPool, OSError):
            pass  # a worker was killed or could not start, perhaps for memory: one process may still manage
        finally:
            _task = None
    return [function(item) for item in items]
