"""How far a task's rates can be from the best, and rounds until that is little."""

import math

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.incremental.priced import params
from fastfair._fast.incremental.priced.kernels.feasible import final_rates, scaled_rates
from fastfair._fast.incremental.priced.kernels.model import (
    CONCURRENT,
    LEVEL,
    PROPORTIONAL,
    Graph,
    Model,
)
from fastfair._fast.incremental.priced.kernels.rounds import run_rounds
from fastfair._fast.incremental.priced.kernels.search import base_prices, price_users
from fastfair._jit.decorators import hot, hot_inlined, inlined, internal, kernel

# What is summed for each group of costs.
_LEAST, _WEIGHT, _WEIGHT_COST, _RATE, _RATE_COST = range(5)
_NEWTON_STEPS = 50


@hot_inlined
def budget_of(price: Floats, capacity: Floats) -> float:
    budget = 0.0
    for link in range(len(price)):
        budget += price[link] * capacity[link] if price[link] > 0 else 0.0
    return budget


@internal
def prefix_points(model: Model, cost: Floats, budget: float, height: float, unit: float) -> Floats:
    """Theorem 3.3, for one threshold in each group of costs. A line has the weight that is left
    out, and a bound on the sum of the others. Users that stop below the height count by rate."""
    groups = np.zeros((params.COST_GROUPS + 1, 5))
    dearest, scale = 0.0, params.GROUPS_PER_UNIT_COST / unit
    for index in range(model.status[0].n_users):
        user, own = model.users[index], cost[index]
        if user.most > 0:
            group = np.uint32(min(own * scale, params.COST_GROUPS - 1))
            if groups[group, _WEIGHT] + groups[group, _RATE] == 0 or own < groups[group, _LEAST]:
                groups[group, _LEAST] = own
            capped = user.most <= height * user.weight
            size, column = (user.most, _RATE) if capped else (user.weight, _WEIGHT)
            groups[group, column] += size
            groups[group, column + 1] += size * own
            dearest = max(dearest, own)
    groups[params.COST_GROUPS, _LEAST] = dearest
    points, count = np.empty((len(groups) + 1, 2)), 0
    weight = weight_cost = rate = rate_cost = 0.0
    for k in range(len(groups)):
        threshold = groups[k, _LEAST]
        if threshold > 0:
            points[count, 0] = weight - weight_cost / threshold
            points[count, 1] = budget / threshold + max(rate - rate_cost / threshold, 0.0)
            count += 1
        weight, weight_cost = weight + groups[k, _WEIGHT], weight_cost + groups[k, _WEIGHT_COST]
        rate, rate_cost = rate + groups[k, _RATE], rate_cost + groups[k, _RATE_COST]
    points[count, 0], points[count, 1] = weight, rate
    return points[: count + 1]


@hot
def _common_height(model: Model, cost: Floats, budget: float) -> float:
    """The greatest height at which the users' rates cost no more than the budget."""
    height = 0.0
    for _ in range(_NEWTON_STEPS):
        left, width, highest = budget, 0.0, 0.0
        for index in range(model.status[0].n_users):
            user = model.users[index]
            if user.most > 0:
                highest = max(highest, min(user.demand, 2 * user.most / user.weight))
                if user.demand <= height:
                    left -= cost[index] * user.most
                else:
                    width += cost[index] * user.weight
        if width == 0 or left > width * highest:
            return highest
        if left <= width * height:
            break
        height = left / width
    return height


@internal
def _bound(model: Model, capacity: Floats, task: int, price: Floats, cost: Floats) -> float:
    """At least the best value of a task."""
    own, budget, bound = model.tasks[task], budget_of(price, capacity), np.inf
    if own.kind == LEVEL:
        points = prefix_points(model, cost, budget, own.height, 1.0)
        for k in range(len(points)):
            bound = min(bound, points[k, 1] + (own.height * points[k, 0] if points[k, 0] else 0.0))
    elif own.kind == CONCURRENT:
        bound = _common_height(model, cost, budget)
        for index in range(model.status[0].n_users):
            user = model.users[index]
            if 0 < user.most < user.demand * user.weight:
                bound = min(bound, user.most / user.weight)
    else:
        bound = budget
        for index in range(model.status[0].n_users):
            user = model.users[index]
            if user.most > 0:
                best = min(user.most, user.weight / cost[index])
                bound += user.weight * math.log(best) - cost[index] * best
    return bound


@hot
def _gap(model: Model, task: int, rate: Floats, bound: float, is_strict: bool) -> float:
    """For a level, this is relative to the users that it leaves short, whose sum it bounds.

    If strict, the demands below a common height must be met exactly.
    """
    own, value, size = model.tasks[task], 0.0, 0.0
    lowest, most = np.inf, 0.0
    for index in range(model.status[0].n_users):
        user, sent = model.users[index], rate[index]
        if user.most <= 0:
            continue
        if own.kind == LEVEL:
            top = own.height * user.weight
            value += min(sent, top)
            size += sent if sent < top * (1 - params.ROUNDING) else 0.0
            most = max(most, min(sent, top))
        elif own.kind == CONCURRENT:
            share = sent / user.weight
            if share < user.demand * (1 - params.ROUNDING):
                lowest = min(lowest, share if is_strict else share * max(bound / user.demand, 1.0))
        else:
            value, size = value + user.weight * math.log(sent), size + user.weight
    if own.kind == CONCURRENT:
        return bound / lowest - 1 if lowest < bound else 0.0
    size = max(size, most)
    own.slack = params.ACCEPTED_LEVEL_GAP * model.status[0].eps * size - max(bound - value, 0.0)
    return (bound - value) / size if bound > value else 0.0


