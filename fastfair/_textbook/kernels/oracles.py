"""The paper's oracles, with a user of weight w counting as w users.

Each gives the x of a polytope with the least cost·x, or in a balanced problem the largest.
"""

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._jit.decorators import kernel


@kernel
def one_sum(cost: Floats, weight: Floats, t: float, sense: int) -> Floats:
    """Theorem 3.3, over the x whose prefix (suffix) sum at t is 1.

    The best few users get equal shares, and the others nothing.
    """
    order, beyond = np.argsort(sense * cost), weight.sum() - t
    size = price = share = 0.0
    best, served = np.inf, 0
    for k in range(len(order)):
        size += weight[order[k]]
        price += weight[order[k]] * cost[order[k]]
        counted = size - beyond if sense > 0 else min(size, t)
        if counted > 0 and sense * price / counted <= best:
            best, served, share = sense * price / counted, k + 1, 1 / counted
    x = np.zeros(len(cost))
    for k in range(served):
        x[order[k]] = share * weight[order[k]]
    return x


@kernel
def all_sums(cost: Floats, weight: Floats, t: Floats, v: Floats) -> Floats:
    """Theorem 3.4, over the x whose sums all reach (keep to) the curve with corners (t, v).

    The curve's increments go, in order, to the users by descending cost.
    """
    x, at, piece = np.zeros(len(cost)), 0.0, 0
    for user in np.argsort(-cost):
        left = weight[user]
        while left > 0:
            ends = piece < len(t) - 2 and t[piece + 1] - at < left
            step = t[piece + 1] - at if ends else left
            rise = step * (v[piece + 1] - v[piece]) / (t[piece + 1] - t[piece])
            x[user] += max(rise, 0.0)  # A flat piece may fall by rounding.
            left, at, piece = left - step, at + step, piece + ends
    return x
