"""B-spline mathematics on NumPy arrays."""

from .bspline import Curve, Surface
from .extension import add_margin, extend
from .fairness import rotation_number, strain_energy
from .modification import pass_through
from .refinement import refine
from .shape_parameter import c1_shapes, shape_parameter_curve

__all__ = [
    "Curve",
    "Surface",
    "add_margin",
    "c1_shapes",
    "extend",
    "pass_through",
    "refine",
    "rotation_number",
    "shape_parameter_curve",
    "strain_energy",
]
