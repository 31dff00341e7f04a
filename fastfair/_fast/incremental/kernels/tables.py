"""The tables that persist between events, and how a flow enters and leaves them.

A flow lives in a *slot*. Its *hops* lie together in one table, and each is also in a doubly linked
list of its link. Parallel links are one link here.
"""

from typing import Any, NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._jit.decorators import hot, hot_inlined, kernel
from fastfair._jit.records import Record

# How a slot's flow is routed: not at all, in fixed shares, over given paths, or over any.
VACANT, FIXED, CHOICE, FREE = range(4)
NONE = -1


class Status(Record):
    """The one record of everything that is not per flow, link or hop."""

    hops_used: int
    hops_live: int
    choosers: int  # flows whose routing is CHOICE or FREE
    n_queued: int
    n_moved: int
    n_unreported: int
    n_report: int
    since_fill: int
    events: int
    work: int  # hops visited in this event
    failures: float  # the recent share of repairs that ran out of work
    report_rtol: float
    delivered_rtol: float
    delivered: bool  # the caller has the last report
    is_maxmin: bool  # water-filling meets the rule, if no flow has a choice
    stale: bool  # the rates are not those of the present flows and links
    refill: bool  # the links' levels cannot be repaired


class Flow(Record):
    """What water-filling needs of a flow. Its *level* is its rate per unit of weight."""

    level: float
    weight: float
    most: float  # the level at which it has its demand
    demand: float
    rate: float
    first: np.int32
    last: np.int32  # one past its last hop
    bottleneck: np.int32
    routing: np.int8
    moved: bool


class Account(Record):
    """What the caller knows of a flow. It had ``left`` to send at the time ``since``."""

    arrival: int
    revision: int
    rate: float
    reported: float  # negative before the first report
    size: float
    left: float
    since: float
    source: np.int32
    target: np.int32
    unreported: bool


class Link(Record):
    """``level`` is where the link stops its flows, or inf. The last three serve water-filling."""

    capacity: float
    level: float
    load: float
    head: np.int32
    queued: bool
    width: float
    summed_width: float
    rising: int


class Hop(Record):
    """The share ``use`` of a flow's rate crosses this link, on the flow's path number ``path``."""

    use: float
    link: np.int32
    flow: np.int32
    next: np.int32
    previous: np.int32
    path: np.int32


class Member(Record):
    """A flow on the link in hand, and the level and link at which the others would stop it."""

    bound: float
    width: float
    flow: np.int32
    bottleneck: np.int32


class Queued(Record):
    level: float
    link: int


class Tables(NamedTuple):
    """``soonest`` is a tournament of completion times, whose second half has one for each slot."""

    status: Any
    flows: Any
    accounts: Any
    links: Any
    hops: Any
    members: Any
    queue: Any
    soonest: Floats
    moved: Ints
    unreported: Ints
    report: Ints
    report_rate: Floats


@hot_inlined
def hops_of(flow: Any) -> Any:
    """Unsigned, to spare a test for negative indices."""
    return range(np.uint32(flow.first), np.uint32(flow.last))


@hot_inlined
def note_move(tables: Tables, slot: int) -> None:
    flow, status = tables.flows[np.uint32(slot)], tables.status[0]
    if not flow.moved:
        flow.moved = True
        tables.moved[status.n_moved] = slot
        status.n_moved += 1


@hot
def open_flow(tables: Tables, slot: int, routing: int, demand: float, weight: float) -> None:
    """Put a flow with no hops and no rate in a vacant slot."""
    flow, status = tables.flows[slot], tables.status[0]
    flow.routing, flow.demand, flow.weight, flow.most = routing, demand, weight, demand / weight
    flow.level, flow.rate, flow.bottleneck = 0.0, 0.0, NONE
    flow.first = flow.last = status.hops_used
    status.choosers += routing != FIXED
    status.stale = True
    note_move(tables, slot)


@hot
def append_hop(tables: Tables, slot: int, link: int, use: float, path: int) -> None:
    """Give one more hop to the flow whose hops are the last in the table."""
    status, hops = tables.status[0], tables.hops
    place, head = status.hops_used, tables.links[link].head
    hop = hops[place]
    hop.use, hop.link, hop.flow, hop.path = use, link, slot, path
    hop.next, hop.previous = head, NONE
    if head != NONE:
        hops[head].previous = place
    tables.links[link].head = place
    tables.flows[slot].last = status.hops_used = place + 1
    status.hops_live += 1


@hot
def close_flow(tables: Tables, slot: int) -> None:
    """Vacate a slot. Its account stays."""
    flow, status, hops = tables.flows[slot], tables.status[0], tables.hops
    for place in hops_of(flow):
        hop = hops[place]
        if hop.previous == NONE:
            tables.links[hop.link].head = hop.next
        else:
            hops[hop.previous].next = hop.next
        if hop.next != NONE:
            hops[hop.next].previous = hop.previous
    status.hops_live -= flow.last - flow.first
    status.choosers -= flow.routing != FIXED
    status.stale = True
    flow.routing, flow.last = VACANT, flow.first
    note_move(tables, slot)


@kernel
def copy_hops(old_hops: Any, tables: Tables) -> None:
    """Fill an empty table of hops with those that the flows have in the old one."""
    status = tables.status[0]
    status.hops_used = status.hops_live = status.choosers = 0
    for link in range(len(tables.links)):
        tables.links[link].head = NONE
    for slot in range(len(tables.flows)):
        flow = tables.flows[slot]
        old = hops_of(flow)
        flow.first = flow.last = status.hops_used
        status.choosers += flow.routing > FIXED
        for place in old:
            hop = old_hops[place]
            append_hop(tables, slot, int(np.int64(hop.link)), hop.use, int(np.int64(hop.path)))
