"""One stage of max-min: a concurrent flow on the targets, and where it starts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastfair._core.arrays import Flag, Floats
from fastfair._fast.flow.kernels.data import FlowData, Flows
from fastfair._fast.flow.kernels.feasible import divided, row_loads, user_rates
from fastfair._fast.flow.kernels.utility import CONCURRENT, make_utility
from fastfair._fast.flow.maxmin import params
from fastfair._fast.flow.maxmin.cuts import Cut, blend
from fastfair._fast.flow.newton.schedule import MethodChoice
from fastfair._fast.flow.tasks import FlowLevel
from fastfair._fast.flow.tidy.paths import amounts, owners, with_amounts

# Keeps the powers of an idle row's congestion positive.
_LEAST_CONGESTION = 1e-3


class Router(FlowLevel):
    """The targets are both the weights and the demands of its data.

    An `Allocator` carries it, and so these, to the next solve: the ``ceiling``, and as ``known``
    the prices, by link, and the ``least_cost`` of each cut that stopped somebody.
    """

    known: tuple[tuple[Floats, float], ...] = ()
    ceiling = 0.0

    def __init__(
        self, data: FlowData, flows: Flows, full: Sequence[Cut], seed: int, eps: float
    ) -> None:
        """Start on the routes of ``flows``, and from the prices of the ``full`` cuts."""
        owner, rate = owners(data, flows), user_rates(data, flows)
        portion = amounts(flows) / np.where(rate > 0, rate, 1.0)[owner]
        flows = with_amounts(flows, portion * data.weight[owner])
        utility, price = make_utility(CONCURRENT, [1.0], []), _first_prices(data, flows, full)
        super().__init__(data, utility, flows, price, seed, eps)
        self.move_to(data, self.total_weight)
        self.controller.working_gap = params.FIRST_WORKING_GAP * eps
        self.rounds = 0

    def follow(self, before: Router) -> None:
        """Stages are alike in what a round costs, and in whether rounds will do."""
        self.round_work, (is_joint, spent, reviewed) = before.round_work, before.method
        spent = min(spent * (1.0 if is_joint else params.REMEMBERED_WORK), params.MOST_REMEMBERED)
        self.method = MethodChoice(False, spent, 0.0 if is_joint else reviewed)

    def advance(self, tolerance: float, work: float, stop: Flag) -> Floats | None:
        """Most stages are decided within a few rounds, so the first batches are short."""
        rounds = max(params.FIRST_BATCH, params.BATCH_GROWTH * self.rounds)
        most = max(rounds * self.round_work, params.LEAST_BATCH_WORK)
        cost = super().advance(tolerance, min(work, most), stop)
        self.rounds += int(self.controller.rounds)
        return cost

    def feasible(self) -> tuple[Flows, Floats]:
        if not self.controller.is_priced:
            return super().feasible()
        return divided(self.data, self.flows, self.load * self.data.inverse)

    def expected_shortfall(self, cost: Floats) -> float:
        """By what share the best routing will probably miss the targets.

        The common scale settles long before the most congested row does.
        """
        proven = float((cost * self.data.weight).sum()) / (self.budget or 1.0)
        return max(1 / float(self.controller.scale), proven) - 1


def _first_prices(data: FlowData, flows: Flows, full: Sequence[Cut]) -> Floats:
    """Prices grow slowly, so the rows that the targets congest get a head start."""
    rows = len(data.inverse)
    congestion = row_loads(data, flows) * data.inverse
    crowding = congestion.clip(_LEAST_CONGESTION, params.MOST_CONGESTION) ** params.CROWDING_POWER
    value = params.EVEN_SHARE / rows + (1 - params.EVEN_SHARE) * crowding / crowding.sum()
    price: Floats = min(params.OPEN_PRICE_SHARE, params.OPEN_ROWS / rows) * value * data.inverse
    if not full:
        return price
    # Full cuts must stay priced, or the flows would waste them. Each counts by its users.
    weight = np.array([len(cut.user) for cut in full])
    return price + blend(data, full, weight / weight.sum())
