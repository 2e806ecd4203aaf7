"""The measures of all faces of a model, and what they miss."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...cad.trimmed import Trimmed
from ...common.arrays import Floats
from ...common.memo import Memo
from ...meshes.coarseness import Coarseness
from ..displacement import Deformation
from .face import FaceMeasure, is_misdrawn, measure_face

_FOLDED = 2.0  # a fold has no size; it ranks as a miss by this factor
_WORTH_WORKERS = 8  # faces: fewer take less time than starting the workers


@dataclass(frozen=True, eq=False)
class Measures:
    """The measure of each face of a deformation's layout. Lengths are in mm."""

    deformation: Deformation
    faces: Sequence[FaceMeasure]

    @cached_property
    def _by_point(self) -> Floats:
        deviations = np.full(len(self.deformation.moved), np.inf)
        for located, face in zip(self.deformation.layout.face_nodes, self.faces, strict=True):
            np.minimum.at(deviations, located.points, face.nodes)
        return deviations

    @property
    def deviations(self) -> Floats:
        """(judged,) the distance of each judged node from the nearest of its faces."""
        return self._by_point[self.deformation.layout.judged]

    @cached_property
    def face_deviations(self) -> Floats:
        """(faces,) the largest of those among each face's nodes."""
        return np.array([self._by_point[nodes.points].max(initial=0) for nodes in self.deformation.layout.face_nodes])

    def of(self, name: str) -> Floats:
        """(faces,) one attribute of each `FaceMeasure`."""
        return np.array([getattr(face, name) for face in self.faces], float)

    @cached_property
    def excess(self) -> Floats:
        """(faces,) the worst error of each face over the allowed one."""
        errors = [self.of(name) for name in ("gap_excess", "stray", "overshoot")]
        errors += [_FOLDED * self.of(name) for name in ("folded", "tangled")]
        return np.max([self.face_deviations / self.deformation.tolerance, *errors], axis=0)

    @property
    def misses(self) -> list[str]:
        """Why the model is outside the tolerance; empty if it is within."""
        nodes, found = self.deviations / self.deformation.tolerance, []
        if outside := np.count_nonzero(~(nodes <= 1)):
            found.append(f"{outside} nodes are outside the tolerance, by up to {nodes.max():.3g} times")
        kinds = {
            "gap_excess": "has a gap at an edge of {:.3g} times the tolerance",
            "stray": "strays from the displacement between its nodes by {:.3g} times what is allowed",
            "overshoot": "bulges between its nodes by {:.3g} times what its elements explain",
        }
        for name, text in kinds.items():
            if not (excess := self.of(name)).max() <= 1:
                found.append(f"face {excess.argmax() + 1} {text.format(excess.max())}")
        for name, text in {"folded": "folds back on itself", "tangled": "has edges that cross each other"}.items():
            if (marked := self.of(name)).any():
                found.append(f"face {marked.argmax() + 1} {text}")
        return found


def measure(
    deformation: Deformation,
    coarseness: Coarseness,
    faces: Sequence[Trimmed],
    memo: Memo,
    changed: Sequence[bool] | None = None,
) -> Measures:
    """Measure the faces that `memo` does not hold. The `changed` ones are as a reader has made them."""
    layout = deformation.layout
    tasks = [(number, face, bool(changed and changed[number])) for number, face in enumerate(faces)]
    keys = ((layout.face_keys[number], layout.gaps_around(number), *rest) for number, *rest in tasks)
    found = memo.map("measure", partial(measure_face, deformation, coarseness), tasks, keys, _WORTH_WORKERS)
    return Measures(deformation, found)


def misdrawn(deformation: Deformation, coarseness: Coarseness, memo: Memo) -> list[int]:
    """The faces of a layout found in the mesh that no fit could make good. Finding them costs far less than a fit."""
    keys, task = deformation.layout.face_keys, partial(is_misdrawn, deformation, coarseness)
    return np.flatnonzero(memo.map("misdrawn", task, range(len(keys)), keys, _WORTH_WORKERS)).tolist()
