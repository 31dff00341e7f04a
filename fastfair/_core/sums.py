"""Sums that stay accurate over millions of equal terms, which all round the same way."""

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs


def group_sums(group: Ints | Longs, values: Floats) -> Floats:
    """``np.bincount`` of nonnegative values, to within about one rounding."""
    rough = np.bincount(group, values).astype(np.float64)
    if len(rough) == len(group):
        return rough
    # Adding and removing a power of two above the sum leaves leading digits that add up exactly.
    finite = np.where(np.isinf(values), 0.0, values)
    shift = np.ldexp(1.0, np.frexp(rough)[1])[group]
    leading = (finite + shift) - shift
    sums = np.bincount(group, leading) + np.bincount(group, finite - leading)
    return np.where(np.isinf(rough), np.inf, sums)
