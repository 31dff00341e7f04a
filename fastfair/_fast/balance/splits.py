"""An assignment's answer with few split jobs, at the same loads."""

from __future__ import annotations

import dataclasses

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.balance.kernels.job_cycles import Edges, cancel_cycles
from fastfair._problems.assignment import Assignment
from fastfair._results.result import Result
from fastfair._results.witnesses import Amounts


def has_many_splits(problem: Assignment, z: Amounts) -> bool:
    return int(np.count_nonzero(np.bincount(problem._job_of(z.index)) > 1)) > problem.n_users


def with_few_splits(result: Result) -> Result:
    """Any result under "fair", whose proof depends on its loads alone."""
    problem, z = result.problem, result._certificate.allocation
    if isinstance(problem, Assignment) and isinstance(z, Amounts) and has_many_splits(problem, z):
        tidy = few_splits(problem, z)
        if np.allclose(problem._loads(tidy.index, tidy.value), result.x, rtol=1e-10, atol=0):
            result._certificate = dataclasses.replace(result._certificate, allocation=tidy)
    return result


def few_splits(problem: Assignment, z: Amounts, anchor: Floats | None = None) -> Amounts:
    """Shares in which each split job can be given a machine of its own among those that it uses.

    Of the two ways round a cycle, each step takes the one that ends nearer to the ``anchor``.
    """
    times, job, share = problem.times, problem._job_of(z.index), z.value.copy()
    time, machine = times.data[z.index], times.indices[z.index].astype(np.int64)
    if not time.all():  # A job that is partly free may as well be so wholly.
        free = np.flatnonzero(time == 0)
        free = free[np.unique(job[free], return_index=True)[1]]
        share[np.isin(job, job[free])] = 0.0
        share[free] = 1.0
    split = np.flatnonzero((np.bincount(job, share > 0)[job] > 1) & (share > 0))
    split, number = _by_first_machine(split, job[split], machine[split])
    before = share[split] if anchor is None else anchor[z.index[split]]
    edges = Edges(problem.n_users + number, machine[split], time[split], share[split], before)
    cancel_cycles(edges, problem.n_users + number.max(initial=0) + 1)
    share[split] = edges.share
    kept = share > 0
    return Amounts(z.index[kept], (share / np.bincount(job, share)[job])[kept])


def _by_first_machine(places: Longs, job: Longs, machine: Longs) -> tuple[Longs, Longs]:
    """Jobs that share a machine go together, for short cycles. Also numbers them from 0."""
    is_first = np.diff(job, prepend=-1) != 0
    order = np.argsort(machine[is_first][np.cumsum(is_first) - 1], kind="stable")
    return places[order], np.cumsum(is_first[order]) - 1
