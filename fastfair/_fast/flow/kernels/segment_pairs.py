"""Swaps: many users that choose between the same two stretches of path move as one.

A user whose rate is settled, and which has two paths, can only shift flow between them. What that
does to the rows is the difference of the paths, and whole regions of a network share one
difference. Equal differences are found by a sum of random numbers over the rows. Should two
differ all the same, only one round suffers: each survey adds up the loads and draws the numbers
afresh.
"""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._fast.flow.kernels.data import Flows, Layout, grown_ints
from fastfair._fast.flow.kernels.duals import Market, load_row, shifted
from fastfair._jit.decorators import hot, hot_inlined, internal
from fastfair._jit.intrinsics import prefetch
from fastfair._jit.random import scrambled


class Pairs(NamedTuple):
    """``ends`` has each pair's source (-1 for fixed columns) and its two routes or columns."""

    key: Longs
    ends: Ints


class Swaps(NamedTuple):
    """Swap s moves flow off the rows ``start[2s]:start[2s + 1]``, and onto the next range.

    ``room[2s]`` is the flow that could still move, and ``room[2s + 1]`` what could move back.
    Sweeps take the swaps in the random ``order``.
    """

    order: Ints
    start: Longs
    row: Ints
    room: Floats
    room_before: Floats
    of_pair: Ints


@internal
def merge_pairs(layout: Layout, flows: Flows, pairs: Pairs, count: int, salt: int) -> Swaps:
    """The distinct swaps among the first ``count`` pairs."""
    size = 16
    while size < 2 * count:
        size *= 2
    slots, of_pair, leader = (
        np.zeros(size, np.int32),
        np.empty(count, np.int32),
        np.empty(count, np.int32),
    )
    keys, distinct = np.empty(count, np.int64), 0
    for pair in range(count):
        key = pairs.key[pair]
        slot = (key >> 8) & (size - 1)
        while slots[slot] and keys[slots[slot] - 1] != key:
            slot = (slot + 1) & (size - 1)
        if not slots[slot]:
            keys[distinct], leader[distinct] = key, pair
            slots[slot] = distinct = distinct + 1
        of_pair[pair] = slots[slot] - 1

    room = np.zeros(2 * distinct)
    for pair in range(count):
        flow = flows.column if pairs.ends[pair, 0] < 0 else flows.routes.flow
        room[2 * of_pair[pair]] += flow[pairs.ends[pair, 1]]
        room[2 * of_pair[pair] + 1] += flow[pairs.ends[pair, 2]]

    row, start = np.empty(0, np.int32), np.zeros(2 * distinct + 1, np.int64)
    surplus = np.zeros(len(layout.capacity), np.int32)
    scratch = np.empty((2, _longest(layout)), np.int32)
    for swap in range(distinct):
        used = start[2 * swap]
        if used + scratch.size > len(row):
            # The first few swaps show how long the others will be.
            expected = used * distinct // swap if 64 * swap > distinct else used + distinct
            row = grown_ints(row, used, expected + scratch.size)
        _difference(layout, flows, pairs, leader[swap], scratch, surplus, row, start, 2 * swap)
    order = scrambled(distinct, salt, 1)
    return Swaps(order, start, row[: start[-1]], room, room.copy(), of_pair)


@hot
def _longest(layout: Layout) -> int:
    longest, start = len(layout.graph.start), layout.columns.start
    for column in range(len(start) - 1):
        longest = max(longest, start[column + 1] - start[column])
    return longest


