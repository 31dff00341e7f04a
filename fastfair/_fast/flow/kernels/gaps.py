"""A task's own estimate of its gap. It steers the task; proofs are computed elsewhere."""

from typing import NamedTuple

from fastfair._core.arrays import Floats
from fastfair._fast.flow.kernels.data import Layout
from fastfair._fast.flow.kernels.scoring import (
    CAPPED,
    CLIMB,
    DESCENT,
    DETOUR,
    PATCH,
    SPILL,
    SPILL_COST,
    STEEP_CLIMB,
    STEEPEST,
    Findings,
)
from fastfair._fast.flow.kernels.utility import CONCURRENT, LEVEL, PREFIXES, Ladder, is_throughput
from fastfair._jit.decorators import hot


class Gaps(NamedTuple):
    """The parts of the gap, relative to ``value``, the worth of all capacity and demands."""

    value: float
    regret: float  # what users would gain at these prices
    idle: float  # the price of unused capacity
    excess: float  # what making the flows feasible would lose
    detour: float  # the part of the regret from dear routes
    imbalance: float  # idle and excess, with less weight on a cheap row that is overloaded
    worst: float  # the largest relative violation of a row


@hot
def measure(layout: Layout, price: Floats, ladder: Ladder, gentle: float, found: Findings) -> Gaps:
    totals = found.totals
    budget = idle = over = crowding = 0.0
    for row in range(len(price)):
        spare = layout.capacity[row] - found.load[row]
        budget += price[row] * layout.capacity[row]
        idle += price[row] * max(spare, 0.0)
        over += price[row] * max(-spare, 0.0)
        crowding = max(crowding, found.load[row] * layout.inverse[row])
    value = budget + (0.0 if ladder.kind == CONCURRENT else max(totals[CAPPED], 0.0))
    if value == 0:
        return Gaps(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    # Raising all prices a little removes the gain of a climb, at a cost in proportion.
    climb = min(
        totals[CLIMB],
        totals[STEEP_CLIMB] + gentle * budget,
        max(totals[STEEPEST] - 1, 0.0) * budget,
        value,
    )
    if is_throughput(ladder) and len(layout.graph.source) == 0:
        climb = min(climb, totals[PATCH])
    regret = max(totals[DETOUR] + totals[DESCENT] + climb, 0.0)  # Rounding can pass 0.
    worst = max(crowding - 1, 0.0)
    excess = worst * value
    if ladder.kind == LEVEL:
        excess = min(excess, totals[SPILL])
    elif ladder.kind != CONCURRENT:
        excess = min(excess, 1.5 * totals[SPILL_COST])
    if ladder.kind == PREFIXES:
        worst_rung = 0.0
        for j in range(1, len(ladder.top) - 1):
            spare = ladder.allowed[j] - ladder.shortfall[j]
            idle += ladder.rung_price[j] * spare
            worst_rung = max(worst_rung, -spare / ladder.scale[j])
        excess += 0.5 * worst_rung * value
        worst += worst_rung
    idle, excess = abs(idle) / value, max(excess - over, 0.5 * over) / value
    imbalance = idle + over / value + excess / 4
    return Gaps(value, regret / value, idle, excess, totals[DETOUR] / value, imbalance, worst)
