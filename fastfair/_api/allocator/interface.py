"""The allocator, as its users see it."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastfair._api.allocator import checkpoint, flows
from fastfair._api.allocator.engine import Engine
from fastfair._api.allocator.roster import Roster, exists
from fastfair._api.allocator.staging import Staged
from fastfair._api.allocator.topology import Fabric, Topology
from fastfair._api.answers.result import Result, as_result, publishing
from fastfair._api.options import OBJECTIVES, Options
from fastfair._core import checks
from fastfair._core.labels import Axis, align
from fastfair._core.stored import State, Stored
from fastfair._fast.incremental.kernels.events import DUE, NO_RATES
from fastfair._problems import flow_input
from fastfair._problems.policy import GROUP_FIELDS, SAME
from fastfair.errors import InputError, UnreachableWarning


class _Answer(NamedTuple):
    """A result, which holds until the flows or the links change."""

    result: Result
    changes: int
    fabric: Fabric


class Allocator(Stored):
    """Rates for flows that come and go, on links that change.

    `changes` gives the rates that moved, as fast as it can, and `solve` gives all with a proof. A
    change that is refused leaves everything as it was. One allocator is for one thread at a time;
    several may run at once.

    Parameters
    ----------
    graph, capacity, duplex, no_through, length, group_weight, group_minimum, group_demand
        As for `Flow`. The graph is copied.
    eps, objective, threads, seed, alpha
        As for `solve`. The seed also decides the paths of ``"shortest"``.
    latency : str or float, optional
        An edge attribute, or one time for every link. A transfer ends that much later than it has
        sent its size, along its slowest path.

    Raises
    ------
    InputError
        If the graph or a setting is bad.

    Examples
    --------
    >>> import networkx as nx
    >>> net = Allocator(nx.cycle_graph(4), objective="maxmin", capacity=10)
    >>> net.add("copy", 0, 2, paths="spray", size=40)
    >>> net.changes(), net.next_completion()
    ({'copy': 20.0}, (2.0, 'copy'))
    """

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
        latency: str | float | None = None,
        group_weight: Mapping[Any, float] | None = None,
        group_minimum: Mapping[Any, float] | None = None,
        group_demand: Mapping[Any, float] | None = None,
    ) -> None:
        checks.choice(objective, "objective", OBJECTIVES)
        options = Options(eps, objective, threads=threads, seed=seed, alpha=alpha)
        topology = Topology.of(graph, capacity, duplex, no_through, length, latency)
        of_groups = zip(GROUP_FIELDS, (group_weight, group_minimum, group_demand), strict=True)
        self._begin(Roster(Engine(options, dict(of_groups))), topology)

    @classmethod
    def _on(cls, topology: Topology, engine: Engine) -> Allocator:
        net = cls.__new__(cls)
        net._begin(Roster(engine), topology)
        return net

    def _begin(self, roster: Roster, topology: Topology) -> None:
        self._roster, self._topology, self._now = roster, topology, 0.0
        self._ended: list[tuple[float, Hashable]] = []  # completions that `advance` has yet to give
        self._answer: _Answer | None = None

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
        after: Any = None,
    ) -> None:
        """Start a flow.

        Parameters
        ----------
        key : hashable
            Any that is not in use.
        source, target : hashable
            Nodes of the graph.
        demand, weight, minimum, priority, group : optional
            As for one user of a `Flow`.
        paths : list of paths, int, KShortest, "shortest" or "spray", optional
            By default it may split over any routes. ``"shortest"`` hashes its key onto one shortest
            path, and ``"spray"`` splits it evenly at every hop. Both avoid links that are down, and
            choose again when one of their own fails.
        split : {"any", "even"}
            ``"even"`` sends equal shares over its given paths.
        size : float, optional
            `advance` ends it when it has sent that much.
        after : sequence of keys, optional
            It sends nothing until these present flows have ended or been removed.

        Raises
        ------
        InputError
            If the key is in use, if an argument is bad, or if nothing would limit the flow.
        """
        roster = self._roster
        if roster.find(key) is not None:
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
        if after is None and group is None:
            roster.add(key, terms)
        else:
            (staged := Staged(roster, self._topology)).add([key], [terms], [after])
            staged.commit()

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
        after: Any = None,
    ) -> None:
        """`add` for each key, or for none if one is refused. One number or word stands for all.

        In ``after``, the new flows may also wait for each other, but not in a cycle.
        """
        axis = Axis("flow")
        keys = flow_input.listed(align(keys, "keys", axis), "keys")
        axis.names = lambda: keys
        sources, targets = align(sources, "sources", axis), align(targets, "targets", axis)
        given = {"demand": demand, "weight": weight, "paths": paths, "split": split, "size": size}
        given |= {"minimum": minimum, "priority": priority, "group": group}
        given = {name: align(values, name, axis) for name, values in given.items()}
        after = [None] * len(keys) if after is None else align(after, "after", axis)
        staged = Staged(self._roster, self._topology)
        terms = flows.read_many(self._topology, keys, sources, targets, given)
        staged.add(keys, terms, flows.per_flow(after, "after", len(keys)))
        staged.commit()

    def remove(self, key: Hashable) -> None:
        """End a flow."""
        self._roster.remove(key)

    def update(
        self,
        key: Hashable,
        demand: Any = SAME,
        weight: Any = SAME,
        *,
        paths: Any = SAME,
        minimum: Any = SAME,
        priority: Any = SAME,
        group: Any = SAME,
    ) -> None:
        """Change some of a flow's terms. It keeps its progress, and a route that a rule has chosen.

        Parameters
        ----------
        key : hashable
            A present flow.
        demand, weight, paths, minimum, priority, group : optional
            As for `add`. Except for the weight, None is the default of a new flow.

        Raises
        ------
        InputError
            If there is no such flow, or a value is bad.
        """
        given = {"demand": demand, "weight": weight, "paths": paths}
        given |= {"minimum": minimum, "priority": priority, "group": group}
        changed = {name: value for name, value in given.items() if value is not SAME}
        terms = flows.revised(self._topology, key, self._roster.entry(key).terms, changed)
        flows.check_group(key, terms, self._roster.engine.options.objective)
        self._roster.update(key, terms)

    def set_capacity(self, u: Hashable, v: Hashable, capacity: float) -> None:
        """Set the total capacity from u to v; in an undirected graph, both ways. 0 is a failure."""
        self._edit_link("set_capacity", u=u, v=v, capacity=capacity)

    def add_link(
        self,
        u: Hashable,
        v: Hashable,
        capacity: float,
        *,
        length: float = 1.0,
        latency: float = 0.0,
    ) -> None:
        """Join two nodes, which may be new; in an undirected graph, both ways."""
        self._edit_link("add_link", u=u, v=v, capacity=capacity, length=length, latency=latency)

    def remove_link(self, u: Hashable, v: Hashable) -> None:
        """Take a link away. Given paths over it carry nothing, unless `add_link` brings it back."""
        self._topology.remove_link(u, v)

    def changes(self, rtol: float = 0.0) -> dict[Hashable, float]:
        """The rates of new flows, and those more than ``rtol`` from the rate last reported."""
        if type(rtol) is not float or not 0 <= rtol <= 1:
            rtol = checks.amount(rtol, "rtol")
        roster = self._roster
        count = roster.event(self._topology.fabric, self._now, rtol)
        tables = roster.engine.tables
        keys = list(map(roster.keys.__getitem__, tables.report[:count].tolist()))
        moved = dict(zip(keys, tables.report_rate[:count].tolist()))  # noqa: B905
        tables.status["delivered"] = True
        return moved

    def rate(self, key: Hashable) -> float:
        """A flow's rate now, which `changes` reports to within its ``rtol``."""
        roster = self._roster
        slot = roster.entry(key).slot
        roster.event(self._topology.fabric, self._now, DUE)
        return float(roster.engine.tables.accounts["rate"][slot])

    def remaining(self, key: Hashable) -> float:
        """What a transfer has yet to send. Asking costs no sharing.

        Parameters
        ----------
        key : hashable
            A present flow.

        Returns
        -------
        float
            The part of its size that is left at `now`, or inf if it has no size.

        Raises
        ------
        InputError
            If there is no such flow.

        Examples
        --------
        >>> import networkx as nx
        >>> net = Allocator(nx.path_graph(2), objective="maxmin", capacity=10)
        >>> net.add("copy", 0, 1, paths="shortest", size=40)
        >>> net.advance(1), net.remaining("copy")
        ([], 30.0)
        """
        entry = self._roster.entry(key)
        account, size = self._roster.engine.tables.accounts[entry.slot], entry.terms.size
        if entry.ends < math.inf:
            return 0.0
        if account["arrival"] != entry.arrival or account["size"] != size:
            return size
        return max(float(account["left"] - account["rate"] * (self._now - account["since"])), 0.0)

    @property
    def now(self) -> float:
        """The simulated time, which starts at 0 and which only `advance` moves."""
        return self._now

    def next_completion(self) -> tuple[float, Hashable] | None:
        """When the next transfer ends if nothing changes, and its key. None if none would."""
        if self._ended:
            return self._ended[0]
        net = self
        while True:
            then, keys, latencies = net._due()
            if not keys or 0 in latencies:
                return (then, keys[latencies.index(0)]) if keys else None
            # These have sent everything, which speeds up others that may yet end before them.
            net = self.copy() if net is self else net
            net._reach(then, keys, latencies)

    def advance(self, time: float) -> list[tuple[float, Hashable]]:
        """Move the clock, and return the transfers that ended, with their times.

        The rates are found anew at each completion. An infinite time runs until nothing more ends.
        """
        if type(time) is not float or not time >= self._now:
            time = self._checked_time(time)
        while True:
            then, keys, latencies = self._due()
            if not keys or then > time:
                break
            self._reach(then, keys, latencies)
        ended, self._ended = self._ended, []
        self._now = time if time < math.inf else self._now
        return ended

    def solve(self, time_limit: float | None = None) -> Result:
        """The rates now: ``result.rates`` by key, and ``result.x`` in order of arrival."""
        roster, fabric, engine = self._roster, self._topology.fabric, self._roster.engine
        options = dataclasses.replace(engine.options, time_limit=time_limit)
        if (known := self._result) is not None:
            return _own_copy(known)
        roster.event(fabric, self._now, NO_RATES)
        slots = np.array([entry.slot for entry in roster.entries.values()], np.int64)
        last = self._answer.result if self._answer else None
        with publishing():
            solution, solved = engine.solve(slots, tuple(roster.entries), options, last)
        result = as_result(solution)
        if engine.tables.accounts["demand"][slots[result.unreachable]].any():
            # The same words each time, so that Python shows them once and keeps one record.
            message = "some flows cannot be served and get 0; see result.unreachable"
            warnings.warn(message, UnreachableWarning, stacklevel=2)
        answer = _Answer(_own_copy(result), roster.changes, fabric)
        engine.solved, self._answer = solved, answer if result.status == "converged" else None
        return result

    def copy(self) -> Allocator:
        """An independent allocator in the same state."""
        twin = object.__new__(type(self))
        own = {name: getattr(self, name).copy() for name in ("_roster", "_topology", "_ended")}
        vars(twin).update(vars(self), **own)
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
        return f"Allocator({sizes}, objective={self._roster.engine.options.objective!r})"

    @property
    def _result(self) -> Result | None:
        answer, present = self._answer, (self._roster.changes, self._topology.fabric)
        return answer.result if answer is not None and answer[1:] == present else None

    def _checked_time(self, time: Any) -> float:
        checked = checks.amount(time, "time", infinite=True)
        if checked < self._now:
            raise InputError(f"time is {checked!r}, but the clock is at {self._now!r} already")
        return checked

    def _edit_link(self, method: str, **link: Any) -> None:
        is_finite = isinstance(link["capacity"], int | float) and link["capacity"] < math.inf
        if not len(self) or (is_finite and not self._topology.has_unlimited):
            getattr(self._topology, method)(**link)
        else:
            (staged := Staged(self._roster, self._topology)).edit_link(method, **link)
            self._topology = staged.topology

    def _due(self) -> tuple[float, list[Hashable], list[float]]:
        """When transfers next end or finish sending, their keys by arrival, and their latencies."""
        roster = self._roster
        count = roster.event(self._topology.fabric, self._now, DUE)
        tables, keys = roster.engine.tables, roster.keys
        slots = tables.report[:count].tolist()
        if count > 1:
            slots.sort(key=lambda slot: roster.entries[keys[slot]].arrival)
        latencies = list(map(tables.accounts["latency"].item, slots))
        return tables.soonest.item(1), [keys[slot] for slot in slots], latencies

    def _reach(self, time: float, keys: list[Hashable], latencies: list[float]) -> None:
        self._now, roster = time, self._roster
        for key, latency in zip(keys, latencies, strict=True):
            if latency:
                roster.update(key, roster.entries[key].terms, time + latency)
            else:
                roster.remove(key, self._ended, (time, key))

    def _private_state(self) -> State:
        own = {"now": self._now, "ended": self._ended, "result": self._result}
        last = self._answer and self._answer.result
        return checkpoint.to_plain(self._roster, self._topology) | own | {"last_result": last}

    def _restore(self, private: State) -> None:
        self._begin(*checkpoint.from_plain(private))
        self._now, self._ended = private.get("now", 0.0), list(private.get("ended", ()))
        if (last := private["result"] or private.get("last_result")) is not None:
            changes = self._roster.changes if private["result"] else -1
            self._answer = _Answer(last, changes, self._topology.fabric)


def _own_copy(result: Result) -> Result:
    """What a caller does to its rates must not show in a later answer."""
    x, loads, prices = result.x.copy(), result.loads.copy(), result.prices.copy()
    return dataclasses.replace(result, x=x, loads=loads, prices=prices)
