"""The engine's tasks where users have minimums. They differ only in what they report."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np

from fastfair._bounds import curves, minimums
from fastfair._core.arrays import Flag, Floats
from fastfair._fast.flow import params
from fastfair._fast.flow.final import Final
from fastfair._fast.flow.kernels.costs import unit_costs
from fastfair._fast.flow.kernels.data import Flows
from fastfair._fast.flow.kernels.feasible import user_rates
from fastfair._fast.flow.kernels.utility import CONCURRENT
from fastfair._fast.flow.objectives.closed_forms import Concurrent
from fastfair._fast.flow.policy.minimums import Minimums
from fastfair._fast.flow.policy.params import LEAST_OWN_SHARE
from fastfair._fast.flow.presolve import FlowDual
from fastfair._fast.flow.tasks import FlowLevel, FlowReport, FlowTask
from fastfair._problems.base import FAIR
from fastfair._results.curve import Curve


class ClassTask(FlowTask):
    """Its feasible flows carry the minimums, and its curves have only the class's own users."""

    minimums: Minimums
    _own_share = 1.0

    @classmethod
    def of(cls, task: FlowTask, minimums: Minimums) -> Self:
        """A task that has not run yet, as one of this kind."""
        new = cls.__new__(cls)
        vars(new).update(vars(task))
        new.minimums, new.total_weight = minimums, float(minimums.users.weight.sum())
        return new

    def advance(self, tolerance: float, work: float, stop: Flag) -> Floats | None:
        """A task measures its gap against the whole budget, of which others may hold the most."""
        cost = super().advance(tolerance * self._own_share, work, stop)
        if cost is not None and len(own := self.minimums.own) < len(cost):
            spending = cost * user_rates(self.data, self.flows)
            share = float(spending[own].sum()) / (float(spending.sum()) or 1.0)
            self._own_share = max(share, LEAST_OWN_SHARE)
        return cost

    def feasible(self) -> tuple[Flows, Floats]:
        return self.minimums.feasible(self.flows)

    def _attained(self, flows: Flows) -> tuple[Flows, Curve]:
        flows, rate = self.minimums.feasible(flows)
        weight, tolerance = self.minimums.users.weight, self.eps / params.CURVE_PRECISION
        rate = rate[self.minimums.own]
        return flows, curves.short_attained_curve(rate, weight, self.total_weight, tolerance)


class ClassLevel(ClassTask, FlowLevel):
    def _with_prices(self, report: FlowReport, cost: Floats) -> FlowReport:
        weight, minimum, demand = users = self.minimums.users
        (cost, left), level = self.minimums.priced(cost, self.budget), self.height
        if self.utility.kind == CONCURRENT:
            most = Concurrent().bound_above(users, cost, left)
            level = most if most < np.inf else max(level, float((minimum / weight).min()))
        level *= 1 + minimums.CLEARANCE
        counted = minimum <= weight * level
        capped = (demand <= weight * level) & (demand < np.inf)
        if self.utility.kind == CONCURRENT:
            self.worth = float(cost.max(where=counted, initial=0.0)) or float(cost.max()) or 1.0
        tolerance = self.eps / params.CURVE_PRECISION
        ceiling = params.NEAR_WORTH * self.worth
        bound = minimums.prefix_bound(
            users, cost, left, level, self.total_weight, tolerance, ceiling=ceiling
        )
        part = np.where(capped, 1.0, np.minimum(cost / self.worth, 1.0))
        position = min(float((weight * part * counted).sum()), self.total_weight)
        dual = FlowDual(self.price.copy(), height=level)
        return replace(report, bound=bound, dual=dual, position=position)


class ClassFinal(ClassTask, Final):
    def run(self, tolerance: float, work: float, stop: Flag) -> FlowReport:
        report = super().run(tolerance, work, stop)
        self._revive(report.attained)
        return report

    def _revive(self, attained: Curve) -> None:
        """A cut that the minimums fill is in balance at any price, even if nothing else has one.

        The staircase then stops rising. So it is lifted to what is attained, and given a worth.
        """
        utility, controller = self.utility, self.controller
        assert self._target is not None
        factor = 1 / (float(curves.factors(attained, self._target, FAIR).max()) * controller.scale)
        if is_behind := factor > 1 + self.eps:
            controller.scale *= factor
            for values in (utility.top, utility.allowed, utility.least_scale):
                values *= factor
        value = float((utility.break_price[1:-1] * utility.least_scale[1:-1]).sum())
        if is_faint := 0 < value < LEAST_OWN_SHARE**2 * self.budget or (is_behind and value > 0):
            growth = max(LEAST_OWN_SHARE * self.budget / value, 1.0)
            utility.break_price[1:-1] *= growth
            utility.worth[1:-1] *= growth
        if is_behind or is_faint:
            self.forget_pricing()

    @property
    def _lightest(self) -> float:
        return float(self.minimums.users.weight.min())

    def _first_costs(self) -> curves.Costs:
        cost = unit_costs(self.data, self.price, np.inf)
        cost, left = self.minimums.priced(cost, self.budget)
        return minimums.priced_limits(self.minimums.users, cost, left, np.zeros(len(cost)))

    def _with_prices(self, report: FlowReport, cost: Floats) -> FlowReport:
        weight, minimum, demand = users = self.minimums.users
        top, worth = self.utility.top, self.utility.worth
        limit_price, (cost, left) = np.zeros(len(cost)), self.minimums.priced(cost, self.budget)
        # A user at a limit counts at the worth of its share there, rather than at its cost.
        at_demand = worth[np.clip(np.searchsorted(top, demand / weight, "right"), 1, len(top) - 1)]
        at_minimum = worth[np.searchsorted(top, minimum / weight)]
        counted = np.minimum(
            np.maximum(cost, np.where(demand < np.inf, at_demand, 0.0)), at_minimum
        )
        limit_price[self.minimums.own] = counted - cost
        costs = minimums.priced_limits(users, cost, left, counted - cost)
        return replace(report, dual=FlowDual(self.price.copy(), limit_price), costs=costs)
