"""Max-min fair rates from nothing, for flows that have no choice of route, down a tree of groups.

In each phase the root's level is the clock. Every other group's rises just so fast that the group
takes what it is due, so a member that stops passes its growth to its siblings. To tell all their
links each time would take too long. So a group publishes a *pace* a little above its speed, links
add up the paces, and only a link that could fill next looks at the true rates.
"""

from typing import Any, NamedTuple

import numpy as np

from fastfair._core.arrays import Ints, wide
from fastfair._fast.incremental import params
from fastfair._fast.incremental.kernels import heap, tenants
from fastfair._fast.incremental.kernels.maxmin import limit_of, set_level
from fastfair._fast.incremental.kernels.tables import (
    EARLIER,
    LAST,
    NONE,
    OPEN,
    VACANT,
    Tables,
    hops_of,
    note_move,
)
from fastfair._jit.decorators import hot, hot_inlined, internal
from fastfair._jit.records import Record

# A member waits until its group's level reaches what it has already.
_STOPPED, _WAITING, _RISING = range(3)
_NEARLY = 1 - params.SAME_LEVEL


class _Node(Record):
    """A flow, or after all slots a group. It has ``held``, and ``share`` times its parent's level.

    A group's ``level`` is as of ``since``, and its ``width`` is the weight of its rising members.
    """

    held: float
    share: float
    pace: float
    parent: np.int32
    sibling: np.int32
    level: float
    since: float
    speed: float
    weight: float
    least: float
    most: float
    width: float
    summed: float
    state: np.int32
    alive: np.int32
    rising: np.int32
    first_member: np.int32
    first_group: np.int32
    next_group: np.int32
    next_changed: np.int32
    is_changed: bool


class _Gauge(Record):
    """A link fills, or after all links a node starts or stops, no sooner than ``room / slope``.

    It is queued for the time ``due``, unless that is the horizon.
    """

    room: float
    slope: float
    due: float
    listed: int


class _Seen(Record):
    """A gauge whose true speed and time are known until something happens."""

    item: int
    speed: float
    time: float


class _Clock(Record):
    now: float
    horizon: float
    n_queued: int
    n_listed: int
    changed: int  # the first of the groups whose speeds are out of date


class _Work(NamedTuple):
    clock: Any
    nodes: Any
    gauges: Any
    seen: Any
    queue: Any
    listed: Ints
    joined: Ints


_NODE, _GAUGE, _SEEN, _CLOCK = _Node.dtype, _Gauge.dtype, _Seen.dtype, _Clock.dtype
_QUEUED = heap.Queued.dtype


@hot_inlined
def _level(group: Any, now: float) -> float:
    return float(group.level + group.speed * (now - group.since))


@hot_inlined
def _enqueue(work: _Work, item: int, time: float) -> None:
    gauge, clock = work.gauges[np.uint32(item)], work.clock[0]
    gauge.due = time if time > 0 else 0.0
    clock.n_queued = heap.push(work.queue, clock.n_queued, heap.ordered(gauge.due), item)


@hot_inlined
def _watch(work: _Work, item: int) -> None:
    """Queue a gauge anew, if it may be due sooner than was thought."""
    gauge, clock = work.gauges[np.uint32(item)], work.clock[0]
    if max(gauge.room, 0.0) < gauge.slope * gauge.due and clock.n_queued < len(work.queue) - 1:
        _enqueue(work, item, gauge.room / gauge.slope)


@hot_inlined
def _set_pace(tables: Tables, work: _Work, slot: int, pace: float) -> None:
    node, now = work.nodes[np.uint32(slot)], work.clock[0].now
    # A little of the old pace stays, so that rounding never makes a link look later than it is.
    change, node.pace = pace - node.pace * (1 - 1e-15), pace
    for place in hops_of(tables.flows[np.uint32(slot)]):
        hop = tables.hops[place]
        gauge = work.gauges[np.uint32(hop.link)]
        gauge.slope += change * hop.use
        gauge.room += change * hop.use * now
        if change > 0:
            _watch(work, hop.link)


