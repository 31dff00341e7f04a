"""The one place that picks a method and an engine. Each is imported on use, for a quick start."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fastfair._analysis.movement import check_result
from fastfair._api.options import Options, check_policy
from fastfair._control.control import Control
from fastfair._fast.solver import FastSolver
from fastfair._problems.assignment import Assignment
from fastfair._problems.base import Problem
from fastfair._problems.covering import Covering
from fastfair._problems.flow import Flow
from fastfair._problems.matching import match
from fastfair._problems.packing import Packing
from fastfair._problems.policy import has_policy
from fastfair._results.result import Result
from fastfair.errors import InputError

if TYPE_CHECKING:
    from fastfair._fast.balance import model
    from fastfair._fast.flow.presolve import FlowDual, FlowPrimal

    FlowSolver = FastSolver[FlowPrimal, FlowDual]
    BalanceSolver = FastSolver[model.Primal, model.Dual]


def solve_cold(problem: Problem, options: Options) -> Result:
    """Solve a checked problem from nothing."""
    check_policy(problem, options.objective, options.method)
    if has_policy(problem) or options.objective == "maxmin":
        from fastfair._api.policies import solve_policy

        return solve_policy(problem, options)
    if options.method == "exact":
        from fastfair._exact.method import DEFAULT_TOLERANCE, solve_exact

        return solve_exact(problem, control=options.control(DEFAULT_TOLERANCE))
    if options.method == "textbook":
        from fastfair._textbook.method import solve_textbook

        return solve_textbook(problem, options.eps, options.control())
    return fast_solver(problem, options, options.control()).solve(options.objective, options.alpha)


def solve_near(problem: Problem, options: Options, start: Result) -> Result:
    """Solve a checked problem, and stay as near to an earlier answer as eps allows."""
    from fastfair._fast.flow.starts import TaskStarter
    from fastfair._fast.flow.warm.previous import carry_answer

    check_result(start, "start")
    if options.method != "fast":
        raise InputError(f"start is for the fast method, not method={options.method!r}")
    check_policy(problem, options.objective, options.method)
    if has_policy(problem) or options.objective == "maxmin":
        from fastfair._api.policies import solve_policy

        return solve_policy(problem, options, start)
    matching = match(start.problem, problem)
    solver = fast_solver(problem, options, options.control())
    engine, allocation = solver.engine, start._certificate.allocation
    assert isinstance(engine, TaskStarter)
    engine.previous = carry_answer(engine, start.problem, start.x, allocation, matching)
    return solver.solve(options.objective, options.alpha)


def fast_solver(problem: Problem, options: Options, control: Control) -> FlowSolver | BalanceSolver:
    if isinstance(problem, Flow | Packing):
        return flow_solver(problem, options, control)
    if isinstance(problem, Covering | Assignment):
        from fastfair._fast.balance.engine import BalanceEngine

        engine = BalanceEngine(problem, options.seed, options.eps)
        return FastSolver(problem, engine, control, options.eps)
    raise InputError(
        "the fast method takes a Flow, Packing, Covering or Assignment, "
        f"not {type(problem).__name__}; solve this with ff.solve(problem, method='exact')"
    )


def flow_solver(problem: Flow | Packing, options: Options, control: Control) -> FlowSolver:
    from fastfair._fast.flow.engine import FlowEngine

    if has_policy(problem):
        from fastfair._api.policies import only_class

        return only_class(problem, options, control)
    return FastSolver(problem, FlowEngine(problem, options.seed, options.eps), control, options.eps)
