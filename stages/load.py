"""Load: from a result file to its skin and the displacement of a step, in millimetres."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..common.arrays import Floats, Ints
from ..common.errors import InputError
from ..common.units import MILLIMETRES
from ..meshes.elements import KINDS
from ..meshes.facets import chosen_elements, element_bodies
from ..meshes.mesh import Block, Frame, Mesh
from ..meshes.readers import reading
from ..meshes.readers.arrays import from_memory
from ..meshes.skin import Skin
from ..meshes.skinning import skin_of
from ..meshes.tidying import used_nodes
from .sources import Prepared, ResultSpec, check_finite, missing_field, prepare, read_files, step_index

__all__ = ["Interior", "Loaded", "Model", "ResultSpec", "from_arrays", "open_result"]


@dataclass(frozen=True, eq=False)
class Interior:
    """The volume mesh.

    Attributes:
        points: (m, 3) undeformed positions, in mm.
        blocks: the solid elements in VTK's node order. Any of them may be numbered inside out.
        displacement: (m, 3) in mm, scaled.
        body: (elements,) the skin's body of each element, counted through all blocks.
    """

    points: Floats
    blocks: tuple[Block, ...]
    displacement: Floats
    body: Ints


@dataclass(frozen=True, eq=False)
class Loaded:
    """One step of a result.

    Attributes:
        skin: the undeformed skin. It is the model's own unless elements are eroded at this step.
        displacement: (n, 3) at the skin's points, in mm, scaled.
        step: counted from 1.
        time: the step's time or frequency, if the file gives one.
        field: the displacement's name; empty if it is not known.
        interior: the volume mesh, if it was asked for and there is one.
        thickness: in mm, where the job gives one for shell elements, whether or not the skin is still a sheet.
        displacement_known: False for a mesh that came already deformed, whose displacement is then zero.
    """

    skin: Skin
    displacement: Floats
    step: int
    time: float | None
    field: str
    scale: float
    interior: Interior | None
    warnings: tuple[str, ...]
    thickness: float | None = None
    displacement_known: bool = True


class Model:
    """An opened result: its skin, and any of its steps. No step is read twice."""

    def __init__(self, prepared: Prepared, spec: ResultSpec, keep_interior: bool) -> None:
        if prepared.field is None and spec.coordinates != "deformed":
            raise missing_field(prepared)
        self._spec, self._field, self._factor = spec, prepared.field or "", MILLIMETRES[spec.units]
        mesh = prepared.tidy.mesh
        self._mesh = mesh = replace(mesh, points=mesh.points * self._factor)
        skinned = skin_of(mesh, prepared.precision * self._factor)
        self.skin = skinned.skin
        self._warnings = prepared.warnings + skinned.warnings
        self._used = prepared.tidy.used
        self._frames = prepared.frames
        self._body = None
        if keep_interior:
            self._body = element_bodies(mesh)
        self.steps = len(self._frames)
        self._values = [f.values() for f in self._frames]
        self._times = [f.time for f in self._frames]
        self._frames = []

    def points_of(self, node_ids: Any) -> Ints:
        """The indices of the skin's points that stand for these node numbers."""
        return np.flatnonzero(np.isin(self.skin.node_ids, node_ids) & self.skin.is_node)

    def state(self, step: int | None = None, scale: float = 1.0) -> Loaded:
        """The step, counted from 1 (None is the last), with its displacement times `scale`."""
        with reading(self._spec.file):
            index = step_index(step, self.steps)
            values = self._values[index].astype(float) * (self._factor * scale)
            check_finite(values[self._used], self._mesh.numbers[self._used], index + 1)
        interior = None if self._body is None else Interior(self._mesh.points, self._mesh.blocks, values, self._body)
        return Loaded(
            self.skin,
            self.skin.weights @ values,
            index + 1,
            self._times[index],
            self._field,
            scale,
            interior,
            self._warnings,
        )


def open_result(spec: ResultSpec, keep_interior: bool = False) -> Model:
    """Read a result and take its skin. The volume mesh is dropped unless `keep_interior` is set.

    Raises:
        InputError: if a file cannot be read, the displacement is missing or ambiguous, or the skin is not sound.
    """
    result = read_files(spec)
    with reading(spec.file):
        return Model(prepare(result, spec), spec, keep_interior)


def from_arrays(
    points: Any,
    cells: Any = None,
    displacement: Any = None,
    units: str = "mm",
    thickness: float | None = None,
    keep_interior: bool = False,
) -> Model:
    """A model from arrays, or from a meshio mesh in place of `points`.

    Args:
        points: (m, 3) undeformed positions.
        cells: (e, k) rows of `points` by element name, as in {"tetra10": array}, or meshio's cell blocks.
        displacement: (m, 3) or (steps, m, 3). With a meshio mesh, also a field's name, or None to recognise it.
    """
    fields = {}
    if hasattr(points, "cells") and hasattr(points, "points"):
        displacement = cells if displacement is None else displacement
        points, cells, fields = points.points, points.cells, points.point_data
    name = displacement if displacement is None or isinstance(displacement, str) else "displacement"
    if name is not displacement:
        fields = {"displacement": displacement}
    spec = ResultSpec(Path("the mesh"), field=name, units=units, thickness=thickness)
    with reading(spec.file):
        return Model(prepare(from_memory(points, cells, fields), spec), spec, keep_interior)
