"""The answer to a facility problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from fastfair._core.arrays import Floats, Longs
from fastfair._results.discrete.answer import DiscreteAnswer


class SiteCertificate(NamedTuple):
    """A facility problem in the caller's order, and the clients' prices that bound it.

    Each row of prices is a Lagrangian bound on the least total of some function of the distances:
    their excess over a threshold, or their product with weights that pick out a suffix.
    """

    distances: Floats
    cost: Floats
    budget: float
    capacity: Longs  # the number of clients, where there is no limit
    may_overspend: bool
    thresholds: Floats
    threshold_prices: Floats  # thresholds × clients
    suffixes: Longs  # their lengths
    suffix_weights: Floats  # suffixes × clients
    suffix_prices: Floats  # suffixes × clients

    def arguments(self) -> dict[str, Any]:
        limited = (self.capacity < len(self.distances)).any()
        spending = {"cost": self.cost, "budget": self.budget}
        return {
            "distances": self.distances,
            **spending,
            "capacity": self.capacity if limited else None,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Placement(DiscreteAnswer[SiteCertificate], certificate=SiteCertificate):
    """The sites that `locate` opens.

    Attributes:
        open: The columns of the open sites, in rising order.
        copies: The copies bought of each open site; all 1 without capacities.
        site: Each client's site.
        distance: Each client's distance from its site.
        cost: The cost of all copies. With ``k``, their number.
        budget: The budget, or ``k``.
        alpha: Proven: for every j, the j largest distances sum to at most ``alpha`` times what
            any choice within the budget achieves. Overspending can bring it below 1.
        bound: Entry j - 1 is a lower bound on that least sum.
    """

    open: Longs
    copies: Longs
    site: Longs
    distance: Floats
    cost: float
    budget: float
    alpha: float
    bound: Floats

    def __repr__(self) -> str:
        return (
            f"Placement({len(self.open)} open, cost {self.cost:g} of {self.budget:g}, "
            f"total distance {self.distance.sum():g}, largest {self.distance.max():g}, "
            f"alpha={self.alpha:.4f})"
        )
