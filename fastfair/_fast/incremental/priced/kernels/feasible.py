"""From a task's flows, which may overload links a little, to rates that fit."""

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.incremental.priced import params
from fastfair._fast.incremental.priced.kernels.model import NONE, Model, span
from fastfair._fast.incremental.priced.kernels.rounds import rate_of
from fastfair._jit.decorators import hot_inlined, internal


@internal
def scaled_rates(model: Model, capacity: Floats, task: int) -> Floats:
    """Each path is scaled by its most crowded link."""
    rows, share, rate = model.rows[task], np.empty(len(capacity)), np.zeros(len(model.users))
    for link in range(len(share)):
        share[link] = capacity[link] / rows[link].load if rows[link].load > capacity[link] else 1.0
    for index in range(model.status[0].n_users):
        for path in span(model.users[index]):
            if model.flow[task, path] > 0:
                rate[index] += model.flow[task, path] * min(_least(model, path, share), 1.0)
    return rate


@hot_inlined
def _least(model: Model, path: int, values: Floats) -> float:
    least = np.inf
    for hop in span(model.paths[path]):
        least = min(least, values[np.uint32(model.hops[hop])])
    return least


@hot_inlined
def _room(model: Model, path: int, spare: Floats, least: float) -> float:
    """The spare capacity along a path, or 0 unless that is above ``least``."""
    room = np.inf
    for hop in span(model.paths[path]):
        room = min(room, spare[np.uint32(model.hops[hop])] / model.use[hop])
        if room <= least:
            return 0.0
    return room


@hot_inlined
def _add(model: Model, path: int, values: Floats, amount: float) -> None:
    for hop in span(model.paths[path]):
        values[np.uint32(model.hops[hop])] += amount * model.use[hop]


@internal
def final_rates(model: Model, capacity: Floats, task: int) -> Floats:
    """As `scaled_rates`, but sparing the users that have their demand, and leaving nothing idle."""
    rows, flow, users, links = model.rows[task], model.flow[task], model.users, len(capacity)
    rate, spare = np.zeros(len(users)), np.empty(links)
    # The load of satisfied users, and then the share that they keep; and that of the others.
    kept, others, satisfied = np.zeros(links), np.empty(links), np.zeros(len(users))
    for index in range(model.status[0].n_users):
        user = users[index]
        if 0 < user.demand * user.weight * (1 - params.ROUNDING) <= rate_of(model, task, user):
            satisfied[index] = 1.0
            for path in span(user):
                _add(model, path, kept, flow[path])
    for link in range(links):
        load, size, held = rows[link].load, capacity[link], kept[link]
        spare[link], kept[link], others[link] = size, 1.0, 1.0
        if load > size:
            least = 1 - min(params.OVERLOAD_SHARE * (1 - size / load), 1 - 0.5 * size / load)
            rest = max(load - held, params.ROUNDING * load)
            others[link] = min(max((size - held) / rest, least), size / load)
            if held > 0:
                kept[link] = min((size - others[link] * rest) / held, 1.0)
    for index in range(model.status[0].n_users):
        for path in span(users[index]):
            if flow[path] > 0:
                share = _least(model, path, kept if satisfied[index] else others)
                sent = flow[path] * min(share, 1.0)
                rate[index] += sent
                _add(model, path, spare, -sent)
    hungry, count = np.empty(len(users), np.int32), 0
    for index in range(model.status[0].n_users):
        if rate[index] < users[index].most:
            hungry[count] = index
            count += 1
            if satisfied[index]:
                take_all(model, index, rate, spare)
    chosen = np.empty(count, np.int32)
    for _ in range(params.EVEN_FILLS):
        for link in range(links):
            others[link] = 0.0
        still = 0
        for k in range(count):
            index = int(np.int64(hungry[k]))
            widest = _widest(model, index, spare, params.ROUNDING * rate[index])
            if widest != NONE and rate[index] < users[index].most:
                hungry[still], chosen[still] = index, widest
                still += 1
                _add(model, widest, others, users[index].weight)
        count = still
        for link in range(links):
            others[link] = spare[link] / others[link]
        for k in range(count):
            user = users[hungry[k]]
            more = min(user.weight * _least(model, chosen[k], others), user.most - rate[hungry[k]])
            rate[hungry[k]] += more
            _add(model, chosen[k], spare, -more)
    for k in range(count):
        take_all(model, int(np.int64(hungry[k])), rate, spare)
    return rate


@hot_inlined
def _widest(model: Model, index: int, spare: Floats, least: float) -> int:
    widest = NONE
    for path in range(model.users[index].first, model.users[index].last):
        room = _room(model, path, spare, least)
        if room > least:
            widest, least = path, room
    return widest


@hot_inlined
def take_all(model: Model, index: int, rate: Floats, spare: Floats) -> None:
    user = model.users[index]
    for path in span(user):
        more = min(_room(model, path, spare, 0.0), user.most - rate[index])
        if more > 0:
            rate[index] += more
            _add(model, path, spare, -more)
