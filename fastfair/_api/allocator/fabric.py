"""A network's links as arrays, in the numbering of the event engine."""

from __future__ import annotations

import dataclasses
from functools import cached_property

import numpy as np

from fastfair._core.arrays import Bools, Floats, Ints, Longs
from fastfair._fast.incremental.priced.kernels.model import Graph
from fastfair._fast.incremental.priced.storage import graph_of
from fastfair._fast.incremental.switching import Switches, switches_of
from fastfair._problems.flow_input import Links
from fastfair._problems.network import Network


@dataclasses.dataclass(frozen=True, eq=False)
class Fabric:
    """Parallel links form one *row*, whose number never changes. A removed link has no capacity.

    Arc 2r runs along row r, and arc 2r + 1 against it, which only a shared link allows. A row has
    the ``latency`` of its slowest link.
    """

    links: Links
    through: Bools
    undirected: bool
    link_row: Longs
    arc_head: Ints
    latency: Floats

    @cached_property
    def capacity(self) -> Floats:
        return np.bincount(self.link_row, self.links.capacity, len(self.latency)).astype(np.float64)

    @cached_property
    def network(self) -> Network:
        return Network(self.links, self.through, self.undirected)

    @cached_property
    def graph(self) -> Graph:
        return graph_of(self.network, self.link_row, self.capacity)

    def with_sizes(self, sizes: Floats) -> Fabric:
        return dataclasses.replace(self, links=self.links._replace(capacity=sizes))

    def has_wiring_of(self, other: Fabric) -> bool:
        return self.latency is other.latency

    def switches(self, seed: int) -> Switches:
        is_down = self.capacity[self.link_row] == 0
        network = self.with_sizes(np.where(is_down, 1.0, self.links.capacity)).network
        usable, number = network.link_row >= 0, np.zeros(len(network.capacity), np.int32)
        number[network.link_row[usable]] = self.link_row[usable]
        arc = 2 * number[network.row]
        return switches_of(network, arc + (self.arc_head[arc] != network.head), seed)
