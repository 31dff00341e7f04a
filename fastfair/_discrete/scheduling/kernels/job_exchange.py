"""Moves and swaps of whole jobs that bring two machines' loads closer together."""

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._discrete.scheduling import params
from fastfair._discrete.scheduling.kernels.job_flow import EligiblePairs
from fastfair._jit.decorators import kernel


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
            size, least = listed_size[own[turn]], params.LEAST_EXCHANGE * loads[donor]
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
