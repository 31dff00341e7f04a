"""What a policy costs: the time of a solve with it, over that of the same solve without."""

import time

import numpy as np
import scipy.sparse as sp

import fastfair as ff

from .common import DATA, QUICK, converged


def time_ratio(problem, plain, **options):
    """The median ratio of CPU times, from solves that take turns."""

    def seconds(each):
        start = time.process_time()
        converged(ff.solve(each, threads=1, **options))
        return time.process_time() - start

    ratios = [seconds(problem) / seconds(plain) for _ in range(2 if QUICK else 6)]
    return float(np.median(ratios[1:]))


def backbone(name, **policy):
    network = ff.read(DATA / name)
    arcs = network.tail, network.head, network.capacity
    weight = np.random.default_rng(0).lognormal(0, 0.5, network.n_users)
    return ff.Flow.from_arrays(*arcs, network.source, network.target, weight=weight, **policy)


def cluster(jobs, **policy):
    """Jobs that each use three resources in fixed proportions, and have a row for their time."""
    random = np.random.default_rng(0)
    needs = random.lognormal(0, 1, (3, jobs))
    total = 0.4 * needs.sum(axis=1)
    share = sp.diags_array((needs / total[:, None]).max(axis=0))
    A = sp.vstack((sp.csr_array(needs), sp.eye_array(jobs)))
    return ff.Packing(A, np.append(total, np.ones(jobs)), utility=share, **policy)


def gpu_cluster(jobs, **policy):
    """Jobs that run on any of three kinds of GPU, each at its own speed."""
    random, run = np.random.default_rng(0), np.arange(3 * jobs)
    gpus = random.choice([1.0, 2, 4, 8], jobs)
    speed = random.lognormal(0, 0.5, (jobs, 3)) * [1, 2, 4]
    job, work = run // 3, speed * (gpus / speed.mean(axis=1))[:, None]
    kinds, own = sp.csr_array((gpus[job], (run % 3, run))), sp.csr_array((run * 0 + 1, (job, run)))
    b = np.append(np.full(3, 0.15 * gpus.sum()), np.ones(jobs))
    utility = sp.csr_array((work.ravel(), (job, run)))
    return ff.Packing(sp.vstack((kinds, own)), b, utility=utility, **policy)


class Minimums:
    """A random half of the users is guaranteed up to 1.5 times the common level that fits."""

    params = (
        ("abilene.csv",) if QUICK else ("geant.gml", "tata.graphml"),
        ("fair", "maxmin", "proportional", "throughput", "concurrent"),
    )
    param_names = ("network", "objective")
    timeout = 600

    def setup(self, name, objective):
        self.plain, random = backbone(name), np.random.default_rng(1)
        level = (ff.solve(self.plain, objective="concurrent").x / self.plain.weight).min()
        factor = random.uniform(0, 1.5, self.plain.n_users) * (
            random.random(self.plain.n_users) < 0.5
        )
        self.problem = backbone(name, minimum=level * factor * self.plain.weight)

    def track_time_over_plain(self, name, objective):
        return time_ratio(self.problem, self.plain, objective=objective)


class QueueTree:
    """Jobs in 200 queues, of ten departments."""

    params = (("fixed needs", "three kinds of GPU"),)
    param_names = ("jobs",)
    timeout = 600

    def setup(self, kind):
        jobs, build = 2_000 if QUICK else 20_000, cluster if kind == "fixed needs" else gpu_cluster
        queue = np.random.default_rng(1).integers(200, size=jobs).tolist()
        self.plain, self.problem = build(jobs), build(jobs, group=[(q % 10, q) for q in queue])

    def track_time_over_flat(self, kind):
        return time_ratio(self.problem, self.plain, objective="maxmin")
