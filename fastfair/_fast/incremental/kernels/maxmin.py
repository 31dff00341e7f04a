"""Max-min fairness for flows that have no choice of route, repaired after each change.

A flow's rate grows with the phases and their levels, first to its minimum and later to its demand.
It gets the least that any of its links offers. The rates are max-min fair when each link is just
full, or is open and has room. A repair restores that link by link, the earliest first, and goes on
only where a rate has moved.
"""

from typing import Any

import numpy as np

from fastfair._fast.incremental import params
from fastfair._fast.incremental.kernels import heap
from fastfair._fast.incremental.kernels.tables import (
    EARLIER,
    NONE,
    OPEN,
    Tables,
    hops_of,
    note_move,
)
from fastfair._jit.decorators import hot, hot_inlined

_NEARLY, _JUST_OVER = 1 - params.SAME_LEVEL, 1 + params.SAME_LEVEL


@hot_inlined
def _offer(flow: Any, phase: int, level: float) -> float:
    if phase < flow.phase:
        ahead = phase - (flow.phase - EARLIER)
        part = 0.0 if ahead < 0 else 1.0 if ahead > 0 or level >= _NEARLY else level
        return float(part * flow.minimum)
    rate = level * flow.weight if phase == flow.phase else np.inf
    return float(flow.demand if rate >= flow.demand * _NEARLY else max(rate, flow.minimum))


@hot_inlined
def _enqueue(tables: Tables, index: int, phase: int, level: float) -> None:
    """Any order gives the same rates, so the key may round."""
    status, link = tables.status[0], tables.links[np.uint32(index)]
    if link.phase <= phase:
        phase, level = link.phase, link.level
    key = phase + np.float64(level).view(np.int64) * 2.0**-63
    status.n_queued, link.limit = heap.push(tables.queue, status.n_queued, key, index), np.inf


@hot_inlined
def _set_rate(tables: Tables, slot: int, rate: float, level: float) -> None:
    """Move a flow, and queue the links that this leaves overfull, or no longer just full."""
    flow = tables.flows[np.uint32(slot)]
    change, phase, flow.rate = rate - flow.rate, flow.phase, rate
    note_move(tables, slot)
    for place in hops_of(flow):
        hop = tables.hops[place]
        link = tables.links[np.uint32(hop.link)]
        link.load = load = link.load + change * hop.use
        # A link must look again before it falls below one of its flows.
        link.low = max(link.low, level + (phase - link.phase) * 1e200)
        if load > link.limit:
            _enqueue(tables, hop.link, phase, level)


@hot_inlined
def _hand_over(tables: Tables, flow: Any, bottleneck: int) -> None:
    for index in (np.int64(flow.bottleneck), np.int64(bottleneck)):
        if index != NONE:
            tables.links[np.uint32(index)].low = np.inf
    flow.bottleneck = bottleneck


@hot_inlined
def _gather(tables: Tables, index: int) -> tuple[int, float]:
    """List a link's members. Return their number, and their load if it stopped none."""
    place, count, wanted = tables.links[index].head, 0, 0.0
    while place != NONE:
        hop = tables.hops[np.uint32(place)]
        flow, member = tables.flows[np.uint32(hop.flow)], tables.members[np.uint32(count)]
        most, bottleneck = flow.rate, flow.bottleneck
        if bottleneck == index:
            most, bottleneck = flow.demand, np.int32(NONE)
            for own in hops_of(flow):
                other = tables.hops[own].link
                link = tables.links[np.uint32(other)]
                rate = _offer(flow, link.phase, link.level)
                is_less = (rate < most) & (other != index)
                most, bottleneck = rate if is_less else most, other if is_less else bottleneck
        member.most, member.bottleneck = most, bottleneck
        member.use, member.flow = hop.use, hop.flow
        member.width, member.bottom, member.top = flow.weight * hop.use, 0.0, most / flow.weight
        wanted += hop.use * most
        place, count = hop.next, count + 1
    return count, wanted


@hot_inlined
def _filling_phase(tables: Tables, count: int, capacity: float) -> tuple[int, float]:
    """The phase that fills the link, and the room for those who rise in it."""
    phase, later, load = -OPEN, -OPEN, -1.0
    while load < capacity * _NEARLY and later != OPEN:
        phase, later, load = later, OPEN, 0.0 if later != -OPEN else -1.0
        for k in range(np.uint32(count)):
            member = tables.members[k]
            flow = tables.flows[np.uint32(member.flow)]
            if member.most > 0:
                load += member.use * min(member.most, _offer(flow, phase, np.inf))
                own = flow.phase - EARLIER
                own = own if flow.minimum > 0 and own > phase else flow.phase
                later = own if phase < own < later else later
    for k in range(np.uint32(count)):
        member = tables.members[k]
        flow = tables.flows[np.uint32(member.flow)]
        if flow.phase == phase:
            member.bottom = min(flow.minimum / flow.weight, member.top)
        elif flow.phase - EARLIER == phase and flow.minimum > 0:
            member.width, member.top = flow.minimum * member.use, min(member.most / flow.minimum, 1)
        else:
            capacity -= member.use * min(member.most, _offer(flow, phase, 0.0))
            member.width = member.top = 0.0
    return phase, capacity


@hot_inlined
def _filling_level(members: Any, count: int, room: float, guess: float) -> float:
    """Newton's method on the piecewise linear load, in a bracket. It ends on the right piece."""
    low, high = 0.0, np.inf
    while True:
        spare, width, below, above = room, 0.0, 0.0, np.inf
        for k in range(np.uint32(count)):
            member = members[k]
            waits, stopped = guess < member.bottom, member.top <= guess
            held = member.bottom if waits else member.top if stopped else 0.0
            spare -= member.width * held
            width += 0.0 if waits | stopped else member.width
            below = max(below, member.top if stopped else 0.0 if waits else member.bottom)
            above = min(above, member.bottom if waits else np.inf if stopped else member.top)
        level = spare / width if width else np.inf if spare > 0 else -np.inf
        if level < below:
            high, guess = below, max(level, low)
        elif level > above:
            low, guess = above, level if level < high else above
        else:
            return level if level < np.inf else below
        if high <= low:
            return low


