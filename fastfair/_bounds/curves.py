"""The curves of a proof: what an allocation attains, and what prices allow.

With users sorted by allocation per unit of weight, a curve gives the total that the first t units
of weight get: the poorest first in a fair problem, and the busiest first in a balanced one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastfair._bounds import curve_kernels as kernels
from fastfair._bounds import report_kernels
from fastfair._core.arrays import Floats
from fastfair._problems.base import FAIR
from fastfair._results.curve import Curve


class Costs(NamedTuple):
    """Users by descending unit cost. Over feasible x, cost·x is at most (least) ``total``."""

    cost: Floats
    weight: Floats
    total: float


def ascending(values: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Values in order, with their weights. Equal weights allow a much faster sort."""
    if len(weight) == 0 or (weight[0] == weight[-1] and weight.min() == weight.max()):
        return np.sort(values), weight.copy()
    order = np.argsort(values)
    return values[order], weight[order]


def attained_curve(x: Floats, weight: Floats, total_weight: float, sense: int) -> Curve:
    """The prefix (suffix) sums of an allocation. Users that are left out get 0."""
    share, size = ascending(x / weight, weight)
    rest = total_weight - size.sum()
    if rest > 1e-13 * total_weight:
        share, size = np.concatenate(([0.0], share)), np.concatenate(([rest], size))
    if sense != FAIR:
        share, size = share[::-1].copy(), size[::-1].copy()
    t, v = kernels.accumulate(size, share, kernels.piece_ends(size, 0.0, total_weight))
    # Users whose weight is lost in rounding share the last corner.
    inner = np.searchsorted(t[:-1], total_weight)
    return Curve(np.append(t[:inner], total_weight), np.append(v[:inner], v[-1]))


def demand_curve(demand: Floats, weight: Floats, total_weight: float) -> Curve | None:
    """The prefix sums of the demands, a bound that needs no witness."""
    if not (limited := np.isfinite(demand)).any():
        return None
    total = total_weight if limited.all() else float(weight[limited].sum())
    return attained_curve(demand[limited], weight[limited], total, FAIR)


def short_attained_curve(x: Floats, weight: Floats, total_weight: float, tolerance: float) -> Curve:
    """The prefix sums of an allocation with few corners, weaker by at most the tolerance."""
    share, size, idle = report_kernels.served_shares(x, weight)
    return Curve(
        *report_kernels.sums_from_below(*ascending(share, size), idle, total_weight, tolerance)
    )


def prefix_bound(
    cost: Floats,
    weight: Floats,
    demand: Floats,
    level: float,
    budget: float,
    total_weight: float,
    *,
    worth: float = 1.0,
    ceiling: float = np.inf,
    tolerance: float = 0.0,
) -> tuple[Curve, Floats, float]:
    """An upper bound on the best prefix sums, from unit costs with cost·x <= budget.

    See `Prices` for ``level``. Also returns the θ of each corner, and the t for which the costs are
    meant if a unit of flow has the given ``worth``. Costs above ``ceiling`` matter only to much
    shorter prefixes.
    """
    cost, size, omitted = report_kernels.cheap_users(cost, weight, demand, level, worth, ceiling)
    t, v, theta = report_kernels.bound_from_above(
        *ascending(cost, size), budget, total_weight, tolerance
    )
    return Curve(t, v), theta, max(total_weight - omitted, 0.0)


def suffix_bound(cost: Floats, weight: Floats, total: float, total_weight: float) -> Curve:
    """A lower bound on the best suffix sums, from machine prices with cost·x >= total."""
    dearest = float(cost.max())
    if dearest == 0:
        return Curve(np.array([0.0, total_weight]), np.zeros(2))
    t = np.array([0.0, min(float((weight * cost).sum()) / dearest, total_weight), total_weight])
    return convex_curve(t, np.array([0.0, total / dearest, total / dearest]), -FAIR)


def convex_curve(t: Floats, v: Floats, sense: int) -> Curve:
    """The lower convex (upper concave) hull of points that are sorted by t."""
    corners = kernels.hull(t, v, sense)
    return Curve(t[corners], v[corners])


def descending_costs(cost: Floats, weight: Floats, total: float) -> Costs:
    """Unit costs, sorted for Theorem 3.4."""
    cost, weight = ascending(cost, weight)
    return Costs(cost[::-1].copy(), weight[::-1].copy(), total)


def alpha_lower_bound(costs: Costs, attained: Curve, sense: int) -> float:
    """Theorem 3.4: no feasible allocation is within a smaller factor of ``attained``."""
    matched = kernels.matched_total(attained.t, attained.v, costs.cost, costs.weight)
    larger, smaller = (matched, costs.total) if sense == FAIR else (costs.total, matched)
    return max(1.0, larger / smaller) if smaller > 0 else 1.0


def factors(attained: Curve, bound: Curve, sense: int) -> Floats:
    """By how much an attained curve misses a bound, at each of its corners. The largest is α."""
    return kernels.ratios(attained.t, attained.v, bound.t, bound.v, sense)


def factors_at(t: Floats, attained: Curve, bound: Curve, sense: int) -> Floats:
    """The same, at any t."""
    larger, smaller = (bound.at(t), attained.at(t))[::sense]
    with np.errstate(divide="ignore"):
        return np.divide(larger, smaller, out=np.ones(len(t)), where=larger > 0)


def chords(curve: Curve, sense: int, tolerance: float) -> Curve:
    """A bound with fewer corners, weaker by at most the tolerance."""
    t, v, _ = kernels.thin(curve.t, curve.v, sense, tolerance)
    return Curve(t, v)


def simplified(attained: Curve, sense: int, tolerance: float) -> Curve:
    """An attained curve with fewer corners, weaker by at most the tolerance."""
    t, v, worst = kernels.thin(attained.t, attained.v, sense, tolerance)
    return Curve(t, v / worst)
