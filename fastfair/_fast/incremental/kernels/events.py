"""One event: take in the changes, find the rates, and work out what the caller should hear."""

from typing import Any

import numpy as np

from fastfair._core.arrays import Floats, wide
from fastfair._fast.incremental import params
from fastfair._fast.incremental.kernels import maxmin
from fastfair._fast.incremental.kernels.filling import water_fill
from fastfair._fast.incremental.kernels.tables import (
    CHOICE,
    FIXED,
    FREE,
    SHORTEST,
    VACANT,
    Tables,
    append_hop,
    clear_hops,
    count_flow,
)
from fastfair._jit.decorators import hot, hot_inlined, internal, kernel

# A flow's *terms* are a row of these numbers. Its *paths* are, for each, the number of its arcs and
# then those arcs.
SOURCE, TARGET, DEMAND, WEIGHT, SIZE, MINIMUM, PRIORITY = range(7)
GROUP, ROUTING, N_PATHS, ARRIVAL, LABEL, ENDS, N_TERMS = range(7, 14)
# Changes arrive as one vector of numbers, in which each begins with its kind:
#   LINK link capacity latency
#   REMOVE slot
#   PUT slot edit terms paths
LINK, REMOVE, PUT = range(3)

# What a kernel returns when it cannot go on without its caller.
NEEDS_HOPS, NEEDS_ROUTES, NEEDS_RATES, NEEDS_SLOTS = -1, -2, -3, -4
# As an rtol, these ask for the transfers that end next, or for no rates at all.
DUE, NO_RATES = -1.0, -2.0


@kernel
def event(tables: Tables, changes: Floats, now: float, rtol: float) -> int:
    """List the slots to report in ``tables.report``, and count them.

    A second call with the same changes does nothing more, so an interrupted one can be repeated.
    """
    status = tables.status[0]
    _close_report(tables)
    if status.hops_used + len(changes) > len(tables.hops):
        return NEEDS_HOPS
    _apply(tables, changes, now)
    if status.unrouted:
        return NEEDS_ROUTES
    if rtol == NO_RATES:
        return 0
    if not share(tables, now):
        return NEEDS_RATES
    return list_due(tables) if rtol == DUE else _report(tables, rtol)


@hot_inlined
def _apply(tables: Tables, changes: Floats, now: float) -> None:
    at = 0
    while at < len(changes):
        kind, index = changes[at], int(changes[at + 1])
        if kind == LINK:
            tables.links[index].latency = changes[at + 3]
            tables.status[0].has_latency |= changes[at + 3] > 0
            maxmin.set_capacity(tables, index, changes[at + 2])
            at += 4
        elif kind == REMOVE:
            remove(tables, index)
            at += 2
        else:
            edit, terms, first = changes[at + 2], changes[at + 3 :], at + 3 + N_TERMS
            flow, account, at = tables.flows[index], tables.accounts[index], first
            for _ in range(int(terms[N_PATHS])):
                at += 1 + int(changes[at])
            if flow.routing == VACANT or account.edit != edit:
                account.edit = edit
                put(tables, index, terms, changes[first:at], now)
            flow.group = terms[GROUP]  # Groups may have been renumbered.


@hot
def remove(tables: Tables, slot: int) -> None:
    """Vacate a slot. Its account stays."""
    flow, status = tables.flows[slot], tables.status[0]
    if flow.routing != VACANT:
        status.stale |= flow.demand > 0
        maxmin.release(tables, slot)
        clear_hops(tables, slot)
        count_flow(status, flow, -1)
        flow.routing = VACANT


@hot
def put(tables: Tables, slot: int, terms: Floats, paths: Floats, now: float) -> None:
    """Enter a new flow, or new terms for one. It keeps the route that its rule has chosen."""
    flow, account, status = tables.flows[slot], tables.accounts[slot], tables.status[0]
    rule, is_new = int(terms[ROUTING]), account.arrival != terms[ARRIVAL]
    stays = rule >= SHORTEST and rule == account.rule and flow.routing != VACANT and not is_new
    maxmin.release(tables, slot)
    count_flow(status, flow, -1)
    if is_new:
        account.rate, account.reported, account.began = 0.0, -1.0, now
    if is_new or account.size != terms[SIZE]:
        account.size, account.left, account.since = terms[SIZE], terms[SIZE], now
    account.source, account.target, account.rule = terms[SOURCE], terms[TARGET], rule
    account.demand, account.minimum, account.ends = terms[DEMAND], terms[MINIMUM], terms[ENDS]
    account.arrival, account.label = terms[ARRIVAL], terms[LABEL]
    flow.weight, flow.phase, flow.group = terms[WEIGHT], -terms[PRIORITY], terms[GROUP]
    flow.routing = FIXED if rule >= SHORTEST else rule
    if not stays:
        clear_hops(tables, slot)
        account.unrouted = rule >= SHORTEST or (rule == FREE and status.has_latency)
        status.unrouted |= account.unrouted
        status.has_rules |= account.unrouted
        at, account.latency, use = 0, 0.0, 1.0 if rule == CHOICE else 1 / terms[N_PATHS]
        for path in range(int(terms[N_PATHS])):
            end, latency = at + 1 + int(paths[at]), 0.0
            for k in range(at + 1, end):
                append_hop(tables, slot, int(paths[k]), use, path if rule == CHOICE else 0)
                latency += tables.links[int(paths[k]) >> 1].latency
            at, account.latency = end, max(account.latency, latency)
    enter(tables, slot)


