"""An event's progressive filling, which starts from the routes that the last event left."""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs, wide
from fastfair._fast.flow.filling.closing import close, compacted
from fastfair._fast.flow.filling.cuts import Window, catalogue_of
from fastfair._fast.flow.filling.lists import (
    Lists,
    add_to,
    append,
    begin,
    extended,
    new_lists,
)
from fastfair._fast.flow.filling.params import BALANCING_SWEEPS, FAR_AHEAD, LIVE_SHARE, WORKING_SET
from fastfair._fast.flow.filling.pivots import ROUTED
from fastfair._fast.flow.filling.tables import DEAD, NONE, SPARE, Column, Pool, Router
from fastfair._fast.flow.filling.water import Tree
from fastfair._fast.flow.filling.windows import settle, with_keys
from fastfair._fast.flow.kernels.data import span
from fastfair._fast.incremental import params
from fastfair._fast.incremental.kernels.tables import Tables
from fastfair._jit.decorators import hot_inlined, internal, kernel

_COLUMN = Column.dtype


class Last(NamedTuple):
    """An event's columns with their ``flow``, and its full ``cuts`` other than single rows.

    Those have ``levels``, which ascend, and are listed in that ``order``.
    """

    pool: Pool
    flow: Floats
    cuts: Lists
    levels: Floats
    order: Longs


@kernel
def carried(router: Router, tables: Tables, slots: Longs, last: Last, after: Longs) -> Pool:
    """The columns of the flows in ``slots``. The last event's users are now these ``after``.

    A given column's ``origin`` is its place among its flow's. A key is what carried the most.
    """
    users, old, first_free = router.users, last.pool, router.graph.user_start[0]
    known, hops = len(last.flow), tables.status[0].hops_live
    room, entries = known + hops + len(users), old.start[known] + hops
    columns, start = np.zeros(room, _COLUMN), np.zeros(room + 1, np.int64)
    row, arc = np.empty(entries, np.int32), np.empty(entries, np.int32)
    pool = Pool(np.zeros(1, np.int64), columns, start, row, np.empty(0), arc)
    for owner in range(first_free):
        user, flow = users[owner], tables.flows[slots[owner]]
        user.first, hop = pool.size[0], wide(flow.first)
        while hop < flow.last or user.first == pool.size[0]:
            at, tightness = start[pool.size[0]], 0.0
            path = tables.hops[hop].path if hop < flow.last else 0
            while hop < flow.last and tables.hops[hop].path == path:
                row[at] = tables.hops[hop].link
                tightness = max(tightness, 1 / tables.links[row[at]].capacity)
                at, hop = at + 1, hop + 1
            _end_column(pool, owner, at, tightness, pool.size[0] - user.first)
        user.last = pool.size[0]
    most = np.zeros(len(users))
    for number in range(known):
        column = old.columns[number]
        owner = after[column.user]
        if last.flow[number] > 0 and owner != NONE:
            place = users[owner].first + column.origin
            if column.origin == NONE:
                place, at = pool.size[0], start[pool.size[0]]
                for k in span(old.start, number):
                    row[at], arc[at], at = old.row[k], old.arc[k], at + 1
                _end_column(pool, owner, at, column.tightness, wide(NONE))
            if last.flow[number] > most[owner]:
                most[owner], users[owner].key = last.flow[number], place
    for owner in range(len(users)):
        users[owner].is_rising = tables.flows[slots[owner]].demand > 0
    return pool


@hot_inlined
def _end_column(pool: Pool, owner: int, end: int, tightness: float, origin: int) -> None:
    column = pool.columns[pool.size[0]]
    column.user, column.origin, column.tightness = owner, origin, tightness
    column.state = SPARE if tightness < np.inf else DEAD
    pool.size[0] += 1
    pool.start[pool.size[0]] = end