@hot_inlined
def _goal(node: Any) -> float:
    """The level of its parent at which a node starts or stops by itself."""
    return float((node.least if node.state == _WAITING else node.most) / node.weight)


@hot_inlined
def _publish(tables: Tables, work: _Work, member: int) -> None:
    node, now = work.nodes[np.uint32(member)], work.clock[0].now
    parent, item = work.nodes[np.uint32(node.parent)], len(tables.links) + member
    if member < len(tables.flows) and node.share:
        _set_pace(tables, work, member, node.share * parent.pace)
    if node.least > 0 or node.most < np.inf:
        gauge = work.gauges[np.uint32(item)]
        gauge.room = max(_goal(node) - _level(parent, now), 0.0) + parent.pace * now
        gauge.slope = parent.pace
        _watch(work, item)


@hot_inlined
def _mark(work: _Work, group: int) -> None:
    node, clock = work.nodes[np.uint32(group)], work.clock[0]
    if not node.is_changed:
        node.is_changed, node.next_changed, clock.changed = True, clock.changed, group


@hot_inlined
def _rise(work: _Work, node: Any) -> None:
    parent = work.nodes[np.uint32(node.parent)]
    node.state, node.share, node.held = _RISING, node.weight, 0.0
    parent.width, parent.rising = parent.width + node.weight, parent.rising + 1
    parent.summed = max(parent.summed, parent.width)


@hot
def _start(tables: Tables, work: _Work, member: int) -> None:
    node, root = work.nodes[member], len(tables.flows)
    _rise(work, node)
    _publish(tables, work, member)
    for group in (member, wide(node.parent)):
        if group > root:
            _mark(work, group)


@hot_inlined
def _stop(tables: Tables, work: _Work, slot: int, rate: float) -> None:
    """A group stops with its last member."""
    member, node = wide(slot), work.nodes[np.uint32(slot)]
    node.held = node.most if rate >= node.most * _NEARLY else max(rate, node.least)
    tables.flows[np.uint32(slot)].stop = work.clock[0].now
    _set_pace(tables, work, slot, 0.0)
    while True:
        parent = work.nodes[np.uint32(node.parent)]
        parent.width -= node.share
        parent.rising -= node.state == _RISING
        parent.alive -= 1
        node.state, node.share = _STOPPED, 0.0
        if node.least > 0 or node.most < np.inf:
            work.gauges[np.uint32(len(tables.links) + member)].room = np.inf
        if node.parent == len(tables.flows):
            return
        if parent.alive:
            _mark(work, node.parent)
            return
        member, node = wide(node.parent), parent


@hot_inlined
def _add_up(tables: Tables, work: _Work, group: Any) -> None:
    """A group's width from nothing. If all its members wait, its level leaps to the first."""
    member, width, first, lowest = wide(group.first_member), 0.0, NONE, np.inf
    while member != NONE:
        node = work.nodes[np.uint32(member)]
        if node.state == _WAITING and _goal(node) < lowest:
            first, lowest = member, _goal(node)
        member, width = wide(node.sibling), width + node.share
    group.width = group.summed = width
    if not group.rising:
        group.level, group.pace = lowest, 0.0
        _start(tables, work, first)


@hot_inlined
def _refresh(tables: Tables, work: _Work) -> None:
    """New speeds below each changed group, and new paces where the old ones no longer do."""
    clock, nodes = work.clock[0], work.nodes
    while clock.changed != NONE:
        group, is_root = nodes[np.uint32(clock.changed)], clock.changed == len(tables.flows)
        clock.changed, group.is_changed = group.next_changed, False
        if group.state != _RISING:
            continue
        slack = 1.0
        if not is_root:
            group.level, group.since = _level(group, clock.now), clock.now
            if not group.rising or group.width < params.CANCELLED * group.summed:
                _add_up(tables, work, group)
            group.speed = nodes[np.uint32(group.parent)].speed * group.weight / group.width
            slack = params.PACE_SLACK if group.rising > params.LARGE_GROUP else 1.0
        if not group.speed <= group.pace <= group.speed * slack**2:
            group.pace = group.speed * slack
            member, group.first_member = wide(group.first_member), NONE
            while member != NONE:
                node = nodes[np.uint32(member)]
                following = wide(node.sibling)
                if node.state != _STOPPED:
                    node.sibling, group.first_member = group.first_member, member
                    _publish(tables, work, member)
                member = following
        inner = group.first_group
        while inner != NONE:
            _mark(work, inner)
            inner = nodes[np.uint32(inner)].next_group


