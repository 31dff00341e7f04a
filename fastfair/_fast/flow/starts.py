"""Where each task of a flow or packing problem starts."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastfair._bounds import curves
from fastfair._core.arrays import Bools, Floats
from fastfair._fast.engine import Task
from fastfair._fast.flow import params
from fastfair._fast.flow.final import Final
from fastfair._fast.flow.kernels.costs import unit_costs
from fastfair._fast.flow.kernels.data import Flows
from fastfair._fast.flow.kernels.utility import CONCURRENT, LEVEL, make_utility
from fastfair._fast.flow.newton.schedule import MethodChoice
from fastfair._fast.flow.presolve import FlowDual, FlowPrimal, Presolve
from fastfair._fast.flow.tasks import FlowLevel, FlowTask, loaded
from fastfair._jit.random import SEEDS, next_seed
from fastfair._problems.base import FAIR
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._results.curve import Curve


class Previous(NamedTuple):
    """An earlier answer, which need not fit, and the users that it has no part for."""

    flows: Flows
    is_new: Bools
    same_users: bool


class TaskStarter(Presolve):
    """The part of `Engine` that makes tasks."""

    sense = FAIR

    def __init__(self, problem: Flow | Packing, seed: int, eps: float) -> None:
        super().__init__(problem)
        self.eps, self._seed = eps, seed % SEEDS
        # Tasks by name, which an Allocator carries over to the engine of its next problem.
        self.memory: dict[str, FlowTask] = {}
        self.previous: Previous | None = None
        # Row prices that last proved the routes short, and the waste small.
        self.tidy_prices: dict[str, Floats] = {}
        self.count_users(self.data.weight, self.data.demand)

    def count_users(self, weight: Floats, demand: Floats) -> None:
        """The users whom the curves are about."""
        self.total_weight = float(weight.sum())
        self.known: Curve | None = None
        if (limited := demand < np.inf).any():
            size = self.total_weight if limited.all() else float(weight[limited].sum())
            wishes = curves.attained_curve(demand[limited], weight[limited], size, FAIR)
            self.known = curves.chords(wishes, FAIR, self.eps / params.CURVE_PRECISION)

    def next_seed(self) -> int:
        self._seed = next_seed(self._seed)
        return self._seed

    @cached_property
    def first_costs(self) -> Floats:
        """The unit costs when every row's whole capacity costs 1."""
        return unit_costs(self.data, self.data.inverse, np.inf)

    def end(self, last: bool) -> FlowLevel:
        data, cost = self.data, self.first_costs
        rows = max(int(np.count_nonzero(data.inverse)), 1)
        if last:
            # About as many users as rows carry flow when only the total counts.
            paying = cost[cost > 0]
            rank = min(rows, len(paying) // 2)
            worth = float(np.partition(paying, rank)[rank]) if len(paying) else 1.0
            utility, price = make_utility(LEVEL, [0.0, np.inf], [1.0]), data.inverse / worth
            return FlowLevel(data, utility, self.no_flows(), price, self.next_seed(), self.eps)
        most = float((data.demand / data.weight).max())
        spent = float((data.weight * cost).sum())
        height = min(most, rows / spent) if spent else most
        utility = make_utility(CONCURRENT, [height], [])
        task = FlowLevel(
            data, utility, self.no_flows(), data.inverse / rows, self.next_seed(), self.eps
        )
        task.controller.most_scale = most / height
        return task

    def level(
        self, height: float, before: Task[FlowPrimal, FlowDual], after: Task[FlowPrimal, FlowDual]
    ) -> FlowLevel:
        before, after = loaded(before, FlowLevel), loaded(after, FlowLevel)
        low, high = before.price / before.worth, after.price
        price = ((np.sqrt(low) + np.sqrt(high)) / 2) ** 2
        utility = make_utility(LEVEL, [0.0, height], [1.0])
        task = FlowLevel(self.data, utility, before.flows, price, self.next_seed(), self.eps)
        # Between close neighbours these prices are nearly right, and bold steps would spoil them.
        apart = float((np.abs(low - high) * self.data.capacity).sum()) / (task.budget or 1.0)
        gap = min(params.LARGEST_WORKING_GAP, params.LEVEL_WORKING_GAP * apart**2)
        task.controller.working_gap = gap
        task.controller.least_value = params.LEAST_VALUE * before.budget / before.worth
        task.method = MethodChoice(is_joint=before.method.is_joint and after.method.is_joint)
        return task

    def final(self, levels: list[Task[FlowPrimal, FlowDual]]) -> Final:
        ready = [loaded(level, FlowLevel) for level in levels]
        price = np.mean([level.price / (level.budget or 1.0) for level in ready], axis=0)
        utility = make_utility(CONCURRENT, [ready[0].height], [])
        flows = ready[0].flows if self.previous is None else self.previous.flows
        return Final(self.data, utility, flows, price, self.next_seed(), self.eps)
