"""What running work tells whoever started it. Events are plain data, so they can cross between processes."""

import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

from ...common.errors import BuildError, Fea2CadError
from ...common.progress import progress_to


@dataclass(frozen=True)
class Started:
    """A stage begins. One that is not `limited` waits for other processes, which have their own time limit."""

    stage: str
    limited: bool = True


@dataclass(frozen=True)
class Advanced:
    """A long stage has `done` so many of a `total` of faces, pairs or another `unit`, with about `seconds` left."""

    stage: str
    unit: str
    done: int
    total: int
    seconds: float


@dataclass(frozen=True)
class Finished:
    """A stage, or a case of a sweep, is over."""

    stage: str
    seconds: float
    remark: str = ""


@dataclass(frozen=True)
class Warned:
    """Something that the user should know, even if the work fails later."""

    text: str


@dataclass(frozen=True)
class Files:
    """Outputs to be written together. Only the process that the user started writes, so no crash can cut one short.

    None removes a file of an earlier run.
    """

    contents: Mapping[Path, bytes | None]


@dataclass(frozen=True)
class Standby:
    """Outputs to be written only if the work fails. They are withdrawn by the next `Files` or `Standby`."""

    contents: Mapping[Path, bytes | None]


Event = Started | Advanced | Finished | Warned | Files | Standby
Emit = Callable[[Event], None]


class Clock:
    """Announces stages and warnings, and keeps them for the report. Times are in seconds."""

    def __init__(self, emit: Emit) -> None:
        self.emit = emit
        self.timings: dict[str, float] = {}
        self.warnings: list[str] = []
        self.latest = "start"

    def warn(self, texts: Iterable[str]) -> None:
        for text in texts:
            if text not in self.warnings:
                self.warnings.append(text)
                self.emit(Warned(text))

    def relay(self, event: Event) -> None:
        """Keep what an event says and pass it on. It may come from the clock of a child."""
        if isinstance(event, Warned):
            return self.warn([event.text])
        if isinstance(event, Finished):
            self.timings[event.stage] = self.timings.get(event.stage, 0.0) + event.seconds
        self.emit(event)

    @contextmanager
    def stage(self, name: str, limited: bool = True) -> Iterator[None]:
        self.latest, start = name, perf_counter()
        self.emit(Started(name, limited))
        with progress_to(lambda *figures: self.emit(Advanced(name, *figures))):
            yield
        self.relay(Finished(name, perf_counter() - start))

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Turn whatever a library raises, `sys.exit` included, into an error that names the stage."""
        try:
            yield
        except Fea2CadError:
            raise
        except (Exception, SystemExit) as error:
            cause = "out of memory" if isinstance(error, MemoryError) else f"{type(error).__name__}: {error}"
            raise BuildError(f"The {self.latest} stage failed ({cause}).") from error


def with_trace(error: Fea2CadError) -> Fea2CadError:
    """The error with its traceback as a note, which outlasts the trip to another process."""
    error.add_note("".join(traceback.format_exception(error)))
    return error
