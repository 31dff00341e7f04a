"""One timing of each main job, for comparing commits in ten minutes: `asv run -b standard`.

Each is a `time_` benchmark, so that asv keeps its samples and can tell a change from noise.
"""

import functools
import subprocess
import sys

import numpy as np

import fastfair as ff

from . import balance, events, shapes, simulate
from .common import DATA, QUICK, converged
from .workloads import instances
from .workloads.fat_tree import FatTree


class _Timed:
    """The first call loads the kernels, and is not timed. asv calls `setup` before each sample."""

    number, rounds, warmup_time, timeout = 1, 1, 0.1, 300
    repeat = (4, 8, 5.0)  # the least and the most samples, and the seconds after which to stop

    def setup(self, *parameters):
        self.case = _case(type(self), *parameters)


@functools.cache
def _case(suite, *parameters):
    return suite.build(*parameters)


class Solve(_Timed):
    params = [
        "few_users",
        "all_pairs",
        "tight_eps",
        "wan",
        "packing",
        "skewed_packing",
        "proportional",
        "wan_maxmin",
        "free_maxmin",
        "fat_tree_maxmin",
        "gpus_maxmin",
    ][: 1 if QUICK else None]
    param_names = ("shape",)

    @staticmethod
    def build(shape):
        return shapes.SHAPES[shape](np.random.default_rng(0))

    def time_solve(self, shape):
        problem, options = self.case
        converged(ff.solve(problem, **options))


class Balance(_Timed):
    params = ("assignment, mixed speeds", "covering")
    param_names = ("problem",)

    @staticmethod
    def build(kind):
        return balance.KINDS[kind](300 if QUICK else 50_000)

    def time_solve(self, kind):
        converged(ff.solve(self.case))


class Answer(_Timed):
    @staticmethod
    def build():
        return ff.solve(instances.network("Abilene" if QUICK else "TataNld"))

    def time_verify(self):
        ff.verify(self.case)

    def time_tunnels(self):
        self.case.tunnels(2)

    def peakmem_solve(self):
        converged(ff.solve(self.case.problem))


class Events(_Timed):
    params = ("maxmin", "fair")
    param_names = ("objective",)

    @staticmethod
    def build(objective):
        return events.Churn("8 ports, 1000", objective)

    def time_200_events(self, objective):
        self.case.event_seconds(200)


class Trace(_Timed):
    @staticmethod
    def build():
        tree = FatTree(4 if QUICK else 8, simulate.CAPACITY)
        return tree.graph, simulate.poisson_trace(tree, 100 if QUICK else 50_000, 0.5)

    def time_simulate(self):
        graph, trace = self.case
        ff.simulate(graph, **trace, paths="shortest")


class Discrete(_Timed):
    @staticmethod
    def build():
        rng = np.random.default_rng(0)
        points = rng.random((20 if QUICK else 300, 2))
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        return rng.lognormal(0, 1, 100 if QUICK else 1_000_000), distances

    def time_schedule(self):
        ff.schedule(self.case[0], 128)

    def time_locate(self):
        ff.locate(self.case[1], k=10)


class Files(_Timed):
    @staticmethod
    def build():
        return DATA / ("abilene.csv" if QUICK else "tata.graphml")

    def time_read(self):
        ff.read(self.case, default_capacity=1)

    def time_command(self):
        """A new process, with the kernels in the cache."""
        command = [sys.executable, "-m", "fastfair", "solve", DATA / "abilene.csv"]
        subprocess.run(command, check=True, capture_output=True)
