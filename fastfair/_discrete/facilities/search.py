"""Tabu search for the sites whose suffix sums come closest to their lower bounds.

The worst ratio is flat for most swaps, so the search descends a convex penalty of the distances
instead: a sum of hinges, one for each of a few suffixes, weighted towards those that lag.
"""

from __future__ import annotations

import time

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._core.checks import SMALLEST
from fastfair._discrete.facilities.bound import Bound
from fastfair._discrete.facilities.moves import Moves, NearestMoves, SeatedMoves
from fastfair._discrete.facilities.sites import Layout, Sites
from fastfair._discrete.suffix_bounds import proven_alpha, worst_totals

_HINGES = 12
_LEVELS_PER_PHASE = (12, 40)
_WALKS = 8
_PATIENCE = 25
_WORK_PER_WALK = 3e7
_LEARNING_RATE = 4.0
_TOTAL_DISTANCE = np.array([[0.0], [0.0], [1.0]])


def search_sites(sites: Sites, seed: int, deadline: float) -> tuple[Layout, Floats]:
    """A layout within the budget, and lower bounds on the suffix sums of all such layouts."""
    search, bound = _Search(sites, seed, deadline), Bound(sites, deadline)
    search.warm_up()
    bound.survey(search.best.distance)
    for new_levels in _LEVELS_PER_PHASE:
        if proven_alpha(search.best.distance, bound.proven()) <= 1:
            break
        search.improve(bound.estimate(), bound.shares)
        bound.refine(search.best.distance, new_levels)
    return search.best, bound.proven()


class _Search:
    def __init__(self, sites: Sites, seed: int, deadline: float) -> None:
        self._sites, self._deadline = sites, deadline
        self._random = np.random.default_rng(seed)
        self._moves: Moves = SeatedMoves(sites) if sites.capacitated else NearestMoves(sites)
        counts = np.geomspace(1, sites.n_clients, _HINGES).round().astype(np.int64)
        self._counts = np.unique(counts)[::-1]
        self._weight = np.ones(len(self._counts))
        popularity = np.bincount(sites.order[:, 0], minlength=sites.n_sites) / sites.capacity
        if not sites.capacitated:
            popularity = np.zeros(sites.n_sites)
        self.best = self._fill(sites.round_shares(popularity))

    def warm_up(self) -> None:
        """One walk before any bound is known, since the bound's steps aim at a good layout."""
        self._aim_at(worst_totals(self.best.distance))
        self._walk(self._sites.copies_for(self.best.site))

    def improve(self, target: Floats, shares: list[Floats]) -> None:
        """Walk from rounded relaxations, and from the best layout with one site forced in."""
        self._aim_at(target)
        for walk, pick in enumerate(np.resize(self._random.permutation(len(shares)), _WALKS)):
            if self._score[0] <= 1 or time.monotonic() >= self._deadline:
                break
            self._walk(self._sites.round_shares(self._shaken() if walk % 2 else shares[pick]))
        self._record(self._fill(self._sites.copies_for(self.best.site)))

    def _aim_at(self, target: Floats) -> None:
        # The floor keeps ratios finite where the bound is 0.
        floor = max(1e-9 * self.best.distance.max(), SMALLEST)
        self._target = np.maximum(target, floor)
        self._score = (np.inf, np.inf)
        self._record(self.best)

    def _fill(self, copies: Longs) -> Layout:
        """Spend what is left of the budget on the sites that cut the total distance most."""
        copies = np.maximum(copies, self._sites.free_copies)
        nothing = np.zeros(len(copies), np.bool_)
        while True:
            layout = self._moves.serve(copies, _TOTAL_DISTANCE)
            closing, opening = self._moves.choose(copies, nothing, _TOTAL_DISTANCE)
            if closing >= 0 or opening < 0:
                return layout
            copies[opening] += 1

    def _shaken(self) -> Floats:
        sites, random = self._sites, self._random
        copies = sites.copies_for(self.best.site)
        share = np.where(copies > 0, copies - 0.9 * random.random(sites.n_sites), 0.0)
        distance = self.best.distance * random.random(sites.n_clients) ** 0.25
        client = int(np.argmax(distance))
        nearer = np.searchsorted(sites.ranked[client], self.best.distance[client])
        forced = sites.order[client, random.integers(max(nearer, 1))]
        share[forced] = max(share.max(), 1.0) if sites.capacitated else 2.0
        return share

    def _walk(self, copies: Longs) -> None:
        moves = self._moves
        free_at = np.zeros(len(copies), np.int64)
        enough = moves.work + _WORK_PER_WALK * (5 if self._sites.capacitated else 1)
        step = last_gain = 0
        lowest = (np.inf, np.inf)
        while step - last_gain < _PATIENCE and time.monotonic() < self._deadline:
            penalty = self._penalty()
            score = self._record(moves.serve(copies, penalty))
            if score < lowest:
                lowest, last_gain = score, step
            if moves.work > enough:
                return
            closing, opening = moves.choose(copies, free_at > step, penalty)
            step += 1
            if opening >= 0:
                copies[opening] += 1
                free_at[opening] = step + self._random.integers(2)
            if closing >= 0:
                copies[closing] -= 1
                free_at[closing] = step + 2 + self._random.integers(6)

    def _record(self, layout: Layout) -> tuple[float, float]:
        """Keep the layout if it is the best so far, and shift weight to its worst suffixes."""
        falling = np.sort(layout.distance)[::-1]
        ratios = falling.cumsum() / self._target
        score = float(ratios.max()), float(ratios.sum())
        if score < self._score:
            self.best, self._score = layout, score
            self._knots = np.append(falling, 0.0)[self._counts]
        if score[0] > 0:
            self._weight *= np.exp(_LEARNING_RATE * (ratios[self._counts - 1] / score[0] - 1))
            self._weight = np.maximum(self._weight / self._weight.max(), 0.01)
        return score

    def _penalty(self) -> Floats:
        # The sum of the j largest is at most j·t plus the excess over t, with equality at the
        # j-th largest. Knots a little below the best layout's reward getting under it.
        knots = self._knots * (1 - 0.2 * self._random.random())
        slopes = self._weight / self._target[self._counts - 1]
        return np.array([knots, -(slopes * knots).cumsum(), slopes.cumsum()])
