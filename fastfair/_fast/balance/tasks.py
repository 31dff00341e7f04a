"""The driver's tasks on a balanced problem: one tangent of the best suffix sums, or α*."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fastfair._bounds import curves
from fastfair._bounds.curve_kernels import matched_total
from fastfair._bounds.curves import Costs
from fastfair._core.arrays import Flag
from fastfair._fast.balance import params
from fastfair._fast.balance.epochs import EpochSearch, SearchStart
from fastfair._fast.balance.kernels.machine_prices import (
    CURVE,
    LEVEL,
    MAKESPAN,
    TOTAL,
    LoadGoal,
    plain_goal,
)
from fastfair._fast.balance.model import BalanceModel, Dual, EpochResult, Primal, dot
from fastfair._fast.engine import Report
from fastfair._problems.base import BALANCED
from fastfair._results.curve import Curve

# An excess below this share of the total is rounding.
_ROUNDING = 1e-12


class BalanceTask(EpochSearch):
    """See `Task`."""

    def run(self, tolerance: float, work: float, stop: Flag) -> Report[Primal, Dual]:
        rounds, gap = self.improve(tolerance, work, stop)
        return self._report(max(1, rounds), gap <= tolerance)

    def assess(self) -> Report[Primal, Dual]:
        return self._report(0, False)

    def _total(self, dual: Dual) -> float:
        """The least that any feasible loads cost."""
        return dual.total + dot(dual.price, self.model.background)

    def _proof(self, result: EpochResult) -> Dual:
        """A price that no variable needs still counts for a machine's background."""
        price, loaded = result.dual.price, self.model.background > 0
        return result.dual._replace(price=np.maximum(price, result.iterate.price * loaded))

    def _gap(self, primal: Primal, dual: Dual) -> float:
        excess, total = self._excess(primal, dual), self._total(dual)
        if excess <= _ROUNDING * total:
            return 0.0
        return excess / total if total > 0 else math.inf

    def _report(self, rounds: int, reached: bool) -> Report[Primal, Dual]:
        weight, dual, loss = self.model.weight, self.dual, self.eps / params.REPORT_PRECISION
        attained = curves.simplified(self._curve(self.primal), BALANCED, loss)
        bound = curves.suffix_bound(dual.price, weight, self._total(dual), self.total_weight)
        position = min(dot(weight, dual.price), self.total_weight)
        return Report(attained, self.primal, bound, dual, self._costs(), position, rounds, reached)

    def _curve(self, primal: Primal) -> Curve:
        return curves.attained_curve(primal.x, self.model.weight, self.total_weight, BALANCED)

    def _costs(self) -> Costs | None:
        return None


class LevelTask(BalanceTask):
    """The least load above a height: 0 gives the least total, and inf the least makespan."""

    def __init__(
        self, model: BalanceModel, start: SearchStart, seed: int, eps: float, height: float
    ) -> None:
        super().__init__(model, start, seed, eps)
        self.height = height

    def _goal(self) -> LoadGoal:
        if 0 < self.height < math.inf:
            return plain_goal(LEVEL, self.height)
        least = self._total(self.dual) / dot(self.model.weight, self.dual.price)
        if self.height == 0:
            return plain_goal(TOTAL, least)
        iterate = self.iterate
        typical = dot(iterate.price, iterate.x) / dot(iterate.price, self.model.weight)
        return plain_goal(MAKESPAN, max(least, typical))

    def _excess(self, primal: Primal, dual: Dual) -> float:
        weight = self.model.weight
        t = dot(weight, dual.price)
        if self.height == math.inf:
            return t * float((primal.x / weight).max()) - self._total(dual)
        # Any height bounds the suffix sum at t. A slightly higher one forgives the small errors of
        # heavy machines, which count for little at t.
        excess, total = math.inf, self._total(dual)
        for height in (self.height, self.height * (1 + params.FORGIVEN_SHARE * self._tolerance)):
            above = float(np.maximum(primal.x - height * weight, 0).sum())
            if above == 0 and height == self.height:
                return 0.0
            excess = min(excess, above - (total - height * t))
        return excess


class CurveTask(BalanceTask):
    """The allocation whose suffix sums are within the least factor of a target curve."""

    _target: Curve

    def run(self, tolerance: float, work: float, stop: Flag) -> Report[Primal, Dual]:
        """A rough answer is never final: the target will move, and the planner steers by it."""
        report = super().run(tolerance, work, stop)
        return replace(report, reached=report.reached and tolerance <= self.eps)

    def aim(self, target: Curve) -> None:
        self._target = target

    def _goal(self) -> LoadGoal:
        t, v = self._target
        return LoadGoal(CURVE, float(v[-1] / t[-1]), math.inf, t, v)

    def _highest(self, goal: LoadGoal) -> float:
        return self._alpha(self.primal) * float(goal.v[1] / goal.t[1])

    def _alpha(self, primal: Primal) -> float:
        return float(curves.factors(self._curve(primal), self._target, BALANCED).max())

    def _costs(self) -> Costs:
        return curves.descending_costs(self.dual.price, self.model.weight, self._total(self.dual))

    def _excess(self, primal: Primal, dual: Dual) -> float:
        costs = curves.descending_costs(dual.price, self.model.weight, dual.total)
        matched = matched_total(*self._target, costs.cost, costs.weight)
        return self._alpha(primal) * matched - self._total(dual)
