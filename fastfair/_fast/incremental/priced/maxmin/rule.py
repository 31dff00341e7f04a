"""Cycles until the rates have settled, and the lowest share is proven."""

from __future__ import annotations

from fastfair._core.arrays import Floats
from fastfair._fast.incremental.priced.kernels import gaps
from fastfair._fast.incremental.priced.kernels.model import CONCURRENT, MAXMIN
from fastfair._fast.incremental.priced.maxmin import params
from fastfair._fast.incremental.priced.maxmin.cycles import run_cycle
from fastfair._fast.incremental.priced.maxmin.rounds import TASK
from fastfair._fast.incremental.priced.params import PATIENCE
from fastfair._fast.incremental.priced.workspace import Workspace

TASKS = (CONCURRENT, MAXMIN)


def maxmin_rates(work: Workspace) -> Floats | None:
    sum_share = params.FIRST_SUM_SHARE
    for _ in range(params.ATTEMPTS):
        rates = _settled_rates(work, sum_share)
        if rates is None or _is_proven(work, rates):
            return rates
        users = work.model.users
        work.improve(0, (params.BOUND_GAP, params.BOUND_GAP), is_answer=False)
        if work.model.users is not users:  # They were renumbered.
            continue
        if _is_proven(work, rates):
            return rates
        # The cycles have stuck at splits that wrong the poorest. The concurrent flow's do not.
        work.model.flow[TASK] = work.model.flow[0]
        sum_share *= params.RETREAT
    return None


def _settled_rates(work: Workspace, sum_share: float) -> Floats | None:
    eps, allowed, growth = work.eps, params.ACCEPTED_MOVE, params.ACCEPTED_GROWTH
    while not work.is_spent(TASK):
        work.make_room_for_paths()
        rates, moved, grown = run_cycle(work.model, work.graph, sum_share * eps)
        is_settled = moved <= allowed * eps and grown <= growth * eps
        if not work.make_room() and (is_settled or work.model.tasks["spent"][TASK] > PATIENCE):
            return rates
        if moved > allowed * eps:
            allowed = params.SOUGHT_MOVE
        if grown > growth * eps:
            growth = params.SOUGHT_GROWTH
    return None


def _is_proven(work: Workspace, rates: Floats) -> bool:
    return gaps.gap_of(work.model, work.graph, 0, rates) <= params.PROVEN_GAP * work.eps
