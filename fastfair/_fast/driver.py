"""The search for α*: plan, run a batch of tasks, record what they prove, and stop on the proof.

A batch depends only on the ledger and on counted work, so the answer does not depend on threads.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from fastfair._bounds import curves
from fastfair._bounds.curves import Costs
from fastfair._bounds.tracker import Ledger
from fastfair._control.control import Control
from fastfair._fast import levels
from fastfair._fast.engine import Engine, FinalTask, Report
from fastfair._fast.levels import Worker
from fastfair._results.curve import Curve

_ROUNDS_PER_BATCH = 3.3
_LEAST_WORK = 2e6
# The final task waits while the profile is known less well than this, and runs only to the second
# gap while the profile is still to change much.
_ROUGH_PROFILE = 0.12
_ROUGH_FINAL = 0.02
# A user that has just arrived has nothing in any allocation, which spoils this share of prefixes.
_FIRST = 0.1
# The gap that counts is a mean over the prefixes, so the worst may begin at this multiple of eps.
_LENIENCE = 2.5
_MOST_ROOM = 1.0
# Until the final task shows which prefixes matter, this much more is let pass.
_LEEWAY = 1.2
# The shares of eps that the profile may take, that it must near before the final task goes all the
# way, and that the final task keeps in any case. Its own gap is an estimate, so it aims lower.
_PROFILE_SHARE = 0.82
_NEARLY = 1.1
_LEAST_FINAL = 0.24
_FINAL = 0.54


class Search:
    """The state of one solve. It can be resumed, for instance to reach a smaller eps."""

    def __init__(self, engine: Engine, control: Control) -> None:
        self.engine, self.control = engine, control
        self.ledger: Ledger[Any, Any] = Ledger(engine.sense, engine.total_weight, engine.known)
        self.levels: list[Worker] = []
        self.final: Worker | None = None
        self._begun = False
        # The final task's last allocation and costs, and its batches since a level last ran.
        self._latest: tuple[Curve, Costs] | None = None
        self._solo = 0
        self._lenience, self._profile_share = _LENIENCE, _PROFILE_SHARE

    @property
    def gap(self) -> float:
        return self.ledger.alpha / self.ledger.alpha_lower - 1

    @property
    def profile_gap(self) -> float:
        assert self.ledger.attained is not None
        return self.ledger.alpha_of(self.ledger.attained) - 1

    def solve(self, eps: float) -> str:
        """Prove α* to within 1 + eps, and return the status."""
        return self.until(eps, lambda: self.gap, partial(self._plan_solve, eps))

    def refine(self, eps: float, target: Curve | None = None) -> str:
        """Prove the whole profile to within 1 + eps, or only as much as fixes ``target``'s α."""
        if target is None:
            return self.until(eps, lambda: self.profile_gap, lambda: self._plan_levels(eps))

        outline = curves.chords(target, self.engine.sense, eps / 10)

        def gap() -> float:
            lower, upper = self.alpha_range(target)
            return 0.0 if lower == upper else upper / lower - 1

        def plan() -> list[Worker]:
            lower = self.alpha_range(target)[0]
            return self._plan_levels(eps, outline, lower) or self._plan_levels(gap() / 2)

        return self.until(eps, gap, plan)

    def alpha_range(self, target: Curve) -> tuple[float, float]:
        """Bounds on the α of an attained curve."""
        assert self.ledger.attained is not None
        lower = float(curves.factors(target, self.ledger.attained, self.engine.sense).max())
        return lower, max(lower, self.ledger.alpha_of(target))

    def record(self, worker: Worker, report: Report) -> None:
        """Enter a report in the ledger."""
        worker.note(report)
        self.control.rounds += report.rounds
        if report.bound is not None:
            self.ledger.add_bound(report.bound, report.priced, report.theta)
        self.ledger.add_allocation(report.attained, report.held)
        if report.costs is not None:
            self.ledger.add_floor(report.costs, report.priced)
            self._latest = report.attained, report.costs

    def until(self, eps: float, gap: Callable[[], float], plan: Callable[[], list[Worker]]) -> str:
        """Run planned batches until the gap is within eps, and return the status."""
        if not self._begun:
            self._begun = True
            self._begin(eps)
        watch = StallWatch()
        while True:
            now = gap()
            self.control.show(now)
            # The margin covers the rounding in what is recomputed for the result.
            if now <= eps * (1 - 1e-6):
                return "converged"
            if reason := self.control.reason_to_stop():
                return reason
            if watch.stalled(now) or not (batch := plan()):
                return "stalled"
            self._run(batch)

    def _begin(self, eps: float) -> None:
        """The first reports come before any time limit, so that there is always an answer."""
        if not self.levels:
            self.levels = levels.end_levels(self.engine)
            self._run([level.ask(_ROUGH_PROFILE) for level in self.levels], work=0.0)
            return
        if self.ledger.attained is None:
            # Levels carried over from another problem first say what they prove as they stand.
            self._run(list(self.levels), work=-1.0)
        if self.final is not None:
            if not self._is_rough():
                self._aim(eps)
            self._run([Worker(self.final.task, tolerance=eps / 5)], work=0.0)

    def _aim(self, eps: float) -> None:
        assert self.final is not None
        target = curves.chords(self.ledger.bound, self.engine.sense, eps / 12)
        cast(FinalTask, self.final.task).aim(target)

    def _run(self, batch: list[Worker], work: float | None = None) -> None:
        batch.sort(key=lambda worker: -worker.task.round_work)
        costs = [_ROUNDS_PER_BATCH * worker.task.round_work for worker in batch]
        budget = max(costs[0], _LEAST_WORK) if work is None else work
        stop = self.control.stop
        jobs = [partial(worker.task.run, worker.tolerance, budget, stop) for worker in batch]
        try:
            reports = self.control.run(jobs, sum(costs), timed=work is None)
        except KeyboardInterrupt:
            if work is not None or not self.control.interrupted:
                raise
            return  # The batch is given up, but what the ledger has still makes an answer.
        for worker, report in zip(batch, reports, strict=True):
            self.record(worker, report)

    def _plan_levels(
        self,
        allowed: float,
        rival: Curve | None = None,
        alpha: float = 1.0,
        *,
        on_average: bool = False,
    ) -> list[Worker]:
        """Where ``rival`` is better than ``alpha`` requires, the profile may be so much looser."""
        ledger, sense = self.ledger, self.engine.sense
        assert ledger.attained is not None
        t = ledger.attained.t[1:]
        limit, leeway = np.full(len(t), allowed), 1.0
        if rival is not None:
            t = np.concatenate((t, rival.t[1:]))
            with np.errstate(divide="ignore", invalid="ignore"):
                room = alpha / curves.factors_at(t, rival, ledger.bound, sense) - 1
            limit = allowed + np.fmin(np.fmax(room, 0.0), _MOST_ROOM)
        if on_average:
            limit *= self._lenience * levels.thrift(self.levels, t, self.engine.total_weight)
            leeway = _LEEWAY if rival is None else 1.0
        return levels.plan(self.engine, ledger, self.levels, t, limit, leeway)

    def _plan_solve(self, eps: float) -> list[Worker]:
        """The gap is the final task's own, plus a mean of the profile's, weighted by its costs."""
        rough = self._is_rough()
        if self.final is None or self._latest is None:
            tasks = [level.task for level in self.levels]
            batch = self._plan_levels(eps, on_average=True)
            if batch and rough:
                return batch
            self.final = self.final or Worker(self.engine.final(tasks))
            self._aim(eps)
            return [*batch, self.final.ask(max(_ROUGH_FINAL, eps / 2))]
        if rough and (batch := self._plan_levels(_ROUGH_PROFILE)):
            return batch

        ledger, sense, final, (latest, costs) = (
            self.ledger,
            self.engine.sense,
            self.final,
            self._latest,
        )
        assert ledger.attained is not None
        reachable = curves.alpha_floor(costs, ledger.bound, sense)
        profile_part = reachable / curves.alpha_floor(costs, ledger.attained, sense) - 1
        if self._solo > (0 if final.reached else 2) and final.tolerance < eps:
            self._profile_share *= 0.8  # The final task cannot close the gap alone.
        batch = []
        while profile_part > self._profile_share * eps and self._lenience > 1e-3:
            if batch := self._plan_levels(eps, latest, ledger.alpha_lower, on_average=True):
                break
            self._lenience *= 0.8
        ran_alone, self._solo = self._solo > 0, 0 if batch else self._solo + 1
        tolerance = _FINAL * max(eps - profile_part, _LEAST_FINAL * eps)
        if batch and profile_part > _NEARLY * eps:
            if final.reached:
                return batch
            tolerance = max(_ROUGH_FINAL, eps / 2)
        self._aim(eps)
        # Only if nothing else has changed does meeting its tolerance call for a tighter one.
        final.reached &= ran_alone and not batch
        return [*batch, final.ask(tolerance)]

    def _is_rough(self) -> bool:
        attained, bound = self.ledger.attained, self.ledger.bound
        assert attained is not None
        t = attained.t[attained.t >= _FIRST * attained.t[-1]]
        worst = curves.factors_at(t, attained, bound, self.engine.sense).max()
        return bool(worst > 1 + _ROUGH_PROFILE)


class StallWatch:
    """Notices when a gap has stopped closing."""

    def __init__(self) -> None:
        self._best, self._batches, self._last_gain = math.inf, 0, 0

    def stalled(self, gap: float) -> bool:
        self._batches += 1
        if gap < 0.99 * self._best:
            self._best, self._last_gain = gap, self._batches
        return self._batches > 300 + 2 * self._last_gain
