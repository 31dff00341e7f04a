"""Covering and assignment at eps 0.01: against sparse products, and against HiGHS."""

import numpy as np

import fastfair as ff

from .common import QUICK, best_time, converged, sweep_seconds
from .workloads.instances import scattered


def assignment(jobs, spread, seed=0):
    """A machine for every 100 jobs, and 8 choices for each job.

    A time is the job's size × the machine's slowness × a factor for the pair. The slowest machine
    is ``spread`` times slower than the quickest, which sets total load against makespan.
    """
    rng, machines = np.random.default_rng(seed), max(jobs // 100, 10)
    times = scattered(rng, (jobs, machines), 8)
    times.data *= np.repeat(rng.lognormal(0, 1, jobs), 8)
    times.data *= (spread ** rng.random(machines))[times.indices]
    return ff.Assignment(times)


def covering(variables, shared, seed=0):
    """Ten entries for each variable, and a row for every ten variables.

    Each variable is its own machine, or if ``shared``, loads a machine with about 100 others.
    """
    rng, rows = np.random.default_rng(seed), max(variables // 10, 20)
    A = scattered(rng, (variables, rows), 10).T
    load = scattered(rng, (variables, max(variables // 100, 5)), 1).T if shared else None
    return ff.Covering(A, rng.choice([10, 40, 100], rows), load=load)


def tall_covering(rows, seed=0):
    """The other way up: ten entries for each row, and a variable for every ten rows."""
    rng = np.random.default_rng(seed)
    A = scattered(rng, (rows, max(rows // 10, 20)), 10)
    return ff.Covering(A, rng.choice([10, 40, 100], rows))


def heavy_jobs(jobs, seed=0):
    """Sizes with a heavy tail, three choices for each job, and a machine for every 20 jobs."""
    rng = np.random.default_rng(seed)
    times = scattered(rng, (jobs, jobs // 20), 3)
    sizes = np.repeat(rng.pareto(1.1, jobs) + 0.01, np.diff(times.indptr))
    times.data = sizes * rng.uniform(1, 1.3, times.nnz)
    return ff.Assignment(times)


KINDS = {
    "assignment": lambda size: assignment(size, 1),
    "assignment, mixed speeds": lambda size: assignment(size, 10),
    "covering": lambda size: covering(size, False),
    "covering, shared machines": lambda size: covering(size, True),
    "covering, tall": tall_covering,
}
# The sizes at which the exact method takes about a minute.
MINUTE_SIZES = {
    "assignment": 22_000,
    "assignment, mixed speeds": 12_000,
    "covering": 2000,
    "covering, shared machines": 18_000,
}
HIGHS_SECONDS = 180


def solve(problem):
    return converged(ff.solve(problem))


class Large:
    """500,000 jobs on 5,000 machines, and 2 million nonzeros of covering."""

    params = tuple(KINDS)
    param_names = ("problem",)
    timeout = 300

    def setup(self, kind):
        solve(KINDS[kind](300))
        self.problem = KINDS[kind](300 if QUICK else 500_000 if "assignment" in kind else 200_000)

    def track_seconds(self, kind):
        return best_time(lambda: solve(self.problem), 1)

    def track_time_in_pairs(self, kind):
        return best_time(lambda: solve(self.problem), 2) / sweep_seconds(self.problem)

    def peakmem_solve(self, kind):
        solve(self.problem)

    track_seconds.unit = "seconds"
    track_time_in_pairs.unit = "pairs of products"


class MinMax:
    """One tier, an exact water-filling, and about a hundred tiers."""

    params = ("assignment, mixed speeds", "covering", "covering, shared machines", "heavy jobs")
    param_names = ("problem",)

    def setup(self, kind):
        make = KINDS.get(kind, heavy_jobs)
        ff.solve(make(300), objective="minmax")
        self.problem = make(300 if QUICK else 100_000)

    def track_seconds(self, kind):
        return best_time(lambda: converged(ff.solve(self.problem, objective="minmax")), 2)

    track_seconds.unit = "seconds"


class BesideHighs:
    """One run each, to a proven 1%. If HiGHS needs over `HIGHS_SECONDS`, this is a lower bound."""

    params = tuple(MINUTE_SIZES)
    param_names = ("problem",)
    timeout = 3 * HIGHS_SECONDS

    def setup(self, kind):
        self.problem = KINDS[kind](100 if QUICK else MINUTE_SIZES[kind])
        solve(self.problem)

    def track_speedup_at_equal_gap(self, kind):
        from . import peers  # They use private modules, which other commits may lack.

        """Against the quicker of HiGHS's two methods."""
        least = peers.highs_ipm(self.problem, 0.01, HIGHS_SECONDS) or HIGHS_SECONDS
        least = peers.highs_simplex(self.problem, 0.01, least) or least
        return least / best_time(lambda: solve(self.problem), 1)

    track_speedup_at_equal_gap.unit = "times"
