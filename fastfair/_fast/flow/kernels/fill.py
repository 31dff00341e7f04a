"""Handing out the last idle capacity, first come first served."""

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.flow.kernels.data import (
    FlowData,
    Routes,
    blank_routes,
    span,
    trimmed,
    with_room,
)
from fastfair._fast.flow.kernels.search.dijkstra import blank_tree, search
from fastfair._jit.decorators import kernel

# A row with less than this share of its capacity to spare is full.
FULL = 1e-11


@kernel
def fill_columns(data: FlowData, spare: Floats, wanted: Floats) -> Floats:
    """More flow for the fixed columns. ``spare`` and ``wanted`` are used up in place."""
    user_start, start, row, use = data.columns
    flow = np.zeros(len(start) - 1)
    for user in range(len(user_start) - 1):
        for column in range(user_start[user], user_start[user + 1]):
            amount = wanted[user]
            for k in span(start, column):
                if spare[row[k]] <= FULL * data.capacity[row[k]]:
                    amount = 0.0
                    break
                amount = min(amount, spare[row[k]] / (use[k] if len(use) else 1.0))
            if amount > 0:
                flow[column] = amount
                wanted[user] -= amount
                for k in span(start, column):
                    spare[row[k]] -= amount * (use[k] if len(use) else 1.0)
    return flow


@kernel
def fill_routes(data: FlowData, row_length: Floats, spare: Floats, wanted: Floats) -> Routes:
    """The same for free routing, on shortest paths, until no user that wants more has room."""
    graph = data.graph
    tree = blank_tree(graph)
    length = np.empty(len(graph.row))
    routes = blank_routes(len(graph.source), 0, 0)
    outdated = True
    for source in range(len(graph.source)):
        steps, count, searched = 1, 0, False
        routes = with_room(routes, source, 1, 0)
        base, first = routes.step_start[source], routes.route_start[source]
        routes.parent[base] = routes.arc[base] = -1
        for user in range(graph.user_start[source], graph.user_start[source + 1]):
            target = graph.target[user]
            while wanted[user] > 0:
                if outdated:
                    for arc in range(len(length)):
                        row = graph.row[arc]
                        length[arc] = (
                            np.inf if spare[row] <= FULL * data.capacity[row] else row_length[row]
                        )
                if outdated or not searched:
                    search(graph, length, source, np.inf, tree)
                    outdated, searched = False, True
                if tree.distance[target] == np.inf:
                    break
                hops, amount, vertex = 0, wanted[user], target
                while vertex != graph.source[source]:
                    hops += 1
                    amount = min(amount, spare[graph.row[tree.entering[vertex]]])
                    vertex = graph.tail[tree.entering[vertex]]
                routes.step_start[source], routes.route_start[source] = base + steps, first + count
                routes = with_room(routes, source, hops, 1)
                routes.step_start[source], routes.route_start[source] = base, first
                vertex = target
                for step in range(steps + hops - 1, steps - 1, -1):
                    arc = tree.entering[vertex]
                    routes.parent[base + step] = step - 1 if step > steps else 0
                    routes.arc[base + step] = arc
                    row, vertex = graph.row[arc], graph.tail[arc]
                    spare[row] -= amount
                    outdated |= spare[row] <= FULL * data.capacity[row]
                steps += hops
                routes.user[first + count], routes.end[first + count] = user, steps - 1
                routes.flow[first + count] = amount
                count += 1
                wanted[user] -= amount
        routes.step_start[source + 1], routes.route_start[source + 1] = base + steps, first + count
    return trimmed(routes)
