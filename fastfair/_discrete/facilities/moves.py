"""The neighbourhoods that the search for sites walks: without capacities and with them."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from fastfair._core.arrays import Bools, Floats, Longs
from fastfair._discrete.facilities import params
from fastfair._discrete.facilities.kernels.site_moves import (
    Seating,
    best_move,
    seat_clients,
    two_nearest,
)
from fastfair._discrete.facilities.sites import ClientSites, Sites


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
