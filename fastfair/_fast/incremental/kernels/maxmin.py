"""Weighted max-min fairness for flows that have no choice of route.

Every link has a level, and every flow stops at the lowest level on its path, or at its demand. The
rates are max-min fair when each link's level just fills it, or is inf and the link has room. A
*repair* restores that link by link, lowest first, and goes on only where a rate has moved. Levels
are computed from the flows, never adjusted, so rounding does not build up.
"""

from typing import Any

import numpy as np

from fastfair._fast.incremental import params
from fastfair._fast.incremental.kernels.tables import NONE, VACANT, Tables, hops_of, note_move
from fastfair._jit.decorators import hot, hot_inlined

_RISING = -2


@hot_inlined
def _sink(queue: Any, size: int, hole: int, level: float, link: int) -> None:
    child = 2 * hole + 1
    while child < size:
        if child + 1 < size:
            child += queue[np.uint32(child + 1)].level < queue[np.uint32(child)].level
        lower, here = queue[np.uint32(child)], queue[np.uint32(hole)]
        if lower.level >= level:
            break
        here.level, here.link = lower.level, lower.link
        hole, child = child, 2 * child + 1
    queue[np.uint32(hole)].level, queue[np.uint32(hole)].link = level, link


@hot_inlined
def _enqueue(tables: Tables, link: int, level: float) -> None:
    queue, status = tables.queue, tables.status[0]
    hole = status.n_queued
    status.n_queued += 1
    tables.links[np.uint32(link)].queued = True
    while hole:
        above, here = queue[np.uint32((hole - 1) >> 1)], queue[np.uint32(hole)]
        if above.level <= level:
            break
        here.level, here.link = above.level, above.link
        hole = (hole - 1) >> 1
    queue[np.uint32(hole)].level, queue[np.uint32(hole)].link = level, link


@hot_inlined
def _rate_at(flow: Any, level: float) -> float:
    met = level >= flow.most * (1 - params.SAME_LEVEL)
    return float(flow.demand if met else level * flow.weight)


@hot_inlined
def _set_level(tables: Tables, slot: int, level: float) -> None:
    """Move a flow, and queue the links that this leaves overfull, or no longer just full."""
    flow = tables.flows[np.uint32(slot)]
    rate = _rate_at(flow, level)
    change = rate - flow.rate
    flow.level, flow.rate = level, rate
    note_move(tables, slot)
    for place in hops_of(flow):
        hop = tables.hops[place]
        link = tables.links[np.uint32(hop.link)]
        link.load += change * hop.use
        if not link.queued and (
            link.level < np.inf or link.load > link.capacity * (1 + params.SAME_LEVEL)
        ):
            _enqueue(tables, hop.link, link.level if link.level < np.inf else level)


@hot_inlined
def _bound_without(tables: Tables, flow: Any, omitted: int) -> tuple[float, int]:
    """The level at which a flow stops if one link is left out, and the link that stops it."""
    bound, bottleneck = flow.most, NONE
    for place in hops_of(flow):
        link = tables.hops[place].link
        level = tables.links[np.uint32(link)].level
        if level < bound and link != omitted:
            bound, bottleneck = level, link
    return bound, bottleneck


@hot
def _filling_level(tables: Tables, index: int) -> tuple[float, int]:
    """The level that fills a link while all others keep theirs, and how many members it has."""
    link, members = tables.links[index], tables.members
    place, count, wanted = link.head, 0, 0.0
    while place != NONE:
        hop = tables.hops[np.uint32(place)]
        flow, member = tables.flows[np.uint32(hop.flow)], members[np.uint32(count)]
        member.bound, member.bottleneck = flow.level, flow.bottleneck
        if flow.bottleneck == index or flow.bottleneck == _RISING:
            member.bound, member.bottleneck = _bound_without(tables, flow, index)
        member.width, member.flow = flow.weight * hop.use, hop.flow
        wanted += member.width * member.bound
        place, count = hop.next, count + 1
    if wanted <= link.capacity * (1 + params.SAME_LEVEL):
        return np.inf, count
    # Newton's method on a concave, piecewise linear load, which ends on the right piece.
    level = 0.0
    while True:
        spare, width, next_bound = link.capacity, 0.0, np.inf
        for k in range(np.uint32(count)):
            bound = members[k].bound
            below = bound < level
            spare -= members[k].width * bound if below else 0.0
            width += 0.0 if below else members[k].width
            next_bound = min(next_bound, np.inf if below else bound)
        if width == 0:
            return level, count
        level = max(level, spare / width)
        if level <= next_bound:
            return level, count


@hot
def _relevel(tables: Tables, index: int) -> int:
    """Give a link its filling level, and return the work."""
    link = tables.links[index]
    level, count = _filling_level(tables, index)
    if not abs(level - link.level) <= params.SAME_LEVEL * min(level, link.level):
        link.level = level
    level, load, work = link.level, 0.0, count
    was_queued, link.queued = link.queued, True
    for k in range(np.uint32(count)):
        member = tables.members[k]
        flow = tables.flows[np.uint32(member.flow)]
        flow.bottleneck = index if level < member.bound else member.bottleneck
        if min(level, member.bound) != flow.level:
            _set_level(tables, member.flow, min(level, member.bound))
            work += flow.last - flow.first
        load += member.width * flow.level
    link.load, link.queued = load, was_queued
    return int(work)


