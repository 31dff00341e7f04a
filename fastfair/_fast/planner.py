"""The next batch of tasks, chosen from the bounds and from counted work alone.

So neither the clock nor the number of threads can change an answer.
"""

from __future__ import annotations

from typing import Generic

import numpy as np

from fastfair._bounds import curves
from fastfair._bounds.curves import Costs
from fastfair._bounds.tracker import BoundTracker
from fastfair._fast import levels, params
from fastfair._fast.engine import Dual, Engine, FinalTask, Primal, Report
from fastfair._fast.levels import Batch, TrackedTask
from fastfair._results.curve import Curve


class Planner(Generic[Primal, Dual]):
    """Owns the levels, which are in order of t, and the final task."""

    def __init__(self, engine: Engine[Primal, Dual], tracker: BoundTracker[Primal, Dual]) -> None:
        self.engine, self.tracker = engine, tracker
        self.levels: Batch[Primal, Dual] = []
        self.final: FinalTask[Primal, Dual] | None = None
        self._tracked_final: TrackedTask[Primal, Dual] | None = None
        # The final task's last allocation and costs, and its batches since a level last ran.
        self._latest: tuple[Curve, Costs] | None = None
        self._solo_batches = 0
        self._lenience, self._profile_share = params.LENIENCE, params.PROFILE_SHARE

    def note(self, report: Report[Primal, Dual]) -> None:
        if report.costs is not None:
            self._latest = report.attained, report.costs

    def first_levels(self) -> Batch[Primal, Dual]:
        self.levels = levels.end_levels(self.engine)
        return [level.ask(params.ROUGH_PROFILE) for level in self.levels]

    def resumed_final(self, eps: float) -> Batch[Primal, Dual]:
        """A first look at a final task that comes from another problem."""
        assert self.final is not None
        if not self._is_rough():
            self._aim(eps)
        return [TrackedTask(self.final, tolerance=eps / params.WARM_PRECISION)]

    def for_profile(
        self,
        allowed: float,
        answer: Curve | None = None,
        alpha: float = 1.0,
        *,
        on_average: bool = False,
    ) -> Batch[Primal, Dual]:
        """Where ``answer`` is better than ``alpha`` requires, the profile may be so much looser."""
        tracker, sense = self.tracker, self.engine.sense
        assert tracker.attained is not None
        t = tracker.attained.t[1:]
        limit, leeway = np.full(len(t), allowed), 1.0
        if answer is not None:
            t = np.concatenate((t, answer.t[1:]))
            with np.errstate(divide="ignore", invalid="ignore"):
                room = alpha / curves.factors_at(t, answer, tracker.bound, sense) - 1
            limit = allowed + np.fmin(np.fmax(room, 0.0), params.MOST_ROOM)
        if on_average:
            limit *= self._lenience * levels.cost_factors(self.levels, t, self.engine.total_weight)
            limit = np.maximum(limit, params.LEAST_LIMIT * allowed)
            leeway = params.LEEWAY if answer is None else 1.0
        return levels.plan(self.engine, tracker, self.levels, t, limit, leeway)

    def for_alpha(self, eps: float) -> Batch[Primal, Dual]:
        """The gap is the final task's own, plus a mean of the profile's, weighted by its costs."""
        rough, rough_final = (
            self._is_rough(),
            max(params.ROUGH_FINAL, params.ROUGH_FINAL_SHARE * eps),
        )
        if self._latest is None:
            tasks = [level.task for level in self.levels]
            batch = self.for_profile(eps, on_average=True)
            if batch and rough:
                return batch
            self.final = self.final or self.engine.final(tasks)
            self._aim(eps)
            return [*batch, self._tracked().ask(rough_final)]
        if rough and (batch := self.for_profile(params.ROUGH_PROFILE)):
            return batch

        final, (latest, costs) = self._tracked(), self._latest
        profile_part, patience = self._profile_part(costs), params.MOST_SOLO_BATCHES
        if self._solo_batches > (0 if final.reached else patience) and final.tolerance < eps:
            self._profile_share *= params.SHRINKING  # The final task cannot close the gap alone.
        batch = []
        while profile_part > self._profile_share * eps:
            batch = self.for_profile(eps, latest, self.tracker.alpha_lower, on_average=True)
            if batch or self._lenience <= params.LEAST_LENIENCE:
                break
            self._lenience *= params.SHRINKING
        ran_alone = self._solo_batches > 0
        self._solo_batches = 0 if batch else self._solo_batches + 1
        tolerance = params.FINAL_AIM * max(eps - profile_part, params.LEAST_FINAL_SHARE * eps)
        if batch and profile_part > params.NEARLY_PROVEN * eps:
            # The final task says which prefixes matter, so it must keep up with the profile.
            if final.reached and final.tolerance <= params.FINAL_LAG * profile_part:
                return batch
            tolerance = min(rough_final, profile_part) if final.reached else rough_final
        self._aim(eps)
        # Only if nothing else has changed does meeting its tolerance call for a tighter one.
        final.reached &= ran_alone and not batch
        return [*batch, final.ask(tolerance)]

    def _tracked(self) -> TrackedTask[Primal, Dual]:
        assert self.final is not None
        self._tracked_final = self._tracked_final or TrackedTask(self.final)
        return self._tracked_final

    def _profile_part(self, costs: Costs) -> float:
        """How much more these costs would prove if the profile's two sides met."""
        tracker, sense = self.tracker, self.engine.sense
        assert tracker.attained is not None
        reachable = curves.alpha_lower_bound(costs, tracker.bound, sense)
        return reachable / curves.alpha_lower_bound(costs, tracker.attained, sense) - 1

    def _aim(self, eps: float) -> None:
        assert self.final is not None
        loss = eps / params.TARGET_PRECISION
        self.final.aim(curves.chords(self.tracker.bound, self.engine.sense, loss))

    def _is_rough(self) -> bool:
        attained, bound = self.tracker.attained, self.tracker.bound
        assert attained is not None
        t = attained.t[attained.t >= params.SPOILT_PREFIXES * attained.t[-1]]
        worst = curves.factors_at(t, attained, bound, self.engine.sense).max()
        return bool(worst > 1 + params.ROUGH_PROFILE)
