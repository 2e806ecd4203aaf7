"""Collision checks between a deformed part and its neighbours."""

from .check import collide
from .pairs import Collisions, Deformed, Pair, report_entry
from .solids import assembly

__all__ = ["Collisions", "Deformed", "Pair", "assembly", "collide", "report_entry"]
