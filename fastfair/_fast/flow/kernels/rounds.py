"""The rounds of one flow or packing task: price all users, then move the few that matter."""

import math
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Flag
from fastfair._fast.flow import params
from fastfair._fast.flow.kernels.controller import ControllerState, adapt, next_rule
from fastfair._fast.flow.kernels.data import FlowData, Flows, widest_block
from fastfair._fast.flow.kernels.duals import (
    DualState,
    PriceUpdate,
    keep_in_range,
    rescale,
    reweight,
    slack_and_drift,
)
from fastfair._fast.flow.kernels.gaps import Gaps, measure
from fastfair._fast.flow.kernels.moves import sweep
from fastfair._fast.flow.kernels.pricing import price_users
from fastfair._fast.flow.kernels.scoring import Picks, PricingResult
from fastfair._fast.flow.kernels.segment_pairs import merge_pairs, share_out, sweep_pairs
from fastfair._fast.flow.kernels.utility import CONCURRENT, PREFIXES, MarginalUtility, update_worths
from fastfair._fast.flow.kernels.working_set import gather, scatter, slices_needed
from fastfair._jit.decorators import hot, internal, kernel
from fastfair._jit.intrinsics import is_set


class TaskState(NamedTuple):
    """All that the rounds change in place."""

    duals: DualState
    utility: MarginalUtility
    controller: ControllerState
    found: PricingResult


@kernel
def run_rounds(
    data: FlowData, flows: Flows, state: TaskState, tolerance: float, work: float, stop: Flag
) -> Flows:
    """Improve the flows until the tolerance is met or the work is spent."""
    duals, utility, controller, found = state
    rescaling, spent = 1.0, 0.0
    controller.rounds = 0
    while True:
        fresh = not controller.is_priced
        if fresh:
            keep_in_range(data, duals.price)
            update_worths(utility)
        rule = next_rule(data, controller, utility, tolerance, rescaling)
        if fresh:
            flows, complete = price_users(data, duals, utility, rule, flows, found, stop)
            if not complete:
                return flows
            for row in range(len(duals.load)):
                duals.load[row] = found.load[row]
        gaps = measure(data, duals.price, utility, rule.gentle, found)
        pricing_work = _pricing_work(data, flows, found)
        if fresh:
            adapt(controller, gaps, found, tolerance)
            controller.round_work = params.PRICINGS_PER_ROUND * pricing_work
        if controller.gap <= tolerance or spent > work or is_set(stop):
            return flows

        controller.is_priced = False
        spent += pricing_work + _rebalance(data, flows, state, gaps, tolerance, pricing_work, stop)
        if utility.kind in (CONCURRENT, PREFIXES):
            most = controller.most_scale / controller.scale
            rescaling = rescale(data, duals, utility, found.totals.capped, gaps.value, most)
            controller.scale *= rescaling


@hot
def _pricing_work(data: FlowData, flows: Flows, found: PricingResult) -> float:
    return float(
        params.PRICING_WORK_USER * len(data.weight)
        + params.PRICING_WORK_ENTRY * len(data.columns.row)
        + params.PRICING_WORK_ROW * len(data.capacity)
        + params.PRICING_WORK_STEP * (len(flows.routes.arc) + len(flows.routes.user))
        + params.PRICING_WORK_SCORE * found.totals.scored
    )


