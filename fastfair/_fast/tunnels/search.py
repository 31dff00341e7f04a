"""The search for tunnels: splits for the rates, then rates for the splits, and the best is kept."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._fast.flow.filling.result import solve_maxmin
from fastfair._fast.tunnels import params
from fastfair._fast.tunnels.installed import installed
from fastfair._fast.tunnels.kernels.backing_off import back_off
from fastfair._fast.tunnels.splits import Splits
from fastfair._problems.packing import Packing
from fastfair._problems.policy import POLICY_FIELDS


class Trial(NamedTuple):
    """The rates ``x`` for some splits, with row prices, and the rates to fit the next splits to.

    ``losses`` are shares, the most important first.
    """

    losses: tuple[float, ...]
    x: Floats
    price: Floats
    aim: Floats
    units: Floats


Judge = Callable[[Splits], Trial]


def best_trial(splits: Splits, judge: Judge, aim: Floats, price: Floats, enough: float) -> Trial:
    tried = []
    for _ in range(params.ROUNDS):
        splits.fit(aim, price)
        tried.append(trial := _judged(splits, judge))
        if trial.losses[0] <= enough or splits.is_late:
            break
        # Under fixed splits a few rows bear all the price, and alone they would mislead.
        aim, price = (
            trial.aim,
            price / (price.sum() or 1.0) + trial.price / (trial.price.sum() or 1.0),
        )
    return min(tried, key=lambda each: each.losses)


def nearest_trial(splits: Splits, judge: Judge, aim: Floats, fresh: Trial, eps: float) -> Trial:
    """The installed splits, changed only until they lose little more than ``fresh`` ones."""
    splits.reinstall(fresh.units, aim)
    # Where all demands can be met, none is cut to spare a change.
    needed = fresh.x * np.all(fresh.x >= splits.flow.demand * splits.flow._reachable)
    least, tried = np.array(fresh.losses), []
    margin = eps + np.minimum(least / 2, params.KEPT_LOSS)
    longest = (1 + 2 * params.KEPT_LENGTH) * splits.length(fresh.units, aim)
    for overload in params.BORNE_OVERLOADS:
        if not splits.is_late and splits.relieve(aim, overload):
            trial = _judged(splits, judge)
            if np.all(trial.x >= needed) and splits.length(trial.units, aim) <= longest:
                if np.all(trial.losses <= least + margin):
                    return trial
                tried.append(trial)
    # Fresh splits move so much that a near miss is better.
    return next((each for each in tried if np.all(each.losses <= least + 3 * margin)), fresh)


def _judged(splits: Splits, judge: Judge) -> Trial:
    """Where the rates were balanced, to pass their utilisation is a loss too."""
    trial = judge(splits)
    if splits.utilisation == 1:
        return trial
    more = float((splits.loads(trial.x) / splits.capacity).max()) / splits.utilisation - 1
    return trial._replace(losses=(max(trial.losses[0], more), *trial.losses[1:]))


def loss(wanted: Floats, x: Floats) -> Floats:
    """How many times each user's rate would have to grow, less 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.fmax(wanted / x - 1, 0.0))


def near_rates(wanted: Floats, splits: Splits) -> Trial:
    """Class by class, max-min fair fractions of the wanted rates, and then what is left.

    Shared afresh, a few users would lose half of their rate, or all that a higher class can take.
    """
    flow, floors, price = splits.flow, splits.held, np.zeros(len(splits.capacity))
    on, _ = installed(splits.table, splits.rates(np.ones(len(wanted))), wanted, floors)
    x, _, utilisation, _ = back_off(on, splits.capacity, np.zeros(0, np.int64))
    if utilisation <= 1 + params.ROUNDING and np.array_equal(wanted, flow.demand * flow._reachable):
        x = wanted
    elif not splits.is_late:
        uses, demand = splits.uses(), np.where(np.diff(on.user_start) > 0, flow.demand, 0.0)
        whole = Packing(uses, splits.capacity, demand=demand, weight=flow.weight)
        weight = np.where(wanted > 0, wanted, 1.0)
        shares = whole._with(minimum=floors, demand=wanted, weight=weight, priority=flow.priority)
        first = solve_maxmin(shares, Control(threads=1), 1.0, relax=True)()
        policy = {name: getattr(flow, name) for name in POLICY_FIELDS}
        rest = whole._with(**policy | {"minimum": first.x, "group_minimum": None})
        x = solve_maxmin(rest, Control(threads=1), 1.0, relax=True)().x
        # A full row is as dear as the largest share that one of its users has lost.
        row, user = uses.nonzero()
        np.maximum.at(price, row, ((1 - x / weight) * (wanted > 0))[user])
        price *= splits.loads(x) >= splits.capacity * (1 - params.ROUNDING)
    x = np.clip(x, floors, flow.demand)
    lost = float(np.maximum(wanted - x, 0.0).sum() / (wanted.sum() or 1.0))
    return Trial((float(loss(wanted, x).max()), lost), x, price, wanted, splits.units.copy())
