"""Rechecks a sequence of full cuts, and finds whom each of them stops.

The rows of the first cut are full, and all flow is on columns that are cheapest at its prices. So
those who pay cannot gain unless one of them loses. While they keep their rates, the rows stay full
and the flow stays on those columns. The next cut needs to hold only for such allocations, so it may
give those rows negative prices. In all, the columns in use must be cheapest lexicographically.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from fastfair._core.arrays import Bools, Floats, Ints, Longs
from fastfair._results.witnesses import Certificate, Cuts, Routing
from fastfair._verify import basics
from fastfair._verify.basics import Checker, insist, insist_all
from fastfair._verify.flow import FlowChecker
from fastfair._verify.matrix import PackingChecker, variables

Sparse = sp.csr_array

# A column is dearer than another by the first share of their terms, and cheaper by the second.
_DEARER, _CHEAPER = 1e-10, 1e-8
# Two uses of a row that differ by less than this share are the same, but for rounding.
_SAME_USE = 1e-14
# An arc ties to this share of its cut's largest price, and no price may be near that.
_ARC_TIE, _LEAST_PRICE = 1e-9, 1e-8
# These bound the memory.
_COLUMNS_AT_ONCE, _ARCS_AT_ONCE = 200_000, 1_000_000


class FullCuts:
    """``x`` is what the proof's allocation gives, and ``stopped_by`` each user's first cut.

    That is ``count`` for a user that pays for none. ``slack`` is the largest share that any of the
    cuts' ``rows`` has left. They rule out a packing's variables that are ``dearer`` than others.
    """

    def __init__(self, checker: Checker, proof: Certificate) -> None:
        insist(proof.cuts is not None, "a proof has no cuts")
        assert isinstance(checker, FlowChecker | PackingChecker) and proof.cuts is not None
        self._problem, name = checker.problem, "the allocation of a proof"
        if isinstance(checker, FlowChecker):
            self.x, load, _ = checker.follow(proof.allocation, name)
            row_of, capacity = checker.bundle_of, np.asarray(checker.capacity, np.float64)
        else:
            z = variables(proof.allocation, checker.n_variables, name)
            self.x, load = checker.evaluate(z, name)
            row_of, capacity = np.arange(len(load)), checker.problem.b
        self._prices = _by_row(proof.cuts, row_of, capacity)
        self.count, self.rows = self._prices.shape[0], np.unique(self._prices.indices)
        self.slack = 1 - float((load[self.rows] / capacity[self.rows]).min(initial=1.0))
        self._first_cut, first_price = _first_entries(self._prices.tocsc(), self.count)
        insist(np.all(first_price >= 0), "a cut has a negative price on a row that may have room")

        self.stopped_by, self.dearer = np.full(len(self.x), -1), np.zeros(0, np.int64)
        if isinstance(checker, PackingChecker):
            serves = checker.problem.utility.tocoo()
            variable, owner, gain = (
                v[~checker.blocked[serves.col]] for v in (serves.col, serves.row, serves.data)
            )
            columns = sp.csc_array(checker.problem.A)[:, variable] @ sp.diags_array(1 / gain)
            is_dearer = self._check_columns(sp.csc_array(columns), owner, z[variable] > 0)
            self.dearer = variable[is_dearer]
        else:
            assert isinstance(proof.allocation, Routing)
            self._check_columns(*checker.given_paths(proof.allocation))
            self._check_free_routes(checker, proof.allocation)

    def highest(self, level: Floats) -> Floats:
        """For each user, the highest level among those who are stopped no later; or else inf."""
        tops = np.full(self.count + 1, -np.inf)
        np.maximum.at(tops, self.stopped_by[self.stopped_by >= 0], level[self.stopped_by >= 0])
        tops[-1] = np.inf
        return np.asarray(np.maximum.accumulate(tops)[self.stopped_by])

    def stopped_by_promises(self, held: Floats) -> Bools:
        """Who is stopped where nobody has more than is ``held``, so that nobody could yield."""
        could_yield = self.x > held * (1 + 2 * basics.FEASIBILITY)
        return self.highest(np.where(could_yield, np.inf, 0.0)) <= 0

    def prices_that_stop(self, users: Longs) -> Floats:
        """By row, its part in the cuts that stop these users, where it has its first price."""
        entries, part = self._prices.tocoo(), np.zeros(self._prices.shape[1])
        is_own = (self._first_cut[entries.col] == entries.row) & np.isin(
            entries.row, self.stopped_by[users]
        )
        part[entries.col[is_own]] = entries.data[is_own]
        return part

    def _check_columns(
        self, columns: sp.csc_array[np.float64], owner: Longs, is_used: Bools
    ) -> Bools:
        """Return the columns that cost more than their user's cheapest."""
        first = np.full(len(owner), self.count)
        has_rows = np.diff(columns.indptr) > 0
        first[has_rows] = np.minimum.reduceat(
            self._first_cut[columns.indices], columns.indptr[:-1][has_rows]
        )
        np.maximum.at(self.stopped_by, owner, first)

        model, is_dearer = np.full(len(self.x), -1), first < self.stopped_by[owner]
        model[owner[is_used]] = np.flatnonzero(is_used)
        others = np.flatnonzero((model[owner] >= 0) & (model[owner] != np.arange(len(owner))))
        by_row = self._prices.T.tocsr()
        size = abs(by_row)
        for begin in range(0, len(others), _COLUMNS_AT_ONCE):
            some = others[begin : begin + _COLUMNS_AT_ONCE]
            own, usual = columns[:, some], columns[:, model[owner[some]]]
            more = (own - usual).multiply(abs(own - usual) > _SAME_USE * own).T
            # The imaginary part is the size of the terms, and keeps both in one pattern.
            dearer = (more @ by_row + (abs(more) @ size).astype(complex) * 1j).tocsr()
            dearer.sort_indices()
            column = np.repeat(some, np.diff(dearer.indptr))
            ratio = np.divide(dearer.data.real, dearer.data.imag)
            # A price can be rounding as a whole, beside the cut's largest.
            noise = _SAME_USE * np.repeat(abs(more).sum(axis=1), np.diff(dearer.indptr))
            is_clear = (np.abs(ratio) > _CHEAPER) & (np.abs(dearer.data.real) > noise)
            counts = is_clear | ((ratio > _DEARER) & ~is_used[column])
            column, at = np.unique(column[counts], return_index=True)
            self._insist_cheapest((ratio[counts][at] > 0) & ~is_used[column], owner[column])
            is_dearer[column] = True
        return is_dearer

    def _check_free_routes(self, checker: FlowChecker, routing: Routing) -> None:
        """Each source keeps the arcs that are on its shortest paths, cut after cut."""
        users, sources, rank = checker.free_users
        tail, head, bundle, entrance = checker.arcs
        if not (len(users) and len(tail)):
            return
        size, target = int(entrance.max()) + 1, entrance[checker.problem.target]
        hop_user, hop_arc = checker.free_hops(routing)
        hop_source = np.searchsorted(sources, checker.problem.source[hop_user])
        # Nobody can avoid the only link of a node, so a cut of such links rules nothing out.
        ends = np.divmod(checker.bundles, checker.problem.n_nodes)
        neighbours = np.unique(np.minimum(*ends) * size + np.maximum(*ends))
        degree = np.bincount(np.concatenate(np.divmod(neighbours, size)), minlength=size)
        is_choice = (np.minimum(degree[ends[0]], degree[ends[1]]) > 1).astype(np.float64)
        telling = np.flatnonzero(abs(self._prices) @ is_choice)
        insist(np.all(np.abs(self._prices.data) >= _LEAST_PRICE), "a cut has a price of next to 0")
        search, step = _Search(tail, head, size), max(1, _ARCS_AT_ONCE // len(tail))
        for begin in range(0, len(sources), step):
            origin = sources[begin : begin + step]
            own = (rank >= begin) & (rank < begin + step)
            widest = search.best(
                origin, -self._first_cut[bundle, None].astype(float), np.maximum, -self.count
            )
            stop = -widest[target[users[own]], rank[own] - begin]
            self.stopped_by[users[own]] = np.where(np.isfinite(stop), stop, -1)
            closed = np.zeros((len(tail), len(origin)))
            for cut in telling.tolist():
                price = self._prices[[cut]].toarray()[0][bundle, None]
                distance = search.best(origin, price + closed, np.add, 0.0)
                closed[distance[tail] + price > distance[head] + _ARC_TIE] = np.inf
            own = (hop_source >= begin) & (hop_source < begin + step)
            self._insist_cheapest(closed[hop_arc[own], hop_source[own] - begin] == 0, hop_user[own])

    def _insist_cheapest(self, holds: Bools, user: Ints | Longs) -> None:
        describe = self._problem._describe
        insist_all(
            holds, lambda k: f"{describe(user[k])} could take less of a full cut than it does"
        )


class _Search:
    """Bellman and Ford's method, for many sources at once."""

    def __init__(self, tail: Longs, head: Longs, size: int) -> None:
        order = np.argsort(head, kind="stable")
        place = np.arange(len(order)) - np.searchsorted(head[order], head[order])
        # The arcs of one layer have different heads.
        layers = np.split(
            order[np.argsort(place, kind="stable")], np.cumsum(np.bincount(place))[:-1]
        )
        self._layers, self._size = [(arc, tail[arc], head[arc]) for arc in layers], size

    def best(
        self, origin: Longs, length: Floats, join: Callable[[Floats, Floats], Floats], start: float
    ) -> Floats:
        """Vertices × sources: the least that ``join`` makes of a path's lengths."""
        label = np.full((self._size, len(origin)), np.inf)
        label[origin, np.arange(len(origin))] = start
        is_new = np.isfinite(label).any(axis=1)
        for _ in range(self._size + 1):
            was_new, is_new = is_new, np.zeros(self._size, np.bool_)
            for arc, tail, head in self._layers:
                some = was_new[tail] | is_new[tail]
                head, found = head[some], join(label[tail[some]], length[arc[some]])
                known = label[head]
                is_new[head] |= (found < known).any(axis=1)
                label[head] = np.minimum(known, found)
            if not is_new.any():
                break
        insist(not is_new.any(), "a cut's prices are negative around a cycle")
        return label


def _by_row(cuts: Cuts, row_of: Longs, capacity: Floats) -> Sparse:
    """Cuts × rows, each scaled to a largest price of 1. Parallel links have their mean price."""
    start, link, price = cuts
    start = basics.positions(start, len(start), 0, len(link) + 1, "the cuts' starts")
    insist(len(start) and start[0] == 0 and start[-1] == len(link), "the cuts are malformed")
    insist(np.all(np.diff(start) > 0), "a cut is empty")
    row = row_of[basics.positions(link, len(link), 0, len(row_of), "the cuts' links")]
    price = basics.vector(price, len(link), "the cuts' prices", signed=True)
    insist(
        np.all((capacity[row] > 0) & (capacity[row] < np.inf)), "a cut has a row without a limit"
    )
    cut, shape = (
        np.repeat(np.arange(len(start) - 1), np.diff(start)),
        (len(start) - 1, len(capacity)),
    )
    summed = sp.coo_array((price + 1j, (cut, row)), shape).tocsr()
    price, row = summed.data.real / summed.data.imag, summed.indices.astype(np.int64)
    start = summed.indptr.astype(np.int64)
    insist(np.all(price != 0), "a cut has a price of 0")
    largest = np.maximum.reduceat(np.abs(price), start[:-1]) if shape[0] else np.zeros(0)
    return sp.csr_array((price / np.repeat(largest, np.diff(start)), row, start), shape)


def _first_entries(matrix: sp.csc_array[np.float64], beyond: int) -> tuple[Longs, Floats]:
    """Each column's first row and its value, or else ``beyond`` and 0."""
    matrix.sort_indices()
    at = np.where(np.diff(matrix.indptr) > 0, matrix.indptr[:-1], matrix.nnz)
    return np.append(matrix.indices, beyond)[at].astype(np.int64), np.append(matrix.data, 0.0)[at]
