"""How much a file may hold or imply. The manual states the same figures."""

from fastfair.errors import InputError

MAX_FILE_BYTES = 2**30  # on disk, and again after decompression
MAX_SAVED_BYTES = 2**33  # a saved result, unpacked
MAX_DEPTH = 64  # of nested lists or elements
MAX_NODES = 10_000_000
MAX_EMPTY = 1_000_000  # nodes, pairs, rows or columns that a file implies but says nothing of
MAX_ENTRIES = 100_000_000  # links, demands, or a matrix's rows, columns or entries


def check_count(count: int, limit: int, what: str, place: str) -> int:
    """Refuse a declared or implied count before any memory is set aside for it."""
    if count > limit:
        raise InputError(f"{place}: {count:,} {what} are above the limit of {limit:,}")
    return count


def too_deep(place: str) -> InputError:
    return InputError(f"{place}: the nesting is deeper than the limit of {MAX_DEPTH} levels")
