"""Hold the written file against the model that was measured, and check what only a whole solid shows."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...cad.measure import VIEW_DEFLECTION, Tessellation, area_of, bounds, is_valid, tessellate, volume_of
from ...cad.occ import Shape
from ...cad.part import Part
from ...cad.topology import children, compound, index, placed
from ...cad.trimmed import Trimmed
from ...common.arrays import Bools, Floats
from ...common.memo import Memo
from ...common.spread import spread_in_forks
from ...meshes.coarseness import Coarseness
from ...meshes.triangles import diagonal
from .. import tolerances
from ..displacement import Deformation
from .crossings import crossings
from .face import allowed_gaps
from .measures import Measures, measure
from .read_back import read_back
from .triangles import fragile, is_bare, torn, uncovered
from .volume import volume_miss

_SUSPECTS = 3  # the smallest faces, which are tried when nothing else shows why a solid is invalid
_WORTH_WORKERS = 30  # faces: fewer take less time than starting the workers


@dataclass(eq=False)
class Verification:
    """What the file holds. Lengths are in mm, and the arrays over faces follow the layout.

    Attributes:
        faces: each face of the layout as it was read back.
        measures: of those faces.
        gaps: (faces,) the widest gap of each, as measured or as the reader states it.
        faulty: (faces,) True where the file shows a fault that the face's own measure does not.
        flaws: why the file is no valid model; `misses`, why it is outside the tolerance.
        overlaps: why a body passes through itself through no fault of the fit: the causes of such `Crossing`s.
    """

    faces: tuple[Shape, ...]
    measures: Measures
    gaps: Floats
    faulty: Bools
    solids: int = 0
    volume: float = 0.0
    area: float = 0.0
    flaws: list[str] = field(default_factory=list)
    misses: list[str] = field(default_factory=list)
    overlaps: set[str] = field(default_factory=set)


def whole_shape(part: Part) -> Shape:
    """Every body of a product, in place."""
    return compound(placed(leaf.shape, placement) for leaf, placement in part.leaves())


def verify(
    deformation: Deformation, coarseness: Coarseness, written: Sequence[Trimmed], product: Part, read: Part, memo: Memo
) -> Verification:
    """Measure the product `read` from the file, unhealed. It was written from `product`, which has the faces `written`.

    A face that comes back as it was written keeps the measure that `memo` holds. Any other is measured anew.
    """
    layout, tolerance = deformation.layout, deformation.tolerance
    shape = whole_shape(read)
    shapes = children(shape, "face")
    back = read_back(written, shapes, tolerance, memo.workers)
    changed = [face.changed is not None for face in back]
    faces = [face.changed or own for face, own in zip(back, written, strict=True)]
    in_order = [len(face.curves) == len(own.coedges) for face, own in zip(faces, layout.brep.faces, strict=True)]
    measures = measure(
        deformation, coarseness, faces, memo, [a or not b for a, b in zip(changed, in_order, strict=True)]
    )
    stated, gaps = np.array([face.gap for face in back]), measures.of("gap")
    check = Verification(
        tuple(shapes[face.position] for face in back), measures, np.maximum(gaps, stated), np.zeros(len(faces), bool)
    )
    check.misses += measures.misses
    allowed = allowed_gaps(np.array([layout.gaps_around(k).max() for k in range(len(faces))]), tolerance)
    if (widened := ~(stated <= allowed) & (measures.of("gap_excess") <= 1)).any():
        check.faulty |= widened
        check.misses.append(
            f"an edge is read back with a gap of {stated[widened].max() / tolerance:.3g} times the tolerance"
        )

    for kind in ("solid", "face"):
        if (found := len(children(shape, kind))) != (wanted := len(children(whole_shape(product), kind))):
            check.flaws.append(f"the file holds {found} {kind}s instead of {wanted}")
    bodies = _bodies_of(shape, check.faces, layout.brep.sheet)
    if not (check.gaps <= allowed + tolerances.HOPELESS_GAP * tolerance).all():
        check.flaws.append(f"an edge has a gap of {check.gaps.max():.3g} mm")
    deflection = VIEW_DEFLECTION * diagonal(deformation.moved)
    tasks: list[Callable[[], Any]] = [
        partial(tessellate, compound(() if check.flaws else check.faces), deflection),
        partial(is_valid, compound(bodies)),
        partial(_volumes, shape, bodies),
    ]
    mesh, valid, volumes = spread_in_forks(operator.call, tasks, memo.workers if len(faces) >= _WORTH_WORKERS else 1)
    if not valid:
        check.flaws.append("OpenCascade finds the shape invalid")
        check.faulty |= np.array([not is_valid(face) for face in check.faces])
    areas = np.array([face.area for face in back])
    if check.flaws:
        smallest = (areas.argsort().argsort() < _SUSPECTS) & layout.fitted
        for suspects in (np.array(changed), _in_cavities(bodies, check.faces), smallest):
            check.faulty |= suspects & ~check.faulty.any()
        return check
    known = {face.position: face.area for face in back}
    check.area = sum(known[k] if k in known else area_of(face) for k, face in enumerate(shapes))
    check.solids, check.volume = len(children(shape, "solid")), float(volumes.sum())
    if not layout.brep.sheet and not (volumes[: len(bodies)] > 0).all():
        check.flaws.append("a solid of the file is inside out")
        return check
    if miss := volume_miss(deformation, coarseness, float(volumes[: len(bodies)].sum()), check.area):
        check.misses.append(miss)
    _check_triangles(check, faces, areas, mesh, deflection, memo.workers)
    return check


def _bodies_of(shape: Shape, faces: Sequence[Shape], sheet: bool) -> list[Shape]:
    """The bodies that hold the faces: one that only passed through is the original's business."""
    ours = index(compound(faces), "face")
    bodies = children(shape, "shell" if sheet else "solid")
    return [body for body in bodies if any(map(ours.Contains, children(body, "face")))]


