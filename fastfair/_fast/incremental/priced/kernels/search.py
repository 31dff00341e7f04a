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
from fastfair._jit.intrinsics import ALL_LANES, LANES, relax


class Search(NamedTuple):
    """Working space. ``toll`` is what an arc counts in a search."""

    toll: Floats
    distance: Floats
    entering: Ints
    heap_key: Floats
    heap_vertex: Ints


class _Trees(NamedTuple):
    """``distance`` and ``entering`` have `LANES` entries for each vertex."""

    distance: Floats
    entering: Ints
    queue: Ints
    queued: Ints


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
                cost += price[np.uint32(model.hops[hop])] * model.use[hop]
            least = min(least, cost)
    return least


@hot_inlined
def adopt(
    model: Model, graph: Graph, search: Search, task: int, index: int, price: Floats, known: float
) -> float:
    """The cost of the path just found for a user, which learns it if that beats ``known``."""
    user, status = model.users[index], model.status[0]
    cost, hops, arc = 0.0, 0, search.entering[user.target]
    while arc != NONE:
        cost, hops, arc = cost + price[graph.link[arc]], hops + 1, search.entering[graph.tail[arc]]
    kind = model.tasks[task].kind
    doubt = params.INDIFFERENCE * status.eps
    least_saving = 0.0 if kind == PROPORTIONAL else doubt * params.LEAST_PRICE
    if hops == 0 or cost + least_saving >= known * (1 - doubt):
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
    new.first, new.last = status.n_hops, status.n_hops + hops
    for hop in span(new):
        model.hops[hop], arc = graph.link[arc], search.entering[graph.tail[arc]]
    find_limit(model, graph.capacity, status.n_paths)
    status.n_hops, status.n_paths = new.last, status.n_paths + 1
    user.first, user.last = first, status.n_paths
    return cost


@internal
def base_prices(model: Model, task: int) -> Floats:
    price = np.empty(model.rows.shape[1])
    for link in range(len(price)):
        price[link] = model.rows[task, link].base
    return price


@hot_inlined
def _end_cost(graph: Graph, user: Any, price: Floats, last_hop: Floats) -> float:
    """What a user must pay for its first and last links, on any path."""
    least, root = np.inf, graph.departure[user.source]
    for arc in range(np.uint32(graph.start[root]), np.uint32(graph.start[root + 1])):
        rest = 0.0 if graph.head[arc] == user.target else last_hop[user.target]
        least = min(least, price[np.uint32(graph.link[arc])] + rest)
    return least


@internal
def price_users(model: Model, graph: Graph, task: int, price: Floats, everywhere: bool) -> Floats:
    """Each user's cost: on its known paths, or everywhere."""
    users, searches = model.users, everywhere and model.status[0].n_free > 0
    cost, first = np.zeros(len(users)), np.empty(len(graph.departure), np.int32)
    last_hop = np.empty(len(graph.start))
    for node in range(len(first)):
        first[node], last_hop[node] = NONE, np.inf
    for arc in range(len(graph.head) if searches else 0):
        head = np.uint32(graph.head[arc])
        last_hop[head] = min(last_hop[head], price[np.uint32(graph.link[arc])])
    for index in range(model.status[0].n_users):
        user = users[index]
        if user.most > 0:
            cost[index] = known_cost(model, user, price)
            if searches and user.is_free and cost[index] > _end_cost(graph, user, price, last_hop):
                user.next_from_source, first[user.source] = first[user.source], index
    if searches:
        _search_from(model, graph, task, price, first, cost)
    return cost


@hot
def _explore_many(graph: Graph, toll: Floats, roots: Ints, trees: _Trees) -> bool:
    """A label-correcting search with a root in each vector lane. Say if it ended in time."""
    distance, entering, queue, queued = trees
    for place in range(len(distance)):
        distance[place], entering[place] = np.inf, NONE
    for vertex in range(len(queued)):
        queued[vertex] = 0
    for lane in range(len(roots)):
        distance[roots[lane] * LANES + lane], queue[lane], queued[roots[lane]] = 0.0, roots[lane], 1
    front, back = 0, len(roots)
    for _ in range(params.MOST_SCANS * len(roots) * len(queued)):
        if front == back:
            break
        tail = np.uint32(queue[np.uint32(front)])
        front, queued[tail] = 0 if front == len(queued) else front + 1, 0
        for arc in range(np.uint64(graph.start[tail]), np.uint64(graph.start[tail + 1])):
            head = np.uint32(graph.head[arc])
            better = relax(
                distance, entering, tail, head, toll[arc], np.inf, ALL_LANES, np.int32(arc)
            )
            queue[np.uint32(back)] = head
            back += better & (queued[head] == 0)
            back = 0 if back > len(queued) else back
            queued[head] |= better
    return front == back


@internal
def _search_from(
    model: Model, graph: Graph, task: int, price: Floats, first: Ints, cost: Floats
) -> None:
    """Find the costs of the users that are listed by source, beginning at ``first``."""
    search, users, vertices = new_search(graph), model.users, len(graph.start) - 1
    set_tolls(model, graph, task, price, search)
    roots, count = np.empty(len(first), np.int32), 0
    for node in range(len(first)):
        if first[node] != NONE:
            first[count], roots[count], count = first[node], graph.departure[node], count + 1
    trees = _Trees(
        np.empty(vertices * LANES),
        np.empty(vertices * LANES, np.int32),
        np.empty(vertices + 1, np.int32),
        np.empty(vertices, np.int32),
    )
    in_lanes = True
    for k in range(count):
        index, lane = int(np.int64(first[k])), k % LANES
        if in_lanes and lane == 0:
            group = roots[k : min(k + LANES, count)]
            in_lanes = len(group) > 1 and _explore_many(graph, search.toll, group, trees)
        if not in_lanes:
            explore(model, graph, search, index, np.bool_(False))
        while index != NONE:
            vertex = users[index].target if in_lanes else NONE
            while vertex != NONE:
                arc = search.entering[vertex] = trees.entering[vertex * LANES + lane]
                vertex = NONE if arc == NONE else graph.tail[arc]
            cost[index] = adopt(model, graph, search, task, index, price, cost[index])
            index = int(np.int64(users[index].next_from_source))
