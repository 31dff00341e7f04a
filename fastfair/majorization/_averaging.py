"""Fair points of a convex set, as averages of the points that are best for one prefix each.

Each function takes ``optima``, n vectors of n entries: number j − 1 has the largest sum of its
j smallest entries in the set. An average is feasible, and by Lemma 3.5 its prefix sums are at least
the averaged ones.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fastfair._core import checks
from fastfair._core.arrays import Floats
from fastfair.errors import InputError

_ROUNDING = 1e-7


class Average(NamedTuple):
    """``x = shares @ optima`` is ``bound``-fair. The same shares average whatever lies behind x."""

    x: Floats
    shares: Floats
    bound: float


def plain_average(optima: Any) -> Average:
    """Theorem 3.6: the mean is n-fair."""
    points, _ = _read(optima)
    return _average(points, np.ones(len(points)), 1.0)


def doubling_average(optima: Any) -> Average:
    """Theorem 3.7: the mean of the optima at which the best prefix mean has more than doubled.

    The bound is twice their number, so at most 2·max(1, ⌈log₂ R⌉). R is the largest of the best
    prefix means over the smallest that is positive.
    """
    points, means = _read(optima)
    kept, last, growth = np.zeros(len(points)), 0.0, 2.0
    for j, mean in enumerate(means.tolist()):
        if mean > 2 * last * (1 + _ROUNDING):
            kept[j], last = 1, mean
        elif mean > 0:
            growth = max(growth, mean / last)
    return _average(points, kept, growth)


def weighted_average(optima: Any) -> Average:
    """Theorem 3.7 with weights 1 − a[j − 1]/a[j], for the best prefix means a.

    The bound is the weights' total, which is at most min(n, 1 + ln R).
    """
    points, means = _read(optima)
    return _average(points, growth_weights(means), 1.0)


def growth_weights(values: Floats) -> Floats:
    """1 − values[j − 1]/values[j], so that weights × values add up to each value in turn."""
    values = np.maximum.accumulate(values)
    rise = np.diff(values, prepend=0)
    return np.asarray(np.divide(rise, values, out=np.zeros(len(values)), where=values > 0))


def _average(points: Floats, weights: Floats, loss: float) -> Average:
    if not weights.any():
        weights = np.eye(1, len(points))[0]
    shares = weights / weights.sum()
    return Average(shares @ points, shares, loss * float(weights.sum()))


def _read(optima: Any) -> tuple[Floats, Floats]:
    """The points, and the best prefix sums divided by their lengths."""
    matrix = checks.real_matrix(optima, "optima")
    checks.reject_faults(matrix.data, checks.entry_place(matrix, "optima"))
    rows, size = matrix.shape
    if rows != size or size == 0:
        raise InputError(f"optima needs one vector per prefix: it has {rows}, of {size} entries")
    points = matrix.toarray()
    sums = np.cumsum(np.sort(points, axis=1), axis=1)
    best = sums.diagonal()
    if (beaten := np.flatnonzero(sums.max(axis=0) > best + _ROUNDING * sums.max(axis=0))).size:
        j = beaten[0]
        raise InputError(
            f"optima[{j}] is not the best for the {j + 1} smallest entries: they sum to "
            f"{best[j]:g}, but to {sums[:, j].max():g} in optima[{sums[:, j].argmax()}]"
        )
    return points, best / np.arange(1, size + 1)
