"""The router's tables for an allocator's flows, with what the last event left in them."""

from typing import Any, NamedTuple

import numpy as np

from fastfair._core.arrays import Bools, Floats, Ints, Longs
from fastfair._fast.flow.filling.cuts import Catalogue, Cuts, Window, catalogue_of
from fastfair._fast.flow.filling.lists import Lists, append, begin, extended, new_lists, transposed
from fastfair._fast.flow.filling.params import CLEAR_SAVING, WORKING_SET
from fastfair._fast.flow.filling.paths import blank_labels, distance_to, search
from fastfair._fast.flow.filling.tables import DEAD, DROPPED, NONE, SPARE, Column, Pool, Router
from fastfair._fast.flow.filling.water import Tree
from fastfair._fast.flow.filling.windows import with_keys
from fastfair._fast.flow.kernels.data import span
from fastfair._fast.incremental import params
from fastfair._fast.incremental.kernels.tables import Tables
from fastfair._jit.decorators import hot_inlined, internal, kernel
from fastfair._jit.intrinsics import LANES

_COLUMN = Column.dtype


class Last(NamedTuple):
    """An event's users, their columns with their ``flow``, and the full ``cuts`` by row."""

    users: Any
    pool: Pool
    flow: Floats
    cuts: Lists


@kernel
def carried(
    router: Router, tables: Tables, slots: Longs, last: Last, before: Longs
) -> tuple[Pool, Catalogue]:
    """The columns of the flows in ``slots``, who were the last event's users ``before``, if any.

    The router's basis is still the last event's, and is renumbered.
    """
    users, old, first_free = router.users, last.pool, router.graph.user_start[0]
    known, hops = old.size[0], tables.status[0].hops_live
    room, entries = known + hops + len(users), old.start[known] + hops
    columns, start = np.zeros(room, _COLUMN), np.zeros(room + 1, np.int64)
    row, arc = np.empty(entries, np.int32), np.empty(entries, np.int32)
    pool = Pool(np.zeros(1, np.int64), columns, start, row, np.empty(0), arc)
    after, place = np.full(len(last.users), NONE), np.full(known + 1, NONE)
    for owner in range(len(users)):
        if before[owner] != NONE:
            after[before[owner]] = owner
    for owner in range(first_free):
        user, flow = users[owner], tables.flows[slots[owner]]
        user.first, hop = pool.size[0], np.int64(flow.first)
        while hop < flow.last or user.first == pool.size[0]:
            at, path, tightness = (
                start[pool.size[0]],
                tables.hops[hop].path if hop < flow.last else 0,
                0.0,
            )
            while hop < flow.last and tables.hops[hop].path == path:
                row[at] = tables.hops[hop].link
                tightness, at, hop = (
                    max(tightness, 1 / tables.links[row[at]].capacity),
                    at + 1,
                    hop + 1,
                )
            _end_column(pool, owner, at, tightness, pool.size[0])
        user.last = pool.size[0]
        for k in range(user.last - user.first if before[owner] != NONE else 0):
            place[last.users[before[owner]].first + k] = user.first + k
    for number in range(known):
        column = old.columns[number]
        if column.origin == NONE and column.state != DEAD and after[column.user] != NONE:
            place[number], at = pool.size[0], start[pool.size[0]]
            for k in span(old.start, number):
                row[at], arc[at], at = old.row[k], old.arc[k], at + 1
            _end_column(pool, after[column.user], at, column.tightness, np.int64(NONE))

    for owner in range(len(users)):
        users[owner].is_rising = tables.flows[slots[owner]].demand > 0
        if before[owner] != NONE:
            users[owner].key, users[owner].rate = (
                place[last.users[before[owner]].key],
                last.users[before[owner]].rate,
            )
    for side in router.basis:
        if side.column >= 0:
            side.column = place[side.column] if place[side.column] != NONE else DROPPED
            if side.column != DROPPED:
                users[columns[side.column].user].sides += 1
    return with_keys(router, pool, np.inf), catalogue_of(router, pool)


@hot_inlined
def _end_column(pool: Pool, owner: int, end: int, tightness: float, origin: int) -> None:
    column = pool.columns[pool.size[0]]
    column.user, column.origin, column.tightness = owner, origin, tightness
    column.state = SPARE if tightness < np.inf else DEAD
    pool.size[0] += 1
    pool.start[pool.size[0]] = end


