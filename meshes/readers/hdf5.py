"""HDF5 files, through h5py, which is an optional extra."""

from pathlib import Path
from typing import Any

from ...common.arrays import Floats
from ...common.errors import InputError
from ...common.limits import MAX_ARRAY_BYTES, checked_count


def opened(path: Path) -> Any:
    """The file, open for reading."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        raise InputError(f"{path.name} is truncated, damaged or no HDF5 file. Copy it or write it again") from error


def values(dataset: Any, rows: Any = ()) -> Floats:
    """A dataset, or some of its rows, unless it declares more than the limit."""
    share = len(dataset) if isinstance(rows, int) else 1
    checked_count(dataset.nbytes // share, "bytes in an array", MAX_ARRAY_BYTES)
    return dataset[rows]


def stored(path: Path, name: str, rows: Any = ()) -> Floats:
    """The dataset of that name, or some of its rows."""
    with opened(path) as file:
        if name not in file:
            raise InputError(f"{path.name} has no array {name!r}. Check that the files come from one run")
        return values(file[name], rows)


def text(characters: Any) -> str:
    """A name from bytes or an array of characters, without its padding."""
    if isinstance(characters, str):
        return characters.strip()
    data = characters if isinstance(characters, bytes) else characters.tobytes()
    return data.split(b"\0")[0].decode(errors="replace").strip()
