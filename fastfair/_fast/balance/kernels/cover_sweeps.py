"""Covering: raise the variables that rows pay more for than machines charge, and lower the rest.

Every row needs 1. Like a machine, a row has a pressure, which it pays if positive, and a stiffness.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfair._core.arrays import Floats
from fastfair._fast.balance.kernels.machine_prices import (
    LOAD,
    MEMORY,
    PRESSURE,
    STIFFNESS,
    Goal,
    Machines,
    Pace,
    charge,
    open_market,
    reweight,
    shuffled_blocks,
)
from fastfair._jit.decorators import hot, hot_inlined, kernel
from fastfair._jit.intrinsics import is_set, prefetch

_FULL_SWEEP_EVERY = 4
_LOOK_AHEAD = 3


class Columns(NamedTuple):
    """A matrix in CSC form. Unsigned indices spare Numba its test for negative ones."""

    start: NDArray[np.uint64]
    row: NDArray[np.uint32]
    value: Floats


class Rows(NamedTuple):
    """The state of an epoch. A price moves as if it were ``cushion`` higher, so 0 is no trap.

    A row's shortfall is measured against what it needs beyond ``given``, which no move can take.
    """

    price: Floats
    price_sum: Floats
    cushion: Floats
    given: Floats
    market: Floats
    sharpness: float


@kernel
def run_rounds(
    cover: Columns,
    load: Columns,
    z: Floats,
    z_sum: Floats,
    covered: Floats,
    rows: Rows,
    machines: Machines,
    goal: Goal,
    pace: Pace,
) -> int:
    """Sweep and reweight, and return the rounds done.

    Between full sweeps, only the variables that are awake are swept.
    """
    rounds, warm_up, margin, random, stop = pace
    height = goal.height
    open_market(machines, goal, height)
    for r in range(len(covered)):
        open_row(rows, r, covered[r], 1.0)
    awake = np.empty(len(z), np.uint32)
    awake_count = np.zeros(len(z), np.uint32)
    for done in range(rounds):
        counts, full = done >= warm_up, done % _FULL_SWEEP_EVERY == 0
        starts, length = shuffled_blocks(len(z), random)
        for first in starts:
            if is_set(stop):
                return done
            if full:
                awake_count[first] = min(length, len(z) - first)
                for j in range(first, first + awake_count[first]):
                    awake[j] = j
            block = awake[first : first + awake_count[first]]
            awake_count[first] = _sweep(
                cover, load, block, z, rows.market, machines.market, goal.top, margin
            )
        if counts:
            for j in range(len(z)):
                z_sum[j] += z[j]
        _reweight_rows(rows, counts)
        height = reweight(machines, goal, height, counts)
    return rounds


@hot
def _sweep(
    cover: Columns,
    load: Columns,
    block: NDArray[np.uint32],
    z: Floats,
    rows: Floats,
    machines: Floats,
    top: float,
    margin: float,
) -> int:
    """Adjust a block of variables. Moves those that stay awake to its front, and counts them."""
    kept = 0
    for k in range(len(block)):
        j = np.uint64(block[k])
        block[kept] = j
        coming = cover.start[block[min(k + _LOOK_AHEAD, len(block) - 1)]]
        kept += _adjust(cover, load, j, coming, z, rows, machines, top, margin)
    return kept


@hot
def _reweight_rows(rows: Rows, counts: bool) -> None:
    for r in range(len(rows.price)):
        covered = row_cover(rows, r, 1.0)
        rows.price[r] = max(rows.market[r, PRESSURE], 0.0)
        rows.price_sum[r] += rows.price[r] * counts
        open_row(rows, r, covered, 1.0)


@hot_inlined
def row_cover(rows: Rows, r: int, need: float) -> float:
    """What a row has, which its pressure shows."""
    return float(need - (rows.market[r, PRESSURE] - rows.price[r]) / rows.market[r, STIFFNESS])


@hot_inlined
def open_row(rows: Rows, r: int, covered: float, need: float) -> None:
    """Set a row's pressure and stiffness from its price and what it has."""
    scale = max(covered, need) - rows.given[r]
    stiffness = rows.sharpness * (rows.price[r] + rows.cushion[r]) / scale
    stiffness = max(stiffness, MEMORY * rows.market[r, STIFFNESS])
    rows.market[r, PRESSURE] = rows.price[r] + stiffness * (need - covered)
    rows.market[r, STIFFNESS] = stiffness


@hot_inlined
def _adjust(
    cover: Columns,
    load: Columns,
    j: np.uint64,
    coming: np.uint64,
    z: Floats,
    rows: Floats,
    machines: Floats,
    top: float,
    margin: float,
) -> bool:
    """Newton's step on one variable. Returns whether it moved, or is nearly worth using."""
    after, final = j + np.uint64(1), np.uint64(len(cover.row) - 1)
    worth = paying_bend = bend = 0.0
    for entry in range(cover.start[j], cover.start[after]):
        r, a = cover.row[entry], cover.value[entry]
        prefetch(rows, cover.row[min(coming, final)])
        coming += np.uint64(1)
        pressure, curve = rows[r, PRESSURE], rows[r, STIFFNESS] * a * a
        worth += a * max(pressure, 0.0)
        bend += curve
        paying_bend += curve * (pressure > 0)
    first, last = load.start[j], load.start[after]
    cost = machine_bend = 0.0
    for entry in range(first, last):
        i, size = load.row[entry], load.value[entry]
        cost += size * charge(machines[i, PRESSURE], top)
        machine_bend += machines[i, STIFFNESS] * size * size
    if worth == cost or (worth < cost and z[j] == 0):
        return worth > cost * (1 - margin)
    bend = paying_bend if worth > cost else bend
    if last - first == 1:
        # On one machine it is easy to see whether the step ends where the charge is cut.
        size, pressure = load.value[first], machines[load.row[first], PRESSURE]
        ending = (pressure * bend + worth * machine_bend / size) / (bend + machine_bend)
        is_cut = (ending < 0) | (ending > top)
        cost = size * (charge(ending, top) if is_cut else pressure)
        machine_bend = 0.0 if is_cut else machine_bend
    step = max((worth - cost) / (bend + machine_bend), -z[j])
    z[j] += step
    for entry in range(cover.start[j], cover.start[after]):
        r = cover.row[entry]
        rows[r, PRESSURE] -= step * cover.value[entry] * rows[r, STIFFNESS]
    for entry in range(first, last):
        i, added = load.row[entry], step * load.value[entry]
        machines[i, LOAD] += added
        machines[i, PRESSURE] += added * machines[i, STIFFNESS]
    return True


@kernel
def times(matrix: Columns, z: Floats, n_rows: int) -> Floats:
    """The matrix times a vector with many zeros."""
    product = np.zeros(n_rows)
    for j in range(len(z)):
        if z[j] != 0:
            for entry in range(matrix.start[j], matrix.start[j + 1]):
                product[matrix.row[entry]] += z[j] * matrix.value[entry]
    return product


@hot_inlined
def column_dot(matrix: Columns, j: int, vector: Floats) -> float:
    total = 0.0
    for entry in range(matrix.start[j], matrix.start[j + 1]):
        total += matrix.value[entry] * vector[matrix.row[entry]]
    return total
