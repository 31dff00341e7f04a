"""The final task of the flow and packing engine, whose ladder follows a target curve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastfair._bounds import curves
from fastfair._core.arrays import Floats
from fastfair._fast.flow.kernels.costs import unit_costs
from fastfair._fast.flow.kernels.rounds import MOST_REACH, REACH
from fastfair._fast.flow.kernels.utility import CONCURRENT, PREFIXES, make_ladder
from fastfair._fast.flow.presolve import FlowDual
from fastfair._fast.flow.tasks import FlowReport, FlowTask
from fastfair._problems.base import FAIR
from fastfair._results.curve import Curve

# The rungs stay where they are while their tangents miss the target by less than this share of eps.
_MISFIT = 0.09


class Final(FlowTask):
    """The allocation whose prefix sums are the largest multiple of a target curve."""

    _target: Curve | None = None

    def aim(self, target: Curve) -> None:
        if self._target is not None and np.array_equal(target, self._target):
            return
        slopes = np.maximum.accumulate(target.slopes)
        slopes = slopes[np.append(True, slopes[1:] > slopes[:-1] * (1 + 1e-6))]
        old = self.ladder.top[:-1] / self.dials[REACH]
        kept = np.append(slopes[0], old[1:])
        if self._target is None:
            worth = self._first_worths(target, _touching(target, slopes)[0])
        elif self._rungs_fit(kept, target):
            # New rungs make every user move, which is worth it only for a real change.
            slopes, worth = kept, self.ladder.worth[1:-1]
        elif len(old) > 1:
            worth = np.interp(_middles(slopes), _middles(old), self.ladder.worth[1:-1])
        else:
            worth = np.full(len(slopes) - 1, (self.budget or 1.0) / target.v[-1])
        self._target, reach = target, self.dials[REACH]
        self.forget_survey()
        left, below = _touching(target, slopes)
        self.ladder = make_ladder(PREFIXES if len(worth) else CONCURRENT, reach * slopes, worth)
        self.ladder.allowed[:-1] = reach * (slopes * left - below)
        # A shortfall counts against the sum in the middle of the users that rest on the rung.
        lightest = self.layout.weight.min()
        width = np.clip(
            np.diff(left, append=self.total_weight), lightest, np.maximum(left, lightest)
        )
        beyond = target.at(np.minimum(left + width, target.t[-1]))
        self.ladder.least_scale[:-1] = reach * np.minimum(below + 0.5 * width * slopes, beyond)

    def _rungs_fit(self, slopes: Floats, target: Curve) -> bool:
        """Whether the target's tangents of these slopes are nearly the target."""
        if len(slopes) > 1 and (slopes[1] <= slopes[0] or slopes[-2] > target.slopes[-1]):
            return False
        left, below = _touching(target, slopes)
        # The worst places are where neighbouring tangents cross, and the end.
        rise = np.diff(below) - slopes[:-1] * np.diff(left)
        crossings = left[1:] - rise / np.diff(slopes)
        t = np.clip(np.append(crossings, np.inf), left, self.total_weight)
        tangents = below + slopes * (t - left)
        drift = (target.at(t)[t > 0] / tangents[t > 0]).max() - 1
        return bool(drift < _MISFIT * self.eps)

    def _first_worths(self, target: Curve, left: Floats) -> Floats:
        """The ladder at which the users would sort themselves as Theorem 3.4 does."""
        cost = unit_costs(self.layout, self.price, np.inf)
        costs = curves.descending_costs(cost, self.layout.weight, self.budget)
        self.dials[REACH] = 1 / curves.alpha_lower_bound(costs, target, FAIR)
        self.dials[MOST_REACH] = 1.0
        rank = np.minimum(np.searchsorted(np.cumsum(costs.weight), left[1:]), len(costs.cost) - 1)
        worth: Floats = np.maximum(costs.cost[rank], 1e-300)
        return worth

    def _priced(self, report: FlowReport, cost: Floats) -> FlowReport:
        weight, demand = self.layout.weight, self.layout.demand
        total, premium = self.budget, None
        if (limited := np.flatnonzero(demand < np.inf)).size:
            top, worth = self.ladder.top, self.ladder.worth
            above = np.maximum(np.searchsorted(top, demand[limited] / weight[limited], "right"), 1)
            premium = np.zeros(len(cost))
            premium[limited] = np.maximum(worth[above] - cost[limited], 0.0)
            total += float((premium[limited] * demand[limited]).sum())
            cost = cost + premium
        costs = curves.descending_costs(cost, weight, total)
        return replace(report, dual=FlowDual(self.price.copy(), premium), costs=costs)


def _touching(target: Curve, slopes: Floats) -> tuple[Floats, Floats]:
    """The first corner (t, v) at which a line of each slope touches a convex curve."""
    corner = np.searchsorted(np.maximum.accumulate(target.slopes), slopes * (1 - 1e-9))
    return target.t[corner], target.v[corner]


def _middles(heights: Floats) -> Floats:
    logs = np.log(heights)
    return np.asarray(logs[1:] + logs[:-1])
