"""Graham's rule in two forms, and the common unit of the sizes."""

import numpy as np
from numpy.typing import NDArray

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._discrete.scheduling import params
from fastfair._jit.decorators import hot, hot_inlined, kernel


@kernel
def send_to_lightest(sizes: Floats, loads: Floats, machine: Ints) -> None:
    """Put each job in turn on the lightest machine, the first one among equals.

    A tournament tree finds that machine. Nonnegative floats order as their bits do, so each match
    is integer arithmetic with no branch to mispredict.
    """
    leaves = 1
    while leaves < len(loads):
        leaves *= 2
    bits = loads.view(np.int64)
    key = np.empty(2 * leaves, np.int64)
    winner = np.empty(2 * leaves, np.int64)
    for leaf in range(leaves):
        key[leaves + leaf] = bits[leaf] if leaf < len(loads) else 0x7FF0000000000000  # inf
        winner[leaves + leaf] = leaf
    for parent in range(leaves - 1, 0, -1):
        child = 2 * parent + (key[2 * parent + 1] < key[2 * parent])
        key[parent], winner[parent] = key[child], winner[child]

    one = np.uint64(1)  # unsigned indices skip the test for negative ones
    lightest = winner[1]
    for job in range(len(sizes)):
        machine[job] = lightest
        loads[lightest] += sizes[job]
        least = bits[lightest]
        node = np.uint64(leaves + lightest)
        while node > one:
            key[node], winner[node] = least, lightest
            lead = key[node ^ one] - least
            rival_wins = (lead - np.int64(node & one)) >> 63  # a tie goes to the left
            least += lead & rival_wins
            lightest ^= (lightest ^ winner[node ^ one]) & rival_wins
            node >>= one


@kernel
def send_in_turn(sizes: Floats, loads: Floats, queue: Longs, machine: Ints) -> int:
    """The same rule on a ``queue`` of the machines, lightest first. Returns the jobs placed.

    While the loads are close beside the sizes, most machines take one job each before any takes
    a second, and one bucket sort puts them back in order. This stops where that does not pay.
    """
    count = len(queue)
    load = loads[queue]
    raised, served = np.empty(count), np.empty(count, np.int64)
    spare = np.empty(count), np.empty(count, np.int64)
    buckets = np.empty(count, np.uint32), np.empty(count + 2, np.uint32)
    crowds = np.empty((count, 2), np.int64)
    most_credit = 2 * params.STEPS_PER_JOB * count
    done, credit = 0, most_credit
    while done < len(sizes) and credit > 0:
        coming, placed = sizes[done : done + count], machine[done : done + count]
        taken, least = 0, np.inf
        for k in range(len(coming)):
            if load[k] >= least:
                break
            raised[k] = loads[queue[k]] = load[k] + coming[k]
            placed[k] = served[k] = queue[k]
            taken, least = k + 1, min(least, raised[k])
        done += taken
        credit = _sort(raised[:taken], served[:taken], spare, buckets, crowds, credit)
        if credit > 0:
            _merge((load, queue), (raised, served), taken)
            credit = min(credit + params.STEPS_PER_JOB * taken - count, most_credit)
    return done


@hot
def _sort(
    load: Floats,
    machine: Longs,
    spare: tuple[Floats, Longs],
    buckets: tuple[NDArray[np.uint32], NDArray[np.uint32]],
    crowds: Longs,
    credit: int,
) -> int:
    """Order machines by load, then number. Returns the credit left, and gives up without any."""
    (bucket, start), one = buckets, np.uint64(1)
    crowds[0, 0], crowds[0, 1], n_crowds = 0, len(load), 1
    # Loads gather in tight crowds, so a full bucket is itself divided into buckets.
    while n_crowds and credit > 0:
        n_crowds -= 1
        first, last = crowds[n_crowds, 0], crowds[n_crowds, 1]
        keys, names, size = load[first:last], machine[first:last], last - first
        least, most = np.inf, 0.0
        for k in range(size):
            spare[0][k], spare[1][k], start[k] = keys[k], names[k], 0
            least, most = min(least, keys[k]), max(most, keys[k])
        if least == most:
            continue
        start[size], scale = 0, (size - 0.5) / (most - least)
        for k in range(size):
            bucket[k] = np.uint32((keys[k] - least) * scale)
            start[bucket[k] + one] += 1
        total = 0
        for b in range(size):
            total += start[b]
            start[b] = total
            if start[b + 1] > params.FULL_BUCKET:
                crowds[n_crowds, 0], crowds[n_crowds, 1] = (
                    first + total,
                    first + total + start[b + 1],
                )
                n_crowds += 1
        for k in range(size):
            place = start[bucket[k]]
            keys[place], names[place], start[bucket[k]] = spare[0][k], spare[1][k], place + one
        credit -= params.STEPS_PER_BUCKET * size
    for k in range(1, len(load)):
        if credit <= 0:
            break
        key, name, at = load[k], machine[k], np.uint64(k)
        while at and _before(key, name, load[at - one], machine[at - one]):
            load[at], machine[at] = load[at - one], machine[at - one]
            at, credit = at - one, credit - 1
        load[at], machine[at] = key, name
    return credit


@hot
def _merge(waiting: tuple[Floats, Longs], served: tuple[Floats, Longs], taken: int) -> None:
    """Replace the first ``taken`` machines that wait by those served, keeping the order."""
    (load, queue), (keys, names), behind = waiting, served, taken
    for k in range(taken):
        while behind < len(load) and _before(load[behind], queue[behind], keys[k], names[k]):
            load[k + behind - taken], queue[k + behind - taken] = load[behind], queue[behind]
            behind += 1
        load[k + behind - taken], queue[k + behind - taken] = keys[k], names[k]


@hot_inlined
def _before(load: float, machine: int, other_load: float, other: int) -> bool:
    return (load < other_load) | ((load == other_load) & (machine < other))


@kernel
def common_unit(sizes: Floats, least: float) -> float:
    """The largest number that divides every size exactly, or 0 if that is below ``least``."""
    unit = previous = 0.0
    for size in sizes:
        if size == previous or (unit == 1.0 and size == np.floor(size)):
            continue
        previous = rest = size
        while rest > 0.0:
            unit, rest = rest, np.fmod(unit, rest)
        if unit < least:
            return 0.0
    return unit
