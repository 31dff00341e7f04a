"""An allocator's flows as a problem to solve."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastfair._api.allocator.flows import Terms, columns
from fastfair._api.allocator.topology import Paths, Topology
from fastfair._core.arrays import Ints, Longs
from fastfair._problems.flow import Flow
from fastfair._problems.flow_input import GivenPaths, Links, Users
from fastfair._problems.network import Network
from fastfair._problems.packing import Packing

LOOPBACK = "(loopback)"


class PackedPaths(NamedTuple):
    """Path p belongs to ``user[p]``, and has ``hops[p]`` of the arcs, which are in order."""

    restricted: Ints
    user: Ints
    hops: Longs
    arc: Ints


def pack(paths_of: Sequence[Paths | None]) -> PackedPaths:
    restricted = np.array([user for user, own in enumerate(paths_of) if own is not None], np.int32)
    given = [own for own in paths_of if own is not None]
    paths = list(chain.from_iterable(given))
    return PackedPaths(
        restricted,
        np.repeat(restricted, np.fromiter(map(len, given), np.int64, len(given))),
        np.fromiter(map(len, paths), np.int64, len(paths)),
        np.fromiter(chain.from_iterable(paths), np.int32),
    )


def problem_of(
    topology: Topology, keys: tuple[Hashable, ...], flows: Sequence[Terms]
) -> Flow | Packing:
    """A `Flow`, unless a flow is split evenly over several paths, which takes a `Packing`."""
    fields = columns(flows)
    paths = pack(fields["paths"])
    evenly = fields["even"][paths.user[1:]] & (paths.user[1:] == paths.user[:-1])
    if evenly.any():
        return _packing(topology, keys, fields, paths)
    return _flow(topology, keys, fields, paths)


def _flow(
    topology: Topology, keys: tuple[Hashable, ...], fields: dict[str, Any], paths: PackedPaths
) -> Flow:
    links, network = topology.links, topology.network
    hops, head = paths.hops, topology.arc_head[paths.arc]
    if (local := hops == 0).any():
        # A flow to its own source goes to an extra node, over a link without limit.
        sink = len(links.nodes)
        links = _with_loopback(links)
        network = Network(links, np.append(topology.through, False))
        fields["target"][paths.user[local]] = sink
        head, hops = np.insert(head, np.cumsum(hops)[local], sink), hops + local
    node = np.insert(head, np.cumsum(hops) - hops, fields["source"][paths.user])
    given = GivenPaths(paths.restricted, paths.user, np.append(0, np.cumsum(hops + 1)), node)
    problem = Flow.__new__(Flow)
    problem._keys = keys
    problem._assemble(links, network, Users(*(fields[name] for name in Users._fields)), given)
    return problem


def _with_loopback(links: Links) -> Links:
    count, label = len(links.nodes), LOOPBACK
    while label in links.nodes:
        label = f"({label})"
    return links._replace(
        nodes=(*links.nodes, label),
        tail=np.append(links.tail, np.arange(count, dtype=np.int32)),
        head=np.append(links.head, np.full(count, count, np.int32)),
        capacity=np.append(links.capacity, np.full(count, np.inf)),
        length=None if links.length is None else np.append(links.length, np.zeros(count)),
    )


def _packing(
    topology: Topology, keys: tuple[Hashable, ...], fields: dict[str, Any], paths: PackedPaths
) -> Packing:
    """A row for each link, and a variable for each path or evenly split flow."""
    user, links, row = paths.user, topology.links, topology.link_row
    even = fields["even"][user]
    opens = ~even | np.append(True, user[1:] != user[:-1])
    variable, count = np.cumsum(opens) - 1, np.count_nonzero(opens)
    share = np.where(even, 1 / np.bincount(user)[user], 1.0)
    use = sp.csr_array(
        (np.repeat(share, paths.hops), (paths.arc >> 1, np.repeat(variable, paths.hops))),
        shape=(len(topology.capacity), count),
    )
    # Parallel links are loaded in proportion to their capacity.
    total = topology.capacity[row]
    size = np.where(np.isinf(total), np.isinf(links.capacity), links.capacity) + (total == 0)
    parts = sp.diags_array(size / np.bincount(row, size)[row])
    utility = sp.csr_array((np.ones(count), (user[opens], np.arange(count))), (len(keys), count))
    amounts = {name: fields[name] for name in Users._fields if name not in ("source", "target")}
    problem = Packing(parts @ use[row], links.capacity, utility=utility, **amounts)
    problem._keys = keys
    return problem
