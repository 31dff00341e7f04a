"""Which ways the links of a file lead."""

from __future__ import annotations

import dataclasses

import numpy as np

from fastfair._core.arrays import Bools, Ints, Longs
from fastfair._io.tables.headings import IGNORE
from fastfair._io.text.records import Topology
from fastfair._problems.network import pair_keys
from fastfair.errors import InputError


def orient(topology: Topology, asked: bool | None) -> tuple[Topology, Longs, str]:
    """The links, either all directed or all undirected; the row that each is from; and why."""
    ways, rows = topology.ways, np.arange(len(topology.tail))
    if ways and ways.back_capacity is not None and asked is False:
        raise InputError(
            f"{topology.file}: {ways.source} gives each way its own capacity, so directed=False "
            f"(--undirected) does not apply, unless with {IGNORE.format('reverse_capacity')}"
        )
    if ways and ways.doubt and asked is None:
        # If each way has a row of its own, words such as "northbound" add nothing.
        is_listed = topology.directed or _has_reverse(topology.tail, topology.head).all()
        if not is_listed or ways.back_capacity is not None:
            raise InputError(ways.doubt)
        ways = None
    if ways is None or asked is False:
        directed, why = _overall(topology, asked)
        return dataclasses.replace(topology, directed=directed), rows, why
    forward, back, why = ways.forward, ways.back.copy(), f"as {ways.source} says"
    both = np.flatnonzero(forward & back)
    if ways.back_capacity is None and asked:
        back[both], why = False, "as asked"
    elif ways.back_capacity is None:
        # OSMnx marks a road as two-way, and yet lists each way.
        halves = _has_reverse(topology.tail[both], topology.head[both])
        if len(both) and (topology.directed or halves.all()):
            back[both[halves]] = False
        elif len(both) == len(rows):
            return dataclasses.replace(topology, directed=False), rows, why
    rows, is_back = np.nonzero(np.column_stack((forward, back)))
    ends = np.column_stack((topology.tail, topology.head))
    back_capacity = topology.capacity if ways.back_capacity is None else ways.back_capacity
    arcs = dataclasses.replace(
        topology,
        tail=ends[rows, is_back],
        head=ends[rows, 1 - is_back],
        capacity=np.where(is_back, back_capacity[rows], topology.capacity[rows]),
        place=lambda arc: topology.place(int(rows[arc])),
        directed=True,
    )
    return arcs, rows, why


def _overall(topology: Topology, asked: bool | None) -> tuple[bool, str]:
    if asked is not None:
        return asked, "as asked"
    if topology.directed is not None:
        return topology.directed, "as the format says"
    directed = _listed_both_ways(topology)
    return directed, f"as {'each' if directed else 'none'} is listed both ways"


def _has_reverse(tail: Ints, head: Ints) -> Bools:
    return np.isin(pair_keys(head, tail), pair_keys(tail, head))


def _listed_both_ways(topology: Topology) -> bool:
    """Whether every link has its reverse in the file. Some but not all is ambiguous."""
    proper = np.flatnonzero(topology.tail != topology.head)
    reversed_too = _has_reverse(topology.tail[proper], topology.head[proper])
    if reversed_too.any() and not reversed_too.all():
        both, once = int(proper[np.argmax(reversed_too)]), int(proper[np.argmin(reversed_too)])
        raise InputError(
            f"{topology.place(both)}: this link is also listed in reverse, but the one at "
            f"{topology.place(once).removeprefix(topology.file + ', ')} is not; say whether links "
            "are one-way with directed=True or False (--directed or --undirected)"
        )
    return bool(reversed_too.any())
