"""Tabu search for the sites whose suffix sums come closest to their lower bounds.

The worst ratio is flat for most swaps, so the search descends a convex penalty of the distances
instead: a sum of hinges, one for each of a few suffixes, weighted towards those that lag.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from fastfair._control.control import Control
from fastfair._core.arrays import Bools, Floats, Longs
from fastfair._core.checks import SMALLEST
from fastfair._discrete.facilities import params
from fastfair._discrete.facilities.bound import ThresholdBound
from fastfair._discrete.facilities.move_kernels import (
    Seating,
    best_move,
    seat_clients,
    two_nearest,
)
from fastfair._discrete.facilities.sites import ClientSites, Sites
from fastfair._discrete.suffixes import proven_alpha, suffix_sums

_TOTAL_DISTANCE = np.array([[0.0], [0.0], [1.0]])


class Moves(Protocol):
    """A ``penalty`` is convex in the distance: rows of starts, intercepts and slopes of pieces."""

    work: int

    def serve(self, copies: Longs, penalty: Floats) -> ClientSites:
        """Send the clients to these copies."""

    def choose(self, copies: Longs, frozen: Bools, penalty: Floats) -> tuple[int, int]:
        """After ``serve``: the site that loses a copy and the one that gains one, or -1."""


class NearestMoves:
    """Every client goes to its nearest open site, and every swap is priced exactly."""

    def __init__(self, sites: Sites) -> None:
        self.work = 0
        self._sites = sites
        self._clients = np.arange(sites.n_clients)
        self._first, self._second = np.empty((2, sites.n_clients), np.int64)

    def serve(self, copies: Longs, penalty: Floats) -> ClientSites:
        sites = self._sites
        self.work += two_nearest(sites.order, copies, self._first, self._second)
        nearest = self._clients, self._first
        return ClientSites(sites.order[nearest].astype(np.int64), sites.ranked[nearest])

    def choose(self, copies: Longs, frozen: Bools, penalty: Floats) -> tuple[int, int]:
        sites = self._sites
        slack = sites.budget - float(sites.cost @ copies)
        return best_move(sites.data, slack, copies, frozen, self._first, self._second, penalty)


class SeatedMoves:
    """Clients share limited seats. Seat prices shortlist the moves, and reseating decides."""

    def __init__(self, sites: Sites) -> None:
        self.work = 0
        self._sites = sites
        self._clients = np.arange(sites.n_clients)

    def serve(self, copies: Longs, penalty: Floats) -> ClientSites:
        distances = self._sites.distances
        knots = np.append(penalty[0], 2 * max(penalty[0, -1], self._sites.ranked[:, -1].max()))
        pieces = np.append(penalty, penalty[:, -1:], axis=1)
        self._penalties = np.interp(distances, knots, pieces[1] + pieces[2] * knots)
        self.work += params.PENALTY_WORK * distances.size
        self._site, self._price = self._seat(copies)
        return self._sites.assignment(self._site)

    def choose(self, copies: Longs, frozen: Bools, penalty: Floats) -> tuple[int, int]:
        sites = self._sites
        homes = np.flatnonzero(copies)
        change = self._estimate_changes(copies, homes)
        # The last row closes nothing.
        closing = np.append(homes, -1)
        refund = np.append(sites.cost[homes], 0.0)[:, None]
        lost = np.append(sites.capacity[homes], 0)[:, None]
        allowed = sites.cost - refund <= sites.budget - sites.cost @ copies
        allowed &= copies @ sites.capacity + sites.capacity - lost >= sites.n_clients
        allowed &= ~frozen & (closing[:, None] != np.arange(sites.n_sites))
        allowed[:-1] &= (~frozen & (sites.cost > 0))[homes, None]
        allowed[-1] &= change[-1] < 0
        if allowed[-1].any():
            rate = change[-1, allowed[-1]] / np.maximum(sites.cost[allowed[-1]], 1e-100)
            return -1, int(np.flatnonzero(allowed[-1])[np.argmin(rate)])

        rows, openings = np.nonzero(allowed)
        best, least = (-1, -1), np.inf
        for move in np.argsort(change[allowed], kind="stable")[: params.MOVES_TRIED]:
            trial = copies.copy()
            trial[closing[rows[move]]] -= 1
            trial[openings[move]] += 1
            total = self._penalties[self._clients, self._seat(trial)[0]].sum()
            if total < least:
                best, least = (int(closing[rows[move]]), int(openings[move])), total
        return best

    def _estimate_changes(self, copies: Longs, homes: Longs) -> Floats:
        """Each swap's change of penalty if seat prices stayed put and the new copy never filled."""
        sites, penalties = self._sites, self._penalties
        paid = penalties[self._clients, self._site] + self._price[self._site]
        gain = np.maximum(paid[:, None] - penalties, 0).sum(axis=0)
        gain[homes] = np.minimum(gain, self._price * sites.capacity)[homes]
        change = np.tile(-gain, (len(homes) + 1, 1))
        for row, home in enumerate(homes):
            if copies[home] > 1:
                change[row] += self._price[home] * sites.capacity[home]
                continue
            members = np.flatnonzero(self._site == home)
            others, rows, now = homes[homes != home], penalties[members], paid[members, None]
            fallback = (rows[:, others] + self._price[others]).min(axis=1, initial=np.inf)
            change[row] += (np.clip(rows, now, fallback[:, None]) - now).sum(axis=0)
            change[row] += self._price[home] * len(members)
        return change

    def _seat(self, copies: Longs) -> tuple[Longs, Floats]:
        """Each client's site in the assignment of least penalty, and each site's seat price."""
        clients = self._sites.n_clients
        homes = np.flatnonzero(copies)
        penalties = self._penalties.take(homes, axis=1)
        first_seat = np.append(
            0, np.minimum(copies * self._sites.capacity, clients)[homes].cumsum()
        )
        seated, home = np.empty(first_seat[-1], np.int64), np.empty(clients, np.int64)
        filled, price = np.zeros(len(homes), np.int64), np.zeros(len(homes))
        seating = Seating(first_seat, filled, seated, home, price)
        for begin in range(0, clients, params.CLIENTS_PER_CALL):
            end = min(begin + params.CLIENTS_PER_CALL, clients)
            self.work += seat_clients(penalties, begin, end, seating)
        return homes[home], np.bincount(homes, price, self._sites.n_sites).astype(np.float64)


