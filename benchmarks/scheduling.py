"""Whole jobs: LPT against plain Python, restricted assignment at scale, and random loads."""

import heapq

import numpy as np

import fastfair as ff

from .common import QUICK, best_time


def heapq_lpt(sizes, machines):
    """LPT in plain Python, given its best start. (prtpy scans all machines for each job.)"""
    heap, machine = [(0.0, i) for i in range(machines)], [0] * len(sizes)
    order = np.argsort(-sizes)
    for job, size in zip(order.tolist(), sizes[order].tolist(), strict=True):
        load, lightest = heap[0]
        machine[job] = lightest
        heapq.heapreplace(heap, (load + size, lightest))
    return machine


class LongestFirst:
    """A million jobs. The times of `schedule` include checking the input and proving alpha."""

    params = [8] if QUICK else [16, 128, 1000]
    param_names = ("machines",)
    timeout = 300

    def setup(self, machines):
        self.sizes = np.random.default_rng(0).lognormal(0, 1, 2000 if QUICK else 1_000_000)
        ff.schedule(self.sizes[:100], machines)

    def time_lpt(self, machines):
        ff.schedule(self.sizes, machines)

    def track_speedup_over_heapq(self, machines):
        return best_time(lambda: heapq_lpt(self.sizes, machines)) / self._seconds(machines, 3)

    def track_time_in_argsorts(self, machines):
        return self._seconds(machines, 7) / best_time(lambda: np.argsort(self.sizes), 7)

    def track_alpha(self, machines):
        return ff.schedule(self.sizes, machines).alpha

    track_speedup_over_heapq.unit = track_time_in_argsorts.unit = "times"
    track_alpha.unit = "alpha"

    def _seconds(self, machines, runs):
        return best_time(lambda: ff.schedule(self.sizes, machines), runs)


class RestrictedAssignment:
    """200,000 jobs on 2,000 machines, each job with up to five to choose from."""

    params = ["random"] if QUICK else ["random", "popular", "ring"]
    param_names = ("eligibility",)
    timeout = 300

    def setup(self, eligibility):
        jobs, self.machines = (2000, 20) if QUICK else (200_000, 2000)
        rng = np.random.default_rng(0)
        self.sizes = rng.lognormal(0, 1, jobs)
        if eligibility == "ring":  # neighbours only, so work must travel far
            start = rng.integers(self.machines, size=(jobs, 1))
            self.eligible = (start + np.arange(5)) % self.machines
        else:
            skew = 3 if eligibility == "popular" else 1
            self.eligible = (self.machines * rng.random((jobs, 5)) ** skew).astype(int)
        ff.schedule(self.sizes[:100], self.machines, eligible=self.eligible[:100])

    def time_schedule(self, eligibility):
        self._schedule()

    def peakmem_schedule(self, eligibility):
        self._schedule()

    def track_alpha(self, eligibility):
        return self._schedule().alpha

    track_alpha.unit = "alpha"

    def _schedule(self):
        return ff.schedule(self.sizes, self.machines, eligible=self.eligible)


class ExpectedMaximum:
    """10,000 Poisson loads with different means near a million, all of which may be the largest."""

    def setup(self):
        self.loads = 1e6 + np.random.default_rng(0).uniform(0, 100, 10 if QUICK else 10_000)
        ff.distributional.expected_max([1, 2])

    def time_expected_max(self):
        ff.distributional.expected_max(self.loads)
