"""The entry points `solve` and `profile`."""

from __future__ import annotations

from fastfair._api.answers.result import Result, as_result, publishing
from fastfair._api.engines import fast_solver, solve_cold, solve_near
from fastfair._api.first_solve import compiling_ahead
from fastfair._api.options import Options, check_problem, warn_of_unreachable
from fastfair._bounds import outcome
from fastfair._control.control import raising_on_ctrl_c
from fastfair._problems.base import Problem
from fastfair._results.history import Callback
from fastfair._results.result import Profile
from fastfair.errors import Interrupted, SolverError


def solve(
    problem: Problem,
    eps: float | None = None,
    *,
    objective: str = "fair",
    method: str = "fast",
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    progress: bool = False,
    alpha: bool = False,
    callback: Callback | None = None,
    start: Result | None = None,
    relax_minimums: bool = False,
    routing: str = "short",
) -> Result:
    """Find an allocation, and prove it within ``1 + eps`` of the objective's optimum.

    "fair" seeks the least α for which every j poorest users get 1/α of the most that any j poorest
    could get (Goel and Meyerson); on covering and assignment, the most balanced load. Flow and
    packing also take "maxmin", "proportional", "throughput" and "concurrent", which prove the α of
    their allocation only if ``alpha`` is true, as does "minmax" for covering and assignment.
    ``method="exact"`` solves linear programs instead,
    whatever ``eps`` is, and ``method="textbook"`` runs the paper's multiplicative weights.

    By default ``eps`` is 0.01, and "maxmin" is exact. Minimums that do not fit are an error, unless
    ``relax_minimums`` lets each class share the shortfall in max-min fair fractions.

    After ``time_limit`` seconds the best feasible answer is returned, with true bounds. Ctrl-C
    raises `Interrupted`, which carries it. ``threads`` defaults to all cores, and never changes the
    answer; ``seed`` may. ``progress`` draws a bar on standard error.

    ``callback(state)`` is called with a `SolveState` after each batch of rounds. If it returns
    True, the answer so far is returned, with the status "interrupted".

    ``start`` is the result of a similar problem. The new answer keeps its rates and routes, or its
    load where it is, as far as eps allows. Users, jobs and machines may have come or gone.

    ``routing`` is "short", which fills links to keep routes short, or "balanced", which carries the
    same rates at the least `Result.utilisation`, to within eps. Higher classes get shorter routes.
    """
    settings = eps, objective, time_limit, threads, seed, progress, alpha, method, callback
    options = Options(*settings, relax_minimums, routing)
    check_problem(problem, options.objective)
    warn_of_unreachable(problem, "see result.unreachable")
    with raising_on_ctrl_c(), compiling_ahead(problem, options), publishing():
        if start is None:
            return as_result(solve_cold(problem, options))
        return as_result(solve_near(problem, options, start))


def profile(
    problem: Problem,
    eps: float | None = None,
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Profile:
    """Bounds on all the best prefix (suffix) sums, with ``upper <= (1 + eps) * lower``.

    After ``time_limit`` seconds the bounds are still true, but further apart. Ctrl-C raises
    `Interrupted`, which carries them.
    """
    options = Options(eps, "fair", time_limit, threads, seed, progress)
    check_problem(problem, "fair")
    if not outcome.served_users(problem).any():
        return outcome.zero_profile(problem)
    with options.control() as control:
        solver = fast_solver(problem, options, control)
        if solver.engine.total_weight == 0:
            return outcome.zero_profile(problem)
        status = solver.prove_profile(options.eps)
    if control.interrupted:
        raise Interrupted(solver.profile)
    if status == "stalled":
        raise SolverError(f"the profile stalled at a gap of {solver.profile_gap:.3g}; raise eps")
    return solver.profile
