"""A simulator's inner loop: what `changes` costs, and how good and steady its rates are."""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from pathlib import Path

import networkx as nx
import numpy as np

import fastfair as ff

from .common import QUICK, converged
from .workloads.fat_tree import FatTree, water_fill
from .workloads.instances import topology

OBJECTIVES = ("fair", "maxmin", "proportional", "throughput", "concurrent")
SIZES = ("8 ports, 100", "8 ports, 1000", "16 ports, 1000", "16 ports, 10000", "8 ports, 10000")
BACKBONES = ("topozoo/Abilene, 100", "sndlib/geant, 300", "topozoo/TataNld, 1000")
ROUTINGS = {"four paths": 4, "free": 0}


class Backbone:
    """A wide-area network. Unlike a fat tree's, its bottlenecks lie inside."""

    def __init__(self, name):
        self.graph = topology(name)
        self.nodes = list(self.graph)

    def random_paths(self, rng, ways=1):
        """Up to ``ways`` shortest routes between two random nodes."""
        ends = (self.nodes[k] for k in rng.choice(len(self.nodes), 2, replace=False))
        return list(itertools.islice(nx.shortest_simple_paths(self.graph, *ends), ways))


class Churn:
    """Flows between random hosts. In an event the oldest leaves and a new one comes.

    ``ways`` is each flow's number of paths, and 0 is free routing.
    """

    def __init__(self, size, objective, ways=1, varied=False):
        name, flows = size.split(", ")
        ports = name.endswith("ports") and (4 if QUICK else int(name.split()[0]))
        self.tree = FatTree(ports) if ports else Backbone(name)
        self.rng, flows = np.random.default_rng(0), 20 if QUICK else int(flows)
        self.net = ff.Allocator(self.tree.graph, objective=objective, threads=1)
        self.ways, self.varied, self.keys, self.present = ways, varied, itertools.count(), deque()
        for flow in self.arrivals(flows):
            self.net.add(*flow[:3], demand=flow[3], weight=flow[4], paths=flow[5])
            self.present.append(flow)
        self.net.changes()

    def arrivals(self, count):
        """The arguments of `add`. Varied flows have weights, and a third of them a demand."""
        rng, flows = self.rng, []
        for key in itertools.islice(self.keys, count):
            paths = self.tree.random_paths(rng, self.ways or 1)
            demand = rng.lognormal(2, 1) if self.varied and rng.random() < 1 / 3 else np.inf
            weight = rng.uniform(0.5, 3) if self.varied else 1.0
            given = paths if self.ways else None
            flows.append((key, paths[0][0], paths[0][-1], demand, weight, given))
        return flows

    def event_seconds(self, count):
        """The CPU time of each of some events."""
        net, present, clock, times = self.net, self.present, time.process_time, []
        for flow in self.arrivals(3 if QUICK else count):
            oldest = present.popleft()[0]
            present.append(flow)
            key, source, target, demand, weight, paths = flow
            began = clock()
            net.remove(oldest)
            net.add(key, source, target, demand=demand, weight=weight, paths=paths)
            net.changes(1e-3)
            times.append(clock() - began)
        return np.array(times)

    def problem_and_rates(self):
        return self.net.copy().solve(0).problem, np.array(list(map(self.net.rate, self.net)))

    def plain_arguments(self):
        _, _, _, demand, weight, paths = zip(*self.present, strict=True)
        table, hops = self.tree.link_table([own[0] for own in paths])
        return self.tree.capacity, table, hops, np.array(weight), np.array(demand)

    def water_filling_seconds(self, count):
        """The mean time of plain water-filling, for flows that have each just been replaced."""
        arguments, times = self.plain_arguments(), []
        water_fill(*arguments)
        _, table, hops, _, _ = arguments
        rows, lengths = self.tree.link_table([flow[5][0] for flow in self.arrivals(count)])
        for k in range(count):
            table[k % len(hops)], hops[k % len(hops)] = rows[k], lengths[k]
            began = time.process_time()
            water_fill(*arguments)
            times.append(time.process_time() - began)
        return np.mean(times)


