"""A covering problem in which no variable shares a machine, as when the loads are the variables.

This inner loop is several times quicker than the general one. It knows no background or bounds.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fastfair._bounds import curves
from fastfair._bounds.curve_kernels import matched_total
from fastfair._core.arrays import Floats
from fastfair._fast.balance import params
from fastfair._fast.balance.covering import SharedMachinesModel
from fastfair._fast.balance.kernels import cover_repair, own_sweeps
from fastfair._fast.balance.kernels.cover_repair import column_dots
from fastfair._fast.balance.kernels.own_sweeps import MarginalCost, OwnVariables
from fastfair._fast.balance.kernels.prices import CURVE, LEVEL, MAKESPAN, MachineState, Rows
from fastfair._fast.balance.model import (
    Dual,
    Epoch,
    EpochResult,
    Iterate,
    Primal,
    dot,
    nonzero,
    spread,
)
from fastfair._problems.covering import Covering


def has_own_machines(problem: Covering) -> bool:
    """Whether each variable loads at most one machine, and each machine has at most one."""
    load: Any = problem.load
    return bool(np.diff(load.indptr).max() <= 1 and np.bincount(load.indices).max(initial=0) <= 1)


class OwnMachinesModel(SharedMachinesModel):
    """See `BalanceModel`. A level's iterate lists only the sparse load above its height."""

    def __init__(self, problem: Covering) -> None:
        super().__init__(problem)
        self._machine = self._load.row.astype(np.intp)
        self._own_weight = self.weight[self._machine]
        self._even_cover = self._covered(self._own_weight)
        self.round_work /= params.OWN_MACHINES_SAVING

    def start(self, least_total: bool) -> EpochResult:
        if least_total or not self.n_variables:
            return super().start(least_total)
        # The least makespan needs no search: all loads rise together until the last row is met.
        row_price = np.zeros(len(self._rows))
        row_price[np.argmin(self._even_cover)] = 1
        worth = column_dots(self._cover, row_price)
        dual = self._dual(worth / worth.max(), row_price / worth.max())
        z = self._own_weight / self._even_cover.min()
        primal = Primal(nonzero(z), self._by_machine(z))
        iterate = Iterate(nonzero(0 * z), primal.x, self._even_cover, dual.price, dual.row_price)
        return EpochResult(iterate, primal, dual, 1)

    def advance(self, iterate: Iterate, epoch: Epoch) -> EpochResult:
        if epoch.goal.kind == MAKESPAN:
            return self.start(least_total=False)
        return (self._fit_curve if epoch.goal.kind == CURVE else self._fit_level)(iterate, epoch)

    def _fit_level(self, iterate: Iterate, epoch: Epoch) -> EpochResult:
        """Every variable takes the free load up to the height. One breakpoint charges the rest."""
        height = epoch.goal.height if epoch.goal.kind == LEVEL else 0.0
        free, given = height * self._own_weight, height * self._even_cover
        cheapest, rows = self._open_rows(iterate, epoch)
        is_slow = epoch.sharpness >= params.MOST_SHARPNESS
        least_need = params.SLOW_LEAST_NEED if is_slow else params.LEAST_NEED
        rows.given[:] = np.where(given < 1, np.minimum(given, 1 - least_need), 0)
        above = spread(iterate.z, self.n_variables)
        marginal = _marginal_cost(np.array([height, np.inf]), np.ones(1), *np.zeros((3, 1)))
        variables = self._located(free + above, marginal)
        rows = rows._replace(covered=given + self._covered(above))
        done = own_sweeps.run_rounds(variables, rows, marginal, 1.0, False, epoch.params)
        z, row_price = _means(variables, rows, marginal, epoch, done)[:2]
        above = np.maximum(z - free, 0)
        covered, amounts = self._covered(above), nonzero(above)

        proving = row_price.copy()
        cover_repair.cap_worths(self._cover, proving)
        worth = column_dots(self._cover, proving)
        price = self._by_machine(np.where(above > 0, 1.0, worth))
        iterate = Iterate(amounts, self._by_machine(z), given + covered, price, row_price)
        self._repair(above, covered, 1 - given, cheapest, params.SHORT_SHARE)
        z = free + above
        return EpochResult(
            iterate, Primal(nonzero(z), self._by_machine(z)), self._dual(worth, proving), done
        )

    def _fit_curve(self, iterate: Iterate, epoch: Epoch) -> EpochResult:
        """Cover the most with loads under the curve. Each of its pieces gives a breakpoint.

        Loads stay under a piece's line if what they have above its slope fits its intercept.
        """
        t, v = epoch.goal.t, epoch.goal.v
        slopes = np.minimum.accumulate(np.maximum(np.diff(v) / np.diff(t), 0))
        costs = curves.descending_costs(iterate.price, self.weight, 0.0)
        # A breakpoint starts from the price of the machine whose rank is where its piece begins.
        rank = np.searchsorted(np.cumsum(costs.weight), t[1:-1] * (1 - 1e-12))
        charge = costs.cost[rank.clip(max=len(self.weight) - 1)][::-1]
        room = (v[:-1] - t[:-1] * slopes)[:0:-1]
        marginal = _marginal_cost(
            slopes[::-1].copy(),
            np.diff(charge, prepend=0),
            room.copy(),
            params.BREAKPOINT_SHARPNESS * epoch.sharpness / v[-2:0:-1],
            params.BREAKPOINT_OFFSET * (charge + epoch.offset),
        )
        cheapest, rows = self._open_rows(iterate, epoch)
        need = matched_total(t, v, costs.cost, costs.weight) / dot(iterate.price, iterate.x)
        # Scaling the rows' need, not the curve, leaves the variables on their breakpoints.
        variables = self._located(need * iterate.x[self._machine], marginal)
        rows = rows._replace(covered=self._covered(variables.z))
        done = own_sweeps.run_rounds(variables, rows, marginal, need, True, epoch.params)
        z, row_price, breakpoint_price = _means(variables, rows, marginal, epoch, done)

        place = self._located(z, marginal).place
        marginal.charge[1:-1] = np.cumsum(breakpoint_price)
        worth = column_dots(self._cover, row_price)
        price = worth.clip(marginal.charge[place // 2], marginal.charge[(place + 1) // 2])
        covered = self._covered(z)
        need = dot(row_price, covered) / row_price.sum()
        z, covered = z / need, covered / need
        iterate = Iterate(
            nonzero(z), self._by_machine(z), covered, self._by_machine(price), row_price
        )
        primal = self._repaired(
            z, self._drop_dust(z, covered, epoch.dust), cheapest, params.SHORT_SHARE
        )
        return EpochResult(iterate, primal, self._dual(worth, row_price), done)

    def _located(self, z: Floats, marginal: MarginalCost) -> OwnVariables:
        lag, place = np.zeros(len(z)), np.empty(len(z), np.uint32)
        variables = OwnVariables(self._cover, self._own_weight, z, lag, place)
        own_sweeps.locate(variables, marginal)
        return variables

    def _dual(self, worth: Floats, row_price: Floats) -> Dual:
        return Dual(self._by_machine(worth), row_price, float(row_price.sum()))

    def _loads_of(self, z: Floats) -> Floats:
        return self._by_machine(z)

    def _by_machine(self, values: Floats) -> Floats:
        by_machine = np.zeros(len(self.weight))
        by_machine[self._machine] = values
        return by_machine


def _marginal_cost(
    height: Floats, price: Floats, room: Floats, response: Floats, offset: Floats
) -> MarginalCost:
    count = len(price)
    charge = np.append(np.zeros(count + 1), np.inf)
    state = np.zeros(count, MachineState.dtype)
    return MarginalCost(height, room, response, offset, price, np.zeros(count), state, charge)


def _means(
    variables: OwnVariables, rows: Rows, marginal: MarginalCost, epoch: Epoch, done: int
) -> tuple[Floats, Floats, Floats]:
    """The variables and both prices over an epoch, or as they stand if it was stopped."""
    if done < epoch.params.rounds:
        return variables.z, rows.price, marginal.price
    counted = done - epoch.params.warm_up
    return (
        variables.z - variables.lag / counted,
        rows.price_sum / counted,
        marginal.price_sum / counted,
    )
