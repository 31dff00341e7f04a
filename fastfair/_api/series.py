"""One step in a series of flow problems: solve from a memory, and leave the next memory."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

from fastfair._api.engines import flow_solver
from fastfair._api.options import Options
from fastfair._core.arrays import Longs
from fastfair._fast.flow.warm import memory
from fastfair._problems.flow import Flow
from fastfair._results.result import Solution


class Start(NamedTuple):
    """The arguments of `memory.resume`."""

    memory: memory.Memory
    old_users: Longs
    new_users: Longs


def solve_from(
    problem: Flow, options: Options, start: Start | None
) -> tuple[Solution, memory.Memory | None]:
    """A flow's result, and its memory unless there was nothing to share.

    What came before must never cost much more than it saves. So a warm solve gets only a few times
    the rounds of the last cold one, counted over the solves that a time limit cut short.
    """
    control = options.control()
    solver = flow_solver(problem, options, control)
    if start is None:
        result = solver.solve(options.objective, options.alpha)
        return result, memory.remember(solver, result, None, was_warm=False)
    memory.resume(solver, *start)
    control.most_rounds = start.memory.warm_rounds - start.memory.rounds_in_vain
    result = solver.solve(options.objective, options.alpha)
    if result.status != "stalled":
        return result, memory.remember(solver, result, start.memory, was_warm=True)

    left = None if options.time_limit is None else control.time_left
    cold_solver = flow_solver(
        problem, options, dataclasses.replace(options, time_limit=left).control()
    )
    memory.keep_answer(cold_solver, *start)
    cold = cold_solver.solve(options.objective, options.alpha)
    better = cold if cold.gap <= result.gap else result
    better.rounds, better.seconds = result.rounds + cold.rounds, control.seconds
    return better, memory.remember(cold_solver, better, start.memory, was_warm=False)
