"""`Result.moved`: how much has changed its place since an earlier answer."""

from __future__ import annotations

import numpy as np

from fastfair._analysis.columns import GONE, Carried, ColumnTable
from fastfair._core.arrays import Floats
from fastfair._problems.assignment import Assignment
from fastfair._problems.covering import Covering
from fastfair._problems.flow import Flow
from fastfair._problems.load_matching import carried
from fastfair._problems.packing import Packing
from fastfair._results.discrete import AssignmentCertificate, JobSchedule
from fastfair._results.result import Solution
from fastfair._results.witnesses import Amounts
from fastfair.errors import InputError


def check_result(value: object, name: str) -> None:
    if not isinstance(value, Solution):
        raise InputError(
            f"{name} must be a result of ff.solve or ff.load; got {type(value).__name__}"
        )


def variables_of(answer: object, name: str) -> tuple[Assignment | Covering, Amounts]:
    """The problem of an answer that balances load, and its variables."""
    if isinstance(answer, JobSchedule):
        if not isinstance(proof := answer._proof(), AssignmentCertificate):
            raise InputError(f"{name} is a schedule of sizes; state those as an ff.Assignment")
        chosen = proof.assignment._variables_at(np.arange(len(answer.machine)), answer.machine)
        return proof.assignment, Amounts(chosen, np.ones(len(chosen)))
    check_result(answer, name)
    assert isinstance(answer, Solution)
    problem, allocation = answer.problem, answer._certificate.allocation
    if not (isinstance(problem, Assignment | Covering) and isinstance(allocation, Amounts)):
        raise InputError(f"{name} is the result of {problem!r}, another kind of problem")
    return problem, allocation


def moved_load(answer: Solution | JobSchedule, previous: Solution | JobSchedule) -> float:
    (problem, now), (earlier, then) = (
        variables_of(answer, "this"),
        variables_of(previous, "previous"),
    )
    before, known, lost = carried(earlier, then.index, then.value, problem)
    size = problem.times.data if isinstance(problem, Assignment) else problem.load.sum(axis=0)
    change = -before
    change[now.index] += now.value
    change[~known | (abs(change) <= 1e-9 * before)] = 0.0  # The same shares differ by rounding.
    gained = float(size @ np.maximum(change, 0))
    if isinstance(problem, Covering):  # What only meets a greater need has not moved.
        gained = min(gained, float(size @ np.maximum(-change, 0)) + lost)
    return gained / (float(size[now.index] @ now.value) or 1.0)


def moved(result: Solution, previous: Solution) -> float:
    if isinstance(result.problem, Assignment | Covering):
        return moved_load(result, previous)
    check_result(previous, "previous")
    problem, x = result.problem, result.x
    if not isinstance(problem, Flow | Packing):
        raise InputError(f"{problem!r} has no traffic or load that moves")
    table = ColumnTable(problem)
    earlier = table.carried(previous._certificate.allocation, previous.problem)
    return moved_share(table, table.amounts(result._certificate.allocation), earlier, x)


def moved_share(table: ColumnTable, now: Floats, earlier: Carried, x: Floats) -> float:
    """``now`` has the rate on each column, and ``x`` on all of a user's."""
    user, column, rate = earlier
    had = np.bincount(user, rate, len(x))
    kept = np.bincount(column - GONE, rate / had[user] * x[user], len(now) + 1)[1:]
    more = (now - kept)[had[table.user] > 0]
    # Splits that are the same differ by rounding.
    return float(more[more > 1e-12 * x[table.user][had[table.user] > 0]].sum() / (x.sum() or 1.0))
