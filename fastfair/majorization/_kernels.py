"""The oracles of Theorems 3.3 and 3.4, given the users in ascending ``order`` of cost."""

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._jit.decorators import kernel


@kernel
def cheapest_prefix(cost: Floats, order: Longs, j: int) -> Floats:
    """Give 0 to the costliest few, fewer than j, and equal amounts to the rest."""
    best, best_count, total = np.inf, 0, 0.0
    beyond = len(cost) - j
    for count in range(1, len(cost) + 1):
        total += cost[order[count - 1]]
        if count > beyond and total / (count - beyond) <= best:
            best, best_count = total / (count - beyond), count
    x = np.zeros(len(cost))
    for rank in range(best_count):
        x[order[rank]] = 1 / (best_count - beyond)
    return x


@kernel
def dearest_suffix(cost: Floats, j: int) -> Floats:
    """Put 1 on the costliest user, or 1/j on everyone."""
    dearest, total = 0, 0.0
    for user in range(len(cost)):
        total += cost[user]
        if cost[user] > cost[dearest]:
            dearest = user
    if total / j > cost[dearest]:
        return np.full(len(cost), 1 / j)
    x = np.zeros(len(cost))
    x[dearest] = 1.0
    return x


@kernel
def hand_out(order: Longs, sums: Floats) -> Floats:
    """Give the increments of the sums, from the first on, to users of descending cost."""
    x = np.empty(len(order))
    before = 0.0
    for rank in range(len(order)):
        x[order[len(order) - 1 - rank]] = max(sums[rank] - before, 0.0)
        before = sums[rank]
    return x
