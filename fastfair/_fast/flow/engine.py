"""The engine for flow and packing, as the driver sees it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

from fastfair._control.control import Control
from fastfair._fast.engine import Answer, FairProof, Optimised
from fastfair._fast.flow.equals.twins import equalise
from fastfair._fast.flow.kernels.data import Flows
from fastfair._fast.flow.kernels.feasible import user_rates
from fastfair._fast.flow.objectives import OBJECTIVES
from fastfair._fast.flow.optimisers import LeastAlpha, SingleTask
from fastfair._fast.flow.presolve import FlowDual, FlowPrimal, Levelled
from fastfair._fast.flow.starts import TaskStarter
from fastfair._fast.flow.tidy.few_paths import fits, without_surplus
from fastfair._fast.flow.tidy.fill import fill
from fastfair._fast.flow.tidy.selection import Optimiser, select, without_new_dust


class FlowEngine(TaskStarter):
    """See `Engine`."""

    def select_fair(
        self, driver: FairProof[FlowPrimal, FlowDual]
    ) -> tuple[str, Callable[[], FlowPrimal]]:
        optimiser = LeastAlpha(self.minimums, driver)
        status, flows = select(self, optimiser, driver.control, optimiser.examine)
        return status, lambda: self._equalised(flows(), optimiser, driver.control)

    def optimise(self, objective: str, control: Control) -> Optimised[FlowPrimal]:
        if self.total_weight == 0:
            held = self.minimums.anchor or self.no_flows()
            return Optimised("converged", lambda: Answer((held,), (), 0.0))
        if not self.data.inverse.any():
            # No row has a limit, so everybody gets its demand, and there are no prices to seek.
            parts = (fill(self.data, self.length, self.no_flows()),)
            free = self.prices(FlowDual(self.data.inverse))
            return Optimised("converged", lambda: Answer(parts, (free,), 0.0))
        optimiser = SingleTask(self, OBJECTIVES[objective], control)
        status, chosen = select(self, optimiser, control)

        def finish() -> Answer[FlowPrimal]:
            answer = self._equalised(chosen(), optimiser, control)
            return Answer(answer, optimiser.proof(), optimiser.gap_of(answer.rate))

        return Optimised(status, finish)

    def _equalised(self, flows: Flows, optimiser: Optimiser, control: Control) -> Levelled:
        # Until a gap is proven, it cannot tell the choice of flows that a minimum is missed.
        if not (self.minimums.is_empty or self.minimums.are_met(user_rates(self.data, flows))):
            flows = optimiser.best()
        return without_new_dust(self, optimiser, control, self._shared_evenly, flows)

    def _shared_evenly(self, flows: Flows, optimiser: Optimiser, control: Control) -> Levelled:
        answer = equalise(self, flows, optimiser.gap_of, self.eps, self.quotient)
        if answer.parts[0] is flows or not self.length.any():
            return answer
        # Averaging spreads each user over all the paths of its equals.
        fewer = without_surplus(self.data, answer.parts[0], True, control)
        return dataclasses.replace(answer, parts=(fewer,)) if fits(self.data, fewer) else answer
