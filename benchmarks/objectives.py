"""The rival objectives."""

from functools import partial

import networkx as nx
import numpy as np

import fastfair as ff

from . import shapes
from .common import DATA, QUICK, best_time, converged, timed_solve
from .peers import lp_sequence
from .workloads import instances


def some_flows(name, count, *, single_paths=False):
    """Random pairs on a sample network, routed freely or each on a path with the fewest hops."""
    network = ff.read(DATA / name)
    graph = nx.DiGraph()
    for link, capacity in zip(network.links, network.capacity, strict=True):
        graph.add_edge(*link, capacity=capacity)
    every = network.commodities
    pairs = [every[user] for user in np.random.default_rng(0).integers(len(every), size=count)]
    if not single_paths:
        return ff.Flow(graph, pairs)
    shortest = dict(nx.all_pairs_shortest_path(graph))
    return ff.Flow(graph, pairs, paths=[[shortest[source][target]] for source, target in pairs])


class SinglePathMaxMin:
    params = ("tata.graphml",) if QUICK else ("tata.graphml", "gabriel500.json")
    param_names = ("network",)
    timeout = 300

    def setup(self, name):
        self.problem = some_flows(name, 500 if QUICK else 100_000, single_paths=True)
        self.time_solve(name)

    def time_solve(self, name):
        ff.solve(self.problem, objective="maxmin")


class ManyTunnels:
    """Exact max-min for all pairs of Kdl, each on four paths."""

    timeout, number, repeat, warmup_time = 900, 1, 1, 0

    def setup(self):
        ff.solve(ff.read(DATA / "abilene.csv", paths=4), objective="maxmin")
        if QUICK:
            self.problem = ff.read(DATA / "abilene.csv", paths=4)
        else:
            self.problem = instances.public_file("zoo/Kdl.gml", default_capacity=1, paths=4)

    def time_solve(self):
        converged(ff.solve(self.problem, objective="maxmin"))

    peakmem_solve = time_solve


class AgainstLinearPrograms:
    """How many times faster max-min is than HiGHS's better simplex method, to the same rates."""

    params = (40,) if QUICK else (1000, 3000)
    param_names = ("users",)
    timeout = 3000

    def track_speedup(self, users):
        problem, options = shapes.greedy_maxmin(np.random.default_rng(0), users)
        rates, arguments = ff.solve(problem, **options).x, lp_sequence.matrices(problem)

        def theirs(method):
            np.testing.assert_allclose(lp_sequence.maxmin(*arguments, method), rates, rtol=1e-4)

        best = min(best_time(partial(theirs, method)) for method in lp_sequence.SIMPLEX)
        return best / best_time(lambda: ff.solve(problem, **options))

    track_speedup.unit = "times"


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


class Threads:
    """How many times faster two threads are than one, for all pairs."""

    params = (
        ("Abilene",) if QUICK else ("Gabriel 200", "Gabriel 500"),
        ("fair", "maxmin", "proportional", "throughput", "concurrent"),
    )
    param_names = ("network", "objective")
    timeout = 600

    def track_speedup(self, name, objective):
        problem = instances.network(name)
        one, two = (timed_solve(problem, objective=objective, threads=n)[0] for n in (1, 2))
        return one / two

    track_speedup.unit = "times"


class HundredFlows:
    """The size of a simulator's call."""

    params = ("maxmin", "proportional", "throughput", "concurrent")
    param_names = ("objective",)

    def setup(self, objective):
        self.problem = some_flows("abilene.csv", 100)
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
