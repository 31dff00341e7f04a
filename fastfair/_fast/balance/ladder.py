"""A covering problem in which no variable shares a machine, as when the loads are the variables."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastfair._bounds import curves
from fastfair._bounds.curve_kernels import matched_total
from fastfair._core.arrays import Floats
from fastfair._fast.balance.covering import SHORT, CoveringModel
from fastfair._fast.balance.kernels import cover_ladder, cover_repair
from fastfair._fast.balance.kernels.cover_ladder import Climbers, Ladder
from fastfair._fast.balance.kernels.cover_sweeps import Rows
from fastfair._fast.balance.kernels.machine_prices import CURVE, LEVEL, MAKESPAN
from fastfair._fast.balance.model import Dual, Epoch, Outcome, Point, Primal, dot, nonzero, spread
from fastfair._problems.covering import Covering

_RUNG_CUSHION = 0.3
# Rungs react to their load with this share of the rows' sharpness.
_GIVE = 0.5
# A row that the free load nearly meets is stiffer, but only as if this much were left.
_LEAST_NEED = 0.1


def has_own_machines(problem: Covering) -> bool:
    """Whether each variable loads at most one machine, and each machine has at most one."""
    load: Any = problem.load
    return bool(np.diff(load.indptr).max() <= 1 and np.bincount(load.indices).max(initial=0) <= 1)


class LadderModel(CoveringModel):
    """See `Model`. A level's point lists only the load above its height, which is sparse."""

    def __init__(self, problem: Covering) -> None:
        super().__init__(problem)
        self._machine = self._load.row.astype(np.intp)
        self._own_weight = self.weight[self._machine]
        self._even_cover = self._covered(self._own_weight)
        self.round_work /= 3

    def start(self, least_total: bool) -> Outcome:
        if least_total or not self.n_variables:
            return super().start(least_total)
        # The least makespan needs no search: all loads rise together until the last row is met.
        row_price = np.zeros(len(self._rows))
        row_price[np.argmin(self._even_cover)] = 1
        worth = cover_ladder.worths(self._cover, row_price)
        dual = self._priced(worth / worth.max(), row_price / worth.max())
        z = self._own_weight / self._even_cover.min()
        primal = Primal(nonzero(z), self._by_machine(z))
        point = Point(nonzero(0 * z), primal.x, self._even_cover, dual.price, dual.row_price)
        return Outcome(point, primal, dual, 1)

    def advance(self, point: Point, epoch: Epoch) -> Outcome:
        if epoch.goal.kind == MAKESPAN:
            return self.start(least_total=False)
        return (self._fit_curve if epoch.goal.kind == CURVE else self._fit_level)(point, epoch)

    def _fit_level(self, point: Point, epoch: Epoch) -> Outcome:
        """Load up to the height is free, so every variable takes it. One rung charges the rest."""
        height = epoch.goal.height if epoch.goal.kind == LEVEL else 0.0
        floor, given = height * self._own_weight, height * self._even_cover
        offers, rows = self._open_rows(point, epoch)
        rows.given[:] = np.where(given < 1, np.minimum(given, 1 - _LEAST_NEED), 0)
        above = spread(point.z, self.n_variables)
        ladder = _ladder(np.array([height, np.inf]), np.ones(1), *np.zeros((3, 1)))
        climbers = self._mounted(floor + above, ladder)
        covered = given + self._covered(above)
        done = cover_ladder.run_rounds(
            self._cover, climbers, covered, rows, ladder, 1.0, False, epoch.pace
        )
        z, row_price = _means(climbers, rows, ladder, epoch, done)[:2]
        above = np.maximum(z - floor, 0)
        covered, amounts = self._covered(above), nonzero(above)

        proving = row_price.copy()
        worth = cover_repair.cap_worths(self._cover, proving)
        price = self._by_machine(np.where(above > 0, 1.0, worth))
        point = Point(amounts, self._by_machine(z), given + covered, price, row_price)
        self._repair(above, covered, 1 - given, offers, SHORT)
        z = floor + above
        return Outcome(
            point, Primal(nonzero(z), self._by_machine(z)), self._priced(worth, proving), done
        )

    def _fit_curve(self, point: Point, epoch: Epoch) -> Outcome:
        """Cover the most with loads under the curve. Each of its pieces is a rung.

        Loads stay under a piece's line if what they have above its slope fits its intercept.
        """
        t, v = epoch.goal.t, epoch.goal.v
        slopes = np.minimum.accumulate(np.maximum(np.diff(v) / np.diff(t), 0))
        costs = curves.descending_costs(point.price, self.weight, 0.0)
        # Each rung starts from the price of the machine whose rank is where its piece begins.
        rank = np.searchsorted(np.cumsum(costs.weight), t[1:-1] * (1 - 1e-12))
        charge = costs.cost[rank.clip(max=len(self.weight) - 1)][::-1]
        room = (v[:-1] - t[:-1] * slopes)[:0:-1]
        ladder = _ladder(
            slopes[::-1].copy(),
            np.diff(charge, prepend=0),
            room.copy(),
            _GIVE * epoch.sharpness / v[-2:0:-1],
            _RUNG_CUSHION * (charge + epoch.cushion),
        )
        offers, rows = self._open_rows(point, epoch)
        need = matched_total(t, v, costs.cost, costs.weight) / dot(point.price, point.x)
        # Scaling the rows' need, not the curve, leaves the variables at rest on their rungs.
        climbers = self._mounted(need * point.x[self._machine], ladder)
        covered = self._covered(climbers.z)
        done = cover_ladder.run_rounds(
            self._cover, climbers, covered, rows, ladder, need, True, epoch.pace
        )
        z, row_price, rung_price = _means(climbers, rows, ladder, epoch, done)

        place = self._mounted(z, ladder).place
        ladder.charge[1:-1] = np.cumsum(rung_price)
        worth = cover_ladder.worths(self._cover, row_price)
        price = worth.clip(ladder.charge[place // 2], ladder.charge[(place + 1) // 2])
        covered = self._covered(z)
        need = dot(row_price, covered) / row_price.sum()
        z, covered = z / need, covered / need
        point = Point(nonzero(z), self._by_machine(z), covered, self._by_machine(price), row_price)
        primal = self._repaired(z, covered.copy(), offers, SHORT)
        return Outcome(point, primal, self._priced(worth, row_price), done)

    def _mounted(self, z: Floats, ladder: Ladder) -> Climbers:
        climbers = Climbers(self._own_weight, z, np.zeros(len(z)), np.empty(len(z), np.uint32))
        cover_ladder.mount(climbers, ladder)
        return climbers

    def _priced(self, worth: Floats, row_price: Floats) -> Dual:
        return Dual(self._by_machine(worth), row_price, float(row_price.sum()))

    def _loads_of(self, z: Floats) -> Floats:
        return self._by_machine(z)

    def _by_machine(self, values: Floats) -> Floats:
        by_machine = np.zeros(len(self.weight))
        by_machine[self._machine] = values
        return by_machine


def _ladder(height: Floats, price: Floats, room: Floats, give: Floats, cushion: Floats) -> Ladder:
    rungs = len(price)
    charge = np.append(np.zeros(rungs + 1), np.inf)
    return Ladder(height, room, give, cushion, price, np.zeros(rungs), np.zeros((rungs, 3)), charge)


def _means(
    climbers: Climbers, rows: Rows, ladder: Ladder, epoch: Epoch, done: int
) -> tuple[Floats, Floats, Floats]:
    """The variables and both prices over an epoch, or as they stand if it was stopped."""
    if done < epoch.pace.rounds:
        return climbers.z, rows.price, ladder.price
    counted = done - epoch.pace.warm_up
    return climbers.z - climbers.lag / counted, rows.price_sum / counted, ladder.price_sum / counted
