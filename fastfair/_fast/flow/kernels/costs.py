"""Unit costs alone, for a proof that needs no flow to move."""

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.kernels.data import Layout, column_cost
from fastfair._fast.flow.kernels.multi_source import blank_bundle, next_tree
from fastfair._fast.flow.kernels.shortest import blank_tree, search
from fastfair._jit.decorators import hot_inlined, kernel


@kernel
def unit_costs(layout: Layout, price: Floats, radius: float) -> Floats:
    """The cost of each user's cheapest column, or ``radius`` if that is less."""
    cost = np.empty(len(layout.weight))
    user_start = layout.columns.user_start
    for user in range(len(user_start) - 1):
        cost[user] = radius
        for column in range(user_start[user], user_start[user + 1]):
            cost[user] = min(cost[user], column_cost(layout.columns, price, column))
    graph = layout.graph
    tree, length = blank_tree(graph), np.empty(len(graph.row))
    bundle = blank_bundle(graph)
    for arc in range(len(length)):
        length[arc] = price[graph.row[arc]]
    for source in range(len(graph.source)):
        next_tree(graph, length, source, radius, bundle, tree)
        for user in range(graph.user_start[source], graph.user_start[source + 1]):
            cost[user] = min(tree.distance[graph.target[user]], radius)
    return cost


@kernel
def costs_of(layout: Layout, prices: Floats, users: Longs) -> Floats:
    """The unit costs of a few users (columns) under each of several price vectors (rows)."""
    graph, user_start = layout.graph, layout.columns.user_start
    cost = np.full((len(prices), len(users)), np.inf)
    tree, length = blank_tree(graph), np.empty(len(graph.row))
    for k in range(len(prices)):
        for arc in range(len(length)):
            length[arc] = prices[k, graph.row[arc]]
        for place, user in enumerate(users):
            if user < len(user_start) - 1:
                for column in range(user_start[user], user_start[user + 1]):
                    paid = column_cost(layout.columns, prices[k], column)
                    cost[k, place] = min(cost[k, place], paid)
                continue
            source = 0
            while graph.user_start[source + 1] <= user:
                source += 1
            search(graph, length, source, np.inf, tree)
            cost[k, place] = tree.distance[graph.target[user]]
    return cost


@hot_inlined
def narrowest(layout: Layout, column: int) -> tuple[int, float]:
    """The entry whose row lets the least through a fixed column, and that amount."""
    _, start, row, use = layout.columns
    entry, tightest = start[column], 0.0
    for k in range(start[column], start[column + 1]):
        tightness = layout.inverse[row[k]] * (use[k] if len(use) else 1.0)
        if tightness > tightest:
            entry, tightest = k, tightness
    return entry, 1 / tightest


@kernel
def patched_prices(layout: Layout, price: Floats, cost: Floats) -> Floats:
    """Prices at which no fixed column of a user without a demand costs less than 1.

    A bound on the total is only as good as the cheapest column. Raising one row for each offender
    costs far less than raising all rows for the worst.
    """
    user_start, _, row, use = layout.columns
    price = price.copy()
    for user in range(len(user_start) - 1):
        if cost[user] < 1 and layout.demand[user] == np.inf:
            for column in range(user_start[user], user_start[user + 1]):
                shortfall = 1 - column_cost(layout.columns, price, column)
                if shortfall > 0:
                    k = narrowest(layout, column)[0]
                    price[row[k]] += shortfall / (use[k] if len(use) else 1.0)
    return price
