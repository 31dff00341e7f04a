"""Assignment: move shares of jobs from dear machines to cheap ones."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.balance import params
from fastfair._fast.balance.kernels.prices import (
    LoadGoal,
    Machines,
    add_load,
    charge,
    open_machines,
    reweight,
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
from fastfair._jit.records import Record

# The home of a job that pays no fee. One that pays on all its entries has the home -1.
_ANYWHERE = -2


class JobTimes(NamedTuple):
    """The times in CSR form. Unsigned indices spare Numba its test for negative ones."""

    start: NDArray[np.uint64]
    machine: NDArray[np.uint32]
    time: Floats


def job_times(times: Any) -> JobTimes:
    return JobTimes(
        times.indptr.astype(np.uint64), times.indices.astype(np.uint32), times.data.copy()
    )


class Choice(Record):
    """A machine that a job may use. At a cost c, its share is ``at_zero`` + c · ``slope``."""

    entry: np.uint64
    at_zero: float
    slope: float
    share: float


class Shares(NamedTuple):
    """A share for each stored time. The mean over an epoch is share − lag / (rounds − warm_up).

    Unless ``home`` is empty, a unit of a job's load costs 1 more on all entries but that one.
    """

    jobs: JobTimes
    share: Floats
    lag: Floats
    choices: NDArray[Any]  # room for a Choice of every machine
    home: Longs


@kernel
def run_rounds(shares: Shares, machines: Machines, goal: LoadGoal, epoch: EpochParams) -> int:
    """Sweep and reweight, and return the rounds done."""
    n_jobs, height = len(shares.jobs.start) - 1, goal.height
    open_machines(machines, goal, height)
    active, active_sweeps = active_set(n_jobs), 0
    for done in range(epoch.rounds):
        late, full, n_active = max(done - epoch.warm_up, 0), active_sweeps == 0, 0
        for block in block_order(active, epoch, done):
            if is_set(epoch.stop):
                return done
            members = block_members(active, block, full)
            active.size[block] = _sweep(
                shares, members, late, machines.state, goal.max_price, epoch.margin
            )
            n_active += active.size[block]
        affordable = params.ACTIVE_SWEEP_BUDGET * n_jobs // max(n_active, 1)
        affordable = min(params.MOST_ACTIVE_SWEEPS, affordable)
        active_sweeps = 0 if n_active == 0 else affordable if full else active_sweeps - 1
        height = reweight(machines, goal, height, done >= epoch.warm_up)
    return epoch.rounds


@hot
def _sweep(
    shares: Shares,
    members: Indices,
    late: int,
    machines: NDArray[Any],
    max_price: float,
    margin: float,
) -> int:
    """Divide a block of jobs anew. Moves those that stay active to its front, and counts them."""
    (start, machine, time), share = shares.jobs, shares.share
    kept = 0
    for k in range(len(members)):
        job, coming = members[k], start[members[min(k + params.JOB_LOOKAHEAD, len(members) - 1)]]
        prefetch(time, coming)
        prefetch(share, coming)
        prefetch(machine, coming)
        first, last = start[job], start[job + np.uint32(1)]
        least = second = np.inf
        dearest, home = 0.0, shares.home[job] if len(shares.home) else _ANYWHERE
        for entry in range(first, last):
            price = charge(machines[machine[entry]].trial_price, max_price)
            cost = time[entry] * _with_fee(price, entry, home)
            second = min(second, max(cost, least))
            least = min(cost, least)
            dearest = max(dearest, cost * (share[entry] > 0))
        members[kept] = job
        kept += (dearest > least) | (second <= least * (1 + margin))
        if dearest > least:
            _divide(shares, first, last, home, late, machines, max_price)
    return kept


@hot_inlined
def _with_fee(price: float, entry: int, home: int) -> float:
    return price if home == _ANYWHERE else max(price, 0.0) + (int(np.int64(entry)) != home)


@hot_inlined
def _divide(
    shares: Shares,
    first: np.uint64,
    last: np.uint64,
    home: int,
    late: int,
    machines: NDArray[Any],
    max_price: float,
) -> None:
    """Divide one job so that it costs the same on all machines that it uses, and no less elsewhere.

    Each share is linear in that common cost, so Newton's method finds it in a few steps. Moves
    between pairs of machines would not do: they lag behind the prices, which then never settle.
    """
    jobs, share, lag, choices, _ = shares
    common, quickest = 0.0, first
    for entry in range(first, last):
        time = jobs.time[entry]
        price = _with_fee(machines[jobs.machine[entry]].trial_price, entry, home)
        common = max(common, time * price * (share[entry] > 0))
        if (time, -share[entry]) < (jobs.time[quickest], -share[quickest]):
            quickest = np.uint64(entry)
    count = 0
    for entry in range(first, last):
        machine, time = machines[jobs.machine[entry]], jobs.time[entry]
        cost = time * _with_fee(machine.trial_price, entry, home)
        if cost < common or share[entry] > 0 or entry == quickest:
            least_curvature = params.LEAST_JOB_PENALTY * max(abs(cost), common)
            choice, slope = choices[count], 1 / max(machine.penalty * time * time, least_curvature)
            choice.entry, choice.slope, choice.at_zero = entry, slope, share[entry] - cost * slope
            count += 1

    used_before = count + 1
    while True:
        used, at_zero, slope = 0, 0.0, 0.0
        for k in range(count):
            choice = choices[k]
            if choice.at_zero + common * choice.slope > 0:
                used, at_zero, slope = used + 1, at_zero + choice.at_zero, slope + choice.slope
        if used >= used_before or used == 0:
            break
        common, used_before = (1 - at_zero) / slope, used

    # No charge exceeds the max_price, so at that cost the quickest machine takes whatever is left.
    is_cut = common > max_price * jobs.time[quickest]
    common = max_price * jobs.time[quickest] if is_cut else common
    total, taker = 0.0, 0
    for k in range(count):
        choice = choices[k]
        choice.share = max(choice.at_zero + common * choice.slope, 0.0)
        total += choice.share
        if choice.entry == quickest if is_cut else choice.share > choices[taker].share:
            taker = k
    choices[taker].share = max(1 - (total - choices[taker].share), 0.0)
    for k in range(count):
        entry = choices[k].entry
        step = choices[k].share - share[entry]
        if step != 0:
            share[entry] = choices[k].share
            lag[entry] += step * late
            add_load(machines[jobs.machine[entry]], step * jobs.time[entry])


@kernel
def whole_jobs(
    jobs: JobTimes, share: Floats, lag: Floats, lag_weight: float, load: Floats
) -> tuple[Longs, Floats]:
    """The nonzeros of share − lag_weight·lag, summing to 1 for each job. Adds to ``load``."""
    most = len(jobs.start)
    for entry in range(len(share)):
        most += share[entry] - lag_weight * lag[entry] > 0
    index, value = np.empty(most, np.int64), np.empty(most)
    count = 0
    for job in range(len(jobs.start) - 1):
        first, total = count, 0.0
        for entry in range(jobs.start[job], jobs.start[job + 1]):
            part = share[entry] - lag_weight * lag[entry]
            index[count], value[count] = entry, part
            count += part > 0
        if count == first:  # Only an overflow loses a job, but it must be placed even then.
            value[count] = 1.0
            count += 1
        for k in range(first, count):
            total += value[k]
        for k in range(first, count):
            value[k] /= total
            load[jobs.machine[index[k]]] += value[k] * jobs.time[index[k]]
    return index[:count].copy(), value[:count].copy()


@kernel
def without_dust(
    jobs: JobTimes, index: Longs, value: Floats, dust: float, load: Floats
) -> tuple[Longs, Floats]:
    """Sorted shares, less some that make up at most ``dust`` of a job. Adds to ``load``."""
    kept_index, kept_value = np.empty_like(index), np.empty_like(value)
    count = last = 0
    for job in range(len(jobs.start) - 1):
        first, kept_first, total = last, count, 0.0
        while last < len(index) and index[last] < np.int64(jobs.start[job + 1]):
            last += 1
        for k in range(first, last):
            if value[k] * (last - first) >= dust:
                kept_index[count], kept_value[count] = index[k], value[k]
                total, count = total + value[k], count + 1
        for k in range(kept_first, count):
            kept_value[k] /= total
            load[jobs.machine[kept_index[k]]] += kept_value[k] * jobs.time[kept_index[k]]
    return kept_index[:count], kept_value[:count]


@kernel
def needed_prices(jobs: JobTimes, price: Floats) -> Floats:
    """The lowest prices at which no job's cheapest machine costs less than at these."""
    needed = np.zeros(len(price))
    for job in range(len(jobs.start) - 1):
        first, last, least = jobs.start[job], jobs.start[job + 1], np.inf
        for entry in range(first, last):
            least = min(least, jobs.time[entry] * price[jobs.machine[entry]])
        for entry in range(first, last if least > 0 else first):
            i = jobs.machine[entry]
            needed[i] = max(needed[i], least / jobs.time[entry])
    return needed


@kernel
def cheapest_total(jobs: JobTimes, price: Floats) -> float:
    """What all jobs cost, each on its cheapest machine."""
    total = 0.0
    for job in range(len(jobs.start) - 1):
        least = np.inf
        for entry in range(jobs.start[job], jobs.start[job + 1]):
            least = min(least, jobs.time[entry] * price[jobs.machine[entry]])
        total += least
    return total


@kernel
def place_greedily(jobs: JobTimes, weight: Floats, quickest: bool, load: Floats) -> Longs:
    """Each job's entry on the machine that ends least busy, or else on its quickest machine."""
    chosen = np.empty(len(jobs.start) - 1, np.int64)
    for job in range(len(chosen)):
        best, least = jobs.start[job], (np.inf, np.inf)
        for entry in range(jobs.start[job], jobs.start[job + 1]):
            i, time = jobs.machine[entry], jobs.time[entry]
            busy = (load[i] + time) / weight[i]
            rank = (time, busy) if quickest else (time * busy, busy)
            if rank < least:
                best, least = entry, rank
        chosen[job] = best
        load[jobs.machine[best]] += jobs.time[best]
    return chosen
