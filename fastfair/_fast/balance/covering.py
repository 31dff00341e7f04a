"""A covering problem, prepared for the search for balance."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.balance import params
from fastfair._fast.balance.kernels import cover_repair, cover_sweeps, water_filling
from fastfair._fast.balance.kernels.cover_repair import CscMatrix, column_dots, column_maxima, times
from fastfair._fast.balance.kernels.prices import Rows, RowState
from fastfair._fast.balance.model import (
    Dual,
    Epoch,
    EpochResult,
    Iterate,
    Primal,
    dot,
    nonzero,
    round_work,
    spread,
)
from fastfair._problems.covering import Covering
from fastfair._results.witnesses import Amounts, Prices

# What a trim leaves of a variable that no row needs does less than this for any of them.
_TRIMMED = 1e-10
# A row's price below this share of the highest is reported as 0.
_NO_PRICE = 1e-100
_NONE = np.zeros(0)


class SharedMachinesModel:
    """See `BalanceModel`. Rows are scaled to need 1, and variables to add 1 to the total load.

    A variable that loads no machine meets its rows for nothing. Such variables, their rows, the
    rows that need nothing, and the variables left without a row all stay out of the search.
    With an ``anchor``, each unit of load by which a variable differs from that costs 1.
    """

    def __init__(self, problem: Covering, anchor: Floats | None = None) -> None:
        self.problem, self.background = problem, problem.background
        self.weight = problem.weight.copy()
        load = sp.csc_array(problem.load)
        self._free, need = problem._for_nothing()
        self._rows, self._need = np.flatnonzero(need), need[need > 0]
        cover = sp.csc_array(problem.A if need.all() else problem.A[self._rows])
        # Among neighbours, columns of equal length go together: their loops are then predictable.
        length = np.diff(cover.indptr)
        useful = np.flatnonzero((length > 0) & (np.diff(load.indptr) > 0) & (problem.upper > 0))
        self._variables = useful[np.lexsort((length[useful], useful // params.SORTING_WINDOW))]
        cover, load = cover[:, self._variables], load[:, self._variables]
        self._size: Floats = np.asarray(load.sum(axis=0))
        self._cover = _columns(cover, cover.data / self._need[cover.indices], self._size)
        self._load = _columns(load, load.data, self._size)
        self.n_variables = len(self._variables)
        self._upper = self._scaled(problem.upper) if problem._is_bounded else _NONE
        self._anchor = _NONE if anchor is None else self._scaled(anchor)
        # What a unit does for a row at most, if all of that row's variables were to do as much.
        crowd = np.bincount(cover.indices, minlength=len(self._rows)).astype(np.float64)
        self._reach = column_maxima(self._cover, crowd)
        self.round_work = round_work(params.COVER_ENTRY_WORK * (cover.nnz + load.nnz), load.shape)

    def start(self, least_total: bool) -> EpochResult:
        cheapest, z = self._cheapest(), np.zeros(self.n_variables)
        if self.n_variables and not least_total:
            # Equal loads on all machines, and then as little as each variable's rows allow.
            start, machine, size = self._load
            crowd = np.bincount(machine, minlength=len(self.weight)) / self.weight
            z = 1 / np.maximum.reduceat(size * crowd[machine], start[:-1].astype(np.int64))
            z = self._within_bounds(z / self._covered(z).max())
        primal = self._repaired(z, self._covered(z), cheapest, 1.0 if least_total else 0.0)
        return self._resume(primal, cheapest)

    def completed(self, z: Floats) -> Primal:
        """Any variables of the problem, raised and then lowered to what the rows need."""
        scaled = self._within_bounds(self._scaled(z))
        price = (self._loads_of(scaled) + self.weight * _NO_PRICE) / self.weight
        self._meet_within_bounds(scaled, self._covered(scaled), price + price.mean())
        return self.polish(Primal(nonzero(scaled), _NONE))

    def resume(self, primal: Primal) -> EpochResult:
        return self._resume(primal, self._cheapest())

    def _cheapest(self, price: Floats | None = None) -> Longs:
        """Each row's cheapest entry, by default at equal prices."""
        price = np.ones(len(self.weight)) if price is None else price
        return cover_repair.cheapest_entries(self._cover, self._load, price, len(self._rows))

    def _resume(self, primal: Primal, cheapest: Longs) -> EpochResult:
        price, row_price = np.ones(len(self.weight)), cover_repair.safe_prices(cheapest)
        covered = self._covered(spread(primal.z, self.n_variables))
        iterate = Iterate(*primal, covered, price, row_price)
        return EpochResult(iterate, primal, Dual(price, row_price, float(row_price.sum())), 1)

    def advance(self, iterate: Iterate, epoch: Epoch) -> EpochResult:
        cover, load = self._cover, self._load
        cheapest, rows = self._open_rows(iterate, epoch)
        machines = epoch.machines(iterate)
        z, z_sum = spread(iterate.z, self.n_variables), np.zeros(self.n_variables)
        variables = cover_sweeps.SharedVariables(cover, load, z, z_sum, self._upper, self._anchor)
        done = cover_sweeps.run_rounds(variables, rows, machines, epoch.goal, epoch.params)
        price, row_price = machines.price, rows.price
        if done == epoch.params.rounds:
            sums = z_sum, machines.price_sum, rows.price_sum
            z, price, row_price = (part / (done - epoch.params.warm_up) for part in sums)
        z = self._within_bounds(z)
        iterate = Iterate(nonzero(z), self._loads_of(z), self._covered(z), price, row_price)

        covered = self._drop_dust(z, iterate.covered, epoch.dust)
        primal = self._repaired(z, covered, cheapest, params.SHORT_SHARE, price + epoch.offset)
        price, row_price = price.copy(), row_price.copy()
        room = np.maximum(iterate.x, epoch.weight * epoch.goal.height)
        profit = cover_repair.make_dual(
            cover, load, row_price, price, room, self._upper, epoch.goal.max_price
        )
        if len(self._upper):  # Where bounds barely meet a row, its price and the profit cancel.
            profit += 4 * params.ROUNDING * dot(row_price, self.problem.b[self._rows] / self._need)
        total = max(float(row_price.sum()) - profit, 0.0)
        return EpochResult(iterate, primal, Dual(price, row_price * (total > 0), total), done)

    def _open_rows(self, iterate: Iterate, epoch: Epoch) -> tuple[Longs, Rows]:
        """Each row's cheapest entry, and the rows at the start of an epoch."""
        count, cheapest = len(self._rows), self._cheapest(iterate.price + epoch.offset)
        offset = params.ROW_OFFSET * cover_repair.safe_prices(cheapest)
        price, state = iterate.row_price.copy(), np.zeros(count, RowState.dtype)
        price_sum, given = np.zeros(count), np.zeros(count)
        return cheapest, Rows(
            iterate.covered, price, price_sum, offset, given, state, epoch.sharpness
        )

    def _drop_dust(self, z: Floats, covered: Floats, dust: float) -> Floats:
        """Lower ``z`` in place, and return what the rows then have."""
        is_dust = (z > 0) & (z * self._reach < dust)
        lost = self._covered(z * is_dust) if is_dust.any() else 0.0
        z[is_dust] = 0.0
        return covered - lost

    def _repaired(
        self, z: Floats, covered: Floats, cheapest: Longs, short: float, price: Floats | None = None
    ) -> Primal:
        if len(self._upper) or len(self._anchor):
            self._meet_within_bounds(z, covered, price)
            cover_repair.trim(self._cover, z, covered, np.ones(len(covered)))
        else:
            self._repair(z, covered, np.ones(len(covered)), cheapest, short)
        return Primal(nonzero(z), self._loads_of(z))

    def _repair(
        self, z: Floats, covered: Floats, need: Floats, cheapest: Longs, short: float
    ) -> None:
        """Make ``z`` meet every need and no more, in place. ``covered`` is used up."""
        covered = cover_repair.meet_rows(self._cover, z, covered, need, cheapest, short)
        cover_repair.trim(self._cover, z, covered, need)

    def _meet_within_bounds(self, z: Floats, covered: Floats, price: Floats | None = None) -> None:
        cost = np.ones(len(z)) if price is None else column_dots(self._load, price)
        upper = self._scaled(self.problem.upper)
        cover_repair.meet_rows_within(self._cover, self._by_row, z, covered, upper, cost)

    def _within_bounds(self, z: Floats) -> Floats:
        return np.minimum(z, self._upper) if len(self._upper) else z

    @cached_property
    def _by_row(self) -> CscMatrix:
        start, row, value = self._cover
        shape = len(self._rows), self.n_variables
        by_row = sp.csc_array((value, row, start), shape=shape).tocsr()
        return _csc(by_row, by_row.data)

    def _scaled(self, z: Floats) -> Floats:
        return z[self._variables] * self._size

    def _covered(self, z: Floats) -> Floats:
        return times(self._cover, z, len(self._rows))

    def _loads_of(self, z: Floats) -> Floats:
        return times(self._load, z, len(self.weight)) + self.background

    def lowered(self, dual: Dual) -> Dual:
        return dual  # `make_dual` has seen to it.

    def primal_of(self, z: Floats) -> Primal:
        scaled = self._scaled(z)
        return Primal(nonzero(scaled), self._loads_of(scaled))

    def water_filled(self) -> Primal:
        """The exact min-max, provided that each variable has a machine of its own."""
        weight = self.weight[self._load.row]
        base_level = self.background[self._load.row] / weight
        vessels = water_filling.Vessels(weight, base_level, self._scaled(self.problem.upper))
        return self._met(water_filling.lowest_loads(self._by_row, vessels))

    def _met(self, z: Floats) -> Primal:
        """Scale up the variables of rows that are short."""
        if len(self._upper):
            self._meet_within_bounds(z, self._covered(z))
        elif ((covered := self._covered(z)) < 1).any():
            need, cheapest = np.ones(len(self._rows)), self._cheapest()
            cover_repair.meet_rows(self._cover, z, covered, need, cheapest, params.SHORT_SHARE)
        return Primal(nonzero(z), self._loads_of(z))

    def polish(self, primal: Primal) -> Primal:
        z, need = spread(primal.z, self.n_variables), np.ones(len(self._rows))
        # A trim leaves a trillionth of what a row had, which shows if that was far too much.
        for _ in range(2):
            cover_repair.trim(self._cover, z, self._covered(z), need)
        z[z * self._reach < _TRIMMED] = 0.0
        return self._met(z)

    def allocation(self, primal: Primal) -> Amounts:
        z = self._free.copy()
        z[self._variables[primal.z.index]] = primal.z.value / self._size[primal.z.index]
        return nonzero(np.minimum(z, self.problem.upper))

    def prices(self, dual: Dual) -> Prices:
        row = np.zeros(len(self.problem.b))
        # A price that has all but underflowed lacks the digits to stay below what its row costs.
        counts = dual.row_price > _NO_PRICE * dual.row_price.max(initial=0.0)
        row[self._rows] = dual.row_price * counts / self._need
        return Prices(row, dual.price)


def _columns(matrix: Any, values: Floats, size: Floats) -> CscMatrix:
    return _csc(matrix, values / np.repeat(size, np.diff(matrix.indptr)))


def _csc(matrix: Any, values: Floats) -> CscMatrix:
    return CscMatrix(matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), values)