@kernel
def window_at(
    router: Router,
    pool: Pool,
    terms: tuple[Floats, Floats],
    last: Last,
    before: Longs,
    ceiling: float,
) -> Window:
    """All who can be served rise by their weights to their most, under the last event's cuts.

    Whatever a user sent on was cheapest under those, so only new users need a search.
    """
    (weight, most), cuts, users, count = terms, last.cuts, router.users, len(last.cuts.start) - 1
    rising, n = np.empty(len(users), np.int32), 0
    for owner in range(len(users)):
        rising[n], n = owner, n + (users[owner].key != NONE)
    by_row, used = transposed(cuts, count, len(router.basis)), np.full(len(last.users) + 1, NONE)
    for number in range(len(last.flow)):
        owner = last.pool.columns[number].user
        if last.flow[number] > (last.flow[used[owner]] if used[owner] != NONE else 0.0):
            used[owner] = number
    searched = _free_costs(router, cuts, rising[:n], before, used)
    costs, cost, least = new_lists(n, n), np.zeros(count), np.empty(count)
    for k in range(n):
        user, column = users[rising[k]], used[before[rising[k]]]
        if costs.start[k] + count > len(costs.item):
            costs = extended(costs, k, n - k, count + len(costs.item))
        begin(costs, k)
        if column != NONE:
            _add_costs(last.pool, column, by_row, cost)
            for entry in span(last.pool.start, column):
                for at in span(by_row.start, last.pool.row[entry]):
                    if cost[by_row.item[at]] > 0:
                        append(costs, k, np.int64(by_row.item[at]), cost[by_row.item[at]])
                    cost[by_row.item[at]] = 0.0
            continue
        for cut in range(count):
            least[cut] = searched[cut, k] if rising[k] >= router.graph.user_start[0] else np.inf
        for number in range(np.int64(user.first), user.last):
            if pool.columns[number].state != DEAD:
                _add_costs(pool, number, by_row, cost)
                for cut in range(count):
                    least[cut], cost[cut] = min(least[cut], cost[cut]), 0.0
        for cut in range(count):
            if least[cut] > 0:
                append(costs, k, cut, least[cut])
    room = np.zeros(count)
    for cut in range(count):
        for entry in span(cuts.start, cut):
            room[cut] += cuts.value[entry] * router.rows.capacity[cuts.item[entry]]
    own_weight, own_most, top = np.ones(n + 1), np.empty(n), np.empty(n)
    for k in range(n):
        own_weight[k], own_most[k] = weight[rising[k]], most[rising[k]]
        top[k] = min(own_most[k], ceiling * own_weight[k])
    sweeps = params.WARM_SWEEPS if count else params.COLD_SWEEPS
    tree = _flat_tree(own_weight, own_most)
    return Window(
        rising[:n],
        np.zeros(n),
        top,
        tree,
        ceiling,
        costs,
        room,
        np.inf,
        sweeps,
        CLEAR_SAVING,
        WORKING_SET,
    )


@hot_inlined
def _add_costs(pool: Pool, column: int, by_row: Lists, cost: Floats) -> None:
    for entry in span(pool.start, column):
        for at in span(by_row.start, pool.row[entry]):
            cost[by_row.item[at]] += by_row.value[at]


@internal
def _free_costs(router: Router, cuts: Lists, rising: Ints, before: Longs, used: Longs) -> Floats:
    """Cuts × rising users. Only the entries of new, freely routed users are set."""
    graph, price, count = router.graph, router.rows.scratch, len(cuts.start) - 1
    cost, labels = np.empty((count, len(rising))), blank_labels(graph)
    source, first = 0, len(rising)
    for k in range(len(rising) + 1):
        is_new = (
            k < len(rising) and rising[k] >= graph.user_start[0] and used[before[rising[k]]] == NONE
        )
        block = source // LANES
        while is_new and graph.user_start[source + 1] <= rising[k]:
            source += 1
        if first < k and (k == len(rising) or source // LANES != block):
            for cut in range(count):
                for entry in span(cuts.start, cut):
                    price[cuts.item[entry]] = cuts.value[entry]
                search(graph, block, price, router.open_lanes[block], labels)
                own = block * LANES
                for other in range(first, k):
                    while own < len(graph.source) and graph.user_start[own + 1] <= rising[other]:
                        own += 1
                    cost[cut, other] = distance_to(graph, labels, own, rising[other])
                for entry in span(cuts.start, cut):
                    price[cuts.item[entry]] = 0.0
            first = len(rising)
        first = min(first, k) if is_new else first
    return cost


@internal
def _flat_tree(weight: Floats, most: Floats) -> Tree:
    """``weight`` ends with the root's."""
    n, level = len(most), np.empty(len(most))
    members, events = new_lists(np.int64(1), n), new_lists(np.int64(1), n)
    for user in range(n):
        level[user] = most[user] / weight[user]
        append(members, 0, user, weight[user])
    for user in np.argsort(level):
        append(events, 0, -1 - user, level[user])
    owner, end = np.zeros(n + 1, np.int64), np.ones(1, np.int64)
    return Tree(owner, weight, np.zeros(n + 1), most, end, members, events)


@kernel
def full_cuts(known: Lists, cuts: Cuts, is_full: Bools) -> Lists:
    """The full ones among the known cuts, and among those that were found after the rows'."""
    n_known, count = len(known.start) - 1, np.int64(0)
    full = new_lists(len(is_full), len(known.item) + len(cuts.prices.item))
    for cut in range(len(is_full)):
        lists = known if cut < n_known else cuts.prices
        if is_full[cut] and (cut < n_known or cut >= cuts.size[1]):
            begin(full, count)
            for entry in span(lists.start, cut):
                append(full, count, np.int64(lists.item[entry]), lists.value[entry])
            count += 1
    return Lists(full.start[: count + 1], full.item, full.value)
