"""Running one task until its prices prove its flows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from fastfair._control.control import Control
from fastfair._control.stopping import Standing, run_until
from fastfair._core.arrays import Floats
from fastfair._fast.engine import Answer, Optimised
from fastfair._fast.flow import params, polish
from fastfair._fast.flow.kernels.feasible import user_rates
from fastfair._fast.flow.objectives.closed_forms import Objective
from fastfair._fast.flow.presolve import FlowDual, Parts
from fastfair._fast.flow.starts import TaskStarter
from fastfair._fast.flow.tasks import FlowTask
from fastfair._fast.params import LEAST_BATCH_WORK, TIGHTENING

# Rounding errors are as large as this.
_LEAST_TOLERANCE = 1e-14


class Runner:
    """Advances a task in bounded batches, and asks more of it whenever it is content."""

    def __init__(self, task: FlowTask, control: Control, gap: float) -> None:
        self.task, self.control = task, control
        self.tolerance = params.FIRST_AIM * gap
        self.work = 0.0

    def batch(self, *, first: bool = False) -> Floats | None:
        """The unit costs afterwards, unless stopped. No time limit stops the first batch."""
        task, control = self.task, self.control
        expected = params.ROUNDS_PER_BATCH * task.round_work
        work = 0.0 if first else max(expected, LEAST_BATCH_WORK)
        job = partial(task.advance, self.tolerance, work, control.stop)
        [cost] = control.run([job], expected, timed=not first)
        control.rounds += int(task.controller.rounds)
        self.work += task.controller.rounds * task.round_work
        if task.controller.gap <= self.tolerance:
            self.tolerance = max(TIGHTENING * self.tolerance, _LEAST_TOLERANCE)
        return cost


class _Best:
    """The best flows and the best prices so far, which need not be from the same round."""

    def __init__(self, engine: TaskStarter, objective: Objective) -> None:
        self.engine, self.objective, self.data = engine, objective, engine.data
        self.flows, self.rate = engine.no_flows(), np.zeros(len(self.data.weight))
        self.price, self.bound = np.zeros(len(self.data.capacity)), math.inf
        self.gap = math.inf

    def record(self, task: FlowTask, cost: Floats | None) -> None:
        objective, data = self.objective, self.data
        if cost is not None and (bound := objective.bound(data, cost, task.budget)) < self.bound:
            self.price, self.bound = task.price.copy(), bound
            self.gap = objective.gap(data, bound, self.rate)
        flows, rate = polish.feasible(data, task.flows)
        if (gap := objective.gap(data, self.bound, rate)) <= self.gap:
            self.flows, self.rate, self.gap = flows, rate, gap

    def finish(self) -> Answer[Parts]:
        primal = polish.fill(self.data, self.flows)
        rate = np.sum([user_rates(self.data, part) for part in primal], axis=0)
        gap = min(self.gap, self.objective.gap(self.data, self.bound, rate))
        return Answer(primal, (self.engine.prices(FlowDual(self.price)),), max(gap, 0.0))


def optimise_one_task(
    engine: TaskStarter, objective: Objective, control: Control
) -> Optimised[Parts]:
    """Resume the objective's task from the engine's memory, or start it."""
    if objective.name not in engine.memory:
        engine.memory[objective.name] = objective.start(engine)
    task = engine.memory[objective.name]
    runner, best = Runner(task, control, engine.eps), _Best(engine, objective)

    def batches(*, first: bool, most_work: float = math.inf) -> Iterator[Standing]:
        while runner.work < most_work:
            best.record(task, runner.batch(first=first))
            first = False
            yield Standing(best.gap)

    status = run_until(control, engine.eps, batches(first=True))
    refined_gap, affordable = (
        objective.refined_gap(engine.eps),
        max(params.REFINEMENT_WORK * runner.work, LEAST_BATCH_WORK),
    )
    if status == "converged" and best.gap > refined_gap and not control.reason_to_stop():
        runner.tolerance = min(runner.tolerance, params.FIRST_AIM * refined_gap)
        run_until(control, refined_gap, batches(first=False, most_work=affordable))
    return Optimised(status, best.finish)
