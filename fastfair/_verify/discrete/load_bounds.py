"""Lower bounds on the suffix sums of every schedule's loads. Sizes descend."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from fastfair._core.arrays import Floats, Longs
from fastfair._verify.discrete import params
from fastfair._verify.discrete.sums import EPSILON, concave, corners, divisor

# A job this close to the mean of the others counts both as above it and as below it.
_TIE = 1e-12


def shared_means(sizes: Floats, machines: int) -> Floats:
    """Entry a is the mean load of the other machines, if the a largest jobs have one each."""
    count = min(len(sizes), machines - 1) + 1
    rest: Floats = np.append(np.cumsum(sizes[::-1])[::-1], 0.0)[:count]
    return rest / (machines - np.arange(count))


def bound_anywhere(sizes: Floats, machines: int) -> Floats:
    """The k busiest machines carry as much as the k largest jobs, and all of them carry all.

    A job above the mean of the rest is best left alone. Of the other jobs, on the other m machines,
    some k machines hold (q + 1)·k of the q·m + k largest.
    """
    totals = np.append(0.0, np.cumsum(sizes))
    bound = totals[np.minimum(np.arange(1, machines + 1), len(sizes))]
    bound[-1] = totals[-1]
    means = shared_means(sizes, machines)[:-1]
    for tie in (1 - _TIE, 1, 1 + _TIE):
        alone = int(np.argmin(np.append(sizes[: len(means)] >= tie * means, False)))
        m = machines - alone
        k = np.arange(1, m + 1)
        for q in range(1, min((len(sizes) - alone) // m, params.COUNTED_LAYERS) + 1):
            last = np.minimum(alone + q * m + k, len(sizes))
            held = totals[last] - totals[alone + q * (m - k)]
            bound[alone:] = np.maximum(bound[alone:], totals[alone] + held)
    return bound


def bound_by_cuts(sizes: Floats, eligible: sp.csr_array[np.bool_], ranking: Longs) -> Floats:
    """A set of k machines carries all the jobs that may run nowhere else."""
    needed = np.zeros(len(sizes), np.int64)
    job, machine = eligible.nonzero()
    np.maximum.at(needed, job, np.argsort(ranking)[machine])
    return np.cumsum(np.bincount(needed, sizes, len(ranking)), dtype=np.float64)


def exact_unit(sizes: Floats) -> float:
    """A unit in which all sums of the sizes are whole and exact, or else 0."""
    unit = divisor(sizes)
    return unit if sizes.sum() < unit * 2.0**53 else 0.0


def in_whole_units(bound: Floats) -> Floats:
    """Whole loads between two corners of a bound are at best one unit apart."""
    sums = np.append(0.0, np.ceil(concave(bound) * (1 - 16 * EPSILON)))
    bends = corners(sums)
    widths = np.diff(bends)
    each, extra = np.divmod(np.diff(sums[bends]), widths)
    place = np.arange(len(bound)) - np.repeat(bends[:-1], widths)
    loads = np.repeat(each, widths) + (place < np.repeat(extra, widths))
    return np.cumsum(-np.sort(-loads))
