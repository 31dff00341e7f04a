"""An earlier answer, as the allocation that each class stays near."""

from __future__ import annotations

import numpy as np

from fastfair._fast.flow.kernels.feasible import user_rates
from fastfair._fast.flow.policy.minimums import scaled
from fastfair._fast.flow.starts import Previous, TaskStarter
from fastfair._fast.flow.tidy.paths import added
from fastfair._fast.flow.warm.previous import carry_answer
from fastfair._problems.flow import Flow
from fastfair._problems.matching import match
from fastfair._problems.packing import Packing
from fastfair._results.result import Solution


class EarlierAnswer:
    """It is carried over once, to the whole problem, since a class's has other weights."""

    def __init__(self, problem: Flow | Packing, start: Solution, eps: float) -> None:
        matching, whole = match(start.problem, problem), TaskStarter(problem, 0, eps)
        old = start._certificate.allocation
        self._previous = carry_answer(whole, start.problem, start.x, old, matching)
        if self._previous is not None:
            self._allocation = whole.allocation((self._previous.flows,))
            self._is_new = whole.marked(self._previous.is_new)

    def within(self, engine: TaskStarter) -> Previous | None:
        """The earlier routes, with rates between this engine's minimums and demands."""
        if self._previous is None:
            return None
        data, flows = engine.data, engine.flows_of(self._allocation)
        is_new = np.zeros(len(data.weight) + 1, np.bool_)
        is_new[engine.merged[self._is_new]] = True
        if engine.minimums.anchor is not None:
            rate = user_rates(data, flows)
            factor = np.clip(rate, data.minimum, data.demand) / np.where(rate > 0, rate, 1.0)
            unrouted = scaled(data, engine.minimums.anchor, np.where(rate > 0, 0.0, 1.0))
            flows = added(data, scaled(data, flows, factor), unrouted)
        return self._previous._replace(flows=flows, is_new=is_new[:-1])
