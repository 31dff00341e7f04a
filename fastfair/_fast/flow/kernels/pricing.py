"""Pricing: find every user's cheapest column, measure the gap, and pick the users worth moving."""

import numpy as np

from fastfair._core.arrays import Flag, Floats
from fastfair._fast.flow.kernels.data import (
    FixedColumns,
    FlowData,
    Flows,
    column_cost,
    entry_or_zero,
    span,
)
from fastfair._fast.flow.kernels.duals import DualState
from fastfair._fast.flow.kernels.route_pricing import price_routes, priced_arcs
from fastfair._fast.flow.kernels.scoring import (
    REROUTES,
    STAYS,
    PricingResult,
    PricingRule,
    Usage,
    add_shed,
    clear,
    pair,
    pick,
    rescaled,
    score_user,
)
from fastfair._fast.flow.kernels.utility import MarginalUtility
from fastfair._jit.decorators import hot, hot_inlined, internal
from fastfair._jit.random import row_key


@internal
def price_users(
    data: FlowData,
    duals: DualState,
    utility: MarginalUtility,
    rule: PricingRule,
    flows: Flows,
    found: PricingResult,
    stop: Flag,
) -> tuple[Flows, bool]:
    """Fill ``found``. Return the flows with the new paths, and whether the pricing is complete.

    The loads in ``duals`` only estimate what overloaded rows shed. ``flows`` is not changed.
    """
    price, load = duals.price, duals.load
    congestion = np.empty(len(load))
    for row in range(len(load)):
        congestion[row] = load[row] * data.inverse[row]
        found.load[row] = 0.0
    clear(found.totals)
    for j in range(len(utility.top)):
        found.piece_weight[j] = utility.shortfall[j] = 0.0

    column_flow = flows.column.copy()
    _price_columns(data, price, congestion, utility, rule, column_flow, found)
    arcs = priced_arcs(data.graph, price, congestion, rule.seed)
    routes, complete = price_routes(data, arcs, utility, rule, flows.routes, found, stop)
    if not complete:
        return flows, False

    poorer = 0.0
    for j in range(1, len(utility.top) - 1):
        rise = utility.top[j] - utility.top[j - 1]
        utility.shortfall[j] += utility.shortfall[j - 1] + poorer * rise
        poorer += found.piece_weight[j]
        # Scaling the allocation reduces a shortfall by the rates of the users below the breakpoint.
        utility.scale[j] = max(
            utility.least_scale[j], poorer * utility.top[j] - utility.shortfall[j]
        )
    return Flows(column_flow, routes), True


@hot
def _price_columns(
    data: FlowData,
    price: Floats,
    congestion: Floats,
    utility: MarginalUtility,
    rule: PricingRule,
    flow: Floats,
    found: PricingResult,
) -> None:
    columns = data.columns
    user_start, start, row, use = columns
    plain, patching = len(use) == 0, len(data.reach) > 0 and len(data.toll) == 0
    for user in range(len(user_start) - 1):
        first, last = user_start[user], user_start[user + 1]
        cheapest, best, had, paid = np.inf, first, 0.0, 0.0
        for column in range(first, last):
            cost = column_cost(columns, price, column)
            if cost < cheapest:
                cheapest, best = cost, column
            had += flow[np.uint64(column)]
            paid += flow[np.uint64(column)] * cost
        found.cost[user] = cheapest
        minimum = entry_or_zero(data.minimum, user)
        if had == 0 and cheapest > rule.radius:
            continue
        weight, demand = data.weight[user], data.demand[user]
        rate = rescaled(data, utility, rule.rescaling, user, had, cheapest)
        factor = rate / had if had > 0 else 0.0
        other, others = best, 0
        for column in range(first, last):
            amount = flow[column] = rate if had == 0 and column == best else flow[column] * factor
            if amount > 0:
                worst = 1.0
                for k in span(start, column):
                    found.load[np.uint32(row[k])] += amount * (1.0 if plain else use[k])
                    worst = max(worst, congestion[np.uint32(row[k])])
                add_shed(found, amount, worst, cheapest)
                if column != best:
                    other, others = column, others + 1
        detour = max(0.0, (paid - had * cheapest * (1 + rule.inertia)) * factor)
        split = others > (flow[best] == 0)
        reach = data.reach[user] if patching else np.inf
        verdict = score_user(
            utility,
            rule,
            found,
            user,
            Usage(weight, minimum, demand, rate, cheapest, detour, split, reach),
        )
        if verdict == REROUTES and plain and others == 1:
            key = _key(columns, best, rule.seed) - _key(columns, other, rule.seed)
            pair(found, key, -1, best, other)
        elif verdict != STAYS:
            pick(found, user, -1, first, last - first, start[last] - start[first])


@hot_inlined
def _key(columns: FixedColumns, column: int, seed: int) -> int:
    key = 0
    for k in span(columns.start, column):
        key += row_key(columns.row[k], seed)
    return key
