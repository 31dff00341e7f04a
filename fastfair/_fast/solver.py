"""The fast method, from a prepared engine to a result, for any objective."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

from fastfair._bounds import outcome
from fastfair._bounds.outcome import Ending
from fastfair._control.control import Control
from fastfair._fast.driver import Driver
from fastfair._fast.engine import Answer, Dual, Engine, Primal
from fastfair._problems.base import Problem
from fastfair._results.result import Profile, Solution
from fastfair._results.witnesses import Certificate, Deferred
from fastfair.errors import Interrupted


class FastSolver(Driver[Primal, Dual]):
    """One problem and its engine. What is proven for one objective serves the next."""

    def __init__(
        self, problem: Problem, engine: Engine[Primal, Dual], control: Control, eps: float
    ) -> None:
        super().__init__(engine, control)
        self.problem, self.eps = problem, eps

    @property
    def profile(self) -> Profile:
        assert self.tracker.attained is not None
        return outcome.proven_profile(self.problem, self.tracker.attained, self.tracker.bound)

    def solve(self, objective: str, alpha: bool = False) -> Solution:
        """Run inside the control. ``alpha`` also proves the α of another objective's allocation."""
        control = self.control
        with control:
            finish = self._proven(objective)
            result = None if control.interrupted else self._completed(finish(), alpha)
        if result is None or control.interrupted:
            raise Interrupted(result or finish)
        result.seconds, result.rounds = control.seconds, control.rounds
        result.history = tuple(control.history)
        return result

    def finished(self, objective: str, alpha: bool) -> Solution:
        """The same as a part of a larger solve, which holds the control and answers Ctrl-C."""
        return self._completed(self._proven(objective)(), alpha)

    def with_alpha(self, result: Solution) -> Solution:
        """Another objective's result, with the α of its allocation proven to within 1 + eps."""
        engine, tracker = self.engine, self.tracker
        if engine.total_weight == 0:  # When every user can only get 0, that is the best.
            nothing = outcome.zero_profile(self.problem)
            return dataclasses.replace(result, alpha=1.0, alpha_lower=1.0, profile=nothing)
        attained = outcome.curve_of(result.problem, result.x, engine.total_weight)
        status = self.prove_alpha_of(attained, self.eps)
        certificate = dataclasses.replace(
            result._certificate,
            bounds=tuple(map(engine.prices, tracker.bounds)),
            support=Deferred(engine.allocation, tracker.support),
        )
        return dataclasses.replace(
            result,
            alpha=tracker.alpha_of(attained),
            alpha_lower=1.0,
            status=status if result.status == "converged" else result.status,
            profile=self.profile,
            _certificate=certificate,
        )

    def _proven(self, objective: str) -> Callable[[], Solution]:
        is_fair = objective == "fair" and self.engine.total_weight > 0
        return self._fair() if is_fair else self._other(objective)

    def _completed(self, result: Solution, alpha: bool) -> Solution:
        is_wanted = alpha or result.objective == "fair"
        return self.with_alpha(result) if is_wanted and result.alpha is None else result

    def _fair(self) -> Callable[[], Solution]:
        status, answer = self.engine.select_fair(self)
        ending = Ending("fast", status, self.eps, self.control)
        return lambda: outcome.fair_result(
            self.problem, self.engine, self.tracker, answer(), ending
        )

    def _other(self, objective: str) -> Callable[[], Solution]:
        optimised = self.engine.optimise(objective, self.control)
        ending = Ending("fast", optimised.status, self.eps, self.control)
        return lambda: self._result(objective, optimised.finish(), ending)

    def _result(self, objective: str, answer: Answer[Primal], ending: Ending) -> Solution:
        certificate = Certificate(self.engine.allocation(answer.primal), objective=answer.proof)
        measured = self.engine.measure(answer.primal)
        return outcome.result_of(self.problem, objective, measured, certificate, answer.gap, ending)
