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
from fastfair._fast.balance.kernels.machine_prices import CURVE, LEVEL, MAKESPAN, TOTAL, Goal, Pace
from fastfair._fast.balance.model import Dual, Epoch, Model, Outcome, Point, Primal, dot
from fastfair._fast.engine import Report
from fastfair._problems.base import BALANCED
from fastfair._results.curve import Curve

_NO_CURVE = np.zeros(0)

_FIRST_EPOCH, _LONGEST_EPOCH = 8, 2000
_EPOCH_GROWTH = 0.3
_DECAY, _LEAP = 0.75, 2.5
_WARM_UP = 0.5
_CUSHION = 0.1
_FLOOR_SHARE = 0.05
_LEAST_SHARPNESS, _MOST_SHARPNESS, _SHARPNESS_STEP = 0.3, 100.0, 3.0
_FRUITLESS, _FRESH_SHARPNESS = 0.99, 10.0
_MARGIN, _LEAST_MARGIN = 3.0, 0.02
# What Python adds to an epoch, in the driver's units of work.
_EPOCH_WORK = 2e5


class Start(NamedTuple):
    """Where a task begins, a feasible pair to fall back on, and how sharply prices react."""

    point: Point
    primal: Primal
    dual: Dual
    sharpness: float = 2.0


class BalanceTask(ABC):
    """Keeps the best allocation and prices so far. The dearest machine's price is always 1."""

    def __init__(self, model: Model, start: Start, seed: tuple[int, int], eps: float) -> None:
        self.model = model
        self.point, self.primal, self.dual, self.sharpness = start
        self.total_weight = float(model.weight.sum())
        self._thinning = eps / 200
        self._random = np.random.default_rng(seed).integers(2**62, size=1)
        # The rounds that the present gap has cost. It sets the length of an epoch.
        self._age, self._last_gap = 0.0, math.inf

    @property
    def round_work(self) -> float:
        # The driver budgets five rounds at a time, but no less than an epoch is ever run.
        return self.model.round_work * self._epoch_rounds / 5

    @property
    def _epoch_rounds(self) -> int:
        return min(max(_FIRST_EPOCH, int(_EPOCH_GROWTH * self._age)), _LONGEST_EPOCH)

    def _rounds_for(self, factor: float) -> int:
        """The next epoch's length: about enough to shrink the gap by a factor, within limits."""
        needed = self._age * (min(factor**_DECAY, _LEAP) - 1)
        return min(max(self._epoch_rounds, int(needed)), _LONGEST_EPOCH)

    def run(self, tolerance: float, work: float, stop: Flag) -> Report[Primal, Dual]:
        rounds_done = 0
        gap = self._gap(self.primal, self.dual)
        if gap > self._last_gap:  # The target has moved, which undoes part of the work.
            self._age *= (self._last_gap / gap) ** _DECAY
        while gap > tolerance and work > 0 and not stop[0]:
            rounds = self._rounds_for(gap / tolerance)
            margin = min(1.0, _MARGIN * gap + _LEAST_MARGIN)
            pace = Pace(rounds, int(_WARM_UP * rounds), margin, self._random, stop)
            outcome = self.model.advance(self.point, self._epoch(pace, gap))
            rounds_done += outcome.rounds
            self._age += outcome.rounds
            work -= rounds * self.model.round_work + _EPOCH_WORK
            if not outcome.is_finite():
                self.sharpness = max(self.sharpness / _SHARPNESS_STEP, _LEAST_SHARPNESS)
                continue
            before, gap = gap, self._keep_best(outcome, gap)
            self._tune(outcome)
            if rounds == _LONGEST_EPOCH and gap > _FRUITLESS * before:
                # The tuning can settle where prices and loads cycle, so it starts afresh.
                self._age, self.sharpness = 0.0, _FRESH_SHARPNESS
            self._restart(outcome.point)
        self._last_gap = gap
        return self._report(max(1, rounds_done), gap <= tolerance)

    def assess(self) -> Report[Primal, Dual]:
        return self._report(0, False)

    def _epoch(self, pace: Pace, gap: float) -> Epoch:
        goal, weight, point = self._goal(), self.model.weight, self.point
        cushion = _CUSHION * dot(weight, point.price) / self.total_weight
        each = _FLOOR_SHARE * min(gap, 1.0) * dot(point.price, point.x) / len(weight)
        least_price = np.minimum(each / (weight * self._highest(goal)), 1.0)
        return Epoch(goal, pace, self.sharpness, cushion, least_price)

    def _keep_best(self, outcome: Outcome, gap: float) -> float:
        if (new_gap := self._gap(outcome.primal, self.dual)) <= gap:
            self.primal, gap = outcome.primal, new_gap
        price, row_price, total = outcome.dual
        if (dearest := float(price.max())) > 0:
            dual = Dual(price / dearest, row_price / dearest, total / dearest)
            if (new_gap := self._gap(self.primal, dual)) <= gap:
                self.dual, gap = dual, new_gap
        return gap

    def _tune(self, outcome: Outcome) -> None:
        """Even out the gap's two parts: loads that prices have yet to answer, and the reverse."""
        point = outcome.point
        paid = dot(point.price, point.x) - dot(point.row_price, point.covered - 1)
        slack = self._excess(outcome.primal, Dual(point.price, point.row_price, paid))
        lag = self._excess(outcome.primal, outcome.dual) - slack
        if slack > 0 or lag > 0:
            factor = math.sqrt(max(slack, 0) / lag) if lag > 0 else math.inf
            sharpness = self.sharpness * min(max(factor, 1 / _SHARPNESS_STEP), _SHARPNESS_STEP)
            self.sharpness = min(max(sharpness, _LEAST_SHARPNESS), _MOST_SHARPNESS)

    def _restart(self, point: Point) -> None:
        if (dearest := float(point.price.max())) > 0:
            self.point = Point(*point[:3], point.price / dearest, point.row_price / dearest)
        else:
            self.point = Point(*point[:3], self.dual.price, self.dual.row_price)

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

    def _highest(self, goal: Goal) -> float:
        """The most load per unit of weight on which a rise in price weakens the proof."""
        return goal.height

    @abstractmethod
    def _goal(self) -> Goal:
        """What the kernels minimise."""

    @abstractmethod
    def _excess(self, primal: Primal, dual: Dual) -> float:
        """By how much the allocation misses what the prices allow, in the units of their total."""


