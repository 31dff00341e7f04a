"""A flow or packing problem as the kernels see it, and the way back to the user's terms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fastfair._bounds.outcome import served_users
from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._fast.flow.kernels.data import (
    DEAD_END,
    JUNCTION,
    FixedColumns,
    FlowData,
    Flows,
    Graph,
    Routes,
)
from fastfair._fast.flow.kernels.feasible import row_loads, user_rates
from fastfair._fast.flow.kernels.multi_source import neighbours_together
from fastfair._problems.flow import Flow
from fastfair._problems.network import Network
from fastfair._problems.packing import Packing
from fastfair._problems.users import terms_per_weight
from fastfair._results.witnesses import Allocation, Amounts, Prices, Routing

# An allocation is the sum of its parts: what a task found, and what was handed out afterwards.
Parts = tuple[Flows, ...]
# One that comes from an earlier problem is carried over only when it is called.
FlowPrimal = Parts | Callable[[], Parts]


def parts_of(primal: FlowPrimal) -> Parts:
    return primal() if callable(primal) else primal


@dataclass(frozen=True, eq=False)
class FlowDual:
    """`Prices` by the data's rows and users."""

    row: Floats
    user: Floats | None = None
    height: float = 0.0


class Presolve:
    """The data keep only users that can be served, and merge identical ones.

    The problem's user i is the data's user ``merged[i]``, or -1 if it can only get 0.
    ``origin`` gives each fixed column's number among the problem's variables or given paths.
    ``length`` is each row's; a packing's rows have none.
    """

    def __init__(self, problem: Flow | Packing) -> None:
        self.problem = problem
        self.merged = np.full(problem.n_users, -1, np.int64)
        if isinstance(problem, Flow):
            capacity, self.length = problem._network.capacity, problem._network.length
            columns, self.origin = _given_paths(problem, self.merged)
            graph = _free_routing(problem, self.merged, len(columns.user_start) - 1)
        else:
            capacity, self.length = problem.b, np.zeros(len(problem.b))
            columns, self.origin, self._utility = _matrix_columns(problem, self.merged)
            graph = _no_graph(0)
        self.members = np.flatnonzero(self.merged >= 0)
        group = self.merged[self.members]
        limited = np.isfinite(capacity) & (capacity > 0)
        self.data = FlowData(
            np.bincount(group, problem.weight[self.members]).astype(np.float64),
            np.bincount(group, problem.demand[self.members]).astype(np.float64),
            np.where(limited, capacity, 0.0),
            np.divide(1.0, capacity, out=np.zeros(len(capacity)), where=limited),
            columns,
            graph,
        )

    def no_flows(self) -> Flows:
        blocks = np.zeros(len(self.data.graph.user_start), np.int64)
        none = _ints([])
        routes = Routes(blocks, none, none, blocks, none, none, np.zeros(0))
        return Flows(np.zeros(len(self.origin)), routes)

    def measure(self, primal: FlowPrimal) -> tuple[Floats, Floats]:
        problem, data, primal = self.problem, self.data, parts_of(primal)
        load = np.sum([row_loads(data, part) for part in primal], axis=0)
        limit = problem.capacity if isinstance(problem, Flow) else problem.b
        if isinstance(problem, Flow):
            load = problem._network.link_loads(load, limit)
        return self.rates(primal), _without_rounding(load, limit)

    def rates(self, primal: Parts) -> Floats:
        """An allocation's ``x``."""
        rate = np.sum([user_rates(self.data, part) for part in primal], axis=0)
        x = np.append(rate, 0.0)[self.merged] * self._portion
        return _without_rounding(x, self.problem.demand)

    def prices(self, dual: FlowDual) -> Prices:
        row, user = dual.row, dual.user
        if isinstance(self.problem, Flow):
            row = self.problem._network.link_prices(row)
        return Prices(row, None if user is None else np.append(user, 0.0)[self.merged], dual.height)

    def allocation(self, primal: FlowPrimal) -> Allocation:
        primal = parts_of(primal)
        flow = np.sum([part.column for part in primal], axis=0)
        used = np.flatnonzero(flow)
        if isinstance(self.problem, Packing):
            return Amounts(self.origin[used], flow[used] / self._utility[used])
        pieces = [self._free_routing(part.routes) for part in primal if len(part.routes.user)]
        if len(used) or not pieces:
            paths, path = self.problem._paths, self.origin[used]
            ends = _ints(paths.start[path + 1] - 1)
            pieces.append(
                Routing(self._path_parents, paths.node, paths.user[path], ends, flow[used])
            )
        return pieces[0] if len(pieces) == 1 else _joined(pieces)

    @cached_property
    def _portion(self) -> Floats:
        """Each user's part of what its merged user gets."""
        return np.asarray(self.problem.weight / np.append(self.data.weight, np.inf)[self.merged])

    @cached_property
    def _groups(self) -> tuple[Ints, Longs]:
        """The problem's users in order of their merged user, and where each of those begins."""
        group = self.merged[self.members]
        # Distinct keys give the same order everywhere, from a sort that need not be stable.
        members = _ints(np.sort(group * self.problem.n_users + self.members) % self.problem.n_users)
        return members, np.concatenate(([0], np.cumsum(np.bincount(group))))

    @cached_property
    def _path_parents(self) -> Ints:
        assert isinstance(self.problem, Flow)
        paths = self.problem._paths
        parent = np.arange(-1, len(paths.node) - 1, dtype=np.int32)
        parent[paths.start[:-1]] = -1
        return parent

    def _free_routing(self, routes: Routes) -> Routing:
        assert isinstance(self.problem, Flow)
        graph, roots = self.data.graph, _ints(routes.step_start[:-1])
        parent = routes.parent + np.repeat(roots, np.diff(routes.step_start))
        node = graph.head[routes.arc]
        parent[roots], node[roots] = -1, self.problem._network.node_of[graph.source]
        used = routes.flow > 0
        end = (routes.end + np.repeat(roots, np.diff(routes.route_start)))[used]
        group, rate = routes.user[used], routes.flow[used]
        members, start = self._groups
        if len(members) == len(self.data.weight):
            return Routing(parent, node, members[group], end, rate)
        route, position = spans(start, group)
        user = members[position]
        return Routing(parent, node, user, end[route], rate[route] * self._portion[user])


