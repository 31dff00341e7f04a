"""The rows' prices, and how they answer load: the multiplicative weights.

While flow moves, a row's price is multiplied by exp(steepness × added load).
"""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.flow.kernels.data import Layout
from fastfair._fast.flow.kernels.utility import CONCURRENT, PREFIXES, Ladder
from fastfair._jit.decorators import hot, hot_inlined

# One update changes a price by at most about e to this power.
_LARGEST_STEP = 1.3
# However sharp a row or rung is, its steepness times its excess stays below this. Flow can then
# cover a long way in a few steps.
_ROW_REACH, _RUNG_REACH = 3.8, 3.3
_RUNG_SHARPNESS = 0.7
# An overloaded row or rung grows as if it had this much of the mean cushion besides its price.
_ROW_CUSHION, _RUNG_CUSHION = 0.13, 0.04
_LEAST_PRICE = 1e-200


class Market(NamedTuple):
    """``net`` is scratch space, and all 0 between moves."""

    price: Floats
    load: Floats
    steepness: Floats
    net: Floats


class Update(NamedTuple):
    """``floor`` and ``cushion`` are totals over all rows. The floor revives forgotten rows."""

    sharpness: float
    damping: float
    floor: float
    cushion: float


@hot_inlined
def load_row(market: Market, row: np.uint32, amount: float) -> None:
    z = market.steepness[row] * amount
    market.load[row] += amount
    market.price[row] *= (2 + z) / (2 - z)


@hot_inlined
def shifted(newton: float, flow: float, steepest: float) -> float:
    """How much of a flow changes its route. A small remainder goes too, so that routes stay few."""
    return min(flow if 1.8 * newton > flow else 0.85 * newton, 1 / steepest)


@hot_inlined
def _updated(price: float, step: float, cushion: float, floor: float) -> float:
    z = 0.25 * min(_LARGEST_STEP, max(-_LARGEST_STEP, step))
    growth = ((1 + z) / (1 - z)) ** 2
    return max(price * growth + max(growth - 1, 0.0) * cushion, floor)


@hot
def reweight(layout: Layout, market: Market, ladder: Ladder, update: Update) -> None:
    """Multiply the price of each row and rung by about exp(damping × sharpness × its excess)."""
    flatness, rows = 1 / update.sharpness, len(market.price)
    cushion, floor = _ROW_CUSHION * update.cushion / rows, update.floor / rows
    for row in range(rows):
        unit = layout.inverse[row]
        excess = market.load[row] * unit - 1
        steepness = 1 / (flatness + abs(excess) * (1 / _ROW_REACH))
        market.steepness[row] = steepness * unit
        step = update.damping * steepness * excess
        market.price[row] = _updated(market.price[row], step, cushion * unit, floor * unit)
    if ladder.kind == PREFIXES:
        rungs = len(ladder.top) - 2
        cushion, floor = _RUNG_CUSHION * update.cushion / rungs, update.floor / rungs
        for j in range(1, rungs + 1):
            unit = 1 / ladder.scale[j]
            excess = (ladder.shortfall[j] - ladder.allowed[j]) * unit
            steepness = 1 / (flatness / _RUNG_SHARPNESS + abs(excess) / _RUNG_REACH)
            ladder.steepness[j] = steepness * unit
            step = update.damping * steepness * excess
            ladder.rung_price[j] = _updated(
                ladder.rung_price[j], step, cushion * unit, floor * unit
            )


@hot
def slack_and_drift(
    layout: Layout, market: Market, ladder: Ladder, before: Floats
) -> tuple[float, float]:
    """The price of all overload and idle capacity, and the prices' movement, both relative."""
    slack = budget = drift = old_budget = 0.0
    for row in range(len(market.price)):
        slack += market.price[row] * abs(market.load[row] - layout.capacity[row])
        budget += market.price[row] * layout.capacity[row]
        old_budget += before[row] * layout.capacity[row]
    if not (budget > 0 and old_budget > 0):
        return 0.0, 0.0
    # Where the ladder is stretched, a common factor in the prices means nothing.
    unit = budget / old_budget if ladder.kind in (CONCURRENT, PREFIXES) else 1.0
    for row in range(len(market.price)):
        drift += abs(market.price[row] - unit * before[row]) * layout.capacity[row]
    if ladder.kind == PREFIXES:
        for j in range(1, len(ladder.top) - 1):
            slack += ladder.rung_price[j] * abs(ladder.shortfall[j] - ladder.allowed[j])
    return slack / budget, drift / min(budget, unit * old_budget)


@hot
def stretch(layout: Layout, market: Market, ladder: Ladder, capped: float, most: float) -> float:
    """Scale the ladder so that the rows are met on average, and the prices so that they sum to 1.

    ``capped`` is the worth of the demands. Returns the ladder's factor, which is at most ``most``.
    """
    spent = budget = rung_value = 0.0
    for row in range(len(market.price)):
        spent += market.price[row] * market.load[row]
        budget += market.price[row] * layout.capacity[row]
    residual = spent - budget
    for j in range(1, len(ladder.top) - 1):
        excess = min(ladder.shortfall[j] - ladder.allowed[j], ladder.scale[j])
        residual += ladder.rung_price[j] * max(excess, -ladder.scale[j])
        rung_value += ladder.rung_price[j] * ladder.least_scale[j]
    response, factor = max(spent + capped, 0.1 * spent), 2.0
    if response > 0:
        factor = min(4.0, max(1 - residual / response, min(0.5, budget / response)))
    factor = min(factor, most)
    value = max(budget + max(capped, 0.0), rung_value)
    norm = 1 / value if value > 0 else 1.0
    for j in range(len(ladder.top)):
        ladder.top[j] *= factor
        ladder.allowed[j] *= factor
        ladder.least_scale[j] *= factor
        ladder.rung_price[j] *= norm
    for row in range(len(market.price)):
        market.price[row] *= norm
        market.load[row] *= factor
    return factor


@hot
def keep_in_range(layout: Layout, price: Floats) -> None:
    """Shortest paths need prices that are finite, and a proof needs them positive."""
    for row in range(len(price)):
        if not _LEAST_PRICE <= price[row] <= 1 / _LEAST_PRICE:
            price[row] = _LEAST_PRICE if price[row] < 1 else 1 / _LEAST_PRICE
        if layout.inverse[row] == 0:
            price[row] = 0.0
