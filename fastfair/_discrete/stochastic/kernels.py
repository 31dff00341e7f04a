"""Poisson and binomial probabilities, and the distribution of the largest load.

A negative ``q`` stands for Poisson. Probabilities come from the ratios of neighbouring terms and
are then normalised, which avoids the cancellation in log-gamma formulas at large means.
"""

import math

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._discrete.stochastic import params
from fastfair._jit.decorators import kernel


@kernel
def fill_weights(load: float, q: float, first: int, weights: Floats) -> float:
    """Fill in multiples of P(L = first), P(L = first + 1), … and return their sum."""
    poisson = q < 0.0
    mode = int(load if poisson else min(load, (load + 1.0) * q))
    weights[:] = 0.0
    weights[mode - first] = total = weight = 1.0
    for k in range(mode + 1, first + len(weights)):
        weight *= load / k if poisson else (load - k + 1.0) * q / (k * (1.0 - q))
        if not weight > params.UNDERFLOW:
            break
        weights[k - first] = weight
        total += weight
    weight = 1.0
    for k in range(mode, first, -1):
        weight *= k / load if poisson else k * (1.0 - q) / ((load - k + 1.0) * q)
        if not weight > params.UNDERFLOW:
            break
        weights[k - 1 - first] = weight
        total += weight
    return total


@kernel
def fold_into_maximum(
    loads: Floats, copies: Longs, q: float, first: Longs, last: Longs, start: int, above: Floats
) -> None:
    """Update ``above[t]`` = P(max > start + t) for more machines, each within first..last."""
    buffer = np.empty(0)
    for machine in range(len(loads)):
        width = last[machine] - first[machine] + 1
        if width > len(buffer):
            buffer = np.empty(width)
        weights = buffer[:width]
        share = 1.0 / fill_weights(loads[machine], q, first[machine], weights)
        tail = 0.0  # summed from the top, so that small tails keep their digits
        for k in range(last[machine], start, -1):
            tail += weights[k - first[machine]]
            chance = min(tail * share, 1.0)
            if copies[machine] > 1:
                chance = -math.expm1(copies[machine] * math.log1p(-chance))
            above[k - 1 - start] += chance * (1.0 - above[k - 1 - start])
