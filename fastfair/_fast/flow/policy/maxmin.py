"""Max-min fairness for one class: exact where no user has a choice, and else by cutting planes.

A *share* or *ceiling* here is a level of the tree's root.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fastfair._bounds.minimums import ROUNDING
from fastfair._control.control import Control
from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.kernels.data import Flows
from fastfair._fast.flow.maxmin.cuts import Bottleneck, Cut
from fastfair._fast.flow.maxmin.cutting import CuttingPlanes
from fastfair._fast.flow.policy.hierarchy import Entries, Filling, Hierarchy, filled
from fastfair._fast.flow.policy.minimums import Minimums
from fastfair._fast.flow.policy.tree_kernels import Tree
from fastfair._fast.flow.starts import TaskStarter

# Concurrent flow cannot route nothing, so every target is at least this share of the largest.
_LEAST_TARGET = 1e-30


def fill_single_columns(minimums: Minimums, hierarchy: Hierarchy) -> tuple[Floats, Floats]:
    """All users' rates, and the level at which each row stopped somebody, or inf."""
    data, own, most = minimums.data, minimums.own, minimums.users.demand.copy()
    start, row = data.columns.start, data.columns.row.astype(np.int64)
    use = data.columns.use if len(data.columns.use) else np.ones(len(row))
    user, room = np.repeat(np.arange(len(data.weight)), np.diff(start)), data.capacity
    kept = data.inverse[row] > 0
    if len(own) < len(data.weight):
        user = _numbers(minimums)[user]
        held = np.repeat(data.minimum, np.diff(start)) * (user < 0)
        room, kept = room - np.bincount(row, use * held, len(room)), kept & (user >= 0)
    # A row of one user is only another limit on it, which saves its group's rows many updates.
    alone = np.bincount(row, kept, len(room))[row] == 1
    private, shared = np.flatnonzero(kept & alone), np.flatnonzero(kept & ~alone)
    limit = room[row[private]] / use[private]
    np.minimum.at(most, user[private], limit)
    most = np.maximum(most, minimums.users.minimum)
    rows = hierarchy.rows(
        Entries(row[shared], user[shared], use[shared]), room, np.zeros(len(room))
    )
    found, rate = filled(hierarchy.limited_to(most), rows), data.minimum.copy()
    rate[own] = found.rate
    binding = private[found.rate[user[private]] >= limit]
    found.filled_at[row[binding]] = found.stopped_at[user[binding]]
    return rate, found.filled_at


class ClassCuttingPlanes(CuttingPlanes):
    """The targets include the minimums, which are restored once the targets are nearly routed."""

    def __init__(
        self, engine: TaskStarter, control: Control, minimums: Minimums, hierarchy: Hierarchy
    ) -> None:
        super().__init__(engine, control)
        self.minimums, self.hierarchy = minimums, hierarchy
        self.data, self.flows = self.data._replace(minimum=np.zeros(0)), minimums.anchor
        self._tree, self._number = hierarchy.limited_to(minimums.users.demand), _numbers(minimums)
        self._is_below_ceiling = False

    def best(self) -> Flows:
        return super().best() if math.isfinite(self.rank[1]) else self._restored(super().best())

    def _targets(self) -> tuple[Floats, list[Bottleneck]]:
        found = self._filled(self._tree, self.cuts, self.ceiling)
        self._is_below_ceiling = bool(found.stopped_at.max() < np.inf)
        rate = self._with_held(np.maximum(found.rate, _LEAST_TARGET * found.rate.max()))
        stops = zip(self.cuts, found.filled_at.tolist(), strict=True)
        return rate / self.data.weight, [
            Bottleneck(cut, at) for cut, at in stops if 0 < at < np.inf
        ]

    def _is_rising(self, share: Floats) -> bool:
        return not self._is_below_ceiling

    def _restored(self, flows: Flows) -> Flows:
        return self.minimums.feasible(flows)[0]

    def _under(self, cut: Cut, share: Floats) -> tuple[float, Floats, float]:
        target = (share * self.data.weight)[self.minimums.own]
        tree = self.hierarchy.limited_to(np.maximum(target, self.minimums.users.minimum))
        full_at = float(self._filled(tree, [cut._replace(least_cost=0.0)], np.inf).filled_at[0])
        lowest = filled(tree, ceiling=full_at).rate
        return full_at, self._with_held(lowest), float(lowest.sum() or target.sum())

    def _gap(self, bottlenecks: Sequence[Bottleneck], rate: Floats) -> float:
        """As `proven_gap`, with the root's level at which a user has its rate for its share."""
        minimums = self.minimums
        if not minimums.are_met(rate):
            return math.inf
        rate = np.maximum(rate[minimums.own], minimums.users.minimum)
        tree = self.hierarchy.limited_to(rate)
        level = filled(tree).stopped_at
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            gaps = minimums.users.demand / rate - 1
            for cut, share in bottlenecks:
                (_, user, cost), room = self._entries([cut])
                lowest = filled(tree, ceiling=share).rate
                spent = (cost * lowest[user]).sum()
                slack = max(room[0] - spent, 0.0) + ROUNDING
                gain = np.maximum(slack / spent, (slack / (cost * lowest.sum())) ** 2)
                gaps[user] = np.fmin(gaps[user], np.maximum(gain, share / level[user] - 1))
        return max(float(gaps.max()), 0.0)

    def _with_held(self, own_rate: Floats) -> Floats:
        rate = self.minimums.data.minimum.copy()
        rate[self.minimums.own] = own_rate
        return rate

    def _filled(self, tree: Tree, cuts: Sequence[Cut], ceiling: float) -> Filling:
        if not cuts:
            return filled(tree, ceiling=ceiling)
        least_cost = np.array([cut.least_cost for cut in cuts])
        return filled(tree, self.hierarchy.rows(*self._entries(cuts), least_cost), ceiling)

    def _entries(self, cuts: Sequence[Cut]) -> tuple[Entries, Floats]:
        """The own users' costs, and what the others leave of each cut."""
        row = np.repeat(np.arange(len(cuts)), [len(cut.user) for cut in cuts])
        user = np.concatenate([cut.user for cut in cuts])
        cost, own = np.concatenate([cut.cost for cut in cuts]), self._number[user] >= 0
        held = np.bincount(row, cost * self.minimums.data.minimum[user] * ~own, len(cuts))
        return Entries(row[own], self._number[user[own]], cost[own]), 1.0 - held.astype(np.float64)


def _numbers(minimums: Minimums) -> Longs:
    """Each user's place among the own, or -1."""
    number = np.full(len(minimums.data.weight), -1)
    number[minimums.own] = np.arange(len(minimums.own))
    return number
