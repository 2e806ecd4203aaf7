"""What rebuilding one deformed state gives."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..cad.brep import Brep
from ..cad.occ import Shape
from ..cad.part import Part
from ..common.arrays import Floats, Ints
from ..stages.displacement import DisplacementField
from ..stages.partition import Source


@dataclass(frozen=True)
class FaceRecord:
    """One face of the result: `kind` is "nurbs" or a primitive's; `rung` is "", "refined", "split" or "elements"."""

    name: str
    body: int
    kind: str
    control_points: int
    nodes: int
    max_deviation: float
    rung: str


@dataclass(frozen=True, eq=False)
class Rebuilt:
    """A valid model, as measured on the STEP file that was written. Lengths are in mm and angles in degrees.

    Attributes:
        source: the layout that was used in the end, and `field` the displacement that it was fitted to.
        part: the file's content, read back.
        brep: the deformed geometry as arrays, and `face_shapes` the faces of `part`, both in the layout's order.
        deviation_between_nodes: the farthest that a face lies from the displacement field.
        judged: (k,) the skin points that were measured, and `deviations` (k,) their distances from the model.
        max_gap: the largest edge tolerance.
        tangent_angle: the worst angle between faces that were tangent.
        tools: how often each B-spline tool was used.
        misses: why the model is outside the tolerance; empty if it is within.
        overlaps_itself: faces of one body pass through each other, as the result's or the original's do.
    """

    source: Source
    field: DisplacementField
    part: Part
    brep: Brep
    face_shapes: tuple[Shape, ...]
    solids: int
    faces: tuple[FaceRecord, ...]
    volume: float
    area: float
    judged: Ints
    deviations: Floats
    deviation_between_nodes: float
    max_gap: float
    tangent_angle: float
    tools: Mapping[str, int]
    misses: tuple[str, ...]
    warnings: tuple[str, ...]
    overlaps_itself: bool