def spans(start: Longs, chosen: Longs | Ints) -> tuple[Longs, Longs]:
    """For the ranges ``start[c]:start[c + 1]`` of the chosen c: each entry's range, and place."""
    sizes = start[chosen + 1] - start[chosen]
    which = np.repeat(np.arange(len(chosen)), sizes)
    return which, np.arange(len(which)) + (start[chosen] - (np.cumsum(sizes) - sizes))[which]


def _ints(values: object) -> Ints:
    return np.array(values, np.int32)


def _starts(owner: Longs | Ints, size: int) -> Longs:
    return np.concatenate(([0], np.cumsum(np.bincount(owner, minlength=size)))).astype(np.int64)


def _without_rounding(values: Floats, limit: Floats) -> Floats:
    """Sums that pass their limit only in the last digits are reported as the limit."""
    return np.where(values <= limit * (1 + 1e-11), np.minimum(values, limit), values)


def _joined(pieces: list[Routing]) -> Routing:
    bases = np.cumsum([0, *(len(piece.node) for piece in pieces[:-1])]).tolist()
    shifted = list(zip(pieces, bases, strict=True))
    return Routing(
        np.concatenate([np.where(p.parent < 0, p.parent, p.parent + base) for p, base in shifted]),
        np.concatenate([piece.node for piece in pieces]),
        np.concatenate([piece.user for piece in pieces]),
        np.concatenate([piece.end + base for piece, base in shifted]),
        np.concatenate([piece.rate for piece in pieces]),
    )


