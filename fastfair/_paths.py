"""The few shortest paths between many pairs. Those with one target share a search from it."""

from __future__ import annotations

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Bools, Floats, Ints, Longs
from fastfair._jit.decorators import internal, kernel

# Sums of the same lengths in different orders differ by less than this share.
ROUNDING = 1e-12
# Ctrl-C is heard between calls of a kernel, and each call finds at most about this many paths.
_PATHS_PER_CALL = 4096


class Graph(NamedTuple):
    """Arcs in order of their tail. ``entering`` lists them in order of their head."""

    start: Ints
    tail: Ints
    head: Ints
    length: Floats
    entering_start: Ints
    entering: Ints


class Limits(NamedTuple):
    """The most paths of a pair, and how long one may be: against the shortest, and in all."""

    k: int
    stretch: float
    length: float


@internal
def longest_allowed(limits: Limits, least: float) -> float:
    stretched = limits.stretch * least if limits.stretch < np.inf else np.inf
    return min(stretched, limits.length) * (1 + ROUNDING)


@internal
def with_room(values: Ints, size: int) -> Ints:
    """These values, in an array of at least ``size`` entries."""
    if size <= len(values):
        return values
    larger = np.empty(2 * size, np.int32)
    for index in range(len(values)):
        larger[index] = values[index]
    return larger


@kernel
def distances_to(graph: Graph, target: int) -> Floats:
    """Dijkstra's algorithm, against the arcs. Heaps here hold (key, tie-break, item)."""
    distance = np.full(len(graph.start) - 1, np.inf)
    distance[target] = 0.0
    heap = [(0.0, 0, target)]
    while heap:
        here, _, vertex = heapq.heappop(heap)
        if here > distance[vertex]:
            continue
        for place in range(graph.entering_start[vertex], graph.entering_start[vertex + 1]):
            arc = graph.entering[place]
            before, there = int(graph.tail[arc]), here + graph.length[arc]
            if there < distance[before]:
                distance[before] = there
                heapq.heappush(heap, (there, 0, np.int64(before)))  # type: ignore[misc]
    return distance


class Found(NamedTuple):
    """Each pair's number of paths and least length, each path's size, and all their vertices."""

    n_paths: Ints
    least: Floats
    size: Ints
    node: Ints


def shortest_paths(
    arcs: tuple[Ints, Ints, Ints, Floats],
    source: Ints,
    target: Ints,
    limits: Limits,
    *,
    disjoint: bool,
) -> Found:
    """``arcs`` is (start, tail, head, length) in CSR order, and ``target`` ascends."""
    start, tail, head, length = arcs
    entering = np.argsort(head, kind="stable").astype(np.int32)
    entering_start = np.searchsorted(head[entering], np.arange(len(start))).astype(np.int32)
    graph = Graph(start, tail, head, length, entering_start, entering)
    find = disjoint_paths if disjoint else k_shortest_paths
    step, parts = max(1, _PATHS_PER_CALL // limits.k), []
    cuts = np.flatnonzero(np.diff(target, prepend=-1, append=-1)).tolist()
    for first, beyond in itertools.pairwise(cuts):
        goal = int(target[first])
        remaining = distances_to(graph, goal)
        for at in range(first, beyond, step):
            sources = source[at : min(at + step, beyond)]
            count, size, node = find(graph, remaining, sources, goal, limits)
            parts.append((count, remaining[sources], size, node))
    return Found(*map(np.concatenate, zip(*parts, strict=True)))


# The k shortest loop-free paths, by Yen's algorithm with Lawler's partition.
# A *branch* is all the paths that follow a known path up to a vertex and then leave by a new arc.
# Distances to the target bound each branch from below, so most are never searched, and guide A* in
# the rest.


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


# Link-disjoint paths of least total length, by Suurballe's successive shortest paths.
# Taking the shortest path and then the shortest of the rest can block a second path that exists.


@kernel
def disjoint_paths(
    graph: Graph, remaining: Floats, sources: Ints, target: int, limits: Limits
) -> tuple[Ints, Ints, Ints]:
    """As `k_shortest_paths`. Paths are added for as long as all of them keep to the limits."""
    count, size = np.zeros(len(sources), np.int32), np.empty(limits.k * len(sources), np.int32)
    node = np.empty(0, np.int32)
    trial_size, trial = np.empty(limits.k, np.int32), np.empty(2 * len(graph.head) + 1, np.int32)
    n_paths = n_nodes = 0
    for index in range(len(sources)):
        source, kept = sources[index] + 0, 0  # As a 64-bit number, like the heap's.
        longest = longest_allowed(limits, remaining[source])
        used, potential = np.zeros(len(graph.head), np.bool_), remaining.copy()
        for paths in range(1, limits.k + 1):
            if not _augment(graph, used, potential, source, target):
                break
            if _decompose(graph, used.copy(), source, target, trial_size[:paths], trial) > longest:
                break
            count[index], kept = paths, 0
            for path in range(paths):
                size[n_paths + path] = trial_size[path]
                kept += trial_size[path]
            node = with_room(node, n_nodes + kept)
            for place in range(kept):
                node[n_nodes + place] = trial[place]
        n_paths, n_nodes = n_paths + count[index], n_nodes + kept
    return count, size[:n_paths], node[:n_nodes]


@internal
def _augment(graph: Graph, used: Bools, potential: Floats, source: int, target: int) -> bool:
    """Send one more unit along the shortest residual path, if there is one."""
    distance = np.full(len(potential), np.inf)
    entering = np.empty(len(potential), np.int32)
    distance[source] = 0.0
    heap = [(0.0, 0, source)]
    while heap:
        here, _, vertex = heapq.heappop(heap)
        if vertex == target:
            break
        if here > distance[vertex]:
            continue
        # Undoing comes first and so wins ties: no link is then used in both directions.
        undoing = graph.entering_start[vertex + 1] - graph.entering_start[vertex]
        for choice in range(-undoing, graph.start[vertex + 1] - graph.start[vertex]):
            if choice < 0:
                arc = graph.entering[graph.entering_start[vertex + 1] + choice]
                other, length = graph.tail[arc], -graph.length[arc]
            else:
                arc = graph.start[vertex] + choice
                other, length = graph.head[arc], graph.length[arc]
            if used[arc] != (choice < 0) or potential[other] == np.inf:
                continue
            there = here + max(length + (potential[other] - potential[vertex]), 0.0)
            if there < distance[other]:
                distance[other], entering[other] = there, arc
                heapq.heappush(heap, (there, 0, np.int64(other)))  # type: ignore[misc]
    if distance[target] == np.inf:
        return False
    for other in range(len(potential)):
        potential[other] -= min(distance[other], distance[target])
    vertex = target
    while vertex != source:
        arc = entering[vertex]
        vertex = graph.head[arc] if used[arc] else graph.tail[arc]
        used[arc] = not used[arc]
    return True


@internal
def _decompose(
    graph: Graph, used: Bools, source: int, target: int, size: Ints, node: Ints
) -> float:
    """Write the used arcs as paths, without their cycles of length 0. Returns the longest."""
    longest, end = 0.0, 0
    for path in range(len(size)):
        first, vertex, length = end, source, 0.0
        node[end] = vertex
        while vertex != target:
            arc = graph.start[vertex]
            while not used[arc]:
                arc += 1
            used[arc], vertex, length = False, graph.head[arc], length + graph.length[arc]
            end += 1
            for place in range(first, end):
                if node[place] == vertex:
                    end = place
                    break
            node[end] = vertex
        end += 1
        size[path], longest = end - first, max(longest, length)
    return longest
