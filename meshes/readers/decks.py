"""Input decks that include other files."""

import re
from itertools import count
from pathlib import Path

from ...common.errors import InputError
from ...common.limits import MAX_INCLUDE_DEPTH, MAX_INCLUDES, MAX_TEXT_BYTES, checked_count
from ...common.text import read_text
from .markup import beside


def expanded(path: Path, include: re.Pattern[str]) -> str:
    """A deck's text, with each match of `include` replaced by the file that its group "name" names."""
    files, size = count(), 0

    def text_of(file: Path, depth: int) -> str:
        nonlocal size
        if depth > MAX_INCLUDE_DEPTH:
            raise InputError(f"its includes nest more than {MAX_INCLUDE_DEPTH} deep. Check {file.name} for a circle")
        checked_count(next(files), "included files", MAX_INCLUDES)
        size = checked_count(size + file.stat().st_size, "bytes with its includes", MAX_TEXT_BYTES)

        def included(match: re.Match[str]) -> str:
            name = re.sub(r"\s*\n\s*", "", match["name"]).strip(" \"'")
            base = path if (path.parent / name.replace("\\", "/")).exists() else file
            return text_of(beside(base, name), depth + 1).rstrip("\n")

        return include.sub(included, read_text(file))

    return text_of(path, 0)
