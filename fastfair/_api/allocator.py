"""A flow problem that changes over time, solved again from where the last solve ended."""

from __future__ import annotations

import bisect
import dataclasses
import warnings
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fastfair._api.options import Options
from fastfair._api.series import Start, solve_from
from fastfair._core import checks
from fastfair._core.arrays import Longs
from fastfair._core.stored import State, Stored
from fastfair._fast.flow.warm import checkpoint, memory
from fastfair._problems import flow_input
from fastfair._problems.flow import Flow
from fastfair._problems.flow_input import NO_PATHS, Links, Users
from fastfair._problems.network import Network
from fastfair._results.result import Result
from fastfair.errors import InputError, UnreachableWarning

_UNCHANGED: Any = object()
_SETTINGS = ("eps", "objective", "threads", "seed", "alpha")
_FLOW = np.dtype(
    [("serial", "i8"), ("source", "i4"), ("target", "i4"), ("demand", "f8"), ("weight", "f8")]
)


class _Solved(NamedTuple):
    memory: memory.Memory
    serials: Longs


class Allocator(Stored):
    """Rates for flows that come and go, on links that change. Every solve has a fresh proof.

    ``graph``, ``capacity``, ``duplex``, ``no_through`` and ``length`` are as for `Flow`; the graph
    is copied. The other arguments are as for `solve`. A change that is refused leaves everything as
    it was. One allocator is for one thread at a time; several may run at once.
    """

    def __init__(
        self,
        graph: Any,
        eps: float = 0.01,
        objective: str = "fair",
        *,
        capacity: str | float = "capacity",
        duplex: bool = True,
        no_through: Any = (),
        threads: int | None = None,
        seed: int = 0,
        alpha: bool = False,
        length: str | float | None = None,
    ) -> None:
        self._options = Options(eps, objective, threads=threads, seed=seed, alpha=alpha)
        self._links = flow_input.graph_links(graph, capacity, duplex, length)
        if not self._links.nodes:
            raise InputError("the graph has no nodes; build it first, as the allocator copies it")
        self._undirected = not graph.is_directed()
        self._position = {node: index for index, node in enumerate(self._links.nodes)}
        self._through = flow_input.relaying_nodes(self._position, no_through)
        self._network = self._network_of(self._links)
        # Flows fill the table in order of arrival; a departure leaves a hole until it is compacted.
        self._table = np.zeros(16, _FLOW)
        self._present = np.zeros(16, np.bool_)
        self._rows = self._arrivals = 0
        self._serial_of: dict[Hashable, int] = {}
        self._paths_of: dict[int, list[list[int]]] = {}
        self._solved: _Solved | None = None
        self._result: Result | None = None

    def add(
        self,
        key: Hashable,
        source: Hashable,
        target: Hashable,
        demand: float | None = None,
        weight: float = 1.0,
        paths: Any = None,
    ) -> None:
        """Start a flow, under any hashable key that is not in use."""
        name = f"flow {key!r}"
        if self._lookup(key) is not None:
            raise InputError(f"{name} exists already; remove or update it, or use another key")
        ends = [flow_input.find_node(self._position, node, name) for node in (source, target)]
        if ends[0] == ends[1]:
            raise InputError(f"{name} has the same source and target, {source!r}")
        flow = np.array([(self._arrivals, *ends, *_amounts(name, demand, weight))], _FLOW)
        given = {} if paths is None else {self._arrivals: self._read_paths(paths, name)}
        if given or self._has_unlimited_links:
            self._problem(flow, given, (key,), self._links, self._network)
        if self._rows == len(self._table):
            self._compact()
        # Ctrl-C strikes only at calls, so each change is made by statements that have none.
        self._serial_of[key] = self._arrivals
        self._paths_of |= given
        self._table[self._rows], self._present[self._rows] = flow[0], True
        self._rows, self._arrivals, self._result = self._rows + 1, self._arrivals + 1, None

    def remove(self, key: Hashable) -> None:
        """End a flow."""
        row, serial = self._row_of(key), self._serial_of[key]
        del self._serial_of[key]
        if serial in self._paths_of:
            del self._paths_of[serial]
        self._present[row], self._result = False, None

    def update(self, key: Hashable, demand: Any = _UNCHANGED, weight: Any = _UNCHANGED) -> None:
        """Change a flow's demand (None for no limit), its weight, or both."""
        row = self._row_of(key)
        flow = self._table[row : row + 1].copy()
        flow["demand"], flow["weight"] = _amounts(
            f"flow {key!r}",
            flow["demand"][0] if demand is _UNCHANGED else demand,
            flow["weight"][0] if weight is _UNCHANGED else weight,
        )
        if self._has_unlimited_links:
            serial = self._serial_of[key]
            given = {serial: self._paths_of[serial]} if serial in self._paths_of else {}
            self._problem(flow, given, (key,), self._links, self._network)
        self._table[row], self._result = flow[0], None

    def set_capacity(self, u: Hashable, v: Hashable, capacity: float) -> None:
        """Set the total capacity from u to v; in an undirected graph, both ways. 0 is a failure."""
        name = f"link ({u!r}, {v!r})"
        first, second = (flow_input.find_node(self._position, node, name) for node in (u, v))
        size = checks.amount(capacity, f"the capacity of {name}", infinite=True)
        tail, head = self._links.tail, self._links.head
        forth, back = (tail == first) & (head == second), (tail == second) & (head == first)
        groups = [forth | back] if self._links.shared else [forth, back][: 1 + self._undirected]
        if not groups[0].any():
            raise InputError(f"{name} is not in the graph; add it beforehand with capacity 0")
        sizes = self._links.capacity.copy()
        for parallel in groups:
            sizes[parallel] = size / np.count_nonzero(parallel)
        links = self._links._replace(capacity=sizes)
        network = self._network_of(links)
        if np.isinf(sizes).any():
            self._problem(self._flows, self._paths_of, tuple(self), links, network)
        self._links, self._network, self._result = links, network, None

    def solve(self, time_limit: float | None = None) -> Result:
        """The rates now: ``result.rates`` by key, and ``result.x`` in order of arrival."""
        options = dataclasses.replace(self._options, time_limit=time_limit)
        if self._result is not None:
            return _own_copy(self._result)
        flows, keys = self._flows, tuple(self)
        problem = self._problem(flows, self._paths_of, keys, self._links, self._network)
        if not problem._reachable.all():
            # The same words each time, so that Python shows them once and keeps one record.
            message = "some flows cannot be served and get 0; see result.unreachable"
            warnings.warn(message, UnreachableWarning, stacklevel=2)
        start, serials = None, flows["serial"].copy()
        if self._solved is not None:
            stayed = np.flatnonzero(serials <= self._solved.serials[-1])
            before = np.searchsorted(self._solved.serials, serials[stayed])
            start = Start(self._solved.memory, before, stayed)
        result, memory = solve_from(problem, options, start)
        if memory is not None:
            self._solved = _Solved(memory, serials)
        self._result = _own_copy(result) if result.status == "converged" else None
        return result

    def copy(self) -> Allocator:
        """An independent allocator in the same state."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        for name in ("_table", "_present", "_serial_of", "_paths_of"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    __copy__ = copy

    def _private_state(self) -> State:
        options, flows, solved = self._options, self._flows, self._solved
        return {
            "options": {name: getattr(options, name) for name in _SETTINGS},
            "links": tuple(self._links),
            "undirected": self._undirected,
            "through": self._through,
            "keys": list(self),
            "flows": {name: flows[name] for name in flows.dtype.names},
            "arrivals": self._arrivals,
            "paths": self._paths_of,
            "result": self._result,
            "warm_start": solved and (checkpoint.to_bytes(solved.memory), solved.serials),
        }

    def _restore(self, private: State) -> None:
        self._options, self._links = Options(**private["options"]), Links(*private["links"])
        self._undirected, self._through = private["undirected"], private["through"]
        self._position = {node: index for index, node in enumerate(self._links.nodes)}
        self._network = self._network_of(self._links)
        self._rows, self._arrivals = len(private["keys"]), private["arrivals"]
        self._table, self._present = np.zeros(self._rows, _FLOW), np.ones(self._rows, np.bool_)
        for name, column in private["flows"].items():
            self._table[name] = column
        self._serial_of = dict(zip(private["keys"], self._table["serial"].tolist(), strict=True))
        self._paths_of, self._result, self._solved = private["paths"], private["result"], None
        if private["warm_start"] and (
            remembered := checkpoint.from_bytes(private["warm_start"][0])
        ):
            self._solved = _Solved(remembered, private["warm_start"][1])

    def __len__(self) -> int:
        return len(self._serial_of)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._serial_of

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._serial_of)

    def __repr__(self) -> str:
        sizes = f"{len(self._position)} nodes, {len(self)} flows"
        return f"Allocator({sizes}, objective={self._options.objective!r})"

    @property
    def _flows(self) -> Any:
        return self._table[self._present]

    @property
    def _has_unlimited_links(self) -> bool:
        return bool(np.isinf(self._network.capacity).any())

    def _network_of(self, links: Links) -> Network:
        return Network(links, self._through)

    def _lookup(self, key: Hashable) -> int | None:
        try:
            return self._serial_of.get(key)
        except TypeError:
            raise InputError(f"a flow's key must be hashable; got {key!r}") from None

    def _row_of(self, key: Hashable) -> int:
        if (serial := self._lookup(key)) is None:
            raise InputError(f"there is no flow {key!r}")
        return bisect.bisect_left(self._table["serial"], serial, hi=self._rows)

    def _compact(self) -> None:
        flows = self._flows
        table = np.concatenate((flows, np.zeros(len(flows) + 16, _FLOW)))
        present = np.arange(len(table)) < len(flows)
        self._table, self._present, self._rows = table, present, len(flows)

    def _read_paths(self, paths: Any, name: str) -> list[list[int]]:
        return flow_input.path_positions(self._position, paths, name)

    def _problem(
        self,
        flows: Any,
        paths_of: dict[int, list[list[int]]],
        keys: tuple[Hashable, ...],
        links: Links,
        network: Network,
    ) -> Flow:
        """Building a problem also checks its paths, and that something limits each flow."""
        users = np.searchsorted(flows["serial"], list(paths_of)).tolist()
        paths = dict(zip(users, paths_of.values(), strict=True))
        packed = flow_input.pack_paths(paths) if paths else NO_PATHS
        problem = Flow.__new__(Flow)
        problem._keys = keys
        problem._assemble(
            links, network, Users(*(flows[name].copy() for name in Users._fields)), packed
        )
        return problem


def _own_copy(result: Result) -> Result:
    """What a caller does to its rates must not show in a later answer."""
    x, loads, prices = result.x.copy(), result.loads.copy(), result.prices.copy()
    return dataclasses.replace(result, x=x, loads=loads, prices=prices)


def _amounts(name: str, demand: Any, weight: Any) -> tuple[float, float]:
    limit = np.inf if demand is None else demand
    return (
        checks.amount(limit, f"the demand of {name}", infinite=True),
        checks.amount(weight, f"the weight of {name}", positive=True),
    )
