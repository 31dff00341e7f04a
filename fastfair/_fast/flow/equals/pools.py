"""Pools of users, and the water-filling that shares out what each pool has."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Bools, Floats, Longs
from fastfair._fast.flow.equals import params
from fastfair._fast.symmetry import Hashes, numbered
from fastfair._jit.decorators import kernel
from fastfair._jit.sums import plus


class Pools(NamedTuple):
    """Pool p has the users ``user[start[p]:start[p + 1]]``, in rising order."""

    start: Longs
    user: Longs

    def numbers(self) -> Longs:
        """The pool of each entry of ``user``."""
        return np.repeat(np.arange(len(self.start) - 1), self.start[1:] - self.start[:-1])

    def only(self, kept: Bools) -> Pools:
        """The same pools, with only the users that are kept."""
        chosen = np.flatnonzero(kept[self.user])
        return Pools(np.searchsorted(chosen, self.start), self.user[chosen])


@kernel
def pools_by(key: Hashes) -> Pools:
    """The users that have their key in common with another. The key 0 is no key."""
    number, count = numbered(key)
    size = np.zeros(count, np.int64)
    for user in range(len(key)):
        size[number[user]] += key[user] != 0
    start, place, pools = np.zeros(count + 1, np.int64), np.empty(count, np.int64), 0
    for each in range(count):
        if size[each] > 1:
            place[each], start[pools + 1] = start[pools], start[pools] + size[each]
            pools += 1
    users = np.empty(start[pools], np.int64)
    for user in range(len(key)):
        if size[number[user]] > 1:
            users[place[number[user]]] = user
            place[number[user]] += 1
    return Pools(start[: pools + 1], users)


@kernel
def water_fill(pools: Pools, weight: Floats, limit: Floats, rate: Floats) -> tuple[Floats, Bools]:
    """The rates once each pool is shared per unit of weight under the limits; and who takes part.

    Those who stay at their limit take no part, and neither does a pool that is shared so already.
    """
    target, moves = rate.copy(), np.zeros(len(rate), np.bool_)
    capped = np.zeros(len(rate), np.bool_)
    for pool in range(len(pools.start) - 1):
        users, level, rising = pools.user[pools.start[pool] : pools.start[pool + 1]], 0.0, True
        while rising:
            volume = width = lost_volume = lost_width = 0.0
            for user in users:
                if not capped[user]:
                    volume, lost_volume = plus(volume, lost_volume, rate[user])
                    width, lost_width = plus(width, lost_width, weight[user])
                elif rate[user] < limit[user] * (1 - params.SAME):
                    volume, lost_volume = plus(volume, lost_volume, rate[user] - limit[user])
            level, rising = max(level, volume / width) if width else np.inf, False
            for user in users:
                if not capped[user] and max(limit[user], rate[user]) <= level * weight[user]:
                    capped[user] = rising = True
        changes = False
        for user in users:
            moves[user] = not capped[user] or rate[user] < limit[user] * (1 - params.SAME)
            if moves[user]:
                target[user] = limit[user] if capped[user] else level * weight[user]
                changes |= abs(target[user] - rate[user]) > params.SAME * target[user]
        if not changes:
            for user in users:
                target[user], moves[user] = rate[user], False
    return target, moves


@kernel
def levelled(share: Floats, order: Longs) -> Floats:
    """Shares, given with their rising order, of which those that differ by rounding are equal."""
    level, lowest, before = np.empty(len(share)), -1.0, -1.0
    for user in order:
        here = share[user]
        if here > min(before * (1 + params.AT_LIMIT), lowest * (1 + params.MOST_LEVELLING)):
            lowest = here
        level[user], before = lowest, here
    return level
