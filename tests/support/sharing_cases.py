"""Random flow and packing problems, and checks that need no part of the engine."""

import networkx as nx
import numpy as np
import scipy.sparse as sp

import fastfair as ff


def solve_and_verify(problem, eps=0.01, **options):
    result = ff.solve(problem, eps, **options)
    ff.verify(problem, result)
    assert result.status == "converged"
    return result


def _users(rng, count, orders):
    weight = 10 ** rng.uniform(0, rng.choice([0, 1, 4]), count)
    limited = rng.random(count) < rng.choice([0, 0.3, 1])
    return {
        "weight": weight,
        "demand": np.where(limited, 10 ** rng.uniform(-1, orders, count), np.inf),
    }


def rough_flow(seed):
    """Weights, demands, given paths, unconnected parts, and capacities up to 1e9 apart."""
    rng = np.random.default_rng(seed)
    nodes, orders = int(rng.integers(3, 14)), rng.choice([0, 1, 3, 9])
    links = int(rng.integers(nodes - 1, 3 * nodes))
    graph = nx.gnm_random_graph(nodes, links, seed=seed, directed=bool(rng.random() < 0.3))
    for u, v in graph.edges:
        graph[u][v]["capacity"] = 10 ** rng.uniform(0, orders)
    pairs = [
        tuple(rng.choice(nodes, 2, replace=False).tolist()) for _ in range(rng.integers(1, 40))
    ]
    restricted = rng.choice([0, 0.5, 1])
    paths = [
        [path for path, _ in zip(nx.shortest_simple_paths(graph, *pair), range(2), strict=False)]
        if rng.random() < restricted and nx.has_path(graph, *pair)
        else None
        for pair in pairs
    ]
    duplex = bool(rng.random() < 0.7)
    return ff.Flow(graph, pairs, paths=paths, duplex=duplex, **_users(rng, len(pairs), orders))


def rough_packing_data(seed):
    """Empty rows and columns, zero right-hand sides, repeated entries and bad scaling."""
    rng = np.random.default_rng(seed)
    rows, users, orders = rng.integers(2, 12), rng.integers(1, 20), rng.choice([0, 1, 3, 9])
    variables = users * rng.integers(1, 4)
    # The last row and the last column stay empty.
    column = np.concatenate((np.arange(variables), rng.integers(0, variables, 2 * variables)))
    row = rng.integers(0, rows - 1, len(column))
    entries = 10 ** rng.uniform(0, rng.choice([0, 1, 4]), len(column))
    A = sp.coo_array((entries, (row, column)), shape=(rows, variables + 1))
    b = 10 ** rng.uniform(0, orders, rows) * (rng.random(rows) > 0.05)
    serves = (np.arange(variables) % users, np.arange(variables))
    utility = sp.csr_array((rng.uniform(0.2, 3, variables), serves), shape=(users, variables + 1))
    return {"A": A, "b": b, "utility": utility, **_users(rng, users, orders)}


def mesh(side, seed=0):
    """All pairs of a grid with capacities from {10, 40, 100}."""
    graph, rng = nx.grid_2d_graph(side, side), np.random.default_rng(seed)
    for u, v in graph.edges:
        graph[u][v]["capacity"] = rng.choice([10, 40, 100])
    return ff.Flow(graph)


def true_alpha(x, weight, levels):
    """The least α with Σ min(αx, wU) >= F(U) at every breakpoint (U, F), by bisection."""
    low, high = 0.5, 1e3
    for _ in range(60):
        middle = (low + high) / 2
        enough = all(
            np.minimum(middle * x, weight * height).sum() >= total * (1 - 1e-9)
            for height, total in levels
        )
        low, high = (low, middle) if enough else (middle, high)
    return high


def users_left_with_room(problem, result):
    """The flow users that want more and have an allowed path with room on every link."""
    room = nx.Graph() if problem.shared else nx.DiGraph()
    room.add_nodes_from(problem.nodes)
    spare = result.loads < problem.capacity * (1 - 1e-9)
    room.add_edges_from(link for link, free in zip(problem.links, spare, strict=True) if free)
    restricted, owner, start, node = problem._paths

    def has_room(user, pair):
        if user not in restricted:
            return nx.has_path(room, *pair)
        paths = (node[start[path] : start[path + 1]] for path in np.flatnonzero(owner == user))
        return any(nx.is_path(room, [problem.nodes[k] for k in path]) for path in paths)

    wanting = result.x < problem.demand * (1 - 1e-9)
    return [u for u, pair in enumerate(problem.commodities) if wanting[u] and has_room(u, pair)]
