"""The machines' side of a balanced problem: how their prices answer their loads.

Within a sweep a machine charges its *pressure*, cut to between 0 and the goal's ``top``. Pressure
rises with load at a *stiffness* that is proportional to the price, so weights change by factors.
Between sweeps `reweight` moves the prices towards those that prove the goal.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfair._core.arrays import Floats, Longs
from fastfair._jit.decorators import hot, hot_inlined, internal

# What is minimised: the busiest machine, the load above a height, the total load, or the factor by
# which the suffix sums miss a curve.
MAKESPAN, LEVEL, TOTAL, CURVE = range(4)
# The columns of `Machines.market`, which sweeps read and write at random.
PRESSURE, STIFFNESS, LOAD = range(3)

# A stiffness falls by no more than this in a round. Prices that crash would else never settle.
MEMORY = 0.9

_MOST_GROWTH, _MOST_JOINT_GROWTH = 4.0, 1.1
_MOST_NEWTON_STEPS = 20
_BLOCKS = 64
_DIGIT_BITS = 8


class Goal(NamedTuple):
    """``height`` is a level's own, or else a typical load per unit of weight.

    A CURVE has the corners ``(t, v)``. No machine charges more than ``top``.
    """

    kind: int
    height: float
    top: float
    t: Floats
    v: Floats


class Machines(NamedTuple):
    """The state of an epoch. A price moves as if it were ``cushion`` higher, so 0 is no trap."""

    weight: Floats
    price: Floats
    price_sum: Floats
    market: Floats
    sharpness: float
    cushion: float


class Pace(NamedTuple):
    """An epoch has ``rounds`` rounds, of which the first ``warm_up`` stay out of its mean.

    Most rounds skip the choices that lose by more than the relative ``margin``.
    """

    rounds: int
    warm_up: int
    margin: float
    random: Longs
    stop: NDArray[np.uint8]


@hot_inlined
def charge(pressure: float, top: float) -> float:
    return min(max(pressure, 0.0), top)


@hot
def open_market(machines: Machines, goal: Goal, height: float) -> None:
    """Set pressure and stiffness from the prices and loads."""
    weight, price, market = machines.weight, machines.price, machines.market
    for i in range(len(price)):
        load, room = market[i, LOAD], weight[i] * height
        response = machines.sharpness * (price[i] + machines.cushion)
        if goal.kind == TOTAL:
            market[i, PRESSURE], market[i, STIFFNESS] = 1.0, 0.0
        elif goal.kind == CURVE:
            market[i, PRESSURE], market[i, STIFFNESS] = (
                price[i],
                max(response / (load + room), MEMORY * market[i, STIFFNESS]),
            )
        else:
            stiffness = max(response / max(load, room), MEMORY * market[i, STIFFNESS])
            market[i, PRESSURE] = price[i] + stiffness * (load - room)
            market[i, STIFFNESS] = stiffness


@internal
def reweight(machines: Machines, goal: Goal, height: float, counts: bool) -> float:
    """Update the prices after a sweep and open the market for the next. Returns the new height."""
    price, market = machines.price, machines.market
    if goal.kind == CURVE:
        change = _pooled_prices(machines, goal)
        for i in range(len(price)):
            price[i], change[i] = max(change[i], 0.0), change[i] - price[i]
        open_market(machines, goal, height)
        # The excess load that moved a price is still there, so it presses once more.
        for i in range(len(price)):
            market[i, PRESSURE] += change[i]
    else:
        rise = _makespan_rise(machines) if goal.kind == MAKESPAN else 0.0
        rise = max(rise, -0.5 * height)
        for i in range(len(price)):
            relief = rise * machines.weight[i] * market[i, STIFFNESS]
            price[i] = charge(market[i, PRESSURE] - relief, goal.top)
        height += rise
        open_market(machines, goal, height)
    for i in range(len(price) if counts else 0):
        machines.price_sum[i] += price[i]
    return height


@hot
def _makespan_rise(machines: Machines) -> float:
    """The change of height that keeps the prices' weighted sum, by Newton's method."""
    weight, market = machines.weight, machines.market
    rise, paying = 0.0, -1
    for attempt in range(_MOST_NEWTON_STEPS):
        excess = slope = 0.0
        count = 0
        for i in range(len(weight)):
            give = weight[i] * market[i, STIFFNESS]
            pressure = market[i, PRESSURE] - rise * give
            pays = pressure > 0 or (attempt == 0 and machines.price[i] > 0)
            excess += weight[i] * (pressure * pays - machines.price[i])
            slope += weight[i] * give * pays
            count += pays
        if count == 0 or (count == paying and attempt > 1):
            break
        rise, paying = rise + excess / slope, count
    return rise


@internal
def _pooled_prices(machines: Machines, goal: Goal) -> Floats:
    """Multiply each price by (load / capacity) ** sharpness.

    Capacities are the curve's increments, handed out by rank (Theorem 3.4), and stretched so that
    they are worth as much as the loads. Machines whose prices would change rank pool their
    capacity and share one price. This is the entropic projection on the curve's permutahedron.
    """
    weight, price, market = machines.weight, machines.price, machines.market
    count = len(price)
    root, urge = np.empty(count), np.empty(count)
    for i in range(count):
        root[i] = np.exp(np.log(price[i] / machines.cushion + 1) / machines.sharpness)
        urge[i] = root[i] * (max(market[i, LOAD], 0.0) / weight[i] + goal.height)
    order = _descending(urge, 1 / goal.height)

    capacity = np.empty(count)
    piece, at, paid, worth = 0, 0.0, 0.0, 0.0
    slope = goal.v[1] / goal.t[1]
    for k in range(count):
        i = order[k]
        left, given = weight[i], 0.0
        while piece < len(goal.t) - 2 and at + left > goal.t[piece + 1]:
            step = goal.t[piece + 1] - at
            given, left, piece = given + step * slope, left - step, piece + 1
            at = goal.t[piece]
            slope = (goal.v[piece + 1] - goal.v[piece]) / (goal.t[piece + 1] - at)
        at += left
        capacity[k] = given + left * slope
        paid += price[i] * market[i, LOAD]
        worth += price[i] * capacity[k]
    stretch = max(1.0, paid / worth) if worth > 0 else 1.0

    pool_urge, pool_room, pool_end = np.empty(count), np.empty(count), np.empty(count, np.int64)
    pools = 0
    for k in range(count):
        i = order[k]
        total, room = urge[i] * weight[i], stretch * capacity[k] + goal.height * weight[i]
        while pools and total * pool_room[pools - 1] >= pool_urge[pools - 1] * room:
            pools -= 1
            total, room = total + pool_urge[pools], room + pool_room[pools]
        pool_urge[pools], pool_room[pools], pool_end[pools] = total, room, k + 1
        pools += 1

    wanted, k, before, after = urge, 0, 0.0, 0.0
    for pool in range(pools):
        shared = np.exp(machines.sharpness * np.log(pool_urge[pool] / pool_room[pool]))
        while k < pool_end[pool]:
            i = order[k]
            now = price[i] + machines.cushion
            wanted[i] = min(shared * machines.cushion, _MOST_GROWTH * now)
            room = capacity[k] + goal.height * weight[i]
            before, after = before + now * room, after + wanted[i] * room
            k += 1
    # Only the prices' ratios matter. If all could grow at the limit, those would never change.
    shrink = min(1.0, _MOST_JOINT_GROWTH * before / after)
    for i in range(count):
        wanted[i] = wanted[i] * shrink - machines.cushion
    return wanted


@internal
def _descending(values: Floats, unit: float) -> Longs:
    """The order of positive values, to single precision: a radix sort on their bits."""
    count = len(values)
    rounded = np.empty(count, np.float32)
    for i in range(count):
        rounded[i] = values[i] * unit
    bits = rounded.view(np.int32)
    keyed, spare = np.empty(count, np.int64), np.empty(count, np.int64)
    for i in range(count):
        keyed[i] = (0x7FFFFFFF - np.int64(bits[i])) << 32 | i
    mask = (1 << _DIGIT_BITS) - 1
    place = np.empty(mask + 2, np.int64)
    for shift in range(32, 64, _DIGIT_BITS):
        place[:] = 0
        for key in keyed:
            place[(key >> shift & mask) + 1] += 1
        for digit in range(mask):
            place[digit + 1] += place[digit]
        for key in keyed:
            bucket = key >> shift & mask
            spare[place[bucket]] = key
            place[bucket] += 1
        keyed, spare = spare, keyed
    for i in range(count):
        keyed[i] &= 0xFFFFFFFF
    return keyed


@internal
def shuffled_blocks(count: int, state: Longs) -> tuple[Longs, int]:
    """Where the blocks of a sweep start, in random order, and their length.

    A fixed order can make prices and loads resonate, and a wholly random one would not stream.
    """
    length = count // _BLOCKS + 1
    starts = np.arange(0, count, length)
    for k in range(len(starts) - 1, 0, -1):
        state[0] = state[0] * 6364136223846793005 + 1442695040888963407
        other = (state[0] >> 33 & 0x7FFFFFFF) % (k + 1)
        starts[k], starts[other] = starts[other], starts[k]
    return starts, length
