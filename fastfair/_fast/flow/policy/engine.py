"""The engine for one class of a problem with a policy."""

from __future__ import annotations

import numpy as np

from fastfair._control.control import Control
from fastfair._core.arrays import Bools
from fastfair._fast.engine import Answer, FairProof, Optimised, Task
from fastfair._fast.flow.engine import FlowEngine
from fastfair._fast.flow.kernels.data import Flows
from fastfair._fast.flow.kernels.feasible import user_rates
from fastfair._fast.flow.objectives.closed_forms import OBJECTIVES
from fastfair._fast.flow.objectives.single_task import SingleTask
from fastfair._fast.flow.policy.minimums import Minimums, scaled
from fastfair._fast.flow.policy.objectives import ClassAlpha, ClassObjective
from fastfair._fast.flow.policy.tasks import ClassFinal, ClassLevel
from fastfair._fast.flow.presolve import FlowDual, FlowPrimal, Levelled
from fastfair._fast.flow.tidy.selection import Optimiser
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._results.witnesses import Allocation


class ClassEngine(FlowEngine):
    """Users that are not the class's ``own`` have their minimum for a demand, and no say."""

    minimums: Minimums

    def __init__(self, problem: Flow | Packing, own: Bools, seed: int, eps: float) -> None:
        super().__init__(problem, seed, eps)
        minimum = self.summed(problem._least)
        self.data = self.data._replace(minimum=minimum)
        self.own = np.flatnonzero(self.among_merged(own))
        self.count_users(self.data.weight[self.own], self.data.demand[self.own])

    def among_merged(self, users: Bools) -> Bools:
        """The data's users that stand for any of these."""
        chosen = np.zeros(len(self.data.weight) + 1, np.bool_)
        chosen[self.merged[users]] = True
        return chosen[:-1]

    def anchor_at(self, allocation: Allocation) -> None:
        """Take the routes of the minimums from an allocation that has them."""
        self.minimums = Minimums(self.data, self._fit(allocation), self.own)

    def end(self, last: bool) -> ClassLevel:
        task, users = ClassLevel.of(super().end(last), self.minimums), self.minimums.users
        if not last:
            most = float((users.demand / users.weight).max())
            task.utility.top[0] = min(task.height, most)
            task.controller.most_scale = most / task.height
        return task

    def level(
        self, height: float, before: Task[FlowPrimal, FlowDual], after: Task[FlowPrimal, FlowDual]
    ) -> ClassLevel:
        return ClassLevel.of(super().level(height, before, after), self.minimums)

    def final(self, levels: list[Task[FlowPrimal, FlowDual]]) -> ClassFinal:
        return ClassFinal.of(super().final(levels), self.minimums)

    def optimise(self, objective: str, control: Control) -> Optimised[FlowPrimal]:
        if self.total_weight == 0:
            return Optimised("converged", lambda: Answer((self.minimums.anchor,), (), 0.0))
        return super().optimise(objective, control)

    def _fit(self, allocation: Allocation) -> Flows:
        """Scaling up could overload a full row, so a minimum gives way to a rounding error."""
        data, flows = self.data, self.flows_of(allocation)
        rate = user_rates(data, flows)
        fixed = data.demand == data.minimum
        np.minimum(data.minimum, rate, out=data.minimum)
        data.demand[fixed] = data.minimum[fixed]
        return scaled(data, flows, data.minimum / np.where(rate > 0, rate, 1.0))

    def _equalised(self, flows: Flows, optimiser: Optimiser, control: Control) -> Levelled:
        """Until a gap is proven, it cannot tell the choice of flows that a minimum is missed."""
        if not self.minimums.are_met(user_rates(self.data, flows)):
            flows = optimiser.best()
        return super()._equalised(flows, optimiser, control)

    def _least_alpha(self, driver: FairProof[FlowPrimal, FlowDual]) -> ClassAlpha:
        return ClassAlpha(self.minimums, driver)

    def _optimiser(self, objective: str, control: Control) -> SingleTask:
        return SingleTask(self, ClassObjective(OBJECTIVES[objective], self.minimums), control)
