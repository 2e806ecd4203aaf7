"""Rebuild a deformed finite-element mesh as a clean solid in STEP."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .common.errors import BuildError, Fea2CadError, InputError

if TYPE_CHECKING:
    from .library import Result, reconstruct, run

__all__ = ["BuildError", "Fea2CadError", "InputError", "Result", "reconstruct", "run"]


def __getattr__(name: str) -> Any:
    """The functions are loaded on first use, so that the command line starts fast."""
    if name in __all__:
        return getattr(import_module(".library", __name__), name)
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
