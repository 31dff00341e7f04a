"""Local search for sets of vertices whose users need more than the arcs out of them can carry."""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Bools, Floats, Longs
from fastfair._jit.decorators import hot, kernel


class Crossing(NamedTuple):
    """What leaves a set: ``alone`` summed over its vertices, less ``within`` over its pairs."""

    alone: Floats
    within: Floats


@hot
def _flip(crossing: Crossing, gain: Floats, vertex: int, sign: float) -> float:
    """Add a vertex (sign 1) or remove it. ``gain`` is what each vertex adds to the set's total."""
    within = crossing.within[vertex]
    for other in range(len(gain)):
        gain[other] -= sign * within[other]
    return float(sign * gain[vertex])


class Passes(NamedTuple):
    """Pass k starts from the set ``start[k]``, and moves at most ``depth[k]`` vertices across.

    ``first[k]`` moves first. Passes from the same set come together.
    """

    start: Longs
    first: Longs
    depth: Longs


@kernel
def fullest_sets(
    excess: Crossing,
    capacity: Crossing,
    neighbours: tuple[Longs, Longs],
    sets: Bools,
    passes: Passes,
) -> tuple[Bools, Floats]:
    """The fullest set on the way of each pass, and its excess over its capacity.

    The vertices that a pass moves are connected, and the one that adds the most excess is next.
    """
    graph_start, neighbour = neighbours
    size, count = sets.shape[1], len(passes.start)
    found, fullest = np.empty((count, size), np.bool_), np.empty(count)
    base_gain, base_widening = np.empty(size), np.empty(size)
    gain, widening = np.empty(size), np.empty(size)
    order, frontier, seen = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    base_over = base_room = 0.0
    for k in range(count):
        start = sets[passes.start[k]]
        if k == 0 or passes.start[k] != passes.start[k - 1]:
            base_over = _totals(excess, start, base_gain)
            base_room = _totals(capacity, start, base_widening)
        for vertex in range(size):
            gain[vertex], widening[vertex] = base_gain[vertex], base_widening[vertex]
            found[k, vertex], seen[vertex] = start[vertex], 0.0
        over, room, widest, best_moves = base_over, base_room, base_room, 0
        frontier[0], seen[passes.first[k]], waiting, fullest[k] = passes.first[k], 1.0, 1, -1.0
        for moves in range(passes.depth[k]):
            place, most = 0, -np.inf
            for at in range(waiting):
                other = frontier[at]
                promise = -gain[other] if start[other] else gain[other]
                if promise > most:
                    place, most = at, promise
            vertex, waiting = frontier[place], waiting - 1
            frontier[place], order[moves], sign = frontier[waiting], vertex, 1.0 - 2 * start[vertex]
            over += _flip(excess, gain, vertex, sign)
            room += sign * widening[vertex]
            widest = max(widest, room)
            # What is left of the capacity of a set with no way out is rounding.
            if over > fullest[k] * room and room > 1e-12 * widest:
                fullest[k], best_moves = over / room, moves + 1
            for at in range(graph_start[vertex], graph_start[vertex + 1]):
                other = neighbour[at]
                widening[other] -= sign * capacity.within[vertex, other]
                if not seen[other] and start[other] == start[vertex]:
                    frontier[waiting], seen[other], waiting = other, 1.0, waiting + 1
            if not waiting:
                break
        for moves in range(best_moves):
            found[k, order[moves]] = not start[order[moves]]
    return found, fullest


@hot
def _totals(crossing: Crossing, inside: Bools, gain: Floats) -> float:
    """What leaves a set. This fills ``gain``, as `_flip` needs it."""
    total = 0.0
    for vertex in range(len(gain)):
        gain[vertex] = crossing.alone[vertex]
    for vertex in range(len(gain)):
        if inside[vertex]:
            total += _flip(crossing, gain, vertex, 1.0)
    return total