@hot_inlined
def _open_group(tables: Tables, work: _Work, number: int) -> Any:
    group, node = tables.groups[np.uint32(number)], work.nodes[len(tables.flows) + number]
    if group.seen != tables.status[0].phases:
        group.seen, node.is_changed = tables.status[0].phases, False
        node.weight, node.least, node.most, node.share = group.weight, 0.0, np.inf, 0.0
        node.level = node.since = node.speed = node.pace = node.width = node.summed = 0.0
        node.alive = node.rising = 0
        node.first_member = node.first_group = NONE
    return node


@hot_inlined
def _list(work: _Work, item: int, phases: int, matters: bool) -> None:
    gauge, clock = work.gauges[np.uint32(item)], work.clock[0]
    work.listed[np.uint32(clock.n_listed)] = item
    clock.n_listed += (gauge.listed != phases) & matters
    gauge.listed, gauge.slope, gauge.due = phases if matters else NONE, 0.0, 0.0


@hot_inlined
def _list_links(tables: Tables, work: _Work, flow: Any) -> None:
    """A link that the flow has to itself matters only if no other is as narrow."""
    shared, own, narrowest = np.inf, np.inf, 0
    for place in hops_of(flow):
        hop = tables.hops[place]
        is_shared, most = (
            hop.next != hop.previous,
            tables.links[np.uint32(hop.link)].capacity / hop.use,
        )
        _list(work, hop.link, tables.status[0].phases, is_shared)
        shared, narrowest = (
            min(shared, most if is_shared else np.inf),
            hop.link if most < own else narrowest,
        )
        own = min(own, most)
    if own < shared:
        _list(work, narrowest, tables.status[0].phases, True)


@hot
def _begin(tables: Tables, work: _Work, slots: Ints, to_minimums: bool) -> None:
    """Build a phase's tree. What a flow has already counts towards its groups' shares."""
    status, clock, root, count = tables.status[0], work.clock[0], len(tables.flows), 0
    status.phases += 1
    clock.now = clock.horizon = 0.0
    clock.n_queued, clock.n_listed, clock.changed = 0, 0, NONE
    top = _open_group(tables, work, 0)
    top.state, top.speed = _RISING, 1.0
    for slot in slots:
        flow, node = tables.flows[np.uint32(slot)], work.nodes[np.uint32(slot)]
        node.weight = flow.minimum if to_minimums else flow.weight
        node.least, node.most = node.held, flow.minimum if to_minimums else flow.demand
        floor, joins = node.held, flow.bottleneck == NONE and node.most > node.held
        if joins:
            _list_links(tables, work, flow)
        member, number = wide(slot), 0 if to_minimums else wide(flow.group)
        while (joins or floor > 0) and member != root:
            parent = _open_group(tables, work, number)
            parent.least += floor
            if joins:
                node.state, node.parent, work.joined[count] = _WAITING, root + number, member
                node.sibling, parent.first_member = parent.first_member, member
                if member > root:
                    node.next_group, parent.first_group = parent.first_group, member
                count, joins, parent.alive = count + 1, parent.alive == 0, parent.alive + 1
            member, node, number = root + number, parent, tables.groups[number].parent
    for joined in work.joined[:count]:
        node = work.nodes[np.uint32(joined)]
        if node.least > 0 or node.most < np.inf:
            gauge = work.gauges[len(tables.links) + joined]
            gauge.listed, gauge.room = NONE, np.inf
            _list(work, len(tables.links) + joined, status.phases, True)
        if node.least == 0:
            _rise(work, node)
    _mark(work, root)


