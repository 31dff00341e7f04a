"""Rounds in which a link's price is the inverse of the share at which it stops its users.

A user's rate answers the dearest link of its paths, as in water-filling. Its split answers the
dearest link that two paths do not share, and a little of all the others, so that it leaves room
for richer users where that costs it nothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.incremental.priced.kernels.model import NONE, Model, push, span
from fastfair._fast.incremental.priced.maxmin import params
from fastfair._jit.decorators import hot, hot_inlined, internal

# The first task is a concurrent flow, which bounds the lowest share.
TASK = 1
_SAME = 1e-12


class Toll(NamedTuple):
    """The dearest price on some links and its slope, and the sums of both over the priced ones."""

    top: float
    slope: float
    total: float
    slopes: float


@hot_inlined
def _toll(model: Model, path: int, omitted: int) -> Toll:
    """Links that bear the stamp ``omitted`` are left out, unless that is NONE."""
    rows, top, slope, total, slopes = model.rows[TASK], 0.0, 0.0, 0.0, 0.0
    for hop in span(model.paths[np.uint32(path)]):
        link = np.uint32(model.hops[hop])
        row = rows[link]
        price = max(row.price, 0.0) if omitted == NONE or model.stamps[link] != omitted else 0.0
        slope = row.slope if price > top else slope
        top, total = max(top, price), total + price
        slopes += row.slope if price > 0 else 0.0
    return Toll(top, slope, total, slopes)


@hot_inlined
def _stamp(model: Model, path: int) -> int:
    stamp = model.status[0].stamp = model.status[0].stamp + 1
    for hop in span(model.paths[np.uint32(path)]):
        model.stamps[np.uint32(model.hops[hop])] = stamp
    return int(stamp)


@hot
def _balance(model: Model, dear: int, cheap: int, sum_share: float) -> bool:
    """Move flow between two paths, either way, until they cost the same. Say if any moved."""
    high = _toll(model, dear, _stamp(model, cheap))
    stamp = _stamp(model, dear)
    low = _toll(model, cheap, stamp)
    saving = high.top - low.top + sum_share * (high.total - low.total)
    if saving < 0:
        dear, cheap, high, low, saving, stamp = cheap, dear, low, high, -saving, NONE
    amount = model.flow[TASK, dear]
    if amount == 0 or saving <= params.INDIFFERENCE * model.status[0].eps * low.top:
        return False
    stamp = _stamp(model, dear) if stamp == NONE else stamp
    amount, slope = min(amount, high.top / high.slope), sum_share * (high.slopes + low.slopes)
    for hop in span(model.paths[cheap]):
        link = np.uint32(model.hops[hop])
        if model.stamps[link] != stamp:
            row = model.rows[TASK, link]
            amount = min(amount, (saving + low.top - row.price) / (high.slope + slope + row.slope))
    push(model, TASK, dear, -amount)
    push(model, TASK, cheap, amount)
    return True


@hot
def _start(model: Model, user: Any) -> None:
    """Put a user with no flow on the path that gives it most."""
    best, most = NONE, 0.0
    for path in range(user.first, user.last):
        rate = min(user.most, model.paths[path].limit)
        for hop in span(model.paths[path]):
            row = model.rows[TASK, np.uint32(model.hops[hop])]
            if row.slope > 0:
                # The root of weight / rate = price + slope × rate.
                half = 0.5 * row.price
                root = math.sqrt(half * half + row.slope * user.weight)
                fits = user.weight / (half + root) if half >= 0 else (root - half) / row.slope
                rate = min(rate, fits)
        if rate > most:
            best, most = path, rate
    if best != NONE:
        push(model, TASK, best, most)


@hot_inlined
def _move_user(model: Model, user: Any, sum_share: float, all_paths: bool) -> None:
    """Balance each path against the one that carries most, and then scale them all."""
    flow, main, rate, most = model.flow[TASK], NONE, 0.0, 0.0
    for path in range(user.first, user.last):
        sent = flow[np.uint32(path)]
        rate += sent
        if sent > most:
            main, most = path, sent
    if main == NONE:
        _start(model, user)
        return
    own, price, slope = _toll(model, main, NONE), 0.0, 0.0
    for path in range(user.first, user.last):
        unused = flow[np.uint32(path)] == 0
        if path == main or (unused and not (all_paths and model.paths[np.uint32(path)].limit > 0)):
            continue
        other = _toll(model, path, NONE)
        # Most pairs are told apart, or found alike, without looking for their common links.
        is_worse = other.top - own.top > max(sum_share * (own.total - other.total), 0.0)
        is_alike = abs(other.total - own.total) <= _SAME * own.total
        if not (is_alike or (unused and is_worse)) and _balance(model, main, path, sum_share):
            own, other = _toll(model, main, NONE), _toll(model, path, NONE)
        price += flow[np.uint32(path)] * other.top
        slope += flow[np.uint32(path)] * other.slope
    price += flow[np.uint32(main)] * own.top
    slope += flow[np.uint32(main)] * own.slope
    growth = (user.weight - price) / (user.weight + slope * rate)
    growth, room = min(max(growth, -params.LARGEST_STEP), params.LARGEST_STEP), user.most / rate - 1
    if growth >= room or abs(growth) > params.SAME_RATE * model.status[0].eps:
        growth = min(growth, room)
        for path in range(user.first, user.last if abs(growth) > _SAME else 0):
            if flow[np.uint32(path)] > 0:
                push(model, TASK, path, growth * flow[np.uint32(path)])


@internal
def _least_prices(model: Model, capacity: Floats) -> Floats:
    """Add up the loads anew, and return the price by which each link's slope is kept above 0."""
    rows, flow, least = model.rows[TASK], model.flow[TASK], np.empty(len(capacity))
    for link in range(len(rows)):
        rows[link].load, least[link] = 0.0, np.inf
    lightest = np.inf
    for index in range(model.status[0].n_users):
        user, rate = model.users[index], 0.0
        lightest = min(lightest, user.weight) if user.most > 0 else lightest
        for path in span(user):
            rate += flow[path]
        for path in span(user):
            if flow[path] > 0:
                load, worth = flow[path] * model.paths[path].use, user.weight / rate
                for hop in span(model.paths[path]):
                    crossed = np.uint32(model.hops[hop])
                    rows[crossed].load += load
                    least[crossed] = min(least[crossed], worth)
    for link in range(len(rows)):
        alone = lightest / capacity[link]
        least[link] = params.LEAST_PRICE * (least[link] if least[link] < np.inf else alone)
    return least


