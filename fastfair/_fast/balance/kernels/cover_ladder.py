"""Covering where each variable is its own machine's load, so machines need no prices of their own.

All variables climb one ladder: a unit of load costs the sum of the rungs' prices below it. A
variable whose worth lies between two such sums rests on a rung, and most of them rest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfair._core.arrays import Floats
from fastfair._fast.balance.kernels.cover_sweeps import (
    Columns,
    Rows,
    column_dot,
    open_row,
    row_cover,
)
from fastfair._fast.balance.kernels.machine_prices import (
    LOAD,
    MEMORY,
    PRESSURE,
    STIFFNESS,
    Pace,
    shuffled_blocks,
)
from fastfair._jit.decorators import hot, hot_inlined, kernel
from fastfair._jit.intrinsics import is_set

_FULL_SWEEP_EVERY = 4
_NEWTON_STEPS = 3
_ON_A_RUNG = 1e-12


class Ladder(NamedTuple):
    """Rung k charges ``price[k]`` for the load above ``height[k]``, and has ``room[k]`` for it.

    Loads stay between the first height and the last, which has no rung. A rung's stiffness is
    ``give`` times its price plus the ``cushion``; a ladder that does not give keeps its prices.
    ``charge[k]`` is what a unit costs just below ``height[k]``.
    """

    height: Floats
    room: Floats
    give: Floats
    cushion: Floats
    price: Floats
    price_sum: Floats
    market: Floats
    charge: Floats


class Climbers(NamedTuple):
    """The variables. ``place`` is 2k + 1 on rung k, and 2k just below it.

    Their mean over an epoch is z − lag / (rounds − warm_up).
    """

    weight: Floats
    z: Floats
    lag: Floats
    place: NDArray[np.uint32]


@kernel
def run_rounds(
    cover: Columns,
    climbers: Climbers,
    covered: Floats,
    rows: Rows,
    ladder: Ladder,
    need: float,
    stretches: bool,
    pace: Pace,
) -> int:
    """Sweep and reweight, and return the rounds done.

    If it ``stretches``, the rows' ``need`` moves to the most that the ladder has room for.
    """
    rounds, warm_up, margin, random, stop = pace
    count = len(climbers.z)
    for r in range(len(covered)):
        open_row(rows, r, covered[r], need)
    _open_ladder(ladder)
    awake, awake_count = np.empty(count, np.uint32), np.zeros(count, np.uint32)
    for done in range(rounds):
        late, counts = max(done - warm_up, 0), done >= warm_up
        starts, length = shuffled_blocks(count, random)
        for first in starts:
            if is_set(stop):
                return done
            if done % _FULL_SWEEP_EVERY == 0:
                awake_count[first] = min(length, count - first)
                for j in range(first, first + awake_count[first]):
                    awake[j] = j
            block = awake[first : first + awake_count[first]]
            awake_count[first] = _sweep(cover, block, climbers, late, rows.market, ladder, margin)
        rise = max(_rise_in_need(rows), -need / 2) if stretches else 0.0
        for r in range(len(covered)):
            has = row_cover(rows, r, need)
            rows.price[r] = max(rows.market[r, PRESSURE] + rise * rows.market[r, STIFFNESS], 0.0)
            rows.price_sum[r] += rows.price[r] * counts
            open_row(rows, r, has, need + rise)
        need += rise
        for k in range(len(ladder.price)):
            ladder.price[k] = max(ladder.market[k, PRESSURE], 0.0)
            ladder.price_sum[k] += ladder.price[k] * counts
        _open_ladder(ladder)
    return rounds


@hot
def _rise_in_need(rows: Rows) -> float:
    """The change of need that keeps the sum of the rows' prices."""
    rise = 0.0
    for attempt in range(_NEWTON_STEPS):
        excess = slope = 0.0
        for r in range(len(rows.price)):
            pressure = rows.market[r, PRESSURE] + rise * rows.market[r, STIFFNESS]
            pays = (pressure > 0) | ((attempt == 0) & (rows.price[r] > 0))
            excess += pressure * pays - rows.price[r]
            slope += rows.market[r, STIFFNESS] * pays
        if slope > 0:
            rise -= excess / slope
    return rise


@hot
def _open_ladder(ladder: Ladder) -> None:
    market = ladder.market
    for k in range(len(ladder.price)):
        stiffness = ladder.give[k] * (ladder.price[k] + ladder.cushion[k])
        market[k, STIFFNESS] = stiffness = max(stiffness, MEMORY * market[k, STIFFNESS])
        market[k, PRESSURE] = ladder.price[k] + stiffness * (market[k, LOAD] - ladder.room[k])
    _press(ladder, 0, 0.0)


