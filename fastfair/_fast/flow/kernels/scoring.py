"""What a survey makes of one user: its part of the gap, and whether it is worth moving."""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._fast.flow.kernels.data import NEAR, Layout
from fastfair._fast.flow.kernels.segment_pairs import Pairs
from fastfair._fast.flow.kernels.utility import (
    CONCURRENT,
    PREFIXES,
    PROPORTIONAL,
    Ladder,
    gains,
    logarithmic_gain,
    segment_above,
)
from fastfair._jit.decorators import hot_inlined
from fastfair._jit.random import uniform

# The entries of a survey's totals.
(
    DETOUR,  # cost above the cheapest columns
    DESCENT,  # gain from sending less
    CLIMB,  # gain from sending more
    STEEP_CLIMB,  # the part of it from users that are well below their worth
    STEEPEST,  # the largest worth / cost of a user that could send more
    PATCH,  # what it would cost to raise every fixed column to its worth
    CAPPED,  # worth less cost of the users at their demand
    SPILL,  # the flow that overloaded rows would lose
    SPILL_COST,  # its cost
    JUDGED,
    OPTIONAL,  # the users that could have been picked as spares
    PICKED,
    PAIRED,
    TOTALS,
) = range(14)

# A user is left alone, or may change its route, or may change its rate too.
STAYS, SWAPS, MOVES = range(3)


class Sieve(NamedTuple):
    """The settings of one survey.

    A user is sure to be moved if it would gain more than ``threshold``, or save more than
    ``detour``; below that by chance. So is a ``share`` of those within ``margin`` of a tie.
    """

    threshold: float
    detour: float
    margin: float
    share: float
    gentle: float  # a climb that gains less than this is not steep
    noise: float  # new paths are the shortest under prices that are blurred this much
    stretch: float  # every rate below its demand is first multiplied by this
    salt: int


class Findings(NamedTuple):
    """``picked`` has one row per picked user: user, source, first column, columns, entries."""

    cost: Floats
    load: Floats
    totals: Floats
    segment_weight: Floats
    picked: Ints
    pairs: Pairs


def blank_findings(layout: Layout, ladder: Ladder) -> Findings:
    users = len(layout.weight)
    return Findings(
        np.empty(users),
        np.empty(len(layout.capacity)),
        np.empty(TOTALS),
        np.empty(len(ladder.top)),
        np.empty((users, 5), np.int32),
        Pairs(np.empty(users, np.int64), np.empty((users, 3), np.int32)),
    )


@hot_inlined
def rescaled(
    ladder: Ladder, stretch: float, had: float, weight: float, demand: float, cost: float
) -> float:
    """A user's rate once the ladder has been stretched."""
    rate = had if had >= demand * (1 - NEAR) and ladder.kind != CONCURRENT else had * stretch
    if ladder.kind == PROPORTIONAL and had == 0:
        rate = weight / cost
    return min(demand, max(rate, weight * ladder.top[0]))


@hot_inlined
def judge(
    ladder: Ladder,
    sieve: Sieve,
    found: Findings,
    user: int,
    weight: float,
    demand: float,
    rate: float,
    cost: float,
    detour: float,
    split: bool,
) -> int:
    """Add one user to the totals. ``split`` says that it sends over several columns."""
    totals, top, worth = found.totals, ladder.top, ladder.worth
    share, most = rate / weight, demand / weight
    capped = rate >= demand * (1 - NEAR)
    totals[DETOUR] += detour
    totals[JUDGED] += 1
    luck = uniform(user, sieve.salt + 1)
    threshold = sieve.threshold * luck
    if ladder.kind == PROPORTIONAL:
        totals[DESCENT] += weight * logarithmic_gain(share, most, cost)
        excess = 1 / (share * cost) - 1
        totals[CAPPED] += weight * (1 - share * cost) if capped else 0.0
        needed = -excess > threshold or (not capped and excess > threshold)
        tied = not capped or excess < sieve.margin
    else:
        above = segment_above(top, share)
        on_rung = share <= top[above - 1] * (1 + NEAR)
        found.segment_weight[above] += weight
        if ladder.kind == PREFIXES:
            ladder.shortfall[above] += weight * top[above] - rate
        if capped:
            totals[CAPPED] += rate * (worth[above] - cost)
        rise, fall = 0.0 if capped else worth[above], worth[above - on_rung]
        if rise > cost or fall < cost:
            up, down = gains(top, worth, above, share, most, cost)
            totals[DESCENT] += weight * down
            totals[CLIMB] += weight * up
            if rise > cost * totals[STEEPEST]:
                totals[STEEPEST] = rise / cost
            if rise > cost * (1 + sieve.gentle):
                totals[STEEP_CLIMB] += weight * up
        needed = (rise > cost * (1 + threshold)) | (fall * (1 + threshold) < cost)
        tied = (rise * (1 + sieve.margin) > cost) | (fall < cost * (1 + sieve.margin))
        tied |= not (capped | on_rung)
    totals[OPTIONAL] += tied & (not needed)
    if needed | (tied & (1 - luck < sieve.share)):
        return MOVES
    return SWAPS if split | (detour > (sieve.detour * luck + 1e-13) * cost * rate) else STAYS


@hot_inlined
def add_spill(found: Findings, flow: float, crowding: float, cost: float) -> None:
    """Count what a flow would lose if its most crowded row were relieved in proportion."""
    spill = flow * (1 - 1 / crowding)
    found.totals[SPILL] += spill
    found.totals[SPILL_COST] += spill * cost


@hot_inlined
def pick(found: Findings, user: int, source: int, first: int, columns: int, entries: int) -> None:
    """Put a user in the crew. Fixed columns have the source -1."""
    row = int(found.totals[PICKED])
    found.picked[row, 0], found.picked[row, 1], found.picked[row, 2] = user, source, first
    found.picked[row, 3], found.picked[row, 4] = columns, entries
    found.totals[PICKED] += 1


@hot_inlined
def pair(found: Findings, key: int, source: int, first: int, second: int) -> None:
    """Note a user's two columns and their difference, so that they match their mirror image."""
    row, (keys, ends) = int(found.totals[PAIRED]), found.pairs
    keys[row], ends[row, 0] = abs(key), source
    ends[row, 1], ends[row, 2] = (first, second) if key > 0 else (second, first)
    found.totals[PAIRED] += 1
