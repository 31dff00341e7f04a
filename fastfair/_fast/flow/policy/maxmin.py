"""Max-min fairness for one class: exact where no user has a choice, and else by cutting planes.

A *share* or *ceiling* here is a level of the tree's root.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fastfair._control.control import Control
from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.kernels.data import Flows
from fastfair._fast.flow.maxmin.cut_kernels import fill_under_cuts
from fastfair._fast.flow.maxmin.cuts import Bottleneck, Cut, joined
from fastfair._fast.flow.maxmin.cutting import CuttingPlanes
from fastfair._fast.flow.maxmin.params import COST_MARGIN, RESERVE, RESERVE_TOLERANCE
from fastfair._fast.flow.maxmin.router import Router
from fastfair._fast.flow.policy import params
from fastfair._fast.flow.policy.bottlenecks import proven_gap
from fastfair._fast.flow.policy.hierarchy import Entries, Filling, Hierarchy, filled
from fastfair._fast.flow.policy.minimums import Minimums
from fastfair._fast.flow.policy.router import ClassRouter, surplus_share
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
    is_shared = np.bincount(row, kept, len(room)) > 1
    on_shared, rows = is_shared[row], np.flatnonzero(is_shared)
    private, shared = np.flatnonzero(kept & ~on_shared), kept & on_shared
    limit = room[row[private]] / use[private]
    np.minimum.at(most, user[private], limit)
    tree = hierarchy.limited_to(np.maximum(most, minimums.users.minimum))
    entries = Entries((np.cumsum(is_shared) - 1)[row[shared]], user[shared], use[shared])
    found = filled(tree, hierarchy.rows(entries, room[rows], np.zeros(len(rows))))
    rate, filled_at = data.minimum.copy(), np.full(len(room), np.inf)
    rate[own], filled_at[rows] = found.rate, found.filled_at
    binding = private[found.rate[user[private]] >= limit]
    filled_at[row[binding]] = found.stopped_at[user[binding]]
    return rate, filled_at


class ClassCuttingPlanes(CuttingPlanes):
    """The targets include the minimums, and the tolerance is a share of what lies above them."""

    def __init__(
        self, engine: TaskStarter, control: Control, minimums: Minimums, hierarchy: Hierarchy
    ) -> None:
        super().__init__(engine, control)
        self.minimums, self.hierarchy = minimums, hierarchy
        self.data, self.flows = self.data._replace(minimum=np.zeros(0)), minimums.anchor
        self._tree, self._number = hierarchy.limited_to(minimums.users.demand), _numbers(minimums)
        self._is_below_ceiling, self._reserved_at = False, math.nan
        # The first ceiling is on the users' own shares. A group shares at a far higher level.
        weight, minimum, demand = minimums.users
        first = hierarchy.limited_to(np.clip(self.ceiling * weight, minimum, demand))
        reached = filled(first).stopped_at[minimum < self.ceiling * weight]
        self.ceiling = self.first_ceiling = float(reached.max(initial=0.0)) or self.ceiling

    def best(self) -> Flows:
        return super().best() if math.isfinite(self.rank[1]) else self._restored(super().best())

    def _targets(self) -> tuple[Floats, list[Bottleneck]]:
        found = self._filled()
        self._is_below_ceiling = bool(found.stopped_at.max() < np.inf)
        rate = self._with_held(np.maximum(found.rate, _LEAST_TARGET * found.rate.max()))
        stops = zip(self.cuts, found.filled_at.tolist(), strict=True)
        return rate / self.data.weight, [
            Bottleneck(cut, at) for cut, at in stops if 0 < at < np.inf
        ]

    def _next_targets(self) -> tuple[Floats, list[Bottleneck]]:
        """In the last resort each cut keeps one reserve, for the users that pay next to nothing."""
        reserve, precision = RESERVE * self.eps, math.sqrt(self.eps)
        if self.tolerance < params.FINEST_TOLERANCE * self.eps and self._reserved_at != self.eps:
            self._reserved_at, self.tolerance = self.eps, RESERVE_TOLERANCE * reserve * precision
        if self._reserved_at != self.eps:
            return self._plausible_targets()
        cuts, share = self.cuts, self._targets()[0]
        narrow = [cut._replace(cost=cut.cost * (1 + reserve)) for cut in cuts]
        least = COST_MARGIN * (reserve + self.tolerance) / precision
        narrow = [cut._replace(least_cost=least / self._under(cut, share)[2]) for cut in narrow]
        true = {id(each): cut for each, cut in zip(narrow, cuts, strict=True)}
        self.cuts = cuts + narrow
        share, bottlenecks = self._targets()
        self.cuts = cuts
        return share, [Bottleneck(true.get(id(cut), cut), at) for cut, at in bottlenecks]

    def _is_rising(self, share: Floats) -> bool:
        return not self._is_below_ceiling

    def _router(self, target: Floats, full: Sequence[Cut]) -> ClassRouter:
        minimum = self.minimums.data.minimum
        eased = np.maximum(target / (1 + params.EASED_SHARE * self.tolerance), minimum)
        data = self.data._replace(weight=eased, demand=eased)
        task = ClassRouter(data, self.flows, full, self.engine.next_seed(), self.eps)
        task.keep(self.minimums, self.tolerance)
        return task

    def _is_refuted(self, task: Router, cost: Floats, share: Floats, short: float) -> bool:
        """Any cut that the eased targets overfill counts. A rough one would soon need another."""
        assert isinstance(task, ClassRouter)
        if (cut := self._refutation(task, cost, task.short, 2 * params.SHORTAGE)) is None:
            return False
        is_simple = len(np.unique(cut.price)) <= params.SIMPLE_PRICES
        if not (is_simple or cut.excess(task.data.weight) >= params.SHARP_CUT * task.short):
            return False
        # Without minimums the tolerance is a share of the whole cut.
        rate, minimum = (share * self.data.weight)[cut.user], self.minimums.data.minimum[cut.user]
        margin = params.EASED_SHARE * self.tolerance * surplus_share(cut.cost, rate, minimum)
        return self._adopt(cut, share, margin)

    def _restored(self, flows: Flows) -> Flows:
        return self.minimums.feasible(flows)[0]

    def _under(self, cut: Cut, share: Floats) -> tuple[float, Floats, float]:
        target = (share * self.data.weight)[self.minimums.own]
        most, (entries, room) = (
            np.maximum(target, self.minimums.users.minimum),
            self._entries([cut]),
        )
        full_at, lowest = self.hierarchy.under(most, entries, float(room[0]))
        return full_at, self._with_held(lowest), float(lowest.sum() or target.sum())

    def _gap(self, bottlenecks: Sequence[Bottleneck], rate: Floats) -> float:
        if not self.minimums.are_met(rate):
            return math.inf
        entries, room = self._entries([stop.cut for stop in bottlenecks])
        share = np.array([stop.share for stop in bottlenecks], np.float64)
        return proven_gap(self.hierarchy, entries, room, share, rate[self.minimums.own])

    def _with_held(self, own_rate: Floats) -> Floats:
        rate = self.minimums.data.minimum.copy()
        rate[self.minimums.own] = own_rate
        return rate

    def _filled(self) -> Filling:
        """Water-filling under the cuts, up to the ceiling."""
        cuts, data, ceiling = self.cuts, self.minimums.data, self.ceiling
        # A tree must follow each user in every cut, which takes three times as long.
        if not (cuts and self.hierarchy.is_flat):
            least_cost = np.array([cut.least_cost for cut in cuts], np.float64)
            rows = self.hierarchy.rows(*self._entries(cuts), least_cost)
            return filled(self._tree, rows, ceiling)
        share = np.where(self._number >= 0, np.minimum(data.demand / data.weight, ceiling), 0.0)
        filled_at = fill_under_cuts(joined(cuts), data.weight, data.minimum / data.weight, share)
        filled_at[filled_at == 0] = np.inf
        share, (weight, minimum, demand) = share[self.minimums.own], self.minimums.users
        stopped_at = np.where((share < ceiling) | (share == demand / weight), share, np.inf)
        return Filling(np.clip(share * weight, minimum, demand), stopped_at, filled_at, np.zeros(0))

    def _entries(self, cuts: Sequence[Cut]) -> tuple[Entries, Floats]:
        """The own users' costs, and what the others leave of each cut."""
        users, costs = [cut.user for cut in cuts], [cut.cost for cut in cuts]
        row = np.repeat(np.arange(len(cuts)), np.fromiter(map(len, users), np.int64))
        user = np.concatenate([np.zeros(0, np.int64), *users])
        cost, room = np.concatenate([np.zeros(0), *costs]), np.ones(len(cuts))
        if len(self.minimums.own) == len(self._number):
            return Entries(row, user, cost), room
        own = self._number[user] >= 0
        room -= np.bincount(row, cost * self.minimums.data.minimum[user] * ~own, len(cuts))
        return Entries(row[own], self._number[user[own]], cost[own]), room


def _numbers(minimums: Minimums) -> Longs:
    """Each user's place among the own, or -1."""
    number = np.full(len(minimums.data.weight), -1)
    number[minimums.own] = np.arange(len(minimums.own))
    return number
