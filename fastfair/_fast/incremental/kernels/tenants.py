"""Groups in a repair: a flow's siblings decide how its rate grows with the level.

At any level, a group has its weight times that level. Members that have stopped keep their rates,
and the others share the rest. Only small groups without subgroups or minimums are repaired.
"""

from typing import Any

import numpy as np

from fastfair._core.arrays import wide
from fastfair._fast.incremental import params
from fastfair._fast.incremental.kernels.tables import LAST, NONE, Tables, enqueue
from fastfair._jit.decorators import hot_inlined


@hot_inlined
def _is_sooner(flow: Any, other: Any) -> bool:
    return bool((flow.phase < other.phase) | (flow.phase == other.phase) & (flow.stop < other.stop))


@hot_inlined
def _stands_apart(flows: Any, first: int, last: int) -> bool:
    """Whether a run of members stops strictly between its neighbours."""
    flow, before, after = (
        flows[np.uint32(first)],
        flows[np.uint32(first)].before,
        flows[np.uint32(last)].after,
    )
    is_after = before == NONE or _is_sooner(flows[np.uint32(before)], flow)
    return is_after and (after == NONE or _is_sooner(flow, flows[np.uint32(after)]))


@hot_inlined
def _is_twin(flows: Any, flow: Any, slot: int) -> bool:
    """Whether one link stops both, as it did before."""
    other = flows[np.uint32(max(slot, 0))]
    is_alike = (
        (other.bottleneck == flow.bottleneck)
        & (other.stop == flow.stop)
        & (other.phase == flow.phase)
    )
    return bool(is_alike & (slot != NONE) & (flow.bottleneck != NONE))


@hot_inlined
def _connect(tables: Tables, group: Any, before: int, after: int) -> None:
    if before == NONE:
        group.first = after
    else:
        tables.flows[np.uint32(before)].after = after
    if after != NONE:
        tables.flows[np.uint32(after)].before = before


@hot_inlined
def _look_again(tables: Tables, flow: Any) -> None:
    """Queue the link that answers for a flow whose growth has changed."""
    index = flow.bottleneck if flow.bottleneck != NONE else tables.hops[np.uint32(flow.first)].link
    link, flow.is_bent = tables.links[np.uint32(index)], True
    if flow.bottleneck == NONE or flow.rate == 0:
        link.low = LAST
    if link.limit < np.inf:
        enqueue(tables, wide(index), -LAST)


@hot_inlined
def _set_starts(tables: Tables, slot: int, weight: float) -> None:
    """For the members after this one. Those that stop together start together."""
    flow = tables.flows[np.uint32(slot)]
    start = spent = flow.start
    while flow.after != NONE:
        earlier, flow = flow, tables.flows[np.uint32(flow.after)]
        spent = spent + earlier.told / weight if earlier.phase == flow.phase else 0.0
        start = spent if _is_sooner(earlier, flow) else start
        if start != flow.start:
            flow.start = start
            _look_again(tables, flow)
        tables.status[0].work += 1


@hot_inlined
def reshare(tables: Tables, number: int) -> None:
    """All slopes and starts in a group, after a change of order."""
    group = tables.groups[np.uint32(number)]
    flows, status, slot, last, count = tables.flows, tables.status[0], group.first, NONE, 0
    while slot != NONE:
        last, slot, count = slot, wide(flows[np.uint32(slot)].after), count + 1
    status.refill |= count > params.LARGEST_REPAIRED
    status.work += 2 * count
    width = 0.0
    while last != NONE:
        flow, slot, later = flows[np.uint32(last)], last, width
        while slot != NONE and not _is_sooner(flows[np.uint32(slot)], flow):
            width, slot = (
                width + flows[np.uint32(slot)].weight,
                wide(flows[np.uint32(slot)].before),
            )
        # The later members would get a small difference of large numbers.
        status.refill |= 0 < later < params.CANCELLED * width
        while last != slot:
            flow = flows[np.uint32(last)]
            slope, last = group.weight * flow.weight / width, wide(flow.before)
            if slope != flow.slope or (last == NONE and flow.start):
                flow.slope, flow.start = slope, flow.start if last != NONE else 0.0
                _look_again(tables, flow)
        width = width if last != NONE and flows[np.uint32(last)].phase == flow.phase else 0.0
    if group.first != NONE:
        _set_starts(tables, group.first, group.weight)


@hot_inlined
def insert(tables: Tables, first: int, last: int) -> None:
    """Put a run of members in their group's list, and tell nobody."""
    flow, status = tables.flows[np.uint32(first)], tables.status[0]
    group, count = tables.groups[np.uint32(flow.group)], 0
    before, after, flow.told = wide(NONE), group.first, flow.rate
    while after != NONE and _is_sooner(tables.flows[np.uint32(after)], flow):
        before, after, count = after, wide(tables.flows[np.uint32(after)].after), count + 1
    _connect(tables, group, before, first)
    _connect(tables, group, last, after)
    is_plain = group.parent == 0 and flow.minimum == 0 and flow.last > flow.first
    status.refill |= not is_plain or count > params.LARGEST_REPAIRED


@hot_inlined
def unlink(tables: Tables, first: int, last: int) -> None:
    flow, after = tables.flows[np.uint32(first)], tables.flows[np.uint32(last)].after
    _connect(tables, tables.groups[np.uint32(flow.group)], wide(flow.before), wide(after))


@hot_inlined
def tell(tables: Tables, slot: int, stop: float) -> None:
    """Let a flow's siblings know its rate, and the level at which it and its twins stop."""
    flows, flow = tables.flows, tables.flows[np.uint32(slot)]
    if stop == flow.stop and flow.rate == flow.told:
        return
    first = last = slot
    while _is_twin(flows, flow, flows[np.uint32(first)].before):
        first = wide(flows[np.uint32(first)].before)
    while _is_twin(flows, flow, flows[np.uint32(last)].after):
        last = wide(flows[np.uint32(last)].after)
    was_apart, slot = _stands_apart(flows, first, last), first
    while slot != flows[np.uint32(last)].after:
        twin = flows[np.uint32(slot)]
        twin.stop, twin.told, slot = stop, twin.rate, wide(twin.after)
    if was_apart and _stands_apart(flows, first, last):
        _set_starts(tables, first, tables.groups[np.uint32(flow.group)].weight)
    else:
        unlink(tables, first, last)
        insert(tables, first, last)
        reshare(tables, flow.group)
