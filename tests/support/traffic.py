"""Random events for an allocator, and a plain record of what they should leave behind."""

import itertools
import signal
import sys

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import fastfair as ff

OBJECTIVES = ("fair", "maxmin", "proportional", "throughput", "concurrent")


def small_network():
    """A ring of six with a chord, and node 6 on a link of its own."""
    graph = nx.Graph()
    ring = [(node, (node + 1) % 6, size) for node, size in enumerate((10, 40, 10, 100, 40, 10))]
    graph.add_weighted_edges_from([*ring, (0, 3, 10), (5, 6, 40)], weight="capacity")
    return graph


class Mirror:
    """Takes an allocator's calls, and builds the problem that they describe from nothing."""

    def __init__(self, graph, **settings):
        self.graph, self.settings, self.flows = graph.copy(), settings, {}

    def add(self, key, source, target, demand=None, weight=1.0, paths=None, split=None):
        self.flows[key] = dict(ends=(source, target), demand=demand, weight=weight, paths=paths)

    def remove(self, key):
        del self.flows[key]

    def update(self, key, **changes):
        self.flows[key].update(changes)

    def set_capacity(self, u, v, capacity):
        self.graph.edges[u, v]["capacity"] = capacity

    def problem(self):
        ends, demand, weight, paths = zip(*(f.values() for f in self.flows.values()), strict=True)
        return ff.Flow(self.graph, ends, demand=demand, weight=weight, paths=paths, **self.settings)


def random_events(graph, count, seed, crowd=10):
    """Calls as (method, arguments, keywords), which keep about `crowd` flows present."""
    rng = np.random.default_rng(seed)
    nodes, edges, present, failed = list(graph), list(graph.edges), [], []

    def pick(items):
        return items[rng.integers(len(items))]

    def amounts():
        demand = pick([None, None, None, 0.0, *rng.lognormal(1, 1, 3).tolist()])
        return {"demand": demand, "weight": pick([1.0, 1.0, 0.5, 3.0])}

    for key in range(count):
        kind = rng.random()
        if kind < 0.15:
            edge = failed.pop() if failed and rng.random() < 0.7 else pick(edges)
            capacity = pick([0, 0, 10, 40, 100])
            failed += [edge] * (capacity == 0)
            yield "set_capacity", (*edge, capacity), {}
        elif kind < 0.3 and present:
            yield "update", (pick(present),), dict([pick(list(amounts().items()))])
        elif rng.random() < len(present) / (len(present) + crowd):
            yield "remove", (present.pop(rng.integers(len(present))),), {}
        else:
            ends = [nodes[index] for index in rng.choice(len(nodes), 2, replace=False)]
            shortest = itertools.islice(nx.shortest_simple_paths(graph, *ends), pick([1, 2]))
            present.append(key)
            paths = list(shortest) if rng.random() < 0.3 else None
            yield "add", (key, *ends), {**amounts(), "paths": paths}


def fixed_route_events(graph, count, seed, crowd=10):
    """`random_events` in which every flow has one path or an even split, and some are rerouted."""
    rng, ends = np.random.default_rng(seed), {}

    def paths(source, target):
        routes = list(itertools.islice(nx.shortest_simple_paths(graph, source, target), 3))
        return [routes[k] for k in rng.permutation(len(routes))[: rng.choice([1, 1, 2, 3])]]

    for method, arguments, keywords in random_events(graph, count, seed, crowd):
        if method == "add":
            ends[arguments[0]] = arguments[1:]
            keywords |= {"paths": paths(*arguments[1:]), "split": "even"}
        elif method == "update" and rng.random() < 0.3:
            keywords = {"paths": paths(*ends[arguments[0]])}
        yield method, arguments, keywords


