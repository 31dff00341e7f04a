"""Water-filling under cuts, with minimums but without groups.

A cut is looked at only when it may be the next to fill. A tree must follow each user in every cut,
which takes three times as long where cuts have thousands of users.
"""

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.flow.maxmin.cut_kernels import Cuts
from fastfair._fast.flow.policy.tree_kernels import schedule, tournament
from fastfair._jit.decorators import hot, kernel


@kernel
def fill_above(cuts: Cuts, weight: Floats, least: Floats, share: Floats) -> Floats:
    """Lower each user's ``share`` in place. It gets that or its ``least``, whichever is more.

    Returns the share at which each cut stopped any, or inf.
    """
    count = len(cuts.least_cost)
    # A cut cannot fill below its key, which is corrected when it is the lowest.
    key, stopped_at = np.full(max(count, 2), np.inf), np.full(count, np.inf)
    first = tournament(len(key))
    for cut in range(count):
        schedule(key, first, cut, 0.0)
    while key[first[1]] < np.inf:
        cut, at = first[1], key[first[1]]
        following = _towards_full(cuts, cut, weight, least, share, at)
        if following == at:
            following = np.inf
            for k in range(cuts.start[cut], cuts.start[cut + 1]):
                if cuts.cost[k] >= cuts.least_cost[cut] and share[cuts.user[k]] > at:
                    share[cuts.user[k]] = stopped_at[cut] = at
        schedule(key, first, cut, following)
    return stopped_at


@hot
def _towards_full(
    cuts: Cuts, cut: np.int64, weight: Floats, least: Floats, share: Floats, at: float
) -> float:
    """One Newton step from below. Users that would leave their minimum on the way rise at once."""
    entries = range(np.uint64(cuts.start[cut]), np.uint64(cuts.start[cut + 1]))
    width, room, next_start = 0.0, 1.0, np.inf
    for k in entries:
        user = np.uint32(cuts.user[k])
        use, low, high = cuts.cost[k] * weight[user], least[user], share[user]
        rising = (low <= at) & (at < high)
        width += use if rising else 0.0
        room -= 0.0 if rising else use * max(low, min(high, at))
        next_start = min(next_start, low if (at < low) & (low < high) else np.inf)
    if not width > 0:
        return next_start
    full = max(at, room / width)
    if full <= next_start:
        return full
    starting = 0.0
    for k in entries:
        user = np.uint32(cuts.user[k])
        starts = (at < least[user]) & (least[user] < min(full, share[user]))
        starting += cuts.cost[k] * weight[user] if starts else 0.0
    return max(next_start, at + (full - at) * width / (width + starting))
