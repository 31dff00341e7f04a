"""Shortest remaining first, as in pFabric, against max-min fairness on a leaf-spine fabric.

Rates are in Gbit/s and sizes in Gbit. The workload is random and seeded.
"""

import math

import networkx as nx
import numpy as np

import fastfair as ff

LEAVES, SPINES, HOSTS_PER_LEAF, RATE = 4, 4, 4, 100


def shortest_remaining_first(net, transfers):
    """The finish of each (start, source, target, size), which are in order of their starts."""
    finish, arrivals = {}, [*transfers, [math.inf] * 4]
    while len(finish) < len(transfers):
        start, source, target, size = arrivals[key := len(finish) + len(net)]
        ends, _ = net.next_completion() or (math.inf, None)
        finish |= {done: time for time, done in net.advance(min(start, ends))}
        if start <= ends:
            net.add(key, source, target, size=size, paths="shortest")
        for rank, each in enumerate(sorted(net, key=net.remaining)):
            net.update(each, priority=-rank)
    return np.array([finish[key] for key in sorted(finish)])


def main(count=2000, load=0.7):
    graph = nx.Graph((("leaf", k), ("spine", j)) for k in range(LEAVES) for j in range(SPINES))
    hosts, random = LEAVES * HOSTS_PER_LEAF, np.random.default_rng(0)
    graph.add_edges_from((host, ("leaf", host % LEAVES)) for host in range(hosts))
    source, size = random.integers(hosts, size=count), random.lognormal(-1, 1.5, count)
    target = (source + random.integers(1, hosts, count)) % hosts
    start = random.exponential(size.mean() / (load * hosts * RATE), count).cumsum()

    fair = ff.simulate(graph, source, target, start, size, "shortest", capacity=RATE)
    net = ff.Allocator(graph, objective="maxmin", capacity=RATE)
    finish = shortest_remaining_first(net, list(zip(start, source, target, size, strict=True)))
    for rule, duration in (("max-min", fair.duration), ("shortest first", finish - start)):
        slowdown = duration * RATE / size
        print(
            f"{rule:15} mean time {1e3 * duration.mean():5.1f} ms, slowdown {slowdown.mean():.2f}"
        )


if __name__ == "__main__":
    main()
