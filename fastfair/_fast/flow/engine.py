"""The engine for flow and packing, as the driver sees it."""

from __future__ import annotations

from fastfair._control.control import Control
from fastfair._fast.engine import Answer, Optimised
from fastfair._fast.flow import polish
from fastfair._fast.flow.objectives.closed_forms import OBJECTIVES
from fastfair._fast.flow.objectives.cutting import cut_and_route
from fastfair._fast.flow.objectives.single_task import optimise_one_task
from fastfair._fast.flow.objectives.water_filling import fill_single_columns, has_choices
from fastfair._fast.flow.presolve import FlowDual, FlowPrimal, parts_of
from fastfair._fast.flow.starts import TaskStarter


class FlowEngine(TaskStarter):
    """See `Engine`."""

    def polish(self, primal: FlowPrimal) -> FlowPrimal:
        return polish.fill(self.data, parts_of(primal)[0])

    def optimise(self, objective: str, control: Control) -> Optimised[FlowPrimal]:
        if self.total_weight == 0:
            return Optimised("converged", lambda: Answer((self.no_flows(),), (), 0.0))
        if not self.data.inverse.any():
            # No row has a limit, so everybody gets its demand, and there are no prices to seek.
            parts = polish.fill(self.data, self.no_flows())
            free = self.prices(FlowDual(self.data.inverse))
            return Optimised("converged", lambda: Answer(parts, (free,), 0.0))
        if objective != "maxmin":
            return optimise_one_task(self, OBJECTIVES[objective], control)
        if has_choices(self.data):
            return cut_and_route(self, control)
        return fill_single_columns(self, control)
