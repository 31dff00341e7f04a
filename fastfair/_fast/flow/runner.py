"""Advancing one task alone."""

from __future__ import annotations

from functools import partial

from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._fast.flow import params
from fastfair._fast.flow.tasks import FlowTask
from fastfair._fast.params import LEAST_BATCH_WORK, TIGHTENING

# Rounding errors are as large as this.
_LEAST_TOLERANCE = 1e-14


class Runner:
    """Advances a task in bounded batches, and asks more of it whenever it is content."""

    def __init__(self, task: FlowTask, control: Control, gap: float) -> None:
        self.task, self.control, task.is_alone = task, control, True
        self.tolerance = params.FIRST_AIM * gap
        self.work = 0.0

    def batch(self, *, first: bool = False) -> Floats | None:
        """The unit costs afterwards, unless stopped. No time limit stops the first batch."""
        task, control = self.task, self.control
        expected = params.ROUNDS_PER_BATCH * task.round_work
        work = 0.0 if first else max(expected, LEAST_BATCH_WORK)
        job = partial(task.advance, self.tolerance, work, control.stop)
        [cost] = control.run([job], expected, timed=not first, assisted=task.is_split)
        control.rounds += int(task.controller.rounds)
        self.work += task.controller.rounds * task.round_work
        if task.controller.gap <= self.tolerance:
            self.tolerance = max(TIGHTENING * self.tolerance, _LEAST_TOLERANCE)
        return cost
