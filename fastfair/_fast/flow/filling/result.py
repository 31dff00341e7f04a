"""The result of a max-min solve."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

from fastfair._bounds import outcome
from fastfair._control.control import Control
from fastfair._fast.flow.filling.maxmin import MaxMin, check_reachable
from fastfair._fast.flow.presolve import FlowDual
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._problems.policy import classes_of, has_policy
from fastfair._results.result import PriorityClass, Solution
from fastfair._results.witnesses import Certificate


def solve_maxmin(
    problem: Flow | Packing, control: Control, eps: float, *, relax: bool = False
) -> Callable[[], Solution]:
    """The result is built on request, so that Ctrl-C need not wait for it."""
    if not relax:
        check_reachable(problem)
    maxmin = MaxMin(problem, control, relax)
    maxmin.fill()
    status = "converged" if maxmin.is_proven.all() else control.reason_to_stop() or "stalled"
    return lambda: _result(maxmin, outcome.Ending("fast", status, eps, control))


def _result(maxmin: MaxMin, ending: outcome.Ending) -> Solution:
    problem = maxmin.problem
    if maxmin.filler.halted:
        maxmin.finish()
    x, loads, proof, error = maxmin.answer()
    gaps = maxmin.gaps(x) + error
    ending.control.report(gap := float(gaps.max(initial=0.0)))
    *higher, own = ((maxmin.prices(FlowDual(maxmin.shown_prices(c))),) for c in maxmin.class_cuts)
    nothing = maxmin.allocation((maxmin.no_flows(),)) if higher else proof.allocation
    proofs = tuple(Certificate(nothing, objective=prices) for prices in higher)
    proof = dataclasses.replace(proof, objective=own, higher=proofs)
    result = outcome.result_of(problem, "maxmin", (x, loads), proof, gap, ending)
    if has_policy(problem):
        is_starved = maxmin.marked(maxmin.is_starved)
        result.classes = tuple(
            PriorityClass(
                priority, users, None, None, float(gaps[users].max()), users[is_starved[users]], 0.0
            )
            for priority, users in classes_of(problem)
        )
    return result
