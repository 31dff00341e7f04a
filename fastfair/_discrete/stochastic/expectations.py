"""Expected costs of independent loads: Poisson if ``q`` is None, else binomial."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fastfair._core.arrays import Floats, Longs
from fastfair._discrete.stochastic import params
from fastfair._discrete.stochastic.kernels import fill_weights, fold_into_maximum
from fastfair.errors import InputError


def of_squares(loads: Floats, q: float | None) -> float:
    mean, variance = _moments(loads, q)
    return float((mean**2 + variance).sum())


def of_maximum(loads: Floats, q: float | None) -> float:
    if len(loads) == 0:
        raise InputError("loads is empty; a maximum needs at least one machine")
    distinct, copies = np.unique(loads, return_counts=True)
    first, last = _ranges(distinct, q, params.DEPTH_FOR_MAXIMUM)
    start = int(first.max())  # the maximum is all but certain to reach this
    contenders = np.flatnonzero(last > start)
    above = np.zeros(int(last.max()) - start)
    step = max(1, params.TERMS_PER_CALL // int((last - first).max() + 1))
    for done in range(0, len(contenders), step):
        some = contenders[done : done + step]
        fold_into_maximum(
            distinct[some], copies[some], _for_kernel(q), first[some], last[some], start, above
        )
    return start + float(above.sum())


def of_sum(loads: Floats, q: float | None, cost: Callable[[Floats], ArrayLike]) -> float:
    distinct, copies = np.unique(loads, return_counts=True)
    firsts, lasts = _ranges(distinct, q, params.DEPTH_FOR_ANY_COST)
    parts = []
    for load, count, first, last in zip(distinct, copies, firsts, lasts, strict=True):
        weights = np.empty(last - first + 1)
        total = fill_weights(load, _for_kernel(q), first, weights)
        possible = np.flatnonzero(weights)
        values, chances = (first + possible).astype(np.float64), weights[possible] / total
        top = values[-1]
        terms = chances * _costs(cost, values)
        cut_short = chances[-1] < params.CUT_SHORT and (q is None or top < load)
        negligible = max(params.LAST_TERM_SHARE * np.abs(terms).sum(), params.LAST_TERM_SIZE)
        if cut_short and abs(terms[-1]) > negligible:
            raise InputError(f"cost grows too fast to sum: it still matters at a load of {top:g}")
        parts.append(count * terms.sum())
    return math.fsum(parts)


def _costs(cost: Callable[[Floats], ArrayLike], values: Floats) -> Floats:
    costs = np.asarray(cost(values.copy()))
    if costs.shape != values.shape or costs.dtype.kind not in "biuf":
        raise InputError(
            f"cost must return one real number per load; given {len(values)} loads, "
            f"it returned {costs.dtype} of shape {costs.shape}"
        )
    if not np.isfinite(costs).all():
        index = np.argmin(np.isfinite(costs))
        raise InputError(
            f"cost is {costs[index]} at a load of {values[index]:g}; it must be finite"
        )
    return costs.astype(np.float64)


def _moments(loads: Floats, q: float | None) -> tuple[Floats, Floats]:
    return (loads, loads) if q is None else (loads * q, loads * q * (1 - q))


def _ranges(loads: Floats, q: float | None, depth: float) -> tuple[Longs, Longs]:
    """Each load's least and greatest value that matter, by Bernstein's inequality."""
    mean, variance = _moments(loads, q)
    if (variance > params.MOST_VARIANCE).any() or (loads > params.MOST_TRIALS).any():
        raise InputError(
            f"a load of {loads.max():g} is too large to sum exactly: the limits are a variance "
            f"of {params.MOST_VARIANCE:g} and {params.MOST_TRIALS:g} trials"
        )
    reach = np.sqrt(2 * depth * variance) + 2 * depth / 3
    last = np.ceil(mean + reach) if q is None else np.minimum(np.ceil(mean + reach), loads)
    return np.maximum(mean - reach, 0).astype(np.int64), last.astype(np.int64)


def _for_kernel(q: float | None) -> float:
    return -1.0 if q is None else q
