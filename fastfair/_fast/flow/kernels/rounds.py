"""The rounds of one flow or packing task: survey all users, then rebalance the few that matter.

The constants were fitted on a mix of networks and matrices. They change the speed and no proof.
"""

import math

import numpy as np

from fastfair._core.arrays import Flag, Floats, Ints
from fastfair._fast.flow.kernels.data import Flows, Layout, widest_block
from fastfair._fast.flow.kernels.duals import (
    Market,
    Update,
    keep_in_range,
    reweight,
    slack_and_drift,
    stretch,
)
from fastfair._fast.flow.kernels.gaps import Gaps, measure
from fastfair._fast.flow.kernels.moves import sweep
from fastfair._fast.flow.kernels.pricing import survey
from fastfair._fast.flow.kernels.scoring import (
    CAPPED,
    JUDGED,
    OPTIONAL,
    PAIRED,
    PICKED,
    Findings,
    Sieve,
)
from fastfair._fast.flow.kernels.segment_pairs import merge_pairs, share_out, sweep_swaps
from fastfair._fast.flow.kernels.utility import CONCURRENT, PREFIXES, Ladder, settle
from fastfair._fast.flow.kernels.working_set import gather, scatter, slices_needed
from fastfair._jit.decorators import hot, internal, kernel
from fastfair._jit.intrinsics import is_set

# The entries of a task's dials, which last from one run to the next.
(
    GAP,
    PACE,  # the gap that the settings are made for: it follows GAP, but rises slowly
    REACH,  # the factor by which the ladder has been stretched
    MOST_REACH,
    LEAST_VALUE,  # the floor under the prices is a share of at least this
    SHARE,
    NOISE,
    SALT,
    TRUST,  # falls when a round makes matters worse, and then shortens the prices' steps
    MERIT,  # what TRUST judges by
    SOFTNESS,  # divides the sharpness, where flow lags far behind the prices
    DRIFT,  # how far the last round moved the prices
    INNER,  # the regret that it left among the users that it moved
    BLINDNESS,  # the regret of the others, per unit of drift
    SURVEYED,  # whether the findings are true for the present flows and prices
    ROUNDS,
    ROUND_WORK,
    DIALS,
) = range(18)

FASTEST_PACE = 0.11
_SWEEPS_PER_PASS = 2
# Between two surveys, the passes may do this multiple of a survey's work.
_PASS_WORK, _LEAST_PASSES, _MOST_PASSES = 3.5, 2, 20


@kernel
def run_rounds(
    layout: Layout,
    flows: Flows,
    price: Floats,
    load: Floats,
    ladder: Ladder,
    dials: Floats,
    found: Findings,
    tolerance: float,
    work: float,
    stop: Flag,
) -> Flows:
    """Improve the flows, and in place all else, until the tolerance is met or the work is spent."""
    market = Market(price, load, np.empty(len(price)), np.zeros(len(price)))
    factor, spent = 1.0, 0.0
    dials[ROUNDS] = 0
    while True:
        sieve = _next_sieve(dials, tolerance, factor)
        fresh = not dials[SURVEYED]
        if fresh:
            keep_in_range(layout, price)
            settle(ladder)
            flows, complete = survey(layout, price, load, ladder, sieve, flows, found, stop)
            if not complete:
                return flows
            for row in range(len(load)):
                load[row] = found.load[row]
        gaps = measure(layout, price, ladder, sieve.gentle, found)
        survey_work = _survey_work(layout, flows, found)
        if fresh:
            _learn(dials, gaps, found, tolerance)
            dials[ROUND_WORK] = 3 * survey_work
        if dials[GAP] <= tolerance or spent > work or is_set(stop):
            return flows

        dials[SURVEYED] = 0
        spent += survey_work + _rebalance(
            layout, flows, market, ladder, dials, found, gaps, tolerance, survey_work, stop
        )
        if ladder.kind in (CONCURRENT, PREFIXES):
            most = dials[MOST_REACH] / dials[REACH]
            factor = stretch(layout, market, ladder, found.totals[CAPPED], most)
            dials[REACH] *= factor


@hot
def _next_sieve(dials: Floats, tolerance: float, factor: float) -> Sieve:
    dials[SALT] = (dials[SALT] * 48271 + 11) % 2147483647
    pace = max(dials[PACE], tolerance)
    return Sieve(
        threshold=0.42 * pace,
        detour=0.55 * pace,
        margin=0.17 * math.sqrt(pace),
        share=dials[SHARE],
        gentle=0.25 * pace,
        noise=dials[NOISE],
        stretch=factor,
        salt=int(dials[SALT]),
    )


@hot
def _survey_work(layout: Layout, flows: Flows, found: Findings) -> float:
    routes = len(flows.routes.arc) + len(flows.routes.user)
    fixed = 5 * len(layout.weight) + 1.5 * len(layout.columns.row) + 10 * len(layout.capacity)
    return float(fixed + 20 * routes + 25 * found.totals[JUDGED])


