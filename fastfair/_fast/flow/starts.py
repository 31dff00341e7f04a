"""Where each task of a flow or packing problem starts."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fastfair._bounds import curves
from fastfair._core.arrays import Floats
from fastfair._fast.engine import Task
from fastfair._fast.flow.final import Final
from fastfair._fast.flow.kernels import rounds
from fastfair._fast.flow.kernels.costs import unit_costs
from fastfair._fast.flow.kernels.utility import CONCURRENT, LEVEL, make_ladder
from fastfair._fast.flow.presolve import FlowDual, FlowPrimal, Form
from fastfair._fast.flow.tasks import FlowTask, Level, loaded
from fastfair._problems.base import FAIR
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._results.curve import Curve


class TaskStarter(Form):
    """The part of `Engine` that makes tasks."""

    sense = FAIR

    def __init__(self, problem: Flow | Packing, seed: int, eps: float) -> None:
        super().__init__(problem)
        self.eps, self._seed = eps, seed
        # Tasks by name, which an Allocator carries over to the engine of its next problem.
        self.memory: dict[str, FlowTask] = {}
        weight, demand = self.layout.weight, self.layout.demand
        self.total_weight = float(weight.sum())
        self.known: Curve | None = None
        if (limited := demand < np.inf).any():
            size = self.total_weight if limited.all() else float(weight[limited].sum())
            wishes = curves.attained_curve(demand[limited], weight[limited], size, FAIR)
            self.known = curves.chords(wishes, FAIR, eps / 100)

    def next_seed(self) -> int:
        self._seed = (self._seed * 69069 + 12345) % 2**31
        return self._seed

    @cached_property
    def first_costs(self) -> Floats:
        """The unit costs when every row's whole capacity costs 1."""
        return unit_costs(self.layout, self.layout.inverse, np.inf)

    def end(self, last: bool) -> Level:
        layout, cost = self.layout, self.first_costs
        rows = max(int(np.count_nonzero(layout.inverse)), 1)
        if last:
            # About as many users as rows carry flow when only the total counts.
            paying = cost[cost > 0]
            rank = min(rows, len(paying) // 2)
            worth = float(np.partition(paying, rank)[rank]) if len(paying) else 1.0
            ladder, price = make_ladder(LEVEL, [0.0, np.inf], [1.0]), layout.inverse / worth
            return Level(layout, ladder, self.no_flows(), price, self.next_seed(), self.eps)
        most = float((layout.demand / layout.weight).max())
        spent = float((layout.weight * cost).sum())
        height = min(most, rows / spent) if spent else most
        ladder = make_ladder(CONCURRENT, [height], [])
        task = Level(
            layout, ladder, self.no_flows(), layout.inverse / rows, self.next_seed(), self.eps
        )
        task.dials[rounds.MOST_REACH] = most / height
        return task

    def level(
        self, height: float, before: Task[FlowPrimal, FlowDual], after: Task[FlowPrimal, FlowDual]
    ) -> Level:
        before, after = loaded(before, Level), loaded(after, Level)
        low, high = before.price / before.worth, after.price
        price = ((np.sqrt(low) + np.sqrt(high)) / 2) ** 2
        ladder = make_ladder(LEVEL, [0.0, height], [1.0])
        task = Level(self.layout, ladder, before.flows, price, self.next_seed(), self.eps)
        # Between close neighbours these prices are nearly right, and bold steps would spoil them.
        apart = float((np.abs(low - high) * self.layout.capacity).sum()) / (task.budget or 1.0)
        task.dials[rounds.PACE] = min(rounds.FASTEST_PACE, 13 * apart**2)
        task.dials[rounds.LEAST_VALUE] = 1e-3 * before.budget / before.worth
        return task

    def final(self, levels: list[Task[FlowPrimal, FlowDual]]) -> Final:
        ready = [loaded(level, Level) for level in levels]
        price = np.mean([level.price / (level.budget or 1.0) for level in ready], axis=0)
        ladder = make_ladder(CONCURRENT, [ready[0].height], [])
        return Final(self.layout, ladder, ready[0].flows, price, self.next_seed(), self.eps)