class LevelTask(BalanceTask):
    """The least load above a height: 0 gives the least total, and inf the least makespan."""

    def __init__(
        self, model: Model, start: Start, seed: tuple[int, int], eps: float, height: float
    ) -> None:
        super().__init__(model, start, seed, eps)
        self.height = height

    def _goal(self) -> Goal:
        if 0 < self.height < math.inf:
            return Goal(LEVEL, self.height, 1.0, _NO_CURVE, _NO_CURVE)
        least = self.dual.total / dot(self.model.weight, self.dual.price)
        if self.height == 0:
            return Goal(TOTAL, least, 1.0, _NO_CURVE, _NO_CURVE)
        point = self.point
        typical = dot(point.price, point.x) / dot(point.price, self.model.weight)
        return Goal(MAKESPAN, max(least, typical), math.inf, _NO_CURVE, _NO_CURVE)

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

    def _goal(self) -> Goal:
        t, v = self._target
        return Goal(CURVE, float(v[-1] / t[-1]), math.inf, t, v)

    def _highest(self, goal: Goal) -> float:
        return self._alpha(self.primal) * float(goal.v[1] / goal.t[1])

    def _alpha(self, primal: Primal) -> float:
        return float(curves.factors(self._curve(primal), self._target, BALANCED).max())

    def _costs(self) -> Costs:
        return curves.descending_costs(self.dual.price, self.model.weight, self.dual.total)

    def _excess(self, primal: Primal, dual: Dual) -> float:
        costs = curves.descending_costs(dual.price, self.model.weight, dual.total)
        matched = matched_total(*self._target, costs.cost, costs.weight)
        return self._alpha(primal) * matched - dual.total
