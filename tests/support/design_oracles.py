"""Brute force for facilities and network design, written apart from the library."""

import itertools

import networkx as nx
import numpy as np
from scipy.optimize import linprog


def suffixes(values):
    return np.sort(values, axis=-1)[..., ::-1].cumsum(axis=-1)


def true_alpha(values, best):
    pairs = zip(suffixes(values), best, strict=True)
    return max(own / least if least else np.inf if own else 1.0 for own, least in pairs)


def optimum(candidates):
    """S* and α* of a finite set of distance vectors."""
    best = suffixes(np.array(candidates)).min(axis=0)
    return best, min(true_alpha(values, best) for values in candidates)


def check_proof(result, candidates):
    """The result's bound and alpha are true of these, the only feasible distance vectors."""
    best = suffixes(np.array(candidates)).min(axis=0)
    assert (result.bound <= best * (1 + 1e-9)).all()
    assert result.alpha >= true_alpha(result.distance, best) * (1 - 1e-9)
    return best


def open_sets(distances, cost, budget):
    """The clients' distances under every set of sites within the budget."""
    sites = range(distances.shape[1])
    return [
        distances[:, chosen].min(axis=1)
        for size in sites
        for chosen in map(list, itertools.combinations(sites, size + 1))
        if np.sum(cost[chosen]) <= budget
    ]


def seatings(distances, cost, budget, capacity):
    """The same under every assignment whose copies are within the budget."""
    clients, sites = distances.shape
    site = np.array(list(itertools.product(range(sites), repeat=clients)))
    load = (site[:, :, None] == np.arange(sites)).sum(axis=1)
    return distances[np.arange(clients), site[np.ceil(load / capacity) @ cost <= budget]]


def networks(graph, sink, sources):
    """The cost and the sources' distances for every set of edges that connects them."""
    edges = list(graph.edges(data=True))
    for size in range(min(len(edges), len(graph) - 1) + 1):
        for chosen in itertools.combinations(edges, size):
            bought = nx.MultiGraph(list(chosen))
            bought.add_node(sink)
            reach = nx.single_source_dijkstra_path_length(bought, sink, weight="length")
            if all(source in reach for source in sources):
                yield sum(data["cost"] for *_, data in chosen), [reach[s] for s in sources]


def three_points(clients):
    """The paper's example: two crowds a unit apart, and one client √n from both."""
    far = np.sqrt(clients)
    points = np.array([[0, 1, far], [1, 0, far], [far, far, 0]])
    return points[[0] * (clients // 2) + [1] * (clients // 2) + [2]]


def fractional_alpha(distances, k, best):
    """The least α of fractional sites against the suffix sums ``best``, by Lemma 3.2."""
    clients, sites = distances.shape
    pairs = clients * sites
    width = pairs + sites + clients * (clients + 1) + 1
    share, opened, blocks, alpha = np.split(np.eye(width), [pairs, pairs + sites, width - 1])
    share = share.reshape(clients, sites, width)
    distance = (share * distances[:, :, None]).sum(axis=1)
    rows = [opened.sum(axis=0), *(share - opened).reshape(pairs, width)]
    for j, (level, *excess) in enumerate(blocks.reshape(clients, clients + 1, width), 1):
        rows += [*(distance - level - excess), j * level + sum(excess) - best[j - 1] * alpha[0]]
    room = [k] + [0] * (len(rows) - 1)
    return linprog(alpha[0], np.array(rows), room, share.sum(axis=1), np.ones(clients)).fun
