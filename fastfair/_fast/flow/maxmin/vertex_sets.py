"""Cuts around sets of vertices. Most bottlenecks of a network are such, and need no routing."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Bools, Floats, Ints, Longs
from fastfair._fast.flow.columns import starts
from fastfair._fast.flow.kernels.data import budget_of
from fastfair._fast.flow.maxmin import params
from fastfair._fast.flow.maxmin.cuts import Cut, stopping_shares
from fastfair._fast.flow.maxmin.set_kernels import Crossing, Passes, fullest_sets
from fastfair._fast.flow.presolve import Presolve
from fastfair._problems.flow import Flow


class _Arcs(NamedTuple):
    tail: Ints
    head: Ints
    row: Ints


class SetSearch:
    """A heuristic: what it misses, routing finds. If some users route freely, it sees only them."""

    def __init__(self, presolve: Presolve, seed: int) -> None:
        data, problem, graph = presolve.data, presolve.problem, presolve.data.graph
        self.data, self.random = data, np.random.default_rng(seed)
        if len(graph.source) or not isinstance(problem, Flow):
            self.arcs = _Arcs(graph.tail, graph.head, graph.row)
            self.size, self.first_user = len(graph.start) - 1, int(graph.user_start[0])
            self.source = np.repeat(graph.source, np.diff(graph.user_start))
            self.target = graph.target[self.first_user :]
        else:
            network = problem._network
            self.arcs = _Arcs(network.node_of[network.tail], network.head, network.row)
            self.size, self.first_user = network.n_nodes, 0
            users = presolve.members[np.argsort(presolve.merged[presolve.members])]
            self.source, self.target = problem.source[users], problem.target[users]
        # Where a link's two directions share a row, traffic in either direction fills it.
        self.is_undirected = 2 * len(np.unique(self.arcs.row)) <= len(self.arcs.row)
        work = params.USER_WORK * len(self.source)
        work += params.ARC_WORK * len(graph.source) * len(graph.row)
        self.passes = int(params.SEARCH_ROUNDS * work / max(self.size, 1) ** 2)
        self.found: list[tuple[Bools, Cut]] = []

    def cuts(self, share: Floats, least_excess: float) -> list[Cut]:
        """Cuts that these shares overfill, without those that the others make needless."""
        if self.passes < params.LEAST_PASSES or self.size > params.MOST_VERTICES:
            return []
        data, rate = self.data, share * self.data.weight
        sets = self._overfull(rate, least_excess)
        rough = [self._rough_cut(inside) for inside in sets]
        new = []
        for k in np.flatnonzero(stopping_shares(data, rough, share.copy())):
            cut = Cut.at(data, rough[k].price)
            if cut.excess(rate) > least_excess:
                self.found.append((sets[k], cut))
                new.append(cut)
        return new

    def _overfull(self, rate: Floats, least_excess: float) -> list[Bools]:
        data, graph, size = self.data, self.arcs, self.size
        # A row that could carry everybody twice is as good as one without limit.
        room = np.minimum(np.where(data.inverse > 0, data.capacity, np.inf), 2 * rate.sum())
        capacity = self._matrix(graph.tail, graph.head, room[graph.row])
        traffic = self._matrix(self.source, self.target, rate[self.first_user :])
        excess = (traffic + traffic.T if self.is_undirected else traffic) - capacity
        crossings = _crossing(excess), _crossing(capacity)
        ends = [np.zeros(size, np.bool_), np.ones(size, np.bool_)][: 2 - self.is_undirected]
        tight = [each for each, cut in self.found if cut.excess(rate) > params.TIGHT_SET - 1]
        if len(tight) > self.passes:
            tight = [tight[k] for k in self.random.permutation(len(tight))[: self.passes]]
        # First a set grows from one vertex, or a tight one changes. Then the best of those change.
        sets = np.array(ends + tight)
        seen = {each.tobytes() for each in sets}
        overfull: list[tuple[float, Bools]] = []
        for _ in range(params.GENERATIONS):
            found, fullest = fullest_sets(*crossings, self._neighbours, sets, self._passes(sets))
            if self.is_undirected:
                found ^= found[:, :1]
            order = np.argsort(-fullest, kind="stable")
            best: list[int] = []
            for k in order:
                if fullest[k] <= least_excess and len(best) >= params.KEPT_SETS:
                    break
                if (key := found[k].tobytes()) not in seen:
                    seen.add(key)
                    best.append(k)
                    if fullest[k] > least_excess:
                        overfull.append((fullest[k], found[k].copy()))
            if not best:
                break
            sets = found[best[: params.KEPT_SETS]]
        overfull.sort(key=lambda each: -each[0])
        return [each for _, each in overfull[: params.MOST_SETS]]

    def _passes(self, sets: Bools) -> Passes:
        """From vertices on the border of each set, as many as the work allows."""
        graph, size = self.arcs, self.size
        start, arc = np.nonzero(sets[:, graph.tail] != sets[:, graph.head])
        border = np.zeros(sets.shape, np.bool_)
        border[start, graph.tail[arc]] = border[start, graph.head[arc]] = True
        whole: Bools = np.count_nonzero(border, axis=1) == 0
        chosen = []
        for movable, depth in ((whole[:, None] & ~border, size), (border, params.DEPTH)):
            places = self.random.permutation(np.flatnonzero(movable))
            chosen.append(places[: self.passes * size // depth])
        start, first = np.divmod(np.sort(np.concatenate(chosen)), size)
        return Passes(start, first, np.where(whole[start], size, params.DEPTH))

    @cached_property
    def _neighbours(self) -> tuple[Longs, Longs]:
        """Where each vertex's list starts, and the lists, whatever the arcs' directions."""
        graph = self.arcs
        linked = self._matrix(graph.tail, graph.head, np.ones(len(graph.row)))
        vertex, neighbour = np.nonzero(linked + linked.T)
        return starts(vertex, self.size), np.ascontiguousarray(neighbour)

    def _matrix(self, tail: Ints, head: Ints, amount: Floats) -> Floats:
        size = self.size
        matrix = np.bincount(tail.astype(np.int64) * size + head, amount, size * size).reshape(
            size, size
        )
        np.fill_diagonal(matrix, 0.0)
        return matrix.astype(np.float64, copy=False)

    def _rough_cut(self, inside: Bools) -> Cut:
        """It charges each user for one crossing, which takes no search for paths."""
        graph, crosses = self.arcs, np.not_equal if self.is_undirected else np.greater
        price = np.zeros(len(self.data.capacity))
        price[graph.row[crosses(inside[graph.tail], inside[graph.head])]] = 1.0
        price[self.data.inverse == 0] = 0.0
        budget = budget_of(self.data, price) or 1.0
        user = np.flatnonzero(crosses(inside.take(self.source), inside.take(self.target)))
        return Cut(price, (user + self.first_user).astype(np.int32), np.full(len(user), 1 / budget))


def _crossing(matrix: Floats) -> Crossing:
    return Crossing(matrix.sum(axis=1), np.ascontiguousarray(matrix + matrix.T))
