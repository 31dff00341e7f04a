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
class Schedule(DiscreteAnswer[JobCertificate | AssignmentCertificate], certificate=JobCertificate):
    """Where each job runs, and how balanced that is.

    Attributes:
        machine: Each job's machine, in input order.
        loads: Each machine's total, with any background.
        alpha: Proven: for every k, the k busiest machines carry at most ``alpha`` times the least
            that any schedule puts on its k busiest.
        alpha_lower: Proven: no schedule has a smaller alpha than this.
    """

    machine: Ints
    loads: Floats
    alpha: float
    alpha_lower: float

    def moved(self, previous: Any) -> float:
        """The share of the load that has changed its machine, for the schedule of an assignment.

        Parameters
        ----------
        previous : Schedule or Result
            That of a similar assignment. Jobs that have come or gone have not moved.

        Returns
        -------
        float
            A share of the load of all jobs, from 0 to 1.

        Raises
        ------
        InputError
            If either is not for an `Assignment`, or their jobs cannot be matched.

        Examples
        --------
        >>> import fastfair as ff
        >>> old = ff.schedule(ff.Assignment([[1, 9], [3, 9]]))
        >>> ff.schedule(ff.Assignment([[9, 1], [3, 9]]), start=old).moved(old)
        0.25
        """
        from fastfair._analysis.movement import moved_load

        return moved_load(self, previous)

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
class Placement(
    DiscreteAnswer[JobCertificate], certificate=JobCertificate, home="fastfair.distributional"
):
    """Where each random job runs, and what that costs on average.

    Attributes:
        machine: Each job's machine, in input order.
        loads: Each machine's Poisson mean, or its count of trials.
        alpha: Proven: how balanced ``loads`` is, as for ``schedule``.
        expected: The expected cost.
        factor: Proven by Theorem 4.6: ``expected`` is at most this times the least possible.
        lower_bound: Proven: no placement has a smaller expected cost. It is often sharper than
            ``expected / factor``, and never weaker.
    """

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
