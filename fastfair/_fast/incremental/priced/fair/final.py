"""Rounds of the final task, until its α against the bound is near the least."""

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.incremental.priced import params
from fastfair._fast.incremental.priced.fair.curves import alpha_of, lower_alpha, upper_curve
from fastfair._fast.incremental.priced.fair.steps import aim_steps, level_to_change, steps_fit
from fastfair._fast.incremental.priced.kernels.feasible import final_rates
from fastfair._fast.incremental.priced.kernels.gaps import keep_witness
from fastfair._fast.incremental.priced.kernels.model import Graph, Model
from fastfair._fast.incremental.priced.kernels.rounds import run_rounds
from fastfair._fast.incremental.priced.kernels.search import price_users
from fastfair._jit.decorators import inlined, kernel
from fastfair._results.curve import Curve


@kernel
def finish(model: Model, graph: Graph) -> tuple[int, float, Floats]:
    """`level_to_change`, and unless that asks for a new level, the rates, if it finds any."""
    bound = upper_curve(model, graph.capacity)
    task, height = level_to_change(model, bound)
    return task, height, np.empty(0) if height > 0 else _follow(model, graph, bound)


@inlined
def _follow(model: Model, graph: Graph, bound: Curve) -> Floats:
    status, capacity, task = model.status[0], graph.capacity, len(model.tasks) - 1
    own, price = model.tasks[task], np.empty(len(capacity))
    least = lower_alpha(model, capacity, model.witness[task], model.cost[task], bound)
    goal, batch = 1 + params.ACCEPTED_FINAL_GAP * status.eps, 0
    while True:
        if not steps_fit(model, bound, least):
            aim_steps(model, bound, least)
        run_rounds(model, capacity, task, params.ROUNDS_PER_BATCH * (batch > 0))
        rate = final_rates(model, capacity, task)
        alpha = alpha_of(model, rate, bound)
        if alpha <= goal * least:
            return rate
        is_slow = own.spent > params.PATIENCE
        goal = 1 + status.eps * (params.ACCEPTED_FINAL_GAP if is_slow else params.SOUGHT_FINAL_GAP)
        # While the target is out of reach, only the prices that the users face can show it.
        for link in range(len(price)):
            price[link] = max(model.rows[task, link].price, 0.0)
        exact = status.n_free == 0 or batch % params.BATCHES_PER_SEARCH == 2
        cost = price_users(model, graph, task, price, exact)
        hope = lower_alpha(model, capacity, price, cost, bound)
        if not exact and alpha <= goal * hope:
            exact, cost = True, price_users(model, graph, task, price, status.n_free > 0)
            hope = lower_alpha(model, capacity, price, cost, bound)
        if exact and hope > least:
            least = hope
            keep_witness(model, task, price, cost)
        if alpha <= goal * least:
            return rate
        if status.crowded or own.spent >= params.MOST_ROUNDS:
            return np.empty(0)
        batch += 1
