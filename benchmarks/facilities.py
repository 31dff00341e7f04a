"""Facility location and network design. OR-Library's files come from FASTFAIR_TEST_DATA."""

import os
from pathlib import Path

import networkx as nx
import numpy as np

import fastfair as ff

from .common import QUICK, best_time


def plane(clients, sites):
    points = np.random.default_rng(0).random((clients + sites, 2))
    return np.linalg.norm(points[:clients, None] - points[clients:], axis=2)


def pmed(name):
    """The distances and k. asv skips a benchmark whose setup raises NotImplementedError."""
    if QUICK:
        return plane(12, 8), 3
    folder = os.environ.get("FASTFAIR_TEST_DATA")
    if not folder:
        raise NotImplementedError("FASTFAIR_TEST_DATA is not set")
    problem = ff.read_orlib(Path(folder) / "data" / "orlib" / f"{name}.txt")
    return problem.distances, problem.k


def grid(side, sources):
    random = np.random.default_rng(0)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    for edge in graph.edges:
        graph.edges[edge].update(cost=random.uniform(1, 10), length=random.uniform(1, 10))
    return graph, 0, random.choice(len(graph), sources, replace=False).tolist()


class Medians:
    params = ("pmed1",) if QUICK else ("pmed1", "pmed2", "pmed40")
    param_names = ("file",)

    def setup(self, name):
        self.distances, self.k = pmed(name)
        ff.locate(plane(12, 8), k=3)

    def time_locate(self, name):
        ff.locate(self.distances, k=self.k)

    def track_alpha(self, name):
        return ff.locate(self.distances, k=self.k).alpha

    track_alpha.unit = "alpha"


class BesideSpopt:
    """pmed1. spopt finds the exact least total with CBC; locate balances every suffix."""

    timeout = 300

    def setup(self):
        try:
            import pulp
            from spopt.locate import PMedian
        except ImportError as error:
            raise NotImplementedError("spopt is not installed") from error
        self.model, self.solver = PMedian, pulp.PULP_CBC_CMD(msg=False)
        self.distances, self.k = pmed("pmed1")
        ff.locate(plane(12, 8), k=3)

    def spopt(self):
        model = self.model.from_cost_matrix(self.distances, np.ones(len(self.distances)), self.k)
        model.solve(self.solver, results=False)
        return self.distances[:, [site.value() > 0.5 for site in model.fac_vars]].min(axis=1)

    def locate(self):
        return ff.locate(self.distances, k=self.k).distance

    def time_spopt(self):
        self.spopt()

    def track_speedup(self):
        return best_time(self.spopt) / best_time(self.locate)

    def track_total_over_spopts(self):
        return self.locate().sum() / self.spopt().sum()

    def track_largest_over_spopts(self):
        return self.locate().max() / self.spopt().max()

    track_speedup.unit = track_total_over_spopts.unit = track_largest_over_spopts.unit = "ratio"


class Plane:
    params = (False, True)
    param_names = ("capacities",)
    timeout = 300

    def setup(self, capacities):
        clients, sites, k = (12, 8, 3) if QUICK else (2000, 500, 50)
        self.distances = plane(clients, sites)
        self.options = {"k": k, "capacity": 5 * clients // (4 * k) if capacities else None}
        ff.locate(plane(12, 8), k=3, capacity=5 if capacities else None)

    def time_locate(self, capacities):
        ff.locate(self.distances, **self.options)

    def peakmem_locate(self, capacities):
        ff.locate(self.distances, **self.options)

    def track_alpha(self, capacities):
        return ff.locate(self.distances, **self.options).alpha

    track_alpha.unit = "alpha"


class Networks:
    timeout = 300

    def setup(self):
        self.small, self.large = (grid(3, 3), grid(4, 6)) if QUICK else (grid(7, 12), grid(50, 500))
        self.budget = ff.connect(*self.small, method="mmp", weight=1e-3).cost
        ff.connect(*self.small, budget=self.budget)

    def time_search(self):
        ff.connect(*self.small, budget=self.budget)

    def time_mmp(self):
        ff.connect(*self.large, method="mmp", weight=0.1)
