"""The fair rule between solves: levels bound the best prefix sums, and a final task follows them.

See docs/method.md for the terms. The levels' tolerances are set by audits, and prove less than
those of a solve.
"""

from __future__ import annotations

import itertools

import numpy as np

from fastfair._bounds import curve_kernels
from fastfair._core.arrays import Floats
from fastfair._fast.incremental.priced import params, storage
from fastfair._fast.incremental.priced.kernels import gaps
from fastfair._fast.incremental.priced.kernels.model import CONCURRENT, LEVEL, PREFIXES, Model
from fastfair._fast.incremental.priced.step_kernels import (
    aim_steps,
    level_to_change,
    lower_alpha,
    steps_fit,
)
from fastfair._fast.incremental.priced.workspace import Workspace
from fastfair._results.curve import Curve

# Further levels come before the second, which is throughput, in order of height.
TASKS = (CONCURRENT, LEVEL, PREFIXES)


def fair_rates(work: Workspace) -> Floats | None:
    if not work.model.users["most"].any():
        return np.zeros(len(work.model.users))
    for task in np.flatnonzero(work.model.tasks["slack"][:-1] <= 0).tolist():
        if not _improve_level(work, task):
            return None
    while True:
        bound = _upper_curve(work.model, work.graph.capacity)
        task, height = level_to_change(work.model, bound)
        if height > 0:
            if len(work.model.tasks) > params.MOST_LEVELS:
                return None
            order = np.arange(len(work.model.tasks))
            work.model = storage.with_tasks(work.model, np.insert(order, task, task))
            work.model.tasks["height"][task], work.model.tasks["spent"][task] = height, 0
            if not _improve_level(work, task):
                return None
            continue
        if task:
            order = np.arange(len(work.model.tasks))
            work.model = storage.with_tasks(work.model, np.delete(order, task))
        rates = _follow(work, bound)
        if not work.make_room():
            return rates
        if work.is_spent(-1):
            return None


def _improve_level(work: Workspace, task: int) -> bool:
    tolerances = params.ACCEPTED_LEVEL_GAP, params.SOUGHT_LEVEL_GAP
    return work.improve(task, tolerances, is_answer=False) is not None


def _sorted_curve(rate: Floats, weight: Floats) -> Curve:
    share = rate / weight
    order = np.argsort(share)
    return Curve(*curve_kernels.accumulate(weight[order], share[order]))


def _upper_curve(model: Model, capacity: Floats) -> Curve:
    served = model.users["most"] > 0
    wishes = _sorted_curve(model.users["most"][served], model.users["weight"][served])
    points, total = gaps.all_prefix_points(model, capacity, len(model.tasks) - 1), wishes.t[-1]
    t = np.concatenate((wishes.t, total - points[:, 0]))
    v = np.concatenate((wishes.v, points[:, 1]))
    useful = np.flatnonzero(t > params.ROUNDING * total)
    order = np.append(0, useful[np.argsort(t[useful])])
    t, v = np.minimum(t[order], total), v[order]
    corners = curve_kernels.hull(t, v, 1)
    return Curve(t[corners], v[corners])


def _follow(work: Workspace, bound: Curve) -> Floats | None:
    """Rounds of the final task, until its α against the bound is near the least."""
    model, graph, eps, final = work.model, work.graph, work.eps, len(work.model.tasks) - 1
    served = np.flatnonzero(model.users["most"] > 0)
    weight, goal = model.users["weight"][served], 1 + params.ACCEPTED_FINAL_GAP * eps
    has_free = bool(model.status["n_free"][0])

    def least_alpha(price: Floats, cost: Floats) -> float:
        return lower_alpha(model, graph.capacity, price, cost, served, bound)

    least = least_alpha(model.witness[final], model.cost[final])
    for batch in itertools.count():
        if not steps_fit(model, bound, least):
            aim_steps(model, bound, least)
        rates = gaps.final_batch(model, graph, final, params.ROUNDS_PER_BATCH if batch else 0)
        t, v = _sorted_curve(rates[served], weight)
        alpha = curve_kernels.ratios(np.minimum(t, bound.t[-1]), v, *bound, 1).max()
        if alpha <= goal * least:
            return rates
        is_slow = model.tasks["spent"][final] > params.PATIENCE
        goal = 1 + eps * (params.ACCEPTED_FINAL_GAP if is_slow else params.SOUGHT_FINAL_GAP)
        exact = not has_free or batch % params.BATCHES_PER_SEARCH == 2
        price, cost = gaps.costs(model, graph, final, exact)
        hope = least_alpha(price, cost)
        if not exact and alpha <= goal * hope:
            exact, (price, cost) = True, gaps.costs(model, graph, final, True)
            hope = least_alpha(price, cost)
        if exact and hope > least:
            least, model.witness[final], model.cost[final] = hope, price, cost
        if alpha <= goal * least:
            return rates
        if model.status["crowded"][0] or work.is_spent(final):
            break
    return None
