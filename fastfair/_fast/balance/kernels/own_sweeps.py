"""Covering where each variable is its own machine's load, so machines need no prices of their own.

All variables face one marginal cost, a step function: a unit of load costs the sum of the prices
of the breakpoints below it. A variable whose worth lies between two such sums rests on a
breakpoint, and most of them rest.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfair._core.arrays import Floats
from fastfair._fast.balance import params
from fastfair._fast.balance.kernels.cover_repair import CscMatrix
from fastfair._fast.balance.kernels.prices import (
    Rows,
    add_load,
    open_rows,
    reweight_rows,
    rise_in_need,
)
from fastfair._fast.balance.kernels.sweeps import (
    EpochParams,
    Indices,
    active_set,
    block_members,
    block_order,
)
from fastfair._jit.decorators import hot, hot_inlined, kernel
from fastfair._jit.intrinsics import is_set


class MarginalCost(NamedTuple):
    """Breakpoint k charges ``price[k]`` for the load above ``height[k]``, and has ``room[k]``.

    Loads stay between the first height and the last, which has no price. A breakpoint's penalty is
    ``response`` times its price plus the ``offset``; with no response the prices stay as they are.
    ``charge[k]`` is what a unit costs just below ``height[k]``.
    """

    height: Floats
    room: Floats
    response: Floats
    offset: Floats
    price: Floats
    price_sum: Floats
    state: NDArray[Any]  # of MachineState, since a breakpoint's price moves like a machine's
    charge: Floats


class OwnVariables(NamedTuple):
    """``place`` is 2k + 1 on breakpoint k, and 2k just below it.

    The mean over an epoch is z − lag / (rounds − warm_up).
    """

    cover: CscMatrix
    weight: Floats
    z: Floats
    lag: Floats
    place: Indices


@kernel
def run_rounds(
    variables: OwnVariables,
    rows: Rows,
    cost: MarginalCost,
    need: float,
    rescales: bool,
    epoch: EpochParams,
) -> int:
    """Sweep and reweight, and return the rounds done.

    If it ``rescales``, the rows' ``need`` moves to the most that the breakpoints have room for.
    """
    open_rows(rows, need)
    _open_breakpoints(cost)
    active = active_set(len(variables.z))
    for done in range(epoch.rounds):
        late, counts = max(done - epoch.warm_up, 0), done >= epoch.warm_up
        for block in block_order(active, epoch, done):
            if is_set(epoch.stop):
                return done
            members = block_members(active, block, done % params.FULL_SWEEP_EVERY == 0)
            active.size[block] = _sweep(variables, members, late, rows.state, cost, epoch.margin)
        rise = rise_in_need(rows, need) if rescales else 0.0
        reweight_rows(rows, need, rise, counts)
        need += rise
        for k in range(len(cost.price)):
            cost.price[k] = max(cost.state[k].trial_price, 0.0)
            cost.price_sum[k] += cost.price[k] * counts
        _open_breakpoints(cost)
    return epoch.rounds


@hot
def _open_breakpoints(cost: MarginalCost) -> None:
    for k in range(len(cost.price)):
        state, penalty = cost.state[k], cost.response[k] * (cost.price[k] + cost.offset[k])
        state.penalty = max(penalty, params.PENALTY_MEMORY * state.penalty)
        state.trial_price = cost.price[k] + state.penalty * (state.load - cost.room[k])
    _load_breakpoints(cost, 0, 0.0)


@hot_inlined
def _load_breakpoints(cost: MarginalCost, count: int, added: float) -> None:
    """Put load on the lowest ``count`` breakpoints, and sum the charges anew."""
    total = 0.0
    for k in range(len(cost.state)):
        add_load(cost.state[k], added * (k < count))
        total += max(cost.state[k].trial_price, 0.0)
        cost.charge[k + 1] = total


@hot
def _sweep(
    variables: OwnVariables,
    members: Indices,
    late: int,
    rows: NDArray[Any],
    cost: MarginalCost,
    margin: float,
) -> int:
    """Adjust a block of variables. Moves those that stay active to its front, and counts them."""
    cover, kept, one = variables.cover, 0, np.uint64(1)
    for k in range(len(members)):
        j = np.uint64(members[k])
        worth = 0.0
        for entry in range(cover.start[j], cover.start[j + one]):
            worth += cover.value[entry] * max(rows[cover.row[entry]].trial_price, 0.0)
        place = np.uint64(variables.place[j])
        below, above = cost.charge[place >> one], cost.charge[(place + one) >> one]
        members[kept] = j
        kept += (worth < below * (1 + margin)) | (worth > above * (1 - margin))
        if (worth < below) | (worth > above):
            _adjust(variables, j, worth, worth > above, late, rows, cost)
    return kept


@hot_inlined
def _adjust(
    variables: OwnVariables,
    j: np.uint64,
    worth: float,
    up: bool,
    late: int,
    rows: NDArray[Any],
    cost: MarginalCost,
) -> None:
    """Newton's step on one variable, from breakpoint to breakpoint."""
    cover = variables.cover
    first, last = cover.start[j], cover.start[j + np.uint64(1)]
    row_curvature = 0.0
    for entry in range(first, last):
        row, a = rows[cover.row[entry]], cover.value[entry]
        row_curvature += row.penalty * a * a * ((row.trial_price > 0) | (not up))
    z, way = variables.z[j], 1 if up else -1
    k = int(np.int64(variables.place[j]) + up) >> 1
    while True:
        curvature = row_curvature
        for below in range(k):
            curvature += cost.state[below].penalty
        wanted = z + (worth - cost.charge[k]) / curvature
        end = variables.weight[j] * cost.height[k - 1 + up]
        arrives = way * (wanted - end) >= 0
        wanted = end if arrives else wanted
        if curvature > row_curvature:
            _load_breakpoints(cost, k, wanted - z)
        worth, z = worth - row_curvature * (wanted - z), wanted
        variables.place[j] = 2 * k + way * arrives
        k += way
        if not (arrives and 0 < k < len(cost.height) and way * (worth - cost.charge[k]) > 0):
            break
    step = z - variables.z[j]
    variables.z[j] = z
    variables.lag[j] += step * late
    for entry in range(first, last):
        row = rows[cover.row[entry]]
        row.trial_price -= step * cover.value[entry] * row.penalty


@kernel
def locate(variables: OwnVariables, cost: MarginalCost) -> None:
    """Set the variables' places among the breakpoints, and the load above each of those."""
    height = cost.height
    weight_at, load_at = np.zeros(len(height) + 1), np.zeros(len(height) + 1)
    for j in range(len(variables.z)):
        weight = variables.weight[j]
        share = min(max(variables.z[j] / weight, height[0]), height[-1])
        k = 0
        for each in range(len(height)):
            k += height[each] < share * (1 - params.ROUNDING)
        rests = height[k] <= share * (1 + params.ROUNDING)
        variables.z[j] = weight * (height[k] if rests else share)
        variables.place[j] = 2 * k + rests
        weight_at[k] += weight
        load_at[k] += variables.z[j]
    weight = load = 0.0
    for k in range(len(cost.state) - 1, -1, -1):
        weight, load = weight + weight_at[k + 1], load + load_at[k + 1]
        cost.state[k].load = load - weight * height[k]
