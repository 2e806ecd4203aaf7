"""Progress and warnings on standard error, and the writing of outputs as they arrive."""

import math
import sys
from typing import Any, Self

from .common.errors import BuildError
from .common.files import write_files
from .pipeline.execution.events import Advanced, Event, Files, Finished, Standby, Started, Warned


class Listener:
    """Takes a job's events. It always writes the files, and shows the rest only if it is `verbose`."""

    def __init__(self, verbose: bool) -> None:
        self.verbose = verbose
        self.live = verbose and sys.stderr.isatty()
        self.open_line = 0  # the length of the unfinished line on a terminal
        self.standby: Standby | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: Any) -> None:
        self._show("", end="")
        if self.standby and self.standby.contents and isinstance(error, BuildError):
            write_files(self.standby.contents)
            self._show(f"warning: {next(iter(self.standby.contents))} was verified before the failure, and is written.")

    def __call__(self, event: Event) -> None:
        match event:
            case Files(contents):
                self.standby = None
                write_files(contents)
            case Standby():
                self.standby = event
            case Started(stage) if self.live:
                self._show(f"  {stage} ...", end="")
            case Advanced(stage, unit, done, total, seconds) if self.live:
                self._show(f"  {stage} ... {done} of {total} {unit}, {math.ceil(seconds)} s left", end="")
            case Finished(stage, seconds, remark):
                self._show(f"  {stage:<12}{seconds:7.2f} s  {remark}".rstrip())
            case Warned(text):
                self._show(f"warning: {text}")

    def _show(self, text: str, end: str = "\n") -> None:
        if self.verbose:
            erase = f"\r{' ' * self.open_line}\r" if self.open_line else ""
            print(erase + text, end=end, file=sys.stderr, flush=True)
            self.open_line = 0 if end else len(text)
