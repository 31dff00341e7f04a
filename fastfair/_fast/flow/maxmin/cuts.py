"""Cuts: what prices say about the rates, the targets that they allow, and the gap that they prove.

A user's *share* is its rate per unit of weight.
"""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._fast.flow.columns import starts
from fastfair._fast.flow.kernels.costs import unit_costs
from fastfair._fast.flow.kernels.data import FlowData, budget_of
from fastfair._fast.flow.maxmin.cut_kernels import Cuts, fill_under_cuts, least_uses, lower_gaps


class Cut(NamedTuple):
    """At these row prices all capacity costs 1, so every feasible x has ``cost @ x[user] <= 1``.

    A full cut stops the users whose cost is at least ``least_cost``. A cut of one ``row`` holds
    only that row's price, since there may be thousands.
    """

    price: Floats
    user: Ints
    cost: Floats
    least_cost: float = 0.0
    row: int | None = None

    @classmethod
    def at(cls, data: FlowData, price: Floats, least_cost: float = 0.0) -> Cut:
        budget = budget_of(data, price) or 1.0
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
    stopped_at = stopping_shares(data, cuts, share).tolist()
    return share, [Bottleneck(cut, at) for cut, at in zip(cuts, stopped_at, strict=True) if at]


def stopping_shares(data: FlowData, cuts: Sequence[Cut], share: Floats) -> Floats:
    """See `fill_under_cuts`."""
    return fill_under_cuts(joined(cuts), data.weight, np.zeros(0), share) if cuts else np.zeros(0)


def row_cuts(data: FlowData) -> list[Cut]:
    """A cut for each row that some users cannot avoid, and that their demands could fill."""
    columns, rows = data.columns, len(data.capacity)
    least = least_uses(columns, rows)
    entry = np.flatnonzero(least)
    entry = entry[np.argsort(columns.row[entry], kind="stable")]
    entry = entry[data.inverse[columns.row[entry]] > 0]
    row = columns.row[entry]
    user = (np.searchsorted(columns.start[columns.user_start], entry, "right") - 1).astype(np.int32)
    cost, start = least[entry] * data.inverse[row], starts(row, rows).tolist()
    fillable = np.flatnonzero(np.bincount(row, cost * data.demand[user], rows) > 1).tolist()
    spans = ((at, slice(start[at], start[at + 1])) for at in fillable)
    return [Cut(data.inverse[at : at + 1], user[own], cost[own], row=at) for at, own in spans]


def blend(data: FlowData, cuts: Sequence[Cut], weight: Floats) -> Floats:
    """The weighted sum of the cuts' prices."""
    price = np.zeros(len(data.capacity))
    for cut, factor in zip(cuts, weight, strict=True):
        if cut.row is None:
            price += factor * cut.price
        else:
            price[cut.row] += factor * cut.price[0]
    return price


def merged(data: FlowData, bottlenecks: Sequence[Bottleneck], width: float) -> list[Bottleneck]:
    """The same, but the cuts of single rows are added up where their shares differ by ``width``."""
    kept = [stop for stop in bottlenecks if stop.cut.row is None]
    rows = sorted((stop for stop in bottlenecks if stop.cut.row is not None), key=lambda at: at[1])
    shares, first = [stop.share for stop in rows], 0
    while first < len(rows):
        last = bisect.bisect_right(shares, shares[first] * (1 + width))
        kept.append(Bottleneck(_sum(data, [stop.cut for stop in rows[first:last]]), shares[first]))
        first = last
    return kept


def _sum(data: FlowData, cuts: Sequence[Cut]) -> Cut:
    """Each cut counts by the traffic that it carries, so that their users pay about alike."""
    weight = np.array([1 / cut.cost.max() for cut in cuts])
    weight /= weight.sum()
    user, place = np.unique(np.concatenate([cut.user for cut in cuts]), return_inverse=True)
    cost = np.concatenate([cut.cost * factor for cut, factor in zip(cuts, weight, strict=True)])
    return Cut(blend(data, cuts, weight), user, np.bincount(place, cost).astype(np.float64))


def proven_gap(data: FlowData, bottlenecks: Sequence[Bottleneck], rate: Floats) -> float:
    """The largest gap of any user, each by its best proof. docs/guides/objectives.md defines it."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gaps = data.demand / rate - 1
    if bottlenecks:
        shares = np.array([stop.share for stop in bottlenecks])
        order = np.argsort(rate / data.weight)
        poorer = np.searchsorted((rate / data.weight)[order], shares)
        floors = np.append(0.0, np.cumsum(rate[order]))[poorer]
        floors += shares * np.append(np.cumsum(data.weight[order][::-1])[::-1], 0.0)[poorer]
        cuts = joined([stop.cut for stop in bottlenecks])
        lower_gaps(cuts, shares, floors, np.array(data.weight), np.array(rate), gaps)
    return max(float(gaps.max()), 0.0)


def joined(cuts: Sequence[Cut]) -> Cuts:
    _, users, costs, least_cost, _ = zip(*cuts, strict=True)
    start = np.cumsum([0, *map(len, users)])
    return Cuts(start, np.concatenate(users), np.concatenate(costs), np.array(least_cost))
