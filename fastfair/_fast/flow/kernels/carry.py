"""Copying routes: without those that are unused, or over to a changed problem."""

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.kernels.data import Routes, blank_routes, span, trimmed, widest_block
from fastfair._jit.decorators import kernel


@kernel
def used_routes(old: Routes) -> Routes:
    """Only the routes that carry flow, and their steps, in arrays of just that size."""
    sources = len(old.step_start) - 1
    needed = np.zeros(len(old.arc), np.uint8)
    steps = routes = 0
    for source in range(sources):
        base = old.step_start[source]
        for route in span(old.route_start, source):
            needed[np.uint64(base + old.end[route])] |= old.flow[route] > 0
            routes += old.flow[route] > 0
        for step in range(old.step_start[source + 1] - 1, base, -1):
            needed[np.uint64(base + old.parent[step])] |= needed[step]
            steps += needed[step]
    # One more of each takes the entries that are written and then not counted.
    new = blank_routes(sources, steps + sources + 1, routes + 1)
    number = np.zeros(widest_block(old.step_start) + 1, np.int32)
    for source in range(sources):
        base, first, out = old.step_start[source], new.step_start[source], new.route_start[source]
        new.parent[first] = new.arc[first] = -1
        count = 1
        for step in range(1, old.step_start[source + 1] - base):
            here, there = np.uint64(base + step), np.uint64(first + count)
            new.parent[there], new.arc[there] = number[np.uint32(old.parent[here])], old.arc[here]
            number[step] = count
            count += needed[here]
        for route in span(old.route_start, source):
            new.user[out], new.flow[out] = old.user[route], old.flow[route]
            new.end[out] = number[np.uint32(old.end[route])]
            out += old.flow[route] > 0
        new.step_start[source + 1], new.route_start[source + 1] = first + count, out
    return trimmed(new)


@kernel
def carry_routes(
    old: Routes, old_source: Longs, new_arc: Longs, new_user: Longs, portion: Floats
) -> Routes:
    """The routes under new numbers, where -1 stands for an arc, user or source that is absent.

    ``old_source`` is indexed by the new sources; the others by the old arcs and users.
    """
    sources = len(old_source)
    new = blank_routes(sources, len(old.arc) + sources, len(old.user))
    new_step = np.zeros(widest_block(old.step_start) + 1, np.int32)
    for source in range(sources):
        base, route = new.step_start[source], new.route_start[source]
        steps = 1
        new.parent[base] = new.arc[base] = -1
        before = old_source[source]
        if before >= 0:
            first = old.step_start[before]
            for step in range(1, old.step_start[before + 1] - first):
                parent, arc = new_step[old.parent[first + step]], new_arc[old.arc[first + step]]
                new_step[step] = -1
                if parent >= 0 and arc >= 0:
                    new.parent[base + steps], new.arc[base + steps] = parent, arc
                    new_step[step] = steps
                    steps += 1
            latest = 0
            for kept in range(old.route_start[before], old.route_start[before + 1]):
                user, end = new_user[old.user[kept]], new_step[old.end[kept]]
                # Routes must stay in user order; a user that changed its place starts afresh.
                if user >= latest and end >= 0 and old.flow[kept] > 0:
                    new.user[route], new.end[route] = user, end
                    new.flow[route] = old.flow[kept] * portion[old.user[kept]]
                    route += 1
                    latest = user
        new.step_start[source + 1], new.route_start[source + 1] = base + steps, route
    return trimmed(new)
