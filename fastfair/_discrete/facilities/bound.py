"""Lower bounds on the suffix sums of every choice of sites within the budget.

S*_j is the least j·t + G(t), where G(t) is the least total of (distance - t)⁺ and t is one of the
distances. G never rises, so a bound on G at a few thresholds t covers all the others.
"""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass

import numpy as np

from fastfair._control.control import Control
from fastfair._core.arrays import Floats, Longs
from fastfair._discrete.facilities import params
from fastfair._discrete.facilities.dual_kernels import ClientPrices, DualProgress, ascend
from fastfair._discrete.facilities.sites import Sites
from fastfair._discrete.suffixes import concave_bound, suffix_ratios, suffix_sums


@dataclass
class _ThresholdDual:
    """A bound on G at the ``index``-th smallest distance, and the prices that prove it."""

    index: int
    excess: float
    price: Floats
    share: Floats


class ThresholdBound:
    """Bounds G at a growing set of thresholds."""

    def __init__(self, sites: Sites, control: Control) -> None:
        self._sites, self._control = sites, control
        self._values = np.unique(sites.ranked)
        self._whole = bool((self._values == np.floor(self._values)).all())
        self._nearest = sites.ranked[:, 0]
        self._counts = np.arange(1, sites.n_clients + 1)
        self._duals: list[_ThresholdDual] = []

    @property
    def shares(self) -> list[Floats]:
        """For each threshold, the fractional copies that its relaxation buys."""
        return [dual.share for dual in self._duals]

    def witnesses(self) -> tuple[Floats, Floats]:
        """The thresholds, and for each a row of the prices that bound G there."""
        prices = np.array([dual.price for dual in self._duals])
        thresholds = self._values[[dual.index for dual in self._duals]]
        return thresholds, prices.reshape(len(thresholds), self._sites.n_clients)

    def start(self, distance: Floats) -> None:
        """Bound G at thresholds spread over the distances of a solution within the budget."""
        spread = np.linspace(self._values[0], distance.max(), params.FIRST_THRESHOLDS + 1)[:-1]
        for index in np.unique(np.searchsorted(self._values, spread)):
            self._add_threshold(int(index), distance)

    def refine(self, distance: Floats, most: int) -> None:
        """Add thresholds while the gaps between them weaken the α proven for ``distance``."""
        totals = suffix_sums(distance)
        ceiling = int(np.searchsorted(self._values, distance.max()))
        work = 0
        for _ in range(most):
            if work > most * params.MEAN_WORK_PER_THRESHOLD or self._control.reason_to_stop():
                return
            ratios = suffix_ratios(totals, self.proven())
            worst = int(np.argmax(ratios))
            reachable = max(1.0, suffix_ratios(totals, self.estimate()).max())
            starts, excess = self._gaps()
            worthwhile = max(params.TOLERANCE, params.GAP_SHARE * (reachable - 1))
            if worst == 0:
                gap = int(np.count_nonzero(excess))
            elif ratios[worst] > reachable + worthwhile:
                gap = int(np.argmin((worst + 1) * self._values[starts] + excess))
            else:
                return
            low = int(starts[gap])
            high = self._duals[gap].index if gap < len(self._duals) else ceiling
            if low >= high or self._values[high] <= (1 + params.TOLERANCE) * self._values[low]:
                return
            work += self._add_threshold((low + high - 1) // 2, distance)

    def proven(self) -> Floats:
        """Entry j - 1 is at most S*_j."""
        starts, excess = self._gaps()
        bound = self._least_line(self._values[starts], excess)
        # Where G is positive, someone is further away than the threshold.
        bound[0] = max(bound[0], self._values[starts[np.count_nonzero(excess)]])
        if self._duals:
            bound[-1] = max(bound[-1], len(bound) * self._values[0] + excess[0])
        return concave_bound(np.maximum(bound, suffix_sums(self._nearest)))

    def estimate(self) -> Floats:
        """What ``proven`` would give if no threshold between the present ones were worse."""
        _, excess = self._gaps()
        thresholds = self._values[[dual.index for dual in self._duals]]
        return np.maximum(self.proven(), self._least_line(thresholds, excess[:-1]))

    def _gaps(self) -> tuple[Longs, Floats]:
        """Where each gap between thresholds begins, and G's bound throughout that gap."""
        starts = np.array([0, *(dual.index + 1 for dual in self._duals)])
        excess = np.array([*(dual.excess for dual in self._duals), 0.0])
        return np.minimum(starts, len(self._values) - 1), np.maximum.accumulate(excess[::-1])[::-1]

    def _least_line(self, slopes: Floats, intercepts: Floats) -> Floats:
        least: Floats = (np.outer(slopes, self._counts) + intercepts[:, None]).min(axis=0)
        return least

    def _add_threshold(self, index: int, distance: Floats) -> int:
        """Bound G at one more threshold, and return the work done."""
        sites, threshold = self._sites, float(self._values[index])
        place = bisect.bisect(self._duals, index, key=lambda known: known.index)
        if place:
            below = self._duals[place - 1]
            price = np.maximum(below.price - (threshold - self._values[below.index]), 0)
            share = below.share.copy()
        else:
            price, share = np.maximum(distance - threshold, 0), np.zeros(sites.n_sites)
        target = float(np.maximum(distance - threshold, 0).sum())
        # A small part of the suffix sums that this threshold bounds.
        negligible = params.TOLERANCE / 2 * distance[distance >= threshold].sum()
        prices = ClientPrices(price, np.zeros(sites.n_clients), price.copy(), share)
        progress = DualProgress.new(
            threshold=threshold,
            budget=sites.spendable,
            target=target,
            step_size=params.FIRST_STEP_SIZE,
        )
        work, excess = 0, 0.0
        for _ in range(params.MOST_EPOCHS):
            if self._control.reason_to_stop():
                break
            before = progress.best
            work += ascend(sites.data, prices, progress)
            best = float(progress.best)
            excess = max(0.0, float(math.ceil(best)) if self._whole else best)
            if best - before <= negligible:
                progress.step_size /= params.STEP_SHRINKING
                price[:], prices.direction[:] = prices.best_price, 0
            closed = target - excess <= params.NEGLIGIBLE * target
            spent = progress.step_size < params.LEAST_STEP_SIZE or work > params.WORK_PER_THRESHOLD
            if closed or spent:
                break
        self._duals.insert(place, _ThresholdDual(index, excess, prices.best_price, share))
        return work
