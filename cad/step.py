"""STEP files in and out, with their names, colours and assembly structure."""

from .step_read import read_step
from .step_write import write_step

__all__ = ["read_step", "write_step"]
