"""What OpenCascade's reader would leave out of a STEP file without a word."""

import re
from collections import Counter
from collections.abc import Iterable

_ENTITY = re.compile(rb"#(\d+)\s*=\s*(\w*)\s*\(((?:[^';]++|'[^']*+')*+);")
_TEXT = re.compile(rb"'[^']*'|/\*.*?\*/", re.DOTALL)
_SOLIDS = (b"MANIFOLD_SOLID_BREP", b"BREP_WITH_VOIDS")
_FACES = (b"ADVANCED_FACE", b"FACE_SURFACE")


class Contents:
    """The solids and faces that the text of a STEP file states, and the first entity that they need but it lacks."""

    def __init__(self, text: bytes) -> None:
        entities = {int(number): (kind, rest) for number, kind, rest in _ENTITY.findall(_TEXT.sub(b"''", text))}
        listed = [rest for kind, rest in entities.values() if b"SHAPE_REPRESENTATION" in (kind or rest)]
        items = _references(listed)
        bodies = (*_SOLIDS, b"SHELL_BASED_SURFACE_MODEL")
        wanted = {number for number in items if number in entities and entities[number][0] in bodies}
        reached, missing = set(), items - entities.keys()
        while wanted:
            reached |= wanted
            missing |= wanted - entities.keys()
            wanted = _references(entities[number][1] for number in wanted & entities.keys()) - reached
        kinds = Counter(entities[number][0] for number in reached & entities.keys())
        self.solids, self.faces = (sum(kinds[kind] for kind in group) for group in (_SOLIDS, _FACES))
        self.missing: int | None = min(missing, default=None)


def _references(texts: Iterable[bytes]) -> set[int]:
    return {*map(int, re.findall(rb"#(\d+)", b" ".join(texts)))}
