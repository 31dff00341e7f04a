"""Candidate paths against networkx and scipy, given paths, and what tunnels cost."""

import itertools

import networkx as nx
import numpy as np
from scipy.sparse import csgraph

import fastfair as ff

from .common import QUICK, best_time, converged
from .workloads.instances import gabriel_graph, random_pairs

NODES = 20 if QUICK else 100


def backbone():
    graph, rng = gabriel_graph(NODES), np.random.default_rng(0)
    nx.set_edge_attributes(graph, {link: rng.uniform(1, 10) for link in graph.edges}, "delay")
    return graph


class Candidates:
    """The 8 shortest paths of the same random pairs."""

    params = (("hops", "delay"), ("networkx", "scipy"))
    param_names = ("length", "peer")

    def setup(self, length, peer):
        self.graph, self.length = backbone(), None if length == "hops" else length
        self.users = random_pairs(self.graph, 3 * NODES)
        self.ours()

    def ours(self):
        return ff.Flow(self.graph, self.users, paths=8, length=self.length)

    def networkx(self):
        for source, target in self.users:
            paths = nx.shortest_simple_paths(self.graph, source, target, self.length)
            list(itertools.islice(paths, 8))

    def scipy(self):
        arcs = nx.to_scipy_sparse_array(self.graph, range(NODES), float, self.length)
        arcs.indices, arcs.indptr = arcs.indices.astype(np.int32), arcs.indptr.astype(np.int32)
        for source, target in self.users:
            csgraph.yen(arcs, source, target, 8, return_predecessors=True)

    def track_times_faster(self, length, peer):
        return best_time(getattr(self, peer)) / best_time(self.ours)

    track_times_faster.unit = "times"


class GivenPaths:
    """All pairs, each with 12 paths as lists of nodes."""

    def setup(self):
        self.graph = backbone()
        _, user, start, node = (flow := ff.Flow(self.graph, paths=12))._paths
        self.paths = [[] for _ in range(flow.n_users)]
        for owner, path in zip(user, np.split(node, start[1:-1]), strict=True):
            self.paths[owner].append([flow.nodes[position] for position in path])

    def time_building(self):
        ff.Flow(self.graph, paths=self.paths)


class Tunnels:
    """All pairs with skewed weights and 12 candidates each, in sixteenths."""

    params = (1, 2)
    param_names = ("max_paths",)

    def setup(self, max_paths):
        weight = np.random.default_rng(0).lognormal(0, 1.5, NODES * (NODES - 1))
        self.result = converged(ff.solve(ff.Flow(backbone(), weight=weight, paths=12)))
        self.held = self.result.tunnels(max_paths, quantum=1 / 16)

    def time_tunnels(self, max_paths):
        self.result.tunnels(max_paths, quantum=1 / 16)

    def track_cost_in_alpha(self, max_paths):
        return self.held.alpha / self.result.alpha

    track_cost_in_alpha.unit = "times"