@hot_inlined
def keep_witness(model: Model, task: int, price: Floats, cost: Floats) -> None:
    for link in range(len(price)):
        model.witness[task, link] = price[link]
    for index in range(len(cost)):
        model.cost[task, index] = cost[index]


@hot_inlined
def _unsettled(model: Model, capacity: Floats, task: int) -> bool:
    """Whether a link is overloaded, or has a price and idle capacity, by more than eps."""
    found = False
    for link in range(len(capacity)):
        row = model.rows[task, link]
        excess = (row.load - capacity[link]) / model.status[0].eps
        found |= (abs(excess) if row.base > 0 else excess) > capacity[link]
    return found


@hot_inlined
def _aim(model: Model, task: int) -> None:
    """Put the common height a little below its bound, unless it is there already."""
    own, margin, highest = model.tasks[task], 1 + params.MARGIN * model.status[0].eps, 0.0
    for index in range(model.status[0].n_users):
        if model.users[index].most > 0:
            highest = max(highest, model.users[index].demand)
    if own.bound >= highest:
        own.height = highest
    elif not own.bound / margin**2 <= own.height <= own.bound / math.sqrt(margin):
        own.height = min(own.bound / margin, params.FASTEST_GROWTH * own.height or np.inf)


@inlined
def _tighten(
    model: Model, graph: Graph, task: int, rate: Floats, test: tuple[float, bool], batch: int
) -> None:
    """Take the present prices as the witness, if they are better. That needs a search, which waits
    until the known paths promise that the rates will pass the test, or for its turn."""
    own, capacity, status = model.tasks[task], graph.capacity, model.status[0]
    goal, is_strict = test
    exact = status.n_free == 0 or batch % params.BATCHES_PER_SEARCH == 2
    price = base_prices(model, task)
    cost = price_users(model, graph, task, price, exact)
    hope = _bound(model, capacity, task, price, cost)
    if not exact and _gap(model, task, rate, hope, is_strict) <= goal:
        exact = True
        cost = price_users(model, graph, task, price, status.n_free > 0)
        hope = _bound(model, capacity, task, price, cost)
    if exact and hope < own.bound:
        own.bound = hope
        keep_witness(model, task, price, cost)


@kernel
def improve(
    model: Model, graph: Graph, task: int, gaps: tuple[float, float], is_answer: bool
) -> tuple[bool, Floats]:
    """If a task's gap is above the first of these, run rounds until it is below the second.

    Return whether that worked, and the rates. Where the gap is small already, nobody moves,
    except under logarithms, whose gap hides much.
    """
    own, capacity, status = model.tasks[task], graph.capacity, model.status[0]
    own.bound = _bound(model, capacity, task, model.witness[task], model.cost[task])
    goal = gaps[0]
    batch = 0
    while True:
        if own.kind == CONCURRENT and batch:
            _aim(model, task)
        if batch or is_answer:
            first = own.kind == PROPORTIONAL
            run_rounds(
                model, capacity, task, params.ROUNDS_PER_BATCH if batch else int(np.int64(first))
            )
        for _ in range(params.SETTLING_BATCHES if own.kind == PROPORTIONAL and not batch else 0):
            if _unsettled(model, capacity, task):
                run_rounds(model, capacity, task, int(np.int64(params.SETTLING_ROUNDS)))
        # Filling adds little to the lowest share, so a concurrent flow is tested without it first.
        is_final = is_answer and (own.kind != CONCURRENT or batch == 0)
        if is_final:
            rate = final_rates(model, capacity, task)
        else:
            rate = scaled_rates(model, capacity, task)
        is_near = _gap(model, task, rate, own.bound, is_final) <= goal
        if not is_near:
            goal = gaps[0] if own.spent > params.PATIENCE else gaps[1]
            _tighten(model, graph, task, rate, (goal, is_final), batch)
            is_near = _gap(model, task, rate, own.bound, is_final) <= goal
        if is_near and is_answer and not is_final:
            rate = final_rates(model, capacity, task)
            is_strict = own.spent < params.EXACT_DEMAND_ROUNDS
            is_near = _gap(model, task, rate, own.bound, is_strict) <= gaps[0]
        if is_near:
            return True, rate
        if status.crowded or own.spent >= params.MOST_ROUNDS:
            return False, rate
        batch += 1


@kernel
def gap_of(model: Model, graph: Graph, task: int, rate: Floats) -> float:
    """That of any rates which fit, by a task's witness."""
    bound = _bound(model, graph.capacity, task, model.witness[task], model.cost[task])
    return _gap(model, task, rate, bound, bool(np.bool_(False)))
