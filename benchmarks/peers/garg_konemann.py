"""Garg–Könemann for concurrent flow: the largest least x/weight of freely routed users.

The analysis asks for a step of a third of the goal and a fixed number of phases. Both forms here
take any step, and stop as soon as the gap is proven, which is many times faster.
"""

import time

import numba
import numpy as np

from fastfair._control.control import Control
from fastfair._textbook.forms import form_of
from fastfair._textbook.kernels import Goal
from fastfair._textbook.method import Program

PHASES_PER_BOUND = 10


def textbook(problem, step, limit, goal):
    """The first program of ``method="textbook"``, which routes all users at the same prices."""
    control, system, trace = Control(limit), form_of(problem).system, []
    shortest = np.array([system.weight.min()])
    program = Program(system, Goal(shortest, np.zeros(0), goal, step, np.inf))
    while not (program.finished or control.reason_to_stop()):
        program.advance(control)
        trace.append((control.seconds, program.progress.gap))
    return trace


def by_source(problem, step, limit, goal):
    """Karakostas's form, whose prices move after each source. It does not keep its routes."""
    start, trace = time.perf_counter(), []
    for lower, upper in bounds_by_source(problem, step):
        trace.append((time.perf_counter() - start, upper / lower - 1))
        if trace[-1][1] <= goal or trace[-1][0] >= limit:
            return trace


def bounds_by_source(problem, step):
    """Ever closer bounds on the best least x/weight."""
    if len(problem._paths.restricted) or np.isfinite(problem.demand).any():
        raise ValueError("this peer takes no given paths and no demands")
    if not (problem._reachable.all() and np.isfinite(problem.capacity).all()):
        raise ValueError("this peer needs reachable users and finite capacities")
    network, order = problem._network, np.argsort(problem.source, kind="stable")
    graph = network.start, network.tail, network.head, network.row
    sources, first = np.unique(network.departure[problem.source[order]], return_index=True)
    users = (
        sources,
        first,
        first + np.bincount(problem.source)[network.node_of[sources]],
        problem.target[order],
    )
    weight, capacity = problem.weight[order], network.capacity
    length, load, none = 1 / capacity, np.zeros(len(capacity)), np.full(len(capacity), np.inf)

    # Shortest paths alone give a first feasible rate, by which the demands are scaled.
    _phase(graph, users, weight, none, length.copy(), load, 0.0)
    lower, upper, sent = 1 / (load / capacity).max(), np.inf, 0.0
    load[:] = 0
    while True:
        for _ in range(PHASES_PER_BOUND):
            _phase(graph, users, lower * weight, capacity, length, load, step)
            length = np.maximum(length / length.max(), 1e-200)
            sent += lower
        lower = max(lower, sent / (load / capacity).max())
        shortest = np.zeros(len(capacity))
        _phase(graph, users, weight, none, length, shortest, 0.0)
        upper = min(upper, (length @ capacity) / (length @ shortest))
        yield lower, upper


@numba.njit(cache=True)
def _phase(graph, users, demand, capacity, length, load, step):
    """Route every demand once. Each source sends along one tree, as far as the capacities allow."""
    start, tail, _, row = graph
    sources, first, last, target = users
    size = len(start) - 1
    distance, via, order = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    heap, place, below = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    for group in range(len(sources)):
        left = 1.0
        while left > 0:
            reached = _dijkstra(graph, length, sources[group], distance, via, order, heap, place)
            below[:] = 0
            for user in range(first[group], last[group]):
                below[target[user]] += demand[user]
            part = left
            for rank in range(reached - 1, 0, -1):
                node = order[rank]
                if below[node] > 0:
                    below[tail[via[node]]] += below[node]
                    part = min(part, capacity[row[via[node]]] / below[node])
            for rank in range(1, reached):
                link, flow = row[via[order[rank]]], part * below[order[rank]]
                load[link] += flow
                length[link] *= 1 + step * flow / capacity[link]
            left -= part


@numba.njit(cache=True)
def _dijkstra(graph, length, source, distance, via, order, heap, place):
    """With an indexed binary heap. Returns how many nodes it reached, and lists them in order."""
    start, _, head, row = graph
    distance[:] = np.inf
    distance[source], heap[0] = 0.0, source
    size, reached = 1, 0
    while size:
        node = order[reached] = heap[0]
        reached += 1
        size -= 1
        moved, at = heap[size], 0
        while 2 * at + 1 < size:
            child = 2 * at + 1
            if child + 1 < size and distance[heap[child + 1]] < distance[heap[child]]:
                child += 1
            if distance[heap[child]] >= distance[moved]:
                break
            heap[at], place[heap[child]] = heap[child], at
            at = child
        heap[at], place[moved] = moved, at
        for arc in range(start[node], start[node + 1]):
            other, through = head[arc], distance[node] + length[row[arc]]
            if through < distance[other]:
                if distance[other] == np.inf:
                    place[other] = size
                    size += 1
                distance[other], via[other], at = through, arc, place[other]
                while at and distance[heap[(at - 1) // 2]] > through:
                    heap[at] = heap[(at - 1) // 2]
                    place[heap[at]] = at
                    at = (at - 1) // 2
                heap[at], place[other] = other, at
    return reached