@hot
def _reprice(model: Model, capacity: Floats, least: Floats, damping: float) -> None:
    rows, doubt = model.rows[TASK], params.FULL_ENOUGH * model.status[0].eps
    for link in range(len(rows)):
        row, size = rows[link], capacity[link]
        if not (0 < size < np.inf and least[link] < np.inf):
            row.base = row.price = row.slope = 0.0
            continue
        # Aiming just below the capacity lets water-filling meet the demands that fill a link.
        excess = row.load - size * (1 - 2 * doubt)
        if abs(excess) > doubt * size:
            counted = min(excess, params.LARGEST_OVERLOAD * size)
            row.base = max(row.base + damping * row.slope * counted, 0.0)
        row.slope = params.SHARPNESS * max(row.base, least[link]) / size
        row.price = row.base + row.slope * excess


@internal
def run_batch(model: Model, capacity: Floats, sum_share: float) -> None:
    """Only the first round looks at unused paths."""
    least, users = _least_prices(model, capacity), model.status[0].n_users
    _reprice(model, capacity, least, 0.0)
    for k in range(params.ROUNDS):
        for place in range(users):
            user = model.users[np.uint32(users - 1 - place if k & 1 else place)]
            if user.most > 0:
                _move_user(model, user, sum_share, k == 0)
        _reprice(model, capacity, least, params.DAMPING)
    model.tasks[TASK].spent += params.ROUNDS
