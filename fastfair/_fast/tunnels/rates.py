"""Rates for fixed splits, and how far they are from the best of the problem without limits.

With its split fixed, a user is one column of a packing.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastfair._analysis.resources import Resources
from fastfair._bounds import curves, outcome
from fastfair._bounds.minimums import Users, left_over, prefix_bound
from fastfair._bounds.tracker import BoundTracker
from fastfair._control.control import Control
from fastfair._control.stopping import Standing, run_until
from fastfair._core.arrays import Floats
from fastfair._fast import params
from fastfair._fast.flow.objectives import OBJECTIVES
from fastfair._fast.flow.policy.solver import PolicySolver
from fastfair._fast.flow.presolve import FlowDual, FlowPrimal
from fastfair._fast.solver import FastSolver
from fastfair._fast.tunnels.params import MOST_BATCHES, ROUNDING
from fastfair._problems.base import FAIR
from fastfair._problems.packing import Packing
from fastfair._results.curve import Curve
from fastfair._results.result import Solution
from fastfair._results.witnesses import Prices, amounts_of

Solver = FastSolver[FlowPrimal, FlowDual]


class _Priced(NamedTuple):
    """The served users' unit costs at a witness's prices, and what is ``left`` of the budget."""

    level: float
    cost: Floats
    left: float


class Reference:
    """A result without limits, whose proof also judges any other rates.

    Under a policy it is one class's, and all users must get what is ``held``.
    """

    def __init__(self, result: Solution) -> None:
        self.result, self.resources = result, Resources(result, "tunnels()")
        problem, self.served = self.resources.problem, self.resources.served
        self.held = problem._least
        terms = problem.weight, self.held, problem.demand
        self.users = Users(*(values[self.served] for values in terms))
        self.total_weight = float(self.users.weight.sum())
        self.priced = list(map(self._priced, result._certificate.objective))

    def best_rates(self, packing: Packing, control: Control, eps: float) -> tuple[Floats, Floats]:
        """All users' rates, as the objective picks them in a `packing`; and row prices."""
        stage, users = PolicySolver(packing, control, 0, eps), np.arange(packing.n_users)
        stage.allocation = amounts_of(packing._least)
        solver, _, starvation = stage.prepare(users)
        engine, price = solver.engine, np.zeros(len(packing.b))
        if self.result.objective == "fair" and engine.total_weight > 0:
            # Where some get nothing, no multiple of the best sums is in reach.
            is_whole = outcome.served_users(solver.problem).all()
            proof = _Nearest(solver, self.best_sums) if is_whole else solver
            primal, dual = engine.select_fair(proof)[1](), proof.tracker.lower_bound_prices
            price = price if dual is None else engine.prices(dual).row
        else:
            answer = engine.optimise(self.result.objective, control).finish()
            primal, price = answer.primal, answer.proof[-1].row if answer.proof else price
        x = self.held.copy()
        x[self.served] = np.clip(engine.measure(primal)[0], packing._least, packing.demand)
        if starvation is not None and starvation.cuts is not None and len(starvation.cuts.link):
            price = np.maximum(np.bincount(*starvation.cuts[1:], len(price)), 0.0)
        return x, price

    def packing(self, uses: sp.csr_array[np.float64]) -> Packing:
        """The problem in which to seek the served users' rates, for fixed splits."""
        (weight, minimum, demand), own = self.users, uses[:, self.served]
        capacity = self.resources.capacity
        spare = capacity - uses @ self.held
        room = np.where(spare < ROUNDING * capacity, 0.0, spare) + own @ minimum
        plain = Packing(own, room, demand=demand, weight=weight)
        return plain._with(minimum=minimum) if minimum.any() else plain

    def alpha(self, x: Floats) -> float:
        if not self.served.any():
            return 1.0
        return float(curves.factors(self._curve(x), self.best_sums, FAIR).max())

    def gap(self, x: Floats) -> float:
        result, rate = self.result, x[self.served]
        if not len(rate):
            return 0.0
        if result.objective == "fair":
            assert result.alpha_lower is not None
            return max(self.alpha(x) / result.alpha_lower - 1, 0.0)
        rule = OBJECTIVES[result.objective]
        bound = min(rule.bound(self.users, each.cost, each.left) for each in self.priced)
        return max(rule.gap(self.users, bound, rate), 0.0)

    @cached_property
    def best_sums(self) -> Curve:
        """The proven bound on the prefix sums, without the users that can only get 0."""
        if self.result.profile is None:
            return self._bound_of_witnesses()
        t, v = self.result.profile._upper
        if not self.served.all():
            t, v = t[1:] - t[1], v[1:]
        return Curve(np.append(np.minimum(t[:-1], self.total_weight), self.total_weight), v.copy())

    def _bound_of_witnesses(self) -> Curve:
        """A result with several classes keeps no profile."""
        (weight, _, demand), total = self.users, self.total_weight
        known, limited = None, demand < np.inf
        if limited.any():
            size = total if limited.all() else float(weight[limited].sum())
            known = curves.attained_curve(demand[limited], weight[limited], size, FAIR)
        tracker: BoundTracker[None, None] = BoundTracker(FAIR, total, known)
        for level, cost, left in map(self._priced, self.result._certificate.bounds):
            tracker.add_bound(prefix_bound(self.users, cost, left, level, total, 0.0), None)
        return tracker.bound

    def _priced(self, witness: Prices) -> _Priced:
        price, held = self.resources.by_row(witness.row), self.held
        budget = float(price[price > 0] @ self.resources.capacity[price > 0])
        cost = np.where(self.served | (held > 0), self.resources.unit_costs(price), 0.0)
        return _Priced(witness.level, cost[self.served], left_over(cost, held, budget))

    def _curve(self, x: Floats) -> Curve:
        return outcome.curve_of(self.result.problem, x, self.total_weight)


