"""Tangents of the upper curve: where levels and the final task's steps belong."""

import numpy as np

from fastfair._fast.incremental.priced import params
from fastfair._fast.incremental.priced.kernels.model import Model
from fastfair._jit.decorators import hot, hot_inlined, internal
from fastfair._results.curve import Curve


@hot_inlined
def _slope(bound: Curve, piece: int) -> float:
    t, v = bound
    return float((v[piece + 1] - v[piece]) / (t[piece + 1] - t[piece]))


@hot
def _value(bound: Curve, at: float) -> float:
    piece = 0
    while piece < len(bound.t) - 2 and bound.t[piece + 1] < at:
        piece += 1
    return float(bound.v[piece] + _slope(bound, piece) * (at - bound.t[piece]))


@hot
def _touch(bound: Curve, slope: float) -> int:
    """The first corner at which a line of this slope touches the bound."""
    corner = 0
    while corner < len(bound.t) - 1 and _slope(bound, corner) < slope * (1 - params.ROUNDING):
        corner += 1
    return corner


@hot
def _misfit(bound: Curve, low: float, high: float) -> float:
    """The factor by which the bound exceeds its tangents of two slopes, where they cross."""
    (t, v), left = bound, _touch(bound, low)
    cross = t[-1]
    if high < np.inf:
        right = _touch(bound, high)
        cross = t[right] - (v[right] - v[left] - low * (t[right] - t[left])) / (high - low)
    return _value(bound, cross) / (v[left] + low * (cross - t[left])) if cross > 0 else 1.0


@hot
def level_to_change(model: Model, bound: Curve) -> tuple[int, float]:
    """A task and the height of a level to put before it; or one to drop and 0; or 0 and 0."""
    tasks, allowed = model.tasks, params.LEVEL_MISFIT * model.status[0].eps
    low, spare, throughput = tasks[0].bound, 0, len(tasks) - 2
    for task in range(1, throughput + 1):
        high = tasks[task].height
        steepest = min(high, _slope(bound, len(bound.t) - 2))
        if steepest > low * params.CLOSEST_LEVELS**2 and _misfit(bound, low, high) > 1 + allowed:
            return task, np.sqrt(low * steepest)
        if task < throughput and (high <= low or tasks[task].age > params.LEVEL_TENURE):
            further = tasks[task + 1].height
            if high <= low or _misfit(bound, low, further) < 1 + params.SPARE_LEVEL * allowed:
                spare = task
        low = max(low, high)
    return spare, 0.0


@hot
def _set_allowances(model: Model, bound: Curve, alpha: float) -> None:
    (t, v), steps, count = bound, model.steps, model.status[0].n_steps
    for j in range(count):
        corner = _touch(bound, steps[j].top * alpha)
        further = _touch(bound, steps[j + 1].top * alpha) if j + 1 < count else len(t) - 1
        steps[j].allowed = steps[j].top * t[corner] - v[corner] / alpha
        # A shortfall counts against the sum in the middle of the users on the step.
        middle = 0.5 * (t[corner] + min(t[further], 2 * t[corner]))
        steps[j].scale = max(_value(bound, middle), params.ROUNDING * v[-1]) / alpha


@hot
def steps_fit(model: Model, bound: Curve, least_alpha: float) -> bool:
    """Whether the steps can stay where they are, and then with the allowances for this bound."""
    steps, count, eps = model.steps, model.status[0].n_steps, model.status[0].eps
    alpha = least_alpha * (1 + params.MARGIN * eps) if least_alpha > 1 else 1.0
    limit = 1 + 2 * params.STEP_MISFIT * eps
    if count == 0 or not 1 / limit <= steps[0].top * alpha / _slope(bound, 0) <= limit:
        return False
    for j in range(count):
        high = steps[j + 1].top * alpha if j + 1 < count else np.inf
        if _misfit(bound, steps[j].top * alpha, high) > limit and count < params.MOST_STEPS:
            return False
    _set_allowances(model, bound, alpha)
    return True


@internal
def aim_steps(model: Model, bound: Curve, least_alpha: float) -> None:
    """Few steps whose tangents are nearly the bound. Each takes over the nearest old prices."""
    steps, status, pieces = model.steps, model.status[0], len(bound.t) - 1
    alpha = least_alpha * (1 + params.MARGIN * status.eps) if least_alpha > 1 else 1.0
    slope, allowed = np.empty(params.MOST_STEPS), params.STEP_MISFIT * status.eps
    slope[0], count, piece = _slope(bound, 0), 1, 0
    while piece < pieces - 1 and _misfit(bound, slope[count - 1], np.inf) > 1 + allowed:
        if count == params.MOST_STEPS:
            count, piece, allowed = 1, 0, 2 * allowed
        piece += 1
        while piece < pieces - 1 and (
            _misfit(bound, slope[count - 1], _slope(bound, piece + 1)) <= 1 + allowed
        ):
            piece += 1
        if _slope(bound, piece) > slope[count - 1] * (1 + params.ROUNDING):
            slope[count] = _slope(bound, piece)
            count += 1
    base, near = np.zeros(count + 1), min(1, count - 1)
    for j in range(1, status.n_steps):
        while near < count - 1 and slope[near] * slope[near + 1] < (steps[j].top * alpha) ** 2:
            near += 1
        base[near] += steps[j].base
    for j in range(count):
        steps[j].top, steps[j].base = slope[j] / alpha, base[j]
    status.n_steps = count
    _set_allowances(model, bound, alpha)
