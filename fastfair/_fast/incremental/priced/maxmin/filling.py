"""From the splits that the rounds found to rates that fit: exact water-filling on the paths."""

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.incremental.kernels.maxmin import water_fill
from fastfair._fast.incremental.kernels.tables import (
    FIXED,
    append_hop,
    open_flow,
    scratch_tables,
)
from fastfair._fast.incremental.priced.kernels.feasible import take_all
from fastfair._fast.incremental.priced.kernels.model import Model, span
from fastfair._fast.incremental.priced.kernels.rounds import rate_of
from fastfair._fast.incremental.priced.maxmin.rounds import TASK
from fastfair._jit.decorators import internal


@internal
def water_filled_rates(model: Model, capacity: Floats) -> Floats:
    """Each path in use is a flow, with its part of the user's weight and demand."""
    flow, users, slots, hops = model.flow[TASK], model.status[0].n_users, 0, 0
    for index in range(users):
        for path in span(model.users[index]):
            if flow[path] > 0 and model.users[index].most > 0:
                slots, hops = slots + 1, hops + model.paths[path].last - model.paths[path].first
    tables, owner, slot = scratch_tables(slots, capacity, hops), np.empty(slots, np.int32), 0
    for index in range(users):
        user = model.users[index]
        sent = rate_of(model, int(np.int64(TASK)), user)
        for path in span(user):
            if flow[path] > 0 and user.most > 0:
                own, weight = model.paths[path], user.weight * (flow[path] / sent)
                open_flow(tables, slot, int(np.int64(FIXED)), user.demand * weight, weight)
                for hop in span(own):
                    append_hop(
                        tables, slot, int(np.int64(model.hops[hop])), own.use, int(np.int64(0))
                    )
                owner[slot], slot = index, slot + 1
    water_fill(tables)
    rate, spare = np.zeros(len(model.users)), np.empty(len(capacity))
    for slot in range(slots):
        rate[owner[slot]] += tables.flows[slot].rate
    for link in range(len(spare)):
        spare[link] = capacity[link] - tables.links[link].load
    for index in range(users):
        if rate[index] < model.users[index].most:
            take_all(model, index, rate, spare)
    return rate