def plain_maxmin(mirror):
    """Textbook progressive filling, for flows that split evenly over their paths."""
    graph, flows = mirror.graph, list(mirror.flows.values())
    both_ways = not graph.is_directed() and not mirror.settings.get("duplex", True)
    rows, use = {}, np.zeros((2 * len(graph.edges), len(flows)))
    capacity = np.zeros(len(use))
    for column, flow in enumerate(flows):
        for hop in (hop for path in flow["paths"] for hop in itertools.pairwise(path)):
            row = rows.setdefault(frozenset(hop) if both_ways else hop, len(rows))
            use[row, column] += 1 / len(flow["paths"])
            capacity[row] = graph.edges[hop]["capacity"]
    weight = np.array([flow["weight"] for flow in flows])
    demand = np.array([np.inf if f["demand"] is None else f["demand"] for f in flows])
    rate, rising = np.zeros(len(flows)), np.ones(len(flows), bool)
    while rising.any():
        width, full_at = use @ (weight * rising), np.full(len(use), np.inf)
        np.divide(capacity - use @ rate, width, out=full_at, where=width > 0)
        level = min(full_at.min(), (demand / weight)[rising].min())
        stops = rising & ((demand / weight <= level) | use[full_at <= level].any(axis=0))
        rate[stops], rising = level * weight[stops], rising & ~stops
    return dict(zip(mirror.flows, rate.tolist(), strict=True))


def can_carry(mirror, rates):
    """Whether some routing carries these rates, by a linear program."""
    graph, barred = mirror.graph, mirror.settings.get("no_through", ())
    name = frozenset if not mirror.settings.get("duplex", True) else tuple
    arcs = list(graph.to_directed().edges)
    links = {name(arc): graph.edges[arc]["capacity"] for arc in arcs}
    columns, blocks, sent = [], [], []
    for flow, rate in zip(mirror.flows.values(), rates, strict=True):
        source, target = flow["ends"]
        routes = flow["paths"] or [arc for arc in arcs if arc[0] == source or arc[0] not in barred]
        columns += [set(map(name, itertools.pairwise(route))) for route in routes]
        blocks.append([[(r[0] == node) - (r[-1] == node) for r in routes] for node in graph])
        sent += [rate * ((node == source) - (node == target)) for node in graph]
    use = [[link in column for column in columns] for link in links]
    balance = sp.block_diag(list(map(sp.coo_array, blocks)))
    return linprog(np.zeros(len(columns)), use, list(links.values()), balance, sent).status == 0


def apply(event, *targets):
    method, arguments, keywords = event
    for target in targets:
        getattr(target, method)(*arguments, **keywords)


def rates_through(net, events):
    """The rates after each event."""
    history = []
    for event in events:
        apply(event, net)
        history.append(net.solve().rates)
    return history


def assert_agrees_with_cold(problem, warm, eps):
    """A warm result is proven for the problem, and as good as a cold one to within eps."""
    assert warm.status == "converged"
    ff.verify(problem, warm)
    cold = ff.solve(problem, eps, objective=warm.objective)
    served = np.setdiff1d(np.flatnonzero(problem.demand), warm.unreachable)
    if not len(served):
        assert not warm.x.any() and not cold.x.any()
        return
    for first, second in ((warm, cold), (cold, warm)):
        assert _advantage(problem, served, first, second) <= (1 + eps) * (1 + 1e-9)


def _advantage(problem, served, first, second):
    """By what factor the first result is better, in what its objective's gap bounds."""
    ours, theirs = first.x[served], second.x[served]
    weight, demand = problem.weight[served], problem.demand[served]
    if first.objective == "fair":
        assert first.alpha_lower <= second.alpha * (1 + 1e-9)
        return second.alpha / first.alpha
    if first.objective == "throughput":
        return ours.sum() / theirs.sum()
    if first.objective == "proportional":
        return np.exp(np.average(np.log(ours / theirs), weights=weight))
    if first.objective == "maxmin":
        return (ours / weight).min() / (theirs / weight).min()
    level = (ours / weight).min(where=ours < demand, initial=np.inf)
    return (np.minimum(demand, level * weight) / theirs).max()


def interrupted(call, moment):
    """Send Ctrl-C as the call enters its nth function in fastfair. Say whether it got that far."""
    entered = 0

    def watch(frame, event, argument):
        nonlocal entered
        if event in ("call", "c_call") and "fastfair" in frame.f_globals.get("__name__", ""):
            entered += 1
            if entered == moment:
                signal.raise_signal(signal.SIGINT)

    sys.setprofile(watch)
    try:
        call()
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
    assert entered < moment, "Ctrl-C was swallowed"
    return False
