"""Routing the minimums alone, or proving that they do not fit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._fast.flow.kernels.costs import unit_costs
from fastfair._fast.flow.kernels.data import FlowData, Flows, budget_of
from fastfair._fast.flow.kernels.feasible import row_loads
from fastfair._fast.flow.kernels.utility import CONCURRENT, make_utility
from fastfair._fast.flow.objectives.water_filling import has_choices
from fastfair._fast.flow.policy import params
from fastfair._fast.flow.policy.minimums import scaled, split
from fastfair._fast.flow.policy.projection import projected
from fastfair._fast.flow.runner import Runner
from fastfair._fast.flow.starts import TaskStarter
from fastfair._fast.flow.tasks import FlowTask
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair.errors import InfeasibleError, Interrupted


def check_reachable(problem: Flow | Packing) -> None:
    """Refuse a minimum for a user that nothing can serve."""
    if (cut_off := np.flatnonzero((problem._least > 0) & ~problem._reachable)).size:
        user = int(cut_off[0])
        raise InfeasibleError(
            f"{problem._describe(user)} has a minimum of {problem._least[user]:g}, "
            "but nothing can serve it"
        )


def route_minimums(engine: TaskStarter, control: Control) -> Flows:
    """Flows that carry ``data.minimum``. No answer comes before them, so no time limit applies."""
    data, minimum = engine.data, engine.data.minimum
    if not minimum.any():
        return engine.no_flows()
    if not has_choices(data):
        flows = engine.no_flows()._replace(column=minimum.copy())
        congestion = row_loads(data, flows) * data.inverse
        if congestion.max(initial=0.0) <= 1 + params.SHORTAGE:
            return flows
        worst = np.arange(len(congestion)) == congestion.argmax()
        raise _refusal(engine, data.inverse * worst, 1 / float(congestion.max()))

    task, untimed = _concurrent_task(engine), Control(threads=1)
    untimed.stop = control.stop
    runner = Runner(task, untimed, params.ANCHOR_GAP)
    has_minimum = minimum > 0
    fits, bound, proof = 0.0, math.inf, task.price
    least_gap, waited = math.inf, 0
    while waited < params.ANCHOR_PATIENCE:
        cost = runner.batch()
        control.rounds, untimed.rounds = control.rounds + untimed.rounds, 0
        if control.interrupted or cost is None:
            raise Interrupted
        flows, rate = task.feasible()
        share = float((rate[has_minimum] / minimum[has_minimum]).min())
        fits, most = max(fits, share), _factor(data, task.price, cost)
        if share >= 1 and (task.controller.gap <= params.ANCHOR_GAP or waited):
            return scaled(data, flows, minimum / np.where(has_minimum, rate, 1.0))
        found = [(most, task.price.copy())]
        if share < 1:
            found[:0] = [(_factor(data, price), price) for price in rounded(data, task.price)]
        bound, proof = min([(bound, proof), *found], key=lambda pair: pair[0])
        if bound < 1 - params.SHORTAGE:
            if bound <= fits * (1 + engine.eps) or control.reason_to_stop():
                break
        elif 0 < 1 - share < params.MOST_PROJECTED and (
            exact := projected(data, split(data, flows)[0])
        ):
            return exact
        gap = max(bound / fits - 1, 0.0) if fits else math.inf  # Rounding can pass 0.
        least_gap, waited = (gap, 0) if gap < least_gap / 2 else (least_gap, waited + 1)
    raise _refusal(engine, proof, bound, fits)


def rounded(data: FlowData, price: Floats) -> Iterator[Floats]:
    """Simpler prices near these. In a network the true ones are mostly 0 or 1."""
    value = price * data.capacity
    if value.any():
        telling = value >= params.CUT_ROWS * value.max()
        unit = float(price[telling].max())
        yield from (np.round(price / step) * step for step in (unit, unit / 2, unit / 6))
        yield np.where(telling, price, 0.0)


def _concurrent_task(engine: TaskStarter) -> FlowTask:
    data, minimum = engine.data, engine.data.minimum
    data = data._replace(
        weight=np.where(minimum > 0, minimum, params.HELD_WEIGHT),
        demand=params.ANCHOR_HEADROOM * minimum,
        minimum=np.zeros(0),
    )
    price = data.inverse / max(int(np.count_nonzero(data.inverse)), 1)
    utility = make_utility(CONCURRENT, [1.0], [])
    task = FlowTask(data, utility, engine.no_flows(), price, engine.next_seed(), engine.eps)
    task.controller.most_scale = params.ANCHOR_HEADROOM
    return task


def _factor(data: FlowData, price: Floats, cost: Floats | None = None) -> float:
    """No larger multiple of the minimums fits."""
    cost = unit_costs(data, price, np.inf) if cost is None else cost
    spent = float((cost * data.minimum).sum())
    return budget_of(data, price) / spent if spent else math.inf


def _refusal(engine: TaskStarter, price: Floats, factor: float, fits: float = 0.0) -> Exception:
    problem, value = engine.problem, price * engine.data.capacity
    telling = np.append(value >= params.CUT_ROWS * value.max(), False)
    # Without noise, every priced row belongs to the cut.
    telling[:-1] |= price >= params.CUT_ROWS * price[telling[:-1]].max()
    rows: list[Any] = np.flatnonzero(telling[engine.link_row]).tolist()
    noun = "row"
    if isinstance(problem, Flow):
        links = problem.links
        noun, rows = "link", list(dict.fromkeys(links[row] for row in rows))
    else:
        rows = [problem._label(noun, row) for row in rows]
    cut = f"the {noun}{'s' * (len(rows) > 1)} " + ", ".join(map(repr, rows[: params.NAMED_ROWS]))
    if len(rows) > params.NAMED_ROWS:
        cut += f" and {len(rows) - params.NAMED_ROWS} more"
    if factor >= 1 - params.SHORTAGE:
        message = (
            f"the minimums could be neither routed nor refuted: {fits:.6%} of them fit, and they "
            f"fill {cut} to within rounding; lower them a little"
        )
        return InfeasibleError(message, rows, max(factor, 1.0))
    cost = np.append(unit_costs(engine.data, price, np.inf), 0.0)[engine.merged]
    digits = max(1, math.ceil(-math.log10(1 - factor)) - 1)
    return InfeasibleError(
        f"the minimums do not fit: {cut} can carry at most {factor:.{digits}%} of them; the "
        f"largest there is that of {problem._describe(int(np.argmax(cost * problem._least)))}",
        rows,
        factor,
    )
