"""Linear optimisation over the four polytopes of section 3.2, each in O(n log n) or less."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fastfair._core import checks
from fastfair._core.arrays import Floats
from fastfair._problems.base import BALANCED, FAIR
from fastfair.errors import InputError
from fastfair.majorization import _kernels as kernels
from fastfair.majorization._sums import vector


class Optimum(NamedTuple):
    """The best ``cost @ x``, and an x that attains it."""

    value: float
    x: Floats


def prefix_oracle(cost: Any, j: int) -> Optimum:
    """Theorem 3.3: the least cost·x over the x >= 0 whose j smallest entries sum to 1 or more."""
    cost = vector(cost, "cost")
    return _optimum(cost, kernels.cheapest_prefix(cost, np.argsort(cost), _count(j, len(cost))))


def suffix_oracle(cost: Any, j: int) -> Optimum:
    """The largest cost·x over the x >= 0 whose j largest entries sum to 1 or less."""
    cost = vector(cost, "cost")
    return _optimum(cost, kernels.dearest_suffix(cost, _count(j, len(cost))))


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
    return _optimum(cost, kernels.hand_out(np.argsort(cost), best))


def _count(j: Any, size: int) -> int:
    if (count := checks.whole_number(j, "j", least=1)) > size:
        raise InputError(f"j is {count}, but there are only {size} entries")
    return count


def _optimum(cost: Floats, x: Floats) -> Optimum:
    return Optimum(float(cost @ x), x)
