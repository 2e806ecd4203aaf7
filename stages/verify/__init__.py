"""Verify: measure each face on arrays, and then the model as it is read back from its file."""

from .file import Verification, verify
from .measures import Measures, measure, misdrawn
from .triangles import torn
from .volume import refuse_inside_out

__all__ = ["Measures", "Verification", "measure", "misdrawn", "refuse_inside_out", "torn", "verify"]
