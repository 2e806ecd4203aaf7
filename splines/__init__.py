"""B-spline mathematics on NumPy arrays."""

from .bspline import Curve, Surface

__all__ = ["Curve", "Surface"]
