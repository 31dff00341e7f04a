"""What both searches share: the graph, the limits, and the distances to the target."""

import heapq
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._jit.decorators import internal, kernel

# Sums of the same lengths in different orders differ by less than this share.
ROUNDING = 1e-12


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
