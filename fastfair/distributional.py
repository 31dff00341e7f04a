"""Jobs of random size, placed before their sizes are known (section 4 of the paper).

Sizes are independent, and either all Poisson or all binomial with one success chance ``q``. A
machine's load is then of the same kind, with its jobs' parameters added. Throughout, ``q=None``
means Poisson and the numbers are means; with ``q``, they are counts of trials.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfair._api.answers.schedules import Placement
from fastfair._core.arrays import Floats
from fastfair._core.checks import amount, amounts, choice
from fastfair._discrete import expectations
from fastfair._discrete.scheduling.jobs import checked_jobs
from fastfair._discrete.scheduling.load_bounds import whole_bound, worst_ratio
from fastfair._discrete.scheduling.schedule import shortlist
from fastfair.errors import InputError

__all__ = ["Placement", "expected_max", "expected_sum", "place"]

# Each cost's expectation, and the power of a by which it grows when all loads grow by a.
_COSTS = {"max": (expectations.of_maximum, 1), "squares": (expectations.of_squares, 2)}


def place(
    sizes: ArrayLike,
    machines: int,
    *,
    q: float | None = None,
    cost: str = "max",
    method: str = "lpt",
    eps: float = 0.1,
    eligible: Any = None,
    max_states: int | None = None,
) -> Placement:
    """Place random jobs so that the expected cost is small, and prove how small.

    Args:
        sizes: Each job's Poisson mean or, with ``q``, its count of trials (1 for a Bernoulli job).
        machines: How many machines there are.
        q: The success chance of every trial.
        cost: ``"max"`` for the largest load, or ``"squares"`` for the sum of squared loads.
        method: As for ``schedule``, except that ``"ptas"`` comes within 1 + eps of the least
            expected cost, and ``"exact"`` attains it.
        eps, eligible, max_states: As for ``schedule``.
    """
    jobs = checked_jobs(sizes, machines, eligible)
    q = _checked_chance(q, jobs.given_sizes, "sizes")
    expectation, degree = _COSTS[choice(cost, "cost", _COSTS)]
    slack = (1 + amount(eps, "eps", positive=True)) ** (1 / degree)
    found = shortlist(jobs, method, slack, slack, max_states)

    costs = [expectation(jobs.loads(machine), q) for machine in found.schedules]
    best = int(np.argmin(costs))
    machine, expected = found.schedules[best], costs[best]
    loads = jobs.loads(machine)
    alpha = worst_ratio(loads, found.bound)
    factor = min(alpha, found.slack) ** degree
    # Every placement majorizes the bound's increments, so it costs at least as much as they do.
    bound = found.bound if q is None else whole_bound(found.bound, len(jobs.sizes))
    ideal = expected if factor == 1 else expectation(np.diff(bound, prepend=0.0).clip(0), q)
    lower_bound = min(expected, max(ideal, expected / factor))
    proof = found.certificate(jobs, best)._replace(cost=cost, q=q)
    machine = jobs.in_given_order(machine)
    return Placement(machine, loads, alpha, expected, factor, lower_bound, _certificate=proof)


def expected_max(loads: ArrayLike, *, q: float | None = None) -> float:
    """E[max Lᵢ] = Σₜ (1 − Πᵢ P(Lᵢ ≤ t)), for independent loads with these parameters."""
    vector = amounts(loads, "loads")
    return expectations.of_maximum(vector, _checked_chance(q, vector, "loads"))


def expected_sum(
    loads: ArrayLike, cost: Callable[[Floats], ArrayLike], *, q: float | None = None
) -> float:
    """E[Σᵢ cost(Lᵢ)], such as a moment of the loads or their overflow above a capacity.

    ``cost`` receives an array of possible loads, and returns the cost of each.
    """
    vector = amounts(loads, "loads")
    if not callable(cost):
        raise InputError(f"cost must be a function of an array of loads; got {cost!r}")
    return expectations.of_sum(vector, _checked_chance(q, vector, "loads"), cost)


def _checked_chance(q: Any, trials: Floats, name: str) -> float | None:
    if q is None:
        return None
    if np.ndim(q) > 0:
        raise InputError("q must be one number: the guarantees need all trials to share it")
    chance = amount(q, "q")
    if chance > 1:
        raise InputError(f"q is {chance:g}; a probability is at most 1")
    broken = trials != np.floor(trials)
    if broken.any():
        index = np.argmax(broken)
        raise InputError(
            f"{name}[{index}] is {float(trials[index])}; with q it counts trials, and must be whole"
        )
    return chance
