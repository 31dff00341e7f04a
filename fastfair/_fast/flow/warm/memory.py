"""Warm starts: what one solve of a flow problem leaves for the next on the same links."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from fastfair._bounds.tracker import Ledger
from fastfair._core.arrays import Longs
from fastfair._fast import levels
from fastfair._fast.driver import Search
from fastfair._fast.flow.engine import SharingEngine
from fastfair._fast.flow.warm.amend import amend
from fastfair._fast.flow.warm.index_map import Dormant, Lineage
from fastfair._fast.levels import Worker
from fastfair._problems.flow import Flow

# Amending a proof takes a search for each user that came or went, and renewing it takes one for
# each source, which is about this much cheaper.
_SOURCES_PER_SEARCH = 3


@dataclass(frozen=True)
class Memory:
    """Nothing in a memory is changed again, so it can be shared."""

    engine: SharingEngine
    ledger: Ledger[Any, Any]
    levels: tuple[Worker, ...]
    final: Worker | None


def remember(search: Search) -> Memory:
    """The memory of a search that had something to solve."""
    assert isinstance(search.engine, SharingEngine)
    # As the problem drifts, levels would pile up where they are no longer needed.
    kept = levels.needed(search.levels, search.ledger.bound, search.engine.eps)
    return Memory(search.engine, search.ledger, tuple(kept), search.final)


def resume(search: Search, memory: Memory, old_users: Longs, new_users: Longs) -> None:
    """Start a search from a memory. The users ``old_users`` of that problem are ``new_users``.

    Those users have kept their ends and paths.
    """
    old, new = memory.engine, search.engine
    assert isinstance(new, SharingEngine)
    assert isinstance(old.problem, Flow) and isinstance(new.problem, Flow)
    if new.total_weight == 0:
        return
    same = old.problem.weight[old_users] == new.problem.weight[new_users]
    same &= old.problem.demand[old_users] == new.problem.demand[new_users]
    changes = old.problem.n_users + new.problem.n_users - 2 * np.count_nonzero(same)
    amendable = (
        memory.final is not None
        and old.problem._network is new.problem._network
        and changes <= 2 + len(new.layout.graph.source) / _SOURCES_PER_SEARCH
    )
    step = Lineage(old, new, np.full(new.problem.n_users, -1))
    step.origin[new_users] = np.where(same, old_users, -1) if amendable else old_users

    @cache
    def onward(lineage: Lineage) -> Lineage:
        return lineage.then(step)

    def dormant(task: Any) -> Dormant:
        if isinstance(task, Dormant) and not task.is_awake:
            return Dormant(task.task, onward(task.lineage))
        return Dormant(task.awake, step)

    new.memory = {name: dormant(task).awake for name, task in old.memory.items()}
    grown = new.total_weight - old.total_weight
    search.levels = [
        Worker(dormant(level.task), level.height, position=max(level.position + grown, 0.0))
        for level in memory.levels
    ]
    if memory.final is not None:
        search.final = Worker(dormant(memory.final.task).awake)
    if amendable:
        amend(memory.ledger, search.ledger, step, onward)
