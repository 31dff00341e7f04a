"""Min-max of a covering in which each variable has a machine of its own, exactly.

All levels fall together. When a row has just its need, its variables stop there.
"""

import heapq
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Bools, Floats
from fastfair._fast.balance import params
from fastfair._fast.balance.kernels.cover_repair import CscMatrix
from fastfair._jit.decorators import hot, kernel


class Vessels(NamedTuple):
    """Each variable's machine: its weight, its level without the variable, and the most to add."""

    weight: Floats
    base_level: Floats
    upper: Floats


@kernel
def lowest_loads(by_row: CscMatrix, vessels: Vessels) -> Floats:
    """The variables' loads. Column r of ``by_row`` is row r, which needs 1."""
    weight, base_level, upper = vessels
    z, stopped = np.zeros(len(weight)), np.zeros(len(weight), np.bool_)
    # A row's level only falls as variables stop, so an old one in the heap is an upper bound.
    heap = [(-np.inf, r) for r in range(len(by_row.start) - 1)]
    level = np.inf
    while len(heap):
        r = heapq.heappop(heap)[1]
        lowest, rise = _tight_level(by_row, r, z, stopped, vessels)
        if rise == 0:
            continue
        if len(heap) and lowest + rise < -heap[0][0]:
            heapq.heappush(heap, (-(lowest + rise), r))
            continue
        rise = min(rise, level * (1 + params.ROUNDING) - lowest)
        level = min(level, lowest + rise)
        for entry in range(by_row.start[r], by_row.start[r + 1]):
            j = by_row.row[entry]
            if not stopped[j]:
                filled = weight[j] * max(rise - (base_level[j] - lowest), 0.0)
                z[j], stopped[j] = min(filled, upper[j]), True
    return z


@hot
def _tight_level(
    by_row: CscMatrix, r: int, z: Floats, stopped: Bools, vessels: Vessels
) -> tuple[float, float]:
    """The level at which a row has just its need: its lowest base, and the rise above that.

    They are kept apart because a rise can be tiny beside a base. A row that is met has none.
    """
    weight, base_level, upper = vessels
    first, last = by_row.start[r], by_row.start[r + 1]
    need, lowest, is_bounded = 1.0, np.inf, False
    for entry in range(first, last):
        j = by_row.row[entry]
        need -= by_row.value[entry] * z[j]
        is_bounded |= upper[j] < np.inf
        lowest = lowest if stopped[j] else min(lowest, base_level[j])
    if need <= params.ROUNDING or lowest == np.inf:
        return 0.0, 0.0
    # Newton's method from above, on a convex function that is linear in pieces. Variables that are
    # full at the rise so ``reached`` then count as constants, and it begins again.
    reached, rise = 0.0, np.inf
    while True:
        slope, offset, left = 0.0, need, need
        for entry in range(first, last):
            j, a = by_row.row[entry], by_row.value[entry]
            if stopped[j]:
                continue
            if weight[j] * (reached - (base_level[j] - lowest)) >= upper[j]:
                offset, left = offset - a * upper[j], left - a * upper[j]
            elif base_level[j] - lowest < rise:
                slope += a * weight[j]
                offset += a * weight[j] * (base_level[j] - lowest)
        if left <= params.ROUNDING or (slope == 0 and rise == np.inf):
            return lowest, reached
        if offset / slope < rise:
            rise = offset / slope
        elif rise > reached and is_bounded:
            reached, rise = rise, np.inf
        else:
            return lowest, rise