class _FixedTracker(BoundTracker[FlowPrimal, FlowDual]):
    """Takes a curve for the best sums, so that α is the factor by which that curve is missed."""

    def __init__(self, target: Curve) -> None:
        super().__init__(FAIR, float(target.t[-1]), target)
        self.attained = target

    def add_allocation(self, curve: Curve, witness: FlowPrimal) -> None:
        if self.alpha_of(curve) <= self.alpha:
            self._answer = curve, witness


class _Nearest:
    """The final task alone, aimed at a given curve. See `FairProof`.

    The packing's own fair answer aims at its own best sums, which costs a fifth of α on GÉANT.
    """

    def __init__(self, solver: Solver, target: Curve) -> None:
        self.control = solver.control
        self.tracker: BoundTracker[FlowPrimal, FlowDual] = _FixedTracker(target)
        solver.prove_profile(params.ROUGH_PROFILE)
        self.tracker.add_allocation(*solver.tracker.answer)
        self.final = solver.engine.final([level.task for level in solver.planner.levels])
        self.final.aim(curves.chords(target, FAIR, solver.eps / params.TARGET_PRECISION))

    def examine(self, given: Curve, eps: float) -> None:
        """The target is fixed, so there is nothing to strengthen."""

    def prove_least_alpha(self, eps: float) -> str:
        return run_until(self.control, eps, self._batches(params.FINAL_AIM * eps))

    def _batches(self, tolerance: float) -> Iterator[Standing]:
        control, tracker = self.control, self.tracker
        for _ in range(MOST_BATCHES):
            yield Standing(tracker.alpha / tracker.alpha_lower - 1)
            work = params.ROUNDS_PER_BATCH * self.final.round_work
            most = max(work, params.LEAST_BATCH_WORK)
            [report] = control.run([partial(self.final.run, tolerance, most, control.stop)], work)
            control.rounds += report.rounds
            tolerance *= params.TIGHTENING if report.reached else 1.0
            tracker.add_allocation(report.attained, report.primal)
            if report.costs is not None and report.dual is not None:
                tracker.add_lower_bound(report.costs, report.dual)
