"""The entry points `solve` and `profile`."""

from __future__ import annotations

import warnings

import numpy as np

from fastfair._bounds import outcome
from fastfair._control.progress import GapBar
from fastfair._core import checks
from fastfair._fast.driver import Search
from fastfair._fast.method import solve_fast
from fastfair._fast.options import Options, check_problem, engine_for
from fastfair._problems.base import Problem
from fastfair._results.curve import Curve
from fastfair._results.result import Profile, Result
from fastfair.errors import InputError, Interrupted, SolverError, UnreachableWarning

_EXACT_TOLERANCE = 1e-7


def solve(
    problem: Problem,
    eps: float = 0.01,
    *,
    objective: str = "fair",
    method: str = "fast",
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    progress: bool = False,
    alpha: bool = False,
) -> Result:
    """Find an allocation, and prove it within ``1 + eps`` of the objective's optimum.

    "fair" seeks the least α for which every j poorest users get 1/α of the most that any j poorest
    could get (Goel and Meyerson); on covering and assignment, the most balanced load. Flow and
    packing also take "maxmin", "proportional", "throughput" and "concurrent", which prove the α of
    their allocation only if ``alpha`` is true. ``method="exact"`` solves linear programs instead,
    whatever ``eps`` is.

    After ``time_limit`` seconds the best feasible answer is returned, with true bounds. Ctrl-C
    raises `Interrupted`, which carries it. ``threads`` defaults to all cores, and never changes the
    answer; ``seed`` may. ``progress`` draws a bar on standard error.
    """
    options = Options(eps, objective, time_limit, threads, seed, progress, alpha)
    exact = checks.choice(method, "method", ("fast", "exact")) == "exact"
    check_problem(problem, options.objective)
    if exact and objective != "fair":
        raise InputError(f"method='exact' is for the objective 'fair' only, not {objective!r}")
    if len(unreachable := outcome.unreachable_users(problem)):
        warnings.warn(
            f"{len(unreachable)} of {problem.n_users} users cannot be served and get 0, the first "
            f"being {problem._describe(unreachable[0])}; see result.unreachable",
            UnreachableWarning,
            stacklevel=2,
        )
    if exact:
        return _solve_exactly(problem, options)
    control = options.control()
    return solve_fast(problem, Search(engine_for(problem, options), control), options)


def profile(
    problem: Problem,
    eps: float = 0.01,
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Profile:
    """Bounds on all the best prefix (suffix) sums, with ``upper <= (1 + eps) * lower``.

    After ``time_limit`` seconds the bounds are still true, but further apart.
    """
    options = Options(eps, "fair", time_limit, threads, seed, progress)
    check_problem(problem, "fair")
    if not outcome.served_users(problem).any():
        zero = Curve(np.array([0.0, problem.weight.sum()]), np.zeros(2))
        return Profile(zero, zero, problem.n_users)
    with options.control() as control:
        search = Search(engine_for(problem, options), control)
        status = search.refine(options.eps)
    if control.interrupted:
        raise Interrupted
    if status == "stalled":
        raise SolverError(f"the profile stalled at a gap of {search.profile_gap:.3g}; raise eps")
    return outcome.proven_profile(problem, search.ledger)


def _solve_exactly(problem: Problem, options: Options) -> Result:
    from fastfair._exact.method import solve_exact

    bar = GapBar(_EXACT_TOLERANCE) if options.progress else None
    try:
        return solve_exact(
            problem,
            tolerance=_EXACT_TOLERANCE,
            time_limit=options.time_limit,
            threads=options.threads,
            on_progress=None if bar is None else lambda alpha, lower: bar.show(alpha / lower - 1),
        )
    finally:
        if bar is not None:
            bar.close()
