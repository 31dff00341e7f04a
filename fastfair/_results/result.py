"""What a solve returns."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastfair._core.arrays import Bools, Floats, Longs
from fastfair._core.stored import State, Stored
from fastfair._problems.assignment import Assignment
from fastfair._problems.base import FAIR, Problem
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._problems.user_index import NOBODY, UserIndex
from fastfair._results.classes import PriorityClass
from fastfair._results.curve import Curve
from fastfair._results.findings import Explanation, Upgrade
from fastfair._results.history import SolveState
from fastfair._results.witnesses import Amounts, Certificate, Routing
from fastfair.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Stored):
    """Proven bounds on the best prefix sums (for covering and assignment, suffix sums).

    ``lower[j - 1]`` and ``upper[j - 1]`` bound the best total of the j poorest (busiest) users.
    With weights, entry j - 1 is for the poorest ``t[j - 1]`` units of weight, which are j/n of all.
    It unpacks as ``lower, upper = profile``.
    """

    _lower: Curve
    _upper: Curve
    _n_users: int

    @property
    def t(self) -> Floats:
        total = float(self._lower.t[-1])
        steps: Floats = np.arange(1.0, self._n_users + 1) * (total / (self._n_users or 1))
        return np.minimum(steps, total)

    @cached_property
    def lower(self) -> Floats:
        return self._lower.at(self.t)

    @cached_property
    def upper(self) -> Floats:
        return self._upper.at(self.t)

    def at(self, t: Any) -> tuple[Floats, Floats]:
        """Both bounds, for any amounts of weight from 0 to the total."""
        where = np.asarray(t, np.float64)
        total = self._lower.t[-1]
        if not np.all((where >= 0) & (where <= total * (1 + 1e-9))):
            raise InputError(f"t must lie between 0 and the total weight, {total:g}")
        where = np.minimum(where, total)
        return self._lower.at(where), self._upper.at(where)

    def _private_state(self) -> State:
        return {"lower": tuple(self._lower), "upper": tuple(self._upper), "users": self._n_users}

    def _restore(self, private: State) -> None:
        lower, upper = Curve(*private["lower"]), Curve(*private["upper"])
        vars(self).update(_lower=lower, _upper=upper, _n_users=private["users"])

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.lower, self.upper))

    def __repr__(self) -> str:
        lower, upper = self.at(self._lower.t[-1])
        return f"Profile({self._n_users} users, best total between {lower:.6g} and {upper:.6g})"


@dataclass(eq=False, repr=False, kw_only=True)
class Result(Stored):
    """A feasible allocation, with what is proven about it. `fastfair.verify` rechecks it.

    ``x`` is each user's allocation, or each machine's load. It is within the factor ``alpha`` of
    the best on every prefix (suffix), and no allocation is within less than ``alpha_lower``.
    ``status`` is "converged", "time_limit", "interrupted" or "stalled"; the bounds hold for all.
    ``gap`` is the proven relative distance from the objective's optimum: for "fair",
    ``alpha / alpha_lower - 1``. Other objectives leave ``alpha``, ``alpha_lower`` and ``profile``
    None unless they were asked for.

    ``loads`` and ``prices`` have an entry per link or row (for an assignment, per machine). A
    link or a packing's row with room has the price 0.
    ``unreachable`` lists the users that nothing can serve. ``history`` has the bounds after each
    batch of rounds.

    Under a policy, ``classes`` has the bounds of each priority, the highest first. With several,
    ``alpha``, ``alpha_lower`` and ``gap`` are the largest of theirs, and there is no ``profile``.
    """

    problem: Problem
    x: Floats
    alpha: float | None
    alpha_lower: float | None
    gap: float
    status: str
    profile: Profile | None
    loads: Floats
    prices: Floats
    unreachable: Longs
    objective: str
    method: str
    eps: float
    rounds: int
    seconds: float
    history: tuple[SolveState, ...] = ()
    classes: tuple[PriorityClass, ...] = ()
    _certificate: Certificate
    _keys: tuple[Hashable, ...] | None = field(default=None)
    _is_balanced: bool = False

    @cached_property
    def z(self) -> Any:
        """The variables of a matrix problem. For an assignment: fractions, jobs × machines."""
        primal = self._certificate.allocation
        if not isinstance(primal, Amounts):
            return None
        if isinstance(self.problem, Assignment):
            times, jobs = self.problem.times, self.problem._job_of(primal.index)
            return sp.csr_array(
                (primal.value, (jobs, times.indices[primal.index])), shape=times.shape
            )
        variables = np.zeros(self.problem.n_variables)
        variables[primal.index] = primal.value
        return variables

    @cached_property
    def rates(self) -> dict[Hashable, float]:
        """``x`` by the keys of an `Allocator`, by the users' pandas labels, or else by number."""
        return dict(zip(self._users.names, self.x.tolist(), strict=True))

    @property
    def satisfied(self) -> Bools:
        """For each user, whether it gets all of its demand."""
        if not isinstance(self.problem, Flow | Packing):
            raise InputError(f"only a Flow or a Packing has demands; this is {self.problem!r}")
        return np.asarray(self.x == self.problem.demand)

    @property
    def utilisation(self) -> float:
        """The largest load over capacity, among the links or a packing's rows."""
        problem = self.problem
        if not isinstance(problem, Flow | Packing):
            raise InputError(f"only a Flow or a Packing has capacities; this is {problem!r}")
        capacity = problem.capacity if isinstance(problem, Flow) else problem.b
        return float((self.loads[capacity > 0] / capacity[capacity > 0]).max(initial=0.0))

    def moved(self, previous: Result) -> float:
        """The share of the traffic, or of the load, that has changed its place since a result.

        Traffic has moved as far as a path carries more than its user's old split of the new rate.
        So a user that only sends more or less has not moved, and neither has one that has come or
        gone. For a packing, a user's variables take the place of its paths.

        For an assignment it is the load of the shares that are on another machine than before, and
        for a covering, the load that some variables have gained and others have lost.

        Parameters
        ----------
        previous : Result
            That of a similar problem. Its users are matched as for ``start`` in `solve`.

        Returns
        -------
        float
            A share of this result's total, from 0 to 1.

        Raises
        ------
        InputError
            If ``previous`` is not a result, or its users cannot be matched.

        Examples
        --------
        >>> import fastfair as ff, networkx as nx
        >>> ring = ff.Flow(nx.cycle_graph(3), {(0, 1): 4}, capacity=10)
        >>> ff.solve(ring.replace(capacity={(0, 1): 3})).moved(ff.solve(ring))
        0.25
        """
        from fastfair._analysis.movement import moved

        return moved(self, previous)

    def paths(
        self, user: Any = NOBODY, *, key: Hashable = NOBODY
    ) -> list[tuple[list[Hashable], float]]:
        """A flow user's routes as ``(nodes, rate)``, the largest first.

        The user is given by its number, its pandas label or ``(source, target)``. ``key`` is an
        allocator's key, or a label that could be taken for a number.
        """
        if not isinstance(self.problem, Flow):
            raise InputError("only a flow problem has paths; see result.z")
        return self._paths_of(self._users.number(user, key))

    def _paths_of(self, user: int) -> list[tuple[list[Hashable], float]]:
        routing = self._certificate.allocation
        assert isinstance(routing, Routing) and isinstance(self.problem, Flow)
        order, start = self._routes_by_user
        rates: dict[tuple[Hashable, ...], float] = {}
        # A memoryview gives single entries several times faster than its array does.
        labels, node, parent = self.problem.nodes, routing.node.data, routing.parent.data
        for route in order[start[user] : start[user + 1]].tolist():
            nodes, step = [], int(routing.end[route])
            while step >= 0:
                nodes.append(labels[node[step]])
                step = parent[step]
            backward = routing.backward is not None and routing.backward[route]
            path = tuple(nodes if backward else reversed(nodes))
            rates[path] = rates.get(path, 0.0) + float(routing.rate[route])
        return sorted(((list(path), rate) for path, rate in rates.items()), key=lambda r: -r[1])

    def tunnels(
        self,
        max_paths: int | None = None,
        min_share: float | None = None,
        quantum: float | None = None,
        *,
        time_limit: float | None = None,
        start: Result | None = None,
    ) -> Result:
        """A new result whose routes a router can hold, with its own proven α and gap.

        Parameters
        ----------
        max_paths : int, optional
            The most paths of one user.
        min_share : float, optional
            Each path carries at least this share of its user's rate.
        quantum : float, optional
            Shares are multiples of this, which is 1 over a whole number.
        time_limit : float, optional
            Seconds, after which the best tunnels so far are returned.
        start : Result, optional
            The installed tunnels. Their splits are kept where they will do.

        Returns
        -------
        Result
            Its bounds compare it with all allocations, also those that break the limits. Its
            ``eps`` is widened to what the limits cost. Minimums hold exactly.

        Raises
        ------
        InputError
            If a limit is bad, this is no flow, or ``start`` cannot be matched with it.
        InfeasibleError
            If no tunnels were found that carry the minimums.

        Examples
        --------
        >>> import fastfair as ff, networkx as nx
        >>> ring = ff.Flow(nx.cycle_graph(3), {(0, 1): 15}, capacity=10)
        >>> ff.solve(ring).tunnels(max_paths=1).x.tolist()
        [10.0]
        """
        from fastfair._api.tunnels import tunnels

        return tunnels(self, (max_paths, min_share, quantum), time_limit, start=start)

    def explain(self, user: Any = NOBODY, *, key: Hashable = NOBODY) -> Explanation:
        """What holds a user back, and who else uses that. The user is given as for `paths`."""
        from fastfair._analysis.explain import explain

        return explain(self, self._users.number(user, key))

    def upgrades(self, *, priority: int | None = None) -> list[Upgrade]:
        """The links or rows worth enlarging, as ``(link, gain)``, the best first.

        ``gain`` is the share by which the objective grows for each added unit of capacity. It is
        a slope, read from the proof's prices: a large step, or one among equal bottlenecks, gains
        less. With classes it is for the given ``priority``, or else the highest that would gain.
        """
        from fastfair._analysis.upgrades import upgrades

        return upgrades(self, priority)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem, this result and its proof to one file, for `fastfair.load`."""
        from fastfair._io.archive.result import save

        save(self, path)

    def to_csv(self, path: str | os.PathLike[str], table: str = "rates") -> None:
        """Write one table: "rates", "loads", and "variables" or, for a flow, "paths" or "tunnels".

        A name that a spreadsheet would run as a formula gets an apostrophe before it.
        """
        from fastfair._io.export.tables import to_csv

        to_csv(self, path, table)

    def to_frame(self, table: str = "rates") -> Any:
        """One of the tables of `to_csv`, as a pandas data frame."""
        from fastfair._io.export.tables import to_frame

        return to_frame(self, table)

    def to_dict(self, *, paths: bool = False) -> dict[str, Any]:
        """The fields as plain values that JSON can hold. Infinity is None, or "Infinity" for α."""
        from fastfair._io.export.json_output import to_dict

        return to_dict(self, paths)

    def to_json(self, path: str | os.PathLike[str], *, paths: bool = False) -> None:
        """Write `to_dict` as JSON. To keep the proof as well, use `save`."""
        from fastfair._io.export.json_output import write_json

        write_json(self.to_dict(paths=paths), path)

    def to_networkx(self, graph: Any = None) -> Any:
        """A graph whose edges have ``load``, ``utilisation`` and ``price``.

        It is a copy of ``graph``, or else is built from the problem's links. An undirected edge
        with a capacity each way gets the larger value of the two directions, and ``load_from``,
        which maps each end to the load that leaves it.
        """
        from fastfair._io.export.graph_output import to_networkx

        return to_networkx(self, graph)

    def _private_state(self) -> State:
        proof = self._certificate.to_plain()
        return {"certificate": proof, "keys": self._keys, "balanced": self._is_balanced}

    def _restore(self, private: State) -> None:
        self._certificate = Certificate.from_plain(private["certificate"])
        self._keys, self._is_balanced = private["keys"], private.get("balanced", False)

    @cached_property
    def _users(self) -> UserIndex:
        return UserIndex(self.problem, self._keys)

    @cached_property
    def _routes_by_user(self) -> tuple[Longs, Longs]:
        routing = self._certificate.allocation
        assert isinstance(routing, Routing)
        order = np.argsort(routing.user, kind="stable")
        return order, np.searchsorted(routing.user[order], np.arange(len(self.x) + 1))

    def __repr__(self) -> str:
        if self.alpha is None:
            proof = f"{self.objective} within {self.gap:.2%}"
        else:
            proof = f"alpha={self.alpha:.5g}, alpha_lower={self.alpha_lower:.5g}"
        who = "users" if self.problem._sense == FAIR else "machines"
        spread = f", x from {self.x.min():.5g} to {self.x.max():.5g}" if len(self.x) else ""
        return f"Result({self.status}, {proof}, {len(self.x)} {who}{spread})"
