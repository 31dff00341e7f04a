"""A routing of the minimums with room to spare, where the rounds find one quickly."""

from __future__ import annotations

import numpy as np

from fastfair._control.control import Control
from fastfair._fast.flow.kernels.data import has_choices
from fastfair._fast.flow.kernels.utility import CONCURRENT, make_utility
from fastfair._fast.flow.policy import params
from fastfair._fast.flow.policy.minimums import scaled
from fastfair._fast.flow.presolve import Presolve
from fastfair._fast.flow.tasks import FlowTask, Runner
from fastfair._results.witnesses import Allocation


def roomy_anchor(presolve: Presolve, control: Control, seed: int, eps: float) -> Allocation | None:
    """None if the minimums nearly fill a cut, or if time runs out."""
    data, minimum = presolve.data, presolve.summed(presolve.problem._least)
    if not has_choices(data):
        return None
    weight = np.where(minimum > 0, minimum, params.HELD_WEIGHT)
    data = data._replace(weight=weight, demand=params.ANCHOR_HEADROOM * minimum)
    price = data.inverse / max(int(np.count_nonzero(data.inverse)), 1)
    utility = make_utility(CONCURRENT, [1.0], [])
    task = FlowTask(data, utility, presolve.no_flows(), price, seed, eps)
    task.controller.most_scale = params.ANCHOR_HEADROOM
    runner, has_minimum = Runner(task, control, params.ANCHOR_GAP), minimum > 0
    for batch in range(params.ANCHOR_BATCHES):
        cost = runner.batch(first=batch == 0)
        flows, rate = task.feasible()
        share = float((rate[has_minimum] / minimum[has_minimum]).min())
        is_last = cost is None or control.is_cut_short
        if share >= params.LEAST_HEADROOM and (
            is_last or batch or task.controller.gap <= params.ANCHOR_GAP
        ):
            return presolve.allocation(
                (scaled(data, flows, minimum / np.where(has_minimum, rate, 1.0)),)
            )
        if (
            cost is None
            or is_last
            or task.budget < params.LEAST_HEADROOM**2 * float((cost * minimum).sum())
        ):
            break
    return None
