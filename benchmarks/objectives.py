"""The rival objectives, and max-min on given paths against a water-filling loop in numpy."""

from itertools import pairwise

import networkx as nx
import numpy as np
import scipy.sparse as sp

import fastfair as ff

from .common import DATA, QUICK, best_time


def some_flows(name, count, *, single_paths=False):
    """Random pairs on a sample network, routed freely or each on a path with the fewest hops."""
    network = ff.read(DATA / name)
    graph = nx.DiGraph()
    for link, capacity in zip(network.links, network.capacity, strict=True):
        graph.add_edge(*link, capacity=capacity)
    every = network.commodities
    pairs = [every[user] for user in np.random.default_rng(0).integers(len(every), size=count)]
    if not single_paths:
        return ff.Flow(graph, pairs), None
    shortest = dict(nx.all_pairs_shortest_path(graph))
    paths = [shortest[source][target] for source, target in pairs]
    problem = ff.Flow(graph, pairs, paths=[[path] for path in paths])
    row = {link: number for number, link in enumerate(problem.links)}
    hops = [(row[hop], user) for user, path in enumerate(paths) for hop in pairwise(path)]
    uses = sp.csr_array((np.ones(len(hops)), np.transpose(hops)), shape=(len(row), count))
    return problem, uses


def numpy_water_filling(uses, capacity):
    """The usual loop: raise all rising flows until a link fills, and stop the flows on it."""
    rate, rising, spare = np.zeros(uses.shape[1]), np.ones(uses.shape[1], bool), capacity.copy()
    while rising.any():
        sharers = uses @ rising.astype(float)
        step = np.min(spare[sharers > 0] / sharers[sharers > 0])
        rate[rising] += step
        spare -= step * sharers
        rising &= uses.T @ (spare <= 1e-12 * capacity).astype(float) == 0
    return rate


class SinglePathMaxMin:
    params = ("tata.graphml",) if QUICK else ("tata.graphml", "gabriel500.json")
    param_names = ("network",)
    timeout = 300

    def setup(self, name):
        self.problem, self.uses = some_flows(name, 500 if QUICK else 100_000, single_paths=True)
        self.solve()

    def solve(self):
        return ff.solve(self.problem, objective="maxmin").x

    def loop(self):
        return numpy_water_filling(self.uses, self.problem.capacity)

    def time_solve(self, name):
        self.solve()

    def track_speedup_over_numpy(self, name):
        return best_time(self.loop) / best_time(self.solve)

    def track_relative_difference(self, name):
        return float(np.abs(self.solve() / self.loop() - 1).max())


class AllPairs:
    params = (
        ("abilene.csv",) if QUICK else ("abilene.csv", "geant.gml", "tata.graphml"),
        ("maxmin", "proportional", "throughput", "concurrent"),
    )
    param_names = ("network", "objective")
    timeout = 300

    def setup(self, name, objective):
        ff.solve(ff.read(DATA / "abilene.csv"), objective=objective)
        self.problem = ff.read(DATA / name)

    def time_solve(self, name, objective):
        ff.solve(self.problem, objective=objective)


class HundredFlows:
    """The size of a simulator's call."""

    params = ("maxmin", "proportional", "throughput", "concurrent")
    param_names = ("objective",)

    def setup(self, objective):
        self.problem = some_flows("abilene.csv", 100)[0]
        self.time_solve(objective)

    def time_solve(self, objective):
        ff.solve(self.problem, objective=objective)


class Compare:
    timeout = 300

    def setup(self):
        ff.compare(ff.read(DATA / "abilene.csv"))
        self.problem = ff.read(DATA / ("abilene.csv" if QUICK else "geant.gml"))

    def time_compare(self):
        ff.compare(self.problem)
