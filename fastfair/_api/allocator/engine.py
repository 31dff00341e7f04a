"""The event engine's tables, and all that its kernels may ask for. Allocators and traces use it."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastfair._api.allocator import problems
from fastfair._api.allocator.topology import Fabric
from fastfair._api.answers.result import publishing
from fastfair._api.engines import solve_cold, solve_near
from fastfair._api.options import Options
from fastfair._api.runs import Start, solve_from
from fastfair._core.arrays import Longs
from fastfair._fast.flow.warm import memory
from fastfair._fast.incremental import params, rerouting, storage
from fastfair._fast.incremental.kernels import events
from fastfair._fast.incremental.kernels.tables import NONE, Group
from fastfair._fast.incremental.priced import engine as priced_engine
from fastfair._fast.incremental.priced.kernels.model import Model
from fastfair._fast.incremental.priced.merge_kernels import share_out
from fastfair._fast.incremental.switching import Switches, route_flows
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._problems.policy import GROUP_FIELDS, GroupPath, by_group, has_policy
from fastfair._results.result import Solution
from fastfair.errors import InputError

# Where no flow has a choice of route, max-min fair rates are also a best concurrent flow.
WATER_FILLED = ("maxmin", "concurrent")


class Solved(NamedTuple):
    """A flow keeps its number in ``serials`` for as long as it keeps its paths."""

    memory: memory.Memory
    serials: Longs


class Priced(NamedTuple):
    """A model is never changed again, so copies can share it."""

    model: Model
    fabric: Fabric | None


class Engine:
    """``fabric`` has the capacities that the tables hold, and ``groups`` the groups' numbers."""

    def __init__(self, options: Options, of_groups: Mapping[str, Any]) -> None:
        self.options = dataclasses.replace(options, relax_minimums=True)
        self.of_groups = {
            name: by_group(of_groups[name], name)
            for name in GROUP_FIELDS
            if of_groups.get(name) is not None
        }
        self.has_quotas = any(self.of_groups.get(name) for name in GROUP_FIELDS[1:])
        self.water_fills = options.objective in WATER_FILLED and not self.has_quotas
        self.tables = storage.blank(params.FEWEST_SLOTS, 0, self.water_fills)
        self.fabric: Any = None
        self.groups: dict[GroupPath, int] = {(): 0}
        self.solved: Solved | None = None
        self.priced: Priced | None = None
        self._routes: rerouting.Routes | None = None
        self._switches: tuple[Fabric, Switches] | None = None

    def copy(self) -> Engine:
        twin = copy.copy(self)
        twin.tables, twin.groups = storage.copied(self.tables), self.groups.copy()
        twin._switches = None
        return twin

    def number_of(self, path: GroupPath) -> int:
        """A group's row in the tables, which it gets now if it is new."""
        if (number := self.groups.get(path)) is None:
            parent, table = self.number_of(path[:-1]), self.tables.groups
            if (number := len(self.groups)) == len(table):
                table = np.concatenate((table, np.zeros_like(table)), dtype=Group.dtype)
                self.tables = self.tables._replace(groups=table)
            table[number] = parent, self.of_groups.get("group_weight", {}).get(path, 1.0), 0, NONE
            self.groups[path] = number
        return number

    def link_changes(self, fabric: Fabric) -> list[float]:
        """Make room for a fabric's links, and return the changes that lead to them."""
        slots, count = len(self.tables.flows), len(fabric.capacity)
        if len(self.tables.links) < count:
            self.tables = storage.resized(self.tables, np.arange(slots), slots, count)
        links = self.tables.links
        rows = np.flatnonzero(
            (fabric.capacity != links["capacity"]) | (fabric.latency != links["latency"])
        )
        kind = np.full(len(rows), events.LINK)
        changes = np.column_stack((kind, rows, fabric.capacity[rows], fabric.latency[rows]))
        return list(changes.ravel().tolist())

    def event(self, fabric: Fabric, changes: list[float], now: float, rtol: float) -> int:
        """As `events.event`, with all that it needs. The changes include `link_changes`."""
        vector = np.array(changes, np.float64)
        while (count := events.event(self.tables, vector, now, rtol)) < 0:
            if count == events.NEEDS_HOPS:
                self.tables = storage.repacked(self.tables, len(vector))
                continue
            self.fabric, vector = fabric, vector[:0]
            if count == events.NEEDS_RATES:
                self.find_rates()
            elif not route_flows(self.tables, switches := self.switches()):
                self.tables = storage.repacked(self.tables, len(switches.arc))
        self.fabric = fabric
        return count

    def switches(self) -> Switches:
        if self._switches is None or not self.fabric.has_wiring_of(self._switches[0]):
            self._switches = self.fabric, self.fabric.switches(self.options.seed)
        return self._switches[1]

    def find_rates(self) -> None:
        """Rates that water-filling cannot give: by pivots or prices, or failing that by a solve."""
        options, tables, priced, graph = self.options, self.tables, self.priced, self.fabric.graph
        status = tables.status[0]
        is_plain = not (status["ranked"] or status["grouped"])
        if is_plain and options.objective == "maxmin":
            found = (
                None if status["fractions"] else rerouting.find_rates(self._routes, graph, tables)
            )
            if found is not None:
                tables = storage.with_rates(tables, np.arange(len(found[1])), found[1])
                self._routes, self.tables = found[0], tables
                return
            self._routes = None
        elif is_plain and priced_engine.applies(options.eps):
            model, known = priced or (None, None)
            model, rates = priced_engine.find_rates(
                model, graph, tables, options.objective, options.eps, known is not self.fabric
            )
            priced = Priced(model, self.fabric)
            if rates is not None:
                share_out(model, rates, tables := storage.ready_for_rates(tables))
                self.priced, self.tables = priced, tables
                return
        slots = np.flatnonzero(tables.flows["routing"])
        slots = slots[np.argsort(tables.accounts["arrival"][slots])]
        with publishing():
            result, solved = self.solve(slots, None, dataclasses.replace(options, alpha=False))
        tables = storage.with_rates(tables, slots, result.x)
        self.solved, self.priced, self.tables = solved, priced, tables

    def solve(
        self,
        slots: Longs,
        keys: tuple[Hashable, ...] | None,
        options: Options,
        last: Solution | None = None,
    ) -> tuple[Solution, Solved | None]:
        """The answer for the flows in these slots, and what the next solve can start from."""
        users = problems.Users(
            self.fabric, self.tables, slots, keys, list(self.groups), self.of_groups
        )
        if users.is_mixed:
            return users.solve_mixed(options), None
        problem = users.problem()
        if options.objective == "maxmin" and last is not None:
            with contextlib.suppress(InputError):  # Flows that split evenly make a packing.
                return solve_near(problem, options, last), None
        if isinstance(problem, Packing) or has_policy(problem) or options.objective == "maxmin":
            return solve_cold(problem, options), None
        start, solved, serials = None, self.solved, users.serials()
        if solved is not None and _same_links(solved.memory.engine.problem, problem):
            before = np.flatnonzero(np.isin(solved.serials, serials))
            start = Start(solved.memory, before, np.flatnonzero(np.isin(serials, solved.serials)))
        result, learnt = solve_from(problem, options, start)
        return result, solved if learnt is None else Solved(learnt, serials)


def _same_links(old: Any, new: Flow) -> bool:
    return np.array_equal(old.tail, new.tail) and np.array_equal(old.head, new.head)
