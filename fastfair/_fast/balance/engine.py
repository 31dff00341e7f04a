"""The engine for covering and assignment: multiplicative weights on the machines."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import cast

from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._fast.balance.assignment import AssignmentModel
from fastfair._fast.balance.covering import SharedMachinesModel
from fastfair._fast.balance.model import BalanceModel, Dual, Primal, mean_iterate
from fastfair._fast.balance.own_machines import OwnMachinesModel, has_own_machines
from fastfair._fast.balance.tasks import BalanceTask, CurveTask, LevelTask, TaskStart
from fastfair._fast.engine import FairProof, Optimised, Task
from fastfair._jit.random import SEEDS, next_seed
from fastfair._problems.assignment import Assignment
from fastfair._problems.base import BALANCED
from fastfair._problems.covering import Covering
from fastfair._results.curve import Curve
from fastfair._results.witnesses import Amounts, Prices
from fastfair.errors import InputError


class BalanceEngine:
    """See `Engine`."""

    sense = BALANCED
    known: Curve | None = None

    def __init__(self, problem: Covering | Assignment, seed: int, eps: float) -> None:
        self._model = _model_of(problem)
        self.total_weight = float(problem.weight.sum())
        self._seed, self.eps = seed % SEEDS, eps

    def end(self, last: bool) -> LevelTask:
        start = TaskStart(*self._model.start(least_total=last)[:3])
        return LevelTask(self._model, start, self._next_seed(), self.eps, 0 if last else math.inf)

    def level(
        self, height: float, before: Task[Primal, Dual], after: Task[Primal, Dual]
    ) -> LevelTask:
        start = self._between([cast(BalanceTask, before), cast(BalanceTask, after)])
        return LevelTask(self._model, start, self._next_seed(), self.eps, height)

    def final(self, levels: list[Task[Primal, Dual]]) -> CurveTask:
        start = self._between(cast(list[BalanceTask], levels))
        return CurveTask(self._model, start, self._next_seed(), self.eps)

    def _between(self, tasks: list[BalanceTask]) -> TaskStart:
        iterate = mean_iterate([task.iterate for task in tasks], self._model.n_variables)
        sharpness = math.exp(sum(math.log(task.sharpness) for task in tasks) / len(tasks))
        return TaskStart(iterate, tasks[0].primal, tasks[0].dual, sharpness)

    def _next_seed(self) -> int:
        self._seed = next_seed(self._seed)
        return self._seed

    def select_fair(self, driver: FairProof[Primal, Dual]) -> tuple[str, Callable[[], Primal]]:
        status = driver.prove_least_alpha(self.eps)
        return status, lambda: self._model.polish(driver.tracker.answer[1])

    def optimise(self, objective: str, control: Control) -> Optimised[Primal]:
        raise InputError(f"the objective {objective!r} shares out rates, and balances no load")

    def allocation(self, primal: Primal) -> Amounts:
        return self._model.allocation(primal)

    def prices(self, dual: Dual) -> Prices:
        return self._model.prices(dual)

    def measure(self, primal: Primal) -> tuple[Floats, Floats]:
        return primal.x.copy(), self._model.loads(primal)


def _model_of(problem: Covering | Assignment) -> BalanceModel:
    if isinstance(problem, Assignment):
        return AssignmentModel(problem)
    return OwnMachinesModel(problem) if has_own_machines(problem) else SharedMachinesModel(problem)
