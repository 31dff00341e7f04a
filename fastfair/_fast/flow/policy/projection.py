"""Moving users' flow among their own paths until it fits, however little room there is.

Each step is the least change, relative to each path's flow, that clears the overloads. It takes one
linear system in the rows that are full, which mostly suffices.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.kernels.data import FlowData, Flows
from fastfair._fast.flow.kernels.feasible import row_loads
from fastfair._fast.flow.policy import params
from fastfair._fast.flow.tidy.paths import amounts, as_columns, owners, with_amounts


def overload(data: FlowData, load: Floats) -> float:
    """By what share the most congested row is over its capacity."""
    return float((load * data.inverse).max(initial=0.0)) - 1


def projected(data: FlowData, flows: Flows, surplus: Floats | None = None) -> Flows | None:
    """Flows on the same paths that fit, or None if none were found.

    The rates stay, except that each user may lose some of its ``surplus`` where moving is no help.
    """
    load = row_loads(data, flows)
    if overload(data, load) <= params.OVERLOAD:
        return flows
    owner, amount = owners(data, flows), amounts(flows)
    surplus = np.zeros(len(data.weight)) if surplus is None else surplus
    may_change = (np.bincount(owner, amount > 0, len(surplus)) > 1) | (surplus > 0)
    if not len(chosen := np.flatnonzero(may_change[owner] & (amount > 0))):
        return None
    user_start, start, row, use = as_columns(data, flows, chosen, owner[chosen])
    use = data.inverse[row] * (use if len(use) else 1.0)
    usage = sp.csc_array((use, row, start), shape=(len(load), len(chosen))).tocsr()
    surplus = surplus[owner[chosen[user_start[:-1]]]]
    flow = _fitted(usage, user_start, amount[chosen], surplus, load * data.inverse - 1)
    if flow is None:
        return None
    amount[chosen] = flow
    return with_amounts(flows, amount)


def _fitted(
    usage: Any, user_start: Longs, flow: Floats, surplus: Floats, excess: Floats
) -> Floats | None:
    """``usage`` is rows × paths, as shares of capacity. ``excess`` is each row's at ``flow``."""
    first, count = user_start[:-1], np.diff(user_start)
    user, least = np.repeat(np.arange(len(first)), count), np.add.reduceat(flow, first) - surplus
    watched = np.zeros(len(excess), np.bool_)
    for _ in range(params.PROJECTION_STEPS):
        if (worst := excess.max()) <= params.PROJECTED_OVERLOAD:
            break
        watched |= excess > -params.WATCHED_ROWS * worst
        rows, rate = usage[np.flatnonzero(watched)], least + surplus
        yielding = params.SURPLUS_YIELD * surplus
        weighted = sp.csr_array(
            (rows.data * flow[rows.indices], rows.indices, rows.indptr), rows.shape
        )
        firmness = (np.sqrt(rate - yielding) / rate)[user]
        means = weighted @ sp.csr_array((firmness, user, np.arange(len(user) + 1)))
        squares = weighted @ rows.T
        scale = squares.diagonal()
        if np.any(excess[watched][scale == 0] > params.OVERLOAD):
            return None  # Nothing on such a row can move.
        cost = rows.T @ _prices(squares - means @ means.T, scale, excess[watched])
        mean_cost = np.add.reduceat(flow * cost, first) / rate
        loss = yielding * mean_cost
        moved = flow * np.maximum(1 - cost + (mean_cost - loss / rate)[user], params.LEAST_KEPT)
        surplus = np.maximum(surplus - loss, params.LEAST_KEPT * surplus)
        moved *= ((least + surplus) / np.add.reduceat(moved, first))[user]
        excess, flow = excess + usage @ (moved - flow), moved
    return flow if excess.max() <= params.OVERLOAD else None


def _prices(response: Any, scale: Floats, excess: Floats) -> Floats:
    """Prices, none negative, at which ``response @ price >= excess``, by block pivoting."""
    system = response + sp.diags_array(params.RIDGE * scale)
    system = system.toarray() if len(scale) <= params.DENSE_ROWS else sp.csr_array(system)
    priced, price = (excess > 0) & (scale > 0), np.zeros(len(scale))
    for _ in range(params.PROJECTION_PIVOTS):
        chosen, price = np.flatnonzero(priced), np.zeros(len(scale))
        price[chosen] = _solved(system[chosen][:, chosen], excess[chosen])
        still_over = excess - system @ price > params.PROJECTED_OVERLOAD / 2
        following = np.where(priced, price > 0, still_over & (scale > 0))
        if np.array_equal(following, priced):
            break
        priced = following
    return np.maximum(price, 0.0)


def _solved(matrix: Any, values: Floats) -> Floats:
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.linalg.solve(matrix, values), np.float64)
    from scipy.sparse.linalg import spsolve  # It is slow to import.

    return np.asarray(spsolve(matrix.tocsc(), values, "MMD_AT_PLUS_A"), np.float64)
