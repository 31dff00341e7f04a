"""All the rules for one problem, side by side."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fastfair._api.answers.result import Result, as_result
from fastfair._api.engines import fast_solver, solve_cold
from fastfair._api.options import (
    LOAD_OBJECTIVES,
    OBJECTIVES,
    Options,
    check_problem,
    warn_of_unreachable,
)
from fastfair._bounds import outcome
from fastfair._control.control import Control
from fastfair._core.stored import Stored
from fastfair._problems.base import FAIR, LoadProblem, Problem
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._problems.policy import has_groups, has_policy
from fastfair._results.result import Solution
from fastfair.errors import InputError, Interrupted

_FORMATS = {
    "alpha": ".3f",
    "poorest": ".4g",
    "busiest": ".4g",
    "median": ".4g",
    "total": ".6g",
    "jain": ".3f",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Stored):
    """``results`` maps each objective to its `Result`. Printing shows ``rows`` as a table."""

    results: dict[str, Result]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """For each objective its proven alpha, poorest and median rate, total and Jain index.

        Users that can only get 0 are left out. A user of weight w counts as w users, who each
        get 1/w of its rate. For loads, "busiest" takes the place of "poorest".
        """
        return [
            {"objective": objective, "alpha": result.alpha, **_statistics(result)}
            for objective, result in self.results.items()
        ]

    def __repr__(self) -> str:
        rows = self.rows
        formats = {key: how for key, how in _FORMATS.items() if all(key in row for row in rows)}
        table = [["objective", *formats]]
        for row in rows:
            table.append([row["objective"], *(format(row[k], how) for k, how in formats.items())])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for name, *cells in table
        ]
        for line, result in enumerate(self.results.values(), start=1):
            if result.status != "converged":
                lines[line] += f"  ({result.status})"
        return "\n".join(lines)


def compare(
    problem: Problem,
    eps: float | None = None,
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Comparison:
    """Solve a problem under all its objectives, and prove the α of each allocation.

    A Flow or a Packing has five. An Assignment or a Covering has "fair" and "minmax". Groups have
    only "maxmin".

    The arguments are those of `solve`. ``time_limit`` is for the whole call: each objective may
    take an equal share of the time that is left when its turn comes. Ctrl-C raises `Interrupted`,
    whose ``result`` compares the objectives that had begun.
    """
    options = Options(eps, "fair", time_limit, threads, seed, progress)
    check_problem(problem, "fair")
    if not isinstance(problem, Flow | Packing | LoadProblem):
        raise InputError(
            "compare is for a Flow, Packing, Covering or Assignment; "
            f"this {type(problem).__name__} has only one objective, so use ff.solve"
        )
    objectives = LOAD_OBJECTIVES if isinstance(problem, LoadProblem) else OBJECTIVES
    warn_of_unreachable(problem, "the table omits them")
    clock = Control(options.time_limit)

    def share_of_time(turns_left: int) -> Control:
        if options.time_limit is None:
            return options.control()
        left = clock.time_left
        return replace(options, time_limit=left / turns_left).control()

    def with_alphas(control: Control) -> Comparison:
        solver.control = control
        for objective, result in results.items():
            results[objective] = result if result.alpha else solver.with_alpha(result)
        return Comparison(
            {name: as_result(results[name]) for name in objectives if name in results}
        )

    def so_far(objective: str, stop: KeyboardInterrupt) -> Comparison:
        if isinstance(stop, Interrupted):
            results[objective] = stop.result
        at_once = Control(threads=options.threads)
        at_once.cancelled = True
        return with_alphas(at_once)

    if has_policy(problem):
        return _compare_under_policy(problem, options)
    # One solver serves them all, so the profile is proven once. It is the dearest, and goes last.
    solver = fast_solver(problem, options, clock)
    results: dict[str, Solution] = {}
    for turn, objective in enumerate(reversed(objectives)):
        solver.control = share_of_time(len(objectives) - turn)
        try:
            if objective == "maxmin":
                limit = None if options.time_limit is None else solver.control.time_limit
                own = replace(options, objective=objective, time_limit=limit)
                results[objective] = solve_cold(problem, own)
            else:
                results[objective] = solver.solve(objective)
        except KeyboardInterrupt as stop:
            raise Interrupted(partial(so_far, objective, stop)) from None
    with share_of_time(1) as control:
        comparison = with_alphas(control)
    if control.interrupted:
        raise Interrupted(comparison)
    return comparison


def _compare_under_policy(problem: Problem, options: Options) -> Comparison:
    """Each objective leaves the lower classes something else, so they share no proof."""
    objectives = ("maxmin",) if has_groups(problem) else OBJECTIVES
    clock, results = Control(), dict[str, Result]()
    for turn, objective in enumerate(objectives):
        own = replace(options, objective=objective, alpha=True)
        if options.time_limit is not None:
            left = max(options.time_limit - clock.seconds, 0)
            own.time_limit = left / (len(objectives) - turn)
        try:
            results[objective] = as_result(solve_cold(problem, own))
        except KeyboardInterrupt as stop:
            if isinstance(stop, Interrupted) and stop.result is not None:
                results[objective] = as_result(stop.result)
            raise Interrupted(Comparison(results)) from None
    return Comparison(results)


def _statistics(result: Result) -> dict[str, float]:
    served = outcome.served_users(result.problem)
    x, weight = result.x[served], result.problem.weight[served]
    worst, pick = ("poorest", np.min) if result.problem._sense == FAIR else ("busiest", np.max)
    if not x.any():
        return {worst: 0.0, "median": 0.0, "total": 0.0, "jain": 1.0}
    level = x / weight
    order = np.argsort(level)
    poorer = np.cumsum(weight[order])
    middle = [np.searchsorted(poorer, poorer[-1] / 2, side) for side in ("left", "right")]
    scaled = level / level.max()
    jain = np.average(scaled, weights=weight) ** 2 / np.average(scaled**2, weights=weight)
    return {
        worst: float(pick(level)),
        "median": float(level[order[middle]].mean()),
        "total": float(x.sum()),
        "jain": float(jain),
    }
