"""Moves and swaps of whole jobs on unrelated machines, which bring loads down to their targets."""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._discrete.scheduling import params
from fastfair._jit.decorators import hot, hot_inlined, kernel

_NONE = -1


class PlacedJobs(NamedTuple):
    """The times in CSR form, each job's ``chosen`` entry, and the machines' loads above target."""

    start: Longs
    machine: Ints
    time: Floats
    chosen: Longs
    excess: Floats
    weight: Floats


@kernel
def relieve(jobs: PlacedJobs, donors: Longs, first: Longs, listed: Longs, tries: int) -> int:
    """Lower the sum of squared excesses, and count the changes.

    Machine i began with the jobs ``listed[first[i]:first[i + 1]]``. A donor takes its best move,
    or else the best of about so many ``tries`` at a swap.
    """
    changes = 0
    for donor in donors:
        for _ in range(params.CHANGES_PER_DONOR):
            job, entry, other, back = _best(jobs, donor, first, listed, 0)
            if job == _NONE:
                job, entry, other, back = _best(jobs, donor, first, listed, tries)
            if job == _NONE:
                break
            _move(jobs, job, entry)
            if other != _NONE:
                _move(jobs, other, back)
            changes += 1
    return changes


@hot
def _best(
    jobs: PlacedJobs, donor: int, first: Longs, listed: Longs, tries: int
) -> tuple[int, int, int, int]:
    """A job and its new entry, and likewise one that comes back in exchange."""
    start, machine, time, chosen, excess, _ = jobs
    best, least = (_NONE, _NONE, _NONE, _NONE), params.LEAST_EXCHANGE * _rise(jobs, donor, -np.inf)
    for place in range(first[donor], first[donor + 1] if excess[donor] > 0 else 0):
        job = listed[place]
        for entry in range(start[job], start[job + 1] if machine[chosen[job]] == donor else 0):
            host, freed = machine[entry], time[chosen[job]]
            if host == donor:
                continue
            rise = _rise(jobs, donor, -freed) + _rise(jobs, host, time[entry])
            if rise < least:
                best, least = (job, entry, _NONE, _NONE), rise
            for at in range(first[host], first[host + 1] if tries > 0 else 0):
                other, tries = listed[at], tries - 1
                rise = _rise(jobs, host, time[entry] - time[chosen[other]])
                if machine[chosen[other]] != host or rise + _rise(jobs, donor, -freed) >= least:
                    continue
                back = _entry_on(jobs, other, donor)
                if back != _NONE and rise + _rise(jobs, donor, time[back] - freed) < least:
                    best = job, entry, other, back
                    least = rise + _rise(jobs, donor, time[back] - freed)
    return best


@hot_inlined
def _rise(jobs: PlacedJobs, machine: int, added: float) -> float:
    before, after = max(jobs.excess[machine], 0.0), max(jobs.excess[machine] + added, 0.0)
    return float((after * after - before * before) / jobs.weight[machine])


@hot_inlined
def _entry_on(jobs: PlacedJobs, job: int, machine: int) -> int:
    low, high = jobs.start[job], jobs.start[job + 1]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if jobs.machine[middle] <= machine else (low, middle)
    return low if jobs.machine[low] == machine else _NONE


@hot_inlined
def _move(jobs: PlacedJobs, job: int, entry: int) -> None:
    jobs.excess[jobs.machine[jobs.chosen[job]]] -= jobs.time[jobs.chosen[job]]
    jobs.excess[jobs.machine[entry]] += jobs.time[entry]
    jobs.chosen[job] = entry
