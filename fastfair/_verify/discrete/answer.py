"""Sends each kind of discrete answer to its recheck."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastfair._results.discrete import schedules, sites
from fastfair._verify.discrete.designs import check_design
from fastfair._verify.discrete.random_loads import check_random_placement
from fastfair._verify.discrete.schedules import check_schedule
from fastfair._verify.discrete.sites import check_sites


def verify_discrete(answer: Any) -> None:
    # A witness that overflows gives a bound that is not finite, which fails.
    with np.errstate(all="ignore"):
        if isinstance(answer, schedules.Schedule):
            check_schedule(answer)
        elif isinstance(answer, schedules.Placement):
            check_random_placement(answer)
        elif isinstance(answer, sites.Placement):
            check_sites(answer)
        else:
            check_design(answer)
