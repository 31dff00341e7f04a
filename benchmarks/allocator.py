"""The allocator: what a warm start saves, what an event costs, and whether memory stays flat."""

import itertools
import os
import statistics
import time
from collections import deque
from pathlib import Path

import networkx as nx
import numpy as np

import fastfair as ff

from . import peers
from .common import QUICK, best_time, converged
from .workloads.instances import topology

OBJECTIVES = ("fair", "maxmin", "proportional", "throughput", "concurrent")


class Traffic:
    """A solved allocator with flows between random pairs, where the oldest flow leaves first."""

    def __init__(self, network, flows, objective="fair"):
        graph = topology(network)
        self.net = ff.Allocator(graph, objective=objective, threads=1)
        self.nodes, self.rng = list(graph), np.random.default_rng(0)
        self.objective, self.keys, self.present = objective, itertools.count(), deque()
        for _ in range(flows):
            self.arrive()
        self.net.solve()
        self.replace(1)

    def arrive(self):
        source, step = self.rng.integers((0, 1), len(self.nodes))
        self.present.append(next(self.keys))
        self.net.add(self.present[-1], self.nodes[source], self.nodes[source - step])

    def depart(self):
        self.net.remove(self.present.popleft())

    def replace(self, count):
        for _ in range(count):
            self.depart()
            self.arrive()
        return converged(self.net.solve())

    def event_seconds(self, events):
        """The mean time of an arrival or a departure, with its solve."""
        return statistics.mean(self.each_event(events))

    def each_event(self, events):
        for change in itertools.islice(itertools.cycle((self.arrive, self.depart)), events):
            start = time.perf_counter()
            change()
            converged(self.net.solve())
            yield time.perf_counter() - start

    def cold_seconds(self, **options):
        problem = self.net.solve().problem
        options.update(objective=self.objective, threads=1)
        return best_time(lambda: converged(ff.solve(problem, **options)), 2)


class WarmStart:
    """10,000 flows on TataNld. A warm solve's time includes making its changes."""

    params = (OBJECTIVES, ("one flow", "1% of flows"))
    param_names = ("objective", "change")
    timeout = 600

    def setup(self, objective, change):
        network, flows = ("topozoo/Abilene", 200) if QUICK else ("topozoo/TataNld", 10_000)
        self.traffic = Traffic(network, flows, objective)
        self.count = 1 if change == "one flow" else flows // 100

    def track_speedup_over_cold(self, objective, change):
        def warm():
            self.traffic.replace(self.count)

        times = [best_time(warm, 1) for _ in range(2 if QUICK else 10)]
        return self.traffic.cold_seconds() / statistics.mean(times)


class Event:
    """100 flows on Abilene."""

    params = OBJECTIVES
    param_names = ("objective",)

    def setup(self, objective):
        self.traffic = Traffic("topozoo/Abilene", 100, objective)

    def track_milliseconds(self, objective):
        return 1e3 * self.traffic.event_seconds(4 if QUICK else 400)

    track_milliseconds.unit = "ms"


def petersen_events(objective, count):
    """The CPU seconds of each warm solve and of the same solve cold, for a dozen weighted flows."""
    rng, graph = np.random.default_rng(0), nx.petersen_graph()
    for link in graph.edges.values():
        link["capacity"] = int(rng.integers(1, 11))
    net = ff.Allocator(graph, objective=objective, threads=1)
    for key in range(count):
        if rng.random() < len(net) / (len(net) + 12) and len(net) > 1:
            net.remove(list(net)[rng.integers(len(net))])
        else:
            net.add(key, *rng.choice(10, 2, replace=False).tolist(), weight=rng.integers(1, 11))
        began = time.process_time()
        problem = converged(net.solve()).problem
        between = time.process_time()
        ff.solve(problem, objective=objective, threads=1)
        yield between - began, time.process_time() - between


class Tails:
    """The slow events among 2,000 warm solves on a Petersen graph."""

    params = (OBJECTIVES, (50, 99, 100))
    param_names = ("objective", "percentile")
    timeout = 900

    def setup_cache(self):
        count = 6 if QUICK else 2000
        for rule in () if QUICK else OBJECTIVES:
            list(petersen_events(rule, 200))  # This loads the kernels.
        return {rule: np.array(list(petersen_events(rule, count))).T for rule in OBJECTIVES}

    def track_warm_milliseconds(self, seconds, objective, percentile):
        return 1e3 * np.percentile(seconds[objective][0], percentile)

    def track_warm_over_cold(self, seconds, objective, percentile):
        return np.percentile(np.divide(*seconds[objective]), percentile)

    track_warm_milliseconds.unit = "ms"


class EventAgainstHighs:
    """Under "fair", each event's solve against HiGHS's simplex, stopped at the same proven 1%."""

    def setup(self):
        self.traffic = Traffic("topozoo/Abilene", 20 if QUICK else 100)

    def track_speedup(self):
        ours = theirs = 0.0
        for seconds in self.traffic.each_event(2 if QUICK else 40):
            ours += seconds
            theirs += peers.highs_simplex(self.traffic.net.solve().problem, 0.01, 60)
        return theirs / ours


class Churn:
    """100,000 flows arrive on Abilene and depart, 100 at a time, with a solve for every ten."""

    params = ("fair", "maxmin")
    param_names = ("objective",)
    timeout = 900

    def setup(self, objective):
        if not Path("/proc/self/statm").exists():
            raise NotImplementedError("resident memory is read from /proc")
        self.traffic = Traffic("topozoo/Abilene", 100, objective)

    def track_megabytes_gained(self, objective):
        """From the end of the first tenth to the end."""
        resident = []
        for _ in range(10):
            for _ in range(1 if QUICK else 1000):
                self.traffic.replace(10)
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            resident.append(pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
        return resident[-1] - resident[0]

    track_megabytes_gained.unit = "MB"
