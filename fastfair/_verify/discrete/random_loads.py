"""The recheck of jobs of random size. Probabilities come from scipy's special functions."""

from __future__ import annotations

import numpy as np
from scipy import special

from fastfair._core.arrays import Floats
from fastfair._results.discrete.schedules import Placement
from fastfair._verify.basics import BOUNDS, insist
from fastfair._verify.discrete import params
from fastfair._verify.discrete.schedules import check_jobs
from fastfair._verify.discrete.sums import check_figure, give_up, number


def check_random_placement(answer: Placement) -> None:
    proof = answer._proof()
    loads, slack, bound = check_jobs(answer)
    q = None if proof.q is None else number(proof.q, "q")
    insist(proof.cost in ("max", "squares"), f"the cost {proof.cost!r} is unknown")
    insist(q is None or (q <= 1 and (proof.sizes % 1 == 0).all()), "the trials are malformed")
    cost, degree = (_expected_maximum, 1) if proof.cost == "max" else (_expected_squares, 2)
    expected = cost(loads[0], q)
    check_figure(answer.expected, expected, "expected", BOUNDS)
    factor, claimed = number(answer.factor, "factor"), number(answer.lower_bound, "lower_bound")

    # Theorem 4.6: suffix sums within a factor a give an expected cost within a ** degree.
    least: float = (
        min([expected, *(cost(row, q) for row in loads[1:])]) / np.float64(slack) ** degree
    )
    least = max(least, expected / np.float64(answer.alpha) ** degree)
    if max(claimed, expected / np.float64(factor)) > least * (1 + BOUNDS):
        # Every placement's loads majorize these, so it costs at least as much.
        ideal = np.diff(bound, prepend=0.0).clip(0)
        least = max(least, cost(ideal if q is None else np.floor(ideal), q))
    insist(
        factor >= 1 and (expected == 0 or factor >= expected / least * (1 - BOUNDS)),
        f"factor is {factor:.10g}, but the witnesses prove only {max(1, expected / least):.10g}",
    )
    insist(
        claimed <= least * (1 + BOUNDS),
        f"lower_bound is {claimed:.10g}, but the witnesses prove only {least:.10g}",
    )


def _expected_squares(loads: Floats, q: float | None) -> float:
    """E[L²] = E[L(L − 1)] + E[L]."""
    if q is None:
        return float(loads @ (loads + 1))
    return float((q * loads) @ (q * (loads - 1) + 1))


def _expected_maximum(loads: Floats, q: float | None) -> float:
    """The sum over whole t of P(max > t)."""
    values, copies = np.unique(loads, return_counts=True)
    mean = values if q is None else q * values
    variance = mean if q is None else mean * (1 - q)
    # Bernstein's inequality bounds both tails.
    reach = np.sqrt(2 * params.TAIL_DEPTH * variance) + params.TAIL_DEPTH
    start = max(0.0, np.floor((mean - reach).max()))
    widths = np.maximum(
        np.minimum(np.ceil(mean + reach), np.inf if q is None else values) - start, 0
    )
    if not widths.sum() <= params.MOST_TERMS:
        give_up(
            "the placement is feasible and its alpha holds, but its expected cost",
            f"it is a sum of {widths.sum():,.0f} probabilities",
        )
    log_below = np.zeros(int(widths.max()))
    step = max(1, params.BATCH_ENTRIES // max(len(log_below), 1))
    values, copies = values[widths > 0, None], copies[widths > 0]
    t = start + np.arange(len(log_below))
    for first in range(0, len(values), step):
        some = values[first : first + step]
        if q is None:
            above = special.gammainc(t + 1, some)
        else:
            above = np.where(t < some, special.betainc(t + 1, np.maximum(some - t, 1), q), 0)
        log_below += (copies[first : first + step, None] * np.log1p(-above)).sum(axis=0)
    return float(start - np.expm1(log_below).sum())
