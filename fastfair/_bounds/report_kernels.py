"""From a task's rates and costs to short curves. numpy sorts between the two halves of each."""

import numpy as np

from fastfair._bounds.curve_kernels import hull, piece_ends, prefix_bound_points, thin
from fastfair._core.arrays import Floats
from fastfair._jit.decorators import kernel
from fastfair._jit.sums import plus


@kernel
def served_shares(rate: Floats, weight: Floats) -> tuple[Floats, Floats, float]:
    """The positive rates per unit of weight, their weights, and the weight of the others."""
    share, size = np.empty(len(rate)), np.empty(len(rate))
    count, idle, lost = 0, 0.0, 0.0
    for user in range(len(rate)):
        share[count], size[count] = rate[user] / weight[user], weight[user]
        idle, lost = plus(idle, lost, 0.0 if rate[user] > 0 else weight[user])
        count += rate[user] > 0
    return share[:count], size[:count], idle


@kernel
def sums_from_below(
    share: Floats, size: Floats, idle: float, total_weight: float, tolerance: float
) -> tuple[Floats, Floats]:
    """A curve of few corners, at most the tolerance below the prefix sums of ascending shares."""
    t, v = np.empty(len(share) + 3), np.empty(len(share) + 3)
    t[0] = v[0] = v[1] = 0.0
    t[1] = length = idle
    end = piece_ends(size, idle, total_weight)
    last, first, total, rounded = int(idle > 0), 0, 0.0, False
    for k in range(len(share)):
        # A chord exceeds its curve by at most a quarter of its length times the turn in slope.
        span, turn = end[k] - t[last], share[k] - share[first]
        if turn * span > tolerance * max(4 * v[last], share[first] * span):
            if t[last] < length < total_weight:
                last += 1
                t[last], v[last] = length, total
            first = k
        rounded |= share[k] > share[first]
        length = end[k]
        total += size[k] * share[k]
    last += t[last] < total_weight and len(share) > 0
    t[last], v[last] = total_weight, total
    return t[: last + 1].copy(), v[: last + 1] / (1 + tolerance * rounded)


@kernel
def cheap_users(
    cost: Floats, weight: Floats, demand: Floats, level: float, worth: float, ceiling: float
) -> tuple[Floats, Floats, float]:
    """The costs below a ceiling, their users, and the weight that prices tight at ``worth`` omit.

    A user is given by its weight or, if the level caps it, by minus its demand. One more stands for
    all that cost more.
    """
    near, size = np.empty(len(cost) + 1), np.empty(len(cost) + 1)
    count, omitted, dearer = 0, 0.0, np.inf
    for user in range(len(cost)):
        capped = demand[user] <= weight[user] * level and demand[user] < np.inf
        near[count], size[count] = cost[user], -demand[user] if capped else weight[user]
        omitted += 0.0 if capped else weight[user] * max(worth - cost[user], 0.0)
        dearer = min(dearer, np.inf if cost[user] < ceiling else cost[user])
        count += cost[user] < ceiling
    near[count], size[count] = dearer, size[0]
    count += dearer < np.inf
    return near[:count], size[:count], omitted / worth


@kernel
def bound_from_above(
    cost: Floats, size: Floats, budget: float, total_weight: float, tolerance: float
) -> tuple[Floats, Floats, Floats]:
    """Theorem 3.3 for the ascending `cheap_users`, with few corners, and the θ of each."""
    t, v, theta = prefix_bound_points(cost, size, budget, total_weight, tolerance / 2)
    corners = hull(t, v, 1)
    for k in range(len(corners)):
        t[k], v[k], theta[k] = t[corners[k]], v[corners[k]], theta[corners[k]]
    few_t, few_v, _ = thin(t[: len(corners)], v[: len(corners)], 1, tolerance / 2)
    count = 0
    for k in range(len(corners)):
        theta[count] = theta[k]
        count += t[k] == few_t[count]
    return few_t, few_v, theta[:count].copy()
