"""What the work on an objective hands back."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from fastfair._fast.flow.presolve import Parts
from fastfair._results.witnesses import Prices

# The allocation with no usable capacity idle, the prices that prove its gap, and that gap.
Answer = tuple[Parts, tuple[Prices, ...], float]


class Pursuit(NamedTuple):
    """``finish`` is apart from the search so that Ctrl-C need not wait for it."""

    status: str
    finish: Callable[[], Answer]
