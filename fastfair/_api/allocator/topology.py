"""A network as an allocator edits it. A topology never changes; an edit makes a new one."""

from __future__ import annotations

import copy
from collections.abc import Hashable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from fastfair._core import checks
from fastfair._core.arrays import Bools, Floats
from fastfair._fast.incremental.priced.kernels.model import Graph
from fastfair._fast.incremental.priced.storage import graph_of
from fastfair._problems import candidates, flow_input
from fastfair._problems.flow_input import Links
from fastfair._problems.network import Network, path_fault
from fastfair.errors import InputError

Paths = tuple[tuple[int, ...], ...]
Pair = tuple[Hashable, Hashable]


class Topology:
    """Parallel links form one *row*, whose number never changes.

    Arc 2r runs along row r, and arc 2r + 1 against it, which only a shared link allows. A path is
    a tuple of arcs. A removed link keeps its row, with no capacity.
    """

    def __init__(
        self, links: Links, through: Bools, undirected: bool, removed: frozenset[int] = frozenset()
    ) -> None:
        self.links, self.through, self.undirected, self.removed = (
            links,
            through,
            undirected,
            removed,
        )
        nodes = links.nodes
        self.position = {node: index for index, node in enumerate(nodes)}
        self.barred = {nodes[index] for index in np.flatnonzero(~through)}
        self.known_arcs: dict[Pair, int] = {}
        ends: list[tuple[int, int]] = []
        rows = []
        for u, v in zip(links.tail.tolist(), links.head.tolist(), strict=True):
            if (pair := (nodes[u], nodes[v])) not in self.known_arcs:
                if links.shared:
                    self.known_arcs[pair[::-1]] = 2 * len(ends) + 1
                self.known_arcs[pair] = 2 * len(ends)
                ends.append((v, u))
            rows.append(self.known_arcs[pair] >> 1)
        self.link_row = np.array(rows, np.int64)
        self.arc_head = np.array(ends, np.int32).ravel()
        self.arcs = {pair: arc for pair, arc in self.known_arcs.items() if arc >> 1 not in removed}
        self._sum_capacity()

    @classmethod
    def of(cls, graph: Any, capacity: Any, duplex: bool, no_through: Any, length: Any) -> Topology:
        links = flow_input.graph_links(graph, capacity, duplex, length)
        if not links.nodes:
            raise InputError("the graph has no nodes; build it first, as the allocator copies it")
        position = {node: index for index, node in enumerate(links.nodes)}
        return cls(links, flow_input.relaying_nodes(position, no_through), not graph.is_directed())

    @classmethod
    def over(cls, network: Network) -> Topology:
        topology = cls(network.links, network.through, network.undirected)
        topology.network = network
        return topology

    def _sum_capacity(self) -> None:
        total = np.bincount(self.link_row, self.links.capacity, len(self.arc_head) // 2)
        self.capacity: Floats = total.astype(np.float64)
        self.has_unlimited = bool(np.isinf(total).any())

    @cached_property
    def network(self) -> Network:
        return Network(self.links, self.through, self.undirected)

    @cached_property
    def graph(self) -> Graph:
        return graph_of(self.network, self.link_row, self.capacity)

    def with_capacity(self, u: Hashable, v: Hashable, capacity: float) -> Topology:
        rows = self.rows_between(u, v)
        size = checks.amount(capacity, f"the capacity of {_name(u, v)}", infinite=True)
        sizes = self.links.capacity.copy()
        for row in rows:
            parallel = self.link_row == row
            sizes[parallel] = size / np.count_nonzero(parallel)
        return self._resized(sizes)

    def with_rows_down(self, rows: list[int]) -> Topology:
        return self._resized(np.where(np.isin(self.link_row, rows), 0.0, self.links.capacity))

    def _resized(self, sizes: Floats) -> Topology:
        edited = copy.copy(self)
        for derived in ("network", "graph"):
            vars(edited).pop(derived, None)
        edited.links = self.links._replace(capacity=sizes)
        edited._sum_capacity()
        return edited

    def without_link(self, u: Hashable, v: Hashable) -> Topology:
        links, rows = self.with_capacity(u, v, 0.0).links, self.rows_between(u, v)
        return Topology(links, self.through, self.undirected, self.removed.union(rows))

    def with_link(self, u: Hashable, v: Hashable, capacity: float, length: float) -> Topology:
        name = _name(u, v)
        try:
            new_nodes = [node for node in (u, v) if node not in self.position]
        except TypeError:
            raise InputError(f"the nodes of {name} must be hashable") from None
        if u is None or v is None or u == v:
            raise InputError(f"{name} must join two different nodes, and None is no node")
        if (u, v) in self.arcs:
            raise InputError(f"{name} exists already; use set_capacity to change it")
        length = checks.amount(length, f"the length of {name}")
        old = self.links
        ways = [(u, v), (v, u)][: 1 + (self.undirected and not old.shared)]
        back = [self.known_arcs[pair] >> 1 for pair in ways if pair in self.known_arcs]
        nodes, count = (*old.nodes, *new_nodes), len(ways) - len(back)
        ends = np.array([nodes.index(u), nodes.index(v)], np.int32)
        lengths = np.ones(len(old.tail)) if old.length is None else old.length
        links = old._replace(
            nodes=nodes,
            tail=np.append(old.tail, ends[:count]),
            head=np.append(old.head, ends[::-1][:count]),
            capacity=np.append(old.capacity, np.zeros(count)),
            length=np.append(
                np.where(np.isin(self.link_row, back), length, lengths), np.full(count, length)
            ),
        )
        through = np.append(self.through, np.ones(len(new_nodes), np.bool_))
        wider = Topology(links, through, self.undirected, self.removed.difference(back))
        return wider.with_capacity(u, v, capacity)

    def rows_between(self, u: Hashable, v: Hashable) -> list[int]:
        """The row from u to v and, in an undirected graph, the one back."""
        for node in (u, v):
            flow_input.find_node(self.position, node, _name(u, v))
        if (u, v) not in self.arcs:
            raise InputError(f"{_name(u, v)} is not in the graph; add_link adds one")
        return sorted({self.arcs[way] >> 1 for way in [(u, v), (v, u)][: 1 + self.undirected]})

    def read_paths(self, paths: Any, source: Hashable, target: Hashable, key: Hashable) -> Paths:
        """One flow's node sequences, or the candidates that a rule picks now, as arcs."""
        # Sound lists take this short way. All else takes the long one, which names any fault.
        if type(paths) is list or type(paths) is tuple:
            found, find_arc, barred = [], self.arcs.__getitem__, self.barred
            try:
                for path in paths:
                    if (
                        (type(path) is not list and type(path) is not tuple)
                        or path[0] != source
                        or path[-1] != target
                        or len(set(path)) < len(path)
                        or (barred and not barred.isdisjoint(path[1:-1]))
                    ):
                        break
                    found.append(tuple(map(find_arc, pairwise(path))))
                else:
                    return tuple(found)
            except (LookupError, TypeError, ValueError):
                pass
        name, nodes = f"flow {key!r}", self.links.nodes
        if (rule := candidates.as_rule(paths, lambda _: name)) is None:
            listed = flow_input.path_positions(self.position, paths, name)
        elif source == target:
            return ((),)
        else:
            ends = self.position[source], self.position[target]
            listed = candidates.of_one_user(self.network, rule, *ends, name)
        return tuple(
            self._arcs_of([nodes[index] for index in path], source, target, name) for path in listed
        )

    def _arcs_of(
        self, path: list[Hashable], source: Hashable, target: Hashable, name: str
    ) -> tuple[int, ...]:
        if why := path_fault(path, (source, target), self.arcs, self.barred):
            raise InputError(f"the path {path} of {name} ({source!r} to {target!r}) {why}")
        return tuple(self.arcs[pair] for pair in pairwise(path))


def _name(u: Hashable, v: Hashable) -> str:
    return f"link ({u!r}, {v!r})"
