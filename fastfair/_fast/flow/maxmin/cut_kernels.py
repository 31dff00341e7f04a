"""Water-filling under cuts: inequalities ``cost @ x <= 1`` that every feasible x obeys."""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._fast.flow.kernels.data import FixedColumns, span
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
def towards_full(
    cuts: Cuts, cut: int, weight: Floats, share: Floats, at: float, room: float
) -> float:
    """One Newton step, from below, to the share at which a cut has no ``room`` left."""
    width = 0.0
    for k in range(np.uint64(cuts.start[cut]), np.uint64(cuts.start[cut + 1])):
        user = np.uint32(cuts.user[k])
        use, rising = cuts.cost[k] * weight[user], share[user] > at
        width += use if rising else 0.0
        room -= 0.0 if rising else use * share[user]
    return max(at, room / width) if width > 0 else np.inf


@hot
def _towards_full_above(
    cuts: Cuts, cut: int, weight: Floats, least: Floats, share: Floats, at: float
) -> float:
    """The same with minimums. Users that would leave theirs on the way rise at once."""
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


@hot
def sift_down(heap: Longs, key: Floats) -> None:
    """Restore the heap after the key of its first item has risen."""
    hole, item = 0, heap[0]
    while 2 * hole + 1 < len(heap):
        child = 2 * hole + 1
        if child + 1 < len(heap) and key[heap[child + 1]] < key[heap[child]]:
            child += 1
        if key[heap[child]] > key[item]:
            break
        heap[hole], hole = heap[child], child
    heap[hole] = item


@kernel
def fill_under_cuts(cuts: Cuts, weight: Floats, least: Floats, share: Floats) -> Floats:
    """Lower each user's ``share`` in place. Return the share where each cut stopped any, or 0.

    A user gets that or its ``least``, whichever is more. Those are empty if they would be all 0.
    """
    count = len(cuts.least_cost)
    # A cut cannot fill below its key, which is corrected when it is the lowest.
    key, stopped_at, heap = np.zeros(count), np.zeros(count), np.arange(count)
    while count and key[heap[0]] < np.inf:
        cut, at = heap[0], key[heap[0]]
        if len(least):
            key[cut] = _towards_full_above(cuts, cut, weight, least, share, at)
        else:
            key[cut] = towards_full(cuts, cut, weight, share, at, 1.0)
        if key[cut] == at:
            key[cut] = np.inf
            for k in range(cuts.start[cut], cuts.start[cut + 1]):
                if cuts.cost[k] >= cuts.least_cost[cut] and share[cuts.user[k]] > at:
                    share[cuts.user[k]] = stopped_at[cut] = at
        sift_down(heap, key)
    return stopped_at


@kernel
def least_uses(columns: FixedColumns, rows: int) -> Floats:
    """For each entry of a user's first column, the least use of its row by any of its columns."""
    user_start, start, row, use = columns
    least, used = np.zeros(len(row)), np.zeros(rows)
    for user in range(len(user_start) - 1):
        first = user_start[user]
        for column in range(first, user_start[user + 1]):
            for k in span(start, column):
                used[row[k]] += use[k] if len(use) else 1.0
            shared = False
            for k in span(start, first):
                least[k] = used[row[k]] if column == first else min(least[k], used[row[k]])
                used[row[k]] = 0.0  # A row that is listed twice counts once.
                shared |= least[k] > 0
            for k in span(start, column):
                used[row[k]] = 0.0
            if not shared:
                break
    return least


@kernel
def lower_gaps(
    cuts: Cuts, shares: Floats, floors: Floats, weight: Floats, rate: Floats, gaps: Floats
) -> None:
    """Lower each user's gap to what a cut proves at its share, where the floors sum to this."""
    for cut in range(len(shares)):
        spent = 0.0
        for k in span(cuts.start, cut):
            user = np.uint32(cuts.user[k])
            spent += cuts.cost[k] * min(rate[user], shares[cut] * weight[user])
        slack = max(1 - spent, 0.0)
        for k in span(cuts.start, cut):
            user = np.uint32(cuts.user[k])
            below = shares[cut] * weight[user] / rate[user] - 1
            gain = (slack / (cuts.cost[k] * floors[cut])) ** 2
            if slack / spent < gaps[user] and below < gaps[user] and gain < gaps[user]:
                gaps[user] = max(slack / spent, below, gain)
