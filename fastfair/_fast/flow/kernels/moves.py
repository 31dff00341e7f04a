"""Moving flow: Newton steps on the exponential potential, one user of the crew at a time."""

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.flow.kernels.data import NEAR, span
from fastfair._fast.flow.kernels.duals import Market, load_row, shifted
from fastfair._fast.flow.kernels.utility import (
    PREFIXES,
    PROPORTIONAL,
    Ladder,
    segment_above,
    settle,
)
from fastfair._fast.flow.kernels.working_set import Crew
from fastfair._jit.decorators import hot, hot_inlined


@hot_inlined
def _use(crew: Crew, entry: int) -> float:
    return float(crew.use[entry]) if len(crew.use) else 1.0


@hot_inlined
def _cost(crew: Crew, market: Market, column: int) -> float:
    cost = 0.0
    for k in span(crew.start, column):
        cost += market.price[np.uint32(crew.row[k])] * _use(crew, k)
    return cost


@hot_inlined
def _curvature(crew: Crew, market: Market, column: int) -> tuple[float, float]:
    """How fast a column's cost rises with its flow, and the longest step that is safe."""
    curvature = steepest = 0.0
    for k in span(crew.start, column):
        row, use = np.uint32(crew.row[k]), _use(crew, k)
        steepness = market.steepness[row] * use
        curvature += market.price[row] * use * steepness
        steepest = max(steepest, steepness)
    return curvature, 1 / steepest


@hot_inlined
def _send(crew: Crew, market: Market, column: int, amount: float) -> None:
    crew.flow[column] += amount
    for k in span(crew.start, column):
        load_row(market, np.uint32(crew.row[k]), amount * _use(crew, k))


@hot_inlined
def _shift(crew: Crew, market: Market, dear: int, cheap: int) -> float:
    """Move flow between two columns of a user. Return by how much the cheap one's cost rose."""
    net, row = market.net, crew.row
    dear_first, dear_last = crew.start[dear], crew.start[dear + 1]
    cheap_first, cheap_last = crew.start[cheap], crew.start[cheap + 1]
    if len(crew.use) == 0:
        # Two paths mostly differ in one stretch.
        while dear_first < dear_last and cheap_first < cheap_last:
            if row[np.uint64(dear_first)] != row[np.uint64(cheap_first)]:
                break
            dear_first, cheap_first = dear_first + 1, cheap_first + 1
        while dear_first < dear_last and cheap_first < cheap_last:
            if row[np.uint64(dear_last - 1)] != row[np.uint64(cheap_last - 1)]:
                break
            dear_last, cheap_last = dear_last - 1, cheap_last - 1
    dear_entries = range(np.uint64(dear_first), np.uint64(dear_last))
    cheap_entries = range(np.uint64(cheap_first), np.uint64(cheap_last))
    for k in cheap_entries:
        net[np.uint32(row[k])] = _use(crew, k)
    gain = curvature = steepest = 0.0
    for k in dear_entries:
        e, use = np.uint32(row[k]), _use(crew, k)
        change = net[e] - use
        net[e] = change
        gain += market.price[e] * use
        curvature -= market.price[e] * market.steepness[e] * use * change
        steepest = max(steepest, -market.steepness[e] * change)
    for k in cheap_entries:
        e, use = np.uint32(row[k]), _use(crew, k)
        gain -= market.price[e] * use
        curvature += market.price[e] * market.steepness[e] * use * net[e]
        steepest = max(steepest, market.steepness[e] * net[e])
    amount = 0.0
    if gain > 0 and curvature > 0:
        amount = shifted(gain / curvature, crew.flow[dear], steepest)
    crew.flow[dear] -= amount
    crew.flow[cheap] += amount
    rise = 0.0
    for k in cheap_entries:
        e = np.uint32(row[k])
        before = market.price[e]
        load_row(market, e, amount * net[e])
        rise += (market.price[e] - before) * _use(crew, k)
        net[e] = 0.0
    for k in dear_entries:
        e = np.uint32(row[k])
        load_row(market, e, amount * net[e])
        net[e] = 0.0
    return rise


