"""The engine for covering and assignment: multiplicative weights on the machines."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from fastfair._bounds import curves
from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._fast.balance import params
from fastfair._fast.balance.assignment import few_splits, has_many_splits
from fastfair._fast.balance.covering import SharedMachinesModel
from fastfair._fast.balance.epochs import BalanceTask, CurveTask, LevelTask, SearchStart
from fastfair._fast.balance.kernels.prices import CURVE, LoadGoal
from fastfair._fast.balance.merging import mergings_of
from fastfair._fast.balance.minmax import MinMax, plain_model
from fastfair._fast.balance.model import BalanceModel, Dual, Primal, mean_iterate, spread
from fastfair._fast.balance.own_machines import OwnMachinesModel, has_own_machines
from fastfair._fast.balance.staying import Limit, Point, Staying
from fastfair._fast.engine import Answer, FairProof, Optimised, Task
from fastfair._jit.random import SEEDS, next_seed
from fastfair._problems.assignment import Assignment
from fastfair._problems.base import BALANCED
from fastfair._problems.covering import Covering
from fastfair._results.curve import Curve
from fastfair._results.witnesses import Amounts, Prices


class _Stated(Primal):
    """An answer in the problem's own variables and machines, not those of the merged model."""


class BalanceEngine:
    """See `Engine`. Its answer stays near the variables ``anchor``, if there are any."""

    sense = BALANCED
    known: Curve | None = None

    def __init__(
        self, problem: Covering | Assignment, seed: int, eps: float, anchor: Floats | None = None
    ) -> None:
        self._problem, self._mergings, self._anchor = problem, mergings_of(problem), anchor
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
        if self._anchor is None:
            return status, lambda: self._tidy(self._model.polish(driver.tracker.answer[1]))
        staying = Staying(self._problem, self._anchor, self._next_seed())
        if status == "converged" and not self._limit(driver).allows(staying.first.x):
            # Only what a closer proof leaves of eps can be spent on staying put.
            driver.prove_least_alpha(params.FIRST_PASS_SHARE * self.eps)
            driver.examine(self._curve(staying.first.x), self.eps)
        fresh = driver.tracker.answer[1]
        point = Point(spread(self.allocation(fresh), len(self._anchor)), self._loads(fresh))
        point = staying.nearest(self._limit(driver), point, self.eps, driver.control)
        return status, lambda: self._tidy(self._stated(point.z))

    def _limit(self, driver: FairProof[Primal, Dual]) -> Limit:
        """The loads whose α is proven to be within eps of the least, or else as good as any yet."""
        tracker, least = driver.tracker, driver.tracker.alpha_lower
        most = max(least * (1 + self.eps * (1 - params.STAYING_ROUNDING)), tracker.alpha)
        aim = max(least * (1 + params.STAYING_AIM * self.eps), tracker.alpha)
        t, v = curves.chords(tracker.bound, BALANCED, self.eps / params.REPORT_PRECISION)
        goal = LoadGoal(CURVE, aim * float(v[-1] / t[-1]), math.inf, t, aim * v, is_limit=True)
        weight = self._problem.weight.copy()
        return Limit(lambda x: tracker.alpha_of(self._curve(x)) <= most, goal, weight)

    def _curve(self, x: Floats) -> Curve:
        return curves.attained_curve(x, self._problem.weight, self.total_weight, BALANCED)

    def _stated(self, z: Floats) -> Primal:
        """The problem's variables as an answer. A blend of coverings may have some to spare."""
        model = plain_model(self._problem)
        primal = model.polish(model.primal_of(z))
        return _Stated(model.allocation(primal), primal.x)

    def _tidy(self, primal: Primal) -> Primal:
        problem = self._problem
        if isinstance(problem, Assignment) and has_many_splits(
            problem, z := self.allocation(primal)
        ):
            z = few_splits(problem, z, self._anchor)
            return _Stated(z, problem._loads(z.index, z.value))
        return primal

    def optimise(self, objective: str, control: Control) -> Optimised[Primal]:
        """The only other objective is "minmax"."""
        model, problem = self._model, self._problem
        if isinstance(problem, Covering) and has_own_machines(problem):
            exact = Answer(cast(SharedMachinesModel, model).water_filled(), (), 0.0)
            return Optimised("converged", lambda: exact)
        if self._anchor is None:
            optimised = self._unmerged(MinMax(model, self._next_seed(), self.eps).run(control))
        else:
            optimised = self._tiers_near(self._anchor, (), control)
        if optimised.status != "converged":
            return optimised
        # Cancelling cycles changes the work that each tier leaves to the next, and so its proof.
        answer = optimised.finish()
        for _ in range(params.MOST_REPROOFS):
            if (tidy := self._tidy(answer.primal)) is answer.primal:
                break
            again = self._tiers_near(spread(tidy.z, problem.n_variables), answer.proof, control)
            if again.status != "converged":
                break
            answer = again.finish()
        return Optimised("converged", lambda: answer)

    def _unmerged(self, optimised: Optimised[Primal]) -> Optimised[Primal]:
        def finish() -> Answer[Primal]:
            answer = optimised.finish()
            return replace(answer, proof=tuple(map(self._original_prices, answer.proof)))

        return Optimised(optimised.status, finish)

    def _tiers_near(
        self, anchor: Floats, proof: tuple[Prices, ...], control: Control
    ) -> Optimised[Primal]:
        model, seed = plain_model(self._problem), self._next_seed()
        z = Staying(self._problem, anchor, seed).first.z
        optimised = MinMax(model, seed, self.eps, z, proof).run(control)

        def finish() -> Answer[Primal]:
            answer = optimised.finish()
            return replace(answer, primal=_Stated(model.allocation(answer.primal), answer.primal.x))

        return Optimised(optimised.status, finish)

    def allocation(self, primal: Primal) -> Amounts:
        if isinstance(primal, _Stated):
            return primal.z
        z = self._model.allocation(primal)
        for merging in reversed(self._mergings):
            z = merging.allocation(z)
        if isinstance(self._problem, Covering):  # Dividing a class's total may round up.
            return Amounts(z.index, np.minimum(z.value, self._problem.upper[z.index]))
        return z

    def prices(self, dual: Dual) -> Prices:
        return self._original_prices(self._model.prices(dual))

    def _original_prices(self, prices: Prices) -> Prices:
        for merging in reversed(self._mergings):
            prices = merging.prices(prices)
        return prices

    def _loads(self, primal: Primal) -> Floats:
        x = primal.x.copy()
        for merging in () if isinstance(primal, _Stated) else reversed(self._mergings):
            x = merging.machines.divide(x)
        return x

    def measure(self, primal: Primal) -> tuple[Floats, Floats]:
        problem, x = self._problem, self._loads(primal)
        if isinstance(problem, Assignment):
            return x, x.copy()
        return x, np.asarray(problem.A @ spread(self.allocation(primal), problem.n_variables))


def _model_of(problem: Covering | Assignment) -> BalanceModel:
    if isinstance(problem, Assignment) or problem.background.any() or problem._is_bounded:
        return plain_model(problem)
    return OwnMachinesModel(problem) if has_own_machines(problem) else plain_model(problem)
