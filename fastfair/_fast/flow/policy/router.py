"""Routing max-min's targets where some of the rates cannot give way.

A shortfall must all be taken from the *surplus* above the minimums, which can be a thousandth of a
cut. So tolerances are shares of that, and the flows are judged once the minimums are restored.
"""

from __future__ import annotations

import math

import numpy as np

from fastfair._core.arrays import Flag, Floats
from fastfair._fast.flow.kernels.data import Flows
from fastfair._fast.flow.maxmin.router import Router
from fastfair._fast.flow.policy import params
from fastfair._fast.flow.policy.minimums import Minimums, scaled


def surplus_share(cost: Floats, rate: Floats, minimum: Floats) -> float:
    """The share of all spending that is by users above their minimums."""
    spending = cost * rate
    return float(spending.sum(where=rate > minimum)) / (float(spending.sum()) or 1.0)


class ClassRouter(Router):
    """A concurrent flow on targets that are *eased*, so that it has room to spare on every cut.

    ``short`` is by what share scaling alone would miss them.
    """

    def keep(self, minimums: Minimums, tolerance: float) -> None:
        """Name the minimums, before the first batch."""
        self.minimums, self._tolerance, self._restore_at = minimums, tolerance, tolerance
        self.short, self._scale, self._is_refuted = math.inf, 1.0, False

    def advance(self, tolerance: float, work: float, stop: Flag) -> Floats | None:
        cost, target = super().advance(tolerance * self._scale, work, stop), self.data.weight
        if cost is not None:
            share = surplus_share(cost, target, self.minimums.data.minimum)
            self._scale = max(share, params.LEAST_OWN_SHARE)
            self._is_refuted = float(cost @ target) > self.budget * (1 + params.SHORTAGE)
        return cost

    def feasible(self) -> tuple[Flows, Floats]:
        """Flows that fit, and their rates. If they miss a minimum, an estimate too low to pass."""
        data, (flows, rate) = self.data, super().feasible()
        with np.errstate(divide="ignore"):
            self.short = float((data.weight / rate).max()) - 1
        if self.short <= params.OVERLOAD:
            return flows, rate
        if self._is_refuted or self.short > self._restore_at:
            return flows, data.weight / (1 + self._tolerance + self.short / self._scale)
        self._restore_at = params.RESTORING_STEP * self.short
        return self.minimums.feasible(scaled(data, flows, data.weight / rate))
