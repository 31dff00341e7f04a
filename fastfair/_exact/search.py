"""Chooses which levels to solve and which become rungs, until the tracker's proof closes."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfair._bounds import curves
from fastfair._bounds.tracker import BoundTracker
from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._exact.lp import LpFactory, Solution, solve_all
from fastfair._exact.model import Model, Point, Quote
from fastfair._exact.programs import LadderProgram, LevelProgram, Program, unit_for
from fastfair._problems.base import FAIR
from fastfair._results.curve import Curve
from fastfair._results.witnesses import Prices

# Levels are solved two at a time whatever the number of threads, so the answer never depends on it.
_LANES = 2
_FIRST_GAP = 0.05
_NEW_RUNGS = 8
# These two limits end a search that rounding errors keep alive.
_LEVELS_PER_PLACE = 100
_FRUITLESS_LADDERS = 12
_SAME_HEIGHT = 1e-12
# Leaves room for the rounding errors of the last step.
_MARGIN = 0.95


class Level(NamedTuple):
    """Some feasible allocation is no worse than the line ``offset + height * t`` anywhere."""

    height: float
    offset: float
    start: Any
    n_rows: int
    precision: float


class ExactSolver:
    """The state of one exact solve."""

    def __init__(
        self,
        model: Model,
        new_lp: LpFactory,
        control: Control,
        tolerance: float,
    ) -> None:
        self.model, self.control, self.sense = model, control, model.sense
        self._new_lp, self._tolerance = new_lp, tolerance
        self._last_height = np.inf if self.sense == FAIR else 0.0
        self._levels: dict[float, Level] = {}
        self._lanes: list[LevelProgram] = []
        self._lane_level: dict[int, Level] = {}
        self._precision = _FIRST_GAP / 4

        self.tracker: BoundTracker[Point, Prices] = BoundTracker(
            self.sense, model.total_weight, self._known()
        )
        self.answer, quote = model.start()
        self._add_point(self.answer)
        self._add_bound(quote, self._last_height)

    def run(self, whole_profile: bool) -> None:
        """Close the gap as far as the solver's accuracy allows, then make the answer efficient."""
        if not self.answer.x.any() and self._proven():
            return
        self._solve_levels([self._last_height])
        if not self._proven():
            self._climb()
        if whole_profile:
            self._precision = min(self._precision, self._tolerance / 4)
            self._tighten(np.cumsum(np.sort(self.model.weight)), self._tolerance, to_the_end=True)
        self._make_efficient()

    def _climb(self) -> None:
        model, tracker = self.model, self.tracker
        allowed = max(_FIRST_GAP, self._tolerance)
        places = np.cumsum(np.sort(model.weight))
        self._tighten(places, allowed)
        assert tracker.attained is not None
        smallest, total = float(tracker.attained.at(places[0])), float(tracker.attained.v[-1])
        ladder = LadderProgram(model, self._new_lp(True), smallest, total)
        self._add_rungs(ladder, places)
        best_gap, fruitless = np.inf, 0
        while not self._proven() and fruitless < _FRUITLESS_LADDERS:
            curve = self._solve_ladder(ladder)
            gap = tracker.alpha / tracker.alpha_lower - 1
            best_gap, fruitless = (gap, 0) if gap < 0.999 * best_gap else (best_gap, fruitless + 1)
            if curve is None or self._proven():
                return
            places, excess = self._worst_places(curve)
            allowed = max(min(allowed / 2, excess / 8), self._tolerance / 3)
            solves = self.control.rounds
            if model.has_oracle and allowed / 4 < self._precision:
                self._precision = allowed / 4
                self._solve_levels([self._last_height])
            self._tighten(places, allowed)
            if not self._add_rungs(ladder, places) and self.control.rounds == solves:
                return

    def _proven(self) -> bool:
        return self.tracker.alpha <= (1 + _MARGIN * self._tolerance) * self.tracker.alpha_lower

    def _worst_places(self, curve: Curve) -> tuple[Floats, float]:
        """The peaks of how far a curve is from a proof, and the height of the highest."""
        excess = (
            curves.factors(curve, self.tracker.bound, self.sense) / self.tracker.alpha_lower - 1
        )
        padded = np.concatenate(([-np.inf], excess, [-np.inf]))
        peaks = np.flatnonzero((excess >= padded[:-2]) & (excess > padded[2:]))
        peaks = peaks[np.argsort(-excess[peaks])[:_NEW_RUNGS]]
        return curve.t[peaks[excess[peaks] > _MARGIN * self._tolerance]], float(excess.max())

    def _tighten(self, places: Floats, allowed: float, to_the_end: bool = False) -> None:
        """Solve levels until, at the places, the bound is this close to the best tangent.

        The level with the slope of a piece of the bound either proves that piece or breaks it.
        """
        places = places[places < self.model.total_weight * (1 - 1e-15)]
        budget = len(self._levels) + _LEVELS_PER_PLACE * len(places)
        while len(places) and (to_the_end or not self._proven()) and len(self._levels) < budget:
            bound = self.tracker.bound
            tangent = self._best_tangents(places)[1]
            larger, smaller = (bound.at(places), tangent)[:: self.sense]
            places = places[larger > (1 + allowed) * smaller]
            pieces = np.unique(np.searchsorted(bound.t, places).clip(1, len(bound.t) - 1)) - 1
            if not (heights := self._heights_for(bound, pieces)):
                return
            self._solve_levels(heights)

    def _heights_for(self, bound: Curve, pieces: Any) -> list[float]:
        """Of the pieces' slopes, the middle one between each two solved levels."""
        slopes = bound.slopes[pieces] if len(bound.t) > 1 else np.zeros(0)
        slopes = np.sort(slopes[slopes > 0])
        between = np.searchsorted(sorted(self._levels), slopes)
        groups = np.split(slopes, np.flatnonzero(np.diff(between)) + 1)
        fresh = [list(filter(self._worth_solving, group.tolist())) for group in groups]
        return [group[len(group) // 2] for group in fresh if group]

    def _worth_solving(self, height: float) -> bool:
        """A level is solved once, or with an oracle once for each precision."""
        return not any(
            abs(level.height - height) <= _SAME_HEIGHT * height
            and level.precision == self._precision
            for level in self._levels.values()
        )

    def _best_tangents(self, places: Floats) -> tuple[Floats, Floats]:
        """At each place, the height of the level with the best line, and that line's value."""
        height, best = np.zeros(len(places)), np.full(len(places), -self.sense * np.inf)
        for level in self._levels.values():
            if 0 < level.height < np.inf or self.sense != FAIR:
                line = level.offset + level.height * places
                better = self.sense * line > self.sense * best
                height[better], best[better] = level.height, line[better]
        return height, best

    def _add_rungs(self, ladder: LadderProgram, places: Floats) -> bool:
        heights = set(self._best_tangents(places)[0].tolist()) - set(ladder.heights)
        for height in _middle_first(sorted(heights)):
            ladder.add_rung(height)
        ladder.require([self._rung_value(height) for height in ladder.heights[1:]])
        return bool(heights)

    def _rung_value(self, height: float) -> float:
        """The best total found below this height; in a balanced problem, above it."""
        assert self.tracker.attained is not None
        if height == self._last_height:
            return float(self.tracker.attained.v[-1])
        return self._offset(height) + (self.sense == FAIR) * height * self.model.total_weight

    def _offset(self, height: float) -> float:
        """Where the tangent of this slope to the attained curve meets t = 0."""
        assert self.tracker.attained is not None
        t, v = self.tracker.attained
        return float(self.sense * np.min(self.sense * (v - height * t)))

    def _solve_levels(self, heights: Sequence[float]) -> None:
        half = (len(heights) + 1) // _LANES
        for first in range(half):
            batch = heights[first::half]
            lanes = [self._prepare(lane, height) for lane, height in enumerate(batch)]
            for number, solution in enumerate(self._solve(lanes)):
                lane, height = lanes[number], batch[number]
                if len(solution.primal):
                    self._add_point(self.model.repair(lane.z(solution), lane.x(solution)))
                    self._add_bound(self.model.quote(lane.dual(solution)), height)
                offset = self._offset(height) if height < np.inf else -np.inf
                level = Level(height, offset, lane.lp.remember(), lane.n_body_rows, self._precision)
                self._levels[height] = self._lane_level[number] = level
            self._report()

    def _prepare(self, number: int, height: float) -> LevelProgram:
        """A lane, aimed at a height and set to start from the nearest solved level."""
        if number == len(self._lanes):
            self._lanes.append(LevelProgram(self.model, self._new_lp(False)))
        lane, model = self._lanes[number], self.model
        assert self.tracker.attained is not None
        total = float(self.tracker.attained.v[-1])
        if 0 < height < np.inf:
            smallest = min(height * model.weight.min(), model.demand.min())
            largest = min(height * model.total_weight, total) if self.sense == FAIR else total
            lane.aim(height, unit_for(smallest, largest))
            nearest = min(
                self._levels.values(),
                key=lambda level: (
                    abs(level.height / height - 1) / (level.height / height + 1)
                    if level.height < np.inf
                    else 1.0
                ),
            )
            if nearest is not self._lane_level.get(number) and nearest.n_rows == lane.n_body_rows:
                lane.lp.recall(nearest.start)
        else:
            lane.aim(height, unit_for(total / len(model.weight), total))
        return lane

    def _solve_ladder(self, ladder: LadderProgram) -> Curve | None:
        (solution,) = self._solve([ladder])
        if not len(solution.primal):
            return None
        curve = self._add_point(self.model.repair(ladder.z(solution), ladder.x(solution)))
        if (quote := self.model.quote(ladder.dual(solution))) is not None:
            witness, cost, total = quote
            if (extra := ladder.demand_prices(solution)).any():
                user = np.zeros(self.model.problem.n_users)
                user[self.model.served] = extra
                witness, cost = dataclasses.replace(witness, user=user), cost + extra
                total += float(extra[extra > 0] @ self.model.demand[extra > 0])
            self.tracker.add_lower_bound(
                curves.descending_costs(cost, self.model.weight, total), witness
            )
        self._report()
        return curve

    def _make_efficient(self) -> None:
        """The best total among allocations that are no worse for any user."""
        model, tracker, lane = self.model, self.tracker, self._lanes[0]
        x = self.answer.x[model.served]
        least, most = (x, model.demand) if self.sense == FAIR else (np.zeros(len(x)), x)
        lane.hold(np.minimum(least, most), most, unit_for(x[x > 0].min(initial=x.max()), x.sum()))
        self._precision = self._tolerance / 100
        (solution,) = self._solve([lane])
        if len(solution.primal) and (point := model.repair(lane.z(solution), lane.x(solution))):
            limit = max(tracker.alpha, (1 + self._tolerance) * tracker.alpha_lower)
            if tracker.alpha_of(self._curve_of(point)) <= limit:
                self.answer = point

    def _solve(self, programs: Sequence[Program]) -> list[Solution]:
        """Solve side by side, and again for as long as the model cuts a solution off."""
        solutions: dict[Program, Solution] = {}
        waiting = list(programs)
        while waiting:
            for program in waiting:
                program.take_cuts()
            found = solve_all([program.lp for program in waiting], self.control)
            solutions.update(zip(waiting, found, strict=True))
            waiting = [
                program
                for program, solution in zip(waiting, found, strict=True)
                if len(solution.primal) and self.model.cut_off(program.z(solution), self._precision)
            ]
        return [solutions[program] for program in programs]

    def _known(self) -> Curve | None:
        """The prefix sums of the demands, a bound that needs no witness."""
        limited = np.isfinite(self.model.demand)
        if not limited.any():
            return None
        weight = self.model.weight[limited]
        total = self.model.total_weight if limited.all() else float(weight.sum())
        return curves.attained_curve(self.model.demand[limited], weight, total, FAIR)

    def _curve_of(self, point: Point) -> Curve:
        model = self.model
        x = point.x[model.served]
        return curves.attained_curve(x, model.weight, model.total_weight, self.sense)

    def _add_point(self, point: Point | None) -> Curve | None:
        if point is None:
            return None
        curve = self._curve_of(point)
        self.tracker.add_allocation(curve, point)
        self.answer = self.tracker.answer[1]
        return curve

    def _add_bound(self, quote: Quote | None, height: float) -> None:
        if quote is None:
            return
        model, (witness, cost, total) = self.model, quote
        if self.sense == FAIR:
            witness = dataclasses.replace(witness, level=height)
            bound, _, _ = curves.prefix_bound(
                cost, model.weight, model.demand, height, total, model.total_weight
            )
        else:
            bound = curves.suffix_bound(cost, model.weight, total, model.total_weight)
        self.tracker.add_bound(bound, witness)

    def _report(self) -> None:
        alpha, lower = self.tracker.alpha, min(self.tracker.alpha_lower, self.tracker.alpha)
        self.control.report(alpha / lower - 1, alpha, lower)


def _middle_first(heights: list[float]) -> Iterable[float]:
    """In this order each segment lies in few rungs' rows."""
    if heights:
        middle = len(heights) // 2
        yield heights[middle]
        yield from _middle_first(heights[:middle])
        yield from _middle_first(heights[middle + 1 :])
