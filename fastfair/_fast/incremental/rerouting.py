"""Exact max-min events where flows have a choice of routes.

An event fills from nothing, but with the last event's routes and cuts, which spare most pivots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._fast.flow.filling.build import access_rows, new_basis, new_rows, open_lanes
from fastfair._fast.flow.filling.lists import Lists
from fastfair._fast.flow.filling.tables import NONE, Arcs, Column, Pool, Router, User
from fastfair._fast.incremental import params
from fastfair._fast.incremental.carrying import Last, carried, filled
from fastfair._fast.incremental.kernels.tables import FREE, Tables
from fastfair._fast.incremental.priced.kernels.model import Graph
from fastfair._fast.incremental.storage import copy_table

_NO_INTS, _ZERO, _NO_USER = np.zeros(0, np.int32), np.zeros(1, np.int64), np.full(1, User.new())
_NO_POOL = Pool(_ZERO, np.zeros(0, Column.dtype), _ZERO, _NO_INTS, np.zeros(0), _NO_INTS)
_NOTHING = Last(_NO_POOL, np.zeros(0), Lists(_ZERO, _NO_INTS, np.zeros(0)), np.zeros(0), _ZERO)


class Routes(NamedTuple):
    """What an event leaves for the next. It is never changed again, so copies can share it.

    The router is a blank for the graph. The users were the flows in ``slots`` at this ``revision``.
    """

    graph: Graph
    router: Router
    last: Last
    slots: Longs
    revision: Longs


def find_rates(old: Routes | None, graph: Graph, tables: Tables) -> tuple[Routes, Floats] | None:
    """The rates by slot; or None where rounding calls for a whole solve."""
    flows, accounts = tables.flows, tables.accounts
    routing, source = flows["routing"], accounts["source"]
    slots = np.flatnonzero(routing)
    origin = np.where((routing == FREE) & (source != accounts["target"]), source, NONE)[slots]
    order = np.argsort(origin, kind="stable")
    slots, origin, revision = slots[order], origin[order], accounts["revision"]
    weight, demand, user = flows["weight"][slots], flows["demand"][slots], np.full(len(flows), NONE)
    if old is None or old.graph is not graph or old.slots.max(initial=-1) >= len(flows):
        old = Routes(graph, _first_router(graph), _NOTHING, slots[:0], slots[:0])
    user[slots] = np.arange(len(slots))
    after = np.where(old.revision == revision[old.slots], user[old.slots], NONE)
    router = _for_users(old.router, graph, origin, accounts["target"][slots])
    pool = carried(router, tables, slots, old.last, after)
    # Nobody can get twice all that its links or its source's could carry.
    most = np.where(demand < np.inf, demand, 2 * graph.reach[source[slots], 0])
    rising = np.argsort(most / weight).astype(np.int32)
    has_worked, last = filled(router, pool, (weight, most), rising, old.last)
    if not has_worked:
        return None
    rate = np.zeros(len(flows))
    rate[slots] = router.users["rate"]
    # Rounding must not move a rate that the event has left alone.
    rate = np.where(np.abs(rate - flows["rate"]) <= params.SAME_RATE * rate, flows["rate"], rate)
    return Routes(graph, old.router, last, slots, revision[slots]), rate


def _first_router(graph: Graph) -> Router:
    capacity, length = graph.capacity, np.ones(len(graph.capacity))
    is_limited, length[graph.link] = (capacity > 0) & (capacity < np.inf), graph.length
    inverse = np.divide(1.0, capacity, out=np.zeros(len(capacity)), where=is_limited)
    rows = new_rows(np.where(is_limited, capacity, 0.0), inverse, length)
    start, tail, head, row = (np.array(each) for each in graph[:4])
    arcs = Arcs(start, tail, head, row, _NO_INTS, _ZERO, _NO_INTS)
    return Router(_NO_USER, rows, new_basis(len(length)), arcs, open_lanes(arcs), access_rows(arcs))


def _for_users(router: Router, graph: Graph, origin: Longs, target: Ints) -> Router:
    """A copy with new users. Those who route freely come last, in order of their ``origin``."""
    rows, arcs, (lanes, access) = router.rows, router.graph, router[4:]
    first = np.flatnonzero(origin != np.append(NONE, origin[:-1]))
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
