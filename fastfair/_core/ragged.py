"""Groups of entries in one flat array. Group k has those from ``start[k]`` to ``start[k + 1]``."""

import numpy as np
from numpy.typing import NDArray

from fastfair._core.arrays import Floats, Ints, Longs


def offsets(sizes: NDArray[np.integer]) -> Longs:
    """Where each of some consecutive ranges begins, and where the last ends."""
    return np.concatenate(([0], np.cumsum(sizes, dtype=np.int64)))


def owners(start: NDArray[np.integer]) -> Longs:
    """Each entry's range."""
    return np.repeat(np.arange(len(start) - 1), start[1:] - start[:-1])


def ranks(sizes: NDArray[np.integer]) -> Longs:
    """Each entry's place within its range."""
    return np.arange(int(sizes.sum())) - np.repeat(offsets(sizes)[:-1], sizes)


def spans(start: Longs | Ints, chosen: Longs | Ints) -> tuple[Longs, Longs]:
    """For the ranges ``start[c]:start[c + 1]`` of the chosen c: each entry's range, and place."""
    sizes = start[chosen + 1] - start[chosen]
    which = np.repeat(np.arange(len(chosen)), sizes)
    return which, np.arange(len(which)) + (start[chosen] - (np.cumsum(sizes) - sizes))[which]


def group_sums(group: Ints | Longs, values: Floats) -> Floats:
    """``np.bincount`` of nonnegative values, to within about one rounding.

    A plain sum drifts over millions of equal terms, which all round the same way.
    """
    rough = np.bincount(group, values).astype(np.float64)
    if len(rough) == len(group):
        return rough
    # Adding and removing a power of two above the sum leaves leading digits that add up exactly.
    finite = np.where(np.isinf(values), 0.0, values)
    shift = np.ldexp(1.0, np.frexp(rough)[1])[group]
    leading = (finite + shift) - shift
    sums = np.bincount(group, leading) + np.bincount(group, finite - leading)
    return np.where(np.isinf(rough), np.inf, sums)
