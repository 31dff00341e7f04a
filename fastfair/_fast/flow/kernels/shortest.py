"""Dijkstra's algorithm, cut short by a radius and by the targets."""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._fast.flow.kernels.data import DEAD_END, JUNCTION, Graph
from fastfair._jit.decorators import hot, internal


class PathTree(NamedTuple):
    """The last search: distances, entering arcs, and the vertices that it touched."""

    distance: Floats
    entering: Ints
    touched: Ints
    n_touched: Ints
    heap_key: Floats
    heap_vertex: Ints


@internal
def blank_tree(graph: Graph) -> PathTree:
    vertices, arcs = len(graph.start) - 1, len(graph.head)
    distance = np.empty(vertices)
    entering = np.empty(vertices, np.int32)
    for vertex in range(vertices):
        distance[vertex], entering[vertex] = np.inf, -1
    return PathTree(
        distance,
        entering,
        np.empty(vertices + 1, np.int32),
        np.zeros(1, np.int32),
        np.empty(arcs + 3),
        np.empty(arcs + 3, np.int32),
    )


@hot
def search(graph: Graph, length: Floats, source: int, radius: float, tree: PathTree) -> None:
    """Find the paths from source number ``source`` to its users' targets within ``radius``.

    Chains of degree two are walked at once, so only junctions enter the heap.
    """
    distance, entering, touched, n_touched, key, vertex_at = tree
    start, head, onward, target = graph.start, graph.head, graph.onward, graph.target
    for k in range(n_touched[0]):
        distance[touched[k]], entering[touched[k]] = np.inf, -1
    root = graph.source[source]
    user, last_user = graph.user_start[source], graph.user_start[source + 1]
    distance[root], touched[0], count = 0.0, root, 1
    key[1], vertex_at[1], size = 0.0, root, 1
    while size:
        here, vertex = key[1], vertex_at[1]
        while user < last_user and distance[target[user]] <= here:
            user += 1
        if here >= radius or user == last_user:
            break
        moved_key, moved_vertex = key[size], vertex_at[size]
        key[size] = np.inf
        size -= 1
        hole, child = 1, 2
        while child <= size:
            child += key[child + 1] < key[child]
            if key[child] >= moved_key:
                break
            key[hole], vertex_at[hole] = key[child], vertex_at[child]
            hole, child = child, 2 * child
        key[hole], vertex_at[hole] = moved_key, moved_vertex
        if here > distance[vertex]:
            continue
        for first in range(start[vertex], start[vertex + 1]):
            arc, there = first, here
            while True:
                there += length[arc]
                reached = head[arc]
                if not there < distance[reached]:
                    break
                touched[count] = reached
                count += entering[reached] < 0
                distance[reached], entering[reached] = there, arc
                arc = onward[arc]
                if arc == DEAD_END:
                    break
                if arc == JUNCTION:
                    size += 1
                    hole = size
                    while hole > 1 and key[hole >> 1] > there:
                        key[hole], vertex_at[hole] = key[hole >> 1], vertex_at[hole >> 1]
                        hole >>= 1
                    key[hole], vertex_at[hole] = there, reached
                    break
    n_touched[0] = count
