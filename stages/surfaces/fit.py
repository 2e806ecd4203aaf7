"""One deformed surface a face, with the faces that were tangent kept so."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from ...cad.brep import Face
from ...common.arrays import Floats
from ...common.memo import Memo
from ...splines.bspline import Surface
from ...splines.extension import add_margin
from ..curves import Curves
from ..displacement import Deformation
from ..settings import FitSettings
from .face import FittedFace, fit_face, smooth_face, thin_face
from .face_data import FaceData
from .nets import ties_of, with_rings_of_knots
from .tangency import TANGENT_GOAL, Joint, firmer, joints_of, widest_angles

_TANGENCY_ROUNDS = 6
_TRIAL_ROUNDS = 3  # after these, a joint that has stopped closing is a crease of the FE result
_CREASED = 6.0  # degrees: a joint wider than this is given up once it stops closing
_NEARLY = 1.5  # degrees: a joint that is so nearly closed gets every round
_CLOSING = 0.8  # of its angle in the round before
_HOPELESS = 3.0  # times the allowed error: a face that misses by more will be divided, so its joints can wait

Refit = Callable[[FaceData, FittedFace, Sequence[Joint], Sequence[Face], Collection[int]], FittedFace]


@dataclass(frozen=True, eq=False)
class Surfaces:
    """The fitted faces, the worst angle in degrees between faces that were tangent, and the use of each tool."""

    faces: tuple[FittedFace, ...]
    tangent_angle: float
    tools: Mapping[str, int]


def control_points(face: Face) -> int:
    """The size of a face's net; 0 for a primitive."""
    return face.surface.points.size // 3 if isinstance(face.surface, Surface) else 0


def fit_surfaces(deformation: Deformation, curves: Curves, settings: FitSettings, memo: Memo) -> Surfaces:
    """Rebuild every face of the layout that `memo` does not hold, between the deformed curves."""
    data = [FaceData(deformation, curves, number) for number in range(len(deformation.layout.brep.faces))]
    found = memo.map("surface", partial(_first, data, settings), range(len(data)), (item.key for item in data))
    fitted = [fit.numbered_as(item.face) for fit, item in zip(found, data, strict=True)]
    joints = joints_of(deformation.layout, curves, memo)
    joints = [joint for joint in joints if not any(fitted[number].failure for number in joint.faces)]
    angles, before = _angles(joints, fitted, memo), np.full(len(joints), np.inf)
    for done in range(1, _TANGENCY_ROUNDS + 1):
        if not (opened := (angles > TANGENT_GOAL) & (angles < _CLOSING * before)).any():
            break
        if done > 1:
            joints = firmer(joints, opened, deformation, memo)
        moving = _free(fitted, list(compress(joints, opened)), settings, done >= _TRIAL_ROUNDS)
        fitted = _again(smooth_face, data, fitted, joints, moving, memo)
        on_trial = (done == 1) | (angles <= _CREASED) & (done < _TRIAL_ROUNDS) | (angles <= _NEARLY)
        angles, before = _angles(joints, fitted, memo), np.where(on_trial, np.inf, angles)
    sound = {k for k, fit in enumerate(fitted) if control_points(fit.face) and fit.excess <= 1 and not data[k].is_refit}
    if settings.method != "iterative":  # the paper's net stays as its iteration leaves it
        fitted = _again(thin_face, data, fitted, joints, sound, memo)
    angles = _angles(joints, fitted, memo)

    lifted = sum(isinstance(item.face.surface, Surface) and min(item.face.surface.degrees) < 3 for item in data)
    tools = Counter(refine=lifted + sum(fit.refinements for fit in fitted))
    fitted = [replace(fit, face=with_rings_of_knots(fit.face)) if fit.face.seams else fit for fit in fitted]
    if settings.margin > 0:
        fitted = [_with_margin(item, fit, settings.margin, tools) for item, fit in zip(data, fitted, strict=True)]
    return Surfaces(tuple(fitted), float(angles.max(initial=0)), tools)


def _first(data: Sequence[FaceData], settings: FitSettings, number: int) -> FittedFace:
    return fit_face(data[number], settings)


def _angles(joints: Sequence[Joint], fitted: Sequence[FittedFace], memo: Memo) -> Floats:
    return widest_angles(joints, [fit.face for fit in fitted], memo)


def _free(fitted: Sequence[FittedFace], opened: Sequence[Joint], settings: FitSettings, both: bool) -> set[int]:
    """The faces to fit again. One keeps its type in a small deformation, and at first (not `both`) beside a spline."""
    opened = [joint for joint in opened if all(fitted[number].excess <= _HOPELESS for number in joint.faces)]
    splines = {n for joint in opened for n in joint.faces if isinstance(fitted[n].face.surface, Surface)}
    pairs = () if settings.small else (joint.faces for joint in opened if both or splines.isdisjoint(joint.faces))
    return splines.union(*pairs)


def _again(
    task: Refit,
    data: Sequence[FaceData],
    fitted: Sequence[FittedFace],
    joints: Sequence[Joint],
    moving: Collection[int],
    memo: Memo,
) -> list[FittedFace]:
    """The faces after a task on each of the `moving` ones, which holds both sides of its joints to one normal."""
    faces, held, numbers = [fit.face for fit in fitted], defaultdict(list), sorted(moving)
    for joint in joints:
        for number in joint.faces:
            held[number].append(joint)
    keys = ((data[n].key, faces[n].surface, [joint.targets_key(faces, moving) for joint in held[n]]) for n in numbers)
    items = [(n, fitted[n], held[n]) for n in numbers]
    found = memo.map(task.__name__, partial(_one_again, task, data, faces, moving), items, keys)
    changed = dict(zip(numbers, found, strict=True))
    return [changed[n].numbered_as(faces[n]) if n in changed else fit for n, fit in enumerate(fitted)]


def _one_again(
    task: Refit,
    data: Sequence[FaceData],
    faces: Sequence[Face],
    moving: Collection[int],
    item: tuple[int, FittedFace, Sequence[Joint]],
) -> FittedFace:
    number, old, joints = item
    return task(data[number], old, joints, faces, moving)


def _with_margin(data: FaceData, fit: FittedFace, margin: float, tools: Counter[str]) -> FittedFace:
    """The face on a surface that runs on by `margin` mm beyond each side that is no seam and no pole."""
    surface, ties = fit.face.surface, ties_of(data)
    if not isinstance(surface, Surface):
        return fit
    for axis, name in enumerate("uv"):
        for end in (0, -1):
            if ties.closed[axis] is None and (axis, end) not in ties.poles:
                surface = add_margin(surface, f"{name}{-end}", margin)
                tools["extend"] += 1
    return replace(fit, face=replace(fit.face, surface=surface))
