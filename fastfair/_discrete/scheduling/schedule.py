"""Whole jobs on machines, balanced for every convex cost at once (sections 3.4.1 and 3.4.2).

Each method finds a few schedules that stand in for all others. The PTAS (Theorem 3.11) and the
exact method widen that shortlist by a search.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._core.checks import amount, choice, whole_number
from fastfair._discrete.scheduling import params
from fastfair._discrete.scheduling.graham import graham
from fastfair._discrete.scheduling.jobs import SortedJobs, checked_jobs, machine_loads
from fastfair._discrete.scheduling.load_bounds import (
    identical_bound,
    peel,
    tightened,
    worst_ratio,
)
from fastfair._discrete.scheduling.restricted import assign_restricted, improved, index_pairs
from fastfair._discrete.scheduling.search_kernels import SearchPath, SearchTree, explore
from fastfair._discrete.suffixes import suffix_sums
from fastfair._results.discrete import JobCertificate, JobSchedule
from fastfair.errors import InputError, SolverError

METHODS = ("greedy", "lpt", "ptas", "exact")


def schedule_sizes(
    sizes: ArrayLike, machines: Any, method: str, eps: float, eligible: Any, max_states: int | None
) -> JobSchedule:
    """Jobs that are as large on one machine as on another. See `fastfair.schedule`."""
    jobs = checked_jobs(sizes, machines, eligible)
    factor = 1 + amount(eps, "eps", positive=True)
    # The slack is paid twice: in the schedules on the list, and in the bound that ranks them.
    found = shortlist(jobs, method, math.sqrt(factor), factor, max_states)
    loads = [jobs.loads(machine) for machine in found.schedules]
    least = np.min([suffix_sums(vector) for vector in loads], axis=0)
    best = int(np.argmin([worst_ratio(vector, found.bound) for vector in loads]))
    return JobSchedule(
        machine=jobs.in_given_order(found.schedules[best]),
        loads=loads[best],
        alpha=worst_ratio(loads[best], found.bound),
        alpha_lower=max(1.0, min(worst_ratio(vector, least) for vector in loads) / found.slack),
        _certificate=found.certificate(jobs, best),
    )


def shortlist(
    jobs: SortedJobs, method: str, slack: float, good_enough: float, max_states: int | None
) -> Shortlist:
    """The schedules that a method finds. ``slack`` and ``good_enough`` steer the PTAS."""
    choice(method, "method", METHODS)
    if max_states is not None:
        max_states = whole_number(max_states, "max_states", least=1)
    ranking = None
    if jobs.eligible is not None:
        if method in ("greedy", "ptas"):
            raise InputError(
                f"method {method!r} needs jobs that may run anywhere; "
                "with eligible, keep the default method or use 'exact'"
            )
        machine, bound, ranking = assign_restricted(jobs.sizes, jobs.eligible)
    else:
        bound, empty = identical_bound(jobs.sizes, jobs.machines), np.zeros(jobs.machines)
        if method == "greedy":
            machine = graham(jobs.in_given_order(jobs.sizes), empty)[jobs.order]
        else:
            machine = graham(jobs.sizes, empty)
    found = only(machine, bound, jobs)
    if method == "exact":
        found = widen(found, jobs, 1.0, 1.0, max_states)
    elif method == "ptas":
        found = widen(found, jobs, slack, good_enough, max_states)
    return found._replace(ranking=ranking)


class Shortlist(NamedTuple):
    """Every schedule is matched, within ``slack`` on all suffix sums, by one of ``schedules``."""

    schedules: list[Ints]
    bound: Floats
    slack: float
    ranking: Longs | None = None  # the machines that `confined_bound` rests on

    def certificate(self, jobs: SortedJobs, chosen: int) -> JobCertificate:
        """The proof for one of the schedules."""
        others = [jobs.in_given_order(s) for k, s in enumerate(self.schedules) if k != chosen]
        return JobCertificate(
            sizes=jobs.given_sizes,
            machines=jobs.machines,
            eligible=jobs.given_eligible,
            ranking=self.ranking,
            alternatives=np.array(others, np.int32).reshape(len(others), len(jobs.sizes)),
            slack=self.slack,
        )


def only(machine: Ints, bound: Floats, jobs: SortedJobs) -> Shortlist:
    return Shortlist([machine], bound, worst_ratio(jobs.loads(machine), bound))


def widen(
    start: Shortlist, jobs: SortedJobs, slack: float, good_enough: float, max_states: int | None
) -> Shortlist:
    """A shortlist within ``slack``, unless one schedule is proven ``good_enough`` on its own."""
    if start.slack <= good_enough:
        return start
    if jobs.eligible is not None:
        schedules = _search(
            jobs.sizes, start.schedules[0], start.bound, jobs.eligible, slack, max_states
        )
    else:
        # A peeled job is best left alone, as the longest-first start has it.
        others = float(jobs.sizes[jobs.machines :].sum())
        alone, _ = peel(jobs.sizes[: jobs.machines], others, jobs.machines)
        sizes, machines = jobs.sizes[alone:], jobs.machines - alone
        peeled = np.arange(alone, dtype=np.int32)
        seed = _swapped(sizes, graham(sizes, np.zeros(machines)), machines)
        start = only(np.concatenate([peeled, seed + alone]), start.bound, jobs)
        if start.slack <= good_enough:
            return start
        found = _search(sizes, seed, identical_bound(sizes, machines), None, slack, max_states)
        schedules = [np.concatenate([peeled, machine + alone]) for machine in found]
    least = np.min([suffix_sums(jobs.loads(machine)) for machine in schedules], axis=0)
    return Shortlist(
        schedules, tightened(np.maximum(start.bound, least / slack), jobs.sizes), slack
    )


def _swapped(sizes: Floats, machine: Ints, machines: int) -> Ints:
    """Improve by moves and swaps: among all machines, or within teams if there are too many."""
    teams = max(1, machines // max(2, params.MOST_SWAP_PAIRS // len(sizes)))
    everyone = np.arange(machines)
    members = sp.csr_array((np.ones(machines, np.bool_), (everyone % teams, everyone)))
    return improved(index_pairs(members[machine % teams]), sizes, machine)


def _search(
    sizes: Floats,
    seed: Ints,
    bound: Floats,
    eligible: sp.csr_array[np.bool_] | None,
    slack: float,
    max_states: int | None,
) -> list[Ints]:
    """Try the load vectors of the big jobs, skipping those that a schedule at hand covers."""
    machines = len(bound)
    tree = _tree(sizes, bound, eligible, slack)
    big = len(tree.sizes)
    limit = max_states or min(params.MOST_STATES, params.MOST_STATE_LOADS // machines)
    bits = params.REMEMBERED_BITS
    remembered = min(1 << bits, 2 * limit, machines ** min(big, bits))
    path = SearchPath(
        machine=np.full(big, -1, np.int32),
        before=np.zeros(big),
        loads=np.zeros(machines),
        descending=np.zeros(machines),
        seen=np.zeros((remembered, 2), np.uint64),
    )
    schedules: list[Ints] = []
    covers = np.empty((0, machines))

    def keep(machine: Ints) -> None:
        nonlocal schedules, covers
        cover = suffix_sums(machine_loads(machine, sizes, machines)) / (slack + params.ROUNDING)
        needed = np.flatnonzero((covers < cover * (1 - params.ROUNDING / 4)).any(axis=1))
        schedules = [*(schedules[row] for row in needed), machine]
        covers = np.vstack([covers[needed], cover])

    keep(seed)
    if big == 0:  # Graham's rule alone is within the slack
        return schedules
    job = states = 0
    while job >= 0:
        job, tried, found = explore(tree, path, covers, job)
        states += tried
        if states > limit:
            easier = "method 'ptas' with a larger eps" if eligible is None else "the default method"
            raise SolverError(
                f"the search passed its limit of {limit:,} states, with {big:,} jobs on "
                f"{machines:,} machines; raise max_states, or use {easier}"
            )
        if found and eligible is not None:
            keep(np.concatenate([path.machine, seed[big:]]))
        elif found:
            small = graham(sizes[big:], machine_loads(path.machine, sizes[:big], machines))
            keep(np.concatenate([path.machine, small]))
    return schedules


def _tree(
    sizes: Floats, bound: Floats, eligible: sp.csr_array[np.bool_] | None, slack: float
) -> SearchTree:
    """With slack = 1 + 2δ, rounding the big jobs costs δ, and adding the small ones greedily δ."""
    machines, total = len(bound), float(sizes.sum())
    mean, delta = total / machines, (slack - 1) / 2
    big = sizes[: np.count_nonzero(sizes > delta * mean)]
    rounded, scale = big, 1.0
    if delta > 0 and len(big):
        rounded = np.ceil(big / (delta**2 * mean))
        scale = float((big / rounded).min())
    if eligible is None:
        # A job on top of more than the mean would be better off on the lightest machine.
        full = mean / scale * (1 + params.NEGLIGIBLE)
        return SearchTree(rounded, scale, total, bound, np.zeros((0, machines), np.bool_), full)
    if len(big) * machines > params.MOST_MASK_ENTRIES:
        raise SolverError(
            f"{len(big):,} jobs on {machines:,} machines are too many for method 'exact'"
        )
    return SearchTree(rounded, scale, total, bound, eligible[: len(big)].toarray(), math.inf)
