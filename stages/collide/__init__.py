"""Collision checks between a deformed part and its neighbours."""

from .assembly import assembly
from .check import collide
from .pairs import Collisions, Deformed, Pair, report_entry

__all__ = ["Collisions", "Deformed", "Pair", "assembly", "collide", "report_entry"]
