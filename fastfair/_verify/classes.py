"""Rechecks a result under a policy: the minimums, and each class as a problem of its own."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastfair._core.arrays import Bools, Floats
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._results.classes import PriorityClass
from fastfair._results.result import Result
from fastfair._results.witnesses import Allocation, Certificate, Prices
from fastfair._verify import basics
from fastfair._verify.alpha import Evidence
from fastfair._verify.basics import BOUNDS, FEASIBILITY, Checker, insist, insist_all
from fastfair._verify.objectives import Claim, check_gap

# No starved user's cut may have more than this multiple of eps left, as a share of its worth.
_MOST_CRUMBS = 2.001


class ClassChecker:
    """See `Checker`. Others are ``held`` to a rate, so they want nothing and use up the budget."""

    def __init__(self, problem: Flow | Packing, whole: Checker, own: Bools, held: Floats) -> None:
        self.problem, self.whole, self.held = problem, whole, held
        self.reachable, self.demand = whole.reachable, np.where(own, whole.demand, 0.0)
        self.minimum = np.where(own, held, 0.0)

    def measure(self, allocation: Allocation, name: str) -> Floats:
        x = self.whole.measure(allocation, name)
        insist_all(
            x >= self.held * (1 - FEASIBILITY),
            lambda k: (
                f"{name} gives {self.problem._describe(k)} {x[k]:.12g}, "
                f"below the {self.held[k]:.12g} that it must have"
            ),
        )
        return x

    def check_answer(self, allocation: Allocation, x: Any, loads: Any) -> Floats:
        return self.whole.check_answer(allocation, x, loads)

    def unit_costs(self, prices: Prices) -> tuple[Floats, float]:
        cost, budget = self.whole.unit_costs(prices)
        others = self.held > self.minimum
        return cost, max(budget - float(cost[others] @ self.held[others]), 0.0)


def states_policy(problem: Flow | Packing) -> bool:
    minimum, priority = problem.minimum, problem.priority
    has_classes = priority is not None and len(np.unique(priority)) > 1
    return has_classes or any(problem.group or ()) or (minimum is not None and bool(minimum.any()))


def check_classes(problem: Flow | Packing, result: Result, checker: Checker) -> None:
    """The allocation is already known to fit the capacities, and to give ``result.x``."""
    x, held = np.asarray(result.x), np.zeros(problem.n_users)
    if problem.minimum is not None:
        held = problem.minimum.copy()
    insist_all(
        x >= held,
        lambda k: f"{problem._describe(k)} gets {x[k]:.17g}, below its minimum of {held[k]:.17g}",
    )
    grouped = any(problem.group or ())
    insist(result.objective == "maxmin" or not grouped, "only 'maxmin' is defined for groups")
    priority = np.zeros(problem.n_users) if problem.priority is None else problem.priority
    levels = sorted(set(priority.tolist()), reverse=True)
    proofs = (*result._certificate.higher, result._certificate)
    insist(
        [each.priority for each in result.classes] == levels and len(proofs) == len(levels),
        f"the result does not have one class, and one proof, for each of the priorities {levels}",
    )
    for claim, proof in zip(result.classes, proofs, strict=True):
        own = priority == claim.priority
        insist(np.array_equal(claim.users, np.flatnonzero(own)), f"{claim!r} lists other users")
        starved = _starved(claim, proof, ClassChecker(problem, checker, own, held), result.eps)
        _check_class(result, claim, proof, ClassChecker(problem, checker, own & ~starved, held))
        held = np.where(own, x, held)
    for name in ("alpha", "alpha_lower", "gap"):
        theirs = [getattr(claim, name) for claim in result.classes]
        largest = None if None in theirs else max(theirs)
        insist(getattr(result, name) == largest, f"{name} is not the largest of the classes'")


def _starved(claim: PriorityClass, proof: Certificate, checker: ClassChecker, eps: float) -> Bools:
    """Who is left out of the class's bounds."""
    held = checker.held
    users = basics.positions(claim.starved, len(claim.starved), 0, len(held), "starved")
    if len(users):
        insist(np.isin(users, claim.users).all(), f"{claim!r} has starved users of another class")
        insist(proof.starving is not None, f"{claim!r} has no proof that users are starved")
        assert proof.starving is not None
        cost, budget = checker.whole.unit_costs(proof.starving)
        left = max(budget - float(cost[held > 0] @ held[held > 0]), 0.0)
        insist(
            left <= _MOST_CRUMBS * eps * budget,
            f"{claim!r} has starved users, but the cut in their way is not full",
        )
        insist(
            np.all((left <= claim.forgone * cost[users] * (1 + BOUNDS)) & (cost[users] > 0)),
            f"a starved user of {claim!r} might get more than {claim.forgone:.6g}",
        )
    return np.isin(np.arange(len(held)), users)


def _check_class(
    result: Result, claim: PriorityClass, proof: Certificate, checker: ClassChecker
) -> None:
    problem, x = checker.problem, np.asarray(result.x)
    if result.objective == "fair":
        alpha, lower = claim.alpha, claim.alpha_lower
        insist(
            alpha and lower and claim.gap >= (alpha / lower - 1) * (1 - BOUNDS) - BOUNDS**2,
            f"the gap of {claim!r} is not alpha / alpha_lower - 1",
        )
    else:
        check_gap(
            problem, checker, x, Claim(result.objective, claim.gap, proof.objective), checker.held
        )
    if claim.alpha is not None or claim.alpha_lower is not None or result.profile is not None:
        evidence = Evidence(problem, checker, proof, x, checker.minimum)
        if claim.alpha is not None:
            evidence.check_alpha(claim.alpha)
        if claim.alpha_lower is not None:
            evidence.check_alpha_lower(claim.alpha_lower)
        if result.profile is not None:
            evidence.check_profile(result.profile)
