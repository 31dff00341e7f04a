"""Rates for fixed splits, and how far they are from the best of the problem without limits.

With its split fixed, a user is one column of a packing.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from types import SimpleNamespace
from typing import cast

import numpy as np

from fastfair._analysis.resources import Resources
from fastfair._bounds import curves, outcome
from fastfair._bounds.tracker import BoundTracker
from fastfair._control.stopping import Standing, run_until
from fastfair._core import checks
from fastfair._core.arrays import Floats
from fastfair._fast import params
from fastfair._fast.flow.kernels.data import FlowData
from fastfair._fast.flow.maxmin.cuts import Bottleneck, Cut, proven_gap
from fastfair._fast.flow.objectives.closed_forms import OBJECTIVES
from fastfair._fast.flow.presolve import FlowDual, FlowPrimal
from fastfair._fast.solver import FastSolver
from fastfair._fast.tunnels.params import DEMAND_PRECEDENCE
from fastfair._problems.base import FAIR
from fastfair._results.curve import Curve
from fastfair._results.result import Result

Solver = FastSolver[FlowPrimal, FlowDual]


class Reference:
    """A result without limits, whose proof also judges any other rates."""

    def __init__(self, result: Result) -> None:
        self.result, self.resources = result, Resources(result, "tunnels()")
        self.served = outcome.served_users(result.problem)
        self.total_weight = float(result.problem.weight[self.served].sum())
        self.priced = []  # (level, price of all capacity, the served users' unit costs)
        for witness in result._certificate.objective:
            price = self.resources.by_row(witness.row)
            budget = float(price[price > 0] @ self.resources.capacity[price > 0])
            cost = self.resources.unit_costs(price)[self.served]
            self.priced.append((witness.level, budget, cost))

    def best_rates(self, solver: Solver) -> tuple[Floats, Floats]:
        """The rates that the result's objective picks in a packing, and the rows' prices."""
        engine = solver.engine
        if self.result.objective == "fair":
            nearest = _Nearest(solver, self.best_sums())
            x, loads = engine.measure(engine.select_fair(nearest)[1]())
            dual = nearest.tracker.lower_bound_prices
            return x, np.zeros(len(loads)) if dual is None else engine.prices(dual).row
        answer = engine.optimise(self.result.objective, solver.control).finish()
        return engine.measure(answer.primal)[0], answer.proof[-1].row

    def weights(self) -> list[Floats]:
        """The weights under which to seek rates for fixed splits.

        Max-min is ill-conditioned: shared afresh, a few users lose half of their rate. With its
        rates as weights, all lose about as much as their links are overloaded.
        """
        problem, x = self.resources.problem, self.result.x
        if self.result.objective != "maxmin":
            return [problem.weight]
        served_first = x * (1 + self.result.eps) >= problem.demand
        rates = np.where(served_first, DEMAND_PRECEDENCE * x, x)
        return [np.maximum(rates, checks.SMALLEST), problem.weight]

    def alpha(self, x: Floats) -> float:
        return float(curves.factors(self._curve(x), self.best_sums(), FAIR).max())

    def gap(self, x: Floats) -> float:
        result, problem, rate = self.result, self.resources.problem, x[self.served]
        if result.objective == "fair":
            assert result.alpha_lower is not None
            return max(self.alpha(x) / result.alpha_lower - 1, 0.0)
        # The gaps read only the users' terms, which here are not merged.
        terms = {"weight": problem.weight[self.served], "demand": problem.demand[self.served]}
        users = cast(FlowData, SimpleNamespace(**terms))
        if result.objective == "maxmin":
            stops = [
                Bottleneck(Cut(np.zeros(0), paying.astype(np.int32), cost[paying] / budget), level)
                for level, budget, cost in self.priced
                if level > 0 and len(paying := np.flatnonzero(cost))
            ]
            return proven_gap(users, stops, rate)
        rule = OBJECTIVES[result.objective]
        bound = min(rule.bound(users, cost, budget) for _, budget, cost in self.priced)
        return max(rule.gap(users, bound, rate), 0.0)

    def best_sums(self) -> Curve:
        """The proven bound on the prefix sums, without the users that can only get 0."""
        assert self.result.profile is not None
        t, v = self.result.profile._upper
        if not self.served.all():
            t, v = t[1:] - t[1], v[1:]
        return Curve(np.append(np.minimum(t[:-1], self.total_weight), self.total_weight), v.copy())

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
        while True:
            yield Standing(tracker.alpha / tracker.alpha_lower - 1)
            work = params.ROUNDS_PER_BATCH * self.final.round_work
            most = max(work, params.LEAST_BATCH_WORK)
            [report] = control.run([partial(self.final.run, tolerance, most, control.stop)], work)
            control.rounds += report.rounds
            tolerance *= params.TIGHTENING if report.reached else 1.0
            tracker.add_allocation(report.attained, report.primal)
            if report.costs is not None and report.dual is not None:
                tracker.add_lower_bound(report.costs, report.dual)
