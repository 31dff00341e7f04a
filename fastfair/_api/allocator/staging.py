"""Several edits that are all checked before any is made."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from fastfair._api.allocator import flows
from fastfair._api.allocator.flows import Terms
from fastfair._api.allocator.roster import Roster, exists, missing
from fastfair._api.allocator.topology import Topology


class Staged:
    """Takes an allocator's edits, and refuses what it would. Only `commit` touches its flows.

    ``topology`` becomes a copy when a link is edited.
    """

    def __init__(self, roster: Roster, topology: Topology) -> None:
        self._roster, self._original, self.topology = roster, topology, topology
        self._flows: dict[Hashable, Terms | None] = {}
        self._edits: list[tuple[Any, ...]] = []

    def __contains__(self, key: Hashable) -> bool:
        return self._find(key) is not None

    def terms(self, key: Hashable) -> Terms:
        if (terms := self._find(key)) is None:
            raise missing(key)
        return terms

    def add(self, keys: Sequence[Hashable], terms: Any, after: Sequence[Any]) -> None:
        """New flows, which may wait for each other. The last two have an item for each key."""
        new = {}
        for key, own in zip(keys, terms, strict=True):
            if key in self:
                raise exists(key)
            flows.check_group(key, own, self._roster.engine.options.objective)
            new[key] = self._flows[key] = own
        given = zip(keys, after, strict=True)
        waits = {key: flows.read_after(own, key, self) for key, own in given if own is not None}
        place = {key: index for index, key in enumerate(new)} if waits else {}
        if pairs := [(place[k], place[key]) for key in waits for k in waits[key] if k in place]:
            flows.check_acyclic([k for k, _ in pairs], [k for _, k in pairs], keys)
        self._edits.append((self._roster.add_many, new, waits))

    def update(self, key: Hashable, **changed: Any) -> None:
        terms = flows.revised(self.topology, key, self.terms(key), changed)
        flows.check_group(key, terms, self._roster.engine.options.objective)
        self._flows[key] = terms
        self._edits.append((self._roster.update, key, terms))

    def remove(self, key: Hashable) -> None:
        self.terms(key)
        self._flows[key] = None
        self._edits.append((self._roster.remove, key))

    def edit_link(self, method: str, **link: Any) -> None:
        if self.topology is self._original:
            self.topology = self.topology.copy()
        getattr(self.topology, method)(**link)
        if self.topology.has_unlimited:
            keys = [*self._roster.entries, *self._flows]
            flows.check_limited(self.topology, {k: own for k in keys if (own := self._find(k))})

    def commit(self) -> None:
        for edit, *arguments in self._edits:
            edit(*arguments)

    def _find(self, key: Hashable) -> Terms | None:
        entry = self._roster.find(key)
        return self._flows.get(key, entry.terms if entry else None)
