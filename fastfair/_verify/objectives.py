"""Rechecks the gap of an objective other than "fair", as docs/guides/objectives.md defines it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._problems.assignment import Assignment
from fastfair._problems.base import Problem
from fastfair._problems.covering import Covering
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._results.result import Solution
from fastfair._results.witnesses import Certificate, Prices
from fastfair._verify.basics import BOUNDS, FEASIBILITY, Checker, insist
from fastfair._verify.bottlenecks import FullCuts
from fastfair._verify.matrix import variables
from fastfair._verify.maxmin import ROUNDING, Users, maxmin_gap, stored_gap
from fastfair._verify.minmax import minmax_gap
from fastfair.errors import VerificationError


class Claim(NamedTuple):
    objective: str
    gap: float
    witnesses: tuple[Prices, ...]
    cuts: FullCuts | None


def check_objective(problem: Problem, result: Solution, checker: Checker) -> None:
    """``result.x`` is already known to be feasible."""
    proof = result._certificate
    claim = Claim(result.objective, result.gap, proof.objective, full_cuts(checker, proof))
    if claim.objective == "minmax" and isinstance(problem, Assignment | Covering):
        insist(claim.gap >= 0, f"gap is {claim.gap:g}")
        z = variables(result._certificate.allocation, problem.n_variables, "z")
        _insist_on(minmax_gap(problem, z, result.x, claim.witnesses), claim)
    else:
        check_gap(problem, checker, np.asarray(result.x), claim, np.zeros(problem.n_users))


def full_cuts(checker: Checker, proof: Certificate) -> FullCuts | None:
    """Those that a max-min answer rests on: its own, or those of the exact one that it is near."""
    proof = proof.reference or proof
    return None if proof.cuts is None else FullCuts(checker, proof)


def check_gap(problem: Problem, checker: Checker, x: Floats, claim: Claim, held: Floats) -> None:
    """For the users that want something of the checker, where all must get what is ``held``."""
    insist(claim.gap >= 0, f"gap is {claim.gap:g}")
    known = claim.objective == "maxmin" or claim.objective in _GAPS
    if not known or not isinstance(problem, Flow | Packing):
        raise VerificationError(f"a {type(problem).__name__} has no objective {claim.objective!r}")
    if not len(index := np.flatnonzero(checker.reachable & (checker.demand > 0))):
        return
    users = Users(index, x[index], problem.weight[index], problem.demand[index], held[index])

    def priced(witness: Prices) -> tuple[Floats, float]:
        cost, budget = checker.unit_costs(witness)
        return cost[index], budget * (1 - ROUNDING)

    with np.errstate(divide="ignore", over="ignore"):
        if claim.objective == "maxmin" and claim.cuts is not None:
            with np.errstate(invalid="ignore"):
                gap = maxmin_gap(problem, checker, users, held, claim.cuts)
            return _insist_on(gap, claim, FEASIBILITY)
        if claim.objective == "maxmin":
            gap = stored_gap(problem, users, held, claim.witnesses, priced)
        else:
            gaps = (_GAPS[claim.objective](users, *priced(witness)) for witness in claim.witnesses)
            gap = min(gaps, default=math.inf)
    _insist_on(gap, claim)


def _insist_on(gap: float, claim: Claim, tolerance: float = BOUNDS) -> None:
    insist(
        claim.gap == math.inf or 1 + gap <= (1 + claim.gap) * (1 + tolerance),
        f"the gap of {claim.objective!r} is claimed to be {claim.gap:.10g}; "
        f"the proof gives {gap:.10g}",
    )


def _throughput_gap(users: Users, cost: Floats, budget: float) -> float:
    """No total exceeds what the budget buys when the cheapest users are served first."""
    order, budget = np.argsort(cost), budget - float(cost @ users.minimum)
    cost, demand = cost[order], (users.demand - users.minimum)[order]
    free = np.count_nonzero(cost == 0)
    left = budget - np.append(0.0, np.cumsum(cost[free:] * demand[free:])[:-1])
    bought = np.minimum(demand[free:], np.maximum(left, 0.0) / cost[free:])
    return float((users.minimum.sum() + demand[:free].sum() + bought.sum()) / users.x.sum()) - 1


def _concurrent_gap(users: Users, cost: Floats, budget: float) -> float:
    """No common level exceeds the one that the budget buys."""
    paying = cost > 0
    level = _level((cost * users.weight)[paying], *_spending(users, cost), budget)
    return float(np.max(np.minimum(users.demand, level * users.weight) / users.x)) - 1


def _proportional_gap(users: Users, cost: Floats, budget: float) -> float:
    """The budget buys the largest geometric mean when each unit of weight spends the same."""
    paying = cost > 0
    level = _level(users.weight[paying], *_spending(users, cost), budget)
    best = np.clip(level * users.weight / cost, users.minimum, users.demand)
    return float(np.expm1(np.average(np.log(best / users.x), weights=users.weight)))


def _spending(users: Users, cost: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each paying user spends."""
    paying = cost > 0
    return cost[paying] * users.minimum[paying], cost[paying] * users.demand[paying]


def _level(slope: Floats, least: Floats, most: Floats, budget: float) -> float:
    """The largest λ with ``sum(clip(λ * slope, least, most)) <= budget``, or a little more.

    Without ``least``, paying ``most`` for any set of users and ``λ * slope`` for the others
    overstates that sum, and is exact when the set holds those that reach ``most`` first.
    """
    budget = max(budget, float(least.sum()))
    if most.sum() <= budget:
        return math.inf
    if least.any():
        # Positive floats are in the order of their bits, which bisection settles one by one.
        low, high = 0, int(np.float64(np.inf).view(np.int64))
        while high - low > 1:
            middle = (low + high) // 2
            spent = np.clip(np.int64(middle).view(np.float64) * slope, least, most).sum()
            low, high = (middle, high) if spent <= budget else (low, middle)
        return float(np.int64(high).view(np.float64))
    order = np.argsort(most / slope)
    paid = np.append(0.0, np.cumsum(most[order])[:-1])
    return float(np.max((budget - paid) / np.cumsum(slope[order][::-1])[::-1]))


_GAPS = {
    "throughput": _throughput_gap,
    "concurrent": _concurrent_gap,
    "proportional": _proportional_gap,
}
