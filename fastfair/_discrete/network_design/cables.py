"""A cost-distance problem as arrays, and the shortest paths that its algorithms share."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from fastfair._core.arrays import Floats, Ints, Longs

ROOT = 0


class CableTree(NamedTuple):
    """Bought edges, their cost, and each client's distance from the root over them."""

    edges: Longs
    cost: float
    distance: Floats


class Cables:
    """Undirected edges on numbered nodes. All sinks are node ``ROOT``."""

    def __init__(
        self, n_nodes: int, ends: Longs, cost: Floats, length: Floats, clients: Longs
    ) -> None:
        self.n_nodes, self.clients = n_nodes, clients
        self.ends, self.cost, self.length = ends, cost, length

    def both_ways(self, edges: Longs) -> tuple[Longs, Longs, Longs]:
        """Two arcs for each edge: their edges, tails and heads."""
        tail, head = np.concatenate([self.ends[edges], self.ends[edges, ::-1]]).T
        return np.concatenate([edges, edges]), tail, head

    def shortest_tree(self, edges: Longs) -> CableTree:
        """The least-length routes over ``edges``, without the edges that no client uses.

        A client that they do not reach has an infinite distance.
        """
        both, tail, head = self.both_ways(edges)
        length = self.length[both]
        reach, _ = Arcs(self.n_nodes, tail, head).search(ROOT, length)
        # Of equally short routes, take the cheapest.
        tight = np.flatnonzero(reach[tail] + length <= reach[head])
        arcs, cost = Arcs(self.n_nodes, tail[tight], head[tight]), self.cost[both[tight]]
        _, parent = arcs.search(ROOT, cost)
        used = np.sort(both[tight[arcs.routes(parent, self.clients, cost)]])
        return CableTree(used, float(self.cost[used].sum()), reach[self.clients])


class Arcs:
    """Directed arcs, some perhaps parallel, ready to be weighted in many ways."""

    def __init__(self, n_nodes: int, tail: Longs, head: Longs) -> None:
        self._n_nodes = n_nodes
        keys = tail * n_nodes + head
        self._order = np.argsort(keys, kind="stable")
        self._keys, self._starts = np.unique(keys[self._order], return_index=True)
        self._stops = np.append(self._starts[1:], len(keys))
        self._heads = (self._keys % n_nodes).astype(np.int32)
        self._rows = np.searchsorted(self._keys, np.arange(n_nodes + 1) * n_nodes).astype(np.int32)

    def matrix(self, weight: Floats) -> Any:
        """The least weight between each pair of nodes. Stored zeros count as arcs."""
        least = np.minimum.reduceat(weight[self._order], self._starts)
        return sp.csr_array((least, self._heads, self._rows), shape=(self._n_nodes,) * 2)

    def search(self, start: int, weight: Floats) -> tuple[Floats, Ints]:
        """Each node's distance from ``start``, and the node before it on a shortest path."""
        distance, parent = dijkstra(self.matrix(weight), indices=[start], return_predecessors=True)
        return distance[0], parent[0]

    def routes(self, parent: Ints, targets: Any, weight: Floats) -> Longs:
        """The arcs that lead to ``targets`` in a tree of shortest paths under ``weight``."""
        chosen = []
        seen: set[int] = set()
        for node in map(int, targets):
            while parent[node] >= 0 and node not in seen:
                seen.add(node)
                pair = np.searchsorted(self._keys, int(parent[node]) * self._n_nodes + node)
                parallel = self._order[self._starts[pair] : self._stops[pair]]
                chosen.append(parallel[np.argmin(weight[parallel])])
                node = int(parent[node])
        return np.array(chosen, np.int64)
