"""Between the allocator's flows and the priced engine's users."""

from typing import Any

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.incremental.kernels.tables import (
    CHOICE,
    FREE,
    VACANT,
    Tables,
    hops_of,
    note_move,
)
from fastfair._fast.incremental.priced import params
from fastfair._fast.incremental.priced.kernels.model import (
    LEVEL,
    NONE,
    Graph,
    Model,
    find_limit,
    push,
    span,
)
from fastfair._fast.incremental.priced.kernels.rounds import rate_of, sweep
from fastfair._fast.incremental.priced.kernels.search import (
    Search,
    adopt,
    explore,
    known_cost,
    new_search,
    set_tolls,
)
from fastfair._jit.decorators import hot, hot_inlined, kernel

_REVISION, _USER = range(2)


@hot_inlined
def _mixed(digest: Any, number: Any) -> Any:
    digest = (digest ^ np.uint64(number)) * np.uint64(0x9E3779B97F4A7C15)
    return digest ^ (digest >> np.uint64(31))


@hot
def _user_of(model: Model, tables: Tables, slot: int) -> int:
    """The user of flows like this one, which is made if there is none. NONE if there is no room."""
    flow, account, status = tables.flows[slot], tables.accounts[slot], model.status[0]
    signature = _mixed(_mixed(np.uint64(1 + flow.routing), account.source << 32), account.target)
    for place in hops_of(flow):
        signature = _mixed(signature, (tables.hops[place].path << 32) + tables.hops[place].link)
        signature = _mixed(signature, np.float64(tables.hops[place].use).view(np.uint64))
    most = flow.demand / flow.weight
    signature = _mixed(signature, np.float64(most).view(np.uint64))
    bucket = signature % np.uint64(len(model.buckets))
    index = int(np.int64(model.buckets[bucket]))
    while index != NONE and model.users[index].signature != signature:
        index = int(np.int64(model.users[index].next_in_bucket))
    if index != NONE:
        return index
    hops, index = flow.last - flow.first, status.n_users
    paths = tables.hops[flow.last - 1].path + 1 if flow.routing == CHOICE else 1
    full = status.n_hops + hops > len(model.hops) or status.n_paths + paths > len(model.paths)
    if full or index == len(model.users):
        return NONE
    user = model.users[index]
    user.signature, user.next_in_bucket = signature, model.buckets[bucket]
    user.source, user.target, user.demand = account.source, account.target, most
    user.is_free, user.first = flow.routing == FREE, status.n_paths
    place = flow.first
    for number in range(0 if user.is_free else paths):
        path = model.paths[status.n_paths]
        path.first = status.n_hops
        while place < flow.last and tables.hops[place].path == number:
            model.hops[status.n_hops] = tables.hops[place].link
            model.use[status.n_hops] = tables.hops[place].use
            place, status.n_hops = place + 1, status.n_hops + 1
        path.last, status.n_paths = status.n_hops, status.n_paths + 1
    user.last, model.buckets[bucket], status.n_users = status.n_paths, index, index + 1
    return int(index)


@hot
def _check_user(model: Model, graph: Graph, search: Search, index: int) -> None:
    """Close the paths that have failed, and find the user's cost under each witness."""
    user = model.users[index]
    for path in range(user.first, user.last):
        find_limit(model, graph.capacity, path)
        for task in range(len(model.tasks) if model.paths[path].limit == 0 else 0):
            push(model, task, path, -model.flow[task, path])
    for task in range(len(model.tasks)):
        price = model.witness[task]
        cost = known_cost(model, user, price)
        if user.is_free:
            set_tolls(model, graph, task, price, search)
            explore(model, graph, search, index, np.bool_(True))
            cost = adopt(model, graph, search, task, index, price, cost)
        model.cost[task, index] = cost


@hot_inlined
def _reach(model: Model, graph: Graph, user: Any) -> float:
    """At least the most that a user's links could carry."""
    if user.is_free:
        return float(min(graph.reach[user.source, 0], graph.reach[user.target, 1]))
    total = 0.0
    for path in span(user):
        total += model.paths[path].limit
    return total


@hot_inlined
def _wish(level: Any, weight: float, most: float) -> float:
    return float(min(level.height * weight, most)) if most > 0 else 0.0


@hot_inlined
def _damage(cost: float, wish: float, sent: float) -> float:
    """About how much a level's gap widens when a user's wish and its rate grow by these."""
    bound = wish * (1 - cost) if cost < 1 else 0.0
    if sent <= 0:
        return max(bound - sent, 0.0)
    return max(bound - sent * max(1 - cost, 0.0), 0.0) + params.USUAL_DAMAGE * sent * max(cost, 1)


@kernel
def merge_flows(model: Model, graph: Graph, tables: Tables) -> None:
    """Bring the users up to date. If that leaves the model crowded, repack it and call again."""
    users, status, members = model.users, model.status[0], model.members
    for index in range(status.n_users):
        users[index].new_weight = 0.0
    for slot in range(len(tables.flows)):
        if tables.flows[slot].routing == VACANT:
            continue
        if members[slot, _REVISION] != tables.accounts[slot].revision:
            members[slot, _USER] = _user_of(model, tables, slot)
            if members[slot, _USER] == NONE:
                status.crowded = True
                return
            members[slot, _REVISION] = tables.accounts[slot].revision
        users[members[slot, _USER]].new_weight += tables.flows[slot].weight
    for task in range(len(model.tasks)):
        model.tasks[task].age += 1
    search, status.n_free = new_search(graph), 0
    alone = np.empty(1, np.int32)
    for index in range(status.n_users):
        user = users[index]
        status.n_free += user.is_free and user.new_weight > 0
        if user.new_weight == user.weight and not user.unchecked:
            continue
        if user.new_weight > 0 and (user.unchecked or user.weight == 0):
            _check_user(model, graph, search, index)
            if status.crowded:
                return
        growth = user.new_weight / user.weight - 1 if user.weight else 0.0
        weight, most, unchecked, alone[0] = user.weight, user.most, user.unchecked, index
        user.weight, user.unchecked, user.most = user.new_weight, False, 0.0
        if user.weight > 0 and model.cost[0, index] < np.inf:
            user.most = min(user.demand * user.weight, _reach(model, graph, user))
        for task in range(len(model.tasks)):
            own, had = model.tasks[task], rate_of(model, task, user)
            for path in range(user.first, user.last):
                push(model, task, path, growth * model.flow[task, path])
            if own.rounds:
                sweep(model, task, alone, bool(np.bool_(True)))
            if own.kind == LEVEL:
                wish = _wish(own, user.weight, user.most) - _wish(own, weight, most)
                damage = _damage(model.cost[task, index], wish, rate_of(model, task, user) - had)
                own.slack -= np.inf if unchecked else damage
    status.n_served = 0
    for index in range(status.n_users):
        status.n_served += users[index].most > 0


@kernel
def share_out(model: Model, rate: Floats, tables: Tables) -> None:
    """Give each flow its part of its user's rate."""
    for slot in range(len(tables.flows)):
        flow = tables.flows[slot]
        if flow.routing != VACANT:
            index = model.members[slot, _USER]
            level = rate[index] / model.users[index].weight
            met = level * flow.weight >= flow.demand * (1 - 1e-3 * params.ROUNDING)
            new = flow.demand if met else level * flow.weight
            if new != flow.rate:
                flow.rate = new
                note_move(tables, slot)
