"""Levels bound the best prefix sums, and a final task follows them.

The levels' tolerances are set by audits, and prove less than those of a solve.
"""

from __future__ import annotations

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.incremental.priced import params, storage
from fastfair._fast.incremental.priced.fair.final import finish
from fastfair._fast.incremental.priced.kernels.model import CONCURRENT, LEVEL, PREFIXES
from fastfair._fast.incremental.priced.workspace import Workspace

# Further levels come before the second, which is throughput, in order of height.
TASKS = (CONCURRENT, LEVEL, PREFIXES)


def fair_rates(work: Workspace) -> Floats | None:
    if not work.model.status["n_served"][0]:
        return np.zeros(len(work.model.users))
    for task, slack in enumerate(work.model.tasks["slack"].tolist()[:-1]):
        if slack <= 0 and not _improve_level(work, task):
            return None
    while True:
        task, height, rates = finish(work.model, work.graph)
        tasks = list(range(len(work.model.tasks)))
        if height > 0:
            if len(tasks) > params.MOST_LEVELS:
                return None
            work.model = storage.with_tasks(work.model, tasks[: task + 1] + tasks[task:])
            level = work.model.tasks[task]
            level["height"], level["spent"], level["age"] = height, 0, 0
            if not _improve_level(work, task):
                return None
            continue
        if task:
            work.model = storage.with_tasks(work.model, tasks[:task] + tasks[task + 1 :])
        if not work.make_room():
            return rates if len(rates) else None
        if work.is_spent(-1):
            return None


def _improve_level(work: Workspace, task: int) -> bool:
    tolerances = params.ACCEPTED_LEVEL_GAP, params.SOUGHT_LEVEL_GAP
    return work.improve(task, tolerances, is_answer=False) is not None
