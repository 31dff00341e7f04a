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

    def setup(self):
        jobs = 2_000 if QUICK else 20_000
        queue = np.random.default_rng(1).integers(200, size=jobs).tolist()
        self.plain, self.problem = cluster(jobs), cluster(jobs, group=[(q % 10, q) for q in queue])

    def track_time_over_flat(self):
        return time_ratio(self.problem, self.plain, objective="maxmin")
