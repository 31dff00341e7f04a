"""A whole trace of transfers that have no choice of route, under max-min fairness."""

from typing import Any, NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._fast.incremental.kernels import events, maxmin
from fastfair._fast.incremental.kernels.tables import FIXED, Tables, append_hop, open_flow
from fastfair._jit.decorators import hot_inlined, kernel
from fastfair._jit.records import Record

# Why `play` returned.
DONE, PAUSED, NEEDS_HOPS, NEEDS_SLOTS = range(4)


class Transfer(Record):
    """Number ``index`` of the input. It sends the share ``use`` over each of its hops."""

    index: int
    start: float
    size: float
    demand: float
    weight: float
    use: float
    first: int
    last: int


class CapacityChange(Record):
    time: float
    link: int
    capacity: float


class Cursor(Record):
    now: float
    started: int
    changed: int
    ended: int
    events: int
    n_vacant: int


class Trace(NamedTuple):
    """Transfers and changes in order of time, the link of each hop, and the completion times."""

    transfers: Any
    link: Ints
    changes: Any
    finish: Floats


@kernel
def play(tables: Tables, trace: Trace, cursor: Any, vacant: Ints, until_event: int) -> int:
    """Go on from the cursor. ``vacant`` begins with the vacant slots."""
    status = tables.status[0]
    while cursor.events < until_event:
        next_start = next_change = np.inf
        if cursor.started < len(trace.transfers):
            transfer = trace.transfers[cursor.started]
            next_start = transfer.start
            if next_start <= cursor.now:
                if status.hops_used + transfer.last - transfer.first > len(tables.hops):
                    return NEEDS_HOPS
                if cursor.n_vacant == 0:
                    return NEEDS_SLOTS
                cursor.started, cursor.n_vacant = cursor.started + 1, cursor.n_vacant - 1
                _start(tables, trace.link, transfer, int(np.int64(vacant[cursor.n_vacant])))
                continue
        if cursor.changed < len(trace.changes):
            change = trace.changes[cursor.changed]
            next_change = change.time
            if next_change <= cursor.now:
                maxmin.set_capacity(tables, change.link, change.capacity)
                cursor.changed += 1
                continue
        if status.stale:
            maxmin.rebalance(tables)
            events.settle(tables, cursor.now)
            cursor.events += 1
        then = min(next_start, next_change, tables.soonest[1])
        if then == np.inf:
            return DONE
        cursor.now = then
        for k in range(events.list_due(tables) if tables.soonest[1] == then else 0):
            slot = vacant[cursor.n_vacant] = int(np.int64(tables.report[k]))
            trace.finish[tables.accounts[slot].arrival] = then
            events.remove(tables, slot)
            cursor.ended, cursor.n_vacant = cursor.ended + 1, cursor.n_vacant + 1
    return PAUSED


@hot_inlined
def _start(tables: Tables, link: Ints, transfer: Any, slot: int) -> None:
    events.open_account(tables, slot, transfer.index, transfer.size, transfer.start)
    open_flow(tables, slot, FIXED, transfer.demand, transfer.weight)
    for hop in range(transfer.first, transfer.last):
        append_hop(tables, slot, int(np.int64(link[hop])), transfer.use, 0)
    maxmin.admit(tables, slot)
