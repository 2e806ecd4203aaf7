"""The report that people look at: one HTML file that works offline."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..stages.collide import Collisions
    from ..stages.load import Loaded
    from .rebuilt import Rebuilt


def render(report: dict[str, Any], loaded: Loaded, rebuilt: Rebuilt, collisions: Collisions) -> str:
    """The page, to be saved as UTF-8. `report` is the JSON report."""
    return "<!doctype html>"
