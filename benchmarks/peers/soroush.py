"""Soroush's adaptive water-filler for max-min on given paths, which proves nothing.

From Namyar and others, "Solving max-min fair resource allocations quickly on large graphs" (2024).
Each path is a flow of its own, with a part of its user's weight, and a demand is one more link.
A pass visits each link once, by rising fair share. The next splits weights as the rates were split.
"""

import time

import numba
import numpy as np
import scipy.sparse as sp


def adaptive_water_filler(problem, bias, limit, goal, score):
    """A path's first weight is ``bias`` to the power of its hops, so 1 splits evenly."""
    passes, trace, seconds = rates_by_pass(problem, bias), [], 0.0
    while seconds < limit and not (trace and trace[-1][1] <= goal):
        start = time.perf_counter()
        x = next(passes)[0]
        seconds += time.perf_counter() - start
        trace.append((seconds, score(x)))
    return trace


def rates_by_pass(problem, bias):
    """The rates of the users and of their paths, after each pass."""
    network, (restricted, user, start, _) = problem._network, problem._paths
    if len(restricted) < problem.n_users or problem._hop_arc.min() < 0:
        raise ValueError("this peer needs given paths for every user, all of them open")
    hops, n_paths = np.diff(start) - 1, len(user)
    crosses = np.ones(len(problem._hop_arc), np.bool_), network.row[problem._hop_arc]
    shape = len(network.capacity), n_paths
    links = sp.csc_array((*crosses, start - np.arange(n_paths + 1)), shape=shape).tocsr()
    own_start = np.searchsorted(user, np.arange(1, problem.n_users + 1))
    first = np.append(links.indptr, links.nnz + own_start)
    path = np.append(links.indices, np.arange(n_paths)).astype(np.uint32)
    capacity = np.append(network.capacity, problem.demand)
    rate = bias ** hops.astype(np.float64)
    x = np.bincount(user, rate)
    while True:
        rate = _one_pass(first, path, capacity, rate * (problem.weight / x)[user])
        x = np.bincount(user, rate)
        yield x, rate


@numba.njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _one_pass(first, path, capacity, weight):
    """On each link, the flows that are held lower elsewhere stay, and the others share the rest."""
    width, level = np.zeros(len(capacity)), np.full(len(weight), np.inf)
    for link in range(len(capacity)):
        for flow in path[first[link] : first[link + 1]]:
            width[link] += weight[flow]
    for link in np.argsort(capacity / width):
        flows, share = path[first[link] : first[link + 1]], capacity[link] / width[link]
        while share < np.inf:
            taken = rising = 0.0
            for flow in flows:
                is_held = level[flow] < share
                taken += level[flow] * weight[flow] if is_held else 0.0
                rising += 0.0 if is_held else weight[flow]
            higher = (capacity[link] - taken) / rising if rising > 0 else np.inf
            if higher <= share:
                for flow in flows:
                    level[flow] = min(level[flow], share)
                break
            share = higher
    for flow in range(len(weight)):
        # A weight that has all but vanished would slow the arithmetic.
        level[flow] = level[flow] * weight[flow] if weight[flow] > 1e-100 else 0.0
    return level
