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
from fastfair._fast.flow import polish
from fastfair._fast.flow.kernels.feasible import user_rates
from fastfair._fast.flow.kernels.rounds import GAP, ROUNDS
from fastfair._fast.flow.objectives.goals import Goal
from fastfair._fast.flow.presolve import FlowDual, Parts
from fastfair._fast.flow.starts import TaskStarter
from fastfair._fast.flow.tasks import FlowTask

_ROUNDS_PER_BATCH = 5
_LEAST_WORK = 2e6
# A task's own gap is only an estimate of the proven one.
_FIRST_SHARE, _RATCHET = 0.8, 0.6
# Going on from eps to a goal's wish may multiply the work by this.
_LUXURY = 3.0


class Runner:
    """Advances a task in bounded batches, and asks more of it whenever it is content."""

    def __init__(self, task: FlowTask, control: Control, gap: float) -> None:
        self.task, self.control = task, control
        self.tolerance = _FIRST_SHARE * gap
        self.work = 0.0

    def batch(self, *, first: bool = False) -> Floats | None:
        """The unit costs afterwards, unless stopped. No time limit stops the first batch."""
        task, control = self.task, self.control
        expected = _ROUNDS_PER_BATCH * task.round_work
        work = 0.0 if first else max(expected, _LEAST_WORK)
        job = partial(task.advance, self.tolerance, work, control.stop)
        [cost] = control.run([job], expected, timed=not first)
        control.rounds += int(task.dials[ROUNDS])
        self.work += task.dials[ROUNDS] * task.round_work
        if task.dials[GAP] <= self.tolerance:
            self.tolerance = max(_RATCHET * self.tolerance, 1e-14)
        return cost


class _Best:
    """The best flows and the best prices so far, which need not be from the same round."""

    def __init__(self, engine: TaskStarter, goal: Goal) -> None:
        self.engine, self.goal, self.layout = engine, goal, engine.layout
        self.flows, self.rate = engine.no_flows(), np.zeros(len(self.layout.weight))
        self.price, self.bound = np.zeros(len(self.layout.capacity)), math.inf
        self.gap = math.inf

    def record(self, task: FlowTask, cost: Floats | None) -> None:
        goal, layout = self.goal, self.layout
        if cost is not None and (bound := goal.bound(layout, cost, task.budget)) < self.bound:
            self.price, self.bound = task.price.copy(), bound
            self.gap = goal.gap(layout, bound, self.rate)
        flows, rate = polish.feasible(layout, task.flows)
        if (gap := goal.gap(layout, self.bound, rate)) <= self.gap:
            self.flows, self.rate, self.gap = flows, rate, gap

    def finish(self) -> Answer[Parts]:
        primal = polish.fill(self.layout, self.flows)
        rate = np.sum([user_rates(self.layout, part) for part in primal], axis=0)
        gap = min(self.gap, self.goal.gap(self.layout, self.bound, rate))
        return Answer(primal, (self.engine.prices(FlowDual(self.price)),), max(gap, 0.0))


def optimise_goal(engine: TaskStarter, goal: Goal, control: Control) -> Optimised[Parts]:
    """Resume the goal's task from the engine's memory, or start it."""
    if goal.name not in engine.memory:
        engine.memory[goal.name] = goal.start(engine)
    task = engine.memory[goal.name]
    runner, best = Runner(task, control, engine.eps), _Best(engine, goal)

    def batches(*, first: bool, most_work: float = math.inf) -> Iterator[Standing]:
        while runner.work < most_work:
            best.record(task, runner.batch(first=first))
            first = False
            yield Standing(best.gap)

    status = run_until(control, engine.eps, batches(first=True))
    wish, affordable = goal.wish(engine.eps), max(_LUXURY * runner.work, _LEAST_WORK)
    if status == "converged" and best.gap > wish and not control.reason_to_stop():
        runner.tolerance = min(runner.tolerance, _FIRST_SHARE * wish)
        run_until(control, wish, batches(first=False, most_work=affordable))
    return Optimised(status, best.finish)
