"""Cheapest paths, and each user's cost under a set of prices."""

from typing import Any, NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._fast.incremental.priced import params
from fastfair._fast.incremental.priced.kernels.model import (
    NONE,
    PROPORTIONAL,
    Graph,
    Model,
    copy_path,
    find_limit,
    is_worth_keeping,
    span,
)
from fastfair._jit.decorators import hot, hot_inlined, internal


class Search(NamedTuple):
    """Working space. ``toll`` is what an arc counts in a search."""

    toll: Floats
    distance: Floats
    entering: Ints
    heap_key: Floats
    heap_vertex: Ints


@internal
def new_search(graph: Graph) -> Search:
    arcs, vertices = len(graph.head), len(graph.start) - 1
    return Search(
        np.empty(arcs),
        np.empty(vertices),
        np.empty(vertices, np.int32),
        np.empty(arcs + 2),
        np.empty(arcs + 2, np.int32),
    )


@hot
def set_tolls(model: Model, graph: Graph, task: int, price: Floats, search: Search) -> None:
    """Among paths of equal price, the short and lightly loaded come first."""
    rows, unit = model.rows[task], 1.0
    if model.tasks[task].kind == PROPORTIONAL:
        for link in range(len(price)):
            if price[link] > 0 and (unit == 1.0 or price[link] < unit):
                unit = price[link]
    for arc in range(len(graph.head)):
        own = np.uint32(graph.link[arc])
        length = graph.length[arc] * (1 + min(max(rows[own].load / graph.capacity[own], 0), 1))
        search.toll[arc] = price[own] + params.LENGTH_PRICE * unit * length


@hot
def explore(model: Model, graph: Graph, search: Search, first_user: int, alone: Any) -> None:
    """Dijkstra's algorithm from a user's source, for it alone or for those listed after it."""
    toll, distance, entering, key, vertex_at = search
    for k in range(len(distance)):
        distance[k], entering[k] = np.inf, NONE
    root = graph.departure[model.users[first_user].source]
    distance[root], key[1], vertex_at[1], size, waiting = 0.0, 0.0, root, 1, first_user
    while size:
        here, vertex = key[1], np.uint32(vertex_at[1])
        while waiting != NONE and distance[model.users[waiting].target] <= here:
            waiting = NONE if alone else model.users[waiting].next_from_source
        if waiting == NONE:
            break
        last_key, last_vertex = key[size], vertex_at[size]
        key[size], size, hole, child = np.inf, size - 1, 1, 2
        while child <= size:
            child += key[np.uint32(child + 1)] < key[np.uint32(child)]
            if key[np.uint32(child)] >= last_key:
                break
            key[np.uint32(hole)] = key[np.uint32(child)]
            vertex_at[np.uint32(hole)] = vertex_at[np.uint32(child)]
            hole, child = child, 2 * child
        key[hole], vertex_at[hole] = last_key, last_vertex
        if here > distance[vertex]:
            continue
        for arc in range(np.uint32(graph.start[vertex]), np.uint32(graph.start[vertex + 1])):
            there, reached = here + toll[arc], np.uint32(graph.head[arc])
            if there < distance[reached]:
                distance[reached], entering[reached] = there, arc
                size = hole = size + 1
                while hole > 1 and key[np.uint32(hole >> 1)] > there:
                    key[np.uint32(hole)] = key[np.uint32(hole >> 1)]
                    vertex_at[np.uint32(hole)] = vertex_at[np.uint32(hole >> 1)]
                    hole >>= 1
                key[hole], vertex_at[hole] = there, reached


@hot_inlined
def known_cost(model: Model, user: Any, price: Floats) -> float:
    """The cost of a user's cheapest known path, or inf."""
    least = np.inf
    for index in span(user):
        path, cost = model.paths[index], 0.0
        if path.limit > 0:
            for hop in span(path):
                cost += price[np.uint32(model.hops[hop])]
            least = min(least, cost * path.use)
    return least


@hot_inlined
def adopt(
    model: Model, graph: Graph, search: Search, task: int, index: int, price: Floats
) -> float:
    """The cost of the path just found for a user, which learns it if it knows none as cheap."""
    user, status = model.users[index], model.status[0]
    cost, hops, arc = 0.0, 0, search.entering[user.target]
    while arc != NONE:
        cost, hops, arc = cost + price[graph.link[arc]], hops + 1, search.entering[graph.tail[arc]]
    known, own = known_cost(model, user, price), model.tasks[task]
    least_saving = (
        (own.kind != PROPORTIONAL) * params.INDIFFERENCE * status.eps * params.LEAST_PRICE
    )
    if hops == 0 or cost + least_saving >= known * (1 - params.INDIFFERENCE * status.eps):
        return min(cost, known) if hops else np.inf
    paths = user.last - user.first + 1
    if status.n_paths + paths > len(model.paths) or status.n_hops + hops > len(model.hops):
        status.crowded = True
        return cost
    # A user's paths lie together, so they all move to the end of the table.
    first = status.n_paths
    for path in range(user.first, user.last):
        if is_worth_keeping(model, user, path):
            copy_path(model, path, model, status.n_paths)
            status.n_paths += 1
    new, arc = model.paths[status.n_paths], search.entering[user.target]
    new.first, new.last, new.use = status.n_hops, status.n_hops + hops, 1.0
    for hop in span(new):
        model.hops[hop], arc = graph.link[arc], search.entering[graph.tail[arc]]
    find_limit(model, graph.capacity, status.n_paths)
    status.n_hops, status.n_paths = new.last, status.n_paths + 1
    user.first, user.last = first, status.n_paths
    return cost


@internal
def price_users(model: Model, graph: Graph, task: int, everywhere: bool) -> tuple[Floats, Floats]:
    """A task's prices, and each user's cost: on its known paths, or everywhere."""
    users, price = model.users, np.empty(len(graph.capacity))
    for link in range(len(price)):
        price[link] = model.rows[task, link].base
    cost, first = np.zeros(len(users)), np.empty(len(graph.departure), np.int32)
    for node in range(len(first)):
        first[node] = NONE
    for index in range(model.status[0].n_users):
        user = users[index]
        if user.most > 0 and user.is_free and everywhere:
            user.next_from_source, first[user.source] = first[user.source], index
        elif user.most > 0:
            cost[index] = known_cost(model, user, price)
    if everywhere and model.status[0].n_free:
        search = new_search(graph)
        set_tolls(model, graph, task, price, search)
        for node in range(len(first)):
            index = int(np.int64(first[node]))
            if index != NONE:
                explore(model, graph, search, index, np.bool_(False))
            while index != NONE:
                cost[index] = adopt(model, graph, search, task, index, price)
                index = int(np.int64(users[index].next_from_source))
    return price, cost