@hot_inlined
def _difference(
    layout: Layout,
    flows: Flows,
    pairs: Pairs,
    pair: int,
    scratch: Ints,
    surplus: Ints,
    out: Ints,
    ends: Longs,
    side: int,
) -> None:
    """Append the rows that only the first path has, then those that only the second has."""
    first, second, source = pairs.ends[pair, 1], pairs.ends[pair, 2], pairs.ends[pair, 0]
    n_first = n_second = 0
    if source < 0:
        start, row = layout.columns.start, layout.columns.row
        n_first, n_second = start[first + 1] - start[first], start[second + 1] - start[second]
        for k in range(n_first):
            scratch[0, k] = row[start[first] + k]
        for k in range(n_second):
            scratch[1, k] = row[start[second] + k]
    else:
        routes, base = flows.routes, flows.routes.step_start[source]
        first, second = routes.end[first], routes.end[second]
        arc, parent = routes.arc, routes.parent
        while arc[np.uint64(base + first)] == arc[np.uint64(base + second)] >= 0:
            first, second = parent[np.uint64(base + first)], parent[np.uint64(base + second)]
        # A step comes after its parent, so the later of two cannot be their common ancestor.
        while first != second:
            later = first > second
            at = np.uint64(base + (first if later else second))
            row_here = layout.graph.row[np.uint32(arc[at])]
            scratch[np.uint32(not later), np.uint32(n_first if later else n_second)] = row_here
            n_first, n_second = n_first + later, n_second + (not later)
            first, second = (parent[at], second) if later else (first, parent[at])
    for k in range(n_first):
        surplus[np.uint32(scratch[0, k])] += 1
    for k in range(n_second):
        surplus[np.uint32(scratch[1, k])] -= 1
    size = np.uint64(ends[side])
    for k in range(n_first):
        out[size] = here = np.uint32(scratch[0, k])
        only = surplus[here] > 0
        surplus[here] -= only
        size += np.uint64(only)
    ends[side + 1] = size
    for k in range(n_second):
        out[size] = here = np.uint32(scratch[1, k])
        only = surplus[here] < 0
        surplus[here] += only
        size += np.uint64(only)
    ends[side + 2] = size


@hot
def sweep_swaps(swaps: Swaps, market: Market) -> float:
    """One Newton step for each swap. Return the cost that it found on the dearer sides."""
    start, row, room = swaps.start, swaps.row, swaps.room
    price, steepness = market.price, market.steepness
    regret = 0.0
    order, last = swaps.order, len(swaps.order) - 1
    for turn in range(len(order)):
        far, near = 2 * order[min(turn + 8, last)], 2 * order[min(turn + 4, last)]
        prefetch(start, far)
        prefetch(room, far)
        for line in range(4):
            prefetch(row, start[near] + 16 * line)
        side = 2 * order[turn]
        begin, middle, end = (
            np.uint64(start[side]),
            np.uint64(start[side + 1]),
            np.uint64(start[side + 2]),
        )
        gain = curvature = steepest = 0.0
        for k in range(begin, end):
            here = np.uint32(row[k])
            gain += price[here] if k < middle else -price[here]
            curvature += price[here] * steepness[here]
            steepest = max(steepest, steepness[here])
        giver = side + (gain < 0)
        if room[giver] == 0 or not curvature > 0:
            continue
        regret += abs(gain) * room[giver]
        amount = shifted(abs(gain) / curvature, room[giver], steepest)
        room[giver] -= amount
        room[giver ^ 1] += amount
        amount = -amount if gain < 0 else amount
        for k in range(begin, end):
            load_row(market, np.uint32(row[k]), -amount if k < middle else amount)
    return regret


@hot
def share_out(swaps: Swaps, pairs: Pairs, flows: Flows) -> None:
    """Pass each swap's net move on to its pairs, whole users first, so that few stay split."""
    room, left = swaps.room, swaps.room_before
    for side in range(len(room)):
        left[side] = np.inf if room[side] == 0 else max(left[side] - room[side], 0.0)
    for pair in range(len(swaps.of_pair)):
        side = 2 * swaps.of_pair[pair]
        flow = flows.column if pairs.ends[pair, 0] < 0 else flows.routes.flow
        first, second = pairs.ends[pair, 1], pairs.ends[pair, 2]
        forth, back = min(left[side], flow[first]), min(left[side + 1], flow[second])
        left[side] -= forth
        left[side + 1] -= back
        flow[first] = flow[first] - forth + back
        flow[second] = flow[second] - back + forth
