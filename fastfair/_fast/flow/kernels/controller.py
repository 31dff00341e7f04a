"""The controller: a task's settings, and how each pricing adjusts them."""

import math

import numpy as np

from fastfair._fast.flow import params
from fastfair._fast.flow.kernels.data import FlowData
from fastfair._fast.flow.kernels.gaps import Gaps
from fastfair._fast.flow.kernels.scoring import PricingResult, PricingRule
from fastfair._fast.flow.kernels.utility import PROPORTIONAL, MarginalUtility
from fastfair._jit.decorators import hot
from fastfair._jit.random import next_seed
from fastfair._jit.records import Record


class ControllerState(Record):
    """What lasts from one run of a task to the next."""

    gap: float = params.FIRST_GAP  # the task's own estimate
    working_gap: float = params.FIRST_GAP
    scale: float = 1.0  # the factor by which the marginal utility has been rescaled
    most_scale: float = np.inf
    least_value: float  # gaps and minimum prices are shares of at least this
    own_share: float = 1.0  # of the budget. Users that are held at their minimums spend the rest.
    tied_share: float = params.FIRST_TIED_SHARE
    noise: float
    inertia: float  # flow changes its route only to save more than this share of its cost
    seed: int
    trust: float = 1.0  # falls when a round makes matters worse, and shortens the prices' steps
    boldness: float = 1.0  # falls for good while trust stays low, and fades what revives prices
    merit: float  # what the trust goes by
    softness: float = 1.0  # divides the sharpness, where flow lags far behind the prices
    drift: float  # how far the last round moved the prices
    inner_regret: float  # what it left among the users that it moved
    unseen_rate: float = params.FIRST_UNSEEN_RATE  # the regret of the others, per unit of drift
    has_few_users: bool  # that route freely, beside the number of rows
    has_variants: bool  # whether users with many routes are offered variants of them
    is_split: bool  # whether users are priced and moved in two halves, for two threads
    is_priced: bool  # whether the last pricing holds for the present flows and prices
    rounds: int  # in the last run
    round_work: float


@hot
def next_rule(
    data: FlowData,
    state: ControllerState,
    utility: MarginalUtility,
    tolerance: float,
    rescaling: float,
) -> PricingRule:
    state.seed = next_seed(state.seed)
    few = len(data.capacity) > params.FEW_USERS_ROWS * len(data.weight)
    state.has_few_users = few and len(data.graph.source) > 0
    state.has_variants = state.has_few_users and len(data.graph.hierarchy.order) == 0
    gap = max(state.working_gap, tolerance)
    margin = params.TIE_MARGIN * math.sqrt(gap)
    optional = utility.top[0] == 0 and utility.kind != PROPORTIONAL and not len(data.minimum)
    return PricingRule(
        threshold=params.GAIN_THRESHOLD * gap,
        detour=params.DETOUR_THRESHOLD * gap,
        margin=margin,
        tied_share=state.tied_share,
        gentle=params.GENTLE_GAIN * gap,
        noise=0.0 if state.has_few_users else state.noise,
        inertia=state.inertia,
        rescaling=rescaling,
        radius=utility.worth[1] * (1 + margin) if optional else np.inf,
        seed=state.seed,
        is_split=state.is_split,
        shortlist=params.SHORTLIST_SLOPE * math.sqrt(gap) + params.LEAST_SHORTLIST,
        saving=params.VARIANT_SAVING * gap + state.inertia if state.has_variants else np.inf,
    )


@hot
def adapt(state: ControllerState, gaps: Gaps, found: PricingResult, tolerance: float) -> None:
    """Adjust the settings to what a pricing found."""
    gap = min(1.0, gaps.regret + gaps.idle + gaps.excess)
    if state.scale >= state.most_scale * (1 - 1e-12):
        gap = min(gap, gaps.worst)  # Nothing better is sought, so the prices do not matter.
    state.gap, state.is_priced = gap, True
    state.rounds += 1
    risen = params.WORKING_GAP_RISE * max(state.working_gap, tolerance)
    state.working_gap = min(gap, params.LARGEST_WORKING_GAP, risen)
    wanted = params.TIED_PER_ROW * len(found.load) + params.TIED_PER_PICK * found.totals.picked
    state.tied_share = min(1.0, wanted / (found.totals.tied + 1))
    noise = params.NOISE_PER_DETOUR * gaps.detour + params.NOISE_PER_IMBALANCE * gaps.imbalance
    state.noise = min(params.MOST_NOISE, noise) if noise > params.LEAST_NOISE else 0.0
    merit = gaps.regret + gaps.imbalance
    if state.drift > 0:
        change = params.TRUST_FALL if merit > params.BAD_ROUND * state.merit else params.TRUST_RISE
        least = params.LEAST_TRUST * max(state.boldness, params.TIMID_TRUST)
        if state.trust * change < least:
            state.boldness *= params.FADING
        state.trust = min(1.0, max(least, state.trust * change))
        unseen = max(gaps.regret - state.inner_regret, 0.0) / state.drift
        decayed = params.UNSEEN_RATE_DECAY * state.unseen_rate
        state.unseen_rate = max(min(unseen, params.MOST_UNSEEN_RATE), decayed)
    state.merit = merit
