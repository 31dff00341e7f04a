"""Solving a problem with a policy: first the minimums are routed, then each class in turn.

A class is solved with the higher classes' rates as minimums, and their routes as its anchor.
"""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from fastfair._bounds import outcome
from fastfair._control.control import Control
from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.engine import FlowEngine
from fastfair._fast.flow.policy import params
from fastfair._fast.flow.policy.anchor import check_reachable
from fastfair._fast.flow.policy.earlier import EarlierAnswer
from fastfair._fast.flow.policy.engine import ClassEngine
from fastfair._fast.flow.policy.starvation import find_starved
from fastfair._fast.flow.presolve import FlowDual, FlowPrimal
from fastfair._fast.solver import FastSolver
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._problems.policy import class_view, classes_of, has_groups
from fastfair._results.classes import PriorityClass
from fastfair._results.result import Result
from fastfair._results.witnesses import Allocation, Prices
from fastfair.errors import Interrupted

_WORST_FIRST = ("interrupted", "time_limit", "stalled", "converged")


class PreparedClass(NamedTuple):
    """A class's solver, whose problem has only the users that its bounds are about."""

    solver: FastSolver[FlowPrimal, FlowDual]
    starved: Longs
    forgone: float = 0.0
    starving: Prices | None = None


class PolicySolver:
    """``held`` is what each user must get, and ``allocation`` carries that, once it is routed."""

    def __init__(
        self,
        problem: Flow | Packing,
        control: Control,
        seed: int,
        eps: float,
        start: Result | None = None,
    ) -> None:
        check_reachable(problem)
        self._earlier = None if start is None else EarlierAnswer(problem, start, eps)
        self.problem, self.control, self.seed, self.eps = problem, control, seed, eps
        self.held: Floats = problem._least.copy()
        self.allocation: Allocation | None = None
        self.rounding = params.ROUNDING
        self._classes: list[PriorityClass] = []
        self._results: list[Result] = []
        self._higher = np.zeros(problem.n_users, np.bool_)

    def solve(self, objective: str, alpha: bool = False) -> Result:
        """After a stop, each class that is left still gets a first answer."""
        with self.control:
            for priority, users in classes_of(self.problem):
                prepared = self.prepare(users)
                self.record(priority, users, prepared, prepared.solver.finished(objective, alpha))
        result = self.result()
        if self.control.interrupted:
            result.status = "interrupted"
            raise Interrupted(result)
        return result

    def record(self, priority: int, users: Longs, prepared: PreparedClass, result: Result) -> None:
        """Take a class's result."""
        result._certificate = dataclasses.replace(result._certificate, starving=prepared.starving)
        self.settle(users, result.x, result._certificate.allocation)
        bounds = result.alpha, result.alpha_lower, result.gap
        self._classes.append(PriorityClass(priority, users, *bounds, *prepared[1:3]))
        self._results.append(result)

    def prepare(self, users: Longs) -> PreparedClass:
        """The next class, which has these users."""
        engine, found = self._engine(users), None
        if isinstance(engine, ClassEngine):
            wanting = engine.among_merged(self._higher & (self.held < self.problem.demand))
            found = find_starved(engine, engine.minimums, wanting, self.control, self.rounding)
        if found is None:
            return PreparedClass(self._solver(users, engine), users[:0])
        assert isinstance(engine, ClassEngine)
        starved = np.flatnonzero(np.append(found.users, False)[engine.merged])
        self.allocation = engine.allocation((engine.minimums.anchor,))
        solver = self.solver_for(np.setdiff1d(users, starved))
        return PreparedClass(solver, starved, found.forgone, engine.prices(FlowDual(found.price)))

    def solver_for(self, users: Longs) -> FastSolver[FlowPrimal, FlowDual]:
        """The solver whose bounds are about just these users."""
        return self._solver(users, self._engine(users))

    def settle(self, users: Longs, x: Floats, allocation: Allocation | None) -> None:
        """Promise a class these rates. ``allocation`` carries them, and all earlier promises."""
        self.held[users] = np.clip(x[users], self.held[users], self.problem.demand[users])
        self.allocation, self._higher[users] = allocation, True

    def _solver(self, users: Longs, engine: FlowEngine) -> FastSolver[FlowPrimal, FlowDual]:
        if self._earlier is not None and engine.total_weight > 0:
            engine.previous = self._earlier.within(engine)
        view = class_view(self.problem, users, self.held.copy())
        return FastSolver(view, engine, self.control, self.eps)

    def _engine(self, users: Longs) -> FlowEngine:
        problem, held = self.problem, self.held.copy()
        if not (held.any() or has_groups(problem)):
            alone = class_view(problem, users, held)._without_policy()
            return FlowEngine(alone, self.seed, self.eps)
        own = np.zeros(problem.n_users, np.bool_)
        own[users] = True
        stage = problem._with(
            minimum=held,
            demand=np.where(own, problem.demand, held),
            weight=np.where(own | (held == 0), problem.weight, params.HELD_WEIGHT * held),
            priority=None,
        )
        engine = ClassEngine(stage, own, self.seed, self.eps)
        engine.anchor_at(self.allocation, self.control)
        return engine

    def result(self) -> Result:
        """Once all classes are recorded."""
        results, classes = self._results, tuple(self._classes)
        problem, control, last = self.problem, self.control, results[-1]
        higher = tuple(result._certificate for result in results[:-1])
        status = min((result.status for result in results), key=_WORST_FIRST.index)
        joined = dataclasses.replace(
            last,
            problem=problem,
            x=self.held,
            gap=max(result.gap for result in results),
            status=status,
            profile=None if higher else last.profile,
            unreachable=outcome.unreachable_users(problem),
            rounds=control.rounds,
            seconds=control.seconds,
            history=tuple(control.history),
            classes=classes,
            _certificate=dataclasses.replace(last._certificate, higher=higher),
        )
        if last.alpha is not None:
            joined.alpha = max(each.alpha or 1.0 for each in classes)
            joined.alpha_lower = max(each.alpha_lower or 1.0 for each in classes)
        return joined
