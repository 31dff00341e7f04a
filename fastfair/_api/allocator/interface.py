"""The allocator, as its users see it."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Hashable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from fastfair._api.allocator import checkpoint, flows
from fastfair._api.allocator.policies import GroupTerms, check_group, joint_policy
from fastfair._api.allocator.problems import problem_of
from fastfair._api.allocator.roster import Roster, exists
from fastfair._api.allocator.topology import Topology
from fastfair._api.engines import solve_cold, solve_near
from fastfair._api.options import OBJECTIVES, Options
from fastfair._api.series import Start, solve_from
from fastfair._core import checks
from fastfair._core.arrays import Longs
from fastfair._core.labels import Axis, align
from fastfair._core.stored import State, Stored
from fastfair._fast.flow.warm import checkpoint as warm_start
from fastfair._fast.flow.warm import memory
from fastfair._fast.incremental import rerouting, storage
from fastfair._fast.incremental.kernels.events import DUE
from fastfair._fast.incremental.kernels.tables import Tables
from fastfair._fast.incremental.priced import engine as priced_engine
from fastfair._fast.incremental.priced.kernels.model import Model
from fastfair._fast.incremental.priced.merge_kernels import share_out
from fastfair._problems import flow_input
from fastfair._problems.flow import Flow
from fastfair._problems.flow_input import Links
from fastfair._problems.policy import GROUP_FIELDS, by_group, has_policy
from fastfair._results.result import Result
from fastfair.errors import InputError, UnreachableWarning

_UNCHANGED: Any = object()
_SETTINGS = ("objective", "threads", "seed", "alpha")
# Where no flow has a choice of route, max-min fair rates are also a best concurrent flow.
WATER_FILLED = ("maxmin", "concurrent")


class _Solved(NamedTuple):
    memory: memory.Memory
    serials: Longs


class _Priced(NamedTuple):
    """A model is never changed again, so copies can share it."""

    model: Model
    topology: Topology | None


class _Answer(NamedTuple):
    """A result, which holds until the flows or the links change."""

    result: Result
    changes: int
    topology: Topology


class Allocator(Stored):
    """Rates for flows that come and go, on links that change.

    `changes` gives the rates that moved, as fast as it can, and `solve` gives all with a proof.
    ``graph``, ``capacity``, ``duplex``, ``no_through``, ``length`` and the groups' terms are as for
    `Flow`; the graph is copied.
    The other arguments are as for `solve`. A change that is refused leaves everything as
    it was. One allocator is for one thread at a time; several may run at once.
    """

    _of_groups: GroupTerms = MappingProxyType({})

    def __init__(
        self,
        graph: Any,
        eps: float | None = None,
        objective: str = "fair",
        *,
        capacity: str | float = "capacity",
        duplex: bool = True,
        no_through: Any = (),
        threads: int | None = None,
        seed: int = 0,
        alpha: bool = False,
        length: str | float | None = None,
        group_weight: Mapping[Any, float] | None = None,
        group_minimum: Mapping[Any, float] | None = None,
        group_demand: Mapping[Any, float] | None = None,
    ) -> None:
        checks.choice(objective, "objective", OBJECTIVES)
        options = Options(eps, objective, threads=threads, seed=seed, alpha=alpha)
        self._begin(Topology.of(graph, capacity, duplex, no_through, length), options)
        given = zip(GROUP_FIELDS, (group_weight, group_minimum, group_demand), strict=True)
        self._of_groups = {name: by_group(each, name) for name, each in given if each is not None}

    @classmethod
    def _on(cls, topology: Topology, options: Options) -> Allocator:
        net = cls.__new__(cls)
        net._begin(topology, options)
        return net

    def _begin(self, topology: Topology, options: Options) -> None:
        self._topology, self._options = topology, dataclasses.replace(options, relax_minimums=True)
        self._roster = Roster(options.objective in WATER_FILLED)
        self._now = 0.0
        self._ended: list[tuple[float, Hashable]] = []  # completions that `advance` has yet to give
        self._solved: _Solved | None = None
        self._answer: _Answer | None = None
        self._priced: _Priced | None = None
        self._routes: rerouting.Routes | None = None

    def add(
        self,
        key: Hashable,
        source: Hashable,
        target: Hashable,
        *,
        demand: float | None = None,
        weight: float = 1.0,
        paths: Any = None,
        split: str = "any",
        size: float | None = None,
        minimum: float | None = None,
        priority: int | None = None,
        group: Any = None,
    ) -> None:
        """Start a flow, under any hashable key that is not in use.

        ``split="even"`` sends equal shares over its ``paths``. With a ``size``, `advance` ends it
        when it has sent that much. ``minimum``, ``priority`` and ``group`` are as for `Flow`.
        """
        if self._roster.find(key) is not None:
            raise exists(key)
        terms = flows.read_terms(
            self._topology,
            key,
            source,
            target,
            demand=demand,
            weight=weight,
            paths=paths,
            split=split,
            size=size,
            minimum=minimum,
            priority=priority,
            group=group,
        )
        check_group(key, terms.policy, self._options.objective)
        self._roster.add(key, terms)

    def add_many(
        self,
        keys: Any,
        sources: Any,
        targets: Any,
        *,
        demand: Any = None,
        weight: Any = None,
        paths: Any = None,
        split: Any = "any",
        size: Any = None,
        minimum: Any = None,
        priority: Any = None,
        group: Any = None,
    ) -> None:
        """`add` for each key, or for none if one is refused. One number or word stands for all."""
        axis = Axis("flow")
        keys = flow_input.listed(align(keys, "keys", axis), "keys")
        axis.names = lambda: keys
        sources, targets = align(sources, "sources", axis), align(targets, "targets", axis)
        given = {"demand": demand, "weight": weight, "paths": paths, "split": split, "size": size}
        given |= {"minimum": minimum, "priority": priority, "group": group}
        given = {name: align(values, name, axis) for name, values in given.items()}
        new = {}
        for key, terms in zip(
            keys, flows.read_many(self._topology, keys, sources, targets, given), strict=True
        ):
            if self._roster.find(key) is not None or key in new:
                raise exists(key)
            check_group(key, terms.policy, self._options.objective)
            new[key] = terms
        self._roster.add_many(new)

    def remove(self, key: Hashable) -> None:
        """End a flow."""
        self._roster.remove(key)

    def update(
        self,
        key: Hashable,
        demand: Any = _UNCHANGED,
        weight: Any = _UNCHANGED,
        *,
        paths: Any = _UNCHANGED,
    ) -> None:
        """Change a flow's demand (None for no limit), weight or paths (None for any)."""
        given = {"demand": demand, "weight": weight, "paths": paths}
        changed = {name: value for name, value in given.items() if value is not _UNCHANGED}
        old = self._roster.entry(key).terms
        self._roster.update(key, flows.revised(self._topology, key, old, changed))

    def set_capacity(self, u: Hashable, v: Hashable, capacity: float) -> None:
        """Set the total capacity from u to v; in an undirected graph, both ways. 0 is a failure."""
        self._move_to(self._topology.with_capacity(u, v, capacity))

    def add_link(self, u: Hashable, v: Hashable, capacity: float, *, length: float = 1.0) -> None:
        """Join two nodes, which may be new; in an undirected graph, both ways."""
        self._move_to(self._topology.with_link(u, v, capacity, length))

    def remove_link(self, u: Hashable, v: Hashable) -> None:
        """Take a link away. Paths over it carry nothing, unless `add_link` brings it back."""
        self._topology = self._topology.without_link(u, v)

    def changes(self, rtol: float = 0.0) -> dict[Hashable, float]:
        """The rates of new flows, and those more than ``rtol`` from the rate last reported."""
        if type(rtol) is not float or not 0 <= rtol <= 1:
            rtol = checks.amount(rtol, "rtol")
        roster = self._roster
        tables, count = roster.event(self._topology, self._now, rtol, self._new_rates)
        keys = map(roster.keys.__getitem__, tables.report[:count].tolist())
        moved = dict(zip(keys, tables.report_rate[:count].tolist()))  # noqa: B905
        tables.status["delivered"] = True
        return moved

    def rate(self, key: Hashable) -> float:
        """A flow's rate now, which `changes` reports to within its ``rtol``."""
        roster = self._roster
        roster.entry(key)
        tables, _ = roster.event(self._topology, self._now, DUE, self._new_rates)
        return float(tables.accounts["rate"][roster.entries[key].slot])

    @property
    def now(self) -> float:
        """The simulated time, which starts at 0 and which only `advance` moves."""
        return self._now

    def next_completion(self) -> tuple[float, Hashable] | None:
        """When the next transfer ends if nothing changes, and its key. None if none would."""
        if self._ended:
            return self._ended[0]
        time, keys = self._due()
        return (time, keys[0]) if keys else None

    def advance(self, time: float) -> list[tuple[float, Hashable]]:
        """Move the clock, and return the transfers that ended, with their times.

        The rates are found anew at each completion. An infinite time runs until nothing more ends.
        """
        if type(time) is not float or not time >= self._now:
            time = self._checked_time(time)
        while True:
            then, keys = self._due()
            if not keys or then > time:
                break
            self._now = then
            for key in keys:
                self._roster.remove(key, self._ended, (then, key))
        ended, self._ended = self._ended, []
        self._now = time if time < math.inf else self._now
        return ended

    def solve(self, time_limit: float | None = None) -> Result:
        """The rates now: ``result.rates`` by key, and ``result.x`` in order of arrival."""
        options = dataclasses.replace(self._options, time_limit=time_limit)
        if (known := self._result) is not None:
            return _own_copy(known)
        result, solved = self._solve(options, self._solved, warn=True)
        answer = _Answer(_own_copy(result), self._roster.changes, self._topology)
        converged = result.status == "converged"
        self._solved, self._answer = solved, answer if converged else None
        return result

    def copy(self) -> Allocator:
        """An independent allocator in the same state."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _roster=self._roster.copy(), _ended=self._ended.copy())
        return twin

    __copy__ = copy

    def __len__(self) -> int:
        return len(self._roster.entries)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._roster.entries

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._roster.entries)

    def __repr__(self) -> str:
        sizes = f"{len(self._topology.position)} nodes, {len(self)} flows"
        return f"Allocator({sizes}, objective={self._options.objective!r})"

    @property
    def _last_result(self) -> Result | None:
        return self._answer and self._answer.result

    @property
    def _result(self) -> Result | None:
        answer, present = self._answer, (self._roster.changes, self._topology)
        return answer.result if answer is not None and answer[1:] == present else None

    def _checked_time(self, time: Any) -> float:
        checked = checks.amount(time, "time", infinite=True)
        if checked < self._now:
            raise InputError(f"time is {checked!r}, but the clock is at {self._now!r} already")
        return checked

    def _move_to(self, topology: Topology) -> None:
        if topology.has_unlimited:
            present = {key: entry.terms for key, entry in self._roster.entries.items()}
            flows.check_limited(topology, present)
        self._topology = topology

    def _due(self) -> tuple[float, list[Hashable]]:
        """The time of the next completion, and the transfers that end then, in order of arrival."""
        roster = self._roster
        tables, count = roster.event(self._topology, self._now, DUE, self._new_rates)
        keys = [roster.keys[slot] for slot in tables.report[:count].tolist()]
        if count > 1:
            keys.sort(key=lambda key: roster.entries[key].arrival)
        return tables.soonest.item(1), keys

    def _solve(
        self, options: Options, solved: _Solved | None, *, warn: bool
    ) -> tuple[Result, _Solved | None]:
        entries = self._roster.entries
        problem = problem_of(self._topology, tuple(entries), [e.terms for e in entries.values()])
        if any(policies := [entry.terms.policy for entry in entries.values()]):
            problem._set_policy(joint_policy(policies, self._of_groups))
        if warn and not problem._reachable.all():
            # The same words each time, so that Python shows them once and keeps one record.
            message = "some flows cannot be served and get 0; see result.unreachable"
            warnings.warn(message, UnreachableWarning, stacklevel=3)
        if options.objective == "maxmin" and warn and (last := self._last_result) is not None:
            with contextlib.suppress(InputError):  # Flows that split evenly make a packing.
                return solve_near(problem, options, last), None
        if not isinstance(problem, Flow) or has_policy(problem) or options.objective == "maxmin":
            return solve_cold(problem, options), None
        start, serials = None, np.array([entry.serial for entry in entries.values()], np.int64)
        if solved is not None and _same_links(solved.memory.engine.problem, problem):
            before = np.flatnonzero(np.isin(solved.serials, serials))
            start = Start(solved.memory, before, np.flatnonzero(np.isin(serials, solved.serials)))
        result, learnt = solve_from(problem, options, start)
        return result, solved if learnt is None else _Solved(learnt, serials)

    def _new_rates(self, tables: Tables) -> Tables:
        """Under a policy, only a whole solve will do."""
        roster = self._roster
        if roster.may_have_policies:
            roster.may_have_policies = any(entry.terms.policy for entry in roster.entries.values())
        if not roster.may_have_policies:
            return self._find_rates(tables)
        roster.tables, _ = self._rates_by_solving(tables, None)
        return roster.tables

    def _find_rates(self, tables: Tables) -> Tables:
        """Rates that water-filling cannot give: by pivots or prices, or failing that by a solve."""
        options, topology, priced = self._options, self._topology, self._priced
        if options.objective == "maxmin":
            routes, rates = rerouting.find_rates(self._routes, topology.graph, tables) or (
                None,
                None,
            )
            if rates is not None:
                tables = storage.with_rates(tables, np.arange(len(rates)), rates)
                self._routes, self._roster.tables = routes, tables
                return tables
            self._routes = None
        elif priced_engine.applies(options.eps):
            model, known = priced or (None, None)
            graph, new_links = topology.graph, known is not topology
            model, rates = priced_engine.find_rates(
                model, graph, tables, options.objective, options.eps, new_links
            )
            priced = _Priced(model, topology)
            if rates is not None:
                share_out(model, rates, tables := storage.ready_for_rates(tables))
                self._priced, self._roster.tables = priced, tables
                return tables
        tables, solved = self._rates_by_solving(tables, self._solved)
        self._solved, self._priced, self._roster.tables = solved, priced, tables
        return tables

    def _rates_by_solving(
        self, tables: Tables, solved: _Solved | None
    ) -> tuple[Tables, _Solved | None]:
        options = dataclasses.replace(self._options, alpha=False)
        result, solved = self._solve(options, solved, warn=False)
        slots = np.array([entry.slot for entry in self._roster.entries.values()], np.int64)
        return storage.with_rates(tables, slots, result.x), solved

    def _private_state(self) -> State:
        options, topology, solved, priced = (
            self._options,
            self._topology,
            self._solved,
            self._priced,
        )
        return checkpoint.to_plain(self._roster, topology) | {
            "options": {name: getattr(options, name) for name in _SETTINGS}
            | {"eps": options.stated_eps},
            "links": tuple(topology.links),
            "undirected": topology.undirected,
            "through": topology.through,
            "removed": sorted(topology.removed),
            **{name: dict(amounts) for name, amounts in self._of_groups.items()},
            "now": self._now,
            "ended": self._ended,
            "result": self._result,
            "prices": priced
            and (priced_engine.to_plain(priced.model), priced.topology is topology),
            "warm_start": solved and (warm_start.to_bytes(solved.memory), solved.serials),
        }

    def _restore(self, private: State) -> None:
        links, removed = Links(*private["links"]), frozenset(private.get("removed", ()))
        topology = Topology(links, private["through"], private["undirected"], removed)
        # Earlier releases took any value for alpha, and stored it.
        settings = private["options"] | {"alpha": bool(private["options"]["alpha"])}
        self._begin(topology, Options(settings.pop("eps"), **settings))
        self._of_groups = {name: private[name] for name in GROUP_FIELDS if name in private}
        self._roster = checkpoint.from_plain(private, topology, self._roster.is_maxmin)
        self._now, self._ended = private.get("now", 0.0), list(private.get("ended", ()))
        if (prices := private.get("prices")) and (model := priced_engine.from_plain(prices[0])):
            self._priced = _Priced(model, topology if prices[1] else None)
        if private["result"] is not None:
            self._answer = _Answer(private["result"], self._roster.changes, topology)
        if private["warm_start"] and (
            remembered := warm_start.from_bytes(private["warm_start"][0])
        ):
            self._solved = _Solved(remembered, private["warm_start"][1])


def _same_links(old: Any, new: Flow) -> bool:
    return np.array_equal(old.tail, new.tail) and np.array_equal(old.head, new.head)


def _own_copy(result: Result) -> Result:
    """What a caller does to its rates must not show in a later answer."""
    x, loads, prices = result.x.copy(), result.loads.copy(), result.prices.copy()
    return dataclasses.replace(result, x=x, loads=loads, prices=prices)
