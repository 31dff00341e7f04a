"""The driver's proof of the least α, in the form that the other objectives have."""

from __future__ import annotations

import numpy as np

from fastfair._bounds import curves
from fastfair._core.arrays import Floats
from fastfair._fast.engine import FairProof
from fastfair._fast.flow.kernels.data import Flows
from fastfair._fast.flow.policy.minimums import Minimums
from fastfair._fast.flow.presolve import FlowDual, FlowPrimal, parts_of
from fastfair._problems.base import FAIR
from fastfair._results.curve import Curve


class LeastAlpha:
    """See `Optimiser`."""

    def __init__(self, minimums: Minimums, driver: FairProof[FlowPrimal, FlowDual]) -> None:
        self.data, self.minimums = minimums.data, minimums
        self.driver, self.tracker = driver, driver.tracker

    def improve(self, eps: float) -> str:
        return self.driver.prove_least_alpha(eps)

    def best(self) -> Flows:
        return parts_of(self.tracker.answer[1])[0]

    def guide(self) -> Floats:
        """The final task's prices, or else a mean of the levels'."""
        last = self.tracker.lower_bound_prices
        price = np.zeros(len(self.data.capacity))
        for dual in self.tracker.bounds if last is None else [last]:
            price += dual.row / (float((dual.row * self.data.capacity).sum()) or 1.0)
        return price

    def needed(self) -> float:
        return 0.0

    def keeping_gap(self, eps: float) -> float:
        return eps

    def gap_of(self, rate: Floats) -> float:
        if not self.minimums.are_met(rate):
            return np.inf
        return self.tracker.alpha_of(self._curve(rate)) / self.tracker.alpha_lower - 1

    def examine(self, rate: Floats, eps: float) -> None:
        self.driver.examine(self._curve(rate), eps)

    def _curve(self, rate: Floats) -> Curve:
        rate, weight = rate[self.minimums.own], self.minimums.users.weight
        return curves.attained_curve(rate, weight, self.tracker.total_weight, FAIR)
