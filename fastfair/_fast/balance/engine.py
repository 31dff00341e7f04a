"""The engine for covering and assignment: multiplicative weights on the machines."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._fast.balance.assignment import AssignmentModel
from fastfair._fast.balance.covering import SharedMachinesModel
from fastfair._fast.balance.epochs import SearchStart
from fastfair._fast.balance.merging import mergings_of
from fastfair._fast.balance.minmax import MinMax
from fastfair._fast.balance.model import BalanceModel, Dual, Primal, mean_iterate, spread
from fastfair._fast.balance.own_machines import OwnMachinesModel, has_own_machines
from fastfair._fast.balance.tasks import BalanceTask, CurveTask, LevelTask
from fastfair._fast.engine import Answer, FairProof, Optimised, Task
from fastfair._jit.random import SEEDS, next_seed
from fastfair._problems.assignment import Assignment
from fastfair._problems.base import BALANCED
from fastfair._problems.covering import Covering
from fastfair._results.curve import Curve
from fastfair._results.witnesses import Amounts, Prices


class BalanceEngine:
    """See `Engine`."""

    sense = BALANCED
    known: Curve | None = None

    def __init__(self, problem: Covering | Assignment, seed: int, eps: float) -> None:
        self._problem, self._mergings = problem, mergings_of(problem)
        self._model = _model_of(self._mergings[-1].problem if self._mergings else problem)
        self.total_weight = float(self._model.weight.sum())
        self._seed, self.eps = seed % SEEDS, eps

    def end(self, last: bool) -> LevelTask:
        start = SearchStart(*self._model.start(least_total=last)[:3])
        return LevelTask(self._model, start, self._next_seed(), self.eps, 0 if last else math.inf)

    def level(
        self, height: float, before: Task[Primal, Dual], after: Task[Primal, Dual]
    ) -> LevelTask:
        start = self._between([cast(BalanceTask, before), cast(BalanceTask, after)])
        return LevelTask(self._model, start, self._next_seed(), self.eps, height)

    def final(self, levels: list[Task[Primal, Dual]]) -> CurveTask:
        start = self._between(cast(list[BalanceTask], levels))
        return CurveTask(self._model, start, self._next_seed(), self.eps)

    def _between(self, tasks: list[BalanceTask]) -> SearchStart:
        iterate = mean_iterate([task.iterate for task in tasks], self._model.n_variables)
        sharpness = math.exp(sum(math.log(task.sharpness) for task in tasks) / len(tasks))
        return SearchStart(iterate, tasks[0].primal, tasks[0].dual, sharpness)

    def _next_seed(self) -> int:
        self._seed = next_seed(self._seed)
        return self._seed

    def select_fair(self, driver: FairProof[Primal, Dual]) -> tuple[str, Callable[[], Primal]]:
        status = driver.prove_least_alpha(self.eps)
        return status, lambda: self._model.polish(driver.tracker.answer[1])

    def optimise(self, objective: str, control: Control) -> Optimised[Primal]:
        """The only other objective is "minmax"."""
        model, problem = self._model, self._problem
        if isinstance(problem, Covering) and has_own_machines(problem):
            exact = Answer(cast(SharedMachinesModel, model).water_filled(), (), 0.0)
            return Optimised("converged", lambda: exact)
        optimised = MinMax(model, self._next_seed(), self.eps).run(control)

        def finish() -> Answer[Primal]:
            answer = optimised.finish()
            return replace(answer, proof=tuple(map(self._original_prices, answer.proof)))

        return Optimised(optimised.status, finish)

    def allocation(self, primal: Primal) -> Amounts:
        z = self._model.allocation(primal)
        for merging in reversed(self._mergings):
            z = merging.allocation(z)
        return z

    def prices(self, dual: Dual) -> Prices:
        return self._original_prices(self._model.prices(dual))

    def _original_prices(self, prices: Prices) -> Prices:
        for merging in reversed(self._mergings):
            prices = merging.prices(prices)
        return prices

    def measure(self, primal: Primal) -> tuple[Floats, Floats]:
        problem, x = self._problem, primal.x.copy()
        for merging in reversed(self._mergings):
            x = merging.machines.divide(x)
        if isinstance(problem, Assignment):
            return x, x.copy()
        return x, np.asarray(problem.A @ spread(self.allocation(primal), problem.n_variables))


def _model_of(problem: Covering | Assignment) -> BalanceModel:
    if isinstance(problem, Assignment):
        return AssignmentModel(problem)
    if has_own_machines(problem) and not problem.background.any():
        return OwnMachinesModel(problem)
    return SharedMachinesModel(problem)
