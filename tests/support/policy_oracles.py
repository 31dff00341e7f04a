"""Random problems with policies, and linear programs that solve them by the definitions."""

import itertools

import networkx as nx
import numpy as np
from scipy.optimize import linprog

import fastfair as ff

KINDS = ("free", "paths", "one path", "packing", "choices")


class Case:
    """``x = owner @ z`` with ``usage @ z <= capacity``. ``build(**policy)`` is the same problem."""

    def __init__(self, kind, seed):
        self.random = random = np.random.default_rng([seed, KINDS.index(kind)])
        self.n = n = int(random.integers(3, 8))
        self.weight = random.choice([1.0, 1.0, 2.0, 0.5], n) if seed % 2 else np.ones(n)
        self.demand = np.where(random.random(n) < 0.3, random.uniform(1, 6, n), np.inf)
        self.terms = {"weight": self.weight, "demand": self.demand}
        if kind in ("packing", "choices"):
            self._packing(kind)
        else:
            self._flow(kind, seed)

    def _packing(self, kind):
        random, n, rows = self.random, self.n, int(self.random.integers(2, 5))
        extra = random.integers(0, n, n if kind == "choices" else 0)
        owner = np.concatenate((np.arange(n), extra))
        self.usage = random.integers(1, 4, (rows, len(owner))) * 1.0
        self.usage *= random.random(self.usage.shape) < 0.4
        self.usage[random.integers(0, rows, len(owner)), np.arange(len(owner))] += 1
        self.capacity = random.integers(5, 20, rows) * 1.0
        self.owner = (owner == np.arange(n)[:, None]) * 1.0
        self.build = lambda **policy: ff.Packing(
            self.usage, self.capacity, utility=self.owner, **(self.terms | policy)
        )

    def _flow(self, kind, seed):
        random, graph = self.random, nx.connected_watts_strogatz_graph(6, 2, 0.3, seed=seed)
        graph.add_edges_from(random.choice(6, 2, replace=False).tolist() for _ in range(2))
        for edge in graph.edges:
            graph.edges[edge]["capacity"] = float(random.integers(2, 12))
        pairs = [tuple(random.choice(6, 2, replace=False).tolist()) for _ in range(self.n)]
        most = {"free": None, "paths": 2, "one path": 1}[kind]
        paths = [list(itertools.islice(nx.shortest_simple_paths(graph, *p), most)) for p in pairs]
        edges = [frozenset(edge) for edge in graph.edges]
        columns = [(user, path) for user, own in enumerate(paths) for path in own]
        self.usage = np.zeros((len(edges), len(columns)))
        self.owner = np.zeros((self.n, len(columns)))
        for column, (user, path) in enumerate(columns):
            self.owner[user, column] = 1
            for hop in itertools.pairwise(path):
                self.usage[edges.index(frozenset(hop)), column] = 1
        self.capacity = np.array([size for *_, size in graph.edges(data="capacity")])
        given = None if kind == "free" else paths
        self.build = lambda **policy: ff.Flow(
            graph, pairs, paths=given, duplex=False, **(self.terms | policy)
        )

    def best(self, gain, least, extra=(), rows=None, limits=None):
        """The most of ``gain @ v``, for v = (x, extra), x >= least and ``rows @ v <= limits``."""
        n, (m, k), more = self.n, self.usage.shape, len(extra)
        upper = np.hstack((np.zeros((m, n + more)), self.usage))
        bound = self.capacity
        if rows is not None:
            upper = np.vstack((upper, np.hstack((rows, np.zeros((len(rows), k))))))
            bound = np.append(bound, limits)
        found = linprog(
            -np.append(gain, np.zeros(k)),
            upper,
            bound,
            np.hstack((np.eye(n), np.zeros((n, more)), -self.owner)),
            np.zeros(n),
            [*zip(least * (1 - 1e-10), self.demand, strict=True), *extra, *[(0, None)] * k],
        )
        assert found.status == 0, found.message
        return -found.fun

    def largest_multiple(self, rates):
        """The largest multiple of these rates that fits, demands aside."""
        demand, self.demand = self.demand, np.full(self.n, np.inf)
        rows = np.hstack((-np.eye(self.n), rates[:, None]))
        found = self.best(np.eye(self.n + 1)[-1], 0 * rates, [(0, None)], rows, 0 * rates)
        self.demand = demand
        return found

    def minimums(self, share):
        """Random minimums that need about this share of their worst cut."""
        random = self.random
        minimum = random.uniform(0.2, 1, self.n) * (random.random(self.n) < 0.6)
        minimum[0] = 1
        minimum *= share * self.largest_multiple(minimum)
        self.demand[:] = np.maximum(self.demand, minimum)
        return minimum

    def best_prefix(self, users, least, t):
        """The most for the poorest ``t`` units of these users' weight."""
        count, weight = len(users), self.weight[users]
        rows = np.hstack((-np.eye(self.n)[users], weight[:, None], -np.eye(count)))
        gain = np.concatenate((np.zeros(self.n), [t], -np.ones(count)))
        return self.best(gain, least, [(0, None)] * (count + 1), rows, np.zeros(count))

    def alpha_of(self, x, users, least):
        order = users[np.argsort(x[users] / self.weight[users])]
        corners = zip(np.cumsum(self.weight[order]), np.cumsum(x[order]), strict=True)
        return max(self.best_prefix(users, least, t * (1 - 1e-12)) / total for t, total in corners)

    def most_for(self, user, least):
        return self.best(np.eye(self.n)[user], least)

    def fits(self, rates):
        return not rates.any() or self.largest_multiple(rates) >= 1 - 1e-10

    def water_filled(self, users, least, group=None, group_weight=None):
        """Max-min fairness: raise the root's level until somebody is blocked, and stop those."""
        least, most = least.copy(), least.copy()
        most[users] = np.minimum(self.demand[users], 1e4)
        paths = {user: (*(group[user] if group else ()), ("user", user)) for user in users}

        def rates_at(level, prefix=(), total=None):
            """Below a prefix: at this level, or at the one that gives them the total."""
            members = {}
            for user, path in paths.items():
                if path[: len(prefix)] == prefix:
                    members.setdefault(path[: len(prefix) + 1], []).append(user)
            weights = {path: self.weight[user] for user, path in paths.items()} | (
                group_weight or {}
            )
            weight = np.array([weights.get(child, 1.0) for child in members])
            low, high = (
                np.array([v[own].sum() for own in members.values()]) for v in (least, most)
            )
            if total is not None:
                corners = np.sort(np.append(low / weight, high / weight))
                sums = np.clip(np.outer(corners, weight), low, high).sum(axis=1)
                level = np.interp(total, sums, corners)
            rates = np.zeros(self.n)
            for (child, own), due in zip(
                members.items(), np.clip(level * weight, low, high), strict=True
            ):
                if child == paths[own[0]]:
                    rates[own] = due
                else:
                    rates += rates_at(None, child, due)
            return rates

        def reached(level):
            return np.maximum(rates_at(level), least)

        rising = set(users.tolist())
        while rising:
            rates = reached(_largest(lambda level: self.fits(reached(level)), 32))
            stuck = [u for u in rising if self.most_for(u, rates * (1 - 1e-9)) < rates[u] + 1e-4]
            assert stuck
            most[stuck] = np.maximum(rates[stuck] * (1 - 1e-8), least[stuck])
            rising -= set(stuck)
        return most


def _largest(holds, steps):
    low, high = 0.0, 256.0
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
