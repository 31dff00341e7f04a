"""What a unit of capacity is worth: its price, over what the whole objective costs."""

from __future__ import annotations

import numpy as np

from fastfair._analysis.resources import Resources
from fastfair._core.arrays import Floats
from fastfair._problems.policy import has_policy
from fastfair._results.findings import Upgrade
from fastfair._results.result import Result
from fastfair.errors import InputError

# An answer within eps can leave a little room on a link that the optimum fills.
_NEARLY_FULL = 0.95
# The engine keeps every price above 0. A row below this share of the price of all is free.
_NOISE = 1e-6


def upgrades(result: Result) -> list[Upgrade]:
    resources = Resources(result, "upgrades()")
    if has_policy(result.problem):
        raise InputError("upgrades() is not for a problem with minimums, priorities or groups")
    gain = row_gains(resources)
    rows = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain)]
    return list(map(Upgrade, resources.labels(rows), gain[rows].tolist()))


def row_gains(resources: Resources) -> Floats:
    """The share by which the objective grows for each unit that is added to each row."""
    result, problem = resources.result, resources.problem
    tight = resources.utilisation >= _NEARLY_FULL
    if not tight.any() or has_policy(problem) or (result.satisfied | ~problem._reachable).all():
        return np.zeros(len(tight))
    price = telling_prices(resources)
    value = price * np.where(price > 0, resources.capacity, 0.0)
    if result.objective == "maxmin":
        return np.where(tight, price / problem.weight[problem._reachable].sum(), 0.0)
    worth = _worth(resources, price, float(value.sum()))
    priced = tight & (value > _NOISE * value.sum())
    return np.divide(price, worth, out=np.zeros(len(price)), where=priced & (worth > 0))


def telling_prices(resources: Resources) -> Floats:
    """The proof's prices. An α of 1 needs none, and then those of the best prefix sums serve."""
    result, price = resources.result, resources.proof_prices()
    if result.objective != "fair" or (price.any() and result.alpha_lower != 1):
        return price
    mean = np.zeros(len(price))
    for witness in result._certificate.bounds:
        row = resources.by_row(witness.row)
        mean += row / (float(row[row > 0] @ resources.capacity[row > 0]) or 1.0)
    return mean if mean.any() else price


def _worth(resources: Resources, price: Floats, budget: float) -> float:
    """The budget's growth that would double the objective, at its present slope."""
    result, problem = resources.result, resources.problem
    served = problem._reachable & (problem.demand > 0)
    x, weight, demand = result.x[served], problem.weight[served], problem.demand[served]
    if result.objective == "fair" and np.isinf(demand).all():
        return budget
    cost = resources.unit_costs(price)[served]
    most = np.multiply(cost, demand, out=np.zeros(len(cost)), where=cost > 0)
    if result.objective == "concurrent":  # Only users below their demand share in the growth.
        level = _level(cost * weight, most, budget)
        return level * float((cost * weight)[demand > level * weight].sum())
    if result.objective == "proportional":
        return _level(weight, most, budget) * float(weight.sum())
    proof = result._certificate.lower_bound_prices
    if proof and proof.user is not None and result.alpha_lower != 1:
        return budget + float(proof.user[served] @ np.where(np.isinf(demand), 0.0, demand))
    order = np.argsort(cost)  # The total grows by the first user whom the budget cannot satisfy.
    marginal = min(int(np.searchsorted(np.cumsum(most[order]), budget)), len(cost) - 1)
    return max(float(cost[order[marginal]] * x.sum()), budget)


def _level(slope: Floats, most: Floats, budget: float) -> float:
    """The λ with ``sum(minimum(λ * slope, most)) == budget``, or else the last that binds."""
    slope, most = slope[most > 0], most[most > 0]
    order = np.argsort(most / slope)
    paid = np.append(0.0, np.cumsum(most[order])[:-1])
    return float(np.max((budget - paid) / np.cumsum(slope[order][::-1])[::-1], initial=0.0))
