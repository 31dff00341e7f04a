"""One step in a series of flow problems: solve from a memory, and leave the next memory."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

from fastfair._core.arrays import Longs
from fastfair._fast.driver import Search
from fastfair._fast.flow.warm import memory
from fastfair._fast.method import solve_fast
from fastfair._fast.options import Options, engine_for
from fastfair._problems.base import Problem
from fastfair._results.result import Result


class Start(NamedTuple):
    """The arguments of `memory.resume`."""

    memory: memory.Memory
    old_users: Longs
    new_users: Longs


def solve_from(
    problem: Problem, options: Options, start: Start | None
) -> tuple[Result, memory.Memory | None]:
    """A flow's result, and its memory unless there was nothing to share."""
    control = options.control()
    search = Search(engine_for(problem, options), control)
    if start is not None:
        memory.resume(search, *start)
    result = solve_fast(problem, search, options)
    if start is not None and result.status == "stalled":
        # What came before must never cost an answer that a cold start would give.
        if options.time_limit is not None:
            left = max(options.time_limit - control.seconds, 0.0)
            options = dataclasses.replace(options, time_limit=left)
        cold, learnt = solve_from(problem, options, None)
        better = cold if cold.gap <= result.gap else result
        better.rounds, better.seconds = result.rounds + cold.rounds, control.seconds
        return better, learnt
    if search.engine.total_weight == 0:
        return result, None
    return result, memory.remember(search)
