"""Garg and Könemann's multiplicative weights, for one program. docs/textbook.md has the proof.

Packing seeks the least λ with Az <= λb, and covering the largest λ with Az >= λb, for an x in an
oracle's polytope. A row's *load* is its entry of Az over its entry of b.
"""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Flag, Floats
from fastfair._jit.decorators import internal, kernel
from fastfair._jit.intrinsics import is_set
from fastfair._textbook import params
from fastfair._textbook.kernels import oracles
from fastfair._textbook.kernels.columns import (
    NONE,
    Columns,
    Graph,
    Paths,
    best_columns,
    shortest_paths,
)


class System(NamedTuple):
    """``scale`` is 1/b, or 0 where a row is no limit. The last rows are the users' demands."""

    sense: int
    scale: Floats
    weight: Floats
    columns: Columns
    graph: Graph


class Goal(NamedTuple):
    """The polytope of the one sum at ``t[0]``, or with more corners, of the curve (t, v).

    The program ends once its bounds on λ are within ``1 + delta``, or the deciding row's load is
    ``last_load``. A unit of load changes a row's weight by the factor ``1 + step``.
    """

    t: Floats
    v: Floats
    delta: float
    step: float
    last_load: float


class Totals(NamedTuple):
    """All that was sent, by row and by column, and the best bound's prices and users' costs."""

    used: Floats
    amount: Floats
    paths: Paths
    price: Floats
    cost: Floats


class Progress(NamedTuple):
    """``sent`` points of the polytope put ``load`` on the deciding row: the fullest (emptiest).

    So λ lies between ``load / sent`` and the prices' ``bound``, which differ by ``1 + gap``.
    """

    iterations: int
    sent: float
    load: float
    bound: float
    gap: float


@kernel
def iterate(
    system: System, goal: Goal, totals: Totals, progress: Progress, count: int, stop: Flag
) -> tuple[Progress, bool]:
    """Up to ``count`` more iterations. Also returns whether the paths have room for another."""
    sense, scale, weight, columns, graph = system
    iterations, sent, load, bound, gap = progress
    first_demand, paths = len(scale) - len(weight), totals.paths
    price, cost, end = np.empty(len(scale)), np.zeros(len(weight)), graph.user.copy()
    for _ in range(count):
        budget = _set_prices(system, goal, totals.used, load, price)
        best = np.full(len(weight), NONE)
        best_columns(columns, price, sense, cost, best)
        if not shortest_paths(graph, price, paths, cost, end):
            return Progress(iterations, sent, load, bound, gap), False
        whole_cost = cost + price[first_demand:]
        if len(goal.t) == 1:
            x = oracles.one_sum(whole_cost, weight, goal.t[0], sense)
        else:
            x = oracles.all_sums(whole_cost, weight, goal.t, goal.v)

        value = (whole_cost * x).sum() / budget
        if iterations == 0 or sense * value > sense * bound:
            bound = value
            _copy(price, totals.price)
            _copy(cost, totals.cost)

        # Send as much of x as adds a load of 1 to some row that has a price, and more to none.
        use = np.zeros(len(scale))
        for user in range(len(x)):
            use[first_demand + user] = x[user]
            if best[user] != NONE:
                for k in range(columns.start[best[user]], columns.start[best[user] + 1]):
                    use[columns.row[k]] += x[user] * columns.use[k]
        for k in range(len(end)):
            step = end[k]
            while step != k:
                use[graph.row[paths.arc[step]]] += x[graph.user[k]]
                step = paths.parent[step]
        width = 0.0
        for row in range(len(scale)):
            width = max(width, use[row] * scale[row] * (price[row] > 0))
        for user in range(len(x)):
            if best[user] != NONE:
                totals.amount[best[user]] += x[user] / width
        for k in range(len(end)):
            paths.rate[end[k]] += x[graph.user[k]] / width

        load = -sense * np.inf
        for row in range(len(scale)):
            totals.used[row] += use[row] / width
            if scale[row] > 0 and sense * totals.used[row] * scale[row] > sense * load:
                load = totals.used[row] * scale[row]
        iterations, sent = iterations + 1, sent + 1 / width
        gap = (load / (sent * bound) if sense > 0 else sent * bound / load) - 1
        if gap <= goal.delta or load >= goal.last_load or is_set(stop):
            break
    return Progress(iterations, sent, load, bound, gap), True


@internal
def _set_prices(system: System, goal: Goal, used: Floats, load: float, price: Floats) -> float:
    """Price each row at its weight over b, and return price·b. A covered row drops out."""
    growth, budget = system.sense * np.log1p(goal.step), 0.0
    for row in range(len(price)):
        own, price[row] = used[row] * system.scale[row], 0.0
        if system.scale[row] > 0 and own < goal.last_load:
            row_weight = np.exp(max(growth * (own - load), params.LEAST_EXPONENT))
            price[row] = row_weight * system.scale[row]
            budget += row_weight
    return budget


@internal
def _copy(values: Floats, into: Floats) -> None:
    """A slice assignment takes seconds to compile."""
    for k in range(len(values)):
        into[k] = values[k]