class OnePath:
    """An event from Python, against the compiled water-filling alone."""

    params = (("maxmin", "fair", "proportional"), SIZES[:1] if QUICK else SIZES)
    param_names = ("objective", "flows")
    timeout = 600

    def setup(self, objective, size):
        self.churn = Churn(size, objective)
        self.churn.event_seconds(20)

    def track_cost_in_water_fillings(self, objective, size):
        events = 50 if size.endswith("10000") else 200
        pairs = [
            (self.churn.event_seconds(events).mean(), self.churn.water_filling_seconds(events))
            for _ in range(1 if QUICK else 5)
        ]
        return np.divide(*np.sum(pairs, axis=0))


class Choices:
    """An event with `changes`, where flows have a choice of route."""

    params = (OBJECTIVES, SIZES[:1] if QUICK else (*BACKBONES, SIZES[1]), tuple(ROUTINGS))
    param_names = ("objective", "flows", "routing")
    timeout = 600

    def setup(self, objective, size, routing):
        self.churn = Churn(size, objective, ROUTINGS[routing])
        self.churn.event_seconds(5)

    def track_milliseconds(self, objective, size, routing):
        """The mean. The 99th percentile and the worst are printed."""
        times = 1e3 * self.churn.event_seconds(400)
        print(f"99th percentile {np.percentile(times, 99):.3g} ms, worst {times.max():.3g} ms")
        return times.mean()

    track_milliseconds.unit = "ms"


class Audited:
    """The worst factor by which the rates of `changes` miss the best, in ten audits."""

    params = (("fair", "proportional"), SIZES[:1] if QUICK else SIZES[1:4])
    param_names = ("objective", "flows")
    timeout = 900

    def track_worst_factor(self, objective, size):
        churn, worst = Churn(size, objective), 1.0
        for _ in range(1 if QUICK else 10):
            churn.event_seconds(40)
            problem, rates = churn.problem_and_rates()
            best = converged(ff.solve(problem, 0.002, objective=objective))
            if objective == "fair":
                worst = max(worst, ff.audit(problem, rates, 0.002).alpha / best.alpha_lower)
            else:
                worst = max(worst, np.exp(np.log(best.x / rates).mean()) * (1 + best.gap))
        return worst


class Drift:
    """A million events under max-min, with weights and demands, against a fresh water-filling."""

    timeout = 900

    def track_largest_relative_error(self):
        churn, worst = Churn(SIZES[0], "maxmin", varied=True), 0.0
        for _ in range(1 if QUICK else 1000):
            churn.event_seconds(1000)
            rates = np.array(list(map(churn.net.rate, churn.net)))
            worst = max(worst, np.abs(rates / water_fill(*churn.plain_arguments()) - 1).max())
        return worst


class RoundTrip:
    """One event as a request to `fastfair serve`, from the write to the end of the read."""

    timeout = 600

    def track_microseconds(self):
        churn, times = Churn(SIZES[2], "maxmin"), []
        flows, oldest = list(churn.present), itertools.count()

        def added(flow):
            return {"key": flow[0], "source": flow[1], "target": flow[2], "paths": flow[5]}

        requests = [{"add": list(map(added, flows))}]
        for flow in churn.arrivals(10 if QUICK else 5000):
            requests.append({"remove": [next(oldest)], "add": [added(flow)]})
        with tempfile.TemporaryDirectory() as folder:
            links = (f"{u},{v},100" for u, v in churn.tree.graph.edges)
            (file := Path(folder, "tree.csv")).write_text(
                "\n".join(["source,target,capacity", *links])
            )
            words = ["serve", os.fspath(file), "--objective", "maxmin", "--rtol", "1e-3", "-q"]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            with subprocess.Popen([sys.executable, "-m", "fastfair", *words], **pipes) as server:
                for line in [json.dumps(request).encode() + b"\n" for request in requests]:
                    began = time.perf_counter()
                    server.stdin.write(line)
                    server.stdin.flush()
                    answer = server.stdout.readline()
                    times.append(time.perf_counter() - began)
                    if not answer.startswith(b'{"changes"'):
                        raise RuntimeError(answer)
        return 1e6 * np.mean(times[1:])

    track_microseconds.unit = "µs"


class Building:
    """A network built with `add_link`. The time for each link should not grow with their number."""

    params = (100,) if QUICK else (1000, 100_000)
    param_names = ("links",)

    def track_microseconds_per_link(self, links):
        net, began = ff.Allocator(nx.path_graph(2), capacity=1), time.process_time()
        for node in range(2, links + 2):
            net.add_link(node // 2, node, 1.0)
        return 1e6 * (time.process_time() - began) / links

    track_microseconds_per_link.unit = "µs"
