"""One packing or covering program, run in batches."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._textbook import params
from fastfair._textbook.kernels.columns import NONE, Paths
from fastfair._textbook.kernels.iteration import Goal, Progress, System, Totals, iterate


def proven_goal(system: System, t: Floats, v: Floats, delta: float) -> Goal:
    """With these settings, a program is within ``1 + delta`` in rows × last_load steps."""
    rows = np.count_nonzero(system.scale)
    return Goal(t, v, delta, delta, float(math.ceil(2 * (1 + 1 / delta) ** 2 * math.log(2 * rows))))


class Program:
    def __init__(self, system: System, goal: Goal) -> None:
        self.system, self.goal = system, goal
        rows, users, columns, graph = len(system.scale), len(system.weight), *system[-2:]
        roots = np.full(len(graph.user), NONE)
        paths = Paths(roots, roots, roots, roots, np.zeros(len(roots)), np.array([len(roots)]))
        amount = np.zeros(len(columns.owner))
        self.totals = Totals(np.zeros(rows), amount, _grown(paths), np.zeros(rows), np.zeros(users))
        self.progress = Progress(0, 0.0, 0.0, 0.0, math.inf)
        self._work = (
            params.ENTRY_WORK * len(columns.row)
            + params.ARC_WORK * len(np.unique(graph.source)) * len(graph.head)
            + params.USER_WORK * (rows + users)
        )

    @property
    def finished(self) -> bool:
        return self.progress.gap <= self.goal.delta or self.progress.load >= self.goal.last_load

    def advance(self, control: Control) -> None:
        """Run one batch, of at least one iteration."""
        count, before = math.ceil(params.BATCH_WORK / self._work), self.progress.iterations
        while self.progress.iterations == before:
            state = self.system, self.goal, self.totals, self.progress
            batch = partial(iterate, *state, count, control.stop)
            ((self.progress, has_room),) = control.run([batch], count * self._work)
            if not has_room:
                self.totals = self.totals._replace(paths=_grown(self.totals.paths))
        control.rounds += self.progress.iterations - before


def _grown(paths: Paths) -> Paths:
    more = len(paths.arc)
    parent, arc, child, sibling = (np.append(part, np.full(more, NONE)) for part in paths[:4])
    return Paths(parent, arc, child, sibling, np.append(paths.rate, np.zeros(more)), paths.n_steps)
