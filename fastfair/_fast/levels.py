"""Which levels to work on, so that the two sides of the profile meet where it matters.

A level is one tangent of the best prefix (suffix) sums. Between two levels the bounds are a chord
and two tangents, so a gap there means either a level that is not solved well enough, or one that
is missing.
"""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastfair._bounds import curves
from fastfair._bounds.tracker import Ledger
from fastfair._core.arrays import Floats
from fastfair._fast.engine import Engine, Report, Task
from fastfair._problems.base import FAIR
from fastfair._results.curve import Curve

# A level's own gap may take this share of what is allowed; interpolation takes the rest.
_OWN_SHARE = 0.25
# A level between rough neighbours is solved only this much better than the gap around it.
_AHEAD = 28.0
# A level is to blame if its own gap passes this share of the gap beside it, or this much.
_HALF = 0.49
_WAIT = 0.35
_RATCHET = 0.6
# Heights this many times apart are halved on a logarithmic scale; the second, even before their
# levels are solved, which keeps threads busy.
_WIDE = 2.7
_FAR = 9.2
_THRIFT = 0.82


@dataclass(eq=False)
class Worker:
    """A task, with the tolerance that it runs to and what it last reported."""

    task: Task
    height: float = math.nan
    tolerance: float = math.inf
    position: float = 0.0
    reached: bool = False

    def ask(self, tolerance: float) -> Worker:
        """A task that met its own tolerance and is still needed gets a tighter one."""
        self.tolerance = min(tolerance, self.tolerance * (_RATCHET if self.reached else 1))
        self.tolerance, self.reached = max(self.tolerance, 1e-3 * tolerance), False
        return self

    def spent(self, tolerance: float) -> bool:
        """Whether it was already held to far more than this, so that it cannot be to blame."""
        return self.tolerance < tolerance / 10

    def note(self, report: Report) -> None:
        self.position, self.reached = report.position, report.reached


def end_levels(engine: Engine) -> list[Worker]:
    """The levels of the first and the last prefix (suffix)."""
    low, high = (0.0, math.inf) if engine.sense == FAIR else (math.inf, 0.0)
    return [
        Worker(engine.end(last=False), low),
        Worker(engine.end(last=True), high, position=engine.total_weight),
    ]


def thrift(levels: list[Worker], t: Floats, total_weight: float) -> Floats:
    """A factor on the gap allowed at each t: cheap levels are held tight, so dear ones need not."""
    work = np.array([level.task.round_work for level in levels])
    factor = (work / work.mean()) ** _THRIFT
    return np.asarray(np.interp(t, _positions(levels, total_weight), factor))


def plan(
    engine: Engine,
    ledger: Ledger[Any, Any],
    levels: list[Worker],
    t: Floats,
    allowed: Floats,
    leeway: float,
) -> list[Worker]:
    """The levels to run, so that the gap at each ``t`` falls to what is ``allowed`` there.

    Gaps within ``leeway`` times that are left. New levels are also inserted into ``levels``.
    """
    attained, bound = ledger.attained, ledger.bound
    assert attained is not None
    gaps = curves.factors_at(t, attained, bound, engine.sense) - 1
    open_corners = np.flatnonzero(gaps > allowed * leeway)
    if not len(open_corners):
        return []
    positions = _positions(levels, engine.total_weight)
    own_gaps = (curves.factors_at(positions, attained, bound, engine.sense) - 1).tolist()
    with np.errstate(divide="ignore", invalid="ignore"):
        chords = (np.diff(bound.at(positions)) / np.diff(positions)).tolist()
    slopes = attained.slopes[attained.slopes > 0].tolist()
    seen = min(slopes, default=math.inf), max(slopes, default=0.0)

    worst: dict[int, tuple[float, float, float, float]] = {}
    t = t[open_corners]
    corners = np.column_stack((gaps[open_corners], allowed[open_corners], t)).tolist()
    for after, (gap, limit, at) in zip(
        np.searchsorted(positions, t).tolist(), corners, strict=True
    ):
        worst[after] = max(worst.get(after, (0.0,) * 4), (gap / limit, gap, limit, at))

    asked: dict[Worker, float] = {}
    missing: dict[float, float] = {}
    for after, (_, gap, limit, at) in worst.items():
        goal = _OWN_SHARE * max(limit, min(gap / _AHEAD, 0.2))
        ends = [end for end in range(max(after - 1, 0), after + 1) if not levels[end].spent(goal)]
        loose = [end for end in ends if own_gaps[end] > max(goal, min(gap * _HALF, _WAIT))]
        height = None
        if after > 0 and not loose:
            height = _height_between(levels[after - 1], levels[after], chords[after - 1], seen)
        elif after > 0 and gap > 1:
            height = _middle(levels[after - 1], levels[after], seen, _FAR)
        if height is None and not ends:
            height = _hidden_height(levels, attained, bound, at, levels[after].height)
        if height is not None:
            missing[height] = goal
        for end in loose or (ends if height is None else ()):
            asked[levels[end]] = min(goal, asked.get(levels[end], math.inf))
    for height, goal in missing.items():
        asked[_level_at(engine, levels, height)] = goal
    return [level.ask(goal) for level, goal in asked.items()]


