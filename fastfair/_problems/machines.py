"""What covering and assignment have in common: their users are machines, which carry load."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastfair._core import checks
from fastfair._core.arrays import Floats
from fastfair._core.labels import label_at
from fastfair._core.stored import State
from fastfair._problems.base import BALANCED, Problem, user_weights


class LoadProblem(Problem):
    """``background`` is each machine's fixed load. It is part of ``x``."""

    _sense = BALANCED
    background: Floats

    def _set_machines(self, count: int, weight: Any, background: Any) -> None:
        self.weight = user_weights(weight, count, self._describe)
        given = 0.0 if background is None else background
        self.background = checks.amounts(given, "background", count, item=self._describe)

    def _describe(self, user: int) -> str:
        return f"machine {label_at(self._labels, user)!r}"

    def _restore(self, private: State) -> None:
        vars(self).setdefault("background", np.zeros(self.n_users))  # Release 0.1.0 had none.
        super()._restore(private)
