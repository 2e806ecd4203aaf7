"""Rebuild one deformed state: fit it, then write it and verify the file. Only a fault in the file repeats that."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..cad.occ import Shape
from ..cad.part import Part
from ..cad.step import read_step, write_step
from ..cad.topology import children, compound, index, placed
from ..cad.trimmed import trimmed
from ..common.errors import BuildError
from ..splines.bspline import Surface
from ..stages import tolerances
from ..stages.assemble import assemble
from ..stages.load import Loaded
from ..stages.partition import Source
from ..stages.settings import FitSettings
from ..stages.surfaces import control_points
from ..stages.verify import Verification, verify
from .fitting import Draft, Fitted, Stage, first_draft
from .rebuilt import FaceRecord, Rebuilt

_WRITES = 7  # a face that the file spoils is refitted twice and halved three times
_MESH_WRITES = (
    20  # one found in the mesh is halved some seven times, falls apart in four steps, and then its neighbours do
)
_REMEDY = "Try a larger tolerance or a smaller scale, and look for inverted elements in the result"
_OVERLAPS = {
    "contact": "The deformed part passes through itself, so CAD systems may reject the solid.",
    "original": "Faces of the original CAD model pass through each other, and so do those of the result.",
}


@dataclass(frozen=True, eq=False)
class _Written:
    """A model, the bytes of its file, and what was read from them."""

    model: Fitted
    text: bytes
    part: Part
    check: Verification

    @property
    def rank(self) -> tuple[int, np.bool_, float]:
        """Lower for a better model."""
        return len(self.check.misses), self.check.faulty.any(), float(self.check.measures.excess.max())


def rebuild(
    source: Source,
    loaded: Loaded,
    settings: FitSettings,
    step_path: Path,
    *,
    name: str,
    schema: str,
    stage: Stage,
    workers: int = 1,
    draft: Draft | None = None,
) -> Rebuilt:
    """Write the best valid model to `step_path`, a scratch file, and return its measurements.

    `draft` is the `first_draft` of these arguments, if another process has made that already.

    Raises:
        BuildError: no fallback gave a valid model.
    """
    original = None if loaded.displacement.any() else source.unchanged(name)
    draft = draft or first_draft(source, loaded, settings, stage, workers, dividing=not original)
    fitter, model, best = draft.fitter, draft.model, None
    fitter.stage = stage
    for left in reversed(range(_MESH_WRITES if source.layout.fitted else _WRITES)):
        if len(failed := np.flatnonzero(~np.isfinite(model.excess))):
            cause = model.surfaces.faces[failed[0]].failure or "its geometry is not a number"
            flaws = [f"the fit failed on face {failed[0] + 1} ({cause})"]
            break
        with stage("assemble"):
            if original:
                accuracy = tolerances.MEASURING * settings.tolerance
                model = replace(model, faces=[trimmed(face, accuracy) for face in original[1]])
            gap = max(model.measures.of("gap").max(), tolerances.LEAST_STATED_GAP * settings.tolerance)
            product = original[0] if original else assemble(model.source, model.brep, name, gap)
        with stage("export"):
            write_step(product, step_path, schema, workers=workers)
        with stage("verify"):
            read = read_step(step_path, written_here=True)
            check = verify(model.measures.deformation, fitter.coarseness, model.faces, product, read, fitter.memo)
        written, flaws = _Written(model, step_path.read_bytes(), read, check), check.flaws
        if not flaws and (best is None or written.rank < best.rank):
            best = written
        faulty = check.faulty | ((model.excess <= 1) & ~(check.measures.excess <= 1))
        if original or not (left and faulty.any()) or not (divided := fitter.fallback(model, faulty)):
            break
        model = fitter.settled(divided)
    if best is None:
        raise BuildError(f"no valid model could be built: {'; '.join(flaws)}. {_REMEDY}")
    step_path.write_bytes(best.text)
    return _measured(best)


def _face_names(part: Part, faces: tuple[Shape, ...]) -> list[str]:
    places, names = index(compound(faces), "face"), [""] * len(faces)
    for leaf, placement in part.leaves():
        shapes = children(placed(leaf.shape, placement), "face")
        for position, style in leaf.faces.items():
            if found := places.FindIndex(shapes[position]):
                names[found - 1] = style.name
    return names


def _measured(written: _Written) -> Rebuilt:
    model, check, measures = written.model, written.check, written.check.measures
    source, layout = model.source, model.source.layout
    names, records = _face_names(written.part, check.faces), []
    for k, (fit, rung) in enumerate(zip(model.surfaces.faces, source.rungs, strict=True)):
        surface = fit.face.surface
        kind, points = "nurbs" if isinstance(surface, Surface) else surface.kind, control_points(fit.face)
        nodes, deviation = len(layout.face_nodes[k].points), float(measures.face_deviations[k])
        rung = rung or ("refined" if fit.refinements else "")
        records.append(FaceRecord(names[k], fit.face.body, kind, points, nodes, deviation, rung))
    warnings = [*source.warnings, *(_OVERLAPS[cause] for cause in sorted(check.overlaps))]
    if shattered := Counter(source.rungs)["elements"]:
        warnings.append(f"{shattered} faces could not be fitted whole and were rebuilt from their elements")
    return Rebuilt(
        source=source,
        field=measures.deformation.field,
        part=written.part,
        brep=model.brep,
        face_shapes=check.faces,
        solids=check.solids,
        faces=tuple(records),
        volume=check.volume,
        area=check.area,
        judged=layout.judged,
        deviations=measures.deviations,
        deviation_between_nodes=float(measures.of("between").max()),
        max_gap=float(check.gaps.max()),
        tangent_angle=model.surfaces.tangent_angle,
        tools=Counter(model.curves.tools) + Counter(model.surfaces.tools),
        misses=tuple(check.misses),
        warnings=tuple(warnings),
        overlaps_itself=bool(check.overlaps),
    )
