"""Fit a model on arrays, dividing the faces that miss. Each edge and face is a task that is done only once."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..cad.brep import Brep
from ..cad.trimmed import Trimmed, trimmed_faces
from ..common.arrays import Bools, Floats
from ..common.errors import InputError
from ..common.memo import Memo
from ..meshes.coarseness import Coarseness
from ..stages import tolerances
from ..stages.assemble import deformed_brep
from ..stages.curves import Curves, fit_curves
from ..stages.displacement import Deformation, displacement_field
from ..stages.load import Loaded
from ..stages.partition import Source
from ..stages.settings import FitSettings
from ..stages.surfaces import Surfaces, fit_surfaces, straighten_seams
from ..stages.verify import Measures, measure, misdrawn, refuse_inside_out

Stage = Callable[[str], AbstractContextManager[object]]

_ROUNDS = 12  # a face is refitted twice and halved three times; neighbours may follow
_MESH_ROUNDS = 30  # faces found in the mesh are halved more often, and their last fallback must be reached
_WORTH_REFITTING = 1.5  # times the allowed error: a fit that missed its own targets by more would miss stricter ones
_WORTH_DIVIDING = 0.8  # of the error before: a model that still misses must gain this much to have more faces


@dataclass(frozen=True, eq=False)
class Fitted:
    """A deformed model as arrays, with its measures. All that is listed by face follows the source's layout."""

    source: Source
    curves: Curves
    surfaces: Surfaces
    brep: Brep
    faces: Sequence[Trimmed]
    measures: Measures

    @property
    def excess(self) -> Floats:
        """(faces,) the worst error of each over the allowed one; infinite if its fit failed."""
        return np.where([bool(fit.failure) for fit in self.surfaces.faces], np.inf, self.measures.excess)


class Fitter:
    """Fits one deformed state to any layout of its mesh. A divided face redoes only itself and its neighbours."""

    def __init__(self, loaded: Loaded, settings: FitSettings, stage: Stage, workers: int) -> None:
        self.settings, self.stage = settings, stage
        self.memo, self.coarseness = Memo(workers), Coarseness(loaded.skin)
        self._refits: Counter[str] = Counter()  # by the face's key
        self._redrawn = 0  # rounds of divisions that needed no fit
        self.moved = loaded.skin.points + loaded.displacement
        with stage("curves"):
            self._field = displacement_field(loaded, settings.tolerance)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"stage": None}  # it reports to this process's clock

    def deformation(self, source: Source) -> Deformation:
        refits = {face: self._refits[key] for face, key in enumerate(source.layout.face_keys) if key in self._refits}
        return Deformation(self._field, source.layout, self.moved, self.settings.tolerance, refits)

    def fitted(self, source: Source) -> Fitted:
        """The model on this layout."""
        deformation, settings, memo = self.deformation(source), self.settings, self.memo
        with self.stage("curves"):
            curves = fit_curves(deformation, settings, memo)
            curves = straighten_seams(deformation, curves) if settings.small else curves
        with self.stage("surfaces"):
            surfaces = fit_surfaces(deformation, curves, settings, memo)
        with self.stage("assemble"):
            brep = deformed_brep(source.layout, curves, surfaces, settings.tolerance, memo)
        with self.stage("measure"):
            faces = trimmed_faces(brep)
            return Fitted(source, curves, surfaces, brep, faces, measure(deformation, self.coarseness, faces, memo))

    def _well_drawn(self, source: Source) -> Source:
        """The source once its misdrawn faces have gone to their fallbacks."""
        if not source.layout.fitted:
            return source
        with self.stage("partition"):
            while self._redrawn < _MESH_ROUNDS:
                faces = misdrawn(self.deformation(source), self.coarseness, self.memo)
                if not faces or not (divided := source.divided(faces)):
                    break
                source, self._redrawn = divided, self._redrawn + 1
        return source

    def settled(self, source: Source) -> Fitted:
        """The first model within the tolerance as the faces that miss go to their fallbacks, or else the best."""
        model = best = self.fitted(self._well_drawn(source))
        for _ in range((_MESH_ROUNDS if source.layout.fitted else _ROUNDS) - 1):
            if not (failing := ~(model.excess <= 1)).any() or not (divided := self.fallback(model, failing)):
                break
            model = self.fitted(self._well_drawn(divided))
            mended = len(model.faces) == len(best.faces) and np.sum(model.excess > 1) < np.sum(best.excess > 1)
            if model.excess.max() <= max(1, (1 if mended else _WORTH_DIVIDING) * best.excess.max()):
                best = model
        return best

    def fallback(self, model: Fitted, failing: Bools) -> Source | None:
        """The source to fit next: each of the marked (faces,) is to be fitted more strictly, or else is divided.

        None if none of them has a fallback left.
        """
        source, stricter, dividing = model.source, [], []
        excess, rungs = model.excess, source.rungs
        for number in np.flatnonzero(failing).tolist():
            key, found = source.layout.face_keys[number], model.measures.faces[number]
            # A stricter fit mends no chart. What only the file shows costs a write a try: pieces get no such try.
            spoilt_piece = excess[number] <= 1 and bool(rungs[number])
            bad_chart = source.layout.fitted and (found.overshoot > 1 or found.folded or spoilt_piece)
            hopeful = model.surfaces.faces[number].excess <= _WORTH_REFITTING and not bad_chart
            # A designer's face is worth one more try before it is cut, unless its fit broke down.
            designed = not source.layout.fitted and not model.surfaces.faces[number].failure
            if self._refits[key] < (tolerances.REFITS if hopeful else int(designed)):
                stricter.append(key)
            else:
                dividing.append(number)
        self._refits.update(stricter)
        with self.stage("partition"):
            divided = source.divided(dividing) if dividing else None
        return divided or (source if stricter else None)


@dataclass(frozen=True, eq=False)
class Draft:
    """The first model that is worth writing, and the fitter that can mend it. Neither needs OpenCascade."""

    fitter: Fitter
    model: Fitted


def first_draft(
    source: Source, loaded: Loaded, settings: FitSettings, stage: Stage, workers: int, dividing: bool = True
) -> Draft:
    """Fit a state. Without `dividing`, no face goes to a fallback.

    Raises:
        InputError: a pinned node lies on no edge, or the displacement turns the part inside out.
    """
    _check_pins(source, loaded, settings)
    fitter = Fitter(loaded, settings, stage, workers)
    refuse_inside_out(loaded.skin, fitter.moved)
    return Draft(fitter, fitter.settled(source) if dividing else fitter.fitted(source))


def _check_pins(source: Source, loaded: Loaded, settings: FitSettings) -> None:
    if not settings.pinned:
        return
    on_edges = np.concatenate([source.layout.vertex_points, *(located.points for located in source.layout.edge_nodes)])
    if len(loose := np.setdiff1d(settings.pinned, on_edges).astype(int)):
        raise InputError(f"fit.pin: node {loaded.skin.node_ids[loose[0]]} lies inside a face; pin only nodes on edges")
