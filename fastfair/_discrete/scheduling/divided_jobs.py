"""The best division of jobs among their eligible machines, by maximum flows (Lemma 3.9)."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from fastfair._core.arrays import Bools, Floats, Ints
from fastfair._discrete.scheduling import params
from fastfair._discrete.scheduling.jobs import machine_loads
from fastfair._discrete.scheduling.kernels.job_flow import (
    CUT_OFF,
    EligiblePairs,
    JobDivision,
    label_by_distance,
    push_excess,
    start_greedily,
)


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
