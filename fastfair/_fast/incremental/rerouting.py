"""Exact max-min events where flows have a choice of routes.

An event is one window of the filling. It closes nothing, so its cuts hold for any flows, and the
next event starts from them and from its basis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.filling.build import access_rows, new_basis, new_rows, open_lanes
from fastfair._fast.flow.filling.lists import Lists
from fastfair._fast.flow.filling.pivots import ROUTED
from fastfair._fast.flow.filling.tables import NONE, Arcs, Column, Pool, Router, User
from fastfair._fast.flow.filling.windows import settle
from fastfair._fast.incremental import params
from fastfair._fast.incremental.kernels.carrying import Last, carried, full_cuts, window_at
from fastfair._fast.incremental.kernels.tables import FIXED, FREE, Tables
from fastfair._fast.incremental.priced.kernels.model import Graph
from fastfair._fast.incremental.storage import copy_table

_NO_INTS, _NEVER = np.zeros(0, np.int32), np.zeros(1, np.uint8)
_NO_USER = np.full(1, User.new())
_NOTHING = Last(
    _NO_USER[:0],
    Pool(
        np.zeros(1, np.int64),
        np.zeros(0, Column.dtype),
        np.zeros(1, np.int64),
        _NO_INTS,
        np.zeros(0),
        _NO_INTS,
    ),
    np.zeros(0),
    Lists(np.zeros(1, np.int64), _NO_INTS, np.zeros(0)),
)


class Routes(NamedTuple):
    """What an event leaves for the next. It is never changed again, so copies can share it.

    Each slot had a ``revision`` of its flow, which was that ``user`` of the router.
    """

    graph: Graph
    router: Router
    last: Last
    user: Longs
    revision: Longs


def find_rates(old: Routes | None, graph: Graph, tables: Tables) -> tuple[Routes, Floats] | None:
    """The rates by slot; or None where rounding or an even split calls for a whole solve."""
    flows, accounts = tables.flows, tables.accounts
    routing, source = flows["routing"], accounts["source"]
    slots = np.flatnonzero(routing)
    even = slots[(routing[slots] == FIXED) & (flows["last"][slots] > flows["first"][slots])]
    if (tables.hops["use"][flows["first"][even]] != 1).any():
        return None
    origin = np.where((routing == FREE) & (source != accounts["target"]), source, NONE)[slots]
    order = np.argsort(origin, kind="stable")
    slots, origin, revision = slots[order], origin[order], accounts["revision"].copy()

    if old is None or old.graph is not graph or len(old.user) != len(flows):
        router, last, before = _first_router(graph), _NOTHING, np.full(len(slots), NONE)
    else:
        router, last = old.router, old.last
        before = np.where(old.revision[slots] == revision[slots], old.user[slots], NONE)
    router = _for_users(router, graph, origin, accounts["target"][slots])
    pool, catalogue = carried(router, tables, slots, last, before)
    # Nobody can get twice all that its links or its source's could carry.
    reach = 2 * graph.reach[source[slots], 0]
    terms = (
        flows["weight"][slots],
        np.minimum(
            flows["demand"][slots], np.where(flows["demand"][slots] < np.inf, np.inf, reach)
        ),
    )
    ceiling = (
        np.inf if last is not _NOTHING else params.FIRST_CEILING * _lowest_level(graph, terms[0])
    )
    while True:
        window = window_at(router, pool, terms, last, before, ceiling)
        settled = settle(router, pool, catalogue, window, _NEVER)
        if settled.status != ROUTED:
            return None
        pool, cuts = settled.pool, full_cuts(last.cuts, settled.cuts, settled.filled_at < np.inf)
        last, before = Last(router.users, pool, settled.flow, cuts), np.arange(len(slots))
        if (settled.stopped_at < np.inf).all():
            break
        ceiling *= params.CEILING_GROWTH
    rate, user = np.zeros(len(flows)), np.full(len(flows), NONE)
    rate[slots], user[slots] = router.users["rate"], before
    # Rounding must not move a rate that the event has left alone.
    rate = np.where(np.abs(rate - flows["rate"]) <= params.SAME_RATE * rate, flows["rate"], rate)
    return Routes(graph, router, last, user, revision), rate


def _lowest_level(graph: Graph, weight: Floats) -> float:
    """Up to this, any routes would fit."""
    return float(graph.capacity[graph.capacity > 0].min(initial=np.inf) / (weight.sum() or 1.0))


def _first_router(graph: Graph) -> Router:
    capacity, length = graph.capacity, np.ones(len(graph.capacity))
    is_limited, length[graph.link] = (capacity > 0) & (capacity < np.inf), graph.length
    inverse = np.divide(1.0, capacity, out=np.zeros(len(capacity)), where=is_limited)
    rows = new_rows(np.where(is_limited, capacity, 0.0), inverse, length)
    arcs = Arcs(*(np.array(each) for each in graph[:4]), _NO_INTS, np.zeros(1, np.int64), _NO_INTS)
    return Router(_NO_USER, rows, new_basis(len(length)), arcs, open_lanes(arcs), access_rows(arcs))


def _for_users(router: Router, graph: Graph, origin: Longs, target: Longs) -> Router:
    """A copy with new users. Those who route freely come last, in order of their ``origin``."""
    rows, arcs, (lanes, access) = router.rows, router.graph, router[4:]
    first = np.flatnonzero(np.diff(origin, prepend=NONE))
    arcs = arcs._replace(
        source=graph.departure[origin[first]],
        user_start=np.append(first, len(origin)),
        target=target,
    )
    if len(first) or len(access):
        lanes, access = open_lanes(arcs), access_rows(arcs)
    rows = rows._replace(**{name: getattr(rows, name).copy() for name in rows._fields[3:]})
    users = np.frombuffer(bytearray(_NO_USER.tobytes() * len(origin)), User.dtype)
    return Router(users, rows, copy_table(router.basis), arcs, lanes, access)
