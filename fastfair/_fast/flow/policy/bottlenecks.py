"""What bottlenecks prove of max-min fairness with minimums and groups."""

from __future__ import annotations

import numpy as np

from fastfair._bounds.minimums import ROUNDING
from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.policy.hierarchy import Entries, Hierarchy, filled, lists
from fastfair._fast.flow.policy.tree_kernels import Lists, Tree
from fastfair._jit.decorators import kernel

# This bounds the memory for the groups' levels at the bottlenecks.
_LEVELS_AT_ONCE = 4_000_000


def proven_gap(
    hierarchy: Hierarchy, cuts: Entries, room: Floats, share: Floats, rate: Floats
) -> float:
    """The largest gap of any user, whose share is the root's level at which it has its rate.

    Each cut has some ``room`` for these users, of a budget of 1, and stopped them at a ``share``.
    """
    rate = np.maximum(rate, hierarchy.users.minimum)
    tree, costs = hierarchy.limited_to(rate), lists(*cuts, len(room))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gaps = hierarchy.users.demand / rate - 1
    order, step = np.argsort(share), max(_LEVELS_AT_ONCE // len(tree.end), 1)
    for first in range(0, len(order), step):
        chosen = order[first : first + step]
        found = filled(tree, marks=share[chosen])
        _lower_gaps(tree, costs, room, chosen, found.levels, found.stopped_at, gaps)
    return max(float(gaps.max()), 0.0)


@kernel
def _lower_gaps(
    tree: Tree,
    costs: Lists,
    room: Floats,
    chosen: Longs,
    levels: Floats,
    reached: Floats,
    gaps: Floats,
) -> None:
    """Give each user the gap that a chosen cut proves, if that is less."""
    base = np.empty(len(gaps))
    for k, cut in enumerate(chosen):
        total = spent = 0.0
        for user in range(len(base)):
            due = levels[k, np.uint64(tree.owner[user])] * tree.weight[user]
            base[user] = min(max(due, tree.minimum[user]), tree.most[user])
            total += base[user]
        for entry in range(costs.start[cut], costs.start[cut + 1]):
            spent += costs.value[entry] * base[costs.item[entry]]
        slack = max(room[cut] - spent, 0.0) + ROUNDING
        for entry in range(costs.start[cut], costs.start[cut + 1]):
            user, gain = costs.item[entry], slack / (costs.value[entry] * total)
            gap = max(slack / spent, gain**2, levels[k, 0] / reached[user] - 1)
            if gap < gaps[user]:
                gaps[user] = gap
