"""Min-max of a covering in which each variable has a machine of its own, exactly.

All levels fall together. When a row has just its need, its variables stop there.
"""

import heapq

import numpy as np

from fastfair._core.arrays import Bools, Floats
from fastfair._fast.balance.kernels.matrices import CscMatrix
from fastfair._jit.decorators import hot, kernel

_ROUNDING = 1e-12


@kernel
def lowest_loads(by_row: CscMatrix, weight: Floats, base_level: Floats) -> Floats:
    """The variables' loads. Column r of ``by_row`` is row r, which needs 1."""
    z, stopped = np.zeros(len(weight)), np.zeros(len(weight), np.bool_)
    # A row's level only falls as variables stop, so an old one in the heap is an upper bound.
    heap = [(-np.inf, r) for r in range(len(by_row.start) - 1)]
    level = np.inf
    while len(heap):
        r = heapq.heappop(heap)[1]
        lowest, rise = _tight_level(by_row, r, z, stopped, weight, base_level)
        if rise == 0:
            continue
        if len(heap) and lowest + rise < -heap[0][0]:
            heapq.heappush(heap, (-(lowest + rise), r))
            continue
        rise = min(rise, level * (1 + _ROUNDING) - lowest)
        level = min(level, lowest + rise)
        for entry in range(by_row.start[r], by_row.start[r + 1]):
            j = by_row.row[entry]
            if not stopped[j]:
                z[j], stopped[j] = weight[j] * max(rise - (base_level[j] - lowest), 0.0), True
    return z


@hot
def _tight_level(
    by_row: CscMatrix, r: int, z: Floats, stopped: Bools, weight: Floats, base_level: Floats
) -> tuple[float, float]:
    """The level at which a row has just its need: its lowest base, and the rise above that.

    They are kept apart because a rise can be tiny beside a base. A row that is met has none.
    """
    first, last = by_row.start[r], by_row.start[r + 1]
    need, lowest = 1.0, np.inf
    for entry in range(first, last):
        j = by_row.row[entry]
        need -= by_row.value[entry] * z[j]
        lowest = lowest if stopped[j] else min(lowest, base_level[j])
    if need <= _ROUNDING or lowest == np.inf:
        return 0.0, 0.0
    rise = np.inf
    while True:  # Newton's method from above, on a convex function that is linear in pieces.
        slope, offset = 0.0, need
        for entry in range(first, last):
            j = by_row.row[entry]
            if not stopped[j] and base_level[j] - lowest < rise:
                slope += by_row.value[entry] * weight[j]
                offset += by_row.value[entry] * weight[j] * (base_level[j] - lowest)
        if not offset / slope < rise:
            return lowest, rise
        rise = offset / slope