@hot_inlined
def _look_ahead(work: _Work, horizon: float) -> None:
    """Queue only what may be due within a horizon, which lies a little beyond the first."""
    clock = work.clock[0]
    clock.n_queued = 0
    while not clock.n_queued and horizon < np.inf:
        clock.horizon, first = horizon, np.inf
        for item in work.listed[: clock.n_listed]:
            gauge = work.gauges[np.uint32(item)]
            time, gauge.due = gauge.room / gauge.slope, horizon
            first = time if time < first else first
            if time <= horizon:
                _enqueue(work, item, time)
        horizon = first * params.LOOK_AHEAD


@hot_inlined
def _measure(tables: Tables, work: _Work, item: int, origin: float) -> tuple[float, float]:
    """A gauge's true speed, and how long after the origin it is due. Its sums are renewed."""
    gauge = work.gauges[np.uint32(item)]
    if item >= len(tables.links):
        node = work.nodes[np.uint32(item - len(tables.links))]
        parent = work.nodes[np.uint32(node.parent)]
        room, speed = max(_goal(node) - _level(parent, origin), 0.0), parent.speed
    else:
        link = tables.links[np.uint32(item)]
        place, room, speed, pace = link.head, link.capacity, 0.0, 0.0
        while place != NONE:
            hop = tables.hops[np.uint32(place)]
            node = work.nodes[np.uint32(hop.flow)]
            parent = work.nodes[np.uint32(node.parent)]
            room -= hop.use * (node.held + node.share * _level(parent, origin))
            speed += hop.use * node.share * parent.speed
            place, pace = hop.next, pace + hop.use * node.pace
        room, gauge.slope = room if room > params.SAME_LEVEL * link.capacity else 0.0, pace
    gauge.room = room + gauge.slope * origin
    return speed, room / speed if speed > 0 else np.inf


@hot_inlined
def _close_link(tables: Tables, work: _Work, index: int, origin: float, step: float) -> None:
    """Stop a full link's flows, also those of later phases."""
    place = tables.links[index].head
    while place != NONE:
        hop = tables.hops[np.uint32(place)]
        flow, node = tables.flows[np.uint32(hop.flow)], work.nodes[np.uint32(hop.flow)]
        if node.state != _STOPPED:
            parent = work.nodes[np.uint32(node.parent)]
            level = _level(parent, origin) + parent.speed * step
            _stop(tables, work, hop.flow, node.share * level)
        if flow.bottleneck == NONE and node.held < flow.demand:
            flow.bottleneck = index
        place = hop.next


@hot
def _run_phase(tables: Tables, work: _Work, phase: int) -> None:
    clock, queue, n_links = work.clock[0], work.queue, len(tables.links)
    while work.nodes[len(tables.flows)].alive:
        _refresh(tables, work)
        if clock.n_queued == 0 or clock.n_queued == len(queue) - 1:
            _look_ahead(work, clock.now * params.LOOK_AHEAD)
            if clock.n_queued == 0:
                return
        # Without groups all levels are the clock, and counting from 0 keeps round numbers round.
        origin = clock.now if tables.status[0].grouped else 0.0
        first, time, step, count = NONE, clock.horizon, 0.0, 0
        while clock.n_queued:
            key, item = np.int64(queue[1].key).view(np.float64), queue[1].item
            if first != NONE and max(key, clock.now) >= time * _NEARLY:
                break
            clock.n_queued, gauge = heap.pop(queue, clock.n_queued), work.gauges[np.uint32(item)]
            if key != gauge.due:
                continue
            if gauge.room * _NEARLY > gauge.slope * key:
                gauge.due = clock.horizon
                _watch(work, item)
                continue
            speed, ahead = _measure(tables, work, item, origin)
            seen, gauge.due, count = work.seen[np.uint32(count)], -1.0, count + 1
            seen.item, seen.speed, seen.time = item, speed, origin + ahead
            if seen.time <= time:
                first, time, step = item, seen.time, ahead
        clock.now = now = max(clock.now, time)
        for seen in work.seen[:count]:
            gauge = work.gauges[np.uint32(seen.item)]
            gauge.due = clock.horizon
            if seen.time < np.inf:
                gauge.room = seen.speed * max(seen.time - now, 0.0) + gauge.slope * now
        if first >= n_links:
            node = work.nodes[first - n_links]
            if node.state == _WAITING:
                _start(tables, work, first - n_links)
            else:
                _stop(tables, work, first - n_links, node.most)
        elif first != NONE:
            set_level(tables.links[first], phase, time)
            _close_link(tables, work, first, origin, step)
            work.gauges[first].room = np.inf
        for seen in work.seen[:count]:
            _watch(work, seen.item)


