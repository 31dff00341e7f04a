"""From a feasible allocation to one that leaves no usable capacity idle."""

from __future__ import annotations

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.flow.kernels.data import Flows, Layout
from fastfair._fast.flow.kernels.feasible import divided, row_loads, user_rates
from fastfair._fast.flow.kernels.fill import FULL, fill_columns, fill_routes
from fastfair._fast.flow.presolve import Parts

_EVEN_PASSES = 6


def with_flows(flows: Flows, column: Floats, route: Floats) -> Flows:
    """The same columns and routes, carrying other amounts."""
    return Flows(column, flows.routes._replace(flow=route))


def feasible(layout: Layout, flows: Flows) -> tuple[Flows, Floats]:
    """Flows scaled, up or down, to fit the capacities; and the users' rates."""
    return divided(layout, flows, row_loads(layout, flows) * layout.inverse)


def fill(layout: Layout, flows: Flows) -> Parts:
    """Grow the open routes in proportion, which keeps equals equal; then hand out the rest."""
    spare = np.where(layout.inverse > 0, layout.capacity - row_loads(layout, flows), np.inf)
    wanted = _left(layout.demand, user_rates(layout, flows))
    for _ in range(_EVEN_PASSES):
        full = spare <= FULL * layout.capacity
        rest = layout._replace(demand=np.where(wanted > 0, np.inf, 0.0))
        growing, rate = divided(rest, flows, np.where(full, np.inf, 1.0))
        if not rate.any():
            break
        crowding = row_loads(layout, growing) / np.where(full, np.inf, spare)
        more, rate = divided(layout._replace(demand=wanted), growing, crowding)
        flows = with_flows(flows, flows.column + more.column, flows.routes.flow + more.routes.flow)
        spare -= row_loads(layout, more)
        wanted = _left(wanted, rate)
    wanted[wanted <= FULL * np.minimum(layout.demand, np.finfo(float).max)] = 0
    column = fill_columns(layout, spare, wanted)
    if not len(layout.graph.source):
        return (with_flows(flows, flows.column + column, flows.routes.flow),)
    return flows, Flows(column, fill_routes(layout, spare, wanted))


def _left(wanted: Floats, got: Floats) -> Floats:
    return np.maximum(wanted - got, 0.0)
