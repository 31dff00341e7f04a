"""Restricted assignment (section 3.4.1): divide by maximum flows (Lemma 3.9), round, improve."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching

from fastfair._core.arrays import Bools, Floats, Ints, Longs
from fastfair._discrete.scheduling import params
from fastfair._discrete.scheduling.exchange_kernels import exchange_jobs
from fastfair._discrete.scheduling.flow_kernels import (
    CUT_OFF,
    EligiblePairs,
    JobDivision,
    label_by_distance,
    push_excess,
    start_greedily,
)
from fastfair._discrete.scheduling.jobs import machine_loads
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


def index_pairs(eligible: sp.csr_array[np.bool_]) -> EligiblePairs:
    numbers = np.arange(eligible.nnz, dtype=np.int64)
    listed = sp.csr_array((numbers, eligible.indices, eligible.indptr), eligible.shape).tocsc()
    return EligiblePairs(
        job_start=eligible.indptr.astype(np.int64),
        machine=eligible.indices.astype(np.int32),
        machine_start=listed.indptr.astype(np.int64),
        listed_pair=listed.data,
        listed_job=listed.indices.astype(np.int32),
    )


def divide(pairs: EligiblePairs, sizes: Floats) -> JobDivision:
    """The division that minimises every suffix sum at once. Loads are equal within each group.

    Each round moves work towards the mean of its group. If some machines stay above it, those
    that are cut off from spare room can never shed work to the others, and become a group.
    """
    machines = len(pairs.machine_start) - 1
    split = JobDivision(
        work=np.zeros(len(pairs.machine)),
        holder=np.empty(len(sizes), np.int32),
        loads=np.zeros(machines),
        group=np.zeros(machines, np.int32),
    )
    start_greedily(pairs, sizes, split)
    while True:
        members = np.bincount(split.group)
        mean = np.bincount(split.group, split.loads) / members
        cut_off = _even_out(pairs, split, mean[split.group], params.AT_TARGET)
        halves, regrouped = np.unique(2 * split.group + cut_off, return_inverse=True)
        # Running totals lose a light machine's digits when heavy work passes through it.
        split.loads[:] = machine_loads(pairs.machine, split.work, machines)
        if len(halves) == len(members):
            return split
        split.group[:] = regrouped


def spread_equal_jobs(pairs: EligiblePairs, split: JobDivision) -> Ints:
    """A 1-balanced schedule from the best division of jobs of size 1, which it overwrites.

    Each machine is brought up to its group's mean rounded down, then down to it rounded up.
    Flows between whole targets move whole jobs.
    """
    split.work[:] = pairs.machine == np.repeat(split.holder, np.diff(pairs.job_start))
    split.loads[:] = np.bincount(split.holder, minlength=len(split.loads))
    mean = (np.bincount(split.group, split.loads) / np.bincount(split.group))[split.group]
    _even_out(pairs, split, np.floor(mean), 0.0)
    _even_out(pairs, split, np.ceil(mean), 0.0)
    return split.holder


def _even_out(pairs: EligiblePairs, split: JobDivision, target: Floats, tolerance: float) -> Bools:
    """Move all the work that can go from above target to below; say who is then cut off."""
    label = np.empty(len(target), np.int32)
    low, high = target * (1 - tolerance), target * (1 + tolerance)
    while True:
        over = split.loads > high
        # A group with nothing to shed is finished, and is not searched.
        unfinished = np.bincount(split.group, over)[split.group] > 0
        steps = label_by_distance(pairs, split, unfinished & (split.loads < low), label)
        cut_off: Bools = label == CUT_OFF
        if cut_off[over].all():
            return cut_off
        push_excess(
            pairs, split, target, high, label, min(steps + len(label), params.MOST_PUSH_STEPS)
        )
