"""Finding the users for whom the minimums, and the higher classes, leave nothing.

Higher classes are solved only to within eps, so a cut that they fill has crumbs left. Sharing those
to within eps would take eps² of precision, and serve nobody.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastfair._bounds.minimums import Users, left_over
from fastfair._control.control import Control
from fastfair._core.arrays import Bools, Floats
from fastfair._fast.flow.kernels.costs import unit_costs
from fastfair._fast.flow.kernels.data import FlowData, budget_of
from fastfair._fast.flow.kernels.feasible import divided, row_loads
from fastfair._fast.flow.kernels.utility import CONCURRENT, LEVEL, make_utility
from fastfair._fast.flow.objectives.closed_forms import Concurrent
from fastfair._fast.flow.objectives.water_filling import has_choices
from fastfair._fast.flow.policy import params
from fastfair._fast.flow.policy.anchor import rounded
from fastfair._fast.flow.policy.minimums import Minimums, scaled
from fastfair._fast.flow.runner import Runner
from fastfair._fast.flow.starts import TaskStarter
from fastfair._fast.flow.tasks import FlowTask


class Starved(NamedTuple):
    """At these row prices none of the ``users`` could buy more than ``forgone``."""

    users: Bools
    price: Floats
    forgone: float


def find_starved(
    engine: TaskStarter, minimums: Minimums, wanting: Bools, control: Control, rounding: float
) -> Starved | None:
    """``wanting`` marks the users of higher classes that are short of their demand.

    A row is full if it has no more than the share ``rounding`` left.
    """
    data, congestion = minimums.data, minimums.anchor_load * minimums.data.inverse
    crumbs = params.CRUMBS * engine.eps if has_choices(data) else rounding
    if congestion.max(initial=0.0) < 1 - crumbs:
        return None
    may_starve = np.zeros(len(data.weight), np.bool_)
    # The first class's bounds keep its users with minimums, since nothing leaves it crumbs.
    may_starve[minimums.own] = (minimums.users.minimum == 0) | wanting.any()
    full = np.where(congestion >= 1 - rounding, data.inverse, 0.0)
    cost = unit_costs(data, full, np.inf)
    blocked = may_starve & (cost > 0)
    # What others leave because they want no more is no crumb, however small it is.
    hindered = blocked
    if wanting.any():
        nearly = np.where(congestion >= 1 - crumbs, data.inverse, 0.0)
        hindered = blocked | (may_starve & (unit_costs(data, nearly, np.inf) > 0))
    if not hindered.any():
        return None
    if np.array_equal(hindered, blocked) and _left(data, full, cost) <= rounding * np.count_nonzero(
        full
    ):
        return _starved(data, blocked, full, cost)
    if not has_choices(data):
        return _starved(data, blocked, full, cost) if blocked.any() else None

    def starved_at(price: Floats, asking: Bools, in_the_way: Bools, share: float) -> Starved | None:
        """By these prices or simpler ones, at which a unit cost of about 1 marks a full cut."""
        options = []
        for each in (*rounded(data, price), price):
            cost = unit_costs(data, each, np.inf)
            paying = cost >= params.STARVING_COST
            users = paying & asking & (hindered if (paying & wanting).any() else blocked)
            # A full cut elsewhere can have any price, and says nothing of these users' crumbs.
            size = float((np.minimum(each, 1.0) * data.capacity).sum(where=in_the_way))
            if users.any() and _left(data, each, cost) <= share * size:
                options.append(_starved(data, users, each, cost))
        return max(options, key=lambda each: (each.users.sum(), -each.forgone), default=None)

    # One probe finds most cuts at once. Those that hold few users are then found one by one.
    price = _probed_prices(engine, minimums, hindered, crumbs, control)
    found = starved_at(price, hindered, price > 0, crumbs)
    users, price = (np.zeros_like(hindered), 0 * full) if found is None else found[:2]
    while (asking := hindered & ~users).any():
        found = None
        for each, used in _worst_cut(engine, minimums, asking, crumbs, control):
            if each is None:  # All of them can be served.
                found = None
                break
            if small := starved_at(each, asking, used, params.SMALL_CUT * crumbs):
                found = small
                break
            found = starved_at(each, asking, used, crumbs) or found
        if found is None:
            break
        users, price = users | found.users, price + found.price
    return _starved(data, users, price, unit_costs(data, price, np.inf)) if users.any() else None


def _left(data: FlowData, price: Floats, cost: Floats) -> float:
    return left_over(cost, data.minimum, budget_of(data, price))


def _starved(data: FlowData, users: Bools, price: Floats, cost: Floats) -> Starved:
    return Starved(users, price, _left(data, price, cost) / float(cost[users].min()))


def _probed_prices(
    engine: TaskStarter, minimums: Minimums, asking: Bools, crumbs: float, control: Control
) -> Floats:
    """The prices when these users ask for just over the crumbs: 1 across a full cut, else 0."""
    data, seed = minimums.data, engine.next_seed()
    alone = data._replace(
        weight=np.ones(len(asking)), demand=np.where(asking, np.inf, 0.0), minimum=np.zeros(0)
    )
    utility = make_utility(CONCURRENT, [1.0], [])
    task = FlowTask(alone, utility, engine.no_flows(), data.inverse.copy(), seed, engine.eps)
    task.advance(np.inf, 0.0, np.zeros(1, np.uint8))
    share = divided(alone, task.flows, row_loads(alone, task.flows) * data.inverse)[1]
    # Users that are alone on a cut must still overfill it.
    cut_share = params.PROBE_LOAD * crumbs * np.where(asking, share, 0.0)
    data = data._replace(demand=data.minimum + cut_share)
    congestion = minimums.anchor_load * data.inverse
    price = np.where(congestion >= 1 - crumbs, 1.0, crumbs) * (data.inverse > 0)
    utility = make_utility(LEVEL, [0.0, np.inf], [1.0])
    task = FlowTask(data, utility, minimums.anchor, price, seed, engine.eps)
    runner = Runner(task, control, params.PROBE_GAP * crumbs)
    for _ in range(params.PROBE_BATCHES):
        runner.batch()
        if task.controller.gap <= params.PROBE_GAP * crumbs or control.reason_to_stop():
            break
    return np.where(task.load * data.inverse >= 1 - crumbs, task.price, 0.0)


def _worst_cut(
    engine: TaskStarter, minimums: Minimums, asking: Bools, crumbs: float, control: Control
) -> Iterator[tuple[Floats | None, Bools]]:
    """After each batch of these users' concurrent flow: the prices, and the rows that they use.

    It ends without prices once the users are shown to get a good part of what those allow. Until
    then, nearly full cuts elsewhere may hide a full one.
    """
    data = minimums.data
    fixed = np.where(data.minimum > 0, data.minimum, 1.0) * params.HELD_WEIGHT
    data = data._replace(
        weight=np.where(asking, data.weight, fixed),
        demand=np.where(asking, data.demand, data.minimum),
    )
    price = data.inverse * np.maximum(minimums.anchor_load * data.inverse, crumbs)
    spent = float((unit_costs(data, price, np.inf) * data.weight).sum(where=asking))
    most = float((data.demand / data.weight)[asking].max())
    height = min(most, crumbs * budget_of(data, price) / (spent or 1.0))
    utility = make_utility(CONCURRENT, [height], [])
    task = FlowTask(data, utility, minimums.anchor, price, engine.next_seed(), engine.eps)
    task.controller.most_scale = most / height
    runner = Runner(task, control, params.CUT_GAP * crumbs)
    users = Users(*(values[asking] for values in (data.weight, data.minimum, data.demand)))
    for _ in range(params.PROBE_BATCHES):
        if control.reason_to_stop() or (cost := runner.batch()) is None:
            return
        if task.controller.gap <= crumbs:
            used = row_loads(data, scaled(data, task.flows, asking.astype(np.float64))) > 0
            yield task.price / (float(cost[asking].max()) or 1.0), used
        if task.controller.gap <= params.CUT_GAP * crumbs:
            level = Concurrent().bound_above(users, cost[asking], _left(data, task.price, cost))
            allowed = np.minimum(users.demand, min(level, task.utility.top[0]) * users.weight)
            if np.all(minimums.feasible(task.flows)[1][asking] >= params.SERVED_SHARE * allowed):
                yield None, used
            # A hidden cut is overloaded so slightly that its prices would take ages to grow.
            excess = np.maximum(task.load * data.inverse - 1, 0.0)
            if excess.any():
                task.price *= params.HIDDEN_GROWTH ** (excess / excess.max())
                task.forget_pricing()