@hot
def _relevel(tables: Tables, index: int) -> int:
    """Give a link its filling level, computed from its flows. Return the work."""
    link = tables.links[index]
    count, wanted = _gather(tables, index)
    phase, level, work = OPEN, np.inf, count
    if wanted > link.capacity * _JUST_OVER:
        phase, room = 0, link.capacity
        if tables.status[0].ranked:
            phase, room = _filling_phase(tables, count, room)
        guess = link.level if phase == link.phase else 0.0
        level = _filling_level(tables.members, count, room, guess)
    if phase != link.phase or abs(level - link.level) > params.SAME_LEVEL * level:
        link.phase, link.level = phase, level
    level, load, width, low, high, link.owned = link.level, 0.0, 0.0, 0.0, 1e200, NONE
    for k in range(np.uint32(count)):
        member = tables.members[k]
        flow = tables.flows[np.uint32(member.flow)]
        rate, bottleneck = _offer(flow, phase, level), index
        if rate >= member.most:
            rate, bottleneck = member.most, member.bottleneck
            low = max(low, member.top if member.top > member.bottom else 0.0)
        elif flow.phase == phase and level >= member.bottom:
            flow.next_owned, link.owned = link.owned, member.flow
            width, low, high = width + member.width, max(low, member.bottom), min(high, member.top)
        elif member.width:
            high = min(high, member.bottom)
        if bottleneck != flow.bottleneck:
            _hand_over(tables, flow, bottleneck)
        if rate != flow.rate:
            _set_rate(tables, member.flow, rate, rate / flow.weight)
            work += flow.last - flow.first
        load += member.use * rate
    link.load, link.width, link.high, link.age = load, width, high * _NEARLY**2, 0
    # The running load is too coarse for flows that have next to nothing of the link.
    link.low = max(low, params.CANCELLED * link.capacity / width) if width else np.inf
    return int(work)


@hot_inlined
def _adjust(tables: Tables, index: int) -> int:
    """As `_relevel`, but from the running load where the same flows stop at the link as before."""
    link = tables.links[np.uint32(index)]
    level, low, work = link.level + (link.capacity - link.load) / link.width, link.low, 1
    if not (low <= level <= link.high and link.age < params.LONGEST_RUN):
        work = _relevel(tables, index)
    elif abs(level - link.level) > params.SAME_LEVEL * level:
        slot, link.level, link.age = link.owned, level, link.age + 1
        while slot != NONE:
            flow = tables.flows[np.uint32(slot)]
            _set_rate(tables, slot, level * flow.weight, level)
            slot, work = flow.next_owned, work + flow.last - flow.first
        link.low = low
    link.limit = limit_of(link)
    return work


@hot_inlined
def limit_of(link: Any) -> float:
    return float(link.capacity * _JUST_OVER if link.phase == OPEN else -np.inf)


@hot
def admit(tables: Tables, slot: int) -> None:
    """Give a flow without a rate what its tightest link offers, or has to spare."""
    flow, status = tables.flows[slot], tables.status[0]
    # Many arrivals at once are cheaper by one water-filling.
    status.work += params.ARRIVAL_WORK * (flow.last - flow.first)
    status.refill |= status.work > _budget(status)
    if status.refill:
        return
    rate, tightest, flow.bottleneck = flow.demand, NONE, NONE
    for place in hops_of(flow):
        hop = tables.hops[place]
        link = tables.links[np.uint32(hop.link)]
        spare = max(link.capacity - link.load, 0.0) / hop.use
        own = _offer(flow, link.phase, link.level) if link.phase <= flow.phase else spare
        if own < rate:
            rate, tightest = own, hop.link
    _hand_over(tables, flow, tightest)
    _set_rate(tables, slot, rate, rate / flow.weight)
    if tightest != NONE and tables.links[tightest].limit < np.inf:
        _enqueue(tables, tightest, flow.phase, rate / flow.weight)


@hot
def release(tables: Tables, slot: int) -> None:
    """Take a flow's rate off its links."""
    flow = tables.flows[slot]
    if flow.last > flow.first and not tables.status[0].refill:
        _hand_over(tables, flow, NONE)
        _set_rate(tables, slot, 0.0, 0.0)
    flow.rate = 0.0
    note_move(tables, slot)


@hot
def set_capacity(tables: Tables, index: int, capacity: float) -> None:
    link, status = tables.links[index], tables.status[0]
    if capacity != link.capacity:
        if min(capacity, link.capacity) == 0:
            status.relinked, status.unrouted = True, status.has_rules or status.has_latency
        link.capacity, link.low, status.stale = capacity, np.inf, True
        status.refill |= capacity == np.inf
        if link.limit < np.inf and not status.refill:
            _enqueue(tables, index, -OPEN, 0.0)


@hot_inlined
def _budget(status: Any) -> float:
    return float(params.REPAIR_BUDGET * status.hops_live + params.REPAIR_ALLOWANCE)


@hot
def repair(tables: Tables) -> bool:
    """Make the rates max-min fair, unless that proves dearer than starting afresh."""
    status = tables.status[0]
    while status.n_queued and status.work <= _budget(status):
        index = tables.queue[1].item
        status.n_queued = heap.pop(tables.queue, status.n_queued)
        status.work += _adjust(tables, index)
    return not status.n_queued
