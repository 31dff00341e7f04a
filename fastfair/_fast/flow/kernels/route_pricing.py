"""Pricing the users that route freely, one source at a time.

If all users were offered their shortest path, they would all be offered the same few cheap links,
which few of them can use. While the gap is wide, each group of sources therefore takes its new
paths from a search under noisy prices of its own.
"""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Flag, Floats, Ints, Longs
from fastfair._fast.flow.kernels.data import (
    FlowData,
    Graph,
    Routes,
    blank_routes,
    entry_or_zero,
    span,
    trimmed,
    widest_block,
    with_room,
)
from fastfair._fast.flow.kernels.multi_source import blank_search, next_tree
from fastfair._fast.flow.kernels.scoring import (
    REROUTES,
    STAYS,
    PricingResult,
    PricingRule,
    Usage,
    add_shed,
    pair,
    pick,
    rescaled,
    score_user,
)
from fastfair._fast.flow.kernels.shortest import PathTree, blank_tree
from fastfair._fast.flow.kernels.utility import MarginalUtility
from fastfair._jit.decorators import hot, hot_inlined, internal
from fastfair._jit.intrinsics import LANES, is_set
from fastfair._jit.random import row_key, uniform


class PricedArcs(NamedTuple):
    length: Floats
    congestion: Floats
    key: Longs
    load: Floats


class _Steps(NamedTuple):
    """One source's tree of steps while it is rebuilt.

    ``at_vertex`` is the step that reaches a vertex along the offered path, or -1. ``renumbered``
    first says whether a route needs the step.
    """

    parent: Ints
    arc: Ints
    depth: Ints
    renumbered: Ints
    key: Longs
    cost: Floats
    congestion: Floats
    through: Floats
    at_vertex: Ints


class _Source(NamedTuple):
    """A source's number, its shortest paths, the paths that it is offered, and its steps."""

    number: int
    tree: PathTree
    offered: PathTree
    steps: _Steps


@internal
def priced_arcs(graph: Graph, price: Floats, congestion: Floats, seed: int) -> PricedArcs:
    size = len(graph.row)
    arcs = PricedArcs(np.empty(size), np.empty(size), np.empty(size, np.int64), np.zeros(size))
    for arc, row in enumerate(graph.row):
        arcs.length[arc], arcs.congestion[arc] = price[row], congestion[row]
        arcs.key[arc] = row_key(row, seed)
    return arcs


