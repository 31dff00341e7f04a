"""Cuts: what prices say about the rates, the targets that they allow, and the gap that they prove.

A user's *level* is its rate per unit of weight.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._fast.flow.kernels.costs import unit_costs
from fastfair._fast.flow.kernels.data import Layout
from fastfair._fast.flow.objectives.cut_kernels import Cuts, fill_under_cuts


class Cut(NamedTuple):
    """At these row prices all capacity costs 1, so every feasible x has ``cost @ x[user] <= 1``.

    A full cut stops the users whose cost is at least ``dear``.
    """

    price: Floats
    user: Ints
    cost: Floats
    dear: float = 0.0

    @classmethod
    def at(cls, layout: Layout, price: Floats, dear: float = 0.0) -> Cut:
        budget = float((price * layout.capacity).sum()) or 1.0
        cost = unit_costs(layout, price / budget, np.inf)
        paying = np.flatnonzero(cost)
        return cls(price / budget, paying.astype(np.int32), cost[paying], dear / budget)

    def excess(self, rate: Floats) -> float:
        """No routing gives everybody more than ``rate / (1 + excess)``."""
        return float((self.cost * rate[self.user]).sum()) - 1


class Stop(NamedTuple):
    """A cut, and the level at which it stopped some users."""

    cut: Cut
    level: float


def water_fill(layout: Layout, cuts: Sequence[Cut], ceiling: float) -> tuple[Floats, list[Stop]]:
    """The max-min levels, up to a ceiling, if these cuts and the demands were the only limits."""
    level = np.minimum(layout.demand / layout.weight, ceiling)
    if not cuts:
        return level, []
    _, users, costs, dear = zip(*cuts, strict=True)
    start = np.cumsum([0, *map(len, users)])
    joined = Cuts(start, np.concatenate(users), np.concatenate(costs), np.array(dear))
    stopped_at = fill_under_cuts(joined, layout.weight, level).tolist()
    return level, [Stop(cut, at) for cut, at in zip(cuts, stopped_at, strict=True) if at]


def proven_gap(layout: Layout, stops: Sequence[Stop], rate: Floats) -> float:
    """The largest gap of any user, each by its best proof. docs/objectives.md defines it."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gaps = layout.demand / rate - 1
        for (_, user, cost, _), level in stops:
            floor = np.minimum(rate, level * layout.weight)
            spent = float((cost * floor[user]).sum())
            slack = np.maximum(1 - spent, 0.0)
            gain = np.maximum(slack / spent, (slack / (cost * floor.sum())) ** 2)
            below = level * layout.weight[user] / rate[user] - 1
            gaps[user] = np.fmin(gaps[user], np.maximum(gain, below))
    return max(float(gaps.max()), 0.0)