def needed(levels: list[Worker], bound: Curve, eps: float) -> list[Worker]:
    """The levels without those whose two neighbours would leave less than eps open."""
    kept = levels[:1]
    sums = bound.at(np.array([level.position for level in levels])).tolist()
    for level, after, total in zip(levels[1:], levels[2:], sums[1:], strict=False):
        # A chord and two tangents lie at most a quarter of width × turn apart.
        width, turn = after.position - kept[-1].position, after.height - kept[-1].height
        if not abs(width * turn) / 4 < eps * total:
            kept.append(level)
    return kept + levels[1:][-1:]


def _positions(levels: list[Worker], total_weight: float) -> Floats:
    positions = np.maximum.accumulate([level.position for level in levels])
    positions[-1] = total_weight
    return np.minimum(positions, total_weight)


def _level_at(engine: Engine, levels: list[Worker], height: float) -> Worker:
    """The level of this height, which is inserted if there is none."""
    after = bisect.bisect_left(
        levels, engine.sense * height, key=lambda at: engine.sense * at.height
    )
    for level in levels[max(after - 1, 0) : after + 1]:
        if math.isclose(level.height, height, rel_tol=1e-7):
            return level
    before = levels[after - 1]
    task = engine.level(height, before.task, levels[after].task)
    levels.insert(after, Worker(task, height, position=before.position))
    return levels[after]


def _middle(before: Worker, after: Worker, seen: tuple[float, float], ratio: float) -> float | None:
    """The geometric mean of two heights, cut to the slopes seen, if they are that far apart."""
    low, high = sorted((before.height, after.height))
    low, high = max(low, seen[0]), min(high, seen[1])
    return math.sqrt(low) * math.sqrt(high) if high > ratio * low else None


def _height_between(
    before: Worker, after: Worker, chord: float, seen: tuple[float, float]
) -> float | None:
    """The height for a new level, or None if it would only repeat one of its neighbours."""
    low, high = sorted((before.height, after.height))
    if middle := _middle(before, after, seen, _WIDE**2 if low < chord < high else _WIDE):
        return middle
    margin = 2e-3 * min(1.0, max(high / low - 1, 0.05) if low > 0 else 1.0)
    # Where tightening the neighbours has not helped, even a slight turn of slope matters.
    margin = 1 + min(margin, max(before.tolerance, after.tolerance, 1e-12))
    return chord if seen[1] > 0 and low * margin < chord < high / margin else None


def _hidden_height(
    levels: list[Worker], attained: Curve, bound: Curve, t: float, otherwise: float
) -> float:
    """Ties can hide where a level is tight. One at the bound's own slope gains, if it is new."""

    def slope(curve: Curve) -> float:
        piece = min(int(np.searchsorted(curve.t, t)), len(curve.t) - 1) - 1
        return float(curve.slopes[piece]) if piece >= 0 else otherwise

    height = slope(bound)
    if any(math.isclose(level.height, height, rel_tol=1e-7) for level in levels):
        return (height + slope(attained)) / 2
    return height
