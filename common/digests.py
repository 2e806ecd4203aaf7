"""Hashes of data by content."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import issparse

_SEQUENCES = list, tuple
_PLAIN = str, int, float, type(None)  # told apart sooner than by the abstract classes

_known: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def digest(*values: Any) -> str:
    """A hash of arrays, bytes and plain values, also inside dataclasses and containers.

    A frozen dataclass that compares by identity is hashed only once, so its arrays must not change in place.
    """
    pieces: list[bytes] = []
    _feed(values, pieces)
    return hashlib.sha256(b"".join(pieces)).hexdigest()


def _feed(value: Any, pieces: list[bytes]) -> None:
    if isinstance(value, np.ndarray):
        pieces += f"{value.shape}{value.dtype.str}".encode(), value.tobytes()
    elif isinstance(value, _SEQUENCES):
        pieces.append(b"[%d" % len(value))
        for item in value:
            _feed(item, pieces)
    elif hasattr(value, "__dataclass_fields__"):
        pieces.append(_of_dataclass(value).encode())
    elif isinstance(value, bytes):
        pieces.append(value)
    elif not isinstance(value, _PLAIN) and isinstance(value, Mapping):
        _feed(list(value.items()), pieces)
    elif not isinstance(value, _PLAIN) and issparse(value):
        _feed((value.data, value.indices, value.indptr), pieces)
    else:
        pieces.append(f"{value!r};".encode())


def _of_dataclass(value: Any) -> str:
    lasting = value.__dataclass_params__.frozen and not value.__dataclass_params__.eq
    if lasting and (known := _known.get(value)):
        return known
    found = digest(*(getattr(value, field.name) for field in fields(value)))
    if lasting:
        _known[value] = found
    return found
