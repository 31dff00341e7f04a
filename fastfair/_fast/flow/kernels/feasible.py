"""Making flows feasible: each column is scaled by its own worst row."""

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.flow.kernels.data import (
    FlowData,
    Flows,
    Routes,
    fetch_ahead,
    span,
    used_columns,
    widest_block,
)
from fastfair._jit.decorators import kernel


@kernel
def row_loads(data: FlowData, flows: Flows) -> Floats:
    """The use of each row."""
    load = np.zeros(len(data.capacity))
    _, start, row, use = data.columns
    used = used_columns(flows.column)
    for place, column in enumerate(used):
        fetch_ahead(data.columns, used, place)
        for k in span(start, column):
            load[np.uint32(row[k])] += flows.column[column] * (use[k] if len(use) else 1.0)
    step_start, parent, arc, route_start, _, end, flow = flows.routes
    arc_row = data.graph.row
    through = np.zeros(widest_block(step_start))
    for source in range(len(step_start) - 1):
        for route in span(route_start, source):
            through[np.uint32(end[route])] += flow[route]
        base = step_start[source]
        for step in range(step_start[source + 1] - base - 1, 0, -1):
            through[np.uint32(parent[np.uint64(base + step)])] += through[step]
            load[np.uint32(arc_row[np.uint32(arc[np.uint64(base + step)])])] += through[step]
            through[step] = 0.0
    return load


@kernel
def user_rates(data: FlowData, flows: Flows) -> Floats:
    """Each user's total flow."""
    rate = np.zeros(len(data.weight))
    user_start, user, flow = data.columns.user_start, flows.routes.user, flows.routes.flow
    for owner in range(len(user_start) - 1):
        for column in range(user_start[owner], user_start[owner + 1]):
            rate[owner] += flows.column[column]
    for route in range(len(user)):
        rate[np.uint32(user[route])] += flow[route]
    return rate


@kernel
def divided(data: FlowData, flows: Flows, congestion: Floats) -> tuple[Flows, Floats]:
    """Each column's flow over the largest ``congestion`` among its rows, cut to the demands.

    With load / capacity for ``congestion`` the result is feasible. Also returns the users' rates.
    """
    user_start, start, row, _ = data.columns
    demand, arc_row = data.demand, data.graph.row
    column_flow, rate = np.zeros(len(flows.column)), np.zeros(len(demand))
    used = used_columns(flows.column)
    for place, column in enumerate(used):
        fetch_ahead(data.columns, used, place)
        worst = 0.0
        for k in span(start, column):
            worst = max(worst, congestion[np.uint32(row[k])])
        column_flow[column] = flows.column[column] / worst
    for owner in range(len(user_start) - 1):
        for column in span(user_start, owner):
            column_flow[column] = min(column_flow[column], demand[owner])
            rate[owner] += column_flow[column]
        if rate[owner] > demand[owner]:
            for column in range(user_start[owner], user_start[owner + 1]):
                column_flow[column] *= demand[owner] / rate[owner]
    step_start, parent, arc, route_start, user, end, flow = flows.routes
    route_flow, worst_at = np.zeros(len(flow)), np.zeros(widest_block(step_start))
    for source in range(len(step_start) - 1):
        base = step_start[source]
        for step in range(1, step_start[source + 1] - base):
            worst_at[step] = max(
                worst_at[np.uint32(parent[np.uint64(base + step)])],
                congestion[np.uint32(arc_row[np.uint32(arc[np.uint64(base + step)])])],
            )
        for route in span(route_start, source):
            if flow[route] > 0:
                route_flow[route] = min(
                    flow[route] / worst_at[np.uint32(end[route])], demand[np.uint32(user[route])]
                )
                rate[np.uint32(user[route])] += route_flow[route]
    for route in range(len(user)):
        if rate[np.uint32(user[route])] > demand[np.uint32(user[route])]:
            route_flow[route] *= demand[np.uint32(user[route])] / rate[np.uint32(user[route])]
    for owner in range(len(rate)):
        rate[owner] = min(rate[owner], demand[owner])
    routes = Routes(step_start, parent, arc, route_start, user, end, route_flow)
    return Flows(column_flow, routes), rate
