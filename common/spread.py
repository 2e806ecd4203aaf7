"""Map a function over several cores.

Forked workers inherit the function and its data, so each call forks its own, and the caller works beside them.
Spawned workers take seconds to import the libraries: they last as long as a `worker_pool`, start only for work that
repays them, and are sent the function once a call. Whatever the workers do not deliver is done in the calling process,
which also raises any error.
"""

import multiprocessing
import os
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from multiprocessing.connection import Connection, wait
from time import perf_counter
from typing import Any, TypeVar

from .children import MOST_CHILDREN, Child, start_method
from .cleanup import interpreter
from .progress import Progress

Item = TypeVar("Item")
Value = TypeVar("Value")

# The work, done and foreseen, from which spawning pays: twice the two seconds or so that a worker's imports take.
WORTH_SPAWNING_SECONDS = 4.0
_TRIAL_SHARE = 0.1  # of that, done before the rest is foreseen: the first items also pay for imports and caches
_BATCHES = 16  # for each worker: enough to even out unequal items, and few enough that messages cost nothing
_TICKETS = 2048  # batches for forks to draw, two bytes each: the least that a pipe holds

_in_worker = False
_thread = threading.local()


def can_fork() -> bool:
    """Whether this thread may safely start a child process by forking."""
    main = threading.current_thread() is threading.main_thread()
    return start_method() == "fork" and main and not multiprocessing.current_process().daemon


def spread(
    function: Callable[[Item], Value], items: Sequence[Item], workers: int, progress: Progress | None = None
) -> list[Value]:
    """`[function(item) for item in items]`, in up to `workers` processes.

    The function, the items and the values should pickle. The function may be called twice for an item.
    """
    call, workers = _Call(function, items, progress), min(workers, len(items), MOST_CHILDREN)
    if workers > 1 and not _in_worker and not multiprocessing.current_process().daemon:
        if can_fork():
            _in_forks(call, workers)
        elif interpreter():
            with worker_pool() as pool:
                pool.map(call, workers)
    return call.finish()


def spread_in_forks(
    function: Callable[[Item], Value], items: Sequence[Item], workers: int, unit: str = "", least: int = 2
) -> list[Value]:
    """The same for a function or items that do not pickle, such as OpenCascade's shapes: only forks can help.

    Fewer than `least` items are not worth a fork. Progress counts them in `unit`, if one is given.
    """
    call = _Call(function, items, Progress(unit, len(items)) if unit else None)
    if workers > 1 and len(items) >= least and not _in_worker and can_fork():
        _in_forks(call, min(workers, len(items)))
    return call.finish()


class _Call:
    """The items of one call, and their values so far by position."""

    def __init__(self, function: Callable[[Any], Any], items: Sequence[Any], progress: Progress | None) -> None:
        self.function, self.items, self.progress = function, items, progress
        self.waiting = deque(range(len(items)))
        self.values: dict[int, Any] = {}

    def do_here(self, position: int) -> None:
        self.values[position] = self.function(self.items[position])
        self.tell(max(position + 1, len(self.values)))

    def tell(self, done: int) -> None:
        if self.progress:
            self.progress.reach(done / len(self.items))

    def share(self, workers: Sequence[Child], order: Callable[[Child, list[int]], None]) -> None:
        """Hand out batches until all are done or one fails. `order` sends one. A worker that is lost is stopped."""
        size = 1 + len(self.waiting) // (_BATCHES * len(workers))
        idle = list(workers)
        busy: dict[Any, tuple[Child, list[int]]] = {}
        try:
            while self.waiting or busy:
                while self.waiting and idle:
                    worker, batch = idle.pop(), [self.waiting.popleft() for _ in range(min(size, len(self.waiting)))]
                    busy[worker.pipe] = worker, batch
                    try:
                        order(worker, batch)
                    except Exception as error:  # an item does not pickle, or the worker is dead
                        if isinstance(error, OSError):
                            worker.stop()
                        del busy[worker.pipe]
                        self.waiting.clear()
                for pipe in wait(list(busy)) if busy else ():
                    worker, batch = busy[pipe]
                    values = _answer(worker)
                    del busy[pipe]
                    if values is None:
                        self.waiting.clear()
                    else:
                        self.values.update(zip(batch, values, strict=True))
                        self.tell(len(self.values))
                        idle.append(worker)
        finally:
            for worker, _ in busy.values():  # interrupted: a late answer must not reach the next call
                worker.stop()

    def finish(self) -> list[Any]:
        for position in range(len(self.items)):
            if position not in self.values:
                self.do_here(position)
        return [self.values[position] for position in range(len(self.items))]


def _answer(worker: Child) -> Any:
    """A worker's next message. None if its work failed or it died, perhaps for memory: one process may still manage."""
    try:
        return worker.pipe.recv()
    except Exception:
        worker.stop()
        return None