@hot
def _learn(dials: Floats, gaps: Gaps, found: Findings, tolerance: float) -> None:
    """Set the dials by what a survey found."""
    gap = min(1.0, gaps.regret + gaps.idle + gaps.excess)
    if dials[REACH] >= dials[MOST_REACH] * (1 - 1e-12):
        gap = min(gap, gaps.worst)  # Nothing better is sought, so the prices do not matter.
    dials[GAP], dials[SURVEYED] = gap, 1
    dials[ROUNDS] += 1
    dials[PACE] = min(gap, FASTEST_PACE, 1.6 * max(dials[PACE], tolerance))
    # Every row needs a few users that can answer a change in its price.
    spares = 2.6 * len(found.load) + 0.3 * found.totals[PICKED]
    dials[SHARE] = min(1.0, spares / (found.totals[OPTIONAL] + 1))
    noise = min(0.37, 2.1 * gaps.detour + 0.57 * gaps.imbalance)
    dials[NOISE] = noise if noise > 0.05 else 0.0
    merit = gaps.regret + gaps.imbalance
    if dials[DRIFT] > 0:
        trust = dials[TRUST] * (0.5 if merit > 1.1 * dials[MERIT] else 1.1)
        dials[TRUST] = min(1.0, max(0.2, trust))
        unseen = max(gaps.regret - dials[INNER], 0.0) / dials[DRIFT]
        dials[BLINDNESS] = max(min(unseen, 3.0), 0.36 * dials[BLINDNESS])
    dials[MERIT] = merit


@internal
def _rebalance(
    layout: Layout,
    flows: Flows,
    market: Market,
    ladder: Ladder,
    dials: Floats,
    found: Findings,
    gaps: Gaps,
    tolerance: float,
    survey_work: float,
    stop: Flag,
) -> float:
    """Reweight and move by turns, until the users left out have more to say. Return the work."""
    salt, paired = int(dials[SALT]), int(found.totals[PAIRED])
    picked = found.picked[: int(found.totals[PICKED])]
    slices = slices_needed(layout, flows, picked)
    crew = gather(layout, flows, picked[::slices], salt)
    if is_set(stop):
        return 0.0
    swaps = merge_pairs(layout, flows, found.pairs, paired, salt)
    costs = np.empty(widest_block(crew.user_start))
    crew_work, swap_work = 1.5 * len(crew.row) + 25 * len(crew.weight), 1.2 * len(swaps.row)
    swap_work += 4 * len(swaps.room)
    pass_work = _SWEEPS_PER_PASS * (crew_work + swap_work) + 8 * len(market.price)
    most_passes = min(_MOST_PASSES, max(_LEAST_PASSES, int(_PASS_WORK * survey_work / pass_work)))

    pace = dials[PACE]
    sharpness = min(160.0, 1.8 / math.sqrt(pace))
    dials[SOFTNESS] = max(1.0, min(dials[SOFTNESS], sharpness / 4))
    sharpness /= dials[SOFTNESS]
    floor = 0.054 * pace * max(gaps.value, dials[LEAST_VALUE])
    cushion = gaps.value * min(1.0, 10 * math.sqrt(pace))
    regret, slack, inner = gaps.regret, gaps.idle + gaps.excess, 0.0
    before = market.price.copy()
    slack_unit = slack / (slack_and_drift(layout, market, ladder, before)[0] + 1e-100)
    passes = 0
    while passes < most_passes and not is_set(stop):
        passes += 1
        # Prices that run ahead of the flows oscillate.
        damping = dials[TRUST] * min(0.92, 0.02 + 0.35 * slack / (regret + 1e-300))
        reweight(layout, market, ladder, Update(sharpness, damping, floor, cushion))
        for first in range(1, slices if passes == 1 and not is_set(stop) else 1):
            _move_once(layout, flows, picked[first::slices], market, ladder, salt, pace)
        for _ in range(_SWEEPS_PER_PASS):
            settle(ladder)
            inner = sweep_swaps(swaps, market) + sweep(crew, market, ladder, pace, costs)
        settle(ladder)
        inner = max(inner, 0.0) / gaps.value
        slack, dials[DRIFT] = slack_and_drift(layout, market, ladder, before)
        slack *= slack_unit
        unseen = dials[BLINDNESS] * dials[DRIFT]
        regret = inner + 0.26 * unseen
        if (
            inner + slack < max(0.42 * tolerance, 0.7 * unseen)
            or dials[DRIFT] > 0.21 * dials[TRUST]
        ):
            break
    dials[INNER] = inner
    dials[SOFTNESS] *= min(1.3, max(1 / 1.3, (inner / (40 * slack + 1e-300)) ** 0.25))
    scatter(crew, flows)
    share_out(swaps, found.pairs, flows)
    return float(passes * pass_work + (4 * slices - 2) * crew_work + 7 * swap_work + 15 * paired)


@internal
def _move_once(
    layout: Layout,
    flows: Flows,
    picked: Ints,
    market: Market,
    ladder: Ladder,
    salt: int,
    pace: float,
) -> None:
    """For users that do not fit in the round's crew."""
    crew = gather(layout, flows, picked, salt)
    costs = np.empty(widest_block(crew.user_start))
    for _ in range(_SWEEPS_PER_PASS):
        settle(ladder)
        sweep(crew, market, ladder, pace, costs)
    scatter(crew, flows)
