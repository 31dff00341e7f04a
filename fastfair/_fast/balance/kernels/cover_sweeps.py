"""Covering: raise the variables that rows pay more for than machines charge, and lower the rest.

Every row needs 1.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfair._core.arrays import Floats
from fastfair._fast.balance import params
from fastfair._fast.balance.kernels.cover_repair import CscMatrix
from fastfair._fast.balance.kernels.prices import (
    LoadGoal,
    Machines,
    Rows,
    add_load,
    charge,
    open_machines,
    open_rows,
    reweight,
    reweight_rows,
)
from fastfair._fast.balance.kernels.sweeps import (
    EpochParams,
    Indices,
    active_set,
    block_members,
    block_order,
)
from fastfair._jit.decorators import hot, hot_inlined, kernel
from fastfair._jit.intrinsics import is_set, prefetch


class SharedVariables(NamedTuple):
    """The variables with their columns and bounds, and their sum over the rounds that count.

    A unit of distance from the ``anchor`` costs 1. That and ``upper`` are empty if there is none.
    """

    cover: CscMatrix
    load: CscMatrix
    z: Floats
    z_sum: Floats
    upper: Floats
    anchor: Floats


@kernel
def run_rounds(
    variables: SharedVariables, rows: Rows, machines: Machines, goal: LoadGoal, epoch: EpochParams
) -> int:
    """Sweep and reweight, and return the rounds done."""
    z, z_sum, height = variables.z, variables.z_sum, goal.height
    open_machines(machines, goal, height)
    open_rows(rows, 1.0)
    active = active_set(len(z))
    for done in range(epoch.rounds):
        counts, full = done >= epoch.warm_up, done % params.FULL_SWEEP_EVERY == 0
        for block in block_order(active, epoch, done):
            if is_set(epoch.stop):
                return done
            members = block_members(active, block, full)
            active.size[block] = _sweep(
                variables, members, rows.state, machines.state, goal.max_price, epoch.margin
            )
        if counts:
            for j in range(len(z)):
                z_sum[j] += z[j]
        reweight_rows(rows, 1.0, 0.0, counts)
        height = reweight(machines, goal, height, counts)
    return epoch.rounds


@hot
def _sweep(
    variables: SharedVariables,
    members: Indices,
    rows: NDArray[Any],
    machines: NDArray[Any],
    max_price: float,
    margin: float,
) -> int:
    """Adjust a block of variables. Moves those that stay active to its front, and counts them."""
    kept, start = 0, variables.cover.start
    for k in range(len(members)):
        j = np.uint64(members[k])
        members[kept] = j
        coming = start[members[min(k + params.VARIABLE_LOOKAHEAD, len(members) - 1)]]
        kept += _adjust(variables, j, coming, rows, machines, max_price, margin)
    return kept


@hot_inlined
def _adjust(
    variables: SharedVariables,
    j: np.uint64,
    coming: np.uint64,
    rows: NDArray[Any],
    machines: NDArray[Any],
    max_price: float,
    margin: float,
) -> bool:
    """Newton's step on one variable. Returns whether it moved, or is nearly worth using."""
    cover, load, z = variables.cover, variables.load, variables.z
    after, final = j + np.uint64(1), np.uint64(len(cover.row) - 1)
    worth = paying_curvature = curvature = 0.0
    for entry in range(cover.start[j], cover.start[after]):
        row, a = rows[cover.row[entry]], cover.value[entry]
        prefetch(rows, cover.row[min(coming, final)])
        coming += np.uint64(1)
        trial_price, term = row.trial_price, row.penalty * a * a
        worth += a * max(trial_price, 0.0)
        curvature += term
        paying_curvature += term * (trial_price > 0)
    first, last = load.start[j], load.start[after]
    cost = load_curvature = 0.0
    for entry in range(first, last):
        machine, size = machines[load.row[entry]], load.value[entry]
        cost += size * charge(machine.trial_price, max_price)
        load_curvature += machine.penalty * size * size
    least, most = 0.0, variables.upper[j] if len(variables.upper) else np.inf
    if len(variables.anchor):  # The step keeps to one side of it, where the cost is smooth.
        anchor = variables.anchor[j]
        if z[j] > anchor or (z[j] == anchor and worth > cost):
            least, cost = anchor, cost + 1
        else:
            most, worth = anchor, worth + 1
    if worth == cost or (worth < cost and z[j] <= least):
        return worth > cost * (1 - margin)
    if worth > cost and z[j] >= most:
        return cost > worth * (1 - margin)
    curvature = paying_curvature if worth > cost else curvature
    if last - first == 1 and not len(variables.anchor):
        # On one machine it is easy to see whether the step ends where the charge is cut.
        size, trial_price = load.value[first], machines[load.row[first]].trial_price
        ending = trial_price * curvature + worth * load_curvature / size
        ending /= curvature + load_curvature
        is_cut = (ending < 0) | (ending > max_price)
        cost = size * (charge(ending, max_price) if is_cut else trial_price)
        load_curvature = 0.0 if is_cut else load_curvature
    step = min(max((worth - cost) / (curvature + load_curvature), least - z[j]), most - z[j])
    z[j] = min(max(z[j] + step, least), most)
    for entry in range(cover.start[j], cover.start[after]):
        row = rows[cover.row[entry]]
        row.trial_price -= step * cover.value[entry] * row.penalty
    for entry in range(first, last):
        add_load(machines[load.row[entry]], step * load.value[entry])
    return True