@internal
def _rebalance(
    data: FlowData,
    flows: Flows,
    state: TaskState,
    gaps: Gaps,
    tolerance: float,
    pricing_work: float,
    stop: Flag,
) -> float:
    """Reweight and move by turns, until the users left out have more to say. Return the work."""
    duals, utility, controller, found = state
    picked, paired = found.picked[: found.totals.picked], found.totals.paired
    slices = slices_needed(data, flows, picked)
    working = gather(data, flows, picked[::slices], found.listed, controller.seed)
    if is_set(stop):
        return 0.0
    merged = merge_pairs(data, flows, found.pairs, paired, controller.seed)
    costs = np.empty(widest_block(working.user_start))
    set_work = params.SWEEP_WORK_ENTRY * len(working.row) + params.SWEEP_WORK_USER * len(
        working.weight
    )
    pair_work = params.PAIR_WORK_ENTRY * len(merged.row) + params.PAIR_WORK_SIDE * len(merged.room)
    pass_work = params.SWEEPS_PER_PASS * (set_work + pair_work)
    pass_work += params.REWEIGHT_WORK_ROW * len(duals.price)
    affordable = max(params.LEAST_PASSES, int(params.PASS_WORK * pricing_work / pass_work))

    gap = controller.working_gap
    sharpness = min(params.MOST_SHARPNESS, params.SHARPNESS / math.sqrt(gap))
    controller.softness = max(1.0, min(controller.softness, sharpness / params.LEAST_SHARPNESS))
    sharpness /= controller.softness
    min_price = params.MIN_PRICE * gap * max(gaps.value, controller.least_value)
    barrier = params.BARRIER_SLACK if controller.has_few_users else 1.0
    min_price *= params.FEW_USERS_MIN_PRICE if controller.has_few_users else 1.0
    offset = gaps.value * min(1.0, params.PRICE_OFFSET_SLOPE * math.sqrt(gap))
    regret, slack, inner = gaps.regret, gaps.idle + gaps.excess, 0.0
    before = duals.price.copy()
    slack_unit = slack / (slack_and_drift(data, duals, utility, before)[0] + 1e-100)
    # While users lack the paths that they need, the loads say little about the right prices.
    caution = max(params.LEAST_CAUTION, 1 - gaps.detour**2)
    passes = 0
    while passes < min(params.MOST_PASSES, affordable) and not is_set(stop):
        passes += 1
        # Prices that run ahead of the flows oscillate.
        damping = params.LEAST_DAMPING + params.DAMPING_SLOPE * slack / (regret + 1e-300)
        damping = caution * controller.trust * min(params.MOST_DAMPING, damping)
        reweight(data, duals, utility, PriceUpdate(sharpness, damping, min_price, offset, barrier))
        for first in range(1, slices if passes == 1 and not is_set(stop) else 1):
            _move_once(data, flows, picked[first::slices], state)
        for _ in range(params.SWEEPS_PER_PASS):
            update_worths(utility)
            inner = sweep_pairs(merged, duals) + sweep(working, duals, utility, controller, costs)
        update_worths(utility)
        inner = max(inner, 0.0) / gaps.value
        slack, controller.drift = slack_and_drift(data, duals, utility, before)
        slack *= slack_unit
        unseen = controller.unseen_rate * controller.drift
        regret = inner + params.UNSEEN_IN_DAMPING * unseen
        enough = max(params.PASS_TOLERANCE * tolerance, params.PASS_UNSEEN_SHARE * unseen)
        if inner + slack < enough or controller.drift > params.TRUST_RADIUS * controller.trust:
            break
    controller.inner_regret = inner
    lag = (inner / (params.LAG_RATIO * slack + 1e-300)) ** params.SOFTNESS_POWER
    controller.softness *= min(params.SOFTNESS_STEP, max(1 / params.SOFTNESS_STEP, lag))
    scatter(working, flows)
    share_out(merged, found.pairs, flows)
    set_sweeps = params.COPY_SWEEPS * slices + params.SWEEPS_PER_PASS * (slices - 1)
    return float(
        passes * pass_work
        + set_sweeps * set_work
        + params.MERGE_SWEEPS * pair_work
        + params.MERGE_WORK_PAIR * paired
    )


@internal
def _move_once(data: FlowData, flows: Flows, picked: Picks, state: TaskState) -> None:
    """For users that do not fit in the round's working set."""
    duals, utility, controller, found = state
    working = gather(data, flows, picked, found.listed, controller.seed)
    costs = np.empty(widest_block(working.user_start))
    for _sweep in range(params.SWEEPS_PER_PASS):
        update_worths(utility)
        sweep(working, duals, utility, controller, costs)
    scatter(working, flows)
