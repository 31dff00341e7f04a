"""An allocator's flows as plain values, for a pickle. What older pickles lack has a default."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from fastfair._api.allocator.flows import COLUMNS, Entry, Terms, columns
from fastfair._api.allocator.policies import FlowPolicy
from fastfair._api.allocator.roster import Roster
from fastfair._api.allocator.topology import Topology
from fastfair._core.stored import State
from fastfair._fast.incremental import storage

_COUNTS = Entry._fields[1:]


def to_plain(roster: Roster, topology: Topology) -> State:
    entries = roster.entries.values()
    fields, head = columns([entry.terms for entry in entries]), topology.arc_head.tolist()
    counts = {name: np.array([getattr(e, name) for e in entries], np.int64) for name in _COUNTS}
    return {
        "keys": list(roster.entries),
        "flows": {name: fields[name] for name in COLUMNS} | counts,
        "arrivals": roster.changes,
        "paths": {
            entry.serial: [[entry.terms.source, *(head[arc] for arc in path)] for path in paths]
            for entry in entries
            if (paths := entry.terms.paths) is not None
        },
        "policies": {e.serial: tuple(e.terms.policy) for e in entries if e.terms.policy},
        "vacant": np.array(roster.vacant, np.int64),
        "pending": np.array(list(roster.pending), np.int64),
        "tables": roster.tables and storage.to_plain(roster.tables),
    }


def from_plain(plain: State, topology: Topology, is_maxmin: bool) -> Roster:
    roster, nodes, keys = Roster(is_maxmin), topology.links.nodes, plain["keys"]
    serial = plain["flows"]["serial"]
    flows = {"slot": np.arange(len(keys)), "arrival": serial, "revision": serial} | plain["flows"]
    flows = {name: column.tolist() for name, column in flows.items()}
    roster.vacant = np.asarray(plain.get("vacant", ())).tolist()
    roster.keys, roster.changes = [None] * (len(keys) + len(roster.vacant)), plain["arrivals"]
    by_slot = {}
    for index, key in enumerate(keys):
        paths = plain["paths"].get(flows["serial"][index])
        if paths is not None:
            hops = ([(nodes[u], nodes[v]) for u, v in pairwise(path)] for path in paths)
            paths = tuple(tuple(topology.known_arcs[hop] for hop in path) for path in hops)
        terms = Terms(
            **{name: flows[name][index] for name in COLUMNS if name in flows}, paths=paths
        )
        if policy := plain.get("policies", {}).get(flows["serial"][index]):
            terms, roster.may_have_policies = terms._replace(policy=FlowPolicy(*policy)), True
        entry = Entry(terms, *(flows[name][index] for name in _COUNTS))
        roster.entries[key] = by_slot[entry.slot] = entry
        roster.keys[entry.slot] = key
        roster.free, roster.even = roster.free + (paths is None), roster.even + terms.even
    pending = plain["pending"].tolist() if "pending" in plain else by_slot
    if plain.get("tables"):
        links = len(topology.capacity)
        roster.tables, whole = storage.from_plain(plain["tables"], links, is_maxmin)
        pending = pending if whole else by_slot
    roster.pending = {slot: by_slot.get(slot) for slot in pending}
    return roster
