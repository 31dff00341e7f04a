"""The recheck of open sites."""

from __future__ import annotations

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._results.discrete import OpenSites, SiteCertificate
from fastfair._verify.basics import FEASIBILITY, insist, insist_all, insist_equal, positions, vector
from fastfair._verify.discrete import sums


def check_sites(answer: OpenSites) -> None:
    proof = answer._proof()
    insist(np.ndim(proof.distances) == 2 and proof.distances.size, "the distances are malformed")
    clients, sites = proof.distances.shape
    sums.table(proof.distances, clients, sites, "the distances")
    vector(proof.cost, sites, "the sites' costs")
    positions(proof.capacity, sites, 1, clients + 1, "the capacities")
    sums.check_figure(answer.budget, proof.budget, "budget", 0)

    opened = positions(answer.open, np.size(answer.open), 0, sites, "open").astype(np.int64)
    insist((np.diff(opened) > 0).all(), "open is not in rising order")
    copies = np.zeros(sites, np.int64)
    copies[opened] = positions(answer.copies, len(opened), 1, clients + 1, "copies")
    site = positions(answer.site, clients, 0, sites, "site").astype(np.int64)
    served, seats = np.bincount(site, minlength=sites), copies * proof.capacity
    insist_all(served <= seats, lambda s: f"site {s} serves {served[s]}, with room for {seats[s]}")
    distance = proof.distances[np.arange(clients), site]
    insist_equal(answer.distance, distance, "distance")
    cost = float(copies @ proof.cost)
    sums.check_figure(answer.cost, cost, "cost", FEASIBILITY)
    insist(
        proof.may_overspend or cost <= proof.budget * (1 + FEASIBILITY),
        f"the sites cost {cost:.12g}, above the budget of {proof.budget:.12g}",
    )

    bound = _Lagrangian(proof).bound()
    sums.check_bound(answer.bound, bound)
    sums.check_alpha(answer.alpha, sums.largest_sums(distance), bound)


class _Lagrangian:
    """Lower bounds for every choice of sites within the budget."""

    def __init__(self, proof: SiteCertificate) -> None:
        self._proof = proof
        self._budget = proof.budget * (1 + sums.BUDGET_SLACK)
        affordable = proof.cost <= self._budget
        insist(affordable.any(), "no site is within the budget")
        self._distances = proof.distances[:, affordable]
        self._cost, self._capacity = proof.cost[affordable], proof.capacity[affordable]
        if (unit := sums.divisor(self._cost)) and self._budget < unit * 2.0**53:
            self._budget -= self._budget % unit

    def bound(self) -> Floats:
        proof, distances = self._proof, self._distances
        clients = len(distances)
        bound = np.maximum(sums.largest_sums(distances.min(axis=1)), self._by_thresholds())
        suffixes: Longs = positions(
            proof.suffixes, np.size(proof.suffixes), 1, clients + 1, "suffixes"
        )
        weights, shares = sums.suffix_weights(proof.suffix_weights, suffixes, clients)
        prices = sums.table(
            proof.suffix_prices, len(suffixes), clients, "a witness's prices", signed=True
        )
        for j, weight, share, price in zip(suffixes, weights, shares, prices, strict=True):
            least = self._least_total(weight[:, None] * distances, price)
            bound[j - 1] = max(bound[j - 1], share * least)
        return sums.concave(bound)

    def _by_thresholds(self) -> Floats:
        """The j largest sum to j·t plus the excess over t, where t is the j-th largest.

        That t is one of the distances, and its excess is at least that over any larger threshold.
        """
        proof, values = self._proof, np.unique(self._distances)
        clients = len(self._distances)
        thresholds = vector(proof.thresholds, np.size(proof.thresholds), "the thresholds")
        insist((np.diff(thresholds) >= 0).all(), "the thresholds are out of order")
        prices = sums.table(proof.threshold_prices, len(thresholds), clients, "a witness's prices")
        excess = np.zeros(len(thresholds) + 1)
        for k, (threshold, price) in enumerate(zip(thresholds, prices, strict=True)):
            excess[k] = self._least_total(np.maximum(self._distances - threshold, 0), price)
            if threshold % 1 == 0 and not (values % 1).any():
                excess[k] = np.ceil(excess[k])
        excess = np.maximum.accumulate(excess[::-1])[::-1]
        # The least t above each threshold. Where there is none, the largest only weakens the bound.
        first = np.append(0, np.searchsorted(values, thresholds, "right"))
        least_t = values[np.minimum(first, len(values) - 1)]
        j = np.arange(1, clients + 1)
        bound: Floats = (j[:, None] * least_t + excess).min(axis=1)
        # The largest distance leaves no excess, and the total is the sum for the least t.
        bound[0] = max(bound[0], least_t[np.argmax(excess == 0)])
        if len(thresholds) and thresholds[0] >= values[0]:
            bound[-1] = max(bound[-1], clients * values[0] + excess[0])
        return bound

    def _least_total(self, charge: Floats, price: Floats) -> float:
        """A bound on the clients' total charge: their prices, less what copies can save."""
        clients, sites = charge.shape
        saving = np.maximum(price[:, None] - charge, 0)
        if (self._capacity == clients).all():
            gain, cost = saving.sum(axis=0), self._cost
        else:
            # Each further copy of a site serves the clients that save the most among the rest.
            copies = -(-clients // self._capacity)
            copy = np.cumsum(copies) - copies + np.arange(clients)[:, None] // self._capacity
            falling = np.sort(saving, axis=0)[::-1]
            gain = np.bincount(copy.ravel(), falling.ravel()).astype(np.float64)
            cost = np.repeat(self._cost, copies)
        saved = sums.most_gain(gain, cost, self._budget)
        rounding = 2 * (clients + sites) * sums.EPSILON * (np.abs(price).sum() + saved)
        insist(np.isfinite(rounding), "a witness gives a bound that is not finite")
        return max(0.0, float(price.sum() - saved - rounding))
