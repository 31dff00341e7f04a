"""The price ladder: what one more unit of rate is worth to a user, by the rate that it has.

Rates are per unit of weight. Everybody must get ``top[0]``. Segment j runs from ``top[j - 1]`` to
``top[j]`` and is worth ``worth[j]``, which is the sum of ``rung_price[j:]``. Rung j stands for the
row "the users fall short of ``top[j]`` by at most ``allowed[j]`` in all". The last segment has no
end and no worth.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.flow.kernels.data import NEAR
from fastfair._jit.decorators import hot, hot_inlined

# One fixed rung of worth 1; only the compulsory rung; priced rungs; a worth of 1 / rate.
LEVEL, CONCURRENT, PREFIXES, PROPORTIONAL = range(4)


class Ladder(NamedTuple):
    """``scale[j]`` is the shortfall at rung j that would double α, at least ``least_scale[j]``.

    A rung's price grows by the factor e for every ``1 / steepness[j]`` of further shortfall.
    ``stiffness[j]`` is how fast segment j's worth falls as flow enters it.
    """

    kind: int
    top: Floats
    allowed: Floats
    least_scale: Floats
    scale: Floats
    steepness: Floats
    rung_price: Floats
    worth: Floats
    stiffness: Floats
    steepest: Floats
    shortfall: Floats
    pending: Floats


def make_ladder(kind: int, top: Floats | list[float], worth: Floats | list[float]) -> Ladder:
    """A ladder whose compulsory rung is ``top[0]``, and whose other segments have these worths."""
    size = len(top) + 1
    worths = np.concatenate(([np.inf], worth, [0.0]))
    price = np.concatenate(([0.0], worths[1:-1] - worths[2:], [0.0]))
    ones, zeros = np.ones((2, size)), np.zeros((6, size))
    heights = np.concatenate((top, [np.inf]))
    return Ladder(kind, heights, zeros[0], ones[0], ones[1], zeros[1], price, worths, *zeros[2:])


@hot_inlined
def is_throughput(ladder: Ladder) -> bool:
    """Whether every unit of flow is worth 1."""
    return bool(ladder.kind == LEVEL and ladder.top[1] == np.inf)


@hot_inlined
def segment_above(top: Floats, rate: float) -> int:
    """The segment that a user at this rate would climb next."""
    rate *= 1 + NEAR
    low, size = 0, len(top)
    while size > 1:
        half = size >> 1
        low += half if top[low + half - 1] <= rate else 0
        size -= half
    return max(low, 1)


@hot
def settle(ladder: Ladder) -> None:
    """Pass the flow that has entered each segment on to the rungs' prices."""
    if ladder.kind != PREFIXES:
        return
    gained = 0.0
    last = len(ladder.top) - 1
    for j in range(1, last):
        gained += ladder.pending[j]
        ladder.pending[j] = 0.0
        ladder.shortfall[j] -= gained
        z = min(1.2, max(-1.2, -gained * ladder.steepness[j]))
        ladder.rung_price[j] *= (2 + z) / (2 - z)
    for j in range(last - 1, 0, -1):
        ladder.worth[j] = ladder.worth[j + 1] + ladder.rung_price[j]
        ladder.stiffness[j] = ladder.stiffness[j + 1] + ladder.rung_price[j] * ladder.steepness[j]
        ladder.steepest[j] = max(ladder.steepest[j + 1], ladder.steepness[j])


@hot_inlined
def gains(
    top: Floats, worth: Floats, above: int, rate: float, most: float, cost: float
) -> tuple[float, float]:
    """Per unit of weight, what a user would gain by climbing, and by descending, at this cost."""
    up = down = 0.0
    j, at = above, rate
    while worth[j] > cost and at < most * (1 - NEAR):
        end = min(top[j], most)
        up += (worth[j] - cost) * (end - at)
        j, at = j + 1, end
    j, at = above, rate
    while j > 0 and worth[j] < cost:
        if at > top[j - 1] * (1 + NEAR):
            down += (cost - worth[j]) * (at - top[j - 1])
            at = top[j - 1]
        j -= 1
    return up, down


@hot_inlined
def logarithmic_gain(rate: float, most: float, cost: float) -> float:
    """The same for a worth of 1 / rate."""
    best = min(most, 1 / cost)
    return math.log(best / rate) - cost * (best - rate)
