"""Races between fastfair and its peers, under the same rules for all.

Every entrant gets the same problem, all cores and a list of settings, which it tries once each. The
settings that were first to some error then run again, and the best time counts. Two entrants are
compared on the same number of runs. fastfair's time is that of a whole solve, with eps as its
setting, whereas a peer's ends when it first has the error.
"""

import functools
import math
import pickle
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import fastfair as ff

from .common import QUICK, output_of
from .peers import seconds_to

ERRORS = (0.1, 0.03, 0.01)
RUNS = 1 if QUICK else 3
OURS, OURS_STOPPED = "fastfair", "fastfair, stopped at its proof"


@dataclass(frozen=True)
class Entrant:
    """``run`` is as in `peers`. The likeliest of the ``settings`` comes first."""

    run: Callable
    setting_name: str
    settings: tuple
    own_process: bool = False


@dataclass
class Record:
    """For each run, each setting's trace. No trace could last longer than ``limit``."""

    limit: float
    runs: list = field(default_factory=list)

    def best(self, error, runs=None):
        """The least seconds to an error in the first runs, or inf, and the setting."""
        traces = (item for run in self.runs[:runs] for item in run.items())
        return min((seconds_to(trace, error), setting) for setting, trace in traces)

    def frontier(self, runs=None):
        """The points, by time, at which the error falls below all before."""
        points, least = [], math.inf
        for point in sorted(p for run in self.runs[:runs] for trace in run.values() for p in trace):
            if point[1] < least:
                points.append(point)
                least = point[1]
        return points


def ours(problem, eps, limit, goal, score=None, *, objective, stopped):
    stop = (lambda state: state.gap <= eps) if stopped else None
    start = time.perf_counter()
    result = ff.solve(problem, eps, objective=objective, time_limit=limit, callback=stop)
    seconds = time.perf_counter() - start
    return [(seconds, result.gap if score is None else score(result.x))]


def our_entrant(objective, settings, stopped=False):
    """A solve that is ``stopped`` by its callback leaves waste and long routes, as the peers do."""
    return Entrant(functools.partial(ours, objective=objective, stopped=stopped), "eps", settings)


def race(entrant, problem, warm_up, limit, budget, score=None):
    """One entrant's record, in about ``budget`` seconds. ``warm_up`` is a tiny problem."""
    if entrant.own_process:
        alone = Entrant(entrant.run, entrant.setting_name, entrant.settings)
        return _in_a_process(alone, problem, warm_up, limit, budget)
    entrant.run(warm_up, entrant.settings[0], 60, 0.5, *([lambda x: 0] if score else []))
    record, deadline = Record(limit), time.perf_counter() + budget
    settings = entrant.settings[:1] if QUICK else entrant.settings
    for _ in range(RUNS):
        traces, enough = {}, limit
        for setting in settings:
            if traces and time.perf_counter() + enough > deadline:
                break
            traces[setting] = entrant.run(
                problem, setting, enough, ERRORS[-1], *[score][: bool(score)]
            )
            # A setting that is still running by then cannot win.
            enough = min(enough, seconds_to(traces[setting], ERRORS[-1]))
        record.runs.append(traces)
        winners = [best for best in map(record.best, reversed(ERRORS)) if best[0] < math.inf]
        settings = list(dict.fromkeys(setting for _, setting in winners))
        if not settings or time.perf_counter() + len(settings) * enough > deadline:
            break
    return record


def speedup(our_record, peer_record, error):
    """How many times sooner fastfair has the error, and from how many runs each.

    If the peer never has it, the ratio is a lower bound, and is given with a minus sign.
    """
    runs = min(len(our_record.runs), len(peer_record.runs))
    mine, theirs = our_record.best(error, runs)[0], peer_record.best(error, runs)[0]
    return (theirs if theirs <= peer_record.limit else -peer_record.limit) / mine, runs


def unfairness(reference):
    """1 less Soroush's fairness: the geometric mean of each rate's lesser ratio to the best."""

    def score(x):
        with np.errstate(divide="ignore"):
            return float(-np.expm1(-np.abs(np.log(x / reference.x)).mean()))

    return score


def shortfall(reference):
    """By what share the weighted geometric mean misses a proven bound on the best."""
    weight = reference.problem.weight

    def score(x):
        if x.min() <= 0:
            return math.inf
        return float(
            1 - np.exp(np.average(np.log(x / reference.x), weights=weight)) / (1 + reference.gap)
        )

    return score


def _in_a_process(*arguments):
    answer = output_of(_serve, pickle.dumps(arguments)).split()[-1]
    return pickle.loads(bytes.fromhex(answer.decode()))


def _serve():
    """The answer is the last word, since a solver may print too."""
    print("\n" + pickle.dumps(race(*pickle.load(sys.stdin.buffer))).hex())
