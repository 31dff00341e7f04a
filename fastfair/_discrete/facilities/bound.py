"""Lower bounds on the suffix sums of every choice of sites within the budget.

S*_j is the least j·t + G(t), where G(t) is the least total of (distance - t)⁺ and t is one of the
distances. G never rises, so a bound on G at a few levels t covers all the others.
"""

from __future__ import annotations

import bisect
import math
import time
from dataclasses import dataclass

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._discrete.facilities.kernels.site_duals import raise_offers
from fastfair._discrete.facilities.sites import Sites
from fastfair._discrete.suffix_bounds import concave_bound, suffix_ratios, worst_totals

_FIRST_LEVELS = 10
_TOLERANCE = 0.003
_STEPS_PER_EPOCH = 15
_MOST_EPOCHS = 40
_LEAST_PACE = 0.005
_WORK_PER_LEVEL = 1e8
_MEAN_WORK_PER_LEVEL = 2e7


@dataclass
class _Level:
    index: int
    excess: float
    offer: Floats
    share: Floats


class Bound:
    """Bounds G at a growing set of levels."""

    def __init__(self, sites: Sites, deadline: float) -> None:
        self._sites, self._deadline = sites, deadline
        self._values = np.unique(sites.ranked)
        self._whole = bool((self._values == np.floor(self._values)).all())
        self._nearest = sites.ranked[:, 0]
        self._counts = np.arange(1, sites.n_clients + 1)
        self._levels: list[_Level] = []

    @property
    def shares(self) -> list[Floats]:
        """For each level, the fractional copies that its relaxation buys."""
        return [level.share for level in self._levels]

    def survey(self, distance: Floats) -> None:
        """Bound G at levels spread over the distances of a solution within the budget."""
        spread = np.linspace(self._values[0], distance.max(), _FIRST_LEVELS + 1)[:-1]
        for index in np.unique(np.searchsorted(self._values, spread)):
            self._add_level(int(index), distance)

    def refine(self, distance: Floats, most: int) -> None:
        """Add levels while the gaps between them weaken the α proven for ``distance``."""
        totals = worst_totals(distance)
        ceiling = int(np.searchsorted(self._values, distance.max()))
        work = 0
        for _ in range(most):
            if work > most * _MEAN_WORK_PER_LEVEL or time.monotonic() >= self._deadline:
                return
            ratios = suffix_ratios(totals, self.proven())
            worst = int(np.argmax(ratios))
            reachable = max(1.0, suffix_ratios(totals, self.estimate()).max())
            starts, excess = self._gaps()
            if worst == 0:
                gap = int(np.count_nonzero(excess))
            elif ratios[worst] > reachable + max(_TOLERANCE, 0.1 * (reachable - 1)):
                gap = int(np.argmin((worst + 1) * self._values[starts] + excess))
            else:
                return
            low = int(starts[gap])
            high = self._levels[gap].index if gap < len(self._levels) else ceiling
            if low >= high or self._values[high] <= (1 + _TOLERANCE) * self._values[low]:
                return
            work += self._add_level((low + high - 1) // 2, distance)

    def proven(self) -> Floats:
        """Entry j - 1 is at most S*_j."""
        starts, excess = self._gaps()
        bound = self._least_line(self._values[starts], excess)
        # Where G is positive, someone is further away than the level.
        bound[0] = max(bound[0], self._values[starts[np.count_nonzero(excess)]])
        if self._levels:
            bound[-1] = max(bound[-1], len(bound) * self._values[0] + excess[0])
        return concave_bound(np.maximum(bound, worst_totals(self._nearest)))

    def estimate(self) -> Floats:
        """What ``proven`` would give if no level between the present ones were worse."""
        _, excess = self._gaps()
        levels = self._values[[level.index for level in self._levels]]
        return np.maximum(self.proven(), self._least_line(levels, excess[:-1]))

    def _gaps(self) -> tuple[Longs, Floats]:
        """The first value of each stretch up to a level or past the last, and G's bound there."""
        starts = np.array([0, *(level.index + 1 for level in self._levels)])
        excess = np.array([*(level.excess for level in self._levels), 0.0])
        return np.minimum(starts, len(self._values) - 1), np.maximum.accumulate(excess[::-1])[::-1]

    def _least_line(self, slopes: Floats, intercepts: Floats) -> Floats:
        least: Floats = (np.outer(slopes, self._counts) + intercepts[:, None]).min(axis=0)
        return least

    def _add_level(self, index: int, distance: Floats) -> int:
        """Bound G at one more level, and return the work done."""
        sites, level = self._sites, float(self._values[index])
        place = bisect.bisect(self._levels, index, key=lambda known: known.index)
        if place:
            below = self._levels[place - 1]
            offer = np.maximum(below.offer - (level - self._values[below.index]), 0)
            share = below.share.copy()
        else:
            offer, share = np.maximum(distance - level, 0), np.zeros(sites.n_sites)
        aim = float(np.maximum(distance - level, 0).sum())
        # A small part of the suffix sums that this level bounds.
        negligible = _TOLERANCE / 2 * distance[distance >= level].sum()
        best, best_offer, heading = -math.inf, offer.copy(), np.zeros(sites.n_clients)
        pace, work, excess = 0.5, 0, 0.0
        for _ in range(_MOST_EPOCHS):
            if time.monotonic() >= self._deadline:
                break
            before = best
            best, done = raise_offers(
                sites.order, sites.ranked, sites.cost, sites.capacity, sites.spendable,
                level, aim, pace, _STEPS_PER_EPOCH, offer, heading, best, best_offer, share,
            )  # fmt: skip
            work += done
            excess = max(0.0, float(math.ceil(best)) if self._whole else best)
            if best - before <= negligible:
                pace /= 3
                offer[:], heading[:] = best_offer, 0
            if aim - excess <= 1e-9 * aim or pace < _LEAST_PACE or work > _WORK_PER_LEVEL:
                break
        self._levels.insert(place, _Level(index, excess, best_offer, share))
        return work
