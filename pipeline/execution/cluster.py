"""A sweep's cases on Dask distributed. Each runs in a supervised child of its worker, as it would on one machine."""

import multiprocessing
import os
import pickle
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any, TypeVar

from distributed import Client, KilledWorker, wait

from ...common.errors import BuildError, Fea2CadError, InputError
from .events import Clock
from .supervise import Task, stage_limit, supervise

CONNECT_SECONDS = 10  # a scheduler that is up answers at once, so a wrong address should not take Dask's 30 s to show
T = TypeVar("T")


def on_cluster(tasks: Sequence[Task[T]], address: str) -> Iterator[tuple[int, T | Fea2CadError]]:
    """Each task's index with its result or error, as they finish. Dask moves the task of a lost worker to another."""
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"parallel.scheduler: no Dask scheduler answers at {address} ({error}). "
            "Start one with `dask scheduler`, or leave the key out to use this machine."
        ) from error
    with client:
        pending = {
            client.submit(_remote, pickle.dumps(task), os.getcwd(), pure=False): index
            for index, task in enumerate(tasks)
        }
        staffed = monotonic()
        while pending:
            with suppress(Exception):  # a timeout, or a lost future, which is dealt with below
                wait(list(pending), timeout=1, return_when="FIRST_COMPLETED")
            for future in [future for future in pending if future.done()]:
                yield pending.pop(future), _result(future)
            with suppress(Exception):  # with no scheduler, the futures are cancelled
                staffed = monotonic() if client.nthreads() else staffed
            if monotonic() - staffed > stage_limit():
                idle = BuildError(f"The Dask scheduler at {address} had no worker for {stage_limit():g} s.")
                yield from ((index, idle) for index in pending.values())
                return


def _result(future: Any) -> Any:
    try:
        return future.result()
    except Fea2CadError as error:
        return error
    except KilledWorker:
        return BuildError("Every Dask worker that tried this case died. Give the workers more memory.")
    except Exception as error:
        return BuildError(
            f"Dask could not run the case ({type(error).__name__}: {error}). "
            "The scheduler must stay up, and it and every worker need this version of fea2cad."
        )


def _remote(pickled: bytes, folder: str) -> Any:
    """On a worker. OpenCascade has global state, so two threads of one worker must not share a process."""
    multiprocessing.current_process().daemon = False  # else a worker may start no child
    return supervise(partial(_in_folder, pickled, folder), lambda event: None)


def _in_folder(pickled: bytes, folder: str, clock: Clock) -> Any:
    """Do a task whose relative paths start where the job was started."""
    with suppress(OSError):  # a case with no CAD model and no neighbours reads no file
        os.chdir(folder)
    return pickle.loads(pickled)(clock)
