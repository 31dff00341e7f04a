"""Water-filling under cuts: inequalities ``cost @ x <= 1`` that every feasible x obeys."""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._jit.decorators import hot, kernel


class Cuts(NamedTuple):
    """Cut k charges the users ``user[start[k]:start[k + 1]]`` these costs per unit of rate.

    When it fills, it stops those whose cost is at least ``dear[k]``. Smaller costs may be noise.
    """

    start: Longs
    user: Ints
    cost: Floats
    dear: Floats


@hot
def _towards_full(cuts: Cuts, cut: int, weight: Floats, level: Floats, at: float) -> float:
    """One Newton step, from below, to the level at which a cut fills."""
    width, room = 0.0, 1.0
    for k in range(np.uint64(cuts.start[cut]), np.uint64(cuts.start[cut + 1])):
        user = np.uint32(cuts.user[k])
        share, rising = cuts.cost[k] * weight[user], level[user] > at
        width += share if rising else 0.0
        room -= 0.0 if rising else share * level[user]
    return max(at, room / width) if width > 0 else np.inf


@kernel
def fill_under_cuts(cuts: Cuts, weight: Floats, level: Floats) -> Floats:
    """Lower each user's ``level`` in place. Return the level where each cut stopped any, or 0."""
    count = len(cuts.dear)
    # A cut cannot fill below its key, which is corrected when it is the lowest.
    key, stopped_at = np.zeros(count), np.zeros(count)
    while count:
        cut = int(key.argmin())
        at = key[cut]
        if at == np.inf:
            break
        key[cut] = _towards_full(cuts, cut, weight, level, at)
        if key[cut] == at:
            key[cut] = np.inf
            for k in range(cuts.start[cut], cuts.start[cut + 1]):
                if cuts.cost[k] >= cuts.dear[cut] and level[cuts.user[k]] > at:
                    level[cuts.user[k]] = stopped_at[cut] = at
    return stopped_at
