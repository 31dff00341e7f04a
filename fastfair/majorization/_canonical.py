"""Canonical utilities and costs, and what α guarantees for each (Theorems 2.2 and 2.3)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastfair._core import checks
from fastfair._core.arrays import Floats
from fastfair.errors import InputError
from fastfair.majorization._sums import count_within, vector


@dataclass(frozen=True)
class _Canonical:
    function: Callable[[Floats], Any]
    degree: float

    def __call__(self, x: Any) -> float:
        return float(self.function(vector(x, "x")))

    def factor(self, alpha: float) -> float:
        """A vector with this α is within the returned factor of the best feasible value."""
        try:
            return math.pow(_alpha(alpha), self.degree)
        except OverflowError:
            return math.inf


@dataclass(frozen=True)
class Utility(_Canonical):
    """A symmetric, concave, nondecreasing function U with U(0) = 0. This is not checked.

    ``degree`` is such that U(αx) <= α**degree · U(x) for α >= 1; concavity gives 1.
    """

    degree: float = 1.0

    def best_possible(self, x: Any, alpha: float) -> float:
        """If x is α-fair, no feasible vector has more utility than this, which is U(αx)."""
        x, alpha = vector(x, "x"), _alpha(alpha)
        return float(self.function(x * alpha)) if alpha < math.inf else math.inf


@dataclass(frozen=True)
class Cost(_Canonical):
    """A symmetric, convex, nondecreasing function C with C(0) = 0. This is not checked.

    ``degree`` is such that C(αx) <= α**degree · C(x) for α >= 1; inf if there is none.
    """

    degree: float = math.inf

    def best_possible(self, x: Any, alpha: float) -> float:
        """If x is α-balanced, no feasible vector costs less than this, which is C(x/α)."""
        return float(self.function(vector(x, "x") / _alpha(alpha)))


def prefix_utility(j: int) -> Utility:
    """The sum of the j smallest entries. For j = 1 it is the minimum."""
    count = checks.whole_number(j, "j", least=1)
    return Utility(lambda x: np.sort(x)[: count_within(count, len(x))].sum())


def power_utility(p: float) -> Utility:
    """The sum of x**p, for 0 < p <= 1. For p = 1 it is the total."""
    if (power := checks.amount(p, "p", positive=True)) > 1:
        raise InputError(f"p is {power:g}; above 1 the sum of powers is a cost, not a utility")
    return Utility(lambda x: np.sum(x**power), power)


def log_utility() -> Utility:
    """The sum of log(1 + x)."""
    return Utility(lambda x: np.log1p(x).sum())


def suffix_cost(j: int) -> Cost:
    """The sum of the j largest entries. For j = 1 it is the maximum."""
    count = checks.whole_number(j, "j", least=1)
    return Cost(lambda x: np.sort(x)[::-1][: count_within(count, len(x))].sum(), 1.0)


def norm_cost(p: float) -> Cost:
    """The p-norm, for p from 1 to inf."""
    power = _at_least_one(p, "p", infinite=True)
    return Cost(lambda x: x.max() * np.linalg.norm(x / (x.max() or 1), power), 1.0)


def power_cost(p: float) -> Cost:
    """The sum of x**p, for p >= 1."""
    power = _at_least_one(p, "p", infinite=False)
    return Cost(lambda x: np.sum(x**power), power)


def delay_cost() -> Cost:
    """The sum of x/(1 − x), the jobs held by M/M/1 queues at loads x; inf from a load of 1 on."""
    return Cost(lambda x: np.sum(x / (1 - x)) if x.max() < 1 else math.inf)


def _alpha(alpha: Any) -> float:
    # A proven α can fall short of 1 by rounding.
    near_one = abs(checks.amount(alpha, "alpha", infinite=True) - 1) < 1e-9
    return max(float(alpha), 1.0) if near_one else _at_least_one(alpha, "alpha", infinite=True)


def _at_least_one(value: Any, name: str, *, infinite: bool) -> float:
    if (number := checks.amount(value, name, infinite=infinite)) < 1:
        raise InputError(f"{name} is {number:g}; it must be at least 1")
    return number