@hot
def admit(tables: Tables, slot: int) -> None:
    """Give a new flow its first level, at the link that leaves it least."""
    flow, status = tables.flows[slot], tables.status[0]
    if status.refill:
        return
    flow.bottleneck = _RISING
    lowest, tightest = flow.most, NONE
    for place in hops_of(flow):
        link = int(np.int64(tables.hops[place].link))
        level, count = _filling_level(tables, link)
        status.work += count
        if level < lowest:
            lowest, tightest = level, link
    level, flow.bottleneck = _bound_without(tables, flow, NONE)
    if tightest != NONE:
        flow.bottleneck = tightest
        _relevel(tables, tightest)
    elif level < np.inf:
        _set_level(tables, slot, level)
    # Many arrivals at once are cheaper by one water-filling.
    status.refill = (tightest == NONE and level == np.inf) or status.work > _budget(status)


@hot
def release(tables: Tables, slot: int) -> None:
    """Take a flow's rate off its links, before it is closed."""
    if not tables.status[0].refill:
        _set_level(tables, slot, 0.0)


@hot
def set_capacity(tables: Tables, index: int, capacity: float) -> None:
    link, status = tables.links[index], tables.status[0]
    if capacity != link.capacity:
        link.capacity, status.stale = capacity, True
        status.refill |= capacity == np.inf
        if not link.queued:
            _enqueue(tables, index, 0.0)


@hot_inlined
def _budget(status: Any) -> float:
    return float(params.REPAIR_BUDGET * status.hops_live + params.REPAIR_ALLOWANCE)


@hot
def rebalance(tables: Tables) -> None:
    """Make the rates max-min fair, by a repair unless that proves dearer than starting afresh."""
    status, queue = tables.status[0], tables.queue
    status.since_fill += 1
    if not status.refill:
        while status.n_queued and status.work <= _budget(status):
            index = queue[0].link
            size = status.n_queued = status.n_queued - 1
            _sink(queue, size, 0, queue[size].level, queue[size].link)
            tables.links[index].queued = False
            status.work += _relevel(tables, index)
        status.failures += params.FAILURE_MEMORY * ((status.n_queued > 0) - status.failures)
    if status.refill or status.n_queued or status.since_fill > params.EVENTS_PER_FILL:
        water_fill(tables)
    # While most repairs fail, only every few events try one.
    status.events += 1
    status.refill = status.failures > params.MOST_FAILURES and status.events % params.RETRY != 0
    status.stale, status.work = False, 0


@hot_inlined
def _stop(tables: Tables, slot: int, level: float, bottleneck: int) -> None:
    flow = tables.flows[np.uint32(slot)]
    rate = _rate_at(flow, level)
    if rate != flow.rate:
        note_move(tables, slot)
    flow.level, flow.rate, flow.bottleneck = level, rate, bottleneck
    for place in hops_of(flow):
        hop = tables.hops[place]
        link = tables.links[np.uint32(hop.link)]
        link.load += rate * hop.use
        link.width -= flow.weight * hop.use
        link.rising -= 1


@hot_inlined
def _stop_members(tables: Tables, index: int, level: float, satisfied_only: bool) -> bool:
    """Stop a link's rising flows, or just those whose demand lies below the level. Say if any."""
    place, found = tables.links[index].head, False
    while place != NONE:
        hop = tables.hops[np.uint32(place)]
        flow = tables.flows[np.uint32(hop.flow)]
        if flow.bottleneck == _RISING and (flow.most <= level or not satisfied_only):
            _stop(tables, hop.flow, min(level, flow.most), NONE if satisfied_only else index)
            found = True
        place = hop.next
    return found


@hot_inlined
def _sum_width(tables: Tables, link: Any) -> None:
    place, width = link.head, 0.0
    while place != NONE:
        hop = tables.hops[np.uint32(place)]
        flow = tables.flows[np.uint32(hop.flow)]
        width += flow.weight * hop.use if flow.bottleneck == _RISING else 0.0
        place = hop.next
    link.width = link.summed_width = width


@hot
def water_fill(tables: Tables) -> None:
    """All levels from nothing: raise the flows together, and stop those of each link that fills."""
    flows, links, queue, status = tables.flows, tables.links, tables.queue, tables.status[0]
    for index in range(len(links)):
        link = links[index]
        link.level, link.load, link.width, link.rising, link.queued = np.inf, 0.0, 0.0, 0, False
    least_demand = np.inf
    for slot in range(len(flows)):
        flow = flows[slot]
        if flow.routing != VACANT:
            flow.bottleneck, least_demand = _RISING, min(least_demand, flow.most)
            for place in hops_of(flow):
                hop = tables.hops[place]
                links[np.uint32(hop.link)].width += flow.weight * hop.use
                links[np.uint32(hop.link)].rising += 1
    size = 0
    for index in range(len(links)):
        link = links[index]
        if link.rising and link.capacity < np.inf:
            link.summed_width = link.width
            queue[size].level, queue[size].link = link.capacity / link.width, index
            size += 1
    for hole in range(size // 2 - 1, -1, -1):
        _sink(queue, size, hole, queue[hole].level, queue[hole].link)
    # A link's filling level only rises, so it is corrected when it comes to the top.
    while size:
        level, index = queue[0].level, queue[0].link
        link = links[index]
        if link.rising:
            if link.width < params.CANCELLED * link.summed_width:
                _sum_width(tables, link)
            filling = (link.capacity - link.load) / link.width
            if filling > level:
                _sink(queue, size, 0, filling, index)
                continue
            if least_demand <= level and _stop_members(tables, index, level, True):
                continue
            link.level = level
            _stop_members(tables, index, level, False)
        size -= 1
        _sink(queue, size, 0, queue[size].level, queue[size].link)
    for slot in range(len(flows)):
        if flows[slot].routing != VACANT and flows[slot].bottleneck == _RISING:
            _stop(tables, slot, flows[slot].most, NONE)
    status.n_queued = status.since_fill = 0
