"""Prefix sums: the bound on them, and the two sides of α."""

import numpy as np

from fastfair._bounds.curve_kernels import accumulate, hull, matched_total, ratios
from fastfair._core.arrays import Floats, Longs
from fastfair._fast.incremental.priced import params
from fastfair._fast.incremental.priced.kernels.gaps import budget_of, prefix_points
from fastfair._fast.incremental.priced.kernels.model import CONCURRENT, Model
from fastfair._fast.incremental.priced.kernels.rounds import step_above
from fastfair._jit.decorators import inlined, internal
from fastfair._results.curve import Curve


@internal
def _rough_order(values: Floats) -> Longs:
    """Ascending to six digits, for values that are not negative: a radix sort on their top bits."""
    bits, count = values.view(np.int64), len(values)
    keyed, spare = np.empty(count, np.int64), np.empty(count, np.int64)
    place = np.zeros((4, 257), np.int32)
    for i in range(count):
        keyed[i] = bits[i] & 0x7FFFFFFF00000000 | i
        for digit in range(4):
            place[digit, (keyed[i] >> 32 + 8 * digit & 255) + 1] += 1
    for digit in range(4):
        for bucket in range(255):
            place[digit, bucket + 1] += place[digit, bucket]
        for i in range(count):
            bucket = keyed[i] >> 32 + 8 * digit & 255
            spare[np.uint32(place[digit, bucket])] = keyed[i]
            place[digit, bucket] += 1
        keyed, spare = spare, keyed
    for i in range(count):
        keyed[i] &= 0xFFFFFFFF
    return keyed


@internal
def _in_order(model: Model, value: Floats, descending: bool) -> tuple[Floats, Floats]:
    """The weights and the values of the users that can be served, by value."""
    order, count = _rough_order(value), 0
    weight, ordered = np.empty(len(value)), np.empty(len(value))
    for k in range(len(order)):
        index = np.uint32(order[len(order) - 1 - k if descending else k])
        if model.users[index].most > 0:
            weight[count], ordered[count] = model.users[index].weight, value[index]
            count += 1
    return weight[:count], ordered[:count]


@internal
def _sorted_curve(model: Model, rate: Floats) -> tuple[Floats, Floats]:
    share = np.zeros(model.status[0].n_users)
    for index in range(len(share)):
        if model.users[index].most > 0:
            share[index] = rate[index] / model.users[index].weight
    weight, share = _in_order(model, share, bool(np.bool_(False)))
    return accumulate(weight, share, np.cumsum(weight))


@inlined
def _witness_points(model: Model, capacity: Floats, task: int) -> Floats:
    own, cost, unit = model.tasks[task], model.cost[task], 1.0
    if own.kind == CONCURRENT:
        unit = 1e-300
        for index in range(model.status[0].n_users):
            unit = max(unit, 0.5 * cost[index] if model.users[index].most > 0 else 0.0)
    return prefix_points(model, cost, budget_of(model.witness[task], capacity), own.height, unit)


@internal
def _lower_hull(t: Floats, v: Floats) -> Curve:
    order, sorted_t, sorted_v = _rough_order(t), np.empty(len(t)), np.empty(len(t))
    for k in range(len(t)):
        hole, point = k, order[k]
        while hole and sorted_t[hole - 1] > t[point]:
            sorted_t[hole], sorted_v[hole] = sorted_t[hole - 1], sorted_v[hole - 1]
            hole -= 1
        sorted_t[hole], sorted_v[hole] = t[point], v[point]
    corners = hull(sorted_t, sorted_v, int(np.int64(1)))
    for k in range(len(corners)):
        sorted_t[k], sorted_v[k] = sorted_t[corners[k]], sorted_v[corners[k]]
    return Curve(sorted_t[: len(corners)], sorted_v[: len(corners)])


@internal
def upper_curve(model: Model, capacity: Floats) -> Curve:
    """From what the users could have alone, and from the witnesses of all tasks but the last."""
    most, tasks = np.empty(model.status[0].n_users), len(model.tasks) - 1
    for index in range(len(most)):
        most[index] = model.users[index].most
    alone_t, alone_v = _sorted_curve(model, most)
    total, room = alone_t[-1], len(alone_t) + tasks * (params.COST_GROUPS + 2)
    t, v, count = np.zeros(room), np.zeros(room), 1
    for k in range(len(alone_t)):
        if alone_t[k] > params.ROUNDING * total:
            t[count], v[count], count = alone_t[k], alone_v[k], count + 1
    for task in range(tasks):
        points = _witness_points(model, capacity, task)
        for k in range(len(points)):
            if total - points[k, 0] > params.ROUNDING * total:
                t[count], v[count], count = total - max(points[k, 0], 0.0), points[k, 1], count + 1
    return _lower_hull(t[:count], v[:count])


@internal
def alpha_of(model: Model, rate: Floats, bound: Curve) -> float:
    (t, v), alpha = _sorted_curve(model, rate), 1.0
    for k in range(len(t)):
        t[k] = min(t[k], bound.t[-1])
    for factor in ratios(t, v, bound.t, bound.v, int(np.int64(1))):
        alpha = max(alpha, factor)
    return alpha


@internal
def lower_alpha(model: Model, capacity: Floats, price: Floats, cost: Floats, bound: Curve) -> float:
    """Theorem 3.4. A user's limit is one more row, priced at what it would pay to go beyond."""
    own, budget = np.zeros(model.status[0].n_users), budget_of(price, capacity)
    worth = np.zeros(len(model.steps))
    for j in range(model.status[0].n_steps - 1, 0, -1):
        worth[j] = worth[j + 1] + max(model.steps[j].price, 0.0)
    for index in range(len(own)):
        user = model.users[index]
        if user.most > 0:
            own[index] = max(cost[index], worth[max(step_above(model, user.most / user.weight), 1)])
            budget += (own[index] - cost[index]) * user.most
    weight, own = _in_order(model, own, bool(np.bool_(True)))
    return max(matched_total(bound.t, bound.v, own, weight) / budget, 1.0) if budget else 1.0