@hot_inlined
def _walk(
    ladder: Ladder,
    j: int,
    direction: np.int64,
    rate: float,
    weight: float,
    room: float,
    cost: float,
    curvature: float,
    lag: float,
) -> float:
    """How far a user climbs (direction 1) or descends (-1) from segment j, at most ``room``.

    The other segments learn of the move once that would change a price by the share ``lag``.
    """
    moved, stale = 0.0, False
    while 0 < j < len(ladder.top):
        worth = ladder.worth[j] - ladder.stiffness[j] * ladder.pending[j]
        gain = direction * (worth - cost) - curvature * moved
        if not gain > 0:
            break
        edge = weight * ladder.top[j if direction > 0 else j - 1]
        rest = max(0.0, direction * (edge - rate) - moved)
        step = min(gain / (curvature + ladder.stiffness[j]), rest, room - moved)
        if ladder.kind == PREFIXES and j < len(ladder.top) - 1:
            step = min(step, 1 / ladder.steepest[j])
            ladder.pending[j] += direction * step
            stale |= abs(ladder.pending[j]) * ladder.steepest[j] > lag
        moved += step
        if step < rest:
            break
        j += int(direction)
    if stale:
        settle(ladder)
    return moved


@hot
def sweep(crew: Crew, market: Market, ladder: Ladder, pace: float, costs: Floats) -> float:
    """Move every user of the crew once. Return about what they stood to gain.

    Differences that are small beside the gap ``pace`` are let pass.
    """
    regret, deadband, lag = 0.0, 0.036 * pace, min(0.03, 0.4 * pace)
    for user in range(len(crew.weight)):
        first, last = crew.user_start[user], crew.user_start[user + 1]
        best, cheapest, rate = first, np.inf, 0.0
        for column in range(first, last):
            cost = costs[column - first] = _cost(crew, market, column)
            rate += crew.flow[column]
            if cost < cheapest:
                best, cheapest = column, cost
        for column in range(first, last):
            dearer = costs[column - first] > cheapest * (1 + deadband)
            if dearer and crew.flow[column] > 0 and column != best:
                regret += crew.flow[column] * (costs[column - first] - cheapest)
                cheapest += _shift(crew, market, column, best)
                costs[column - first] = -1.0
        costs[best - first] = cheapest

        weight, room = crew.weight[user], crew.demand[user] - rate
        if ladder.kind == PROPORTIONAL:
            above, rise = 0, weight / rate
        else:
            above = segment_above(ladder.top, rate / weight)
            rise = ladder.worth[above]
        if rise > cheapest and room > NEAR * rate:
            curvature, safe = _curvature(crew, market, best)
            if ladder.kind == PROPORTIONAL:
                step = min(room, safe, _logarithmic_step(weight, rate, cheapest, curvature))
            else:
                room = min(room, safe)
                step = _walk(
                    ladder, above, np.int64(1), rate, weight, room, cheapest, curvature, lag
                )
            goal = min(crew.demand[user], weight * ladder.top[above], 2 * rate)
            regret += (rise - cheapest) * max(step, goal - rate)
            _send(crew, market, best, step)
            continue
        for column in range(first, last):
            if crew.flow[column] == 0:
                continue
            if ladder.kind == PROPORTIONAL:
                below, fall = 0, weight / rate
            else:
                while above > 1 and rate < weight * ladder.top[above - 1]:
                    above -= 1
                below = above - (rate <= weight * ladder.top[above - 1] * (1 + NEAR))
                fall = ladder.worth[below]
            cost = costs[column - first]
            if cost < 0 and fall < np.inf:
                cost = _cost(crew, market, column)
            if cost > fall:
                curvature, safe = _curvature(crew, market, column)
                room = min(crew.flow[column], safe)
                if ladder.kind == PROPORTIONAL:
                    step = min(room, -_logarithmic_step(weight, rate, cost, curvature), 0.9 * rate)
                else:
                    step = _walk(
                        ladder, below, np.int64(-1), rate, weight, room, cost, curvature, lag
                    )
                goal = weight * ladder.top[max(below - 1, 0)]
                regret += (cost - fall) * min(crew.flow[column], rate - goal)
                _send(crew, market, column, -step)
                rate -= step
    return regret


@hot_inlined
def _logarithmic_step(weight: float, rate: float, cost: float, curvature: float) -> float:
    """The change that makes weight / rate equal to the cost."""
    excess, linear = weight - cost * rate, cost + curvature * rate
    return float(2 * excess / (linear + np.sqrt(max(0.0, linear**2 + 4 * curvature * excess))))
