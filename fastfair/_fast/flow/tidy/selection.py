"""Proving an objective and choosing its allocation, which take turns until both are done."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from fastfair._control.control import Control
from fastfair._control.params import ROUNDING_MARGIN
from fastfair._core.arrays import Floats
from fastfair._fast.flow.kernels.costs import unit_costs
from fastfair._fast.flow.kernels.data import FlowData, Flows
from fastfair._fast.flow.kernels.feasible import user_rates
from fastfair._fast.flow.kernels.fill import FULL
from fastfair._fast.flow.objectives.water_filling import has_choices
from fastfair._fast.flow.starts import TaskStarter
from fastfair._fast.flow.tidy import params
from fastfair._fast.flow.tidy.demands import entitled_users
from fastfair._fast.flow.tidy.fill import fill, shortfalls
from fastfair._fast.flow.tidy.repair import repair
from fastfair._fast.flow.tidy.tidier import Candidate, Tidier


class Optimiser(Protocol):
    """The work on one objective. It can be resumed for a smaller gap."""

    def improve(self, eps: float) -> str:
        """Prove the best flows within eps, and return the status."""

    def best(self) -> Flows:
        """Feasible flows."""

    def guide(self) -> Floats:
        """Row prices that suit them."""

    def gap_of(self, rate: Floats) -> float:
        """What the proof so far says of any feasible rates."""


def select(
    engine: TaskStarter, optimiser: Optimiser, control: Control
) -> tuple[str, Callable[[], Flows]]:
    """The status, and a function that gives the flows, so that Ctrl-C need not wait for those."""
    data, eps, aim = engine.data, engine.eps, params.FIRST_AIM * engine.eps

    def is_proven(rate: Floats) -> bool:
        return optimiser.gap_of(rate) <= eps * (1 - ROUNDING_MARGIN)

    def as_it_stands() -> Flows:
        """Untidy flows are the answer if tidying would lose more of the gap than it may."""
        plain = fill(data, engine.length, optimiser.best())
        found = tidier.finished(plain, tidier.demands_of(entitled_users(data, plain, aim)))
        gap = max(eps * (1 - ROUNDING_MARGIN), optimiser.gap_of(user_rates(data, plain)))
        return found.flows if optimiser.gap_of(found.rate) <= gap else plain

    for _ in range(params.MOST_AIMS):
        status = optimiser.improve(aim)
        tidier = Tidier(data, engine.length, control, eps, engine.next_seed(), is_proven)
        if control.reason_to_stop():
            break
        if (found := _tidied(tidier, optimiser, aim)) is not None:
            return "converged", lambda: found.flows
        if status != "converged":
            break
        aim *= params.AIM_STEP
    return status, as_it_stands


def _tidied(tidier: Tidier, optimiser: Optimiser, aim: float) -> Candidate | None:
    data, guide = tidier.data, optimiser.guide()
    found = tidier.measured(fill(data, tidier.length, optimiser.best()))
    if not tidier.is_proven(found.rate):
        return None
    found = tidier.without_waste(found, guide)
    if has_choices(data) and _all_might_fit(data, found.rate, guide, tidier.eps):
        everybody = np.ones(len(found.rate), np.bool_)
        met = tidier.shortened(found.flows, data.demand, everybody, guide)
        if met is not None and not shortfalls(data.demand, met.rate).any():
            return met
    entitled = entitled_users(data, found.flows, aim)
    if shortfalls(guarantee := tidier.demands_of(entitled), found.rate).any():
        met = tidier.measured(
            fill(data, tidier.length, repair(data, tidier.length, found.flows, guarantee))
        )
        entitled &= shortfalls(guarantee, met.rate) == 0
        if tidier.is_proven(met.rate):
            found = met
        else:
            # Moving others aside may do what evicting them did at too high a cost.
            return (
                tidier.shortened(found.flows, found.rate, entitled, guide)
                if has_choices(data)
                else None
            )
    return (
        tidier.shortened(found.flows, found.rate, entitled, guide) if tidier.has_routes else found
    )


def _all_might_fit(data: FlowData, rate: Floats, guide: Floats, eps: float) -> bool:
    """Whether neither the total, which is not wasteful, nor the prices refute all the demands."""
    if data.demand.sum() > (1 + eps) * rate.sum() or not shortfalls(data.demand, rate).any():
        return False
    cost = (unit_costs(data, guide, np.inf) * data.demand).sum()
    return bool(cost <= (guide * data.capacity).sum() * (1 + FULL))
