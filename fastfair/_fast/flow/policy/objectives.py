"""The objectives for one class. They see only its own users, and no rates below a minimum."""

from __future__ import annotations

import math

import numpy as np

from fastfair._bounds.minimums import Users
from fastfair._core.arrays import Floats
from fastfair._fast.engine import FairProof
from fastfair._fast.flow.kernels.data import FlowData
from fastfair._fast.flow.objectives.closed_forms import Objective
from fastfair._fast.flow.objectives.fair import LeastAlpha
from fastfair._fast.flow.policy.minimums import Minimums
from fastfair._fast.flow.policy.tasks import ClassTask
from fastfair._fast.flow.presolve import FlowDual, FlowPrimal
from fastfair._fast.flow.starts import TaskStarter
from fastfair._fast.flow.tasks import FlowTask
from fastfair._results.curve import Curve


def _own_data(minimums: Minimums) -> FlowData:
    """For what reads only the users' terms and the capacities."""
    return minimums.data._replace(**minimums.users._asdict())


class ClassAlpha(LeastAlpha):
    def __init__(self, minimums: Minimums, driver: FairProof[FlowPrimal, FlowDual]) -> None:
        super().__init__(_own_data(minimums), driver)
        self.minimums = minimums

    def gap_of(self, rate: Floats) -> float:
        return super().gap_of(rate) if self.minimums.are_met(rate) else math.inf

    def _curve(self, rate: Floats) -> Curve:
        return super()._curve(rate[self.minimums.own])


class ClassObjective(Objective):
    def __init__(self, objective: Objective, minimums: Minimums) -> None:
        self.name, self._objective = objective.name, objective
        self._minimums, self._own = minimums, _own_data(minimums)

    def start(self, engine: TaskStarter) -> FlowTask:
        task = self._objective.start(engine)
        return task if isinstance(task, ClassTask) else ClassTask.of(task, self._minimums)

    def bound(self, data: FlowData, cost: Floats, budget: float) -> float:
        return self._objective.bound_above(
            self._minimums.users, *self._minimums.priced(cost, budget)
        )

    def bound_above(self, users: Users, cost: Floats, left: float) -> float:
        return self._objective.bound_above(users, cost, left)

    def gap(self, data: FlowData, bound: float, rate: Floats) -> float:
        if not self._minimums.are_met(rate):
            return math.inf
        return self._objective.gap(self._own, bound, rate[self._minimums.own])

    def needed(self, data: FlowData, value: float) -> Floats:
        rate = data.minimum.copy()
        rate[self._minimums.own] = self._objective.needed(self._own, value)
        return np.maximum(rate, data.minimum)

    def refined_gap(self, eps: float) -> float:
        return self._objective.refined_gap(eps)