@hot
def enter(tables: Tables, slot: int) -> None:
    """Let a flow that has its hops, and is not yet counted, take part in the sharing."""
    flow, account, status = tables.flows[slot], tables.accounts[slot], tables.status[0]
    is_served = flow.last > flow.first or flow.routing == FREE or account.source == account.target
    flow.demand = account.demand if is_served else 0.0
    flow.minimum = min(account.minimum, flow.demand)
    account.revision = status.revisions = status.revisions + 1
    count_flow(status, flow, 1)
    status.stale = True
    status.refill |= flow.routing != FIXED
    maxmin.admit(tables, slot)


@internal
def share(tables: Tables, now: float) -> bool:
    """Bring the rates up to date at this time, if water-filling can."""
    status = tables.status[0]
    if status.stale:
        if status.choosers or not status.is_maxmin:
            return False
        status.since_fill += 1
        if status.refill or status.since_fill > params.EVENTS_PER_FILL or not maxmin.repair(tables):
            water_fill(tables)
        status.stale, status.work = False, 0
    _settle(tables, now)
    return True


@hot_inlined
def _finish(flow: Any, account: Any) -> float:
    if flow.routing == VACANT or account.size == np.inf:
        return float(account.ends if flow.routing != VACANT else np.inf)
    ended = account.left <= params.NOTHING_LEFT * account.size
    return float(account.since if ended else account.since + account.left / account.rate)


@hot_inlined
def _schedule(soonest: Floats, node: int, time: float) -> None:
    while node and soonest[np.uint32(node)] != time:
        soonest[np.uint32(node)] = time
        time = min(time, soonest[np.uint32(node ^ 1)])
        node >>= 1


@hot_inlined
def _settle(tables: Tables, now: float) -> None:
    """Let the rates that moved take effect.

    A transfer is scheduled early, so that few of its changes of rate touch the tournament.
    """
    status, soonest, slots = tables.status[0], tables.soonest, len(tables.flows)
    for k in range(status.n_moved):
        slot = np.uint32(tables.moved[k])
        flow, account = tables.flows[slot], tables.accounts[slot]
        node, left = slots + wide(slot), account.left - account.rate * (now - account.since)
        account.left, account.since, account.rate, flow.moved = left, now, flow.rate, False
        if not account.unreported:
            account.unreported = True
            tables.unreported[status.n_unreported] = slot
            status.n_unreported += 1
        sent = flow.rate * (soonest[np.uint32(node)] - now)
        if not left - params.NOTHING_LEFT * account.size > sent:
            finish = _finish(flow, account)
            _schedule(soonest, node, min(now + params.EARLY * (finish - now), finish))
    status.n_moved = 0
    while soonest[1] < np.inf:
        node = 1
        while node < slots:
            node = 2 * node + (soonest[np.uint32(2 * node)] != soonest[1])
        finish = _finish(tables.flows[node - slots], tables.accounts[node - slots])
        if finish == soonest[1]:
            break
        _schedule(soonest, node, finish)


@hot
def list_due(tables: Tables) -> int:
    """List the slots whose transfers end at the time ``soonest[1]``, up to rounding."""
    soonest, slots = tables.soonest, len(tables.flows)
    node, count = wide(soonest[1] < np.inf), 0
    while node:
        if soonest[node] - soonest[1] <= params.NOTHING_LEFT * soonest[1]:
            if node < slots:
                node *= 2
                continue
            account = tables.accounts[node - slots]
            late = _finish(tables.flows[node - slots], account) - soonest[1]
            if late <= 0 or 0 < late * account.rate <= params.NOTHING_LEFT * account.size < np.inf:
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
