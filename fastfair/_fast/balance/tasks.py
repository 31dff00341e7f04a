"""The searches of a balanced problem: for one tangent of the best suffix sums, or for α*.

A search runs in epochs. Prices and loads circle their optimum, so each epoch restarts from the
mean of the one before, and only those means are made feasible and judged.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from fastfair._bounds import curves
from fastfair._bounds.curve_kernels import matched_total
from fastfair._bounds.curves import Costs
from fastfair._core.arrays import Flag
from fastfair._fast.balance import params
from fastfair._fast.balance.kernels.machine_prices import CURVE, LEVEL, MAKESPAN, TOTAL, LoadGoal
from fastfair._fast.balance.kernels.sweeps import EpochParams
from fastfair._fast.balance.model import (
    BalanceModel,
    Dual,
    Epoch,
    EpochResult,
    Iterate,
    Primal,
    dot,
)
from fastfair._fast.engine import Report
from fastfair._jit.random import next_seed
from fastfair._problems.base import BALANCED
from fastfair._results.curve import Curve

_NO_CURVE = np.zeros(0)


class TaskStart(NamedTuple):
    """Where a task begins, a feasible pair to fall back on, and how sharply prices react."""

    iterate: Iterate
    primal: Primal
    dual: Dual
    sharpness: float = params.FIRST_SHARPNESS


class BalanceTask(ABC):
    """Keeps the best allocation and prices so far. The dearest machine's price is always 1."""

    def __init__(self, model: BalanceModel, start: TaskStart, seed: int, eps: float) -> None:
        self.model = model
        self.iterate, self.primal, self.dual, self.sharpness = start
        self.total_weight = float(model.weight.sum())
        self._thinning = eps / params.REPORT_PRECISION
        self._seed = seed
        # The rounds that the present gap has cost. It sets the length of an epoch.
        self._age, self._last_gap = 0.0, math.inf

    @property
    def round_work(self) -> float:
        return self.model.round_work * self._epoch_rounds / params.ROUNDS_PER_EPOCH

    @property
    def _epoch_rounds(self) -> int:
        return min(
            max(params.FIRST_EPOCH, int(params.EPOCH_GROWTH * self._age)), params.LONGEST_EPOCH
        )

    def _rounds_for(self, factor: float) -> int:
        """The next epoch's length: about enough to shrink the gap by a factor, within limits."""
        needed = self._age * (min(factor**params.GAP_EXPONENT, params.MOST_EPOCH_LEAP) - 1)
        return min(max(self._epoch_rounds, int(needed)), params.LONGEST_EPOCH)

    def run(self, tolerance: float, work: float, stop: Flag) -> Report[Primal, Dual]:
        rounds_done = 0
        gap = self._gap(self.primal, self.dual)
        if gap > self._last_gap:  # The target has moved, which undoes part of the work.
            self._age *= (self._last_gap / gap) ** params.GAP_EXPONENT
        while gap > tolerance and work > 0 and not stop[0]:
            rounds = self._rounds_for(gap / tolerance)
            margin = min(1.0, params.ACTIVE_MARGIN * gap + params.LEAST_ACTIVE_MARGIN)
            self._seed = next_seed(self._seed)
            settings = EpochParams(
                rounds, int(params.WARM_UP_SHARE * rounds), margin, self._seed, stop
            )
            result = self.model.advance(self.iterate, self._epoch(settings, gap))
            rounds_done += result.rounds
            self._age += result.rounds
            work -= rounds * self.model.round_work + params.EPOCH_WORK
            if not result.is_finite():
                self.sharpness = max(self.sharpness / params.SHARPNESS_STEP, params.LEAST_SHARPNESS)
                continue
            before, gap = gap, self._keep_best(result, gap)
            self._tune(result)
            if rounds == params.LONGEST_EPOCH and gap > params.FRUITLESS_SHARE * before:
                # The tuning can settle where prices and loads cycle, so it starts afresh.
                self._age, self.sharpness = 0.0, params.FRESH_SHARPNESS
            self._restart(result.iterate)
        self._last_gap = gap
        return self._report(max(1, rounds_done), gap <= tolerance)

    def assess(self) -> Report[Primal, Dual]:
        return self._report(0, False)

    def _epoch(self, settings: EpochParams, gap: float) -> Epoch:
        goal, weight, iterate = self._goal(), self.model.weight, self.iterate
        offset = params.MACHINE_OFFSET * dot(weight, iterate.price) / self.total_weight
        each = params.MIN_PRICE_SHARE * min(gap, 1.0) * dot(iterate.price, iterate.x) / len(weight)
        min_price = np.minimum(each / (weight * self._highest(goal)), 1.0)
        return Epoch(goal, settings, self.sharpness, offset, min_price)

    def _keep_best(self, result: EpochResult, gap: float) -> float:
        if (new_gap := self._gap(result.primal, self.dual)) <= gap:
            self.primal, gap = result.primal, new_gap
        price, row_price, total = result.dual
        if (dearest := float(price.max())) > 0:
            dual = Dual(price / dearest, row_price / dearest, total / dearest)
            if (new_gap := self._gap(self.primal, dual)) <= gap:
                self.dual, gap = dual, new_gap
        return gap

    def _tune(self, result: EpochResult) -> None:
        """Even out the gap's two parts: loads that prices have yet to answer, and the reverse."""
        iterate = result.iterate
        paid = dot(iterate.price, iterate.x) - dot(iterate.row_price, iterate.covered - 1)
        slack = self._excess(result.primal, Dual(iterate.price, iterate.row_price, paid))
        lag = self._excess(result.primal, result.dual) - slack
        if slack > 0 or lag > 0:
            factor = math.sqrt(max(slack, 0) / lag) if lag > 0 else math.inf
            sharpness = self.sharpness * min(
                max(factor, 1 / params.SHARPNESS_STEP), params.SHARPNESS_STEP
            )
            self.sharpness = min(max(sharpness, params.LEAST_SHARPNESS), params.MOST_SHARPNESS)

    def _restart(self, iterate: Iterate) -> None:
        if (dearest := float(iterate.price.max())) > 0:
            self.iterate = Iterate(
                *iterate[:3], iterate.price / dearest, iterate.row_price / dearest
            )
        else:
            self.iterate = Iterate(*iterate[:3], self.dual.price, self.dual.row_price)

    def _gap(self, primal: Primal, dual: Dual) -> float:
        excess = self._excess(primal, dual)
        if excess <= 1e-12 * dual.total:
            return 0.0
        return excess / dual.total if dual.total > 0 else math.inf

    def _report(self, rounds: int, reached: bool) -> Report[Primal, Dual]:
        weight, dual = self.model.weight, self.dual
        attained = curves.simplified(self._curve(self.primal), BALANCED, self._thinning)
        bound = curves.suffix_bound(dual.price, weight, dual.total, self.total_weight)
        position = min(dot(weight, dual.price), self.total_weight)
        return Report(attained, self.primal, bound, dual, self._costs(), position, rounds, reached)

    def _curve(self, primal: Primal) -> Curve:
        return curves.attained_curve(primal.x, self.model.weight, self.total_weight, BALANCED)

    def _costs(self) -> Costs | None:
        return None

    def _highest(self, goal: LoadGoal) -> float:
        """The most load per unit of weight on which a rise in price weakens the proof."""
        return goal.height

    @abstractmethod
    def _goal(self) -> LoadGoal:
        """What the kernels minimise."""

    @abstractmethod
    def _excess(self, primal: Primal, dual: Dual) -> float:
        """By how much the allocation misses what the prices allow, in the units of their total."""


