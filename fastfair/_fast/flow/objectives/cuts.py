"""Cuts: what prices say about the rates, the targets that they allow, and the gap that they prove.

A user's *share* is its rate per unit of weight.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._fast.flow.kernels.costs import unit_costs
from fastfair._fast.flow.kernels.data import FlowData
from fastfair._fast.flow.objectives.cut_kernels import Cuts, fill_under_cuts


class Cut(NamedTuple):
    """At these row prices all capacity costs 1, so every feasible x has ``cost @ x[user] <= 1``.

    A full cut stops the users whose cost is at least ``least_cost``.
    """

    price: Floats
    user: Ints
    cost: Floats
    least_cost: float = 0.0

    @classmethod
    def at(cls, data: FlowData, price: Floats, least_cost: float = 0.0) -> Cut:
        budget = float((price * data.capacity).sum()) or 1.0
        cost = unit_costs(data, price / budget, np.inf)
        paying = np.flatnonzero(cost)
        return cls(price / budget, paying.astype(np.int32), cost[paying], least_cost / budget)

    def excess(self, rate: Floats) -> float:
        """No routing gives everybody more than ``rate / (1 + excess)``."""
        return float((self.cost * rate[self.user]).sum()) - 1


class Bottleneck(NamedTuple):
    """A cut, and the share at which it stopped some users."""

    cut: Cut
    share: float


def water_fill(
    data: FlowData, cuts: Sequence[Cut], ceiling: float
) -> tuple[Floats, list[Bottleneck]]:
    """The max-min shares, up to a ceiling, if these cuts and the demands were the only limits."""
    share = np.minimum(data.demand / data.weight, ceiling)
    if not cuts:
        return share, []
    _, users, costs, least_cost = zip(*cuts, strict=True)
    start = np.cumsum([0, *map(len, users)])
    joined = Cuts(start, np.concatenate(users), np.concatenate(costs), np.array(least_cost))
    stopped_at = fill_under_cuts(joined, data.weight, share).tolist()
    return share, [Bottleneck(cut, at) for cut, at in zip(cuts, stopped_at, strict=True) if at]


def proven_gap(data: FlowData, bottlenecks: Sequence[Bottleneck], rate: Floats) -> float:
    """The largest gap of any user, each by its best proof. docs/objectives.md defines it."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gaps = data.demand / rate - 1
        for (_, user, cost, _), share in bottlenecks:
            lowest = np.minimum(rate, share * data.weight)
            spent = float((cost * lowest[user]).sum())
            slack = np.maximum(1 - spent, 0.0)
            gain = np.maximum(slack / spent, (slack / (cost * lowest.sum())) ** 2)
            below = share * data.weight[user] / rate[user] - 1
            gaps[user] = np.fmin(gaps[user], np.maximum(gain, below))
    return max(float(gaps.max()), 0.0)
