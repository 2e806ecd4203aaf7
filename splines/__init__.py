"""B-spline mathematics on NumPy arrays."""

from .bspline import Curve, Surface
from .refinement import refine

__all__ = ["Curve", "Surface", "refine"]
