"""Tunnels under max-min: splits and rates that keep every user near its exact rate."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._fast.flow.filling.result import solve_maxmin
from fastfair._fast.tunnels import params
from fastfair._fast.tunnels.splits import Splits
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._problems.policy import POLICY_FIELDS


def loss(exact: Floats, x: Floats) -> Floats:
    """How many times each user's rate would have to grow, less 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.fmax(exact / x - 1, 0.0))


def nearest_rates(splits: Splits, exact: Floats, control: Control, enough: float) -> Floats:
    """The best rates found. ``splits`` is left as it was for those."""
    price, tried = np.zeros(len(splits.capacity)), []
    for _ in range(params.ROUNDS):
        splits.fit(exact, price, control)
        x, new_price = _rates(splits.flow, splits.uses(), splits.held, exact)
        lost = loss(exact, x)
        tried.append(((lost.max(), lost.sum()), x, splits.units.copy()))
        if lost.max() <= enough or control.reason_to_stop():
            break
        price = price / (price.sum() or 1.0) + new_price / (new_price.sum() or 1.0)
    _, x, splits.units = min(tried, key=lambda each: each[0])
    return x


def _rates(
    flow: Flow, uses: sp.csr_array[np.float64], floors: Floats, exact: Floats
) -> tuple[Floats, Floats]:
    """First max-min fair fractions of the exact rates, and then what is left. Also row prices.

    Max-min is ill-conditioned: shared afresh, a few users would lose half of their rate.
    """
    policy = {name: getattr(flow, name) for name in POLICY_FIELDS} | {"group_minimum": None}
    is_served = np.diff(sp.csc_array(uses).indptr) > 0
    whole = Packing(
        uses,
        flow._network.capacity,
        demand=flow.demand * 1.0 if is_served.all() else np.where(is_served, flow.demand, 0.0),
        weight=flow.weight,
    )
    weight = np.where(exact > 0, exact, 1.0)
    shares = whole._with(minimum=floors, demand=exact, weight=weight, priority=flow.priority)
    first = solve_maxmin(shares, Control(threads=1), 1.0, relax=True)()
    rest = whole._with(**policy | {"minimum": first.x})
    x = solve_maxmin(rest, Control(threads=1), 1.0, relax=True)().x
    return np.maximum(x, floors), first.prices
