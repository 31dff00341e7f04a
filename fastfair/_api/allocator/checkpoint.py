"""An allocator's flows as plain values, for a pickle. What older pickles lack has a default."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from fastfair._api.allocator.engine import Engine, Priced, Solved
from fastfair._api.allocator.flows import Terms
from fastfair._api.allocator.roster import Entry, Roster
from fastfair._api.allocator.topology import Topology
from fastfair._api.options import Options
from fastfair._core.stored import State
from fastfair._fast.flow.warm import checkpoint as warm_start
from fastfair._fast.incremental import storage
from fastfair._fast.incremental.priced import engine as priced_engine
from fastfair._problems.flow_input import Links

_SETTINGS = ("objective", "threads", "seed", "alpha")
_TERMS, _POLICY = ("source", "target", "demand", "weight", "even", "size"), Terms._fields[5:8]
# The stored names of an entry's fields. Its paths and its policy go by its serial.
_COUNTS = {
    "slot": "slot",
    "serial": "arrival",
    "revision": "edit",
    "waits": "waits",
    "ends": "ends",
}


def to_plain(roster: Roster, topology: Topology) -> State:
    engine, fabric, entries = roster.engine, topology.fabric, roster.entries.values()
    options, priced, solved, head = (
        engine.options,
        engine.priced,
        engine.solved,
        fabric.arc_head.tolist(),
    )
    return {
        "options": {name: getattr(options, name) for name in _SETTINGS}
        | {"eps": options.stated_eps},
        "links": tuple(fabric.links),
        "latency": fabric.latency[fabric.link_row],
        "undirected": fabric.undirected,
        "through": fabric.through,
        "removed": sorted(
            {a >> 1 for pair, a in topology.known_arcs.items() if pair not in topology.arcs}
        ),
        **engine.of_groups,
        "keys": list(roster.entries),
        "flows": {name: np.array([getattr(e.terms, name) for e in entries]) for name in _TERMS}
        | {name: np.array([getattr(e, own) for e in entries]) for name, own in _COUNTS.items()},
        "arrivals": roster.changes,
        "paths": {
            entry.arrival: paths
            if isinstance(paths, str)
            else [[entry.terms.source, *(head[arc] for arc in path)] for path in paths]
            for entry in entries
            if (paths := entry.terms.paths) is not None
        },
        "policies": {e.arrival: e.terms[5:8] for e in entries if any(e.terms[5:8])},
        "followers": roster.followers,
        "groups": (list(engine.groups), roster.most_groups),
        "vacant": np.array(roster.vacant, np.int64),
        "pending": np.array(list(roster.pending), np.int64),
        "tables": storage.to_plain(engine.tables),
        "prices": priced and (priced_engine.to_plain(priced.model), priced.fabric is fabric),
        "warm_start": solved and (warm_start.to_bytes(solved.memory), solved.serials),
    }


def from_plain(plain: State) -> tuple[Roster, Topology]:
    links, removed = Links(*plain["links"]), set(plain.get("removed", ()))
    topology = Topology(links, plain["through"], plain["undirected"], plain.get("latency"), removed)
    # Earlier releases took any value for alpha, and stored it.
    settings = plain["options"] | {"alpha": bool(plain["options"]["alpha"])}
    engine = Engine(Options(settings.pop("eps"), **settings), plain)
    roster = _flows(plain, topology, engine)
    by_slot, is_whole = {entry.slot: entry for entry in roster.entries.values()}, False
    if plain.get("tables"):
        engine.tables, is_whole = storage.from_plain(plain["tables"], engine.water_fills)
    else:
        engine.tables = storage.blank(1 << len(roster.keys).bit_length(), 0, engine.water_fills)
    roster.pending = {
        k: by_slot.get(k) for k in (plain["pending"].tolist() if is_whole else by_slot)
    }
    if is_whole:
        paths, roster.most_groups = plain["groups"]
        engine.groups = {path: number for number, path in enumerate(paths)}
        if (prices := plain["prices"]) and (model := priced_engine.from_plain(prices[0])):
            engine.priced = Priced(model, topology.fabric if prices[1] else None)
        if plain["warm_start"] and (remembered := warm_start.from_bytes(plain["warm_start"][0])):
            engine.solved = Solved(remembered, plain["warm_start"][1])
    return roster, topology


def _flows(plain: State, topology: Topology, engine: Engine) -> Roster:
    roster, nodes, keys = Roster(engine), topology.nodes, plain["keys"]
    flows = {name: column.tolist() for name, column in plain["flows"].items()}
    serials = flows["serial"]
    flows = {"slot": range(len(keys)), "revision": serials} | flows
    flows["serial"] = flows.get("arrival", serials)
    roster.vacant = np.asarray(plain.get("vacant", ())).tolist()
    roster.keys, roster.changes = [None] * (len(keys) + len(roster.vacant)), plain["arrivals"]
    roster.followers = {arrival: dict(own) for arrival, own in plain.get("followers", {}).items()}
    for index, key in enumerate(keys):
        if isinstance(paths := plain["paths"].get(serials[index]), list):
            hops = ([(nodes[u], nodes[v]) for u, v in pairwise(path)] for path in paths)
            paths = tuple(tuple(topology.known_arcs[hop] for hop in path) for path in hops)
        given = dict(zip(_POLICY, plain.get("policies", {}).get(serials[index], ()), strict=False))
        terms = Terms(**given, **{k: flows[k][index] for k in _TERMS if k in flows}, paths=paths)
        counts = {own: flows[name][index] for name, own in _COUNTS.items() if name in flows}
        roster.entries[key] = entry = Entry(terms, **counts)
        roster.keys[entry.slot] = key
    return roster
