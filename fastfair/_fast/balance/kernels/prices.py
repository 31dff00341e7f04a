"""How the machines' prices answer their loads, and the rows' prices their cover.

This is the method of multipliers. Within a sweep a machine charges its *trial price*, cut to
between 0 and the goal's ``max_price``. The trial price rises with load at the rate of a *penalty*
that is proportional to the price, so prices change by factors. Between sweeps `reweight` moves
them towards those that prove the goal.

A row mirrors a machine. It pays its trial price if that is positive, and the trial price falls
with cover at the rate of the row's penalty.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.balance import params
from fastfair._jit.decorators import hot, hot_inlined, internal
from fastfair._jit.records import Record

# What is minimised: the busiest machine, the load above a height, the total load, or the factor by
# which the suffix sums miss a curve.
MAKESPAN, LEVEL, TOTAL, CURVE = range(4)
# Larger powers of e, times a price and a load, could overflow.
_LARGEST_EXPONENT = 200.0


class LoadGoal(NamedTuple):
    """``height`` is a level's own, or else a typical load per unit of weight.

    A CURVE has the corners ``(t, v)``. No machine charges more than ``max_price``. A goal that
    ``is_limit`` must be met as it stands, and prices grow until it is.
    """

    kind: int
    height: float
    max_price: float
    t: Floats
    v: Floats
    is_limit: bool = False


def plain_goal(kind: int, height: float) -> LoadGoal:
    """Any goal but a CURVE."""
    return LoadGoal(kind, height, np.inf if kind == MAKESPAN else 1.0, np.zeros(0), np.zeros(0))


class MachineState(Record):
    """What sweeps read and write at random, side by side in memory."""

    trial_price: float
    penalty: float
    load: float


class Machines(NamedTuple):
    """The state of an epoch. A price moves as if it were ``offset`` higher, so 0 is no trap."""

    weight: Floats
    price: Floats
    price_sum: Floats
    state: NDArray[Any]  # of MachineState
    sharpness: float
    offset: float


@hot_inlined
def charge(trial_price: float, max_price: float) -> float:
    return min(max(trial_price, 0.0), max_price)


@hot_inlined
def add_load(machine: MachineState, added: float) -> None:
    machine.load += added
    machine.trial_price += added * machine.penalty


@hot
def open_machines(machines: Machines, goal: LoadGoal, height: float) -> None:
    """Set trial prices and penalties from the prices and loads."""
    for i in range(len(machines.price)):
        machine, price, room = machines.state[i], machines.price[i], machines.weight[i] * height
        response = machines.sharpness * (price + machines.offset)
        least_penalty = params.PENALTY_MEMORY * machine.penalty
        if goal.kind == TOTAL:
            machine.trial_price, machine.penalty = 1.0, 0.0
        elif goal.kind == CURVE:
            machine.trial_price = price
            machine.penalty = max(response / (machine.load + room), least_penalty)
        else:
            machine.penalty = max(response / max(machine.load, room), least_penalty)
            machine.trial_price = price + machine.penalty * (machine.load - room)


@internal
def reweight(machines: Machines, goal: LoadGoal, height: float, counts: bool) -> float:
    """Update the prices after a sweep and open the machines for the next. Returns its height."""
    price, state = machines.price, machines.state
    if goal.kind == CURVE:
        change = _pooled_prices(machines, goal)
        for i in range(len(price)):
            price[i], change[i] = max(change[i], 0.0), change[i] - price[i]
        open_machines(machines, goal, height)
        # The excess load that moved a price is still there, so it counts once more.
        for i in range(len(price)):
            state[i].trial_price += change[i]
    else:
        rise = _makespan_rise(machines) if goal.kind == MAKESPAN else 0.0
        rise = max(rise, -params.MOST_FALL * height)
        for i in range(len(price)):
            relief = rise * machines.weight[i] * state[i].penalty
            price[i] = charge(state[i].trial_price - relief, goal.max_price)
        height += rise
        open_machines(machines, goal, height)
    for i in range(len(price) if counts else 0):
        machines.price_sum[i] += price[i]
    return height


@hot
def _makespan_rise(machines: Machines) -> float:
    """The change of height that keeps the prices' weighted sum, by Newton's method."""
    weight, state = machines.weight, machines.state
    rise, paying = 0.0, -1
    for attempt in range(params.MAKESPAN_STEPS):
        excess = slope = 0.0
        count = 0
        for i in range(len(weight)):
            rate = weight[i] * state[i].penalty
            trial_price = state[i].trial_price - rise * rate
            pays = trial_price > 0 or (attempt == 0 and machines.price[i] > 0)
            excess += weight[i] * (trial_price * pays - machines.price[i])
            slope += weight[i] * rate * pays
            count += pays
        if count == 0 or (count == paying and attempt > 1):
            break
        rise, paying = rise + excess / slope, count
    return rise


@internal
def _pooled_prices(machines: Machines, goal: LoadGoal) -> Floats:
    """Multiply each price by (load / capacity) ** sharpness.

    Capacities are the curve's increments, handed out by rank (Theorem 3.4), and rescaled so that
    they are worth as much as the loads. Machines whose prices would change rank pool their
    capacity and share one price. This is the entropic projection on the curve's permutahedron.
    """
    weight, price, state = machines.weight, machines.price, machines.state
    count = len(price)
    root, claim = np.empty(count), np.empty(count)
    for i in range(count):
        root[i] = np.exp(np.log(price[i] / machines.offset + 1) / machines.sharpness)
        claim[i] = root[i] * (max(state[i].load, 0.0) / weight[i] + goal.height)
    order = _descending(claim, 1 / goal.height)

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
        paid += price[i] * state[i].load
        worth += price[i] * capacity[k]
    rescale = max(1.0, paid / worth) if worth > 0 and not goal.is_limit else 1.0

    pool_claim, pool_room, pool_end = np.empty(count), np.empty(count), np.empty(count, np.int64)
    pools = 0
    for k in range(count):
        i = order[k]
        total, room = claim[i] * weight[i], rescale * capacity[k] + goal.height * weight[i]
        while pools and total * pool_room[pools - 1] >= pool_claim[pools - 1] * room:
            pools -= 1
            total, room = total + pool_claim[pools], room + pool_room[pools]
        pool_claim[pools], pool_room[pools], pool_end[pools] = total, room, k + 1
        pools += 1

    wanted, rooms, k = claim, root, 0  # The old arrays are used again.
    for pool in range(pools):
        exponent = machines.sharpness * np.log(pool_claim[pool] / pool_room[pool])
        shared = machines.offset * np.exp(min(exponent, _LARGEST_EXPONENT))
        while k < pool_end[pool]:
            i = order[k]
            wanted[i], rooms[i] = shared, capacity[k] + goal.height * weight[i]
            k += 1
    _limit_growth(machines, wanted, rooms)
    return wanted


@hot
def _limit_growth(machines: Machines, wanted: Floats, room: Floats) -> None:
    """Limit each price's growth, and that of their mean by ``room``, and take off the offset.

    Only the prices' ratios matter, so all are scaled first and cut afterwards. In the other order,
    prices that are all cut would keep their ratios for ever.
    """
    price, offset = machines.price, machines.offset
    budget = after = 0.0
    for i in range(len(price)):
        budget += params.MOST_JOINT_GROWTH * (price[i] + offset) * room[i]
        after += min(wanted[i], params.MOST_GROWTH * (price[i] + offset)) * room[i]
    scale, cut_before = (0.0 if after > budget else 1.0), -1
    while scale < 1:  # Newton's method from below, on a concave function that is linear in pieces.
        cut, left, slope = 0, budget, 0.0
        for i in range(len(price)):
            most = params.MOST_GROWTH * (price[i] + offset)
            is_cut = scale * wanted[i] > most
            cut, left = cut + is_cut, left - most * room[i] * is_cut
            slope += 0.0 if is_cut else wanted[i] * room[i]
        if cut <= cut_before:
            break
        scale, cut_before = left / slope, cut
    for i in range(len(price)):
        wanted[i] = min(scale * wanted[i], params.MOST_GROWTH * (price[i] + offset)) - offset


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
    mask = (1 << params.DIGIT_BITS) - 1
    place = np.empty(mask + 2, np.int64)
    for shift in range(32, 64, params.DIGIT_BITS):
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


class RowState(Record):
    """What sweeps read and write at random, side by side in memory."""

    trial_price: float
    penalty: float


class Rows(NamedTuple):
    """The state of an epoch. A price moves as if it were ``offset`` higher, so 0 is no trap.

    ``covered`` is what the rows have at the start. A row's shortfall is measured against what it
    needs beyond ``given``, which no move can take.
    """

    covered: Floats
    price: Floats
    price_sum: Floats
    offset: Floats
    given: Floats
    state: NDArray[Any]  # of RowState
    sharpness: float


@hot
def open_rows(rows: Rows, need: float) -> None:
    for r in range(len(rows.price)):
        _open_row(rows, r, rows.covered[r], need)


@hot
def reweight_rows(rows: Rows, need: float, rise: float, counts: bool) -> None:
    """Update the prices after a sweep, and open the rows for the next. It needs ``rise`` more."""
    for r in range(len(rows.price)):
        row = rows.state[r]
        covered = need - (row.trial_price - rows.price[r]) / row.penalty
        rows.price[r] = max(row.trial_price + rise * row.penalty, 0.0)
        rows.price_sum[r] += rows.price[r] * counts
        _open_row(rows, r, covered, need + rise)


@hot
def rise_in_need(rows: Rows, need: float) -> float:
    """The change of need that keeps the sum of the rows' prices, by Newton's method."""
    rise = 0.0
    for attempt in range(params.NEED_STEPS):
        excess = slope = 0.0
        for r in range(len(rows.price)):
            row = rows.state[r]
            trial_price = row.trial_price + rise * row.penalty
            pays = (trial_price > 0) | ((attempt == 0) & (rows.price[r] > 0))
            excess += trial_price * pays - rows.price[r]
            slope += row.penalty * pays
        if slope > 0:
            rise -= excess / slope
    return max(rise, -params.MOST_FALL * need)


@hot_inlined
def _open_row(rows: Rows, r: int, covered: float, need: float) -> None:
    """Set a row's trial price and penalty from its price and what it has."""
    row, scale = rows.state[r], max(covered, need) - rows.given[r]
    penalty = rows.sharpness * (rows.price[r] + rows.offset[r]) / scale
    penalty = max(penalty, params.PENALTY_MEMORY * row.penalty)
    row.trial_price, row.penalty = rows.price[r] + penalty * (need - covered), penalty
