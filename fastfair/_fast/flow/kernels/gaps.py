"""A task's own estimate of its gap. It steers the task; proofs are computed elsewhere."""

from typing import NamedTuple

from fastfair._core.arrays import Floats
from fastfair._fast.flow import params
from fastfair._fast.flow.kernels.data import FlowData, entry_or_zero
from fastfair._fast.flow.kernels.scoring import (
    PricingResult,
)
from fastfair._fast.flow.kernels.utility import (
    CONCURRENT,
    LEVEL,
    PREFIXES,
    MarginalUtility,
)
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
def measure(
    data: FlowData,
    price: Floats,
    utility: MarginalUtility,
    gentle: float,
    least_value: float,
    found: PricingResult,
) -> Gaps:
    """Where all users fit, the prices fall to their minimums, which follow ``least_value``."""
    totals = found.totals
    budget = idle = over = congestion = 0.0
    for row in range(len(price)):
        spare = data.capacity[row] - found.load[row]
        toll = entry_or_zero(data.toll, row)
        budget += price[row] * data.capacity[row] - toll * spare
        idle += (price[row] - toll) * max(spare, 0.0)
        over += price[row] * max(-spare, 0.0)
        congestion = max(congestion, found.load[row] * data.inverse[row])
    value = budget + (0.0 if utility.kind == CONCURRENT else max(totals.capped, 0.0))
    value = max(value, least_value)
    if value == 0:
        return Gaps(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    # Raising all prices a little removes the gain of a climb, at a cost in proportion to what the
    # minimums leave of the budget.
    left = max(budget - totals.committed, params.LEAST_LEFT * budget)
    climb = min(
        totals.climb,
        totals.steep_climb + gentle * left,
        max(totals.steepest - 1, 0.0) * left,
        value,
    )
    regret = max(totals.detour + totals.descent + climb, 0.0)  # Rounding can pass 0.
    worst = max(congestion - 1, 0.0)
    excess = worst * value
    if utility.kind == LEVEL and not len(data.minimum):
        excess = min(excess, totals.shed)
    elif utility.kind != CONCURRENT:
        excess = min(excess, params.SHED_LOSS * totals.shed_cost)
    if utility.kind == PREFIXES:
        worst_break = 0.0
        for j in range(1, len(utility.top) - 1):
            spare = utility.allowed[j] - utility.shortfall[j]
            idle += utility.break_price[j] * spare
            worst_break = max(worst_break, -spare / utility.scale[j])
        excess += params.BREAKPOINT_EXCESS * worst_break * value
        worst += worst_break
    idle, excess = abs(idle) / value, max(excess - over, params.OVERLOAD_EXCESS * over) / value
    imbalance = idle + over / value + excess * params.EXCESS_IN_IMBALANCE
    return Gaps(value, regret / value, idle, excess, totals.detour / value, imbalance, worst)
