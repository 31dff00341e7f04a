"""Seeded problems with minimums, classes and groups. Their numbers span orders, and often tie."""

import itertools

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import fastfair as ff

KINDS = ("free", "paths", "mixed", "packing")


class Draw:
    """A problem of about ``size`` users. ``terms`` holds what every kind has."""

    def __init__(self, kind, seed, size):
        self.rng = rng = np.random.default_rng([seed, KINDS.index(kind), size])
        self.orders, self.has_ties = rng.integers(1, 4), rng.random() < 0.4
        self.n = n = int(rng.integers(size // 2, size + 1))
        self._build, first_use, capacity = (
            self._packing() if kind == "packing" else self._flow(kind)
        )
        wish = self._numbers(n)
        wish /= (first_use @ wish / capacity).max()
        self.terms = {
            "weight": self._numbers(n) if rng.random() < 0.5 else np.ones(n),
            "demand": np.where(rng.random(n) < 0.15, np.inf, wish * rng.choice([1, 5, 30])),
            "minimum": wish * (rng.random(n) < 0.5) * rng.choice([0, 0.5, 1]),
            "priority": rng.integers(rng.choice([1, 2, 4]), size=n),
        }

    def problem(self, **terms):
        return self._build(**(self.terms | terms))

    def _numbers(self, *shape):
        power = self.rng.uniform(0, self.orders, shape)
        return 10 ** (power.round() if self.has_ties else power)

    def _packing(self):
        rng, n, rows = self.rng, self.n, 2 + self.n // 6
        columns = n * int(rng.integers(1, 4))
        is_used = rng.random((rows, columns)) < 2 / rows
        is_used[rng.integers(rows, size=columns), np.arange(columns)] = True
        self.use, self.capacity = is_used * self._numbers(rows, columns), 10 * self._numbers(rows)
        self.owner = np.arange(columns) % n
        utility = (self.owner == np.arange(n)[:, None]) * 1.0

        def build(**terms):
            return ff.Packing(self.use, self.capacity, utility=utility, **terms)

        return build, self.use[:, :n], self.capacity

    def _flow(self, kind):
        """Among so few nodes, a free user's paths can all be listed."""
        rng, nodes = self.rng, 6 if self.n < 30 else 9
        graph = nx.connected_watts_strogatz_graph(nodes, 2, 0.2, seed=int(rng.integers(1000)))
        graph.add_edges_from(rng.choice(nodes, 2, replace=False).tolist() for _ in range(4))
        duplex, size = bool(rng.random() < 0.7), 10 * self._numbers(len(graph.edges))
        nx.set_edge_attributes(graph, dict(zip(graph.edges, size, strict=True)), "capacity")
        row = {}
        for k, (u, v) in enumerate(graph.edges):
            row[u, v], row[v, u] = k, k + duplex * len(size)
        pairs = [tuple(rng.choice(nodes, 2, replace=False).tolist()) for _ in range(self.n)]
        is_given = rng.random(self.n) < {"free": 0, "mixed": 0.5, "paths": 1}[kind]
        paths = [
            list(itertools.islice(nx.shortest_simple_paths(graph, *pair), 3 if given else None))
            for pair, given in zip(pairs, is_given, strict=True)
        ]
        self.capacity = np.tile(size, 1 + duplex)
        self.owner = np.repeat(np.arange(self.n), list(map(len, paths)))
        self.use = np.zeros((len(self.capacity), len(self.owner)))
        for column, path in enumerate(itertools.chain(*paths)):
            self.use[[row[hop] for hop in itertools.pairwise(path)], column] = 1
        given = [own if keep else None for own, keep in zip(paths, is_given, strict=True)]

        def build(**terms):
            return ff.Flow(graph, pairs, paths=given, duplex=duplex, **terms)

        return build, self.use[:, np.searchsorted(self.owner, np.arange(self.n))], self.capacity

    def maxmin_by_lps(self):
        """Without minimums: raise the highest class that can, until the duals stop somebody."""
        weight, demand, priority = (self.terms[key] for key in ("weight", "demand", "priority"))
        serves = sp.csr_array((self.owner == np.arange(self.n)[:, None]) * 1.0)
        x, rising, rows = np.zeros(self.n), np.ones(self.n, bool), len(self.capacity)
        while rising.any():
            speed = weight * (rising & (priority == priority[rising].max()))
            left = np.divide(demand - x, speed, out=np.full(self.n, np.inf), where=speed > 0)
            found = linprog(
                np.append(np.zeros(len(self.owner)), -1),
                sp.bmat([[self.use, None], [-serves, speed[:, None]]]),
                np.append(self.capacity * (1 + 1e-13), -x),
                bounds=[(0, None)] * len(self.owner) + [(0, left.min())],
            )
            assert found.success, found.message
            x, stopped = x + found.x[-1] * speed, left <= found.x[-1] * (1 + 1e-12)
            paid = -found.ineqlin.marginals[rows:] * speed
            rising &= ~(stopped if stopped.any() else paid > 1e-7)
        return x