@kernel
def filled(
    router: Router, pool: Pool, terms: tuple[Floats, Floats], rising: Ints, last: Last
) -> tuple[bool, Last]:
    """Raise the users by their weights to their most. Return whether rounding has let that work.

    They are ``rising`` in the order in which they would get there.
    """
    pool, size, never = with_keys(router, pool, np.inf), len(router.basis), np.zeros(1, np.uint8)
    catalogue, flow, since = catalogue_of(router, pool), np.zeros(0), 0.0
    full, count = new_lists(size, wide(0)), wide(0)
    levels, order = np.empty(size), np.empty(size, np.int64)
    for user in router.users:
        user.is_blocked = user.key == NONE
    while True:
        window = _window(router, terms, rising, last, since)
        if not len(window.rising):
            return True, Last(pool, flow, full, levels[:count], order)
        live = 0
        for number in range(pool.size[0]):
            live += pool.columns[number].state != DEAD
        if live < LIVE_SHARE * pool.size[0]:
            pool = compacted(router, pool)
            catalogue = catalogue_of(router, pool)
        settled = settle(router, pool, catalogue, window, never)
        if settled.status != ROUTED:
            return False, last
        pool, flow, rising, since = settled.pool, settled.flow, window.rising, settled.ceiling
        price = np.zeros(size)
        for cut, level in enumerate(settled.filled_at):
            add_to(price, settled.cuts.prices, cut, 1.0 * (level < np.inf))
            if level < np.inf and cut >= settled.cuts.size[1] and count < size:
                full, at = _with_list(full, count, settled.cuts.prices, cut), count
                while at and levels[at - 1] > level:
                    levels[at], order[at], at = levels[at - 1], order[at - 1], at - 1
                levels[at], order[at], count = level, count, count + 1
        close(router, pool, price)


@internal
def _with_list(lists: Lists, count: int, source: Lists, owner: int) -> Lists:
    lists = extended(lists, count, wide(1), source.start[owner + 1] - source.start[owner])
    begin(lists, count)
    for k in span(source.start, owner):
        append(lists, count, wide(source.item[k]), source.value[k])
    return lists


@internal
def _hints(router: Router, last: Last, since: float) -> tuple[Lists, float]:
    """The last event's next few cuts that are not closed yet, and a ceiling above them.

    One with a negative price on an open row does not hold yet, and is left to the next window.
    """
    hints, count, cuts = new_lists(wide(0), wide(0)), wide(0), last.cuts
    top, ceiling = since, np.inf
    for at, level in enumerate(last.levels):
        if since <= level * params.LEVEL_DRIFT and level <= ceiling * params.LEVEL_DRIFT:
            is_open, holds = False, True
            for k in span(cuts.start, last.order[at]):
                if not router.rows.is_closed[cuts.item[k]]:
                    is_open, holds = True, holds and cuts.value[k] > 0
            if is_open and count >= (params.MOST_HINTS if holds else params.LEAST_HINTS):
                ceiling = min(ceiling, top * params.LEVEL_DRIFT)
            if is_open and holds:
                hints, count = _with_list(hints, count, cuts, last.order[at]), count + 1
                top = max(top, level)
    return Lists(hints.start[: count + 1], hints.item, hints.value), ceiling


@internal
def _window(
    router: Router, terms: tuple[Floats, Floats], before: Ints, last: Last, since: float
) -> Window:
    """For those who rose ``before``, to the level ``since``, and have not stopped."""
    hints, ceiling = _hints(router, last, since)
    rising, n = np.empty(len(before), np.int32), wide(0)
    for owner in before:
        user, rising[n] = router.users[owner], owner
        n += not user.is_blocked and user.rate < terms[1][owner]
    weight, most, floor, top = np.ones(n + 1), np.empty(n), np.empty(n), np.empty(n)
    members, events = new_lists(wide(1), n), new_lists(wide(1), n)
    for k in range(n):
        weight[k], most[k] = terms[0][rising[k]], terms[1][rising[k]]
        floor[k], top[k] = router.users[rising[k]].rate, min(most[k], ceiling * weight[k])
        append(members, 0, k, weight[k])
        append(events, 0, -1 - k, most[k] / weight[k])
    root, end = np.zeros(n + 1, np.int64), np.ones(1, np.int64)
    tree = Tree(root, weight, np.zeros(n + 1), most, end, members, events)
    # Spreading the load would take users off the routes that suit the last event's cuts.
    sweeps, limits = BALANCING_SWEEPS * (len(last.levels) == 0), new_lists(n, wide(0))
    ahead, no_room = FAR_AHEAD, np.zeros(0)
    return Window(
        rising[:n],
        floor,
        top,
        tree,
        ceiling,
        limits,
        no_room,
        ahead,
        sweeps,
        np.inf,
        hints,
        WORKING_SET,
    )
