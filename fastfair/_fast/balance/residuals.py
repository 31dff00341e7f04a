"""What is left of a problem when the work on some machines is fixed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastfair._core.arrays import Bools, Floats, Longs
from fastfair._fast.balance.model import derived
from fastfair._problems.assignment import Assignment
from fastfair._problems.covering import Covering
from fastfair._results.witnesses import Prices

# A row that lacks less than this share of its need is met, but for rounding.
_MET = 1e-11


class Residual(NamedTuple):
    """A problem on the open ``machines``, with the fixed work on them as background.

    Its variables are the original's ``variables``, divided by ``scale``. ``rows`` marks which of a
    covering's rows it has.
    """

    problem: Assignment | Covering
    machines: Bools
    rows: Bools
    variables: Longs
    scale: Floats

    def original_prices(self, prices: Prices, unit: float, level: float) -> Prices:
        row, machine = np.zeros(len(self.rows)), np.zeros(len(self.machines))
        row[self.rows], machine[self.machines] = prices.row, prices.user
        return Prices(row / unit, machine / unit, level)


def residual_of(problem: Assignment | Covering, z: Floats, is_open: Bools) -> Residual:
    """Fix each variable that loads a machine which is not open, or that loads none."""
    if isinstance(problem, Assignment):
        return _of_assignment(problem, z, is_open)
    return _of_covering(problem, z, is_open)


def _of_assignment(problem: Assignment, z: Floats, is_open: Bools) -> Residual:
    times = problem.times
    movable, first = is_open[times.indices] & (times.data > 0), times.indptr[:-1]
    left = np.add.reduceat(z * movable, first)
    movable &= np.repeat(left > 0, np.diff(times.indptr))
    variables, count = np.flatnonzero(movable), np.add.reduceat(movable, first, dtype=np.int64)
    scale, start = np.repeat(left, count), np.append(0, np.cumsum(count[left > 0]))
    machine = (np.cumsum(is_open) - 1)[times.indices[variables]]
    shape = len(start) - 1, np.count_nonzero(is_open)
    rest = derived(
        problem,
        times=sp.csr_array((times.data[variables] * scale, machine, start), shape=shape),
        weight=problem.weight[is_open],
        background=problem.background[is_open],
    )
    return Residual(rest, is_open, np.zeros(0, np.bool_), variables, scale)


def _of_covering(problem: Covering, z: Floats, is_open: Bools) -> Residual:
    loads_open, loads_closed = (part @ problem.load > 0 for part in (is_open, ~is_open))
    movable = loads_open & ~loads_closed
    fixed, variables = np.where(movable, 0.0, z), np.flatnonzero(movable)
    need = np.minimum(problem.b - problem.A @ fixed, np.asarray(problem.A @ (z - fixed)))
    rows = need > _MET * problem.b
    rest = derived(
        problem,
        A=problem.A[rows][:, variables],
        b=need[rows],
        upper=problem.upper[variables],
        load=problem.load[is_open][:, variables],
        weight=problem.weight[is_open],
        background=(problem.background + problem.load @ fixed)[is_open],
    )
    return Residual(rest, is_open, rows, variables, np.ones(len(variables)))
