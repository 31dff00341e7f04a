"""Each kind of problem as rows and columns, and the way back to a result's witnesses."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastfair._bounds.outcome import FeasiblePoint, ServedProblem
from fastfair._core.arrays import Floats, Longs
from fastfair._core.ragged import owners
from fastfair._problems.assignment import Assignment
from fastfair._problems.base import Problem
from fastfair._problems.covering import Covering
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._results.witnesses import Prices, Routing, amounts_of
from fastfair._textbook.kernels import NONE, Columns, Graph, System, Totals
from fastfair.errors import InputError

_NO_GRAPH = Graph(*[np.zeros(0, np.int64)] * 7)._replace(start=np.zeros(1, np.int64))
# What a problem may state about its users that section 3.2 has no place for.
_BEYOND_THE_PAPER = ("minimum", "priority", "group", "background")


class Form(ServedProblem, ABC):
    """The ``system``'s users are the ``served`` ones: those that can get more than 0."""

    system: System

    @abstractmethod
    def point(self, totals: Totals, factor: float) -> FeasiblePoint:
        """All that was sent, times a factor that makes it feasible."""

    @abstractmethod
    def witness(self, price: Floats, cost: Floats) -> Prices:
        """The rows' prices and the users' costs, in the problem's own terms."""

    def _set_system(self, b: Floats, uses: Any, user: Any, graph: Graph = _NO_GRAPH) -> None:
        """``uses`` has a column for each entry of ``user``. A b of 0 or inf makes no row."""
        limit, uses = np.append(b, self.demand), sp.csc_array(uses)
        scale = np.divide(1, limit, out=np.zeros(len(limit)), where=limit > 0)
        owner, start, row = _longs(np.searchsorted(self.served, user), uses.indptr, uses.indices)
        columns = Columns(owner, start, row, uses.data.astype(np.float64))
        self.system = System(self.sense, scale, self.weight, columns, graph)


def form_of(problem: Problem) -> Form:
    is_bounded = isinstance(problem, Covering) and problem._is_bounded
    for name in (*_BEYOND_THE_PAPER, *["upper"] * is_bounded):
        if name == "upper" or _states(getattr(problem, name, None)):
            raise InputError(
                f"method='textbook' is the paper's algorithm, which knows no {name}; "
                "use method='fast'"
            )
    if isinstance(problem, Flow):
        return FlowForm(problem)
    if isinstance(problem, Packing):
        return PackingForm(problem)
    if isinstance(problem, Covering | Assignment):
        return CoveringForm(problem)
    raise InputError(
        "the textbook method takes a Flow, Packing, Covering or Assignment, "
        f"not {type(problem).__name__}; solve this with ff.solve(problem, method='exact')"
    )


class FlowForm(Form):
    """The listed columns are the given paths that are open."""

    problem: Flow

    def __init__(self, problem: Flow) -> None:
        super().__init__(problem)
        network, given = problem._network, problem._paths
        arc, path = problem._hop_arc, problem._hops()[2] if len(given.user) else problem._hop_arc
        is_open = np.isin(given.user, self.served)
        is_open[path[arc < 0]] = False
        self._open, hops = np.flatnonzero(is_open), is_open[path]
        entries = np.ones(hops.sum()), (network.row[arc[hops]], path[hops])
        uses = sp.csc_array(entries, shape=(len(network.capacity), len(is_open)))[:, self._open]

        free = np.flatnonzero(~np.isin(self.served, given.restricted))
        free = free[np.argsort(problem.source[self.served[free]], kind="stable")]
        self._free = users = self.served[free]
        ends = network.departure[problem.source[users]], problem.target[users]
        graph = Graph(*_longs(network.start, network.tail, network.head, network.row, free, *ends))
        self._set_system(network.capacity, uses, given.user[self._open], graph)

    def point(self, totals: Totals, factor: float) -> FeasiblePoint:
        problem, network, given = self.problem, self.problem._network, self.problem._paths
        found, roots = totals.paths, len(self._free)
        parent, arc = found.parent[: found.n_steps[0]], found.arc[roots : found.n_steps[0]]
        root = np.where(parent == NONE, np.arange(len(parent)), parent)
        while (root >= roots).any():
            root = root[root]
        # The given paths follow the found ones, each as a chain of steps.
        chains = np.arange(len(given.node)) + len(parent) - 1
        chains[given.start[:-1]] = NONE
        node = np.concatenate((problem.source[self._free], network.head[arc], given.node))
        user = np.append(self._free[root], given.user[self._open])
        end = np.append(np.arange(len(parent)), len(parent) + given.start[1:][self._open] - 1)
        rate = np.append(found.rate[: len(parent)], totals.amount) * factor
        used = rate > 0
        steps = np.append(parent, chains), node, user[used], end[used]
        parents, nodes, users, ends = (part.astype(np.int32) for part in steps)
        return FeasiblePoint(
            Routing(parents, nodes, users, ends, rate[used]),
            np.bincount(user, rate, problem.n_users).astype(np.float64),
            network.link_loads(totals.used * factor, problem.capacity),
        )

    def witness(self, price: Floats, cost: Floats) -> Prices:
        return Prices(self.problem._network.link_prices(price))