@hot_inlined
def _by_class(tables: Tables, work: _Work, slots: Ints) -> int:
    """List the slots in use in order of their phases, with no rates, and count them."""
    count, is_ranked = 0, tables.status[0].ranked > 0
    for slot in range(len(tables.flows)):
        flow, node = tables.flows[slot], work.nodes[slot]
        if flow.routing != VACANT:
            flow.bottleneck, node.state, node.parent = NONE, _STOPPED, len(tables.flows)
            node.held = node.share = node.pace = flow.stop = 0.0
            tables.groups[np.uint32(flow.group)].first = NONE
            if is_ranked:
                heap.push(work.queue, count, flow.phase, slot)
            slots[count], count = slot, count + 1
    for k in range(count if is_ranked else 0):
        slots[k] = work.queue[1].item
        heap.pop(work.queue, count - k)
    return count


@internal
def water_fill(tables: Tables) -> None:
    """Class by class to the minimums, and then to the demands."""
    flows, links, status = tables.flows, tables.links, tables.status[0]
    nodes, items = len(flows) + len(tables.groups), len(flows) + len(tables.groups) + len(links)
    work = _Work(
        np.empty(1, _CLOCK),
        np.empty(nodes, _NODE),
        np.empty(items, _GAUGE),
        np.empty(items, _SEEN),
        np.empty(2 * items, _QUEUED),
        np.empty(items + 1, np.int32),
        np.empty(nodes, np.int32),
    )
    for index in range(len(links)):
        link, gauge = links[index], work.gauges[index]
        gauge.room, gauge.slope, gauge.due, gauge.listed = link.capacity, 0.0, 0.0, NONE
        link.phase, link.level, link.key, link.load, link.low = OPEN, np.inf, LAST, 0.0, LAST
        link.limit = np.inf
    slots = np.empty(len(flows), np.int32)
    slots = slots[: _by_class(tables, work, slots)]
    for earlier in range(EARLIER if status.ranked else 0, -1, -EARLIER):
        first = 0
        while first < len(slots):
            phase, last = flows[slots[first]].phase, first + 1
            while last < len(slots) and flows[slots[last]].phase == phase:
                last += 1
            _begin(tables, work, slots[first:last], earlier > 0)
            _run_phase(tables, work, phase - earlier)
            first = last
    for slot in slots:
        flow, rate = flows[np.uint32(slot)], work.nodes[np.uint32(slot)].held
        if abs(rate - flow.rate) > params.SAME_LEVEL * rate:
            flow.rate = rate
            note_move(tables, wide(slot))
    _prepare_repairs(tables, slots)


@hot_inlined
def _prepare_repairs(tables: Tables, slots: Ints) -> None:
    flows, links, status = tables.flows, tables.links, tables.status[0]
    status.n_queued, status.since_fill, status.refill = 0, 0, False
    for slot in slots if status.grouped else slots[:0]:
        if flows[slot].group and flows[slot].demand > 0 and not status.refill:
            tenants.insert(tables, wide(slot), wide(slot))
    for slot in slots if not status.refill else slots[:0]:
        flow = flows[np.uint32(slot)]
        for place in hops_of(flow):
            links[np.uint32(tables.hops[place].link)].load += tables.hops[place].use * flow.rate
        if flow.group and tables.groups[flow.group].first == slot:
            tenants.reshare(tables, flow.group)
    for index in range(0 if status.refill else len(links)):
        links[index].limit = limit_of(links[index])
