"""Covering and assignment at eps 0.01: against sparse products, and against HiGHS."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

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


def shards(count, seed=0):
    """The times of shards that are as large on any of their three servers, 100 for each server."""
    rng, half = np.random.default_rng(seed), count // 200
    load = rng.lognormal(0, 1, count)
    offset = np.c_[[0] * count, rng.integers(1, half, count), rng.integers(half, 2 * half, count)]
    hosts = np.sort((rng.integers(2 * half, size=count)[:, None] + offset) % (2 * half)).ravel()
    return sp.csr_array((np.repeat(load, 3), hosts, 3 * np.arange(count + 1)))


def least_movement(times, shares, most):
    """By a linear program: the least load that must move for no server to have over ``most``."""
    (jobs, machines), entries, each = times.shape, times.tocoo(), np.arange(times.nnz)
    load = sp.csr_array((entries.data, (entries.col, each)), (machines, times.nnz))
    whole = sp.csr_array((np.ones(times.nnz), (entries.row, each)))
    kept = shares[entries.row, entries.col]
    bounds = np.column_stack((np.zeros(2 * len(kept)), np.append(kept, 1 - kept).clip(0)))
    cost, rows = np.append(0 * kept, entries.data), [sp.hstack([a, a]) for a in (load, whole)]
    return linprog(cost, rows[0], np.full(machines, most), rows[1], np.ones(jobs), bounds).fun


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


class Staying:
    """20,000 shards on 200 servers, solved again from the answer before a change."""

    params = ("20 double", "all drift by 10%", "a server is lost")
    param_names = ("change",)
    timeout = 300

    def setup(self, change):
        times = shards(1000 if QUICK else 20_000)
        self.old, self.plan = solve(ff.Assignment(times)), ff.schedule(ff.Assignment(times))
        self.shares, factor = self.old.z, np.ones(times.shape[0])
        if change == "a server is lost":
            times, self.shares = times[:, 1:], self.shares[:, 1:]
        elif change == "20 double":
            factor[:20] = 2
        else:
            factor = np.random.default_rng(1).lognormal(0, 0.1, len(factor))
        self.problem = ff.Assignment(sp.diags_array(factor) @ times)
        self.new = converged(ff.solve(self.problem, start=self.old))

    def track_moved(self, change):
        return 100 * self.new.moved(self.old)

    def track_moved_whole(self, change):
        return 100 * ff.schedule(self.problem, start=self.plan).moved(self.plan)

    def track_moved_by_linear_program(self, change):
        x = self.new.x
        return 100 * least_movement(self.problem.times, self.shares, 1.01 * x.mean()) / x.sum()

    def time_solve_again(self, change):
        ff.solve(self.problem, start=self.old)

    track_moved.unit = track_moved_whole.unit = track_moved_by_linear_program.unit = "percent"


class WholeJobs:
    """`schedule` beside `solve`, on machines of mixed speeds."""

    params = (3000, 500_000)
    param_names = ("jobs",)
    timeout = 300

    def setup(self, jobs):
        ff.schedule(assignment(300, 10))
        self.problem = assignment(300 if QUICK else jobs, 10)

    def track_alpha_over_divided(self, jobs):
        return ff.schedule(self.problem).alpha / solve(self.problem).alpha

    def track_time_over_divided(self, jobs):
        whole = best_time(lambda: ff.schedule(self.problem), 2)
        return whole / best_time(lambda: solve(self.problem), 2)

    track_alpha_over_divided.unit = track_time_over_divided.unit = "times"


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
