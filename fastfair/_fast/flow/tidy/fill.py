"""From a feasible allocation to one that leaves no usable capacity idle."""

from __future__ import annotations

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._fast.flow.kernels.data import FlowData, Flows
from fastfair._fast.flow.kernels.feasible import divided, row_loads, user_rates
from fastfair._fast.flow.kernels.fill import FULL, fill_columns, fill_routes
from fastfair._fast.flow.tidy import params
from fastfair._fast.flow.tidy.paths import (
    added,
    amounts,
    as_columns,
    largest_along,
    owners,
    with_amounts,
)


def spare_capacity(data: FlowData, load: Floats) -> Floats:
    return np.where(data.inverse > 0, data.capacity - load, np.inf)


def shortfalls(goal: Floats, rate: Floats) -> Floats:
    """How far each rate is below its goal, where that is more than rounding."""
    return np.where(rate < goal * (1 - FULL), goal - rate, 0.0)


def fill(data: FlowData, length: Floats, flows: Flows) -> Flows:
    """Grow the open paths in proportion, which keeps equals equal; then hand out the rest."""
    spare, rate = spare_capacity(data, row_loads(data, flows)), user_rates(data, flows)
    for _ in range(params.EVEN_PASSES):
        full, wanted = spare <= FULL * data.capacity, shortfalls(data.demand, rate)
        rest = data._replace(demand=np.where(wanted > 0, np.inf, 0.0))
        growing, gain = divided(rest, flows, np.where(full, np.inf, 1.0))
        if not gain.any():
            break
        congestion = row_loads(data, growing) / np.where(full, np.inf, spare)
        more, gain = divided(data._replace(demand=wanted), growing, congestion)
        flows = with_amounts(flows, amounts(flows) + amounts(more))
        spare -= row_loads(data, more)
        rate += gain
    wanted = shortfalls(data.demand, rate)
    if not wanted.any():
        return flows
    owner = owners(data, flows)
    blocked = largest_along(data, flows, np.where(spare <= FULL * data.capacity, 1.0, 0.0))
    chosen = np.flatnonzero((blocked == 0) & (amounts(flows) > 0) & (wanted[owner] > 0))
    flows = grow_paths(data, flows, chosen, owner[chosen], spare, wanted)
    return open_paths(data, length, flows, spare, wanted)


def grow_paths(
    data: FlowData, flows: Flows, chosen: Longs, owner: Ints, spare: Floats, wanted: Floats
) -> Flows:
    """Serve the chosen paths in turn, each user's together. This uses up the last two arrays."""
    if not len(chosen):
        return flows
    columns = as_columns(data, flows, chosen, owner)
    users = owner[columns.user_start[:-1]]
    left, amount = wanted[users], amounts(flows)
    amount[chosen] += fill_columns(data._replace(columns=columns), spare, left)
    wanted[users] = left
    return with_amounts(flows, amount)


def open_paths(
    data: FlowData, length: Floats, flows: Flows, spare: Floats, wanted: Floats
) -> Flows:
    """The same on any path, until no user that wants more has one with room."""
    routes = flows.routes._replace(user=flows.routes.user[:0])
    if len(data.graph.source):
        routes = fill_routes(data, length, spare, wanted)
    return added(data, flows, Flows(fill_columns(data, spare, wanted), routes))
