"""Link-disjoint paths of least total length, by Suurballe's successive shortest paths.

Taking the shortest path and then the shortest of the rest can block a second path that exists.
"""

import heapq

import numpy as np

from fastfair._core.arrays import Bools, Floats, Ints
from fastfair._jit.decorators import internal, kernel
from fastfair._paths.kernels.graph import Graph, Limits, longest_allowed, with_room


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
