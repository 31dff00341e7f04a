"""`Result.moved`: how much has changed its place since an earlier answer."""

from __future__ import annotations

import numpy as np

from fastfair._analysis.columns import GONE, Carried, ColumnTable
from fastfair._core.arrays import Floats
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._results.result import Result
from fastfair.errors import InputError


def check_result(value: object, name: str) -> None:
    if not isinstance(value, Result):
        raise InputError(
            f"{name} must be a result of ff.solve or ff.load; got {type(value).__name__}"
        )


def moved(result: Result, previous: Result) -> float:
    check_result(previous, "previous")
    problem, x = result.problem, result.x
    if not isinstance(problem, Flow | Packing):
        raise InputError(f"only a Flow or a Packing has traffic that moves; this is {problem!r}")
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
