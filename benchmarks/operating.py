"""The operator's loop: changing a problem, staying put, and failures."""

import time

import numpy as np

import fastfair as ff

from .common import QUICK, best_time, converged
from .peers.movement import least_moved
from .workloads.instances import gabriel_graph

RULES = ("fair", "maxmin")


def backbone(nodes, load, paths=None):
    """All pairs, with gravity demands that just fit at a load of 1."""
    rng = np.random.default_rng(0)
    mass = rng.lognormal(0, 1, nodes)
    demand = np.outer(mass, mass)[~np.eye(nodes, dtype=bool)] * 1e-6
    demand *= rng.lognormal(0, 0.3, len(demand))
    problem = ff.Flow(gabriel_graph(nodes), demand=demand, paths=paths)
    return problem.replace(demand=demand * load / ff.solve(problem, routing="balanced").utilisation)


class Replace:
    def track_share_of_a_solve(self):
        problem = backbone(12 if QUICK else 100, 2, 8)
        change = {"demand": 1.1 * problem.demand, "capacity": {problem.links[0]: 0}}
        return best_time(lambda: problem.replace(**change)) / best_time(lambda: ff.solve(problem))

    track_share_of_a_solve.unit = "solves"


class StayingPut:
    """Every demand changes by about 2%, or the seventh busiest link fails."""

    params = (RULES, ("demands", "failure"))
    param_names = ("objective", "change")

    def setup(self, objective, change):
        problem = backbone(12 if QUICK else 40, 2)
        self.before = ff.solve(problem, objective=objective)
        noise = np.random.default_rng(1).lognormal(0, 0.02, problem.n_users)
        link = problem.links[np.argsort(self.before.loads)[-7]]
        changes = {
            "demands": {"demand": problem.demand * noise},
            "failure": {"capacity": {link: 0}},
        }
        problem = problem.replace(**changes[change])
        self.after = converged(ff.solve(problem, objective=objective, start=self.before))

    def track_moved(self, objective, change):
        return 100 * self.after.moved(self.before)

    def track_least_moved(self, objective, change):
        return 100 * least_moved(self.after, self.before)

    track_moved.unit = track_least_moved.unit = "%"


class Failures:
    """The processor time of all single failures, over that of a cold solve for each."""

    params = (RULES, (0.9,) if QUICK else (0.9, 2), (None, 8))
    param_names = ("objective", "load", "paths")
    timeout = 600

    def setup(self, objective, load, paths):
        problem = backbone(12 if QUICK else 100, load, paths)
        self.result = ff.solve(problem, objective=objective)
        scenarios = ff.failures(self.result, reroute=False).scenarios
        sample = [problem.replace(capacity=dict.fromkeys(each, 0)) for each in scenarios[::8]]
        began = time.process_time()
        for each in sample:
            ff.solve(each, objective=objective)
        self.cold = (time.process_time() - began) * len(scenarios) / len(sample)

    def share(self, reroute):
        began = time.process_time()
        ff.failures(self.result, reroute=reroute)
        return (time.process_time() - began) / self.cold

    def track_rerouted(self, objective, load, paths):
        return self.share(True)

    def track_rescaled(self, objective, load, paths):
        return self.share(False)

    track_rerouted.unit = track_rescaled.unit = "of the cold solves"
