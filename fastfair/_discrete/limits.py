"""How the limits on money and time are read."""

from __future__ import annotations

import math
import time

from fastfair._core import checks

# Three items at 0.1 fit a budget of 0.3.
BUDGET_SLACK = 1 + 1e-12


def deadline_after(time_limit: float | None) -> float:
    """When ``time_limit`` seconds will have passed, on the clock of `time.monotonic`."""
    if time_limit is None:
        return math.inf
    return time.monotonic() + checks.amount(time_limit, "time_limit", infinite=True)
