"""An earlier answer in the terms of a changed problem, as the allocation to stay near."""

from __future__ import annotations

import dataclasses

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.presolve import Presolve
from fastfair._fast.flow.starts import Previous
from fastfair._fast.flow.tidy import params
from fastfair._problems.base import Problem
from fastfair._problems.flow import Flow
from fastfair._problems.matching import Matching
from fastfair._problems.packing import Packing
from fastfair._results.witnesses import Allocation, Amounts, Routing


def carry_answer(
    engine: Presolve, old: Problem, x: Floats, allocation: Allocation, matching: Matching
) -> Previous | None:
    """Users keep their paths and splits. Those that had their demand follow it, if it is near."""
    new = engine.problem
    assert isinstance(old, Flow | Packing)
    before, after = matching.old_users, matching.new_users
    if not len(before) or not len(engine.data.weight):
        return None
    had, demand = x[before], new.demand[after]
    follows = (had >= old.demand[before]) & (demand <= had * params.FOLLOWED_DEMAND)
    # Only the ratios of the weights matter.
    heavier = new.weight[after] / old.weight[before]
    wanted = np.where(follows, demand, np.minimum(demand, had * heavier / np.median(heavier)))
    factor, user = np.zeros(old.n_users), np.full(old.n_users, -1)
    factor[before], user[before] = wanted / np.where(had > 0, had, np.inf), after
    allocation = _renumbered(old, allocation, user, factor, matching.parts)
    is_new = np.zeros(len(engine.data.weight) + 1, np.bool_)
    is_new[np.delete(engine.merged, after)] = True
    return Previous(
        engine.flows_of(allocation), is_new[:-1], len(after) == old.n_users == new.n_users
    )


def _renumbered(
    old: Flow | Packing, allocation: Allocation, user: Longs, factor: Floats, part: Longs
) -> Allocation:
    if isinstance(allocation, Routing):
        rate = allocation.rate * factor[allocation.user]
        node, owner = part.astype(np.int32)[allocation.node], user.astype(np.int32)[allocation.user]
        return dataclasses.replace(allocation, node=node, user=owner, rate=rate)
    assert isinstance(old, Packing)
    scale = np.zeros(old.n_variables)
    scale[old.utility.indices] = np.repeat(factor, np.diff(old.utility.indptr))
    return Amounts(part[allocation.index], allocation.value * scale[allocation.index])
