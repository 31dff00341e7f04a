"""The engine's tasks where users have minimums. They differ only in what they report."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np

from fastfair._bounds import curves, minimums
from fastfair._core.arrays import Flag, Floats
from fastfair._fast.flow import params
from fastfair._fast.flow.final import Final
from fastfair._fast.flow.kernels.costs import patched_prices, unit_costs
from fastfair._fast.flow.kernels.data import NEAR, Flows, budget_of
from fastfair._fast.flow.kernels.feasible import user_rates
from fastfair._fast.flow.kernels.utility import CONCURRENT, LEVEL, PREFIXES, PROPORTIONAL
from fastfair._fast.flow.objectives.closed_forms import Concurrent
from fastfair._fast.flow.policy.minimums import Minimums
from fastfair._fast.flow.policy.params import FAINT_WORTH, IDLE_WORTH, LEAST_OWN_SHARE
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
            rate = user_rates(self.data, self.flows)
            others = float(cost @ rate) - float(cost[own] @ rate[own])
            value = float(self._unit_values(cost[own], rate[own]) @ rate[own])
            self._own_share = max(value / (value + max(others, 0.0) or 1.0), LEAST_OWN_SHARE)
        return cost

    def _unit_values(self, cost: Floats, rate: Floats) -> Floats:
        """What the own users' flow adds to a bound: its cost, or its worth at a demand."""
        if self.utility.kind == CONCURRENT:
            return cost
        (weight, _, demand), top = self.minimums.users, self.utility.top
        if self.utility.kind == PROPORTIONAL:
            return weight / np.where(rate > 0, rate, np.inf)
        worth = self.utility.worth[
            np.clip(np.searchsorted(top, rate / weight * (1 - NEAR)), 1, len(top) - 1)
        ]
        return np.maximum(cost, np.where(rate >= demand * (1 - NEAR), worth, IDLE_WORTH * worth))

    def proving_prices(self, cost: Floats) -> tuple[Floats, Floats]:
        """As without minimums, but what those spend is no part of the budget."""
        data, minimum = self.data, self.data.minimum
        if len(data.reach) and self.utility.kind in (LEVEL, PREFIXES):
            patched, cheapest = patched_prices(data, self.utility, self.price, cost)
            if cheapest < 1:
                new = unit_costs(data, patched, np.inf)
                left = minimums.left_over(new, minimum, budget_of(data, patched))
                if left * cheapest < minimums.left_over(cost, minimum, self.budget):
                    return patched, new
        return self.price.copy(), cost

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
        price, cost = self.proving_prices(cost)
        (cost, left), level = self.minimums.priced(cost, budget_of(self.data, price)), self.height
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
        dual = FlowDual(price, height=level)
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
        if is_faint := 0 < value < FAINT_WORTH**2 * self.budget or (is_behind and value > 0):
            growth = max(FAINT_WORTH * self.budget / value, 1.0)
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
        (price, cost), limit_price = self.proving_prices(cost), np.zeros(len(cost))
        cost, left = self.minimums.priced(cost, budget_of(self.data, price))
        # A user at a limit counts at the worth of its share there, rather than at its cost.
        at_demand = worth[np.clip(np.searchsorted(top, demand / weight, "right"), 1, len(top) - 1)]
        at_minimum = worth[np.searchsorted(top, minimum / weight)]
        counted = np.minimum(
            np.maximum(cost, np.where(demand < np.inf, at_demand, 0.0)), at_minimum
        )
        limit_price[self.minimums.own] = counted - cost
        costs = minimums.priced_limits(users, cost, left, counted - cost)
        return replace(report, dual=FlowDual(price, limit_price), costs=costs)
