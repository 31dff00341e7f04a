"""Pricing: find every user's cheapest column, measure the gap, and pick the users worth moving."""

import numpy as np

from fastfair._core.arrays import Flag, Floats
from fastfair._fast.flow.kernels.costs import narrowest
from fastfair._fast.flow.kernels.data import Columns, Flows, Layout, column_cost, span
from fastfair._fast.flow.kernels.route_pricing import survey_routes
from fastfair._fast.flow.kernels.scoring import (
    PATCH,
    STAYS,
    SWAPS,
    TOTALS,
    Findings,
    Sieve,
    add_spill,
    judge,
    pair,
    pick,
    rescaled,
)
from fastfair._fast.flow.kernels.utility import PROPORTIONAL, Ladder, is_throughput
from fastfair._jit.decorators import hot, hot_inlined, internal
from fastfair._jit.random import row_key


@internal
def survey(
    layout: Layout,
    price: Floats,
    load: Floats,
    ladder: Ladder,
    sieve: Sieve,
    flows: Flows,
    found: Findings,
    stop: Flag,
) -> tuple[Flows, bool]:
    """Fill ``found``. Return the flows with the new paths, and whether the survey is complete.

    ``load`` is only an estimate, for measuring the spill. ``flows`` is not changed.
    """
    crowding = np.empty(len(load))
    for row in range(len(load)):
        crowding[row] = load[row] * layout.inverse[row]
        found.load[row] = 0.0
    for k in range(TOTALS):
        found.totals[k] = 0.0
    for j in range(len(ladder.top)):
        found.segment_weight[j] = ladder.shortfall[j] = 0.0
    # Users that send nothing and cost more than this are of no interest.
    radius = np.inf
    if ladder.top[0] == 0 and ladder.kind != PROPORTIONAL:
        radius = ladder.worth[1] * (1 + sieve.margin)

    column_flow = flows.column.copy()
    _survey_columns(layout, price, crowding, ladder, sieve, radius, column_flow, found)
    routes, complete = survey_routes(
        layout, price, crowding, ladder, sieve, radius, flows.routes, found, stop
    )
    if not complete:
        return flows, False

    poorer = 0.0
    for j in range(1, len(ladder.top) - 1):
        rise = ladder.top[j] - ladder.top[j - 1]
        ladder.shortfall[j] += ladder.shortfall[j - 1] + poorer * rise
        poorer += found.segment_weight[j]
        # Scaling the allocation reduces a shortfall by the rates of the users below the rung.
        ladder.scale[j] = max(ladder.least_scale[j], poorer * ladder.top[j] - ladder.shortfall[j])
    return Flows(column_flow, routes), True


@hot
def _survey_columns(
    layout: Layout,
    price: Floats,
    crowding: Floats,
    ladder: Ladder,
    sieve: Sieve,
    radius: float,
    flow: Floats,
    found: Findings,
) -> None:
    columns = layout.columns
    user_start, start, row, use = columns
    plain, patching = len(use) == 0, is_throughput(ladder)
    for user in range(len(user_start) - 1):
        first, last = user_start[user], user_start[user + 1]
        cheapest, best, had, paid = np.inf, first, 0.0, 0.0
        for column in range(first, last):
            cost = column_cost(columns, price, column)
            if cost < cheapest:
                cheapest, best = cost, column
            if patching and cost < 1:
                found.totals[PATCH] += (1 - cost) * narrowest(layout, column)[1]
            had += flow[np.uint64(column)]
            paid += flow[np.uint64(column)] * cost
        found.cost[user] = cheapest
        if had == 0 and cheapest > radius:
            continue
        weight, demand = layout.weight[user], layout.demand[user]
        rate = rescaled(ladder, sieve.stretch, had, weight, demand, cheapest)
        factor = rate / had if had > 0 else 0.0
        other, others = best, 0
        for column in range(first, last):
            amount = flow[column] = rate if had == 0 and column == best else flow[column] * factor
            if amount > 0:
                worst = 1.0
                for k in span(start, column):
                    found.load[np.uint32(row[k])] += amount * (1.0 if plain else use[k])
                    worst = max(worst, crowding[np.uint32(row[k])])
                add_spill(found, amount, worst, cheapest)
                if column != best:
                    other, others = column, others + 1
        detour = max(0.0, (paid - had * cheapest) * factor)
        split = others > (flow[best] == 0)
        verdict = judge(ladder, sieve, found, user, weight, demand, rate, cheapest, detour, split)
        if verdict == SWAPS and plain and others == 1:
            key = _key(columns, best, sieve.salt) - _key(columns, other, sieve.salt)
            pair(found, key, -1, best, other)
        elif verdict != STAYS:
            pick(found, user, -1, first, last - first, start[last] - start[first])


@hot_inlined
def _key(columns: Columns, column: int, salt: int) -> int:
    key = 0
    for k in span(columns.start, column):
        key += row_key(columns.row[k], salt)
    return key
