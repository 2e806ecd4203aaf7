"""Work for other processes. Spawned ones import it by name, which they cannot do with a test module."""

import ctypes
import os
import signal
import tempfile
import time
from functools import partial
from pathlib import Path

from fea2cad.common.cleanup import scratch_folder
from fea2cad.common.spread import can_fork, spread, worker_pool


class Counted:
    """A function that adds a line to `log` each time that a process unpickles it."""

    def __init__(self, log):
        self.log = log

    def __setstate__(self, state):
        vars(self).update(state)
        with open(self.log, "a") as log:
            print(os.getpid(), file=log)

    def __call__(self, item):
        return item * item, os.getpid()


def pid_after(seconds):
    time.sleep(seconds)
    return os.getpid()


def inverse(item):
    return 1 / item


def fatal_to_workers(caller, item):
    if item == 3 and os.getpid() != caller:
        tempfile.mkdtemp()
        os.kill(os.getpid(), signal.SIGKILL)
    return -item


def stuck(folder, item):
    """Make a temporary file, name this process in `folder`, and hang in native code that lets no other thread run."""
    tempfile.mkstemp()
    Path(folder, str(os.getpid())).touch()
    ctypes.PyDLL(None).sleep(600)


def stuck_elsewhere(folder, caller, item):
    time.sleep(600) if os.getpid() == caller else stuck(folder, item)


def spread_stuck(folder, clock=None):
    """Name this process in `folder`, and wait for two workers that are stuck."""
    Path(folder, str(os.getpid())).touch()
    with scratch_folder(), worker_pool() as pool:
        if not can_fork():
            staff(pool)
        own, count = os.getpid(), 2 + can_fork()  # beside forks, this process takes an item too
        spread(partial(stuck_elsewhere, folder, own), range(count), count)


def staff(pool):
    """Start two workers, and wait for them."""
    pool.start(2)
    assert len(pool.ready(patience=120)) == 2


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def children_of(pid):
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            if int(path.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(path.parent.name))
        except OSError:
            continue
    return found


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def pid_once_met(folder, own):
    """The process's number, once items 0 and 1 have both begun, or after a long wait."""
    (folder / f"met{own}").touch()
    for _ in range(3000):
        if (folder / f"met{1 - own}").exists():
            break
        time.sleep(0.01)
    return os.getpid()
