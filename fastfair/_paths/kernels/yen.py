"""The k shortest loop-free paths, by Yen's algorithm with Lawler's partition.

A *branch* is all the paths that follow a known path up to a vertex and then leave by a new arc.
Distances to the target bound each branch from below, so most are never searched, and guide A* in
the rest.
"""

import heapq
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._jit.decorators import internal, kernel
from fastfair._paths.kernels.graph import ROUNDING, Graph, Limits, longest_allowed, with_room


class Search(NamedTuple):
    """A search's labels. Each mark is the number of the last search that set it."""

    distance: Floats
    entering: Ints
    reached: Longs
    closed: Longs
    barred_arc: Longs


@kernel
def k_shortest_paths(
    graph: Graph, remaining: Floats, sources: Ints, target: int, limits: Limits
) -> tuple[Ints, Ints, Ints]:
    """Each source's number of paths, each path's number of vertices, and the vertices."""
    n_vertices, k = len(remaining), limits.k
    search = Search(
        np.empty(n_vertices),
        np.empty(n_vertices, np.int32),
        np.zeros(n_vertices, np.int64),
        np.zeros(n_vertices, np.int64),
        np.zeros(len(graph.head), np.int64),
    )
    count, size = np.zeros(len(sources), np.int32), np.empty(k * len(sources), np.int32)
    node, arcs = np.empty(0, np.int32), np.empty(0, np.int32)
    # Path p is arcs[start[p]:start[p + 1]], and leaves path parent[p] after fork[p] arcs.
    start, parent, fork = np.zeros(k + 1, np.int64), np.zeros(k, np.int64), np.zeros(k, np.int64)
    n_paths = n_nodes = mark = 0
    for index in range(len(sources)):
        source, found = sources[index], 0
        longest = longest_allowed(limits, remaining[source])
        branches = [(remaining[source], -1, 0)]
        while branches and found < k:
            bound, path, shared = heapq.heappop(branches)
            if bound > longest or bound == np.inf:
                break
            mark += 1
            arcs = with_room(arcs, start[found] + n_vertices)
            at, spur, covered = start[found], source, 0.0
            for step in range(shared):
                arc = arcs[at + step] = arcs[start[path] + step]
                search.closed[spur], spur = mark, graph.head[arc]
                covered += graph.length[arc]
            earlier = path
            while earlier >= 0:
                search.barred_arc[arcs[start[earlier] + shared]] = mark
                earlier = parent[earlier] if fork[earlier] == shared else -1
            search.distance[spur] = covered
            total = _a_star(graph, remaining, search, mark, spur, target, longest)
            if total == np.inf:
                continue
            if branches and total > branches[0][0] * (1 + ROUNDING) and total > bound:
                heapq.heappush(branches, (total, path, shared))
                continue

            end, vertex = at + shared, target
            while vertex != spur:
                end, vertex = end + 1, graph.tail[search.entering[vertex]]
            vertex = target
            for place in range(end - 1, at + shared - 1, -1):
                arcs[place] = search.entering[vertex]
                vertex = graph.tail[arcs[place]]
            start[found + 1], parent[found], fork[found] = end, path, shared
            node = with_room(node, n_nodes + end - at + 1)
            node[n_nodes], size[n_paths] = source, end - at + 1
            mark, covered = mark + 1, 0.0
            for step in range(end - at):
                arc = arcs[at + step]
                node[n_nodes + step + 1], search.closed[graph.tail[arc]] = graph.head[arc], mark
                if step >= shared and found + 1 < k:
                    bound = covered + _least_detour(graph, remaining, search, mark, arc)
                    if bound < np.inf:
                        heapq.heappush(branches, (max(bound, total), found, step))
                covered += graph.length[arc]
            found, n_paths, n_nodes = found + 1, n_paths + 1, n_nodes + end - at + 1
        count[index] = found
    return count, size[:n_paths], node[:n_nodes]


@internal
def _least_detour(graph: Graph, remaining: Floats, search: Search, mark: int, taken: int) -> float:
    """A bound on reaching the target from the tail of an arc without that arc."""
    least, vertex = np.inf, graph.tail[taken]
    for arc in range(graph.start[vertex], graph.start[vertex + 1]):
        if arc != taken and search.closed[graph.head[arc]] != mark:
            least = min(least, graph.length[arc] + remaining[graph.head[arc]])
    return least


@internal
def _a_star(
    graph: Graph,
    remaining: Floats,
    search: Search,
    mark: int,
    spur: int,
    target: int,
    longest: float,
) -> float:
    """The length of the branch's shortest path, or inf. Among ties the latest label goes first."""
    distance, entering, reached, closed, barred_arc = search
    heap, labels = [(0.0, 0, np.int64(spur))], 0
    while heap:
        vertex = heapq.heappop(heap)[2]
        if vertex == target:
            return float(distance[vertex])
        if closed[vertex] == mark:
            continue
        closed[vertex] = mark
        for arc in range(graph.start[vertex], graph.start[vertex + 1]):
            head, there = graph.head[arc], distance[vertex] + graph.length[arc]
            if closed[head] == mark or barred_arc[arc] == mark or remaining[head] == np.inf:
                continue
            estimate = there + remaining[head]
            if estimate <= longest and (reached[head] != mark or there < distance[head]):
                distance[head], entering[head], reached[head] = there, arc, mark
                labels += 1
                heapq.heappush(heap, (estimate, -labels, np.int64(head)))
    return np.inf