def _in_forks(call: _Call, workers: int) -> None:
    """This process and its forks draw numbered batches from a pipe. The forks deliver when that is empty."""
    global _in_worker
    size = -(-len(call.items) // _TICKETS)
    tickets, filling = os.pipe()
    os.write(filling, b"".join(number.to_bytes(2) for number in range(-(-len(call.items) // size))))
    os.close(filling)

    def work() -> None:
        with suppress(Exception):  # `finish` meets it again, after any error of an earlier item
            while ticket := os.read(tickets, 2):
                first = int.from_bytes(ticket) * size
                for position in range(first, min(first + size, len(call.items))):
                    call.do_here(position)
        os.read(tickets, 2 * _TICKETS)

    def serve(pipe: Connection) -> None:
        work()
        with suppress(Exception):  # each library refuses to pickle with an error of its own
            pipe.send(call.values)

    with ExitStack() as stack:
        stack.callback(os.close, tickets)
        forks, _in_worker = [], True
        try:
            with suppress(OSError):  # no room for another process
                for _ in range(workers - 1):
                    forks.append(Child(serve, "fork"))
                    stack.callback(forks[-1].stop)
            work()
        finally:
            _in_worker = False
        for fork in forks:
            call.values.update(_answer(fork) or {})


class Pool:
    """Spawned workers. One that is lost is not replaced. `spent` is the seconds of work done for want of them."""

    def __init__(self) -> None:
        self.workers: list[Child] = []
        self.starting: list[Child] = []
        self.spent = 0.0

    def start(self, count: int) -> None:
        """Have `count` workers. They import what they will need, and then report."""
        with suppress(OSError):
            while len(self.workers) < count:
                self.workers.append(Child(partial(_import_and_serve, _loaded_modules()), "spawn"))
                self.starting.append(self.workers[-1])

    def ready(self, patience: float = 0.0) -> list[Child]:
        """The workers that can take work. Each one that is still starting is given `patience` seconds."""
        for worker in list(self.starting):
            if wait([worker.pipe], patience):
                _answer(worker)
                self.starting.remove(worker)
        return [worker for worker in self.workers if worker not in self.starting and not worker.pipe.closed]

    def _staffed(self, count: int) -> bool:
        """Whether `count` workers are ready, or at least one is and no more are to come."""
        return len(self.ready()) >= (count if self.starting else 1)

    def map(self, call: _Call, count: int) -> None:
        """As `spread`. This process works through the items itself until the workers have started, if they do."""
        began = perf_counter()
        if self.workers:
            self.start(count)
        while call.waiting and not self._staffed(count):
            call.do_here(call.waiting.popleft())
            seconds = perf_counter() - began
            foreseen = seconds * len(call.items) / len(call.values)
            tried = self.spent + seconds >= _TRIAL_SHARE * WORTH_SPAWNING_SECONDS
            if call.waiting and tried and self.spent + foreseen >= WORTH_SPAWNING_SECONDS:
                self.start(count)
        self.spent += perf_counter() - began
        if call.waiting:
            self._share(call, self.ready()[:count])

    @staticmethod
    def _share(call: _Call, workers: Sequence[Child]) -> None:
        try:
            unsent = dict.fromkeys(workers, pickle.dumps(call.function, pickle.HIGHEST_PROTOCOL))
        except Exception:  # each library refuses with an error of its own
            return

        def order(worker: Child, batch: list[int]) -> None:
            worker.pipe.send((unsent.pop(worker, None), [call.items[position] for position in batch]))

        call.share(workers, order)


@contextmanager
def worker_pool() -> Iterator[Pool]:
    """Keep the workers that this thread's calls of `spread` spawn until the end of the outermost such block."""
    if hasattr(_thread, "pool"):
        yield _thread.pool
        return
    _thread.pool = pool = Pool()
    try:
        yield pool
    finally:
        del _thread.pool
        for worker in pool.workers:
            worker.stop()


def _loaded_modules() -> list[str]:
    package = __name__.partition(".")[0]
    return [name for name in list(sys.modules) if name.startswith(f"{package}.")]


def _import_and_serve(modules: Sequence[str], pipe: Connection) -> None:
    for name in modules:
        import_module(name)
    pipe.send([])
    _serve(None, pipe)


def _serve(function: Any, pipe: Connection) -> None:
    """The worker's side. An order is a pickled function, or None to keep the last one, and a batch of items."""
    global _in_worker
    _in_worker = True
    while True:
        order = pipe.recv_bytes()
        try:
            pickled, items = pickle.loads(order)
            function = pickle.loads(pickled) if pickled else function
            pipe.send([function(item) for item in items])
        except (Exception, SystemExit):
            pipe.send(None)
