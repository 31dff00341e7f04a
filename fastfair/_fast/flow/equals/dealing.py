"""Dealing a pool's paths out to its members by the north-west corner rule.

Few paths are split, so p paths and m members need about p + m − 1 routes, not p × m.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._fast.flow.equals import params
from fastfair._fast.symmetry import Hashes, mixed
from fastfair._jit.decorators import hot_inlined, kernel
from fastfair._jit.sums import plus


class Members(NamedTuple):
    """Pool p has the members ``start[p]:start[p + 1]``, who share it in proportion to ``claim``."""

    start: Longs
    claim: Floats


class Hands(NamedTuple):
    """Member ``member[k]`` gets ``amount[k]`` of the path ``path[k]``."""

    member: Longs
    path: Longs
    amount: Floats


def deal(pool: Longs, key: Hashes, flow: Floats, members: Members) -> Hands:
    """Paths with equal keys are one. The keys fix the order, so that it outlasts small changes."""
    return _deal(np.lexsort((key, pool)), pool, key, flow, members)


@kernel
def path_keys(parent: Ints, node: Ints) -> Hashes:
    """For each step of a forest, a hash of the links that lead to it, without their direction."""
    key = np.zeros(len(parent), np.uint64)
    for step in range(len(parent)):
        if parent[step] >= 0:
            key[step] = key[parent[step]] + link_key(node[parent[step]], node[step])
    return key


@hot_inlined
def link_key(one: int, other: int) -> np.uint64:
    return mixed(mixed(one) + mixed(other))


@kernel
def _deal(order: Longs, pool: Longs, key: Hashes, flow: Floats, members: Members) -> Hands:
    start, claim = members
    # A hand ends a path or a member, or is the first half of a split that avoids a sliver.
    size = 2 * len(order) + 3 * len(claim)
    hands = Hands(np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size))
    path, left = np.empty(len(order), np.int64), np.empty(len(order))
    lost = np.empty(len(order))
    count = place = 0
    while place < len(order):
        here, paths = pool[order[place]], 0
        total = claims = lost_total = lost_claims = 0.0
        while place < len(order) and pool[order[place]] == here:
            if not paths or key[order[place]] != key[path[paths - 1]]:
                path[paths], left[paths], lost[paths] = order[place], 0.0, 0.0
                paths += 1
            k = paths - 1
            left[k], lost[k] = plus(left[k], lost[k], flow[order[place]])
            total, lost_total = plus(total, lost_total, flow[order[place]])
            place += 1
        first, last = start[here], start[here + 1] - 1
        largest = last
        for member in range(last, first - 1, -1):
            claims, lost_claims = plus(claims, lost_claims, claim[member])
            if claim[member] > claim[largest]:
                largest = member
        # Each member takes its share of what is left, so rounding errors do not pile up on one.
        # Dealing from both ends leaves the last of them to the member who feels them least.
        for member, step, at in ((first, 1, 0), (last, -1, paths - 1)):
            while member != largest:
                rate = wanted = total * (claim[member] / claims)
                while 0 <= at < paths and left[at] == 0:
                    at += step
                k, may_split = at, True
                while 0 <= k < paths and wanted > params.SAME * rate:
                    amount, miss = min(wanted, left[k]), abs(wanted - left[k])
                    if miss <= params.SAME * rate:
                        amount = left[k]
                    elif miss < params.SLIVER * rate and may_split:
                        amount, may_split = amount / 2, False
                    if amount > 0:
                        hands.member[count], hands.path[count] = member, path[k]
                        hands.amount[count] = amount
                        count += 1
                    total, lost_total = plus(total, lost_total, -amount)
                    if amount == left[k]:
                        left[k] = 0.0
                    else:
                        left[k], lost[k] = plus(left[k], lost[k], -amount)
                    wanted, k = wanted - amount, k + step
                claims, lost_claims = plus(claims, lost_claims, -claim[member])
                member += step
        for k in range(paths):
            if left[k] > 0:
                hands.member[count], hands.path[count] = largest, path[k]
                hands.amount[count] = left[k]
                count += 1
    return Hands(hands.member[:count], hands.path[:count], hands.amount[:count])
