"""Which of a result's fields is the displacement."""

import difflib
import re
from functools import partial

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from .mesh import Field, Frame

_NAMED = re.compile(
    r"displace|deplace|déplace|verschieb|desplaz|spostam|(?<![a-z])(disp|displ|disps|depl|u|uvw|ut|ougv1)(?![a-z])"
    r"|deformation$|translation|deflection|depl$"
)
_LIKELY = re.compile(r"(solution|sol|uh|d|mode[ _]?shape|eigenvector)")
_OTHER = re.compile(
    r"reac|force|load|veloc|accel|rotat|incr|delta|resid|error|grad|rate|strain|stress|magn|imag|"
    r"(?<![a-z])(old|prev|previous|dot|dt|bc|rf[xyz]?|f[xyz]|u?r[xyz123]|rot[xyz])(?![a-z])"
)
_AXES = ("xyz", "123", "012")
_COMPONENT = re.compile(r"(.*?)[ _.:(\[-]*([xyz0-3])[)\]]?|([xyz])[ _-]+(.*)", re.IGNORECASE)


def _stacked(frames: tuple[Frame, ...]) -> Floats:
    return np.column_stack([frame.values() for frame in frames])


def _joined(parts: list[Field]) -> Field:
    steps = zip(*(part.frames for part in parts), strict=False)
    return Field(len(parts), [Frame(frames[0].time, partial(_stacked, frames), frames[0].eroded) for frames in steps])


def with_vectors(fields: dict[str, Field], plane: bool) -> dict[str, Field]:
    """The fields, with scalars such as disp_x, disp_y and disp_z joined into one named "disp_x, disp_y, disp_z".

    Two components are enough in a `plane` model.
    """
    groups: dict[str, dict[str, str]] = {}
    for name, field in fields.items():
        if field.components == 1 and (match := _COMPONENT.fullmatch(name)):
            groups.setdefault(name[: match.start(2)] if match[2] else name[1:], {})[(match[2] or match[3]).lower()] = (
                name
            )
    joined = dict(fields)
    for group in groups.values():
        choices = [*(("012",) if "0" in group else ()), *_AXES, *(("xy", "01", "12") if plane else ())]
        if axes := next((axes for axes in choices if set(axes) <= set(group)), None):
            names = [group[axis] for axis in axes]
            joined[", ".join(names)] = _joined([joined.pop(name) for name in names])
    return joined


def _stem(name: str) -> str:
    """A field's name in lower case, without the axis if it was joined from components."""
    first, *others = name.lower().split(", ")
    match = _COMPONENT.fullmatch(first) if others else None
    return (match[1] or match[4] or "") if match else name.lower()


def vector_names(fields: dict[str, Field], plane: bool) -> list[str]:
    """The fields with as many components as a displacement has, perhaps with rotations after it."""
    return [name for name, field in fields.items() if field.components in ((2, 3, 6) if plane else (3, 6, 7))]


def is_something_else(name: str) -> bool:
    """Whether a name says that its field is a reaction, a velocity or the like."""
    return bool(_OTHER.search(name.lower()))


def candidates(fields: dict[str, Field], plane: bool) -> list[str]:
    """The vector fields whose names say that they are displacements."""
    names = [name for name in vector_names(fields, plane) if not is_something_else(name)]
    return [n for n in names if _NAMED.search(_stem(n))] or [n for n in names if _LIKELY.fullmatch(_stem(n))]


def choose_field(fields: dict[str, Field], wanted: str | None, plane: bool) -> str | None:
    """The name of the displacement: the one `wanted`, else the only candidate. None if there is no candidate.

    Raises:
        InputError: if there are several candidates, or `wanted` is no vector field.
    """
    if wanted is None:
        found = candidates(fields, plane)
        if len(found) > 1:
            raise InputError(f"several fields could be the displacement: {listed(found)}. Name one with `field`")
        return found[0] if found else None
    tight = wanted.lower().replace(" ", "")
    found = [wanted] if wanted in fields else [n for n in fields if n.lower().replace(" ", "") == tight]
    found = found or [name for name in fields if _stem(name) == wanted.lower().rstrip("_")]
    if len(found) != 1:
        near = difflib.get_close_matches(wanted, fields, 1)
        hint = f"Did you mean {near[0]!r}? " if near else ""
        raise InputError(f"it has no field {wanted!r}. {hint}Its nodal fields are: {listed(list(fields))}")
    if fields[found[0]].components < (2 if plane else 3):
        count = fields[found[0]].components
        raise InputError(f"field {found[0]!r} has {count} component(s), and a displacement has 3. Name a vector field")
    return found[0]


def listed(names: list[str]) -> str:
    """Names for a message."""
    return ", ".join(map(repr, names[:20])) + (" and more" if len(names) > 20 else "") or "none"
