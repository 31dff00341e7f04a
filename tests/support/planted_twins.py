"""Seeded random problems with twins planted in them. Each comes with its groups of twins.

A group is (users, limits): its users must share by water-filling under those limits.
"""

import itertools

import networkx as nx
import numpy as np

import fastfair as ff


def spread(rng, size, decades):
    return 10 ** rng.uniform(0, decades, size)


def copies(rng, originals, decades):
    """Each user's original, in random order; with weights and demands, which often agree."""
    origin = rng.permutation(np.repeat(np.arange(originals), rng.integers(1, 5, originals)))
    size = len(origin)
    weight = np.where(rng.random(size) < rng.choice([0, 0.5]), spread(rng, size, decades), 1.0)
    demand = rng.choice([np.inf, 1e9, *(0.3 * spread(rng, 3, decades))], size)
    return origin, weight, demand if rng.random() < 0.7 else np.full(size, np.inf)


def groups(origin, limit):
    return [(users, limit[users]) for k in set(origin) for users in [np.flatnonzero(origin == k)]]


def packing(rng, decades, own):
    """``own`` is None, "even", "slack" (uneven, but never full) or "time" (a time row each)."""
    rows, originals = rng.integers(1, 7, 2)
    origin, weight, demand = copies(rng, originals, decades)
    shapes = []
    for columns in rng.integers(1, 4, originals):
        mask = rng.random((rows, columns)) < 0.4
        mask[rng.integers(rows, size=columns), np.arange(columns)] = True
        shapes.append((mask * spread(rng, mask.shape, decades / 2), spread(rng, columns, 1)))
    orders = [rng.permutation(len(shapes[k][1])) for k in origin]
    A = np.hstack([shapes[k][0][:, order] for k, order in zip(origin, orders, strict=True)])
    speed = np.concatenate([shapes[k][1][order] for k, order in zip(origin, orders, strict=True)])
    owner = np.repeat(np.arange(len(origin)), [len(order) for order in orders])
    mine = owner == np.arange(len(origin))[:, None]
    b, limit = 3 * spread(rng, rows, decades), demand
    if own == "even":
        most = rng.choice([1e9, *spread(rng, 2, decades)], len(origin))
        A, b, limit = np.vstack((A, mine * speed)), np.append(b, most), np.minimum(demand, most)
    elif own == "slack":
        A = np.vstack((A, mine * spread(rng, len(owner), 1)))
        b = np.append(b, 1e9 * spread(rng, len(origin), 1))
    elif own == "time":
        A, b = np.vstack((A, mine)), np.append(b, 0.3 * weight)
    problem = ff.Packing(A, b, utility=mine * speed, demand=demand, weight=weight)
    return problem, groups(origin, limit)


def network(rng, decades, given, access, mirrored=False):
    """With ``access``, each user has hosts of its own, up to two links from its switches."""
    nodes, duplex = int(rng.integers(4, 10)), bool(mirrored or rng.random() < 0.6)
    graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.5, seed=int(rng.integers(1000)))
    for edge in graph.edges:
        graph.edges[edge]["capacity"] = spread(rng, None, decades)
    ends = list(itertools.combinations(range(nodes), 2))
    ends = [ends[k] for k in rng.permutation(len(ends))[: rng.integers(1, 7)]]
    origin, weight, demand = copies(rng, len(ends), decades)
    pairs, paths, limit, caps = [], [], demand.copy(), [1e9, *spread(rng, 2, decades / 2)]
    choices = [list(itertools.islice(nx.shortest_simple_paths(graph, *e), 3)) for e in ends]
    for user, k in enumerate(origin):
        chains = [[ends[k][side]] for side in range(2)]
        for chain in chains:
            for _ in range(rng.integers(3) if access else 0):
                chain.append(len(graph))
                graph.add_edge(*chain[-2:], capacity=(capacity := rng.choice(caps)))
                limit[user] = min(limit[user], capacity)
        own = [chains[0][:0:-1] + path + chains[1][1:] for path in choices[k]]
        own = [path[::-1] for path in own] if not duplex and rng.random() < 0.5 else own
        pairs.append((own[0][0], own[0][-1]))
        paths.append([own[k] for k in rng.permutation(len(own))])
    if mirrored:
        pairs += [pair[::-1] for pair in pairs]
        paths += [[path[::-1] for path in own] for own in paths]
        origin, weight, demand, limit = (np.tile(v, 2) for v in (origin, weight, demand, limit))
    hosts = [node for node, degree in graph.degree if degree == 1 and rng.random() < 0.3]
    problem = ff.Flow(
        graph,
        pairs,
        demand=demand,
        weight=weight,
        paths=paths if given else None,
        duplex=duplex,
        no_through=hosts,
    )
    return problem, groups(origin, limit)


KINDS = {
    "duplicate columns": lambda *a: packing(*a, None),
    "even own rows": lambda *a: packing(*a, "even"),
    "slack own rows": lambda *a: packing(*a, "slack"),
    "time rows": lambda *a: packing(*a, "time"),
    "given paths": lambda *a: network(*a, given=True, access=False),
    "given dumbbells": lambda *a: network(*a, given=True, access=True),
    "given mirror images": lambda *a: network(*a, given=True, access=True, mirrored=True),
    "same ends": lambda *a: network(*a, given=False, access=False),
    "dumbbells": lambda *a: network(*a, given=False, access=True),
    "mirrored dumbbells": lambda *a: network(*a, given=False, access=True, mirrored=True),
}


def planted(kind, seed):
    rng = np.random.default_rng(seed)
    return KINDS[kind](rng, rng.choice([1, 1, 3, 6]))


def water_filled(total, weight, limit):
    """By bisection."""
    low, high = 0.0, total / weight.min()
    for _ in range(200):
        level = (low + high) / 2
        low, high = (
            (level, high) if np.minimum(limit, level * weight).sum() < total else (low, level)
        )
    return np.minimum(limit, high * weight)


def faults(result, twins):
    """What is wrong with the twins' rates, with the paths, or with the use of the capacity."""
    problem, x, found = result.problem, result.x, set()
    for users, limit in twins:
        weight, demand = problem.weight[users], problem.demand[users]
        due = water_filled(x[users].sum(), weight, limit)
        if not np.allclose(x[users], due, rtol=1e-8, atol=0):
            found.add("not water-filled")
        if np.any((due == demand) & (x[users] != demand) & (due < due.max() * (1 - 1e-8))):
            found.add("demand not exact")
        alike = (weight == weight[:, None]) & (due == due[:, None])
        if np.any(alike & (x[users] != x[users, None])):
            found.add("last bits differ")
    short = np.flatnonzero(x < problem.demand * (1 - 1e-6))
    if isinstance(problem, ff.Packing):
        is_open = problem.A.T @ (result.loads >= problem.b * (1 - 1e-6)) == 0
        return found | ({"idle"} if (problem.utility @ is_open)[short].any() else set())
    full = result.loads >= problem.capacity * (1 - 1e-6)
    blocked = {link for link, is_full in zip(problem.links, full, strict=True) if is_full}
    blocked |= {link[::-1] for link in blocked if problem.shared}
    routes = [result.paths(user) for user in range(len(x))]
    if any(blocked.isdisjoint(itertools.pairwise(p)) for k in short for p, _ in routes[k]):
        found.add("idle")
    if sum(map(len, routes)) > len(x) + 2 * len(problem.capacity):
        found.add("many paths")
    if any(rate < 1e-9 * x[user] for user, own in enumerate(routes) for _, rate in own):
        found.add("dust")
    return found
