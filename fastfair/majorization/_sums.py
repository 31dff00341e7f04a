"""Prefix and suffix sums, a vector's α, and linear optimisation over section 3.2's polytopes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fastfair._bounds import curves
from fastfair._core import checks
from fastfair._core.arrays import Floats
from fastfair._core.labels import Axis, align
from fastfair._problems.base import BALANCED, FAIR
from fastfair._results.curve import Curve
from fastfair._results.result import Profile
from fastfair.errors import InputError


def vector(values: Any, name: str, size: int | None = None) -> Floats:
    """At least one finite, nonnegative number."""
    checked = checks.amounts(values, name)
    if len(checked) == 0:
        raise InputError(f"{name} is empty")
    if size is not None and len(checked) != size:
        raise InputError(f"{name} has {len(checked)} entries, but {size} are needed")
    return checked


def prefix_sums(x: Any) -> Floats:
    """Entry j − 1 is the sum of the j smallest entries of x."""
    return np.cumsum(np.sort(vector(x, "x")))


def suffix_sums(x: Any) -> Floats:
    """Entry j − 1 is the sum of the j largest entries of x."""
    return np.cumsum(np.sort(vector(x, "x"))[::-1])


def majorizes(y: Any, x: Any, *, by: str = "both", tolerance: float = 1e-9) -> bool:
    """Whether x is at least as even as y, to a relative tolerance.

    - ``by="prefix"``: no prefix sum of x is smaller, so x has the larger canonical utilities.
    - ``by="suffix"``: no suffix sum of x is larger, so x has the smaller canonical costs.
    - ``by="both"``: x ≺ y. The totals are then equal, and Theorem 2.1 applies.
    """
    y = vector(y, "y")
    x = vector(x, "x", len(y))
    checks.choice(by, "by", ("both", "prefix", "suffix"))
    slack = 1 + checks.amount(tolerance, "tolerance")
    fairer = by == "suffix" or np.all(prefix_sums(y) <= slack * prefix_sums(x))
    lighter = by == "prefix" or np.all(suffix_sums(x) <= slack * suffix_sums(y))
    return bool(fairer and lighter)


def prefix_alpha(x: Any, best: Any, *, weight: Any = None) -> float:
    """The least α >= 1 for which x is α-fair: the largest ``best[j] / prefix_sums(x)[j]``.

    0/0 counts as 1. ``best`` may be a `Profile`, whose upper bounds then make this a proven factor;
    give the problem's ``weight`` with it. Two Series are matched by label.
    """
    return _alpha(x, best, weight, FAIR)


def suffix_alpha(x: Any, best: Any, *, weight: Any = None) -> float:
    """The least α >= 1 for which x is α-balanced: the largest ``suffix_sums(x)[j] / best[j]``.

    As for `prefix_alpha`, ``best`` may be a `Profile`; its lower bounds are used.
    """
    return _alpha(x, best, weight, BALANCED)


def _alpha(x: Any, best: Any, weight: Any, sense: int) -> float:
    if isinstance(best, Profile):
        users = Axis("user")
        x, weight = align(x, "x", users), align(weight, "weight", users)
        x = vector(x, "x", len(best.t))
        weight = checks.amounts(1 if weight is None else weight, "weight", len(x), positive=True)
        total = float(best.t[-1])
        if not np.isclose(weight.sum(), total, rtol=1e-9, atol=0):
            raise InputError(
                f"the profile is for a total weight of {total:g}, not {weight.sum():g}; "
                "pass the problem's weight"
            )
        t, sums = curves.attained_curve(x, weight, total, sense)
        # Rounding must not move the end of the users that get 0 past the same corner of the bound.
        bound = Curve(t, best.at(t * np.where(sums == 0, 1 - 1e-12, 1))[sense == FAIR])
        return float(curves.factors(Curve(t, sums), bound, sense).max())
    if weight is not None:
        raise InputError("weight needs best to be a Profile")
    sums = prefix_sums(x) if sense == FAIR else suffix_sums(x)
    larger, smaller = (vector(best, "best", len(sums)), sums)[::sense]
    with np.errstate(divide="ignore"):
        return float((larger[larger > 0] / smaller[larger > 0]).max(initial=1.0))


class Optimum(NamedTuple):
    """The best ``cost @ x``, and an x that attains it."""

    value: float
    x: Floats


def prefix_oracle(cost: Any, j: int) -> Optimum:
    """Theorem 3.3: the least cost·x over the x >= 0 whose j smallest entries sum to 1 or more."""
    cost = vector(cost, "cost")
    order, j = np.argsort(cost), count_within(j, len(cost))
    # The costliest few, fewer than j, get 0, and the rest equal amounts.
    totals = cost.take(order).cumsum()[-j:] / np.arange(1.0, j + 1)
    left_out = int(totals[::-1].argmin())
    x = np.full(len(cost), 1 / (j - left_out))
    x[order[len(cost) - left_out :]] = 0.0
    return _optimum(cost, x)


def suffix_oracle(cost: Any, j: int) -> Optimum:
    """The largest cost·x over the x >= 0 whose j largest entries sum to 1 or less."""
    cost = vector(cost, "cost")
    dearest, j, x = np.argmax(cost), count_within(j, len(cost)), np.zeros(len(cost))
    if cost.sum() / j > cost[dearest]:
        x[:] = 1 / j
    else:
        x[dearest] = 1.0
    return _optimum(cost, x)


def fair_oracle(cost: Any, best: Any) -> Optimum:
    """Theorem 3.4: the least cost·x over the x whose prefix sums are all at least ``best``.

    ``best`` must be convex, as the best prefix sums of any set are.
    """
    return _match(cost, best, FAIR)


def balanced_oracle(cost: Any, best: Any) -> Optimum:
    """The largest cost·x over the x >= 0 whose suffix sums are all at most ``best``.

    ``best`` must be concave and never fall, like the best suffix sums of any set.
    """
    return _match(cost, best, BALANCED)


def _match(cost: Any, best: Any, sense: int) -> Optimum:
    cost = vector(cost, "cost")
    best = vector(best, "best", len(cost))
    steps, rounding = np.diff(best, prepend=0), 1e-9 * best[1:]
    wrong = (sense * np.diff(steps) < -rounding) | (steps[1:] < -rounding)
    if wrong.any():
        k = int(np.argmax(wrong)) + 1
        shape = "convex" if sense == FAIR else "concave and never fall"
        raise InputError(
            f"best must be {shape}, but it changes by {steps[k - 1]:g} at entry {k - 1} "
            f"and by {steps[k]:g} at entry {k}"
        )
    x = np.empty(len(cost))
    x[np.argsort(cost)[::-1]] = np.maximum(steps, 0)  # The first step goes to the costliest user.
    return _optimum(cost, x)


def count_within(j: Any, size: int) -> int:
    if (count := checks.whole_number(j, "j", least=1)) > size:
        raise InputError(f"j is {count}, but there are only {size} entries")
    return count


def _optimum(cost: Floats, x: Floats) -> Optimum:
    return Optimum(float(cost @ x), x)
