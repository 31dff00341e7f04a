"""Shortest paths from many sources at once, one in each lane of a vector.

Labels are corrected from a plain queue, so a vertex is scanned several times. But a scan serves
every lane and needs no heap, which on most networks is several times faster than Dijkstra's
algorithm. Where it is not, that algorithm takes over.
"""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._fast.flow.kernels.data import Graph
from fastfair._fast.flow.kernels.shortest import Tree, search
from fastfair._jit.decorators import hot, internal, kernel
from fastfair._jit.intrinsics import LANES, relax

# Dijkstra's algorithm spends about as long on one vertex as this many scans take.
_SCANS_PER_VISIT = 3

# The entries of a bundle's tally: its range of sources, the vertices that it touched, the vertices
# that Dijkstra's algorithm visited and its searches, and whether bundles have proved too slow.
_FIRST, _LAST, _TOUCHED, _VISITS, _SEARCHES, _GAVE_UP, _TALLY = range(7)


class Bundle(NamedTuple):
    """``distance`` and ``entering`` have `LANES` entries for each vertex."""

    distance: Floats
    entering: Ints
    state: Ints
    queue: Ints
    touched: Ints
    tally: Longs


_UNSEEN, _SCANNED, _QUEUED = range(3)


@internal
def blank_bundle(graph: Graph) -> Bundle:
    vertices = len(graph.start) - 1 if len(graph.source) >= LANES // 2 else 0
    return Bundle(
        np.full(vertices * LANES, np.inf),
        np.empty(vertices * LANES, np.int32),
        np.zeros(vertices, np.int32),
        np.empty(vertices + 1, np.int32),
        np.empty(vertices + 1, np.int32),
        np.zeros(_TALLY, np.int64),
    )


@kernel
def neighbours_together(start: Ints, head: Ints, sources: Ints) -> Longs:
    """An order of the sources in which each bundle's are few hops apart, and so share scans."""
    number, seen = np.full(len(start) - 1, -1), np.full(len(start) - 1, -1)
    for k in range(len(sources)):
        number[sources[k]] = k
    order, queue = np.empty(len(sources), np.int64), np.empty(len(start), np.int32)
    placed = unplaced = 0
    seed = -1
    while placed < len(sources):
        while number[sources[unplaced]] < 0:
            unplaced += 1
        queue[0] = seed if seed >= 0 else sources[unplaced]
        seen[queue[0]] = mark = placed
        front, back, seed = 0, 1, -1
        while front < back and seed < 0:
            vertex = queue[front]
            front += 1
            if number[vertex] >= 0 and placed > mark and placed % LANES == 0:
                seed = vertex
            elif number[vertex] >= 0:
                order[placed], number[vertex] = number[vertex], -1
                placed += 1
            for arc in range(start[vertex], start[vertex + 1]):
                if seen[head[arc]] != mark:
                    seen[head[arc]], queue[back] = mark, head[arc]
                    back += 1
    return order


@hot
def next_tree(
    graph: Graph, length: Floats, source: int, radius: float, bundle: Bundle, tree: Tree
) -> None:
    """Like `search`, for sources that come in order with the same lengths and radius."""
    tally, vertices = bundle.tally, len(bundle.state)
    if source >= tally[_LAST] and tally[_SEARCHES] and not tally[_GAVE_UP]:
        lanes = min(LANES, len(graph.source) - source)
        affordable = _SCANS_PER_VISIT * lanes * tally[_VISITS] // tally[_SEARCHES]
        if 0 < 4 * vertices < affordable:
            tally[_GAVE_UP] = not _correct(graph, length, source, lanes, radius, affordable, bundle)
    if source >= tally[_LAST]:
        search(graph, length, source, radius, tree)
        tally[_VISITS] += tree.n_touched[0]
        tally[_SEARCHES] += 1
        return
    if source == tally[_FIRST]:
        for k in range(tree.n_touched[0]):
            tree.distance[tree.touched[k]], tree.entering[tree.touched[k]] = np.inf, -1
        tree.n_touched[0] = tally[_TOUCHED]
        for k in range(tally[_TOUCHED]):
            tree.touched[k] = bundle.touched[k]
    for k in range(tally[_TOUCHED]):
        vertex = np.uint32(bundle.touched[k])
        place = np.uint64(vertex * LANES + source - tally[_FIRST])
        tree.distance[vertex], tree.entering[vertex] = (
            bundle.distance[place],
            bundle.entering[place],
        )
        if bundle.distance[place] == np.inf:
            tree.entering[vertex] = -1
    tree.entering[graph.source[source]] = -1


@hot
def _correct(
    graph: Graph, length: Floats, first: int, lanes: int, radius: float, scans: int, bundle: Bundle
) -> bool:
    """Fill the bundle, unless that takes more than the given number of scans."""
    distance, entering, state, queue, touched, tally = bundle
    for k in range(tally[_TOUCHED]):
        state[touched[k]] = _UNSEEN
        for lane in range(LANES):
            distance[np.uint64(touched[k] * LANES + lane)] = np.inf
    for lane in range(lanes):
        root = queue[lane] = touched[lane] = graph.source[first + lane]
        distance[root * LANES + lane], state[root] = 0.0, _QUEUED
    front, back, count = 0, lanes, lanes
    while front != back:
        scans -= 1
        if scans < 0:
            return False
        vertex = np.uint32(queue[np.uint32(front)])
        front = 0 if front == len(state) else front + 1
        state[vertex] = _SCANNED
        for arc in range(np.uint64(graph.start[vertex]), np.uint64(graph.start[vertex + 1])):
            head = np.uint32(graph.head[arc])
            better = relax(distance, entering, vertex, head, length[arc], radius, np.int32(arc))
            before = state[head]
            queue[np.uint32(back)] = touched[np.uint32(count)] = head
            count += better & (before == _UNSEEN)
            back += better & (before != _QUEUED)
            back = 0 if back > len(state) else back
            state[head] = max(before, better * _QUEUED)
    tally[_FIRST], tally[_LAST], tally[_TOUCHED] = first, first + lanes, count
    return True
