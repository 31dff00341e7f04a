"""Whole jobs on machines, balanced for every convex cost at once (sections 3.4.1 and 3.4.2)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfair._core.checks import amount, choice, whole_number
from fastfair._discrete.scheduling.frontier import Shortlist, only, widen
from fastfair._discrete.scheduling.graham import graham
from fastfair._discrete.scheduling.jobs import SortedJobs, checked_jobs
from fastfair._discrete.scheduling.load_bounds import identical_bound, worst_ratio
from fastfair._discrete.scheduling.restricted import assign_restricted
from fastfair._discrete.suffix_bounds import suffix_sums
from fastfair._results.discrete.schedules import Schedule
from fastfair.errors import InputError

METHODS = ("greedy", "lpt", "ptas", "exact")


def schedule_sizes(
    sizes: ArrayLike, machines: Any, method: str, eps: float, eligible: Any, max_states: int | None
) -> Schedule:
    """Jobs that are as large on one machine as on another. See `fastfair.schedule`."""
    jobs = checked_jobs(sizes, machines, eligible)
    factor = 1 + amount(eps, "eps", positive=True)
    # The slack is paid twice: in the schedules on the list, and in the bound that ranks them.
    found = shortlist(jobs, method, math.sqrt(factor), factor, max_states)
    loads = [jobs.loads(machine) for machine in found.schedules]
    least = np.min([suffix_sums(vector) for vector in loads], axis=0)
    best = int(np.argmin([worst_ratio(vector, found.bound) for vector in loads]))
    return Schedule(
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
