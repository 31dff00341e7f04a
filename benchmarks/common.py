"""What the benchmarks share: the quick switch, timing and the units of time."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

import fastfair as ff

# The quick form runs every benchmark on tiny instances, to show that the suite is healthy.
QUICK = bool(os.environ.get("FASTFAIR_BENCH_QUICK"))
DATA = Path(__file__).resolve().parent.parent / "data"


def best_time(work: Callable[[], object], repeat: int = 3) -> float:
    """The shortest wall time of a few calls, in seconds."""
    times = []
    for _ in range(1 if QUICK else repeat):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def output_of(function: Callable[[], object], given: bytes = b"") -> bytes:
    """What a function prints in a process of its own, under the fastfair that is installed."""
    script = (
        f"import sys; sys.path.append({str(DATA.parent)!r}); "
        f"import {function.__module__} as home; home.{function.__name__}()"
    )
    return subprocess.check_output([sys.executable, "-P", "-c", script], input=given)


def converged(result: ff.Result) -> ff.Result:
    if result.status != "converged":
        raise RuntimeError(f"{result.problem} ended as {result.status}")
    return result


def timed_solve(problem, **options) -> tuple[float, ff.Result]:
    """The best wall time of up to nine solves in about five seconds, with the kernels loaded."""
    ff.solve(ff.read(DATA / "abilene.csv"), **options)
    times: list[float] = []
    while not times or (sum(times) < 5 and len(times) < 9 and not QUICK):
        start = time.perf_counter()
        result = converged(ff.solve(problem, **options))
        times.append(time.perf_counter() - start)
    return min(times), result


def sweep_seconds(problem) -> float:
    """scipy's Dijkstra from all nodes or, for a matrix, one ``A @ z`` and one ``A.T @ y``."""
    if isinstance(problem, ff.Flow):
        length = np.random.default_rng(0).uniform(1, 2, len(problem.tail))
        shape = problem.n_nodes, problem.n_nodes
        graph = sp.csr_array((length, (problem.tail, problem.head)), shape=shape)
        return best_time(lambda: dijkstra(graph, directed=not problem.shared), 10)
    matrix = problem.times if isinstance(problem, ff.Assignment) else problem.A
    y, z = (np.ones(size) for size in matrix.shape)
    # The quicker of scipy's two layouts.
    return min(best_time(lambda A=A: (A @ z, A.T @ y), 20) for A in (matrix, matrix.tocsc()))