class LevelTask(BalanceTask):
    """The least load above a height: 0 gives the least total, and inf the least makespan."""

    def __init__(
        self,
        model: BalanceModel,
        start: TaskStart,
        seed: int,
        eps: float,
        height: float,
    ) -> None:
        super().__init__(model, start, seed, eps)
        self.height = height

    def _goal(self) -> LoadGoal:
        if 0 < self.height < math.inf:
            return LoadGoal(LEVEL, self.height, 1.0, _NO_CURVE, _NO_CURVE)
        least = self.dual.total / dot(self.model.weight, self.dual.price)
        if self.height == 0:
            return LoadGoal(TOTAL, least, 1.0, _NO_CURVE, _NO_CURVE)
        iterate = self.iterate
        typical = dot(iterate.price, iterate.x) / dot(iterate.price, self.model.weight)
        return LoadGoal(MAKESPAN, max(least, typical), math.inf, _NO_CURVE, _NO_CURVE)

    def _excess(self, primal: Primal, dual: Dual) -> float:
        weight = self.model.weight
        t = dot(weight, dual.price)
        if self.height == math.inf:
            return t * float((primal.x / weight).max()) - dual.total
        above = float(np.maximum(primal.x - self.height * weight, 0).sum())
        return above - (dual.total - self.height * t) if above > 0 else 0.0


class CurveTask(BalanceTask):
    """The allocation whose suffix sums are within the least factor of a target curve."""

    _target: Curve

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
        return curves.descending_costs(self.dual.price, self.model.weight, self.dual.total)

    def _excess(self, primal: Primal, dual: Dual) -> float:
        costs = curves.descending_costs(dual.price, self.model.weight, dual.total)
        matched = matched_total(*self._target, costs.cost, costs.weight)
        return self._alpha(primal) * matched - dual.total
