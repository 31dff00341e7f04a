"""Pricing: find every user's cheapest column, measure the gap, and pick the users worth moving."""

import numpy as np

from fastfair._core.arrays import Flag, Floats, Ints
from fastfair._fast.flow.kernels.costs import column_costs
from fastfair._fast.flow.kernels.data import (
    FixedColumns,
    FlowData,
    Flows,
    entry_or_zero,
    fetch_ahead,
    span,
)
from fastfair._fast.flow.kernels.duals import DualState
from fastfair._fast.flow.kernels.route_pricing import price_routes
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
from fastfair._fast.flow.kernels.steps import priced_arcs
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
    used, payer = np.empty(len(column_flow) + 1, np.int32), np.empty(len(column_flow) + 1, np.int32)
    of_column = column_costs(data, price)
    count = _price_columns(data, of_column, (used, payer), utility, rule, column_flow, found)
    _load_columns(data.columns, column_flow, used[:count], payer, congestion, found)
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
    of_column: Floats,
    scratch: tuple[Ints, Ints],
    utility: MarginalUtility,
    rule: PricingRule,
    flow: Floats,
    found: PricingResult,
) -> int:
    """List the columns in use, and their users, in ``scratch``. Return their number."""
    columns = data.columns
    user_start, start, _, use = columns
    plain, patching = len(use) == 0, len(data.reach) > 0 and len(data.toll) == 0
    (used, payer), count = scratch, 0
    for user in range(len(user_start) - 1):
        first, last = user_start[user], user_start[user + 1]
        cheapest, best, had, paid = np.inf, first, 0.0, 0.0
        for column in range(first, last):
            cost = of_column[np.uint64(column)]
            best, cheapest = column if cost < cheapest else best, min(cost, cheapest)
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
        if had == 0:
            flow[best], factor = rate, 1.0
        for column in range(first, last):
            amount = flow[np.uint64(column)] = flow[np.uint64(column)] * factor
            other, others = (
                (column, others + 1) if amount > 0 and column != best else (other, others)
            )
            used[count], payer[count] = column, user
            count += amount > 0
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
            # Where the columns are many, most are too dear to matter before the next pricing.
            most, listed, entries = cheapest * (1 + rule.shortlist), 0, 0
            for at in span(user_start, user):
                is_listed = found.listed[at] = (flow[at] > 0) | (of_column[at] <= most)
                listed += is_listed
                entries += is_listed * (start[at + np.uint64(1)] - start[at])
            pick(found, user, -1, first, listed, entries)
    return count


@hot
def _load_columns(
    columns: FixedColumns,
    flow: Floats,
    used: Ints,
    payer: Ints,
    congestion: Floats,
    found: PricingResult,
) -> None:
    _, start, row, use = columns
    for place in range(len(used)):
        fetch_ahead(columns, used, place)
        column, worst = used[place], 1.0
        amount = flow[np.uint32(column)]
        for k in span(start, column):
            found.load[np.uint32(row[k])] += amount * (use[k] if len(use) else 1.0)
            worst = max(worst, congestion[np.uint32(row[k])])
        add_shed(found, amount, worst, found.cost[np.uint32(payer[place])])


@hot_inlined
def _key(columns: FixedColumns, column: int, seed: int) -> int:
    key = 0
    for k in span(columns.start, column):
        key += row_key(columns.row[k], seed)
    return key
