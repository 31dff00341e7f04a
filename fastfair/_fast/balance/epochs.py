"""The loop of epochs, which every search for balance runs, and the driver's tasks on it.

Prices and loads circle their optimum, so each epoch restarts from the mean of the one before, and
only those means are made feasible and compared.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastfair._bounds import curves
from fastfair._bounds.curve_kernels import matched_total
from fastfair._bounds.curves import Costs
from fastfair._core.arrays import Flag, Floats
from fastfair._fast.balance import params
from fastfair._fast.balance.kernels.prices import (
    CURVE,
    LEVEL,
    MAKESPAN,
    TOTAL,
    LoadGoal,
    plain_goal,
)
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


class SearchStart(NamedTuple):
    """Where a search begins, a feasible pair to fall back on, and how sharply prices react."""

    iterate: Iterate
    primal: Primal
    dual: Dual
    sharpness: float = params.FIRST_SHARPNESS


class EpochSearch(ABC):
    """Keeps the best allocation and prices so far. The dearest machine's price is always 1."""

    def __init__(self, model: BalanceModel, start: SearchStart, seed: int, eps: float) -> None:
        self.model, self.eps, self._seed = model, eps, seed
        self.iterate, self.primal, self.dual, self.sharpness = start
        self._fruitless = 0
        self.total_weight = float(model.weight.sum())
        # The rounds that the present gap has cost. It sets the length of an epoch.
        self._age, self._last_gap, self._tolerance = 0.0, math.inf, 0.0

    @property
    def is_split(self) -> bool:
        return False

    @property
    def round_work(self) -> float:
        return self.model.round_work * self._epoch_rounds / params.ROUNDS_PER_EPOCH

    @property
    def gap(self) -> float:
        return self._gap(self.primal, self.dual)

    def improve(self, tolerance: float, work: float, stop: Flag) -> tuple[int, float]:
        """Run until the gap is within the tolerance or the work is spent: the rounds and gap."""
        self._tolerance = tolerance
        rounds_done, gap = 0, self.gap
        if gap > self._last_gap:  # The target has moved, which undoes part of the work.
            self._age *= (self._last_gap / gap) ** params.GAP_EXPONENT
        while gap > tolerance and work > 0 and not stop[0]:
            epoch = self._epoch(gap, stop)
            result, rounds = self.model.advance(self.iterate, epoch), epoch.params.rounds
            rounds_done += result.rounds
            self._age += result.rounds
            work -= rounds * self.model.round_work + params.EPOCH_WORK
            if not result.is_finite():
                self.sharpness = max(self.sharpness / params.SHARPNESS_STEP, params.LEAST_SHARPNESS)
                self.iterate = self.model.resume(self.primal).iterate  # It may be to blame.
                continue
            result = result._replace(dual=self._proof(result))
            sharper = self._tuning(result)
            before, gap = gap, self._keep_best(result, gap)
            self._adapt(sharper, rounds, fruitless=gap > params.FRUITLESS_SHARE * before)
            self._restart(result.iterate)
        self._last_gap = gap
        return rounds_done, gap

    @property
    def _epoch_rounds(self) -> int:
        rounds = max(params.FIRST_EPOCH, int(params.EPOCH_GROWTH * self._age))
        return min(rounds, params.LONGEST_EPOCH)

    def _rounds_for(self, factor: float) -> int:
        """The next epoch's length: about enough to shrink the gap by a factor, within limits."""
        needed = self._age * (min(factor**params.GAP_EXPONENT, params.MOST_EPOCH_LEAP) - 1)
        return min(max(self._epoch_rounds, int(needed)), params.LONGEST_EPOCH)

    def _epoch(self, gap: float, stop: Flag) -> Epoch:
        rounds, self._seed = self._rounds_for(gap / self._tolerance), next_seed(self._seed)
        margin = min(1.0, params.ACTIVE_MARGIN * gap + params.LEAST_ACTIVE_MARGIN)
        settings = EpochParams(rounds, int(params.WARM_UP_SHARE * rounds), margin, self._seed, stop)
        goal = self._goal()
        weight = self._weight(goal)
        offset = params.MACHINE_OFFSET * self._mean_price(weight)
        each = params.SPARED_SHARE * min(gap, 1.0) * self._paid() / len(weight)
        min_price = np.minimum(each / (weight * self._highest(goal)), 1.0)
        dust = params.SPARED_SHARE * min(self._tolerance, self.eps)
        return Epoch(goal, settings, weight, self.sharpness, offset, min_price, dust)

    def _keep_best(self, result: EpochResult, gap: float) -> float:
        if (new_gap := self._gap(result.primal, self.dual)) <= gap:
            self.primal, gap = result.primal, new_gap
        price, row_price, total = result.dual
        if (dearest := float(price.max())) > 0:
            dual = Dual(price / dearest, row_price / dearest, total / dearest)
            if (new_gap := self._gap(self.primal, dual)) <= gap:
                self.dual, gap = dual, new_gap
        return gap

    def _tuning(self, result: EpochResult) -> float:
        """The factor on the sharpness that evens out the gap's two parts.

        They are the loads that prices have yet to answer, and the reverse.
        """
        _, x, covered, price, row_price = result.iterate
        paid = dot(price, x - self.model.background) - dot(row_price, covered - 1)
        slack = self._excess(result.primal, Dual(price, row_price, paid))
        lag = self._excess(result.primal, result.dual) - slack
        if not (slack > 0 or lag > 0):
            return 1.0
        factor = math.sqrt(max(slack, 0) / lag) if lag > 0 else math.inf
        return min(max(factor, 1 / params.SHARPNESS_STEP), params.SHARPNESS_STEP)

    def _adapt(self, sharper: float, rounds: int, fruitless: bool) -> None:
        """Tune the sharpness. Where that has stopped helping, leave its usual range."""
        is_stuck = fruitless and rounds >= params.STUCK_EPOCH
        most = params.STUCK_SHARPNESS if is_stuck else max(params.MOST_SHARPNESS, self.sharpness)
        self.sharpness = min(max(self.sharpness * sharper, params.LEAST_SHARPNESS), most)
        if fruitless and rounds == params.LONGEST_EPOCH:
            self._fruitless += 1
            if self._fruitless % params.FRUITLESS_EPOCHS == 0:
                # The tuning can settle where prices and loads cycle, so it starts afresh.
                self._age, self.sharpness = 0.0, params.FRESH_SHARPNESS

    def _restart(self, iterate: Iterate) -> None:
        if (dearest := float(iterate.price.max())) > 0:
            prices = iterate.price / dearest, iterate.row_price / dearest
        else:
            prices = self.dual.price, self.dual.row_price
        self.iterate = Iterate(*iterate[:3], *prices)

    def _mean_price(self, weight: Floats) -> float:
        return dot(weight, self.iterate.price) / float(weight.sum())

    def _paid(self) -> float:
        """What the load that the gap is measured against costs."""
        return dot(self.iterate.price, self.iterate.x)

    def _weight(self, goal: LoadGoal) -> Floats:
        """The machines' weights in an epoch."""
        return self.model.weight

    def _highest(self, goal: LoadGoal) -> float:
        """The most load per unit of weight on which a rise in price weakens the proof."""
        return goal.height

    @abstractmethod
    def _goal(self) -> LoadGoal:
        """What the kernels minimise in the next epoch."""

    @abstractmethod
    def _proof(self, result: EpochResult) -> Dual:
        """An epoch's prices, in the form that proves the most for this search."""

    @abstractmethod
    def _excess(self, primal: Primal, dual: Dual) -> float:
        """By how much the allocation misses what the prices allow, in the units of their total."""

    @abstractmethod
    def _gap(self, primal: Primal, dual: Dual) -> float:
        """The relative gap that the search closes."""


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
        if excess <= params.ROUNDING * total:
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