@hot_inlined
def _press(ladder: Ladder, rungs: int, added: float) -> None:
    """Put load on the lowest rungs."""
    market, total = ladder.market, 0.0
    for k in range(len(market)):
        step = added * (k < rungs)
        market[k, LOAD] += step
        market[k, PRESSURE] += step * market[k, STIFFNESS]
        total += max(market[k, PRESSURE], 0.0)
        ladder.charge[k + 1] = total


@hot
def _sweep(
    cover: Columns,
    block: NDArray[np.uint32],
    climbers: Climbers,
    late: int,
    rows: Floats,
    ladder: Ladder,
    margin: float,
) -> int:
    """Adjust a block of variables. Moves those that stay awake to its front, and counts them."""
    kept, one = 0, np.uint64(1)
    for k in range(len(block)):
        j = np.uint64(block[k])
        worth = 0.0
        for entry in range(cover.start[j], cover.start[j + one]):
            worth += cover.value[entry] * max(rows[cover.row[entry], PRESSURE], 0.0)
        place = np.uint64(climbers.place[j])
        below, above = ladder.charge[place >> one], ladder.charge[(place + one) >> one]
        block[kept] = j
        kept += (worth < below * (1 + margin)) | (worth > above * (1 - margin))
        if (worth < below) | (worth > above):
            _climb(cover, j, worth, worth > above, climbers, late, rows, ladder)
    return kept


@hot_inlined
def _climb(
    cover: Columns,
    j: np.uint64,
    worth: float,
    up: bool,
    climbers: Climbers,
    late: int,
    rows: Floats,
    ladder: Ladder,
) -> None:
    """Newton's step on one variable, from rung to rung."""
    first, last = cover.start[j], cover.start[j + np.uint64(1)]
    bend = 0.0
    for entry in range(first, last):
        r, a = cover.row[entry], cover.value[entry]
        bend += rows[r, STIFFNESS] * a * a * ((rows[r, PRESSURE] > 0) | (not up))
    z, way = climbers.z[j], 1 if up else -1
    k = int(np.int64(climbers.place[j]) + up) >> 1
    while True:
        stiffness = bend
        for rung in range(k):
            stiffness += ladder.market[rung, STIFFNESS]
        wanted = z + (worth - ladder.charge[k]) / stiffness
        end = climbers.weight[j] * ladder.height[k - 1 + up]
        arrives = way * (wanted - end) >= 0
        wanted = end if arrives else wanted
        if stiffness > bend:
            _press(ladder, k, wanted - z)
        worth, z = worth - bend * (wanted - z), wanted
        climbers.place[j] = 2 * k + way * arrives
        k += way
        if not (arrives and 0 < k < len(ladder.height) and way * (worth - ladder.charge[k]) > 0):
            break
    step = z - climbers.z[j]
    climbers.z[j] = z
    climbers.lag[j] += step * late
    for entry in range(first, last):
        r = cover.row[entry]
        rows[r, PRESSURE] -= step * cover.value[entry] * rows[r, STIFFNESS]


@kernel
def mount(climbers: Climbers, ladder: Ladder) -> None:
    """Put the variables on the ladder: set their places, and the loads on the rungs."""
    height, market = ladder.height, ladder.market
    weight_at, load_at = np.zeros(len(height) + 1), np.zeros(len(height) + 1)
    for j in range(len(climbers.z)):
        weight = climbers.weight[j]
        share = min(max(climbers.z[j] / weight, height[0]), height[-1])
        k = 0
        for rung in range(len(height)):
            k += height[rung] < share * (1 - _ON_A_RUNG)
        rests = height[k] <= share * (1 + _ON_A_RUNG)
        climbers.z[j] = weight * (height[k] if rests else share)
        climbers.place[j] = 2 * k + rests
        weight_at[k] += weight
        load_at[k] += climbers.z[j]
    weight = load = 0.0
    for k in range(len(market) - 1, -1, -1):
        weight, load = weight + weight_at[k + 1], load + load_at[k + 1]
        market[k, LOAD] = load - weight * height[k]


@kernel
def worths(cover: Columns, row_price: Floats) -> Floats:
    """What the rows pay for a unit of each variable."""
    worth = np.empty(len(cover.start) - 1)
    for j in range(len(worth)):
        worth[j] = column_dot(cover, j, row_price)
    return worth
