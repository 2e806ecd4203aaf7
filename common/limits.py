"""Limits on what a result file may hold or declare. They lie well above real use, and stop a damaged file early."""

from .errors import InputError

MAX_FILE_BYTES = 64 * 2**30
MAX_TEXT_BYTES = 4 * 2**30  # A job, a table or a deck, which is decoded whole.
MAX_ARRAY_BYTES = 16 * 2**30  # One array, after unpacking.
MAX_COUNT = 500_000_000  # Nodes, elements or values of one block.
MAX_STEPS = 100_000
MAX_INCLUDE_DEPTH = 16
MAX_INCLUDES = 10_000
MAX_COORDINATE = 1e15  # Also of a displacement, in the file's units.


def checked_count(count: int, what: str, limit: int = MAX_COUNT) -> int:
    """A count that a file declares, refused before anything of that size is made."""
    if not 0 <= count <= limit:
        raise InputError(f"it declares {count:,} {what}, and the limit is {limit:,}. Check that it is not damaged")
    return int(count)
