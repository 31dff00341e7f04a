"""Rerouting exact rates from an earlier answer's routes, which move only where they must."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.columns import spans, starts
from fastfair._fast.flow.filling.build import Routed, with_paths
from fastfair._fast.flow.filling.filler import Filler
from fastfair._fast.flow.filling.tables import NONE
from fastfair._fast.flow.kernels.data import FixedColumns, FlowData, Flows, Routes


class _Parts(NamedTuple):
    """Each earlier column or route of a ``user``, in order, with its ``share`` of the rate."""

    user: Longs
    earlier: Longs
    share: Floats


def routed_near(exact: Filler, length: Floats, earlier: Flows) -> Routed | None:
    """Each earlier route becomes a user of its own, so that splits stay as they were."""
    data, (user_start, start, row, use) = exact.data, exact.data.columns
    parts, n_given = _parts(data, earlier), len(user_start) - 1
    given, free = parts.user[parts.user < n_given], parts.user[parts.user >= n_given]
    owner, column = spans(user_start, given)
    _, entry = spans(start, column)
    own_start = np.append(0, np.cumsum(np.diff(start)[column]))
    columns = FixedColumns(
        starts(owner, len(given)), own_start, row[entry], use[entry] if len(use) else use
    )
    graph = data.graph
    if len(free):
        user_starts = np.searchsorted(parts.user, graph.user_start)
        graph = graph._replace(user_start=user_starts, target=graph.target[parts.user])
    rate = exact.rate[parts.user] * parts.share
    filler = Filler(
        FlowData(rate, rate, data.capacity, data.inverse, columns, graph), length, exact.control
    )

    key, is_known = np.full(len(rate), NONE), parts.earlier != NONE
    key[: len(given)] = columns.user_start[:-1] + parts.earlier[: len(given)] - user_start[given]
    routed = np.flatnonzero(is_known & (parts.user >= n_given))
    key[routed] = len(column) + np.arange(len(routed))
    paths = _arcs(earlier.routes, parts.earlier[routed] - len(earlier.column))
    pool = with_paths(filler.routed.pool, graph, data.inverse, routed, paths)
    if (found := filler.route_from(pool, np.where(is_known, key, NONE), rate, exact.cuts)) is None:
        return None
    table = found.pool.columns[: found.pool.size[0]]
    table["origin"], table["user"] = (
        np.append(column, NONE)[table["origin"]],
        parts.user[table["user"]],
    )
    return found


def _parts(data: FlowData, earlier: Flows) -> _Parts:
    """Routes are numbered after the columns. A user that had nothing has one part, of `NONE`."""
    user_start, n_users = data.columns.user_start, len(data.weight)
    user = np.append(
        np.repeat(np.arange(len(user_start) - 1), np.diff(user_start)), earlier.routes.user
    )
    flow = np.append(earlier.column, earlier.routes.flow)
    used, total = np.flatnonzero(flow > 0), np.bincount(user, flow, n_users)
    new = np.flatnonzero(total == 0)
    share = np.append(flow[used] / total[user[used]], np.ones(len(new)))
    order = np.argsort(user := np.append(user[used], new), kind="stable")
    return _Parts(user[order], np.append(used, np.full(len(new), NONE))[order], share[order])


def _arcs(routes: Routes, chosen: Longs) -> tuple[Longs, Longs]:
    """These routes' arcs from their targets, as the route and the arc of each."""
    root = routes.step_start[np.searchsorted(routes.route_start, chosen, "right") - 1]
    route, step, found = np.arange(len(chosen)), routes.end[chosen], [np.zeros((2, 0), np.int64)]
    while len(route):
        found.append(np.stack((route, routes.arc[root[route] + step])))
        step = routes.parent[root[route] + step]
        route, step = route[step > 0], step[step > 0]
    route, arc = np.concatenate(found, axis=1)
    order = np.argsort(route, kind="stable")
    return route[order], arc[order]
