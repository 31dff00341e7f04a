"""One event: take in the changes, find the rates, and work out what the caller should hear."""

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.incremental import params
from fastfair._fast.incremental.kernels import maxmin
from fastfair._fast.incremental.kernels.tables import (
    CHOICE,
    VACANT,
    Tables,
    append_hop,
    close_flow,
    open_flow,
)
from fastfair._jit.decorators import hot, hot_inlined, kernel

# Changes arrive as one vector of numbers, in which each begins with its kind:
#   CAPACITY link capacity
#   REMOVE slot
#   PUT slot revision arrival source target demand weight size routing paths, and then for each
#       path its number of arcs and those arcs. Arcs 2k and 2k + 1 lie on link k.
CAPACITY, REMOVE, PUT = range(3)
_PUT_FIELDS = 11

# What `event` returns when it has no count to give.
NO_ROOM, NEEDS_RATES = -1, -2
# As an rtol, this asks for the transfers that end next instead of a report.
DUE = -1.0


@kernel
def event(tables: Tables, changes: Floats, now: float, rtol: float) -> int:
    """List the slots to report in ``tables.report``, and count them.

    A second call with the same changes does nothing more, so an interrupted one can be repeated.
    """
    status = tables.status[0]
    _close_report(tables)
    if status.hops_used + len(changes) > len(tables.hops):
        return NO_ROOM
    _apply(tables, changes, now)
    if status.stale:
        if status.choosers or not status.is_maxmin:
            return NEEDS_RATES
        maxmin.rebalance(tables)
    settle(tables, now)
    return list_due(tables) if rtol == DUE else _report(tables, rtol)


@hot
def _apply(tables: Tables, changes: Floats, now: float) -> None:
    at = 0
    while at < len(changes):
        kind, index = changes[at], int(changes[at + 1])
        if kind == CAPACITY:
            maxmin.set_capacity(tables, index, changes[at + 2])
            at += 3
        elif kind == REMOVE:
            remove(tables, index)
            at += 2
        else:
            at = _put(tables, changes, at, now)


@hot
def remove(tables: Tables, slot: int) -> None:
    if tables.flows[slot].routing != VACANT:
        maxmin.release(tables, slot)
        close_flow(tables, slot)


@hot
def open_account(tables: Tables, slot: int, arrival: int, size: float, now: float) -> None:
    account = tables.accounts[slot]
    account.arrival, account.rate, account.reported = arrival, 0.0, -1.0
    account.size, account.left, account.since = size, size, now


@hot_inlined
def _put(tables: Tables, changes: Floats, at: int, now: float) -> int:
    """Enter a new flow, or a new revision of one. Return where the next change begins."""
    slot, revision, arrival = int(changes[at + 1]), int(changes[at + 2]), int(changes[at + 3])
    demand, weight, size = changes[at + 6], changes[at + 7], changes[at + 8]
    routing, paths = int(changes[at + 9]), int(changes[at + 10])
    account, status = tables.accounts[slot], tables.status[0]
    is_news = tables.flows[slot].routing == VACANT or account.revision != revision
    if is_news:
        status.refill |= routing >= CHOICE
        remove(tables, slot)
        if account.arrival != arrival:
            open_account(tables, slot, arrival, size, now)
        account.revision = revision
        account.source, account.target = int(changes[at + 4]), int(changes[at + 5])
        open_flow(tables, slot, routing, demand, weight)
    at += _PUT_FIELDS
    for path in range(paths):
        end = at + 1 + int(changes[at])
        for k in range(at + 1, end if is_news else 0):
            append_hop(tables, slot, int(changes[k]) >> 1, 1 / paths, path)
        at = end
    if is_news:
        maxmin.admit(tables, slot)
    return at


@hot
def settle(tables: Tables, now: float) -> None:
    """Let the rates that moved take effect at this time."""
    status, soonest = tables.status[0], tables.soonest
    for k in range(status.n_moved):
        slot = np.uint32(tables.moved[k])
        flow, account = tables.flows[slot], tables.accounts[slot]
        node, finish = len(tables.flows) + np.int64(slot), np.inf
        flow.moved = False
        if flow.routing != VACANT:
            if account.size < np.inf:
                account.left -= account.rate * (now - account.since)
                account.since = now
                ended = account.left <= params.NOTHING_LEFT * account.size
                finish = now if ended else now + account.left / flow.rate
            account.rate = flow.rate
            if not account.unreported:
                account.unreported = True
                tables.unreported[status.n_unreported] = slot
                status.n_unreported += 1
        while node and soonest[np.uint32(node)] != finish:
            soonest[np.uint32(node)] = finish
            finish = min(finish, soonest[np.uint32(node ^ 1)])
            node >>= 1
    status.n_moved = 0


@hot
def list_due(tables: Tables) -> int:
    """List the slots whose transfers end at the time ``soonest[1]``, and count them."""
    soonest, slots = tables.soonest, len(tables.flows)
    node, count = np.int64(soonest[1] < np.inf), 0
    while node:
        if soonest[node] == soonest[1]:
            if node < slots:
                node *= 2
                continue
            tables.report[count] = node - slots
            count += 1
        while node & 1:
            node >>= 1
        node += node > 0
    return count


@hot_inlined
def _report(tables: Tables, rtol: float) -> int:
    status, count = tables.status[0], 0
    # Rates that a looser report let pass are no longer listed.
    everyone = rtol < status.delivered_rtol
    for k in range(len(tables.flows) if everyone else status.n_unreported):
        slot = np.uint32(k if everyone else tables.unreported[k])
        account = tables.accounts[slot]
        allowed = max(rtol, params.SAME_RATE) * account.reported
        # A flow that stops or starts again is always reported.
        news = abs(account.rate - account.reported) > allowed or account.rate == 0 < allowed
        if news and tables.flows[slot].routing != VACANT:
            tables.report[count], tables.report_rate[count] = slot, account.rate
            count += 1
    status.n_report, status.report_rtol = count, rtol
    return count


@hot_inlined
def _close_report(tables: Tables) -> None:
    """Count the last report as made, now that the caller is known to have it."""
    status = tables.status[0]
    if status.delivered:
        for k in range(status.n_report):
            tables.accounts[np.uint32(tables.report[k])].reported = tables.report_rate[k]
        for k in range(status.n_unreported):
            tables.accounts[np.uint32(tables.unreported[k])].unreported = False
        status.n_unreported, status.delivered_rtol = 0, status.report_rtol
        status.delivered = False
