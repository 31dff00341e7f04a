"""Rechecks the gap of an objective other than "fair". docs/objectives.md defines the gaps."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._problems.assignment import Assignment
from fastfair._problems.base import Problem
from fastfair._problems.covering import Covering
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._results.result import Result
from fastfair._results.witnesses import Prices
from fastfair._verify.basics import BOUNDS, insist
from fastfair._verify.matrix import variables
from fastfair._verify.maxmin import ROUNDING, Users, maxmin_gap
from fastfair._verify.minmax import minmax_gap
from fastfair.errors import VerificationError


def check_objective(
    problem: Problem, result: Result, unit_costs: Callable[[Prices], tuple[Floats, float]]
) -> None:
    """``result.x`` is already known to be feasible, and ``result.unreachable`` to be right."""
    objective = result.objective
    insist(result.gap >= 0, f"gap is {result.gap:g}")
    if objective == "minmax" and isinstance(problem, Assignment | Covering):
        z = variables(result._certificate.allocation, problem.n_variables, "z")
        return _insist_on(minmax_gap(problem, z, result.x, result._certificate.objective), result)
    known = objective == "maxmin" or objective in _GAPS
    if not known or not isinstance(problem, Flow | Packing):
        raise VerificationError(f"a {type(problem).__name__} has no objective {objective!r}")
    served = problem.demand > 0
    served[result.unreachable] = False
    if not served.any():
        return
    index = np.flatnonzero(served)
    users = Users(index, np.asarray(result.x)[index], problem.weight[index], problem.demand[index])

    def priced(witness: Prices) -> tuple[Floats, float]:
        cost, budget = unit_costs(witness)
        return cost[index], budget * (1 - ROUNDING)

    witnesses = result._certificate.objective
    with np.errstate(divide="ignore", over="ignore"):
        if objective == "maxmin":
            gap = maxmin_gap(problem, users, witnesses, priced)
        else:
            gaps = (_GAPS[objective](users, *priced(witness)) for witness in witnesses)
            gap = min(gaps, default=math.inf)
    return _insist_on(gap, result)


def _insist_on(gap: float, result: Result) -> None:
    objective = result.objective
    insist(
        1 + gap <= (1 + result.gap) * (1 + BOUNDS),
        f"the gap of {objective!r} is claimed to be {result.gap:.10g}; the proof gives {gap:.10g}",
    )


def _throughput_gap(users: Users, cost: Floats, budget: float) -> float:
    """No total exceeds what the budget buys when the cheapest users are served first."""
    order = np.argsort(cost)
    cost, demand = cost[order], users.demand[order]
    free = np.count_nonzero(cost == 0)
    left = budget - np.append(0.0, np.cumsum(cost[free:] * demand[free:])[:-1])
    bought = np.minimum(demand[free:], np.maximum(left, 0.0) / cost[free:])
    return float((demand[:free].sum() + bought.sum()) / users.x.sum()) - 1


def _concurrent_gap(users: Users, cost: Floats, budget: float) -> float:
    """No common level exceeds the one that the budget buys."""
    paying = cost > 0
    level = _level((cost * users.weight)[paying], cost[paying] * users.demand[paying], budget)
    return float(np.max(np.minimum(users.demand, level * users.weight) / users.x)) - 1


def _proportional_gap(users: Users, cost: Floats, budget: float) -> float:
    """The budget buys the largest geometric mean when each unit of weight spends the same."""
    paying = cost > 0
    level = _level(users.weight[paying], cost[paying] * users.demand[paying], budget)
    best = np.minimum(users.demand, level * users.weight / cost)
    return float(np.expm1(np.average(np.log(best / users.x), weights=users.weight)))


def _level(slope: Floats, most: Floats, budget: float) -> float:
    """The largest λ with ``sum(minimum(λ * slope, most)) <= budget``.

    Paying ``most`` for any set of users and ``λ * slope`` for the others overstates that sum, and
    is exact when the set holds those that reach ``most`` first.
    """
    if most.sum() <= budget:
        return math.inf
    order = np.argsort(most / slope)
    paid = np.append(0.0, np.cumsum(most[order])[:-1])
    return float(np.max((budget - paid) / np.cumsum(slope[order][::-1])[::-1]))


_GAPS = {
    "throughput": _throughput_gap,
    "concurrent": _concurrent_gap,
    "proportional": _proportional_gap,
}
