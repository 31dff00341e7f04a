"""From a ledger to a result."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from fastfair._bounds import curves
from fastfair._bounds.tracker import Ledger
from fastfair._core.arrays import Bools, Floats, Longs
from fastfair._problems.assignment import Assignment
from fastfair._problems.base import Problem
from fastfair._results.curve import Curve
from fastfair._results.result import Profile, Result
from fastfair._results.witnesses import Allocation, Certificate, Deferred, Prices


class Translator(Protocol):
    """Turns a solver's own form of allocations and prices into a result's."""

    def allocation(self, held: Any) -> Allocation:
        """The witness for an allocation."""

    def prices(self, priced: Any) -> Prices:
        """The witness for prices."""

    def measure(self, held: Any) -> tuple[Floats, Floats]:
        """An allocation's ``x`` and ``loads``, as a result reports them."""


def served_users(problem: Problem) -> Bools:
    """The users that can get more than 0. The curves in a ledger leave out the others."""
    served = np.ones(problem.n_users, np.bool_)
    if hasattr(problem, "_reachable") and hasattr(problem, "demand"):
        served = problem._reachable & (problem.demand > 0)
    return served


def unreachable_users(problem: Problem) -> Longs:
    """The users that nothing can serve."""
    return np.flatnonzero(np.logical_not(getattr(problem, "_reachable", ())))


def curve_of(problem: Problem, x: Floats, total_weight: float) -> Curve:
    """What an allocation attains, among the users that can be served."""
    served = served_users(problem)
    return curves.attained_curve(x[served], problem.weight[served], total_weight, problem._sense)


def proven_profile(problem: Problem, ledger: Ledger[Any, Any]) -> Profile:
    """The ledger's two curves, after the users that can only get 0."""
    assert ledger.attained is not None
    sides = [ledger.attained, ledger.bound][:: problem._sense]
    if idle := float(problem.weight[~served_users(problem)].sum()):
        sides = [Curve(np.append(0.0, side.t + idle), np.append(0.0, side.v)) for side in sides]
    return Profile(sides[0], sides[1], problem.n_users)


def shown_prices(problem: Problem, witness: Prices | None, size: int) -> Floats:
    """The prices that a result shows: those of the links or rows, or an assignment's machines."""
    if witness is None:
        return np.zeros(size)
    if isinstance(problem, Assignment) and witness.user is not None:
        return witness.user.copy()
    return witness.row.copy()


def fair_result(
    problem: Problem,
    translator: Translator,
    ledger: Ledger[Any, Any],
    answer: Any,
    *,
    status: str,
    method: str,
    eps: float,
    rounds: int,
    seconds: float,
) -> Result:
    """The result whose allocation is ``answer``, in the solver's own form, with its proof."""
    x, loads = translator.measure(answer)
    attained = curve_of(problem, x, ledger.total_weight)
    ledger.add_allocation(attained, answer)
    alpha = ledger.alpha_of(attained)
    alpha_lower = min(ledger.alpha_lower, alpha)
    floor = None if ledger.floor is None else translator.prices(ledger.floor)
    others = [held for held in ledger.rivals if held is not answer]
    rivals = Deferred(translator.allocation, others)
    certificate = Certificate(
        translator.allocation(answer),
        tuple(map(translator.prices, ledger.bounds)),
        rivals if method == "fast" else tuple(rivals),  # The exact method frees its LPs.
        floor,
    )
    if status in ("time_limit", "stalled") and alpha <= (1 + eps) * alpha_lower:
        status = "converged"
    elif status == "converged" and alpha > (1 + eps) * alpha_lower:
        status = "stalled"
    return Result(
        problem=problem,
        x=x,
        alpha=alpha,
        alpha_lower=alpha_lower,
        gap=alpha / alpha_lower - 1,
        status=status,
        profile=proven_profile(problem, ledger),
        loads=loads,
        prices=shown_prices(problem, floor, len(loads)),
        unreachable=unreachable_users(problem),
        objective="fair",
        method=method,
        eps=eps,
        rounds=rounds,
        seconds=seconds,
        _certificate=certificate,
        _keys=problem._keys,
    )
