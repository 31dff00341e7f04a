"""The final task of the flow and packing engine, whose marginal utility follows a target curve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastfair._bounds import curves
from fastfair._core.arrays import Floats
from fastfair._fast.flow import params
from fastfair._fast.flow.kernels.costs import unit_costs
from fastfair._fast.flow.kernels.data import budget_of
from fastfair._fast.flow.kernels.utility import CONCURRENT, PREFIXES, make_utility
from fastfair._fast.flow.presolve import FlowDual
from fastfair._fast.flow.tasks import FlowReport, FlowTask
from fastfair._problems.base import FAIR
from fastfair._results.curve import Curve

# Where the slope leaps, the sum below a corner is lost in the rounding of the shortfall there.
_ROUNDING = 1e-14


class Final(FlowTask):
    """The allocation whose prefix sums are the largest multiple of a target curve."""

    _target: Curve | None = None

    def aim(self, target: Curve) -> None:
        if self._target is not None and np.array_equal(target, self._target):
            return
        slopes = np.maximum.accumulate(target.slopes)
        slopes = slopes[np.append(True, slopes[1:] > slopes[:-1] * (1 + params.SAME_SLOPE))]
        old = self.utility.top[:-1] / self.controller.scale
        kept = np.append(slopes[0], old[1:])
        if self._target is None:
            worth = self._first_worths(target, _touching(target, slopes)[0])
        elif self._breakpoints_fit(kept, target):
            # New breakpoints make every user move, which is worth it only for a real change.
            slopes, worth = kept, self.utility.worth[1:-1]
        elif len(old) > 1:
            worth = np.interp(_middles(slopes), _middles(old), self.utility.worth[1:-1])
        else:
            worth = np.full(len(slopes) - 1, (self.budget or 1.0) / target.v[-1])
        self._target, scale = target, self.controller.scale
        self.forget_pricing()
        left, below = _touching(target, slopes)
        self.utility = make_utility(PREFIXES if len(worth) else CONCURRENT, scale * slopes, worth)
        self.utility.allowed[:-1] = scale * (slopes * left * (1 + _ROUNDING) - below)
        # A shortfall counts against the sum in the middle of the users on the breakpoint.
        lightest = self._lightest
        width = np.clip(
            np.diff(left, append=self.total_weight), lightest, np.maximum(left, lightest)
        )
        beyond = target.at(np.minimum(left + width, target.t[-1]))
        self.utility.least_scale[:-1] = scale * np.minimum(below + 0.5 * width * slopes, beyond)

    @property
    def _lightest(self) -> float:
        return float(self.data.weight.min())

    def _first_costs(self) -> curves.Costs:
        cost = unit_costs(self.data, self.price, np.inf)
        return curves.descending_costs(cost, self.data.weight, self.budget)

    def _breakpoints_fit(self, slopes: Floats, target: Curve) -> bool:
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
        return bool(drift < params.BREAKPOINT_MISFIT * self.eps)

    def _first_worths(self, target: Curve, left: Floats) -> Floats:
        """The worths at which the users would sort themselves as Theorem 3.4 does."""
        costs = self._first_costs()
        self.controller.scale = 1 / curves.alpha_lower_bound(costs, target, FAIR)
        self.controller.most_scale = 1.0
        rank = np.minimum(np.searchsorted(np.cumsum(costs.weight), left[1:]), len(costs.cost) - 1)
        worth: Floats = np.maximum(costs.cost[rank], 1e-300)
        return worth

    def _with_prices(self, report: FlowReport, cost: Floats) -> FlowReport:
        weight, demand = self.data.weight, self.data.demand
        price, cost = self.proving_prices(cost)
        total, premium = budget_of(self.data, price), None
        if (limited := np.flatnonzero(demand < np.inf)).size:
            top, worth = self.utility.top, self.utility.worth
            above = np.maximum(np.searchsorted(top, demand[limited] / weight[limited], "right"), 1)
            premium = np.zeros(len(cost))
            premium[limited] = np.maximum(worth[above] - cost[limited], 0.0)
            total += float((premium[limited] * demand[limited]).sum())
            cost = cost + premium
        costs = curves.descending_costs(cost, weight, total)
        return replace(report, dual=FlowDual(price, premium), costs=costs)


def _touching(target: Curve, slopes: Floats) -> tuple[Floats, Floats]:
    """The first corner (t, v) at which a line of each slope touches a convex curve."""
    corner = np.searchsorted(np.maximum.accumulate(target.slopes), slopes * (1 - 1e-9))
    return target.t[corner], target.v[corner]


def _middles(heights: Floats) -> Floats:
    logs = np.log(heights)
    return np.asarray(logs[1:] + logs[:-1])