@internal
def price_routes(
    data: FlowData,
    arcs: PricedArcs,
    utility: MarginalUtility,
    rule: PricingRule,
    old: Routes,
    found: PricingResult,
    stop: Flag,
) -> tuple[Routes, bool]:
    """The routes with their new paths, and whether the pricing is complete."""
    graph, size, radius = data.graph, len(arcs.length), rule.radius
    tree, multi = blank_tree(graph), blank_search(graph)
    offered, noisy_multi, noisy = tree, multi, np.empty(size)
    if rule.noise > 0:
        offered, noisy_multi = blank_tree(graph), blank_search(graph)
    most = widest_block(old.step_start) + len(graph.start)
    steps = _Steps(
        np.empty(most, np.int32),
        np.empty(most, np.int32),
        np.empty(most, np.int32),
        np.empty(most, np.int32),
        np.zeros(most, np.int64),
        np.empty(most),
        np.empty(most),
        np.empty(most),
        np.zeros(len(graph.start), np.int32),
    )
    likely = len(old.user) + min(len(old.user), len(data.weight))
    new = blank_routes(len(graph.source), 3 * len(old.arc) // 2 + most, likely)
    for source in range(len(graph.source)):
        if is_set(stop):
            return old, False
        routes = old.route_start[source + 1] - old.route_start[source]
        routes += graph.user_start[source + 1] - graph.user_start[source]
        if new.step_start[source] + most > len(new.arc) or (
            new.route_start[source] + routes > len(new.user)
        ):
            new = with_room(new, source, most, routes)
        next_tree(graph, arcs.length, source, radius, multi, tree)
        if rule.noise > 0:
            for arc in range(size if source % LANES == 0 else 0):
                error = rule.noise * (2 * uniform(source * size + arc, rule.seed) - 1)
                noisy[arc] = arcs.length[arc] * (1 + error)
            next_tree(graph, noisy, source, radius * (1 + rule.noise), noisy_multi, offered)
        at = _Source(source, tree, offered, steps)
        count = _price_source(data, utility, rule, arcs, at, (old, new), found)
        _store_steps(steps, count, new, source, arcs.load)
    for arc, row in enumerate(graph.row):
        found.load[row] += arcs.load[arc]
    return trimmed(new), True


@hot
def _load_steps(
    graph: Graph, arcs: PricedArcs, old: Routes, source: int, offered: PathTree, steps: _Steps
) -> int:
    """Price a source's stored steps, find those that lie on offered paths, and count them all."""
    for k in range(offered.n_touched[0]):
        steps.at_vertex[np.uint32(offered.touched[k])] = -1
    steps.at_vertex[graph.source[source]] = 0
    steps.parent[0], steps.arc[0], steps.depth[0], steps.renumbered[0] = -1, -1, 0, 1
    steps.cost[0], steps.congestion[0], steps.through[0] = 0.0, 1.0, 0.0
    base = old.step_start[source]
    count = max(1, old.step_start[source + 1] - base)
    for step in range(1, count):
        stored = np.uint64(base + step)
        parent, arc = np.uint32(old.parent[stored]), np.uint32(old.arc[stored])
        steps.parent[step], steps.arc[step] = parent, arc
        steps.depth[step] = steps.depth[parent] + 1
        steps.key[step] = steps.key[parent] + arcs.key[arc]
        steps.cost[step] = steps.cost[parent] + arcs.length[arc]
        steps.congestion[step] = max(steps.congestion[parent], arcs.congestion[arc])
        steps.through[step], steps.renumbered[step] = 0.0, 0
        vertex = np.uint32(graph.head[arc])
        on_offer = (offered.entering[vertex] == arc) & (
            steps.at_vertex[np.uint32(graph.tail[arc])] == parent
        )
        steps.at_vertex[vertex] = step if on_offer else steps.at_vertex[vertex]
    return int(count)


@hot
def _price_source(
    data: FlowData,
    utility: MarginalUtility,
    rule: PricingRule,
    arcs: PricedArcs,
    at: _Source,
    old_and_new: tuple[Routes, Routes],
    found: PricingResult,
) -> int:
    """Score a source's users and copy the routes in use. Return the new number of steps."""
    graph, radius, one = data.graph, rule.radius, np.uint64(1)
    (source, tree, offered, steps), (old, new) = at, old_and_new
    count = _load_steps(graph, arcs, old, source, offered, steps)
    route, last_route = np.uint64(old.route_start[source]), np.uint64(old.route_start[source + 1])
    out = new.route_start[source]
    for place in span(graph.user_start, source):
        user, target = int(np.int64(place)), np.uint32(graph.target[place])
        cheapest = found.cost[place] = min(tree.distance[target], radius)
        first, had, paid = route, 0.0, 0.0
        while route < last_route and old.user[route] == user:
            had += old.flow[route]
            paid += old.flow[route] * steps.cost[np.uint32(old.end[route])]
            route += one
        if had == 0 and cheapest == radius:
            continue
        weight, demand = data.weight[place], data.demand[place]
        rate = rescaled(data, utility, rule.rescaling, user, had, cheapest)
        factor = rate / had if had > 0 else 0.0
        first_out, entries, content = out, 0, cheapest == radius
        for kept in range(first, route):
            end, flow = np.uint32(old.end[kept]), old.flow[kept] * factor
            if flow > 0:
                entries += _add_route(new, out, steps, user, end, flow)
                out += 1
                content |= steps.cost[end] <= cheapest * (1 + 1e-13 + rule.inertia)
                content |= end == steps.at_vertex[target]
                add_shed(found, flow, steps.congestion[end], cheapest)
        detour, split = (
            max(0.0, (paid - had * cheapest * (1 + rule.inertia)) * factor),
            out - first_out > 1,
        )
        verdict = score_user(
            utility,
            rule,
            found,
            user,
            Usage(
                weight,
                entry_or_zero(data.minimum, user),
                demand,
                rate,
                cheapest,
                detour,
                split,
                np.inf,
            ),
        )
        placed = rate if had == 0 else 0.0
        if (placed > 0 or (verdict != STAYS and not content)) and offered.entering[target] >= 0:
            count = _graft(graph.tail, offered, arcs, steps, count, target)
            entries += _add_route(new, out, steps, user, np.uint32(steps.at_vertex[target]), placed)
            out += 1
        if verdict == REROUTES and out - first_out == 2:
            key = steps.key[np.uint32(new.end[first_out])] - steps.key[np.uint32(new.end[out - 1])]
            pair(found, key, source, first_out, out - 1)
        elif verdict != STAYS and out > first_out:
            pick(found, user, source, first_out, out - first_out, entries)
    new.route_start[source + 1] = out
    return count


@hot_inlined
def _add_route(
    new: Routes, route: int, steps: _Steps, user: int, end: np.uint32, flow: float
) -> int:
    """Return the route's length."""
    at = np.uint64(route)
    new.user[at], new.end[at], new.flow[at] = user, end, flow
    steps.through[end] += flow
    steps.renumbered[end] = 1
    return int(steps.depth[end])


@hot_inlined
def _graft(
    tail: Ints, offered: PathTree, arcs: PricedArcs, steps: _Steps, count: int, target: np.uint32
) -> int:
    """Extend the steps along the offered path to ``target``, and return their new number."""
    vertex, missing = target, 0
    while steps.at_vertex[vertex] < 0:
        # The vertices wait, last first, in entries that are about to be overwritten.
        steps.arc[count + missing] = vertex
        vertex = np.uint32(tail[np.uint32(offered.entering[vertex])])
        missing += 1
    for step in range(count, count + missing):
        steps.parent[step] = steps.arc[2 * count + missing - 1 - step]
    parent = np.uint32(steps.at_vertex[vertex])
    for step in range(count, count + missing):
        vertex = np.uint32(steps.parent[step])
        arc = np.uint32(offered.entering[vertex])
        steps.parent[step], steps.arc[step], steps.at_vertex[vertex] = parent, arc, step
        steps.depth[step], steps.key[step] = (
            steps.depth[parent] + 1,
            steps.key[parent] + arcs.key[arc],
        )
        steps.through[step], steps.renumbered[step] = 0.0, 0
        parent = np.uint32(step)
    return count + missing


@hot
def _store_steps(steps: _Steps, count: int, new: Routes, source: int, arc_load: Floats) -> None:
    """Add the source's flow to the loads, and keep only the steps that a route needs."""
    for step in range(count - 1, 0, -1):
        at = np.uint32(step)
        parent = np.uint32(steps.parent[at])
        steps.through[parent] += steps.through[at]
        steps.renumbered[parent] |= steps.renumbered[at]
        arc_load[np.uint32(steps.arc[at])] += steps.through[at]
    base, kept = new.step_start[source], 1
    new.parent[base], new.arc[base], steps.renumbered[0] = -1, -1, 0
    for step in range(1, count):
        new.parent[np.uint64(base + kept)] = steps.renumbered[np.uint32(steps.parent[step])]
        new.arc[np.uint64(base + kept)] = steps.arc[step]
        needed, steps.renumbered[step] = steps.renumbered[step], kept
        kept += needed
    new.step_start[source + 1] = base + kept
    for route in span(new.route_start, source):
        new.end[route] = steps.renumbered[np.uint32(new.end[route])]
