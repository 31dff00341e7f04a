"""Rechecks min-max, tier by tier. docs/guides/matrices.md defines the gap.

A witness's prices and ``level`` are for the machines that the witnesses after it leave open, with
the work on the others fixed. It closes the machines with a price of at least 1, and those whose
fixed load reaches its level.
"""

from __future__ import annotations

import numpy as np

from fastfair._core.arrays import Bools, Floats
from fastfair._problems.assignment import Assignment
from fastfair._problems.covering import Covering
from fastfair._results.witnesses import Prices
from fastfair._verify import basics
from fastfair._verify.basics import BOUNDS, FEASIBILITY, insist
from fastfair._verify.matrix import most_profit

# What a row still needs is a difference of sums, and may be off by this share of all that it needs.
_ROUNDING = 1e-13


def minmax_gap(
    problem: Assignment | Covering, z: Floats, x: Floats, witnesses: tuple[Prices, ...]
) -> float:
    """``z`` is known to be feasible, and ``x`` to be its loads."""
    if isinstance(problem, Covering) and _is_water_filled(problem, z, x):
        return 0.0
    is_open, gap = np.ones(len(x), np.bool_), 0.0
    for witness in reversed(witnesses):
        insist(0 < witness.level < np.inf, f"a witness's level is {witness.level:g}")
        price = basics.vector(witness.user, len(x), "a witness's machine prices") * is_open
        base = _base(problem, z, is_open)
        least = _least_cost(problem, z, is_open, witness, price)
        room = witness.level * problem.weight
        insist(
            least > 0 and price @ np.maximum(room * (1 - BOUNDS) - base, 0) <= least,
            f"a witness's prices do not prove that any machine must reach {witness.level:.10g}",
        )
        gap = max(gap, float((x / np.maximum(room, base))[is_open].max()) - 1)
        below = is_open & (base < room)
        if (tier := below & (price >= 1)).any():
            slack = price[below] @ (np.maximum(x, room) * (1 - FEASIBILITY) - base)[below] - least
            worth = price[tier].min() * x[tier].sum()
            gap = max(gap, (max(slack, 0.0) / worth) ** 2 if slack < worth else 1.0)
        is_open = below & ~tier
    loaded = is_open & (x > 0)
    with np.errstate(divide="ignore"):
        rest = float((x[loaded] / _base(problem, z, is_open)[loaded]).max(initial=1.0)) - 1
    return max(gap, min(rest, 1.0) if witnesses else rest)


def _fixed(problem: Assignment | Covering, is_open: Bools) -> Bools:
    """The variables that load a closed machine."""
    if isinstance(problem, Assignment):
        return np.asarray(~is_open[problem.times.indices] & (problem.times.data > 0))
    return np.asarray(problem.load.T @ (~is_open).astype(np.float64) > 0)


def _base(problem: Assignment | Covering, z: Floats, is_open: Bools) -> Floats:
    """The load on open machines that cannot move."""
    if isinstance(problem, Assignment):
        return problem.background
    return np.asarray(problem.background + problem.load @ (z * _fixed(problem, is_open)))


def _least_cost(
    problem: Assignment | Covering, z: Floats, is_open: Bools, witness: Prices, price: Floats
) -> float:
    """What the work that is not fixed costs at least."""
    fixed = _fixed(problem, is_open)
    if isinstance(problem, Assignment):
        times, first = problem.times, problem.times.indptr[:-1]
        left = np.add.reduceat(z * ~fixed, first)
        cost = np.where(fixed, np.inf, times.data * price[times.indices])
        return float(left[left > 0] @ np.minimum.reduceat(cost, first)[left > 0])
    row = basics.vector(witness.row, len(problem.b), "a witness's row prices")
    need = np.maximum(problem.b * (1 + _ROUNDING) - problem.A @ (z * fixed), 0)
    return float(row @ need) - most_profit(problem, row, price, ~fixed)


def _is_water_filled(problem: Covering, z: Floats, x: Floats) -> bool:
    """Whether no machines are shared, and each variable in use is the least busy in a tight row.

    Those at their bound can relieve no other, so they may be less busy.
    """
    load, cover = problem.load.tocoo(), problem.A.tocoo()
    if any(len(np.unique(ends)) < load.nnz for ends in (load.row, load.col)):
        return False
    level, whole = np.full(len(z), -np.inf), z.copy()
    level[load.col], whole[load.col] = (x / problem.weight)[load.row], x[load.row] / load.data
    lowest = np.full(len(problem.b), np.inf)
    can_rise = z < problem.upper * (1 - FEASIBILITY)
    np.minimum.at(lowest, cover.row, np.where(can_rise, level, np.inf)[cover.col])
    tight = problem.A @ z - problem.b <= FEASIBILITY * problem.b + _ROUNDING * (problem.A @ whole)
    least_busy = level[cover.col] <= lowest[cover.row] * (1 + FEASIBILITY)
    stopped = z == 0
    stopped[cover.col[tight[cover.row] & least_busy]] = True
    return bool(stopped[load.col].all())
