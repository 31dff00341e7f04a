"""Moves and swaps of whole jobs, which even out two loads, or bring loads down to targets."""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._discrete.scheduling import params
from fastfair._discrete.scheduling.flow_kernels import EligiblePairs
from fastfair._jit.decorators import hot, hot_inlined, kernel

_NONE = -1


@kernel
def exchange_jobs(pairs: EligiblePairs, sizes: Floats, machine: Ints, loads: Floats) -> int:
    """Give each job its best move or swap to a lighter machine, and count the changes.

    Sizes must descend: the search for a partner then only ever walks forwards.
    """
    job_start, allowed, machine_start, _, listed_job = pairs
    # For the donor at hand: its own jobs, and a linked list per machine of the jobs that
    # could come from there. Both hold positions in the donor's list, which keeps them in cache.
    longest = 0
    for donor in range(len(loads)):
        longest = max(longest, machine_start[donor + 1] - machine_start[donor])
    own, following = np.empty(longest, np.int32), np.empty(longest, np.int32)
    listed_size, listed_on = np.empty(longest), np.empty(longest, np.int32)
    first = np.full(len(loads), -1, np.int32)
    changes = 0
    for donor in range(len(loads)):
        listed = listed_job[machine_start[donor] : machine_start[donor + 1]]
        for place, job in enumerate(listed):
            listed_size[place], listed_on[place] = sizes[job], machine[job]
        owned = 0
        for place in range(len(listed) - 1, -1, -1):
            other = listed_on[place]
            following[place], first[other] = first[other], place
            own[owned] = place
            owned += other == donor

        for turn in range(owned - 1, -1, -1):
            job = listed[own[turn]]
            size, least = listed_size[own[turn]], params.NEGLIGIBLE * loads[donor]
            # Shifting d across a gap lowers the sum of squared loads by 2·d·(gap − d).
            best_gain, receiver, returned = 0.0, -1, -1
            for pair in range(job_start[job], job_start[job + 1]):
                other = allowed[pair]
                gap = loads[donor] - loads[other]
                if gap <= least or gap * gap <= 4 * best_gain:
                    continue
                if least < size < gap - least and size * (gap - size) > best_gain:
                    best_gain, receiver, returned = size * (gap - size), other, -1
                partner, ideal = first[other], size - gap / 2
                if partner < 0:
                    continue
                while following[partner] >= 0 and listed_size[following[partner]] >= ideal:
                    partner = following[partner]
                first[other] = partner
                for _side in range(2):  # the sizes just above and just below the ideal one
                    if partner < 0:
                        break
                    shift = size - listed_size[partner]
                    fits = least < shift < gap - least and machine[listed[partner]] == other
                    if fits and shift * (gap - shift) > best_gain:
                        best_gain, receiver = shift * (gap - shift), other
                        returned = listed[partner]
                    partner = following[partner]
            if receiver < 0:
                continue
            machine[job] = receiver
            if returned >= 0:
                machine[returned] = donor
                size -= sizes[returned]
            loads[donor] -= size
            loads[receiver] += size
            changes += 1
        for place in range(len(listed)):
            first[listed_on[place]] = -1
    return changes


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
    best, least = (_NONE, _NONE, _NONE, _NONE), params.NEGLIGIBLE * _rise(jobs, donor, -np.inf)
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
