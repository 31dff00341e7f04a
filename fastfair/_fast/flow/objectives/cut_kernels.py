"""Water-filling under cuts: inequalities ``cost @ x <= 1`` that every feasible x obeys."""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._jit.decorators import hot, kernel


class Cuts(NamedTuple):
    """Cut k charges the users ``user[start[k]:start[k + 1]]`` these costs per unit of rate.

    When it fills, it stops those whose cost is at least ``least_cost[k]``. Less may be noise.
    """

    start: Longs
    user: Ints
    cost: Floats
    least_cost: Floats


@hot
def _towards_full(cuts: Cuts, cut: int, weight: Floats, share: Floats, at: float) -> float:
    """One Newton step, from below, to the share at which a cut fills."""
    width, room = 0.0, 1.0
    for k in range(np.uint64(cuts.start[cut]), np.uint64(cuts.start[cut + 1])):
        user = np.uint32(cuts.user[k])
        use, rising = cuts.cost[k] * weight[user], share[user] > at
        width += use if rising else 0.0
        room -= 0.0 if rising else use * share[user]
    return max(at, room / width) if width > 0 else np.inf


@kernel
def fill_under_cuts(cuts: Cuts, weight: Floats, share: Floats) -> Floats:
    """Lower each user's ``share`` in place. Return the share where each cut stopped any, or 0."""
    count = len(cuts.least_cost)
    # A cut cannot fill below its key, which is corrected when it is the lowest.
    key, stopped_at = np.zeros(count), np.zeros(count)
    while count:
        cut = int(key.argmin())
        at = key[cut]
        if at == np.inf:
            break
        key[cut] = _towards_full(cuts, cut, weight, share, at)
        if key[cut] == at:
            key[cut] = np.inf
            for k in range(cuts.start[cut], cuts.start[cut + 1]):
                if cuts.cost[k] >= cuts.least_cost[cut] and share[cuts.user[k]] > at:
                    share[cuts.user[k]] = stopped_at[cut] = at
    return stopped_at
