"""From a feasible allocation to one that leaves no usable capacity idle."""

from __future__ import annotations

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.flow import params
from fastfair._fast.flow.kernels.data import FlowData, Flows
from fastfair._fast.flow.kernels.feasible import divided, row_loads, user_rates
from fastfair._fast.flow.kernels.fill import FULL, fill_columns, fill_routes
from fastfair._fast.flow.presolve import Parts


def with_flows(flows: Flows, column: Floats, route: Floats) -> Flows:
    """The same columns and routes, carrying other amounts."""
    return Flows(column, flows.routes._replace(flow=route))


def feasible(data: FlowData, flows: Flows) -> tuple[Flows, Floats]:
    """Flows scaled, up or down, to fit the capacities; and the users' rates."""
    return divided(data, flows, row_loads(data, flows) * data.inverse)


def fill(data: FlowData, flows: Flows) -> Parts:
    """Grow the open routes in proportion, which keeps equals equal; then hand out the rest."""
    spare = np.where(data.inverse > 0, data.capacity - row_loads(data, flows), np.inf)
    wanted = _left(data.demand, user_rates(data, flows))
    for _ in range(params.EVEN_PASSES):
        full = spare <= FULL * data.capacity
        rest = data._replace(demand=np.where(wanted > 0, np.inf, 0.0))
        growing, rate = divided(rest, flows, np.where(full, np.inf, 1.0))
        if not rate.any():
            break
        congestion = row_loads(data, growing) / np.where(full, np.inf, spare)
        more, rate = divided(data._replace(demand=wanted), growing, congestion)
        flows = with_flows(flows, flows.column + more.column, flows.routes.flow + more.routes.flow)
        spare -= row_loads(data, more)
        wanted = _left(wanted, rate)
    wanted[wanted <= FULL * np.minimum(data.demand, np.finfo(float).max)] = 0
    column = fill_columns(data, spare, wanted)
    if not len(data.graph.source):
        return (with_flows(flows, flows.column + column, flows.routes.flow),)
    return flows, Flows(column, fill_routes(data, np.ones(len(spare)), spare, wanted))


def _left(wanted: Floats, got: Floats) -> Floats:
    return np.maximum(wanted - got, 0.0)
