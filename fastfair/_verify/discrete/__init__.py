"""The independent recheck of schedules, placements and designs."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastfair._results.discrete import BoughtTree, JobSchedule, RandomJobs
from fastfair._verify.discrete.designs import check_design
from fastfair._verify.discrete.schedules import check_random_placement, check_schedule
from fastfair._verify.discrete.sites import check_sites


def verify_discrete(answer: Any) -> None:
    # A witness that overflows gives a bound that is not finite, which fails.
    with np.errstate(all="ignore"):
        if isinstance(answer, JobSchedule):
            check_schedule(answer)
        elif isinstance(answer, RandomJobs):
            check_random_placement(answer)
        elif isinstance(answer, BoughtTree):
            check_design(answer)
        else:
            check_sites(answer)
