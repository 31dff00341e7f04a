"""The tasks of the flow and packing engine. They differ only in their ladder."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from fastfair._bounds import curves
from fastfair._core.arrays import Flag, Floats
from fastfair._fast.engine import Report, Task
from fastfair._fast.flow.kernels import rounds
from fastfair._fast.flow.kernels.carry import used_routes
from fastfair._fast.flow.kernels.costs import patched_prices, unit_costs
from fastfair._fast.flow.kernels.data import Flows, Layout
from fastfair._fast.flow.kernels.feasible import divided, row_loads
from fastfair._fast.flow.kernels.rounds import (
    GAP,
    MOST_REACH,
    PACE,
    REACH,
    ROUND_WORK,
    ROUNDS,
    SURVEYED,
)
from fastfair._fast.flow.kernels.scoring import Findings, blank_findings
from fastfair._fast.flow.kernels.utility import CONCURRENT, LEVEL, Ladder
from fastfair._fast.flow.polish import with_flows
from fastfair._fast.flow.presolve import FlowDual, FlowPrimal

# Users that cost more than this multiple of their worth matter to no prefix near a level.
_NEAR_WORTH = 1.2
# Flows that are kept drop their unused routes, unless they are too few to matter.
_FEW_ROUTES = 20_000

_FIRST_DIALS = np.zeros(rounds.DIALS)
_FIRST_DIALS[[GAP, PACE, rounds.SHARE, rounds.BLINDNESS]] = 0.1
_FIRST_DIALS[[REACH, rounds.TRUST, MOST_REACH]] = 1.0, 1.0, np.inf

FlowReport = Report[FlowPrimal, FlowDual]


class FlowTask:
    """Flows and prices, and the ladder that they are being brought into balance with."""

    def __init__(
        self, layout: Layout, ladder: Ladder, flows: Flows, price: Floats, seed: int, eps: float
    ) -> None:
        self.layout, self.ladder, self.flows, self.price = layout, ladder, flows, price
        self.eps, self.total_weight = eps, float(layout.weight.sum())
        self.load = np.zeros(len(price))
        self._found: Findings | None = None
        self.dials = _FIRST_DIALS.copy()
        self.dials[rounds.SALT] = seed % 2147483647
        steps = len(flows.routes.arc) or len(layout.graph.source) * len(layout.graph.start)
        self.dials[ROUND_WORK] = 3 * len(layout.weight) + 10 * len(layout.columns.row) + 100 * steps

    @property
    def round_work(self) -> float:
        return float(self.dials[ROUND_WORK])

    @property
    def budget(self) -> float:
        """The price of all capacity."""
        return _budget(self.layout, self.price)

    def advance(self, tolerance: float, work: float, stop: Flag) -> Floats | None:
        """Run rounds. Return the unit costs at the new prices, unless a stop came first."""
        layout, flows, found, dials = self.layout, self.flows, self._found, self.dials
        if found is None:
            self.forget_survey()
            found = blank_findings(layout, self.ladder)
        else:
            # Moves write into the flows, which other tasks may have taken as their start.
            flows = with_flows(flows, flows.column.copy(), flows.routes.flow.copy())
        self.flows = rounds.run_rounds(
            layout, flows, self.price, self.load, self.ladder, dials, found, tolerance, work, stop
        )
        # A task that is cut short goes on from its last survey.
        self._found = found if dials[GAP] > tolerance else None
        return found.cost if dials[SURVEYED] else None

    def forget_survey(self) -> None:
        """The next round begins with a new survey."""
        self._found = None
        self.dials[SURVEYED] = self.dials[rounds.DRIFT] = 0

    def move_to(self, layout: Layout, total_weight: float) -> None:
        """Go on with a changed problem, to which the flows and prices have been carried."""
        self.layout, self.total_weight = layout, total_weight
        self.forget_survey()
        self.dials[PACE] = 3 * self.eps

    def run(self, tolerance: float, work: float, stop: Flag) -> FlowReport:
        cost = self.advance(tolerance, work, stop)
        return self._report(cost, int(self.dials[ROUNDS]), self.dials[GAP] <= tolerance)

    def assess(self) -> FlowReport:
        radius = _NEAR_WORTH if self.ladder.kind == LEVEL else np.inf
        return self._report(unit_costs(self.layout, self.price, radius), 0, False)

    def _report(self, cost: Floats | None, rounds: int, reached: bool) -> FlowReport:
        layout, flows = self.layout, self.flows
        if self.ladder.kind == LEVEL:
            self._found = None  # There are too many levels to keep a survey for each.
        if len(flows.routes.user) > _FEW_ROUTES:
            flows = Flows(flows.column, used_routes(flows.routes))
            self.flows = self.flows if self._found else flows
        load = self.load if self.dials[SURVEYED] else row_loads(layout, flows)
        primal, rate = divided(layout, flows, load * layout.inverse)
        report: FlowReport = Report(
            curves.short_attained_curve(rate, layout.weight, self.total_weight, self.eps / 100),
            (primal,),
            bound=None,
            dual=None,
            costs=None,
            position=0.0,
            rounds=rounds,
            reached=reached,
        )
        return report if cost is None else self._priced(report, cost)

    def _priced(self, report: FlowReport, cost: Floats) -> FlowReport:
        """The report, with what these unit costs prove about α."""
        return report


class Level(FlowTask):
    """The most total flow when every user is held to one height, or else concurrent flow."""

    # Prices divided by this make a unit of flow worth 1.
    worth = 1.0

    @property
    def height(self) -> float:
        return float(self.ladder.top[-2])

    def move_to(self, layout: Layout, total_weight: float) -> None:
        super().move_to(layout, total_weight)
        if self.ladder.kind == CONCURRENT:
            most = (layout.demand / layout.weight).max()
            self.ladder.top[0] = min(self.height, most)
            self.dials[[REACH, MOST_REACH]] = 1.0, most / self.height

    def proving_prices(self, cost: Floats) -> tuple[Floats, Floats]:
        """A copy of the prices, and their unit costs; patched if that bounds the total better."""
        layout = self.layout
        if self.height == np.inf and not len(layout.graph.source):
            patched = patched_prices(layout, self.price, cost)
            cheapest = cost.min(where=layout.demand == np.inf, initial=1.0)
            if _budget(layout, patched) * cheapest < self.budget:
                return patched, unit_costs(layout, patched, _NEAR_WORTH)
        return self.price.copy(), cost

    def _priced(self, report: FlowReport, cost: Floats) -> FlowReport:
        if self.ladder.kind == CONCURRENT:
            self.worth = float(cost.max()) or 1.0
        price, cost = self.proving_prices(cost)
        bound, theta, position = curves.prefix_bound(
            cost,
            self.layout.weight,
            self.layout.demand,
            self.height,
            _budget(self.layout, price),
            self.total_weight,
            worth=self.worth,
            ceiling=_NEAR_WORTH * self.worth,
            tolerance=self.eps / 100,
        )
        dual = FlowDual(price, level=self.height)
        return replace(report, bound=bound, dual=dual, position=position, theta=theta)


Kind = TypeVar("Kind", bound=FlowTask)


def loaded(task: Task[FlowPrimal, FlowDual], kind: type[Kind]) -> Kind:
    """A task itself, or the one that a `LazyTask` stands for."""
    found = getattr(task, "carried", task)
    assert isinstance(found, kind)
    return found


def _budget(layout: Layout, price: Floats) -> float:
    # Not `@`: BLAS may use threads, and then its last digits depend on their number.
    return float((price * layout.capacity).sum())
