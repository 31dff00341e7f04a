"""Whether every seeded problem converges, and how the slowest compares with the median.

python -m benchmarks.convergence [--medium] FIRST END
"""

import argparse
import time
import warnings
from typing import NamedTuple

import numpy as np

import fastfair as ff

from .common import QUICK
from .workloads.spanning import MEDIUM, spanning_problem

TIME_LIMIT = 60


class Run(NamedTuple):
    seconds: float
    seed: int
    status: str


def runs(seeds):
    """Each solve is verified. Its seconds are the processor's, on one thread."""
    if not QUICK:
        ff.warm_up()
    for seed in seeds:
        with warnings.catch_warnings(action="ignore", category=ff.UnreachableWarning):
            problem, eps, rule = spanning_problem(seed)
            start = time.process_time()
            result = ff.solve(problem, eps, objective=rule, threads=1, time_limit=TIME_LIMIT)
        yield Run(time.process_time() - start, seed, result.status)
        ff.verify(problem, result)


class Convergence:
    params = ("tiny", "medium")
    param_names = ("size",)
    timeout = 1200

    def setup_cache(self):
        tiny, medium = (5, 1) if QUICK else (10_000, 1_000)
        seeds = range(tiny), range(MEDIUM, MEDIUM + medium)
        return {size: list(runs(each)) for size, each in zip(self.params, seeds, strict=True)}

    def track_failures(self, found, size):
        return sum(run.status != "converged" for run in found[size])

    def track_slowest_over_median(self, found, size):
        return max(found[size]).seconds / np.median([run.seconds for run in found[size]])


def main():
    parser = argparse.ArgumentParser(description="Solve and verify a range of seeded problems.")
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int)
    parser.add_argument("--medium", action="store_true", help="larger problems")
    args = parser.parse_args()
    found = []
    for run in runs(seed + args.medium * MEDIUM for seed in range(args.first, args.end)):
        found.append(run)
        if run.status != "converged":
            print(f"seed {run.seed}: {run.status}", flush=True)
    median, rare = np.quantile([run.seconds for run in found], [0.5, 0.999])
    print(f"{sum(run.status == 'converged' for run in found)} of {len(found)} converged")
    print(f"seconds: median {median:.4f}, 99.9th percentile {rare:.3f}, slowest {max(found)}")


if __name__ == "__main__":
    main()
