"""Each user's best column at given prices: a listed one, or a shortest path."""

import heapq
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._jit.decorators import hot_inlined, internal

NONE = -1


class Columns(NamedTuple):
    """A unit of x by column c, for ``owner[c]``, puts ``use[k]`` on ``row[k]``.

    k runs from ``start[c]`` to ``start[c + 1]``.
    """

    owner: Longs
    start: Longs
    row: Longs
    use: Floats


class Graph(NamedTuple):
    """Arcs in order of their tail, and the freely routed users in order of their source."""

    start: Longs
    tail: Longs
    head: Longs
    row: Longs
    user: Longs
    source: Longs
    target: Longs


class Paths(NamedTuple):
    """The paths found so far, as one tree for each free user k, whose root is step k.

    A step continues its ``parent`` over an ``arc``. ``rate`` is for the path that ends there.
    """

    parent: Longs
    arc: Longs
    first_child: Longs
    next_sibling: Longs
    rate: Floats
    n_steps: Longs


@internal
def best_columns(columns: Columns, price: Floats, sense: int, cost: Floats, best: Longs) -> None:
    """The cheapest column of each user that has one; in a covering, the one that earns most."""
    for column in range(len(columns.owner)):
        user, total = columns.owner[column], 0.0
        for k in range(columns.start[column], columns.start[column + 1]):
            total += price[columns.row[k]] * columns.use[k]
        if best[user] == NONE or sense * total < sense * cost[user]:
            cost[user], best[user] = total, column


@internal
def shortest_paths(graph: Graph, price: Floats, paths: Paths, cost: Floats, end: Longs) -> bool:
    """Each free user's cost and the ``end`` of its path. False if ``paths`` needs more room."""
    size = len(graph.start) - 1
    distance, entering, trail = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    for k in range(len(graph.user)):
        if k == 0 or graph.source[k] != graph.source[k - 1]:
            _dijkstra(graph, price, graph.source[k], distance, entering)
        vertex, hops = graph.target[k], 0
        while vertex != graph.source[k]:
            trail[hops] = entering[vertex]
            vertex, hops = graph.tail[entering[vertex]], hops + 1
        if paths.n_steps[0] + hops > len(paths.arc):
            return False
        cost[graph.user[k]], end[k] = distance[graph.target[k]], k
        for hop in range(hops - 1, -1, -1):
            end[k] = _continued(paths, end[k], trail[hop])
    return True


@hot_inlined
def _continued(paths: Paths, step: int, arc: int) -> int:
    child = paths.first_child[step]
    while child != NONE and paths.arc[child] != arc:
        child = paths.next_sibling[child]
    if child == NONE:
        child = paths.n_steps[0]
        paths.n_steps[0] += 1
        paths.parent[child], paths.arc[child] = step, arc
        paths.next_sibling[child], paths.first_child[step] = paths.first_child[step], child
    return int(child)


@internal
def _dijkstra(graph: Graph, price: Floats, source: int, distance: Floats, entering: Longs) -> None:
    distance[:] = np.inf
    distance[source] = 0.0
    heap = [(0.0, source)]
    while heap:
        here, vertex = heapq.heappop(heap)
        if here == distance[vertex]:
            for arc in range(graph.start[vertex], graph.start[vertex + 1]):
                head, there = graph.head[arc], here + price[graph.row[arc]]
                if there < distance[head]:
                    distance[head], entering[head] = there, arc
                    heapq.heappush(heap, (there, head))
