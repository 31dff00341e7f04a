"""A facility problem in the form that its bound, search and rounding share."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._discrete.facilities.dual_kernels import RankedSites
from fastfair._discrete.params import BUDGET_SLACK
from fastfair.errors import InputError


class ClientSites(NamedTuple):
    """Each client's site and its distance from it."""

    site: Longs
    distance: Floats


class Sites:
    """The affordable sites, cheapest first. ``column`` gives their places in the caller's order."""

    def __init__(self, distances: Floats, cost: Floats, budget: float, capacity: Longs) -> None:
        self.n_clients = len(distances)
        self.budget = budget * BUDGET_SLACK
        by_cost = np.argsort(cost, kind="stable")
        self.column = by_cost[cost[by_cost] <= self.budget]
        if not len(self.column):
            raise InputError(f"budget is {budget:g}, but the cheapest site costs {cost.min():g}")
        self.n_sites = len(self.column)
        self.cost, self.capacity = cost[self.column], capacity[self.column]
        self.most_copies = -(-self.n_clients // self.capacity)
        self.free_copies = np.where(self.cost == 0, self.most_copies, 0)
        self.capacitated = bool((self.capacity < self.n_clients).any())
        if self.cost_to_seat[-1] > self.budget:
            raise InputError(
                f"k or the budget is {budget:g}, but enough capacity for all "
                f"{self.n_clients} clients takes {self.cost_to_seat[-1]:g}"
            )
        as_given = np.array_equal(self.column, np.arange(len(cost)))
        self.distances = distances if as_given else distances.take(self.column, axis=1)
        self.order = np.argsort(self.distances, axis=1, kind="stable").astype(np.int32)
        self.ranked = np.sort(self.distances, axis=1)
        self.data = RankedSites(self.order, self.ranked, self.cost, self.capacity)

    @functools.cached_property
    def cost_to_seat(self) -> Floats:
        """Entry c is the least cost of copies that hold c clients."""
        least = np.zeros(self.n_clients + 1)
        if not self.capacitated:
            least[1:] = self.cost[0]
            return least
        sizes, cheapest = np.unique(self.capacity, return_index=True)
        for clients in range(1, len(least)):
            least[clients] = (self.cost[cheapest] + least[np.maximum(clients - sizes, 0)]).min()
        return least

    @functools.cached_property
    def spendable(self) -> float:
        """The budget, less any remainder that no set of sites can use."""
        prices = np.unique(self.cost[self.cost > 0])
        if len(prices) == 1:
            unit = float(prices[0])
        elif len(prices) and prices[-1] < 2**53 and (prices == np.floor(prices)).all():
            unit = float(np.gcd.reduce(prices.astype(np.int64)))
        else:
            return self.budget
        return self.budget // unit * unit * BUDGET_SLACK

    def assignment(self, site: Longs) -> ClientSites:
        return ClientSites(site, self.distances[np.arange(self.n_clients), site])

    def copies_for(self, site: Longs) -> Longs:
        """The copies of each site that an assignment needs."""
        return -(-np.bincount(site, minlength=self.n_sites) // self.capacity)

    def round_shares(self, share: Floats) -> Longs:
        """Whole copies within the budget that hold every client, greatest share first."""
        copies, wanted, most = self.free_copies.copy(), share.copy(), self.most_copies
        left, unseated = self.budget, max(0, self.n_clients - int(copies @ self.capacity))
        while True:
            need = self.cost + self.cost_to_seat[np.maximum(unseated - self.capacity, 0)]
            # The least need always fits while clients wait, whatever rounding says.
            fits = (need <= (max(left, need.min()) if unseated else left)) & (copies < most)
            site = int(np.argmax(np.where(fits, wanted, -np.inf)))
            if not unseated and (not fits[site] or wanted[site] <= 0):
                return copies
            copies[site] += 1
            wanted[site] -= 1
            left -= self.cost[site]
            unseated = max(0, unseated - int(self.capacity[site]))