def _matrix_columns(problem: Packing, merged: Longs) -> tuple[FixedColumns, Longs, Floats]:
    """Columns per unit of their user's allocation, their variables, and their utilities."""
    served = served_users(problem)
    merged[served] = np.arange(served.sum())
    utility = problem.utility
    owner = np.repeat(merged, np.diff(utility.indptr))
    kept = (owner >= 0) & problem._usable[utility.indices]
    variable, gain = utility.indices[kept].astype(np.int64), utility.data[kept]
    matrix = sp.csc_array(problem.A)
    if not np.array_equal(variable, np.arange(problem.n_variables)):
        matrix = matrix[:, variable]
    use = matrix.data / np.repeat(gain, np.diff(matrix.indptr))
    columns = FixedColumns(
        _starts(owner[kept], int(served.sum())),
        matrix.indptr.astype(np.int64),
        _ints(matrix.indices),
        np.zeros(0) if np.all(use == 1) else use,
    )
    return columns, variable, gain


def _given_paths(problem: Flow, merged: Longs) -> tuple[FixedColumns, Longs]:
    """The given paths that are open, as columns, and their numbers."""
    paths, network = problem._paths, problem._network
    if not len(paths.user):
        nothing = np.zeros(1, np.int64)
        return FixedColumns(nothing, nothing, _ints([]), np.zeros(0)), np.zeros(0, np.int64)
    users = paths.restricted[served_users(problem)[paths.restricted]]
    merged[users] = np.arange(len(users))
    hops, arcs = np.diff(paths.start) - 1, problem._hop_arc
    is_open = merged[paths.user] >= 0
    if arcs.min() < 0:
        is_open &= np.minimum.reduceat(arcs, np.cumsum(hops) - hops) >= 0
    origin = np.flatnonzero(is_open)
    columns = FixedColumns(
        _starts(merged[paths.user[origin]], len(users)),
        np.concatenate(([0], np.cumsum(hops[origin]))),
        network.row[arcs if is_open.all() else arcs[np.repeat(is_open, hops)]],
        np.zeros(0),
    )
    return columns, origin


def _free_routing(problem: Flow, merged: Longs, first_user: int) -> Graph:
    free = served_users(problem)
    free[problem._paths.restricted] = False
    users, network = np.flatnonzero(free), problem._network
    if not len(users):
        return _no_graph(first_user)
    pair = problem.source[users].astype(np.int64) * problem.n_nodes + problem.target[users]
    distinct = np.ones(len(users), np.bool_)
    if np.any(pair[1:] <= pair[:-1]):
        terms = [term for term in terms_per_weight(problem, users) if term.min() < term.max()]
        order = np.lexsort((*terms, pair)) if terms else np.argsort(pair)
        users, keys = users[order], [key[order] for key in (pair, *terms)]
        distinct[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    source = problem.source[users]
    start = np.flatnonzero(np.concatenate(([True], source[1:] != source[:-1], [True])))
    sources = network.departure[source[start[:-1]]]
    order = neighbours_together(network.start, network.head, sources)
    block, place = spans(start, order)
    users, distinct = users[place], distinct[place]
    merged[users] = first_user + np.cumsum(distinct) - 1
    return Graph(
        network.start,
        network.tail,
        network.head,
        network.row,
        _onward_arcs(network),
        sources[order],
        first_user + _starts(block[distinct], len(sources)),
        np.concatenate((np.zeros(first_user, np.int32), problem.target[users[distinct]])),
    )


def _no_graph(first_user: int) -> Graph:
    none = _ints([])
    return Graph(_ints([0]), none, none, none, none, none, np.full(1, first_user), none)


def _onward_arcs(network: Network) -> Ints:
    """For each arc, the only arc that can follow it other than straight back."""
    tail, head = network.tail, network.head
    first, degree = network.start[head], np.diff(network.start)[head]
    padded = np.append(head, (-1, -1))
    first_goes_back = (degree >= 1) & (padded[first] == tail)
    second_goes_back = (degree >= 2) & (padded[first + 1] == tail)
    choices = degree - first_goes_back - second_goes_back
    onward = np.where(choices == 1, first + first_goes_back, np.where(choices, JUNCTION, DEAD_END))
    # Where several arcs enter, a chain could be walked once for each: the heap is safer.
    entering = np.bincount(head, minlength=len(network.node_of))[head]
    return _ints(np.where((entering > 2) & (onward >= 0), JUNCTION, onward))
