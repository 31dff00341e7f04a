"""Water-filling: exact max-min fairness where every user has one column."""

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._fast.flow import params
from fastfair._fast.flow.kernels.data import FlowData
from fastfair._jit.decorators import hot, internal, kernel
from fastfair._jit.intrinsics import prefetch

# A sum that subtraction has shrunk by this factor has lost digits, and is added up again.
_CANCELLED = 1e-3


@internal
def _users_by_row(data: FlowData) -> tuple[Longs, Ints, Floats, Floats]:
    """The transposed columns as (start, user, use), and each row's use per unit of share."""
    _, start, row, use = data.columns
    rows, plain = len(data.capacity), len(use) == 0
    first = np.zeros(rows + 2, np.int64)
    for k in range(len(row)):
        first[np.uint32(row[k] + 2)] += 1
    for r in range(rows):
        first[r + 2] += first[r + 1]
    member, member_use, width = np.empty(len(row), np.int32), np.empty(len(use)), np.zeros(rows)
    for user in range(len(data.weight)):
        weight = data.weight[user]
        for k in range(np.uint64(start[user]), np.uint64(start[user + 1])):
            place = np.uint64(first[np.uint32(row[k] + 1)])
            first[np.uint32(row[k] + 1)] += 1
            member[place] = user
            width[np.uint32(row[k])] += weight * (1.0 if plain else use[k])
            if not plain:
                member_use[place] = use[k]
    return first, member, member_use, width


@hot
def _sink(key: Floats, heap: Longs, size: np.int64, hole: np.int64) -> None:
    moved = heap[hole]
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += child + 1 < size and key[heap[child + 1]] < key[heap[child]]
        if key[heap[child]] >= key[moved]:
            break
        heap[hole], hole = heap[child], child
    heap[hole] = moved


@hot
def _withdraw(data: FlowData, stopped: Ints, rate: Floats, spare: Floats, width: Floats) -> None:
    """Take stopped users off their rows. They lie far apart in memory, so look ahead."""
    _, start, row, use = data.columns
    plain, last = len(use) == 0, len(stopped) - 1
    for place in range(len(stopped)):
        prefetch(start, stopped[min(place + 2 * params.USERS_AHEAD, last)])
        ahead = np.uint32(stopped[min(place + params.USERS_AHEAD, last)])
        prefetch(row, start[ahead])
        prefetch(row, start[ahead + 1] - 1)
        user = np.uint32(stopped[place])
        own_rate, own_weight = rate[user], data.weight[user]
        for k in range(np.uint64(start[user]), np.uint64(start[user + 1])):
            amount = 1.0 if plain else use[k]
            spare[np.uint32(row[k])] -= own_rate * amount
            width[np.uint32(row[k])] -= own_weight * amount


@kernel
def fill_evenly(data: FlowData, by_demand: Longs) -> tuple[Floats, Floats]:
    """The rates, and the share at which each row stopped a user, or inf.

    ``by_demand`` lists the users that have a demand, by rising demand / weight. A row's key in the
    heap is a share at which it cannot yet have filled. It is corrected when it comes to the top.
    """
    weight, rows, plain = data.weight, len(data.capacity), len(data.columns.use) == 0
    first, member, member_use, width = _users_by_row(data)
    spare, summed = data.capacity.copy(), width.copy()
    rate, row_share = np.empty(len(weight)), np.empty(rows)
    rising = np.ones(len(weight), np.bool_)
    key, heap, size = np.empty(rows), np.empty(rows, np.int64), np.int64(0)
    for r in range(rows):
        row_share[r] = np.inf
        if spare[r] > 0 and width[r] > 0:
            key[r], heap[size] = spare[r] / width[r], r
            size += 1
    for hole in range(size // 2 - 1, -1, -1):
        _sink(key, heap, size, np.int64(hole))

    stopped, sated = np.empty(len(weight), np.int32), 0
    while size or sated < len(by_demand):
        share, count = key[heap[0]] if size else np.inf, 0
        while sated < len(by_demand):
            user = by_demand[sated]
            if data.demand[user] / weight[user] > share:
                break
            sated += 1
            if rising[user]:
                rate[user], rising[user], stopped[count] = data.demand[user], False, user
                count += 1
        if size and not count:
            r = heap[0]
            if width[r] < _CANCELLED * summed[r]:
                total = 0.0
                for k in range(first[r], first[r + 1]):
                    total += (
                        rising[member[k]] * weight[member[k]] * (1.0 if plain else member_use[k])
                    )
                width[r] = summed[r] = total
            if width[r] > 0 and spare[r] / width[r] > share:
                key[r] = spare[r] / width[r]
            else:
                for k in range(first[r], first[r + 1] if width[r] > 0 else 0):
                    user = member[k]
                    if rising[user]:
                        rate[user], rising[user], stopped[count] = share * weight[user], False, user
                        row_share[r] = share
                        count += 1
                size -= 1
                heap[0] = heap[size]
            _sink(key, heap, size, np.int64(0))
        _withdraw(data, stopped[:count], rate, spare, width)
    return rate, row_share
