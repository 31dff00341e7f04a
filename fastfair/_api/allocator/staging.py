"""Several edits that are all checked before any is made."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from fastfair._api.allocator import flows
from fastfair._api.allocator.flows import Terms
from fastfair._api.allocator.interface import Allocator
from fastfair._api.allocator.roster import exists, missing, mixed
from fastfair._api.allocator.topology import Topology


class Staged:
    """Takes an allocator's edits, and refuses what it would. Only `commit` touches it."""

    def __init__(self, net: Allocator) -> None:
        self._net, self.topology = net, net._topology
        self._flows: dict[Hashable, Terms | None] = {}
        self._edits: list[tuple[Any, ...]] = []
        self._free, self._even = net._roster.free, net._roster.even

    def terms(self, key: Hashable) -> Terms:
        if (terms := self._find(key)) is None:
            raise missing(key)
        return terms

    def add(self, key: Hashable, source: Hashable, target: Hashable, **given: Any) -> None:
        if self._find(key) is not None:
            raise exists(key)
        terms = flows.read_terms(self.topology, key, source, target, **given)
        self._stage(key, terms, (self._net._roster.add, key, terms))

    def update(self, key: Hashable, **changed: Any) -> None:
        terms = flows.revised(self.topology, key, self.terms(key), changed)
        self._stage(key, terms, (self._net._roster.update, key, terms))

    def remove(self, key: Hashable) -> None:
        self.terms(key)
        self._stage(key, None, (self._net._roster.remove, key))

    def move_to(self, topology: Topology) -> None:
        if topology.has_unlimited:
            keys = [*self._net, *self._flows]
            flows.check_limited(topology, {k: terms for k in keys if (terms := self._find(k))})
        self.topology = topology

    def commit(self) -> None:
        self._net._topology = self.topology
        for edit, *arguments in self._edits:
            edit(*arguments)

    def _find(self, key: Hashable) -> Terms | None:
        if key in self._flows:
            return self._flows[key]
        entry = self._net._roster.find(key)
        return entry.terms if entry else None

    def _stage(self, key: Hashable, new: Terms | None, edit: tuple[Any, ...]) -> None:
        for terms, sign in ((self._find(key), -1), (new, 1)):
            if terms is not None:
                self._free += sign * (terms.paths is None)
                self._even += sign * terms.even
        if self._free and self._even:
            raise mixed(key)
        self._flows[key] = new
        self._edits.append(edit)
