"""The entry points' work on a problem with minimums, priorities or groups."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from fastfair._api.options import Options
from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._fast.flow.policy.engine import ClassEngine
from fastfair._fast.flow.policy.solver import PolicySolver
from fastfair._fast.flow.presolve import FlowDual, FlowPrimal
from fastfair._fast.solver import FastSolver
from fastfair._problems.base import Problem
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._problems.policy import classes_of, has_classes
from fastfair._results.result import Result
from fastfair.errors import InfeasibleError, InputError, Interrupted

FlowSolver = FastSolver[FlowPrimal, FlowDual]

# Rates that were rounded for a file still fill a row, if they leave less than this share of it.
_ROUNDED_ROW = 1e-4


def solve_policy(problem: Problem, options: Options, start: Result | None = None) -> Result:
    if options.method == "exact":
        return _exactly(problem, options)
    solver = _solver(problem, options, options.control(), start)
    return solver.solve(options.objective, options.alpha)


def only_class(problem: Problem, options: Options, control: Control) -> FlowSolver:
    """The solver of a problem without priorities, once its minimums are routed."""
    if has_classes(problem):
        raise InputError(
            "with priorities the best sums of a class depend on what the higher ones get, so "
            "there is no one profile; see the classes of ff.solve's result"
        )
    return _solver(problem, options, control).prepare(np.arange(problem.n_users)).solver


def classes_under(
    problem: Flow | Packing, x: Floats, options: Options, control: Control, rounding: float
) -> Iterator[FlowSolver]:
    """Each class's solver, where the higher ones get ``x``, or as large a part of it as fits."""
    solver, higher, part = _solver(problem, options, control), np.zeros(0, np.int64), 1 - rounding
    for _, users in classes_of(problem):
        while True:
            solver.held = problem._least.copy()
            solver.settle(higher, part * x * problem._reachable, None)
            try:
                yield solver.prepare(users).solver
                break
            except InfeasibleError as error:
                if np.array_equal(solver.held, problem._least):
                    raise
                part *= min(error.factor, 1.0) * (1 - max(options.eps / 4, 1 - part))
        higher, solver.rounding = np.append(higher, users), _ROUNDED_ROW


def _solver(
    problem: Problem, options: Options, control: Control, start: Result | None = None
) -> PolicySolver:
    assert isinstance(problem, Flow | Packing)
    return PolicySolver(problem, control, options.seed, options.eps, start)


def _exactly(problem: Problem, options: Options) -> Result:
    """The fast engine routes or refutes the minimums, and the linear programs start from there."""
    from fastfair._exact.method import DEFAULT_TOLERANCE, solve_exact
    from fastfair._exact.model import FeasiblePoint

    assert isinstance(problem, Flow | Packing)
    [(priority, users)] = classes_of(problem)
    solver = PolicySolver(problem, Control(), options.seed, DEFAULT_TOLERANCE)
    with solver.control:
        prepared = solver.prepare(users)
    if solver.control.interrupted:
        raise Interrupted
    engine, alone = prepared.solver.engine, prepared.solver.problem
    assert isinstance(engine, ClassEngine) and isinstance(alone, Flow | Packing)
    anchor = (engine.minimums.anchor,)
    start = FeasiblePoint(engine.allocation(anchor), *engine.measure(anchor))
    solver.control = options.control(DEFAULT_TOLERANCE)

    def whole(result: Result) -> Result:
        solver.record(priority, users, prepared, dataclasses.replace(result))
        return solver.result()

    try:
        alone = alone._with(minimum=problem.minimum)
        return whole(solve_exact(alone, control=solver.control, start=start))
    except Interrupted as stop:
        raise Interrupted(stop.result and whole(stop.result)) from None
