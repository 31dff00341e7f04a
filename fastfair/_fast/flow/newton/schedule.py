"""Which method a task uses.

Rounds are cheap, and usually enough. A task changes to joint steps once its rounds have cost what
those would, so that it never pays much more than the better of the two.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from fastfair._core.arrays import Flag
from fastfair._fast.flow.kernels.data import FlowData, Flows
from fastfair._fast.flow.kernels.rounds import TaskState, run_rounds
from fastfair._fast.flow.newton import params
from fastfair._fast.flow.newton.steps import expected_work, least_work, run_steps


class MethodChoice(NamedTuple):
    """The work ``spent`` on rounds, and the amount at which the choice is next ``reviewed``."""

    is_joint: bool = False
    spent: float = 0.0
    reviewed: float = params.EXPECTED_STEPS * params.STEP_WORK


def advance(
    choice: MethodChoice,
    data: FlowData,
    flows: Flows,
    state: TaskState,
    goal: tuple[float, float],
    stop: Flag,
) -> tuple[Flows, MethodChoice]:
    """Improve the flows, towards a tolerance and for about an amount of work."""
    (tolerance, work), controller = goal, state.controller
    if choice.is_joint:
        flows, worked = run_steps(data, flows, state, tolerance, stop)
        if worked:
            return flows, choice
        return flows, MethodChoice(False, choice.spent, 2 * max(choice.spent, choice.reviewed))
    flows = run_rounds(data, flows, state, tolerance, work, stop)
    # Rounds are slow to resolve a small share of the budget, and joint steps are not.
    spent = max(controller.rounds * controller.round_work, params.STEP_WORK) / controller.own_share
    spent += choice.spent
    if spent < choice.reviewed:
        return flows, choice._replace(spent=spent)
    # A large task's estimate costs as much as a round, so a lower bound comes first.
    if spent >= (due := params.PATIENCE * least_work(flows)):
        due = params.PATIENCE * expected_work(data, flows, state.utility)
    return flows, MethodChoice(spent >= due, spent, due if due < math.inf else 2 * spent)
