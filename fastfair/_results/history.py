"""What is known part of the way through a solve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from fastfair._core.stored import Stored


@dataclass(frozen=True)
class SolveState(Stored):
    """The bounds after a batch of rounds. They are as true as a result's.

    Attributes:
        seconds: The time since the solve began.
        rounds: The rounds so far; for the exact method, the linear programs.
        gap: The proven relative distance from the optimum; inf while nothing is proven.
        alpha: The α of the best allocation so far. None while another objective is pursued.
        alpha_lower: No allocation has a smaller α. While ``alpha=True`` proves the α of another
            objective's allocation, this is the lower bound on that.
    """

    seconds: float
    rounds: int
    gap: float
    alpha: float | None = None
    alpha_lower: float | None = None


Callback = Callable[[SolveState], object]
