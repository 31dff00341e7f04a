"""Seeded problems of every kind, whose numbers span up to nine orders, often with ties.

The seed modulo 5 chooses free routing, given paths, a packing, a covering or an assignment. Seeds
from `MEDIUM` up have as many as 250 rows or 120 flows, and the others are tiny.
"""

import itertools

import networkx as nx
import numpy as np

import fastfair as ff

MEDIUM = 10**6
RULES = {"fair": 0.36, "maxmin": 0.22, "proportional": 0.14, "throughput": 0.14, "concurrent": 0.14}
FREE, GIVEN, PACKING, COVERING, ASSIGNMENT = range(5)


def spanning_problem(seed):
    """The problem, an eps from 0.1 to 1e-4, and a rule."""
    draw, kind = _Draws(seed), seed % 5
    eps = float(draw.rng.choice([0.1, 0.01, 0.001, 1e-4], p=[0.2, 0.4, 0.28, 0.12]))
    rule = str(draw.rng.choice(list(RULES), p=list(RULES.values()))) if kind < COVERING else "fair"
    return _flow(draw, kind) if kind < PACKING else _matrix_problem(draw, kind), eps, rule


class _Draws:
    """Tests name hard seeds, so the order of all draws must stay as it is."""

    def __init__(self, seed):
        self.seed, self.rng, self.is_medium = seed, np.random.default_rng(seed), seed >= MEDIUM
        self.orders, self.has_ties = self.rng.choice([1, 3, 6, 9]), self.chance(0.3)

    def chance(self, probability, *shape):
        return self.rng.random(shape or None) < probability

    def numbers(self, *shape, varied=0.75):
        if not self.chance(varied):
            return np.ones(shape)
        power = self.rng.uniform(0, self.orders, shape)
        three_digits = np.vectorize(lambda number: float(f"{number:.3g}"), otypes=[float])
        return 10 ** power.round() if self.has_ties else three_digits(10**power)

    def demands(self, count):
        if self.chance(0.55):
            return None
        demand = self.numbers(count)
        demand[self.chance(0.3, count)] = np.inf
        demand[self.chance(0.04, count)] = 0
        return demand


def _graph(draw):
    size = int(draw.rng.integers(12, 40) if draw.is_medium else draw.rng.integers(2, 13))
    families = (
        lambda: nx.path_graph(size),
        lambda: nx.star_graph(size),
        lambda: nx.cycle_graph(size + 1),
        lambda: nx.complete_graph(size // 2 if draw.is_medium else min(size, 7)),
        lambda: nx.convert_node_labels_to_integers(nx.grid_2d_graph(2 + size % 2, 2 + size // 4)),
        lambda: nx.gnm_random_graph(size, 2 * size, seed=draw.seed),
        lambda: nx.gnm_random_graph(size, 3 * size, seed=draw.seed, directed=True),
    )
    return families[draw.rng.integers(len(families))]()


def _flow(draw, kind):
    rng, shape = draw.rng, _graph(draw)
    capacity = draw.numbers(len(shape.edges))
    if draw.chance(0.1):
        capacity[draw.chance(0.15, len(capacity))] = 0
    graph = nx.empty_graph(len(shape), type(shape))
    for link, size in zip(shape.edges, capacity, strict=True):
        graph.add_edge(*link, capacity=size)
    users = int(rng.integers(1, 120 if draw.is_medium else 25))
    pairs = [tuple(rng.choice(len(graph), 2, replace=False).tolist()) for _ in range(users)]
    options = {
        "duplex": bool(graph.is_directed() or draw.chance(0.75)),
        "no_through": [int(rng.integers(len(graph)))] if kind == FREE and draw.chance(0.1) else [],
        "demand": draw.demands(users),
        "weight": draw.numbers(users, varied=0.5),
    }
    if kind == GIVEN:
        count = int(rng.integers(1, 5))
        options["paths"] = [
            list(itertools.islice(nx.shortest_simple_paths(shape, *pair), count))
            if nx.has_path(shape, *pair) and draw.chance(0.95)
            else None
            for pair in pairs
        ]
    return ff.Flow(graph, pairs, **options)


def _matrix(draw, kind):
    rng = draw.rng
    if draw.is_medium:
        rows, columns = (int(10 ** rng.uniform(0.7, most)) for most in (2.4, 2.2))
    else:
        rows, columns = rng.integers(1, 13), rng.integers(1, 17)
    densities = [0.03, 0.2, 1] if draw.is_medium else [0.15, 0.4, 1]
    used = rng.random((rows, columns)) < rng.choice(densities)
    if kind == PACKING:
        used[rng.integers(rows, size=columns), np.arange(columns)] = True
    else:
        used[np.arange(rows), rng.integers(columns, size=rows)] = True
    A = draw.numbers(rows, columns) * used
    if draw.chance(0.15) and rows > 1 and kind != PACKING:
        A[0] = A[1]
    if draw.chance(0.15) and columns > 1 and kind == PACKING:
        A[:, 0] = A[:, 1]
    return A


def _matrix_problem(draw, kind):
    rng, A = draw.rng, _matrix(draw, kind)
    rows, columns = A.shape
    if kind == ASSIGNMENT:
        return ff.Assignment(np.where(A > 0, A, np.inf), weight=draw.numbers(columns, varied=0.4))
    b, owned, users = draw.numbers(rows), None, columns
    if draw.chance(0.08):
        b[rng.integers(rows)] = 0
    if draw.chance(0.5):
        users = rng.integers(1, columns + 1)
        owned, sizes = np.zeros((users, columns)), draw.numbers(columns, varied=0.5)
        owned[rng.integers(users, size=columns), np.arange(columns)] = sizes
        if kind == COVERING and draw.chance(0.5):
            owned += draw.numbers(users, columns) * draw.chance(0.2, users, columns)
    weight = draw.numbers(users, varied=0.5)
    if kind == COVERING:
        return ff.Covering(A, b, load=owned, weight=weight)
    return ff.Packing(A, b, utility=owned, weight=weight, demand=draw.demands(users))