class PackingForm(Form):
    problem: Packing

    def __init__(self, problem: Packing) -> None:
        super().__init__(problem)
        serves = problem.utility.tocoo()
        kept = problem._usable[serves.col] & np.isin(serves.row, self.served)
        self._variable, self._gain = serves.col[kept], serves.data[kept]
        self._set_system(
            problem.b, _per_unit(problem.A, self._variable, self._gain), serves.row[kept]
        )

    def point(self, totals: Totals, factor: float) -> FeasiblePoint:
        z = np.zeros(self.problem.n_variables)
        z[self._variable] = totals.amount * factor / self._gain
        return FeasiblePoint(
            amounts_of(z), np.asarray(self.problem.utility @ z), np.asarray(self.problem.A @ z)
        )

    def witness(self, price: Floats, cost: Floats) -> Prices:
        return Prices(price)


class CoveringForm(Form):
    """An assignment covers each job once. Rows that can be covered at no load are left out."""

    def __init__(self, problem: Covering | Assignment) -> None:
        super().__init__(problem)
        self._is_assignment = isinstance(problem, Assignment)
        if isinstance(problem, Covering):
            cover, self._need, self._load = problem.A, problem.b, problem.load
        else:
            times, choice = problem.times, np.arange(problem.n_variables)
            shape = problem.n_users, times.nnz
            self._load = sp.csr_array((times.data, (times.indices, choice)), shape=shape)
            cover = sp.csr_array((np.ones(times.nnz), choice, times.indptr))
            self._need = np.ones(times.shape[0])
        loads = self._load.tocoo()
        real = loads.data > 0
        machine, variable, gain = loads.row[real], loads.col[real], loads.data[real]
        if (machines := np.bincount(variable, minlength=1)).max() > 1:
            raise InputError(
                f"{problem._name('variable', machines.argmax())} loads {machines.max()} machines, "
                "but the oracles of method='textbook' need each variable to load one; use "
                "method='fast'"
            )
        self._cover, self._variable, self._gain = cover, variable, gain

        self._rows = np.flatnonzero(self._need > 0)
        entry_row = owners(cover.indptr)
        entry_load = np.bincount(variable, gain, problem.n_variables)[cover.indices] / cover.data
        self._lightest = np.lexsort((entry_load, entry_row))[cover.indptr[self._rows]]
        b = np.zeros(len(self._need))
        b[self._rows] = self._need[self._rows] * (entry_load[self._lightest] > 0)
        self._set_system(b, _per_unit(cover, variable, gain), machine)

    def point(self, totals: Totals, factor: float) -> FeasiblePoint:
        """What a row still lacks comes from the variable that covers it with the least load."""
        cover, z = self._cover, np.zeros(self._cover.shape[1])
        z[self._variable] = totals.amount * factor / self._gain
        lacking, extra = (self._need - cover @ z)[self._rows], np.zeros(len(z))
        np.maximum.at(extra, cover.indices[self._lightest], lacking / cover.data[self._lightest])
        z += extra
        if self._is_assignment:
            z /= np.repeat(np.asarray(cover @ z), np.diff(cover.indptr))
        x = np.asarray(self._load @ z)
        return FeasiblePoint(
            amounts_of(z), x, x.copy() if self._is_assignment else np.asarray(cover @ z)
        )

    def witness(self, price: Floats, cost: Floats) -> Prices:
        return Prices(np.zeros(0) if self._is_assignment else price, cost)


def _states(value: Any) -> bool:
    """Whether an optional attribute of a problem is there, and is not all zeros."""
    return bool(value.any()) if isinstance(value, np.ndarray) else value is not None


def _per_unit(matrix: Any, variable: Any, gain: Floats) -> Any:
    """The variables' columns, each for one unit of x."""
    columns = sp.csc_array(matrix)[:, variable]
    columns.data /= np.repeat(gain, np.diff(columns.indptr))
    return columns


def _longs(*arrays: Any) -> list[Longs]:
    return [np.array(array, np.int64) for array in arrays]
