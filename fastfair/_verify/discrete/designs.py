"""The recheck of a bought network. All sinks count as one node, numbered 0."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from fastfair._core.arrays import Floats, Longs
from fastfair._results.discrete import BoughtTree, DesignCertificate
from fastfair._verify.basics import FEASIBILITY, insist, insist_all, insist_equal, positions, vector
from fastfair._verify.discrete import sums


def check_design(answer: BoughtTree) -> None:
    proof = answer._proof()
    network = _NumberedNetwork(proof)
    budget = None if answer.budget is None else sums.number(answer.budget, "budget")
    insist(budget == proof.budget, f"budget is {budget}; the problem gives {proof.budget}")
    bought = _bought_edges(answer.tree, proof)
    reach = network.distances(bought)
    distance = reach[network.sources]
    insist_all(np.isfinite(distance), lambda k: f"tree does not connect {proof.sources[k]!r}")
    degree = np.bincount(network.ends[bought].ravel(), minlength=len(reach))
    insist(np.isfinite(reach[degree > 0]).all(), "tree has an edge that is cut off from the sink")
    insist(len(bought) == np.count_nonzero(degree[1:]), "tree has a cycle, or joins two sinks")
    leaves = np.flatnonzero(degree[1:] == 1) + 1
    insist(np.isin(leaves, network.sources).all(), "tree has an edge that no source uses")
    insist_equal(answer.distance, distance, "distance")
    sums.check_figure(answer.cost, float(proof.cost[bought].sum()), "cost", FEASIBILITY)

    bound = network.bound()
    sums.check_bound(answer.bound, bound)
    sums.check_alpha(answer.alpha, sums.largest_sums(distance), bound)


def _bought_edges(tree: Any, proof: DesignCertificate) -> Longs:
    """Each edge of the tree must be one of the network's, and must show its true figures."""
    insist(isinstance(tree, nx.Graph) and not tree.is_directed(), "tree is no undirected graph")
    places = {edge: place for place, edge in enumerate(proof.edges)}
    shown = ((proof.cost_attribute, proof.cost), (proof.length_attribute, proof.length))
    bought = []
    listed = tree.edges(keys=True, data=True) if tree.is_multigraph() else tree.edges(data=True)
    for u, v, *key, attributes in listed:
        place = places.get((u, v, *key), places.get((v, u, *key), -1))
        insist(place >= 0, f"tree has the edge {(u, v, *key)!r}, but the network does not")
        for name, values in shown:
            insist(
                name is None or _is_number(attributes.get(name, values[place]), values[place]),
                f"edge {u!r}-{v!r} of tree has the wrong {name!r}; it is {values[place]:.12g}",
            )
        bought.append(place)
    return np.array(bought, np.int64)


def _is_number(value: Any, true: float) -> bool:
    try:
        return bool(float(value) == true)
    except (TypeError, ValueError, OverflowError):
        return False


class _NumberedNetwork:
    def __init__(self, proof: DesignCertificate) -> None:
        self._proof = proof
        number: dict[Hashable, int] = dict.fromkeys(proof.sinks, 0)
        others = [node for node in proof.nodes if node not in number]
        number |= {node: k + 1 for k, node in enumerate(others)}
        self._size = len(others) + 1
        insist(proof.sinks and proof.sources, "the network has no sink, or no source")
        self.sources = np.array([number[node] for node in proof.sources])
        pairs = [(number[edge[0]], number[edge[1]]) for edge in proof.edges]
        self.ends = np.array(pairs, np.int64).reshape(-1, 2)
        vector(proof.cost, len(pairs), "the edges' costs")
        vector(proof.length, len(pairs), "the edges' lengths")
        budget = np.inf if proof.budget is None else sums.number(proof.budget, "budget")
        self._budget = budget * (1 + sums.BUDGET_SLACK)

    def distances(self, edges: Longs) -> Floats:
        """Each node's distance from the sink over these edges."""
        edges = edges[np.argsort(self._proof.length[edges])]
        low, high = np.sort(self.ends[edges]).T
        _, shortest = np.unique(low * self._size + high, return_index=True)
        ends = low[shortest].astype(np.int32), high[shortest].astype(np.int32)
        graph = sp.csr_array((self._proof.length[edges[shortest]], ends), (self._size,) * 2)
        return np.asarray(dijkstra(graph, directed=False, indices=[0])[0])

    def bound(self) -> Floats:
        """Lower bounds for every network within the budget."""
        proof, clients = self._proof, len(self.sources)
        usable = np.flatnonzero(proof.cost <= self._budget)
        bound = sums.largest_sums(self.distances(usable)[self.sources])
        suffixes = positions(proof.suffixes, np.size(proof.suffixes), 1, clients + 1, "suffixes")
        if len(suffixes):
            weights, shares = sums.suffix_weights(proof.suffix_weights, suffixes, clients)
            origins = np.setdiff1d(self.sources, [0])
            shape = len(origins), self._size - 1
            rows = sums.table(
                proof.potentials, len(suffixes), shape[0] * shape[1], "the potentials", signed=True
            )
            for j, weight, share, row in zip(suffixes, weights, shares, rows, strict=True):
                potential = np.column_stack([np.zeros(len(origins)), row.reshape(shape)])
                load = np.bincount(self.sources, weight)[origins]
                least = self._least_total(usable, origins, load, potential)
                bound[j - 1] = max(bound[j - 1], share * least)
        return sums.concave(bound)

    def _least_total(self, edges: Longs, origins: Longs, load: Any, potential: Floats) -> float:
        """A bound on Σ load × distance.

        Along an origin's route its potential falls to 0. What it falls by beyond load × length is
        a gain for that arc, and a tree within the budget takes each edge in one direction.
        """
        tail, head = np.concatenate([self.ends[edges], self.ends[edges, ::-1]]).T
        useful = (tail != 0) & (tail != head)
        edges, tail, head = np.tile(edges, 2)[useful], tail[useful], head[useful]
        gain = np.zeros(len(edges))
        for own, weight in zip(potential, load, strict=True):
            gain += np.maximum(own[tail] - own[head] - weight * self._proof.length[edges], 0)
        gained = sums.most_gain(gain, self._proof.cost[edges], self._budget)
        start = potential[np.arange(len(origins)), origins]
        terms = (len(origins) + self._size) * (np.abs(start).sum() + gained)
        rounding = sums.EPSILON * (terms + 8 * np.abs(potential).sum())
        insist(np.isfinite(rounding), "a witness gives a bound that is not finite")
        return max(0.0, float(start.sum() - gained - rounding))
