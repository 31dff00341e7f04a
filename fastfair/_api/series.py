"""One step in a series of flow problems: solve from a memory, and leave the next memory."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

from fastfair._api.engines import flow_solver
from fastfair._api.options import Options
from fastfair._core.arrays import Longs
from fastfair._fast.flow.warm import memory
from fastfair._problems.flow import Flow
from fastfair._results.result import Result


class Start(NamedTuple):
    """The arguments of `memory.resume`."""

    memory: memory.Memory
    old_users: Longs
    new_users: Longs


def solve_from(
    problem: Flow, options: Options, start: Start | None
) -> tuple[Result, memory.Memory | None]:
    """A flow's result, and its memory unless there was nothing to share."""
    control = options.control()
    solver = flow_solver(problem, options, control)
    if start is not None:
        memory.resume(solver, *start)
    result = solver.solve(options.objective, options.alpha)
    if start is not None and result.status == "stalled":
        # What came before must never cost an answer that a cold start would give.
        if options.time_limit is not None:
            left = max(options.time_limit - control.seconds, 0.0)
            options = dataclasses.replace(options, time_limit=left)
        cold, learnt = solve_from(problem, options, None)
        better = cold if cold.gap <= result.gap else result
        better.rounds, better.seconds = result.rounds + cold.rounds, control.seconds
        return better, learnt
    if solver.engine.total_weight == 0:
        return result, None
    return result, memory.remember(solver, result)
