"""Max-min fairness where users have a choice of routes, by cutting planes.

Water-filling under the known cuts gives each user a target, and a concurrent flow tries to route
all the targets. If it cannot, its prices are one more cut. If it can, the cuts prove the answer.
Cuts of one row, and most around a set of vertices, are found without routing.
A ceiling on the shares rises in steps, so that the poor users' cuts are found first.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fastfair._control.control import Control
from fastfair._control.stopping import Standing, run_until
from fastfair._core.arrays import Floats
from fastfair._fast.flow.kernels.data import Flows
from fastfair._fast.flow.kernels.feasible import user_rates
from fastfair._fast.flow.maxmin import params
from fastfair._fast.flow.maxmin.cuts import (
    Bottleneck,
    Cut,
    merged,
    proven_gap,
    row_cuts,
    water_fill,
)
from fastfair._fast.flow.maxmin.reserves import fill_with_reserves
from fastfair._fast.flow.maxmin.router import Router
from fastfair._fast.flow.maxmin.vertex_sets import SetSearch
from fastfair._fast.flow.objectives.water_filling import bottleneck_prices
from fastfair._fast.flow.presolve import FlowDual
from fastfair._fast.flow.runner import Runner
from fastfair._fast.flow.shares import fair_share
from fastfair._fast.flow.starts import TaskStarter
from fastfair._fast.flow.tidy.fill import fill
from fastfair._results.witnesses import Prices

# Rounding errors are as large as this.
_LEAST_TOLERANCE = 1e-14


class CuttingPlanes:
    """See `Optimiser`. It starts from the cuts and flows in the engine's memory, if any."""

    def __init__(self, engine: TaskStarter, control: Control) -> None:
        self.engine, self.data, self.control = engine, engine.data, control
        # The search aims at ``eps``, which falls to the ``goal`` in steps.
        self.goal, self.eps = engine.eps, max(engine.eps, params.FIRST_EPS)
        self.tolerance, self.growth = params.ROUTED_SHARE * self.eps, params.CEILING_GROWTH
        self.has_reserves = False
        before = engine.memory.get("maxmin")
        self.cuts, self.sets = row_cuts(self.data), SetSearch(engine, engine.next_seed())
        self.search_at, self.pause = 0, 0.0  # in stages, for the search for sets
        self.routed = 0.0  # The ceiling up to which the targets are known to be routable.
        self.unread: list[tuple[Floats, float]] = []
        self.restart_at = math.inf
        if isinstance(before, Router):
            self.flows, self.ceiling, self.unread = before.flows, before.ceiling, list(before.known)
            self._aim_at(self.goal)
            self._recall()
            self.restart_at = (
                len(self.cuts) + params.RESTART_SHARE * len(before.known) + params.RESTART_CUTS
            )
        else:
            first = engine.end(last=False)
            self.flows, self.ceiling = first.flows, first.height
        self.first_ceiling = self.ceiling
        # The answer so far. Later ones rank higher if they reach higher, or prove a smaller gap.
        self.found: tuple[Flows, list[Bottleneck]] | None = None
        self.rank = (0.0, -math.inf)
        self.lowered: list[Bottleneck] = []
        self.stage = 0
        self.latest: tuple[Router, list[Bottleneck]] | None = None
        self._standings = self._batches()

    def improve(self, eps: float) -> str:
        self.goal = eps
        if eps >= params.DIRECT_STEP * self.eps:
            self._aim_at(eps)
        status = run_until(self.control, eps, self._standings)
        self._remember()
        return status

    def best(self) -> Flows:
        assert self.found is not None
        return self.found[0]

    def guide(self) -> Floats:
        assert self.latest is not None
        return self.latest[0].price

    def needed(self) -> float:
        return 0.0

    def keeping_gap(self, eps: float) -> float:
        return eps

    def gap_of(self, rate: Floats) -> float:
        return self._gap(self._bottlenecks(), rate)

    def proof(self) -> tuple[Prices, ...]:
        assert self.found is not None
        row_share, bottlenecks = np.full(len(self.data.capacity), np.inf), self._bottlenecks()
        with np.errstate(divide="ignore", over="ignore"):
            for cut, share in self.found[1]:
                row_share = np.minimum(row_share, share * (cut.price.max() / cut.price))
        cuts = (FlowDual(cut.price, height=share) for cut, share in bottlenecks)
        return (*map(self.engine.prices, cuts), bottleneck_prices(self.engine, row_share))

    # What minimums and groups change.

    def _targets(self) -> tuple[Floats, list[Bottleneck]]:
        if self.has_reserves:
            return fill_with_reserves(self.data, self.cuts, self.ceiling, self.eps)
        return water_fill(self.data, self.cuts, self.ceiling)

    def _is_rising(self, share: Floats) -> bool:
        return bool((share >= self.ceiling).any())

    def _under(self, cut: Cut, share: Floats) -> tuple[float, Floats, float]:
        """The share at which these fill the cut, and the rates and their total by then."""
        weight = self.data.weight
        full_at = fair_share(share[cut.user], cut.cost * weight[cut.user], 1.0)
        lowest = np.minimum(share, full_at) * weight
        return full_at, lowest, float(lowest.sum())

    def _restored(self, flows: Flows) -> Flows:
        return flows

    def _gap(self, bottlenecks: Sequence[Bottleneck], rate: Floats) -> float:
        return proven_gap(self.data, bottlenecks, rate)

    def _aim_at(self, eps: float) -> None:
        self.eps, self.tolerance = eps, min(self.tolerance, params.ROUTED_SHARE * eps)

    def _step_down(self) -> None:
        """Begin again at a smaller eps. Rough prices blend cuts, and would stop users too soon."""
        self._aim_at(max(self.goal, params.EPS_STEP * self.eps))
        self.cuts = [cut for cut in self.cuts if not cut.least_cost]
        self.ceiling, self.routed = self.first_ceiling, 0.0
        self.growth = params.CEILING_GROWTH

    def _bottlenecks(self) -> list[Bottleneck]:
        assert self.found is not None
        data, (flows, bottlenecks) = self.data, self.found
        if math.isfinite(self.rank[1]):
            return [*bottlenecks, *self.lowered]
        bottlenecks = merged(data, bottlenecks, params.MERGED_SHARE * self.tolerance)
        self.found = flows, bottlenecks
        # Prices on all rows say something of every user, so the gap is finite.
        poorest = (user_rates(data, flows) / data.weight).min()
        return [*bottlenecks, Bottleneck(Cut.at(data, data.inverse), poorest)]

    def _batches(self) -> Iterator[Standing]:
        """Each set of targets is a stage."""
        most_cuts = len(self.cuts) + params.MOST_CUTS_PER_ROW * (
            len(self.data.capacity) + params.SPARE_ROWS
        )
        while self.tolerance > _LEAST_TOLERANCE and len(self.cuts) < most_cuts:
            self.stage += 1
            yield from self._route(*self._next_targets())
            if len(self.cuts) > self.restart_at:
                # Much has changed. A poor user's cut upsets all above it, so go from the bottom.
                lowest = self._targets()[0].min()
                self.ceiling, self.restart_at = (
                    min(self.ceiling, params.CEILING_GROWTH * float(lowest)),
                    math.inf,
                )

    def _next_targets(self) -> tuple[Floats, list[Bottleneck]]:
        """Where a tighter tolerance has not brought a proof, the cuts begin to keep reserves."""
        if self.tolerance < params.FINEST_TOLERANCE * self.eps and not self.has_reserves:
            most = params.RESERVE_TOLERANCE * params.RESERVE * self.eps
            self.has_reserves, self.tolerance = True, min(self.tolerance, most)
        return self._plausible_targets()

    def _plausible_targets(self) -> tuple[Floats, list[Bottleneck]]:
        """Targets that no cut refutes which can be found without routing them."""
        share, bottlenecks = self._targets()
        # Until a warm start has changed much, routing is the quicker test.
        if self.restart_at < math.inf or self.stage < self.search_at:
            return share, bottlenecks
        self.pause = min(params.PAUSE_GROWTH * (self.pause + 1), params.MOST_PAUSE)
        for _ in range(params.MOST_SEARCHES):
            if self.control.reason_to_stop():
                break
            if not (new := self.sets.cuts(share, params.SET_EXCESS * self.tolerance)):
                break
            self.cuts, self.pause = self.cuts + new, 0.0
            share, bottlenecks = self._targets()
        self.search_at = self.stage + int(self.pause)
        return share, bottlenecks

    def _route(self, share: Floats, bottlenecks: list[Bottleneck]) -> Iterator[Standing]:
        """Work until these shares are routed or refuted."""
        target, control = share * self.data.weight, self.control
        task = self._router(target, [stop.cut for stop in bottlenecks])
        if self.latest is not None:
            task.follow(self.latest[0])
        runner = Runner(task, control, params.SHARP_CUT * self.tolerance)
        self.latest = task, bottlenecks
        while True:
            cost = runner.batch(first=self.found is None)
            self.flows = task.flows
            flows, rate = task.feasible()
            if self.rank[0] == 0:
                self.found = flows, bottlenecks
            with np.errstate(divide="ignore"):
                short = float((target / rate).max()) - 1
            if routed := short <= self.tolerance:
                self._accept(flows, bottlenecks, share)
            detail = f"{len(bottlenecks)} bottlenecks"
            yield Standing(-self.rank[1], stage=self.stage, residual=short, detail=detail)
            if routed:
                return
            if cost is not None and self._is_refuted(task, cost, share, short):
                return

    def _is_refuted(self, task: Router, cost: Floats, share: Floats, short: float) -> bool:
        """Whether the task's prices have given one more cut."""
        short = min(short, params.EXPECTATION_MARGIN * task.expected_shortfall(cost))
        cut = self._refutation(task, cost, short, self.tolerance)
        return cut is not None and self._adopt(cut, share, self.tolerance)

    def _router(self, target: Floats, full: Sequence[Cut]) -> Router:
        data = self.data._replace(weight=target, demand=target)
        return Router(data, self.flows, full, self.engine.next_seed(), self.eps)

    def _accept(self, flows: Flows, bottlenecks: list[Bottleneck], share: Floats) -> None:
        rank, lowered = (self.ceiling, -math.inf), []
        self.routed, self.search_at = self.ceiling, 0
        if self._is_rising(share):
            self.ceiling *= self.growth
            self.growth = min(self.growth**2, params.MOST_CEILING_GROWTH)
        else:
            bottlenecks = merged(self.data, bottlenecks, params.MERGED_SHARE * self.tolerance)
            flows = fill(self.data, self.engine.length, self._restored(flows))
            lowered = self._lowered(bottlenecks, share)
            gap = self._gap([*bottlenecks, *lowered], user_rates(self.data, flows))
            rank = (math.inf, -gap)
            # The proof of a user that pays little for its bottleneck needs more precision.
            factor = params.TIGHTENING_SLOPE * math.sqrt(self.eps / max(gap, self.eps))
            self.tolerance *= min(params.LEAST_TIGHTENING, max(params.MOST_TIGHTENING, factor))
            if self.goal < gap <= self.eps:
                self._step_down()
        if rank >= self.rank:
            self.found, self.rank, self.lowered = (flows, bottlenecks), rank, lowered

    def _lowered(self, bottlenecks: list[Bottleneck], share: Floats) -> list[Bottleneck]:
        """The cuts again, at the shares that remain if satisfied users bear none of the shortfall.

        Tidying meets their demands exactly, and the proof is to survive that.
        """
        is_met, lowered = share >= self.data.demand / self.data.weight, []
        for cut, at in bottlenecks:
            for slack in params.LOWERED_SLACKS if is_met[cut.user].any() else ():
                narrower = cut._replace(cost=cut.cost * (1 + slack * self.engine.eps))
                if 0 < (lower := self._under(narrower, share)[0]) < at:
                    lowered.append(Bottleneck(cut, lower))
        return lowered

    def _refutation(self, task: Router, cost: Floats, short: float, tolerance: float) -> Cut | None:
        """A cut that the targets exceed by about as much as any, if the prices show one yet."""
        data, price, target = self.data, task.price, task.data.weight
        excess = float((cost * target).sum()) / (task.budget or 1.0) - 1
        if excess < max(params.EXPLAINED_SHARE * short, tolerance / 2):
            return None
        # In a network the true prices are simple fractions, which rounding finds early.
        value = price * data.capacity
        unit = price[value >= params.ROUNDING_ROWS * value.max()].max()
        candidates = [np.round(parts * price / unit) for parts in params.ROUNDING_PARTS]
        allowed = max((1 + excess) * params.SHARP_CUT * tolerance, params.ROUGH_CUT * excess)
        if sharp := short - excess <= allowed:
            candidates.append(np.where(value >= params.NOISE_ROWS * value.max(), price, 0.0))
        for candidate in candidates:
            if (cut := Cut.at(data, candidate)).excess(target) >= excess:
                return cut
        return Cut.at(data, price) if sharp else None

    def _adopt(self, cut: Cut, share: Floats, tolerance: float) -> bool:
        """Add a cut that stops those whom it can prove stopped, or else those who overfill it."""
        if self.has_reserves:
            self.cuts.append(cut)
            return True
        user, cost, weight = cut.user, cut.cost, self.data.weight
        full_at, lowest, total = self._under(cut, share)
        over = cost * (share * weight - lowest)[user]
        least_cost = params.COST_MARGIN * tolerance / math.sqrt(self.eps) / total
        blended = over[cost < least_cost].sum() > over.sum() / 2
        # Lowering shares that were routed upsets all above them, so it waits until it must be.
        if (blended or full_at < self.routed) and over.sum() < params.URGENT_EXCESS * tolerance:
            return False
        if blended:
            order = np.argsort(cost)
            least_cost = cost[order[np.searchsorted(np.cumsum(over[order]), over.sum() / 2)]] / 2
            # These prices may blend in the cuts of richer users. Look again without those.
            self.ceiling = min(self.ceiling, full_at * (1 + 1e-9))
        self.cuts.append(cut._replace(least_cost=least_cost))
        self.growth, self.routed = params.CEILING_GROWTH, min(self.routed, full_at)
        return True

    def _remember(self) -> None:
        assert self.latest is not None
        task, bottlenecks = self.latest
        used = (
            (self.engine.prices(FlowDual(cut.price)).row, cut.least_cost)
            for cut, _ in bottlenecks
            if cut.row is None
        )
        highest = float((task.data.weight / self.data.weight).max())
        task.known, task.ceiling = (
            (*used, *self.unread),
            min(self.ceiling, params.CEILING_GROWTH * highest),
        )
        self.engine.memory["maxmin"] = task

    def _recall(self) -> None:
        """Any prices make a true cut, whatever has changed. Those not reached in time are kept."""
        while self.unread and not self.control.reason_to_stop():
            link_price, least_cost = self.unread.pop()
            self.cuts.append(Cut.at(self.data, self.engine.row_prices(link_price), least_cost))
