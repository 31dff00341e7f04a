"""Restricted assignment of whole jobs (section 3.4.1): divide, round, then improve."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._discrete.scheduling import params
from fastfair._discrete.scheduling.divided_jobs import divide, index_pairs, spread_equal_jobs
from fastfair._discrete.scheduling.jobs import machine_loads
from fastfair._discrete.scheduling.kernels.job_exchange import exchange_jobs
from fastfair._discrete.scheduling.kernels.job_flow import EligiblePairs, JobDivision
from fastfair._discrete.scheduling.load_bounds import confined_bound, identical_bound, tightened


def assign_restricted(
    sizes: Floats, eligible: sp.csr_array[np.bool_]
) -> tuple[Ints, Floats, Longs]:
    """A 2-balanced schedule (1-balanced for equal sizes), its bound, and the bound's ranking."""
    machines = eligible.shape[1]
    machine = eligible.indices[eligible.indptr[:-1]].astype(np.int32)  # empty jobs stay here
    jobs = int(np.count_nonzero(sizes))
    if jobs == 0:
        return machine, np.zeros(machines), np.arange(machines)
    if jobs < len(sizes):
        sizes, eligible = sizes[:jobs], eligible[:jobs]

    pairs = index_pairs(eligible)
    equal = sizes[0] == sizes[-1]
    split = divide(pairs, np.ones(jobs) if equal else sizes)
    ranking = np.argsort(-split.loads, kind="stable")
    confined = confined_bound(sizes, eligible, ranking)
    if equal:
        machine[:jobs] = spread_equal_jobs(pairs, split)
    else:
        machine[:jobs] = improved(pairs, sizes, round_division(pairs, sizes, split))
    bound = np.maximum(confined, identical_bound(sizes, machines))
    return machine, tightened(bound, sizes), ranking


def round_division(pairs: EligiblePairs, sizes: Floats, split: JobDivision) -> Ints:
    """Shmoys–Tardos rounding: no load grows by more than the largest job that it receives.

    Each machine pours its shares of divided jobs, largest job first, into slots that hold one job's
    worth. The shares match jobs to slots fractionally, so a whole matching exists.
    """
    machines = len(split.loads)
    places = np.flatnonzero(split.work[pairs.listed_pair] > 0)
    places = places[np.bincount(pairs.listed_job[places])[pairs.listed_job[places]] > 1]
    machine = split.holder.copy()
    if len(places) == 0:
        return machine
    pair, job = pairs.listed_pair[places], pairs.listed_job[places]
    host, share = pairs.machine[pair], split.work[pair] / sizes[job]

    poured = np.cumsum(share) - share
    poured -= poured[np.searchsorted(host, host)]
    slot = np.maximum(poured, 0).astype(np.int64)
    spills = poured + share > slot + 1
    room = np.bincount(host, minlength=machines) + 1  # never fewer than the slots in use
    slot += (np.cumsum(room) - room)[host]
    divided, row = np.unique(job, return_inverse=True)
    rows = np.concatenate([row, row[spills]]).astype(np.int32)
    slots = np.concatenate([slot, slot[spills] + 1]).astype(np.int32)
    touches = sp.csr_array((np.ones(len(rows)), (rows, slots)), (len(divided), int(room.sum())))
    matched = maximum_bipartite_matching(touches, perm_type="column")
    assert (matched >= 0).all()
    machine[divided] = np.repeat(np.arange(machines), room)[matched]
    return machine


def improved(pairs: EligiblePairs, sizes: Floats, machine: Ints) -> Ints:
    """The schedule after moves and swaps, none of which raises any suffix sum."""
    machine = machine.copy()
    sweeps = params.PAIR_VISITS // len(pairs.machine)
    for _ in range(np.clip(sweeps, params.LEAST_SWEEPS, params.MOST_SWEEPS)):
        loads = machine_loads(machine, sizes, len(pairs.machine_start) - 1)
        if exchange_jobs(pairs, sizes, machine, loads) == 0:
            break
    return machine
