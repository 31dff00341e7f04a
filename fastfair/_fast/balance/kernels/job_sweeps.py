"""Assignment: move shares of jobs from dear machines to cheap ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.balance.kernels.machine_prices import (
    LOAD,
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

_MOST_SIFTED_ROUNDS = 7
_LOOK_AHEAD = 6
# A whole job changes its own cost by at least this part, or its shares would drown in rounding.
_SOFTEST = 1e-7
# The columns of the scratch table: a share is AT_ZERO + cost · GIVE.
_AT_ZERO, _GIVE, _SHARE = range(3)


class Jobs(NamedTuple):
    """The times in CSR form. Unsigned indices spare Numba its test for negative ones."""

    start: NDArray[np.uint64]
    machine: NDArray[np.uint32]
    time: Floats


@kernel
def run_rounds(
    jobs: Jobs,
    share: Floats,
    lag: Floats,
    machines: Machines,
    goal: Goal,
    pace: Pace,
) -> int:
    """Sweep and reweight, and return the rounds done.

    The mean share is share − lag / (rounds − warm_up). Between full sweeps, only the jobs that are
    torn between machines are swept.
    """
    rounds, warm_up, margin, random, stop = pace
    n_jobs, n_machines = len(jobs.start) - 1, len(machines.price)
    torn = np.empty(n_jobs, np.uint32)
    torn_count = np.zeros(n_jobs, np.uint32)
    scratch = np.empty(n_machines, np.uint64), np.empty((n_machines, 3))
    sifted_rounds = 0
    height = goal.height
    open_market(machines, goal, height)
    for done in range(rounds):
        late, full = max(done - warm_up, 0), sifted_rounds == 0
        n_torn = 0
        starts, length = shuffled_blocks(n_jobs, random)
        for first in starts:
            if is_set(stop):
                return done
            if full:
                torn_count[first] = min(length, n_jobs - first)
                for job in range(first, first + torn_count[first]):
                    torn[job] = job
            block = torn[first : first + torn_count[first]]
            torn_count[first] = _sweep(
                jobs, block, share, lag, late, machines.market, goal.top, margin, scratch
            )
            n_torn += torn_count[first]
        # The sifted rounds together cost no more than two full ones.
        affordable = min(_MOST_SIFTED_ROUNDS, 2 * n_jobs // max(n_torn, 1))
        sifted_rounds = 0 if n_torn == 0 else affordable if full else sifted_rounds - 1
        height = reweight(machines, goal, height, done >= warm_up)
    return rounds


@hot
def _sweep(
    jobs: Jobs,
    block: NDArray[np.uint32],
    share: Floats,
    lag: Floats,
    late: int,
    market: Floats,
    top: float,
    margin: float,
    scratch: tuple[NDArray[np.uint64], Floats],
) -> int:
    """Divide a block of jobs anew. Moves those that are torn to its front, and counts them."""
    start, machine, time = jobs
    entries, terms = scratch
    kept = 0
    for k in range(len(block)):
        job, coming = block[k], start[block[min(k + _LOOK_AHEAD, len(block) - 1)]]
        prefetch(time, coming)
        prefetch(share, coming)
        prefetch(machine, coming)
        first, last = start[job], start[job + np.uint32(1)]
        least = second = np.inf
        dearest = 0.0
        for entry in range(first, last):
            cost = time[entry] * charge(market[machine[entry], PRESSURE], top)
            second = min(second, max(cost, least))
            least = min(cost, least)
            dearest = max(dearest, cost * (share[entry] > 0))
        block[kept] = job
        kept += (dearest > least) | (second <= least * (1 + margin))
        if dearest > least:
            _divide(jobs, first, last, share, lag, late, market, top, entries, terms)
    return kept


@hot_inlined
def _divide(
    jobs: Jobs,
    first: np.uint64,
    last: np.uint64,
    share: Floats,
    lag: Floats,
    late: int,
    market: Floats,
    top: float,
    entries: NDArray[np.uint64],
    terms: Floats,
) -> None:
    """Divide one job so that it costs the same on all machines that it uses, and no less elsewhere.

    Each share is linear in that common cost, so Newton's method finds it in a few steps. Moves
    between pairs of machines would not do: they lag behind the prices, which then never settle.
    """
    level, quickest = 0.0, first
    for entry in range(first, last):
        time = jobs.time[entry]
        level = max(level, time * market[jobs.machine[entry], PRESSURE] * (share[entry] > 0))
        if (time, -share[entry]) < (jobs.time[quickest], -share[quickest]):
            quickest = np.uint64(entry)
    count = 0
    for entry in range(first, last):
        i, time = jobs.machine[entry], jobs.time[entry]
        cost = time * market[i, PRESSURE]
        if cost < level or share[entry] > 0 or entry == quickest:
            give = 1 / max(market[i, STIFFNESS] * time * time, _SOFTEST * max(abs(cost), level))
            entries[count] = entry
            terms[count, _GIVE], terms[count, _AT_ZERO] = give, share[entry] - cost * give
            count += 1

    used_before = count + 1
    while True:
        used, at_zero, give = 0, 0.0, 0.0
        for k in range(count):
            if terms[k, _AT_ZERO] + level * terms[k, _GIVE] > 0:
                used, at_zero, give = used + 1, at_zero + terms[k, _AT_ZERO], give + terms[k, _GIVE]
        if used >= used_before or used == 0:
            break
        level, used_before = (1 - at_zero) / give, used

    # No charge exceeds the top, so at that cost the quickest machine takes whatever is left.
    is_cut = level > top * jobs.time[quickest]
    level = top * jobs.time[quickest] if is_cut else level
    total, taker = 0.0, 0
    for k in range(count):
        terms[k, _SHARE] = max(terms[k, _AT_ZERO] + level * terms[k, _GIVE], 0.0)
        total += terms[k, _SHARE]
        if entries[k] == quickest if is_cut else terms[k, _SHARE] > terms[taker, _SHARE]:
            taker = k
    terms[taker, _SHARE] = max(1 - (total - terms[taker, _SHARE]), 0.0)
    for k in range(count):
        entry = entries[k]
        step = terms[k, _SHARE] - share[entry]
        if step != 0:
            i, added = jobs.machine[entry], step * jobs.time[entry]
            share[entry] = terms[k, _SHARE]
            lag[entry] += step * late
            market[i, LOAD] += added
            market[i, PRESSURE] += added * market[i, STIFFNESS]


@kernel
def whole_jobs(
    jobs: Jobs, share: Floats, lag: Floats, lag_weight: float, load: Floats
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
def cheapest_total(jobs: Jobs, price: Floats) -> float:
    """What all jobs cost, each on its cheapest machine."""
    total = 0.0
    for job in range(len(jobs.start) - 1):
        least = np.inf
        for entry in range(jobs.start[job], jobs.start[job + 1]):
            least = min(least, jobs.time[entry] * price[jobs.machine[entry]])
        total += least
    return total


@kernel
def place_greedily(jobs: Jobs, weight: Floats, quickest: bool, load: Floats) -> Longs:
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