def search_sites(sites: Sites, seed: int, control: Control) -> tuple[ClientSites, ThresholdBound]:
    """An assignment within the budget, and lower bounds on the suffix sums of all such."""
    search, bound = _TabuSearch(sites, seed, control), ThresholdBound(sites, control)
    search.warm_up()
    bound.start(search.best.distance)
    for new_thresholds in params.THRESHOLDS_PER_PHASE:
        if proven_alpha(search.best.distance, bound.proven()) <= 1:
            break
        search.improve(bound.estimate(), bound.shares)
        bound.refine(search.best.distance, new_thresholds)
    return search.best, bound


class _TabuSearch:
    def __init__(self, sites: Sites, seed: int, control: Control) -> None:
        self._sites, self._control = sites, control
        self._random = np.random.default_rng(seed)
        self._moves: Moves = SeatedMoves(sites) if sites.capacitated else NearestMoves(sites)
        counts = np.geomspace(1, sites.n_clients, params.HINGES).round().astype(np.int64)
        self._counts = np.unique(counts)[::-1]
        self._weight = np.ones(len(self._counts))
        popularity = np.bincount(sites.order[:, 0], minlength=sites.n_sites) / sites.capacity
        if not sites.capacitated:
            popularity = np.zeros(sites.n_sites)
        self.best = self._fill(sites.round_shares(popularity))

    def warm_up(self) -> None:
        """One walk before any bound is known, since the bound's steps aim at a good assignment."""
        self._aim_at(suffix_sums(self.best.distance))
        self._walk(self._sites.copies_for(self.best.site))

    def improve(self, target: Floats, shares: list[Floats]) -> None:
        """Walk from rounded relaxations, and from the best assignment with one site forced in."""
        self._aim_at(target)
        picks = np.resize(self._random.permutation(len(shares)), params.WALKS)
        for walk, pick in enumerate(picks):
            if self._score[0] <= 1 or self._control.reason_to_stop():
                break
            self._walk(self._sites.round_shares(self._shaken() if walk % 2 else shares[pick]))
        self._record(self._fill(self._sites.copies_for(self.best.site)))

    def _aim_at(self, target: Floats) -> None:
        least = max(params.NEGLIGIBLE * self.best.distance.max(), SMALLEST)
        self._target = np.maximum(target, least)
        self._score = (np.inf, np.inf)
        self._record(self.best)

    def _fill(self, copies: Longs) -> ClientSites:
        """Spend what is left of the budget on the sites that cut the total distance most."""
        copies = np.maximum(copies, self._sites.free_copies)
        nothing = np.zeros(len(copies), np.bool_)
        while True:
            assignment = self._moves.serve(copies, _TOTAL_DISTANCE)
            closing, opening = self._moves.choose(copies, nothing, _TOTAL_DISTANCE)
            if closing >= 0 or opening < 0:
                return assignment
            copies[opening] += 1

    def _shaken(self) -> Floats:
        sites, random = self._sites, self._random
        copies = sites.copies_for(self.best.site)
        share = np.where(copies > 0, copies - params.SHAKE * random.random(sites.n_sites), 0.0)
        distance = self.best.distance * random.random(sites.n_clients) ** params.SHAKE_BLUR
        client = int(np.argmax(distance))
        nearer = np.searchsorted(sites.ranked[client], self.best.distance[client])
        forced = sites.order[client, random.integers(max(nearer, 1))]
        share[forced] = max(share.max(), 1.0) if sites.capacitated else 2.0
        return share

    def _walk(self, copies: Longs) -> None:
        moves = self._moves
        free_at = np.zeros(len(copies), np.int64)
        enough = moves.work + params.WORK_PER_WALK * (
            params.CAPACITY_WORK if self._sites.capacitated else 1
        )
        step = last_gain = 0
        lowest = (np.inf, np.inf)
        while step - last_gain < params.PATIENCE and not self._control.reason_to_stop():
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
                free_at[opening] = step + self._random.integers(params.OPEN_TENURE)
            if closing >= 0:
                copies[closing] -= 1
                tenure = params.LEAST_CLOSED_TENURE + self._random.integers(params.CLOSED_TENURE)
                free_at[closing] = step + tenure

    def _record(self, assignment: ClientSites) -> tuple[float, float]:
        """Keep the assignment if it is the best so far, and shift weight to its worst suffixes."""
        falling = np.sort(assignment.distance)[::-1]
        ratios = falling.cumsum() / self._target
        score = float(ratios.max()), float(ratios.sum())
        if score < self._score:
            self.best, self._score = assignment, score
            self._knots = np.append(falling, 0.0)[self._counts]
        if score[0] > 0:
            self._weight *= np.exp(params.LEARNING_RATE * (ratios[self._counts - 1] / score[0] - 1))
            self._weight = np.maximum(self._weight / self._weight.max(), params.LEAST_WEIGHT)
        return score

    def _penalty(self) -> Floats:
        # The sum of the j largest is at most j·t plus the excess over t, with equality at the
        # j-th largest. Knots a little below the best assignment's reward getting under it.
        knots = self._knots * (1 - params.KNOT_JITTER * self._random.random())
        slopes = self._weight / self._target[self._counts - 1]
        return np.array([knots, -(slopes * knots).cumsum(), slopes.cumsum()])
