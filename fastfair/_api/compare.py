"""All five rules on one problem, side by side."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastfair._bounds import outcome
from fastfair._fast.driver import Search
from fastfair._fast.method import solve_fast, with_alpha
from fastfair._fast.options import OBJECTIVES, Options, check_problem, engine_for
from fastfair._problems.base import Problem
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._results.result import Result
from fastfair.errors import InputError, Interrupted, UnreachableWarning

_FORMATS = {"alpha": ".3f", "poorest": ".4g", "median": ".4g", "total": ".6g", "jain": ".3f"}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """``results`` maps each objective to its `Result`. Printing shows ``rows`` as a table."""

    results: dict[str, Result]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """For each objective its proven alpha, poorest and median rate, total and Jain index.

        Users that can only get 0 are left out. A user of weight w counts as w users, who each
        get 1/w of its rate.
        """
        return [
            {"objective": objective, "alpha": result.alpha, **_statistics(result)}
            for objective, result in self.results.items()
        ]

    def __repr__(self) -> str:
        table = [["objective", *_FORMATS]]
        for row in self.rows:
            table.append([row["objective"], *(format(row[k], how) for k, how in _FORMATS.items())])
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
    eps: float = 0.01,
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Comparison:
    """Solve a Flow or Packing under all five objectives, and prove the α of each allocation.

    The arguments are those of `solve`. ``time_limit`` is for the whole call: each objective may
    take an equal share of the time that is left when its turn comes.
    """
    options = Options(eps, "fair", time_limit, threads, seed, progress)
    check_problem(problem, "fair")
    if not isinstance(problem, Flow | Packing):
        raise InputError(
            "compare sets rules for sharing out rates side by side, so it is for a Flow or a "
            f"Packing; for this {type(problem).__name__} use ff.solve, which balances load"
        )
    if unreachable := len(outcome.unreachable_users(problem)):
        message = f"{unreachable} of {problem.n_users} users cannot be served; the table omits them"
        warnings.warn(message, UnreachableWarning, stacklevel=2)
    clock = Options(time_limit=options.time_limit).control()

    def share_of_time(turns_left: int) -> Options:
        if options.time_limit is None:
            return options
        return replace(options, time_limit=max(options.time_limit - clock.seconds, 0) / turns_left)

    # One search serves all five, so the profile is proven once. It is the dearest, and goes last.
    search = Search(engine_for(problem, options), clock)
    nothing_to_share = search.engine.total_weight == 0
    results = {}
    for turn, objective in enumerate(reversed(OBJECTIVES)):
        own = share_of_time(len(OBJECTIVES) - turn)
        search.control = own.control()
        own = replace(own, objective=objective, alpha=nothing_to_share)
        results[objective] = solve_fast(problem, search, own)
    search.control = share_of_time(1).control()
    with search.control:
        for objective, result in results.items():
            if result.alpha is None:
                results[objective] = with_alpha(result, search, options.eps)
    if search.control.interrupted:
        raise Interrupted
    return Comparison({objective: results[objective] for objective in OBJECTIVES})


def _statistics(result: Result) -> dict[str, float]:
    served = outcome.served_users(result.problem)
    x, weight = result.x[served], result.problem.weight[served]
    if not x.any():
        return {"poorest": 0.0, "median": 0.0, "total": 0.0, "jain": 1.0}
    level = x / weight
    order = np.argsort(level)
    poorer = np.cumsum(weight[order])
    middle = [np.searchsorted(poorer, poorer[-1] / 2, side) for side in ("left", "right")]
    scaled = level / level.max()
    jain = np.average(scaled, weights=weight) ** 2 / np.average(scaled**2, weights=weight)
    return {
        "poorest": float(level.min()),
        "median": float(level[order[middle]].mean()),
        "total": float(x.sum()),
        "jain": float(jain),
    }
