"""The flows that are present, and their rates in the incremental engine.

Ctrl-C strikes only at calls and at the ends of loops, so every change is prepared first, and then
made by statements that have neither.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from fastfair._api.allocator.flows import Entry, Terms
from fastfair._api.allocator.topology import Topology
from fastfair._core.arrays import Floats
from fastfair._fast.incremental import params, storage
from fastfair._fast.incremental.kernels import events
from fastfair._fast.incremental.kernels.tables import CHOICE, FIXED, FREE, Tables
from fastfair.errors import InputError


class Roster:
    """Changes wait in ``pending``, by slot, and no kernel runs until rates are asked for."""

    def __init__(self, is_maxmin: bool) -> None:
        self.entries: dict[Hashable, Entry] = {}
        self.keys: list[Hashable] = []
        self.vacant: list[int] = []
        self.pending: dict[int, Entry | None] = {}
        self.changes = 0
        self.free = self.even = 0  # how many flows route freely, and how many are split evenly
        self.is_maxmin = is_maxmin
        self.may_have_policies = False  # It stays true for a while after the last such flow.
        self.tables: Tables | None = None
        self.topology: Topology | None = None  # the one whose capacities the tables hold

    def find(self, key: Hashable) -> Entry | None:
        try:
            return self.entries.get(key)
        except TypeError:
            raise InputError(f"a flow's key must be hashable; got {key!r}") from None

    def entry(self, key: Hashable) -> Entry:
        if (entry := self.find(key)) is None:
            raise missing(key)
        return entry

    def add(self, key: Hashable, terms: Terms) -> None:
        free, even = self.free + (terms.paths is None), self.even + terms.even
        if free and even:
            raise mixed(key)
        if not self.vacant:
            self._renumber(1)
        slot, change = self.vacant[-1], self.changes
        self.entries[key] = self.pending[slot] = Entry(terms, slot, change, change, change)
        del self.vacant[-1]
        self.keys[slot], self.changes, self.free, self.even = key, change + 1, free, even

    def add_many(self, flows: dict[Hashable, Terms]) -> None:
        free, even = self.free, self.even
        for key, terms in flows.items():
            free, even = free + (terms.paths is None), even + terms.even
            if free and even:
                raise mixed(key)
        if len(self.vacant) < len(flows):
            self._renumber(len(flows))
        keys, entries, change = self.keys.copy(), {}, self.changes
        for (key, terms), slot in zip(flows.items(), reversed(self.vacant), strict=False):
            keys[slot], entries[key] = key, Entry(terms, slot, change, change, change)
            change += 1
        pending = {entry.slot: entry for entry in entries.values()}
        vacant = self.vacant[: len(self.vacant) - len(flows)]
        self.entries |= entries
        self.pending |= pending
        self.keys, self.vacant, self.changes, self.free, self.even = (
            keys,
            vacant,
            change,
            free,
            even,
        )

    def update(self, key: Hashable, terms: Terms) -> None:
        old, change = self.entry(key), self.changes
        free = self.free + (terms.paths is None) - (old.terms.paths is None)
        if free and self.even:
            raise mixed(key)
        serial = old.serial if terms.paths == old.terms.paths else change
        entry = Entry(terms, old.slot, old.arrival, serial, change)
        self.entries[key] = self.pending[old.slot] = entry
        self.changes, self.free = change + 1, free

    def remove(self, key: Hashable, log: list[Any] | None = None, note: Any = None) -> None:
        """End a flow and, in the same step, add a note to a log."""
        entry = self.entry(key)
        if len(self.keys) > params.SPARSEST_SLOTS * len(self.entries) + params.FEWEST_SLOTS:
            self._renumber(0)
            entry = self.entries[key]
        slot = entry.slot
        del self.entries[key]
        self.keys[slot] = self.pending[slot] = None
        self.vacant += (slot,)
        self.free -= entry.terms.paths is None
        self.even -= entry.terms.even
        self.changes += 1
        if log is not None:
            log += (note,)

    def event(
        self, topology: Topology, now: float, rtol: float, find_rates: Callable[[Tables], Tables]
    ) -> tuple[Tables, int]:
        """Bring the rates up to date, and return what `events.event` lists."""
        changes: list[float] = []
        if topology is not self.topology:
            changes = self._capacity_changes(topology)
        for slot, entry in self.pending.items():
            if entry is None:
                changes += (events.REMOVE, slot)
                continue
            terms = entry.terms
            paths, demand = terms.paths, terms.demand
            if paths is None:
                paths, routing = (), FREE
            else:
                routing = CHOICE if len(paths) > 1 and not terms.even else FIXED
                demand = demand if paths else 0.0
            if terms.policy is not None:
                # Water-filling knows no policy, and leaves the rates alone if a flow has a choice.
                routing, self.may_have_policies = max(routing, CHOICE), True
            changes += (events.PUT, slot, entry.revision, entry.arrival, terms.source, terms.target)
            changes += (demand, terms.weight, terms.size, routing, len(paths))
            for path in paths:
                changes += (len(path), *path)
        vector = np.array(changes, np.float64)
        assert self.tables is not None
        while (count := events.event(self.tables, vector, now, rtol)) < 0:
            if count == events.NO_ROOM:
                self.tables = storage.repacked(self.tables, len(vector))
            else:
                self.pending, self.topology, vector = {}, topology, vector[:0]
                self.tables = find_rates(self.tables)
        self.pending, self.topology = {}, topology
        return self.tables, count

    def copy(self) -> Roster:
        twin = object.__new__(Roster)
        vars(twin).update(vars(self))
        for name in ("entries", "keys", "vacant", "pending"):
            setattr(twin, name, getattr(self, name).copy())
        twin.tables = self.tables and storage.copied(self.tables)
        return twin

    def _capacity_changes(self, topology: Topology) -> list[float]:
        capacity: Floats = topology.capacity
        if self.tables is None:
            self._renumber(0)
        slots, links = len(self.keys), len(capacity)
        if self.tables is None:
            self.tables = storage.blank(slots, links, params.FEWEST_HOPS, self.is_maxmin)
        elif len(self.tables.links) < links:
            self.tables = storage.resized(self.tables, np.arange(slots), slots, links)
        rows = np.flatnonzero(capacity != self.tables.links["capacity"])
        changes = np.column_stack((np.full(len(rows), events.CAPACITY), rows, capacity[rows]))
        return list(changes.ravel().tolist())

    def _renumber(self, room: int) -> None:
        """Move the flows to the first slots of a table that suits their number."""
        count, old = len(self.entries), self.entries
        slots = max(params.FEWEST_SLOTS, 1 << (count + count // 2 + room).bit_length())
        entries = {key: Entry(e.terms, slot, *e[2:]) for slot, (key, e) in enumerate(old.items())}
        pending: dict[int, Entry | None] = {
            entry.slot: entry for key, entry in entries.items() if old[key].slot in self.pending
        }
        tables = self.tables
        if tables is not None:
            kept = np.array([entry.slot for entry in old.values()], np.int64)
            tables = storage.resized(tables, kept, slots, len(tables.links))
        keys, vacant = [*entries, *[None] * (slots - count)], list(range(slots - 1, count - 1, -1))
        self.entries, self.keys, self.vacant = entries, keys, vacant
        self.pending, self.tables = pending, tables


def exists(key: Hashable) -> InputError:
    return InputError(f"flow {key!r} exists already; remove or update it, or use another key")


def missing(key: Hashable) -> InputError:
    return InputError(f"there is no flow {key!r}")


def mixed(key: Hashable) -> InputError:
    return InputError(
        f"flow {key!r} would put evenly split and freely routed flows in one allocator, which "
        "cannot be solved; give every flow its paths"
    )
