"""What prices prove where users have minimums: only the rest of the budget can be spent freely."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastfair._bounds import curve_kernels, curves
from fastfair._core.arrays import Floats
from fastfair._problems.base import FAIR
from fastfair._results.curve import Curve

# What is left of a budget is a difference of long sums, and may be off by this share of it.
ROUNDING = 1e-13
# A level is raised by this share, so that rounding cannot decide whose minimum lies above it.
CLEARANCE = 1e-9


class Users(NamedTuple):
    """The users whom a bound is about."""

    weight: Floats
    minimum: Floats
    demand: Floats


def left_over(cost: Floats, minimum: Floats, budget: float) -> float:
    """At least what the budget has left when the minimums are paid for."""
    return max(budget - float((cost * minimum).sum()), 0.0) + ROUNDING * budget


def prefix_bound(
    users: Users,
    cost: Floats,
    left: float,
    level: float,
    total_weight: float,
    tolerance: float,
    *,
    ceiling: float = np.inf,
) -> Curve:
    """An upper bound on the best prefix sums, if ``cost @ (x - minimum) <= left``. See `Prices`.

    Costs above ``ceiling`` matter only to much shorter prefixes.
    """
    is_poor = users.minimum <= users.weight * level
    if not is_poor.all():
        total_weight = min(total_weight, float(users.weight[is_poor].sum()))
    # The first cost beyond the ceiling is the last θ. Dearer users count in full at every point.
    is_dear = cost > np.where(is_poor & (cost >= ceiling), cost, np.inf).min(initial=np.inf)
    counted, dear = np.flatnonzero(is_poor & ~is_dear), (users.minimum * (is_poor & is_dear)).sum()
    counted = counted[np.argsort(cost[counted])]
    cost, (weight, minimum, demand) = cost[counted], (values[counted] for values in users)
    capped = (demand <= weight * level) & (demand < np.inf)
    size = np.where(capped, minimum - demand, weight)
    t, v, theta = curve_kernels.prefix_bound_points(cost, size, left, total_weight, tolerance / 2)
    inner = np.isfinite(theta)
    t, v, theta = t[inner], v[inner], theta[inner]
    # A point counts the part min(1, cost / θ) of a user, or all if it is capped; so of its minimum.
    partly, cheaper = np.where(capped, 0.0, minimum), np.searchsorted(cost, theta)
    v += np.append(0.0, np.cumsum(partly * cost))[cheaper] / theta + minimum[capped].sum() + dear
    v += np.append(np.cumsum(partly[::-1])[::-1], 0.0)[cheaper]
    bound = curves.convex_curve(np.append(0.0, t), np.append(0.0, v), FAIR)
    return curves.chords(bound, FAIR, tolerance / 2)


def priced_limits(
    users: Users, cost: Floats, left: float, limit_price: Floats | None
) -> curves.Costs:
    """The costs for Theorem 3.4. A positive price is on a demand, and a negative on a minimum."""
    total = left
    if limit_price is not None:
        cost, priced = cost + limit_price, limit_price > 0
        total += float((limit_price[priced] * (users.demand - users.minimum)[priced]).sum())
    total += float((cost * users.minimum).sum())
    return curves.descending_costs(cost, users.weight, total)


def highest_level(slope: Floats, least: Floats, most: Floats, left: float) -> float:
    """The largest λ with ``sum(clip(λ * slope, least, most) - least) <= left``."""
    if not (rising := (slope > 0) & (least < most)).all():
        slope, least, most = slope[rising], least[rising], most[rising]
    stops = most / slope
    if not least.any():
        return _level_from_zero(slope, stops, left)
    starts = least / slope
    corners = np.unique(np.concatenate((starts, stops[stops < np.inf])))
    low, high = 0, len(corners)
    while high - low > 1:
        middle = (low + high) // 2
        fits = (np.clip(corners[middle] * slope, least, most) - least).sum() <= left
        low, high = (middle, high) if fits else (low, middle)
    at = float(corners[low]) if len(corners) else 0.0
    width = float(slope[(starts <= at) & (at < stops)].sum())
    if not width:
        return float(corners[high]) if high < len(corners) else np.inf
    return at + max(left - float((np.clip(at * slope, least, most) - least).sum()), 0.0) / width


def _level_from_zero(slope: Floats, stops: Floats, left: float) -> float:
    """Where all start together, one pass over the stops will do."""
    limited = np.flatnonzero(stops < np.inf)
    limited = limited[np.argsort(stops[limited])]
    endless, stops, slope = slope.sum(where=stops == np.inf), stops[limited], slope[limited]
    below = np.append(0.0, np.cumsum(slope * stops))
    above = np.append(np.cumsum(slope[::-1])[::-1], 0.0) + endless
    first = int(np.argmax(np.append(below[1:] + stops * above[1:] > left, True)))
    # Where the first users take all but a rounding error, what is left says nothing.
    reached = float(stops[first - 1]) if first else -np.inf
    return max(float((left - below[first]) / above[first]), reached) if above[first] else np.inf


def common_share(users: Users, cost: Floats, left: float) -> float:
    """The highest rate per unit of weight that ``left`` buys above the minimums."""
    with np.errstate(invalid="ignore"):  # An endless demand may cost nothing.
        weight, minimum, demand = (cost * values for values in users)
    return highest_level(weight, minimum, demand, left)
