"""A flow-level simulation in SimPy: how long do transfers take under each fairness rule?

Transfers arrive on Abilene as a Poisson process, and one link fails and comes back.
Sizes are in Gbit, rates in Gbit/s and times in seconds. Needs: pip install simpy
"""

import argparse
import csv
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import simpy

import fastfair as ff

RULES = ("fair", "maxmin", "proportional", "throughput", "concurrent")
LINKS = Path(__file__).resolve().parent.parent / "data" / "abilene.csv"


class Transfer(NamedTuple):
    arrival: float
    source: str
    target: str
    size: float


class Outage(NamedTuple):
    link: tuple[str, str]
    start: float
    end: float


class FluidNetwork:
    """Keeps the allocator's clock in step with SimPy's. Processes wait on what `send` returns."""

    def __init__(self, env, graph, rule):
        self.env, self.allocator = env, ff.Allocator(graph, objective=rule)
        self.done, self.changed = {}, env.event()
        env.process(self._run())

    def send(self, key, source, target, size):
        self._catch_up()
        self.allocator.add(key, source, target, size=size)
        self.done[key] = self.env.event()
        return self.done[key]

    def set_capacity(self, u, v, capacity):
        self._catch_up()
        self.allocator.set_capacity(u, v, capacity)

    def _catch_up(self):
        for _, key in self.allocator.advance(self.env.now):
            self.done.pop(key).succeed()
        if not self.changed.triggered:
            self.changed.succeed()

    def _run(self):
        while True:
            self.changed = self.env.event()
            if due := self.allocator.next_completion():
                yield self.changed | self.env.timeout(due[0] - self.env.now)
            else:  # Nothing is under way, or all of it is cut off.
                yield self.changed
            self._catch_up()


def completion_times(graph, transfers, outage, rule):
    """Each transfer's time from arrival to completion."""
    env = simpy.Environment()
    network = FluidNetwork(env, graph, rule)
    times = np.full(len(transfers), np.inf)

    def user(key, transfer):
        yield env.timeout(transfer.arrival)
        yield network.send(key, transfer.source, transfer.target, transfer.size)
        times[key] = env.now - transfer.arrival

    def failure():
        yield env.timeout(outage.start)
        network.set_capacity(*outage.link, 0)
        yield env.timeout(outage.end - outage.start)
        network.set_capacity(*outage.link, graph.edges[outage.link]["capacity"])

    for key, transfer in enumerate(transfers):
        env.process(user(key, transfer))
    env.process(failure())
    env.run()
    return times


def abilene():
    graph = nx.Graph()
    with LINKS.open(newline="", encoding="utf-8") as file:
        for link in csv.DictReader(file):
            graph.add_edge(link["source"], link["target"], capacity=float(link["capacity"]))
    return graph


def poisson_transfers(graph, count, seed, per_second=6.0, mean_size=10.0):
    rng, nodes = np.random.default_rng(seed), list(graph)
    return [
        Transfer(arrival, *rng.choice(nodes, 2, replace=False).tolist(), rng.exponential(mean_size))
        for arrival in np.cumsum(rng.exponential(1 / per_second, count)).tolist()
    ]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--transfers", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.transfers < 1 or options.seed < 0:
        parser.error("--transfers must be at least 1, and --seed at least 0")

    graph = abilene()
    transfers = poisson_transfers(graph, options.transfers, options.seed)
    span = transfers[-1].arrival
    outage = Outage(("Denver", "Kansas City"), span / 3, 2 * span / 3)
    print(f"{' to '.join(outage.link)} is down from {outage.start:.1f} s to {outage.end:.1f} s")
    print(f"{'seconds':<14}{'mean':>8}{'median':>8}{'95%':>8}{'longest':>8}")
    for rule in RULES:
        times = completion_times(graph, transfers, outage, rule)
        figures = times.mean(), *np.percentile(times, [50, 95, 100])
        print(f"{rule:<14}" + "".join(f"{figure:8.2f}" for figure in figures))


if __name__ == "__main__":
    main()
