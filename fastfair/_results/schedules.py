"""Whole jobs on machines: the answers for known sizes and for random ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._core.stored import State
from fastfair._problems.assignment import Assignment
from fastfair._results.discrete import DiscreteAnswer


class JobCertificate(NamedTuple):
    """Jobs in the caller's order, and the witnesses of a schedule's bounds.

    The answer and its ``alternatives`` stand in for all schedules: for every schedule, one of them
    has no suffix sum above ``slack`` times that schedule's.
    """

    sizes: Floats
    machines: int
    eligible: sp.csr_array[np.bool_] | None
    ranking: Longs | None  # the first k of these machines must take the jobs that fit nowhere else
    alternatives: Ints  # a row for each, of each job's machine
    slack: float
    # For random sizes
    cost: str | None = None
    q: float | None = None

    def arguments(self) -> dict[str, Any]:
        jobs = {"sizes": self.sizes, "machines": self.machines, "eligible": self.eligible}
        return jobs if self.cost is None else jobs | {"q": self.q, "cost": self.cost}


class AssignmentCertificate(NamedTuple):
    """Jobs on unrelated machines. Each row of ``prices`` bounds the loads even of divided jobs."""

    assignment: Assignment
    prices: Floats

    def arguments(self) -> dict[str, Any]:
        return {"sizes": self.assignment}


@dataclass(frozen=True, eq=False, repr=False)
class JobSchedule(
    DiscreteAnswer[JobCertificate | AssignmentCertificate], certificate=JobCertificate
):
    """The fields of the public `Schedule`."""

    machine: Ints
    loads: Floats
    alpha: float
    alpha_lower: float

    def _restore(self, private: State) -> None:
        if "assignment" in private:
            self.__post_init__(AssignmentCertificate(**private))
        else:
            super()._restore(private)

    def __repr__(self) -> str:
        return (
            f"<Schedule: {len(self.machine):,} jobs on {len(self.loads):,} machines, "
            f"loads {self.loads.min():g} to {self.loads.max():g}, alpha {self.alpha:.7g}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class RandomJobs(DiscreteAnswer[JobCertificate], certificate=JobCertificate):
    """The fields of `distributional.Placement`."""

    machine: Ints
    loads: Floats
    alpha: float
    expected: float
    factor: float
    lower_bound: float

    def __repr__(self) -> str:
        return (
            f"<Placement: {len(self.machine):,} jobs on {len(self.loads):,} machines, "
            f"expected cost {self.expected:.7g}, within {self.factor:.7g} of the least>"
        )