def _in_cavities(bodies: Sequence[Shape], faces: Sequence[Shape]) -> Bools:
    """Which (faces,) bound a cavity. A solid of sound faces is invalid if one breaks out of it."""
    shells = (sorted(children(body, "shell"), key=lambda shell: diagonal(bounds(shell))) for body in bodies)
    inner = index(compound(shell for own in shells for shell in own[:-1]), "face")
    return np.array([inner.Contains(face) for face in faces])


def _volumes(shape: Shape, bodies: Sequence[Shape]) -> Floats:
    """The signed volumes of the bodies, and then those of the solids that only passed through, in mm³."""
    ours = index(compound(bodies), "face")
    others = [solid for solid in children(shape, "solid") if not any(map(ours.Contains, children(solid, "face")))]
    return np.array([volume_of(body) for body in (*bodies, *others)])


def _check_triangles(
    check: Verification, faces: Sequence[Trimmed], areas: Floats, mesh: Tessellation, deflection: float, workers: int
) -> None:
    """Add the faces that the mesher cannot cover, and those that pass through each other."""
    deformation, places = check.measures.deformation, index(compound(check.faces), "face")
    # The pieces of a face that the layout has split are one face of an unchanged original.
    _, first = np.unique([places.FindIndex(face) for face in check.faces], return_index=True)
    doubtful = first[uncovered(mesh, areas[first], deflection)].tolist()
    mesh = replace(mesh, face=first[mesh.face])
    doubtful = sorted({*doubtful, *torn(mesh, faces.__getitem__, deflection)})
    if bare := [k for k in doubtful if is_bare(check.faces[k], faces[k], areas[k], deflection)]:
        check.faulty[bare] = True
        check.misses.append(f"face {bare[0] + 1} cannot be tessellated")
    if not len(mesh.face):
        return
    if deformation.layout.fitted:  # a designer's face is not cut without need
        check.faulty[doubtful + fragile(mesh, check.faces, areas, deflection, deformation.tolerance)] = True
    texts = {
        "fit": "faces {} and {} pass through each other",
        "inversion": "the displacement turns the part inside out between faces {} and {}",
    }
    told = set()
    for crossing in crossings(deformation, faces, mesh, workers):
        check.faulty[list(crossing.faces)] |= crossing.cause == "fit"
        if crossing.cause not in texts:
            check.overlaps.add(crossing.cause)
        elif crossing.cause not in told:
            check.misses.append(texts[crossing.cause].format(*(number + 1 for number in crossing.faces)))
        told.add(crossing.cause)
