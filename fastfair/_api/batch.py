"""The entry point `solve_many`."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from tqdm import tqdm

from fastfair._api.answers.result import Result
from fastfair._api.executors import Deliver, as_executor, solve_on
from fastfair._api.options import Options, check_problem
from fastfair._api.runs import Outcome, Run, Solver, cut_into_runs, failure
from fastfair._bounds.outcome import unreachable_users
from fastfair._control.control import raising_on_ctrl_c
from fastfair._core import checks
from fastfair._problems.base import Problem
from fastfair._problems.flow_input import listed
from fastfair.errors import FastfairError, InputError, Interrupted, SolverError, UnreachableWarning


def solve_many(
    problems: Iterable[Problem],
    executor: Any = None,
    *,
    eps: float | None = None,
    objective: str = "fair",
    method: str = "fast",
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    progress: bool = False,
    alpha: bool = False,
    run_length: int = 8,
) -> list[Result | FastfairError]:
    """Solve independent problems, and return their results in order.

    ``executor`` is any `concurrent.futures.Executor` or a Dask client; by default the problems are
    solved here, one after another. Where a problem fails, even by killing its worker, the list
    holds a `FastfairError` that says why, and no other result is lost. Ctrl-C raises `Interrupted`,
    whose ``result`` is that list, with such an error for each problem that has no answer yet.

    Up to ``run_length`` neighbouring flows on the same links go to one worker, and each starts
    from where the one before ended. The results do not depend on the executor. With
    ``run_length=1`` they are exactly those of `solve`.

    The other arguments are as for `solve`. ``time_limit`` is for each problem, ``threads``
    defaults to 1 on an executor, and ``progress`` counts problems.
    """
    if executor is not None:
        executor, threads = as_executor(executor), 1 if threads is None else threads
    options = Options(eps, objective, time_limit, threads, seed, alpha=alpha, method=method)
    progress = checks.flag(progress, "progress")
    run_length = checks.whole_number(run_length, "run_length", least=1)
    if isinstance(problems, Mapping):
        raise InputError("problems is a mapping; pass its values()")
    batch = listed(problems, "problems")

    outcomes: dict[int, Outcome] = {}
    for place, problem in enumerate(batch):
        try:
            check_problem(problem, objective)
        except InputError as error:
            outcomes[place] = failure(place, error)
    accepted = [(place, problem) for place, problem in enumerate(batch) if place not in outcomes]
    _warn_of_unreachable(accepted)
    solver, runs = Solver(options), cut_into_runs(accepted, run_length if method == "fast" else 1)
    # Even a disabled bar would start a thread, which a later fork could trip over.
    bar = tqdm(total=len(batch), initial=len(outcomes), unit="problem") if progress else None

    def deliver(place: int, outcome: Outcome) -> None:
        if isinstance(outcome, Result):
            outcome.problem = batch[place]  # not a worker's copy
        outcomes[place] = outcome
        if bar is not None:
            bar.update()

    def so_far() -> list[Outcome]:
        lacking = SolverError("Ctrl-C came before it was solved")
        return [outcomes.get(place) or failure(place, lacking) for place in range(len(batch))]

    try:
        with raising_on_ctrl_c():
            if executor is None:
                _solve_here(solver, runs, deliver)
            else:
                solve_on(executor, solver, runs, deliver)
    except KeyboardInterrupt:
        raise Interrupted(so_far) from None
    finally:
        if bar is not None:
            bar.close()
    return [outcomes[place] for place in range(len(batch))]


def _solve_here(solver: Solver, runs: list[Run], deliver: Deliver) -> None:
    for run in runs:
        outcomes = solver.outcomes(run)
        for place, _ in run:
            try:
                deliver(place, next(outcomes))
            except Interrupted as stop:
                if isinstance(stop.result, Result):
                    deliver(place, stop.result)
                raise


def _warn_of_unreachable(accepted: Run) -> None:
    if places := [place for place, problem in accepted if len(unreachable_users(problem))]:
        warnings.warn(
            f"{len(places)} of the problems have users that cannot be served and get 0, the first "
            f"being problem {places[0]}; see each result.unreachable",
            UnreachableWarning,
            stacklevel=3,
        )
