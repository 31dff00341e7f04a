"""Dividing each path's flow into what carries a minimum, and the rest."""

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._fast.flow.kernels.fill import FULL
from fastfair._jit.decorators import kernel


@kernel
def firm_parts(
    owner: Ints, amount: Floats, minimum: Floats, least_served: float
) -> tuple[Floats, Floats, Floats]:
    """Both parts, and 1 for each user with less than the share ``least_served`` of its minimum."""
    rate, absent = np.zeros(len(minimum)), np.zeros(len(minimum))
    firm, surplus = np.zeros(len(amount)), np.zeros(len(amount))
    for path in range(len(amount)):
        rate[owner[path]] += amount[path]
    for user in range(len(rate)):
        absent[user] = rate[user] < least_served * minimum[user]
    for path in range(len(amount)):
        if amount[path] > 0 and not absent[owner[path]]:
            part = minimum[owner[path]] / rate[owner[path]]
            firm[path] = part * amount[path]
            surplus[path] = (1 - part) * amount[path] if part < 1 - FULL else 0.0
    return firm, surplus, absent
