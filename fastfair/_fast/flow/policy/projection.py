"""Moving users' flow among their own paths until it fits, however little room there is.

Each step is the least change, relative to each path's flow, that clears the overloads. It takes one
linear system in the rows that are full, which mostly suffices.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.kernels.data import FixedColumns, FlowData, Flows
from fastfair._fast.flow.kernels.feasible import row_loads
from fastfair._fast.flow.policy import params
from fastfair._fast.flow.policy.projection_kernels import Pivoting, dense_prices, dense_response
from fastfair._fast.flow.tidy.paths import amounts, as_columns, owners, with_amounts

_PIVOTING = Pivoting(params.RIDGE, params.PROJECTED_OVERLOAD / 2, params.PROJECTION_PIVOTS)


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
    paths = as_columns(data, flows, chosen, owner[chosen])
    paths = paths._replace(use=data.inverse[paths.row] * (paths.use if len(paths.use) else 1.0))
    surplus = surplus[owner[chosen[paths.user_start[:-1]]]]
    flow = _fitted(paths, amount[chosen], surplus, load * data.inverse - 1)
    if flow is None:
        return None
    amount[chosen] = flow
    return with_amounts(flows, amount)


def _fitted(paths: FixedColumns, flow: Floats, surplus: Floats, excess: Floats) -> Floats | None:
    """``paths`` use shares of capacity. ``excess`` is each row's at ``flow``."""
    first, count = paths.user_start[:-1], np.diff(paths.user_start)
    usage = sp.csc_array((paths.use, paths.row, paths.start), shape=(len(excess), len(flow)))
    by_path = usage.T
    user, least = np.repeat(np.arange(len(first)), count), np.add.reduceat(flow, first) - surplus
    watched, worst, idle = np.zeros(len(excess), np.bool_), np.inf, 0
    for _ in range(params.PROJECTION_STEPS):
        before, worst = worst, excess.max()
        idle = idle + 1 if abs(worst / before - 1) < params.LEAST_PROGRESS else 0
        if worst <= params.PROJECTED_OVERLOAD or idle == 2:
            break
        watched |= excess > -params.WATCHED_ROWS * worst
        rate, yielding = least + surplus, params.SURPLUS_YIELD * surplus
        firmness, rows = np.sqrt(rate - yielding) / rate, np.flatnonzero(watched)
        if len(rows) <= params.DENSE_ROWS:
            place = np.where(watched, np.cumsum(watched) - 1, -1)
            response, scale = dense_response(paths, flow, firmness, place, len(rows))
            solve: Any = dense_prices
        else:
            solve = _sparse_prices
            response, scale = _sparse_response(usage.tocsr()[rows], flow, firmness, user)
        if np.any(excess[watched][scale == 0] > params.OVERLOAD):
            return None  # Nothing on such a row can move.
        price = np.zeros(len(excess))
        price[rows] = solve(response, scale, excess[rows], _PIVOTING)
        cost = np.asarray(by_path @ price)
        mean_cost = np.add.reduceat(flow * cost, first) / rate
        loss = yielding * mean_cost
        moved = flow * np.maximum(1 - cost + (mean_cost - loss / rate)[user], params.LEAST_KEPT)
        surplus = np.maximum(surplus - loss, params.LEAST_KEPT * surplus)
        moved *= ((least + surplus) / np.add.reduceat(moved, first))[user]
        excess, flow = excess + usage @ (moved - flow), moved
    return flow if excess.max() <= params.OVERLOAD else None


def _sparse_response(rows: Any, flow: Floats, firmness: Floats, user: Longs) -> tuple[Any, Floats]:
    """How each row's load falls with each price; and with its own, if all flow could just leave."""
    weighted = sp.csr_array((rows.data * flow[rows.indices], rows.indices, rows.indptr), rows.shape)
    means = weighted @ sp.csr_array((firmness[user], user, np.arange(len(user) + 1)))
    squares = weighted @ rows.T
    return squares - means @ means.T, squares.diagonal()


def _sparse_prices(response: Any, scale: Floats, excess: Floats, rule: Pivoting) -> Floats:
    """Prices, none negative, at which ``response @ price >= excess``, by block pivoting."""
    from scipy.sparse.linalg import spsolve  # It is slow to import.

    system = response + sp.diags_array(rule.ridge * scale)
    priced, price = (excess > 0) & (scale > 0), np.zeros(len(scale))
    for _ in range(rule.pivots):
        chosen, price = np.flatnonzero(priced), np.zeros(len(scale))
        price[chosen] = spsolve(system[chosen][:, chosen].tocsc(), excess[chosen], "MMD_AT_PLUS_A")
        still_over = excess - system @ price > rule.overload
        following = np.where(priced, price > 0, still_over & (scale > 0))
        if np.array_equal(following, priced):
            break
        priced = following
    return np.maximum(price, 0.0)
