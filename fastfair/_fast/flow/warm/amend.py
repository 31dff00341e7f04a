"""Amending a proof for a few users that came or went, at a cost that the others do not add to.

Both sides of the profile are sums over users, so each change is a term to add or to take away.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fastfair._bounds.tracker import BoundTracker
from fastfair._core.arrays import Longs
from fastfair._fast.flow.kernels.costs import costs_of
from fastfair._fast.flow.presolve import FlowDual, FlowPrimal, parts_of
from fastfair._fast.flow.starts import TaskStarter
from fastfair._fast.flow.warm.index_map import IndexMap, LazyAllocation

# Taking a term away can lose digits. Each side is weakened by this share of the largest sum.
_ROUNDING = 4e-15


def amend(
    old: BoundTracker[FlowPrimal, FlowDual],
    new: BoundTracker[FlowPrimal, FlowDual],
    step: IndexMap,
    onward: Callable[[IndexMap], IndexMap],
) -> None:
    """Enter what the old tracker proves about the new problem, whose links are unchanged."""
    stayed = np.zeros(step.old.problem.n_users + 1, np.bool_)
    stayed[step.origin] = True
    gone = np.flatnonzero(~stayed[:-1] & (step.old.merged >= 0))
    come = np.flatnonzero((step.origin < 0) & (step.new.merged >= 0))
    _amend_bound(old, new, ((step.old, gone, -1), (step.new, come, 1)))

    # Each piece of the attained side is a line: P(t) >= slope × t − the shortfall below slope.
    assert old.attained is not None
    (t, v), slope, (owner, allocations) = old.attained, old.attained.slopes, old.attained_owners()
    # The slope of a short piece is uncertain, which counts when the line is drawn further.
    doubt = _ROUNDING * (slope * t[1:] + v[1:]) * (old.total_weight / (t[1:] - t[:-1]))
    doubt[0] = 0.0
    carried = [
        LazyAllocation(primal.parts, primal.x, onward(primal.index_map))
        if isinstance(primal, LazyAllocation)
        else LazyAllocation(parts_of(primal), step.old.rates(parts_of(primal)), step)
        for primal in allocations
    ]
    had = np.array(
        [
            primal.rates(gone) if isinstance(primal, LazyAllocation) else later.x[gone]
            for primal, later in zip(allocations, carried, strict=True)
        ]
    )
    wished = slope[:, None] * step.old.problem.weight[gone]
    shortfall = slope * t[:-1] - v[:-1] - np.maximum(wished - had[owner], 0.0).sum(axis=1)
    shortfall += slope * step.new.problem.weight[come].sum() + doubt
    new.add_lines(slope, np.maximum(shortfall, 0.0), owner, [*carried])


def _amend_bound(
    old: BoundTracker[FlowPrimal, FlowDual],
    new: BoundTracker[FlowPrimal, FlowDual],
    changes: tuple[tuple[TaskStarter, Longs, int], ...],
) -> None:
    """See `Prices` for the terms."""
    t, v, theta, owner, prices = old.bound_points()
    if not len(prices):
        return
    omitted = old.total_weight - t
    omitted, v = omitted + _ROUNDING * old.total_weight * (omitted > 0), v * (1 + _ROUNDING)
    rows, height = (
        np.array([each.row for each in prices]),
        np.array([each.height for each in prices]),
    )
    for engine, users, sign in changes:
        if len(users):
            weight, demand = engine.problem.weight[users], engine.problem.demand[users]
            cost = costs_of(engine.data, rows, engine.merged[users])[owner]
            gain = sign * np.maximum(1 - cost / theta[:, None], 0.0)
            capped = (demand <= weight * height[owner, None]) & (demand < np.inf)
            omitted = omitted + (gain * np.where(capped, 0.0, weight)).sum(axis=1)
            v = v + (gain * np.where(capped, demand, 0.0)).sum(axis=1)
    t = new.total_weight - np.maximum(omitted, 0.0)
    new.add_points(np.maximum(t, 0.0), v, theta, owner, prices)
