"""A slow simulator of switches, classes, tenants, latency and dependencies, by definition."""

from collections import Counter, defaultdict
from itertools import pairwise

import networkx as nx
import numpy as np

TIE = 1e-11


def _speeds(users, rising, rate, weight, group, group_weight, depth=0):
    """Of the members of a group that can grow, the poorest per weight do so, by their weights."""
    members = defaultdict(list)
    for user in users:
        members[group[user][: depth + 1] if len(group[user]) > depth else user].append(user)
    size = {m: group_weight.get(m, 1) if isinstance(m, tuple) else weight[m] for m in members}
    level = {m: rate[own].sum() / size[m] for m, own in members.items() if rising[own].any()}
    poorest = [m for m in level if level[m] <= min(level.values()) * (1 + TIE)]
    width, speed = sum(size[m] for m in poorest), np.zeros(len(rate))
    # How much the group can grow until the poorest catch up with another member.
    step = min(
        ((level[m] - level[poorest[0]]) * width for m in level.keys() - poorest), default=np.inf
    )
    for m in poorest:
        inner, room = np.arange(len(rate)) == members[m][0], np.inf
        if isinstance(m, tuple):
            inner, room = _speeds(members[m], rising, rate, weight, group, group_weight, depth + 1)
        speed, step = speed + inner * size[m] / width, min(step, room * width / size[m])
    return speed, step


def plain_rates(use, capacity, flows, group_weight):
    """Max-min fair rates. ``use`` is links × flows, and each flow is a dict of its terms."""
    weight, demand, minimum, priority = (
        np.array([flow[name] for flow in flows], float)
        for name in ("weight", "demand", "minimum", "priority")
    )
    rate, minimum = np.zeros(len(flows)), np.minimum(minimum, demand)
    groups = [flow["group"] for flow in flows]
    for share, most, group in ((minimum, minimum, [()] * len(flows)), (weight, demand, groups)):
        for level in np.unique(priority)[::-1]:
            users = np.flatnonzero((priority == level) & (share > 0)).tolist()
            while True:
                spare = capacity - use @ rate
                rising = (priority == level) & (rate < most * (1 - TIE))
                if not (rising := rising & ~use[spare <= TIE * capacity].any(axis=0)).any():
                    break
                speed, step = _speeds(users, rising, rate, share, group, group_weight)
                rooms = np.append(spare, most - rate), np.append(use @ speed, speed)
                rate += speed * min(step, (rooms[0][rooms[1] > 0] / rooms[1][rooms[1] > 0]).min())
    return rate


def plain_route(graph, flow):
    """Each arc's share of a flow, and the latency of its slowest path; or None.

    Every path is listed. For "shortest" there must be just one.
    """
    paths, (source, target) = flow["paths"], (flow["source"], flow["target"])
    chances = [1 / len(paths)] * len(paths)
    if isinstance(paths, str):
        up = nx.subgraph_view(graph, filter_edge=lambda u, v: graph[u][v]["capacity"] > 0)
        if not nx.has_path(up, source, target):
            return None
        paths = list(nx.all_shortest_paths(up, source, target, "length"))
        assert flow["paths"] == "spray" or len(paths) == 1
        ways = Counter(u for u, _ in {hop for path in paths for hop in pairwise(path)})
        chances = [1 / np.prod([ways[node] for node in path[:-1]]) for path in paths]
    shares = Counter()
    for path, chance in zip(paths, chances, strict=True):
        shares.update(dict.fromkeys(pairwise(path), chance))
    return shares, max(nx.path_weight(graph, path, "delay") for path in paths)


class PlainFabric:
    """Flows by key, on an undirected graph whose links have a capacity, a length and a delay."""

    def __init__(self, graph, group_weight):
        self.graph, self.group_weight, self.flows, self.routes = graph.copy(), group_weight, {}, {}

    def rates(self):
        arcs, graph = list(self.graph.to_directed().edges), self.graph
        capacity = {arc: graph.edges[arc]["capacity"] for arc in arcs}
        self.routes = {key: route for key, route in self.routes.items() if key in self.flows}
        for key, flow in self.flows.items():
            if not (route := self.routes.get(key)) or not all(map(capacity.get, route[0])):
                self.routes[key] = plain_route(graph, flow)
        keys = [key for key in self.flows if self.routes[key]]
        use = np.array([[self.routes[key][0][arc] for key in keys] for arc in arcs])
        served, sizes = [self.flows[key] for key in keys], np.array(list(capacity.values()), float)
        rates = plain_rates(use, sizes, served, self.group_weight).tolist()
        return dict.fromkeys(self.flows, 0.0) | dict(zip(keys, rates, strict=True))


def plain_times(graph, transfers, failures, group_weight):
    """When each transfer starts and ends."""
    fabric, now, left = PlainFabric(graph, group_weight), 0.0, {}
    start, finish = np.full((2, len(transfers)), np.inf)
    moments = [each["start"] for each in transfers] + [t for each in failures for t in each[2:]]
    while now < np.inf:
        for k, transfer in enumerate(transfers):
            if start[k] > now >= max([transfer["start"], *finish[transfer["after"]]]):
                start[k], left[k], fabric.flows[k] = now, transfer["size"], transfer
        for u, v, size in graph.edges(data="capacity"):
            down = any({u, v} == {a, b} and first <= now < last for a, b, first, last in failures)
            fabric.graph.edges[u, v]["capacity"] = 0 if down else size
        rates = fabric.rates()
        ends = {k: now + left[k] / rate for k, rate in rates.items() if rate}
        then = min([np.inf, *ends.values(), *(time for time in [*moments, *finish] if time > now)])
        for k, end in ends.items():
            left[k] -= rates[k] * (then - now)
            if end <= then * (1 + 1e-13):
                finish[k] = then + fabric.routes[k][1]
                del fabric.flows[k]
        now = then
    return start, finish


def random_fabric(rng, has_ties):
    """A grid with two hosts on links of their own. Without ties, shortest paths are unique."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4))
    graph.add_edges_from([(0, 12), (7, 13)])
    for *_, link in graph.edges(data=True):
        link["capacity"], link["delay"] = rng.choice([4, 10, 10, 25]), rng.choice([0, 0.05, 0.2])
        link["length"] = 1 if has_ties else rng.uniform(1, 2)
    return graph


def random_flow(rng, graph, has_ties, policy):
    """The arguments of `add`. ``policy`` names the terms that are drawn."""

    def pick(*items):
        return items[rng.integers(len(items))]

    source, target = rng.choice(len(graph), 2, replace=False).tolist()
    routes = nx.shortest_simple_paths(graph, source, target)
    given = [path for path, _ in zip(routes, range(pick(1, 1, 3)), strict=False)]
    drawn = {
        "minimum": pick(0, 0, 0, 0.5, 2, rng.uniform(0, 8)),
        "priority": pick(0, 0, 1, -3),
        "group": pick((), ("a",), ("a", "x"), ("a", "x"), ("a", "y", "z"), ("b",), ("b",), ("c",)),
        "tenant": pick((), ("a",), ("a",), ("b",), ("b",), ("c",), ("d",)),
    }
    return {
        "source": source,
        "target": target,
        "paths": pick(given, "spray", "spray" if has_ties else "shortest"),
        "demand": pick(np.inf, np.inf, np.inf, 1.0, rng.uniform(0.1, 5)),
        "weight": pick(1.0, 1.0, 0.5, 3.0),
        **{"minimum": 0, "priority": 0, "group": ()},
        **{name.replace("tenant", "group"): drawn[name] for name in policy},
    }
