"""Rows of numbers in which each record says how long it is."""

from collections.abc import Callable

import numpy as np

from ...common.arrays import Ints
from ...common.errors import InputError


class CutOff(InputError):
    """The data end inside a record or a block."""

    def __init__(self, message: str = "it is truncated. Copy it or write it again") -> None:
        super().__init__(message)


def record_starts(words: Ints, count: int | None, key: int | slice, length: Callable[..., int]) -> Ints:
    """Where each of `count` records starts, or each record to the end. Runs of like records are found at once.

    Args:
        key: the place, or places, in a record of the words that fix its length.
        length: the length of a record, from those words.

    Raises:
        CutOff: if the words end too soon.
    """
    place = key if isinstance(key, slice) else slice(key, key + 1)
    starts, at, reach, left = [np.zeros(0, np.int64)], 0, 16, len(words) if count is None else count
    while left > 0 and (count is not None or at < len(words)):
        if at + place.stop > len(words):
            raise CutOff
        size = length(*map(int, words[at:][place]))
        if size < place.stop:
            raise InputError("a record has a negative length. The file is damaged")
        if not (fitting := min(left, reach, (len(words) - at) // size)):
            raise CutOff
        keys = words[at : at + fitting * size].reshape(fitting, size)[:, place]
        run = int(np.append(np.any(keys != keys[0], axis=1), True).argmax())
        starts.append(at + size * np.arange(run))
        at, left, reach = at + run * size, left - run, 4 * run
    return np.concatenate(starts)


def rows_at(words: Ints, starts: Ints, width: int) -> Ints:
    """(k, width) the words from each start on."""
    return words[starts[:, None] + np.arange(width)]
