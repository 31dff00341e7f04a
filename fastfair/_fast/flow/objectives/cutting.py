"""Max-min fairness where users have a choice of routes, by cutting planes.

Water-filling under the known cuts gives each user a target, and a concurrent flow tries to route
all the targets. If it cannot, its prices are one more cut. If it can, the cuts prove the answer.
A ceiling on the levels rises in steps, so that the poor users' cuts are found first.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from fastfair._control.control import Control
from fastfair._control.stopping import Standing, run_until
from fastfair._core.arrays import Floats
from fastfair._fast.engine import Answer, Optimised
from fastfair._fast.flow import polish
from fastfair._fast.flow.kernels.data import Flows
from fastfair._fast.flow.kernels.feasible import user_rates
from fastfair._fast.flow.kernels.utility import CONCURRENT, make_ladder
from fastfair._fast.flow.objectives.cuts import Cut, Stop, proven_gap, water_fill
from fastfair._fast.flow.objectives.goals import water_level
from fastfair._fast.flow.objectives.single_task import Runner
from fastfair._fast.flow.objectives.water_filling import bottleneck_prices
from fastfair._fast.flow.presolve import FlowDual, Parts
from fastfair._fast.flow.starts import TaskStarter
from fastfair._fast.flow.tasks import Level
from fastfair._problems.flow import Flow

# Targets count as routed if nobody is short by more than this share of eps.
_TOLERANCE = 0.5
_LEAST_TOLERANCE = 1e-10
# Prices that cannot be rounded make a cut only once their own gap is this share of the tolerance.
_SHARP = 0.25
_GROWTH, _MOST_GROWTH = 2.0, 1e6
# Usually each cut fills another row.
_MOST_CUTS_PER_ROW = 50


class _Router(Level):
    """Concurrent flow on the targets. An `Allocator` carries it, and so these, to the next solve.

    ``known`` has the prices, by link, and the ``dear`` of each cut that stopped somebody.
    """

    known: tuple[tuple[Floats, float], ...] = ()
    ceiling = 0.0


class _CuttingPlanes:
    def __init__(self, engine: TaskStarter, control: Control) -> None:
        self.engine, self.layout, self.control = engine, engine.layout, control
        self.eps = engine.eps
        self.tolerance, self.growth = _TOLERANCE * self.eps, _GROWTH
        before = engine.memory.get("maxmin")
        self.cuts: list[Cut] = []
        self.routed = 0.0  # The ceiling up to which the targets are known to be routable.
        self.unread: list[tuple[Floats, float]] = []
        self.restart_at = math.inf
        if isinstance(before, _Router):
            self.flows, self.ceiling, self.unread = before.flows, before.ceiling, list(before.known)
            self._recall()
            self.restart_at = 1.1 * len(self.cuts) + 3
        else:
            first = engine.end(last=False)
            self.flows, self.ceiling = first.flows, first.height
        # The answer so far. Later ones rank higher if they reach higher, or prove a smaller gap.
        self.best: tuple[Flows, list[Stop]] | None = None
        self.rank = (0.0, -math.inf)
        self.filled: Parts | None = None
        self.stage = 0
        self.latest: tuple[_Router, list[Stop]] | None = None

    def batches(self) -> Iterator[Standing]:
        """Each set of targets is a stage."""
        most_cuts = len(self.cuts) + _MOST_CUTS_PER_ROW * (len(self.layout.capacity) + 10)
        while self.tolerance > _LEAST_TOLERANCE and len(self.cuts) < most_cuts:
            self.stage += 1
            yield from self._route(*water_fill(self.layout, self.cuts, self.ceiling))
            if len(self.cuts) > self.restart_at:
                # Much has changed. A poor user's cut upsets all above it, so go from the bottom.
                lowest = water_fill(self.layout, self.cuts, self.ceiling)[0].min()
                self.ceiling, self.restart_at = min(self.ceiling, _GROWTH * float(lowest)), math.inf

    def finish(self, status: str) -> Answer[Parts]:
        assert self.best is not None
        layout, engine, (flows, stops) = self.layout, self.engine, self.best
        primal = self.filled or polish.fill(layout, flows)
        rate, row_level = self._rates(primal), np.full(len(layout.capacity), np.inf)
        with np.errstate(divide="ignore", over="ignore"):
            for cut, level in stops:
                row_level = np.minimum(row_level, level * (cut.price.max() / cut.price))
        if status != "converged":
            # Prices on all rows say something of every user, so the gap is finite.
            stops = [*stops, Stop(Cut.at(layout, layout.inverse), (rate / layout.weight).min())]
        proof = [engine.prices(FlowDual(cut.price, level=level)) for cut, level in stops]
        shown = bottleneck_prices(engine, row_level)
        return Answer(primal, (*proof, shown), proven_gap(layout, stops, rate))

    def _route(self, level: Floats, stops: list[Stop]) -> Iterator[Standing]:
        """Work until these levels are routed or refuted."""
        target, control = level * self.layout.weight, self.control
        task = self._router(target, stops)
        runner, self.latest = Runner(task, control, _SHARP * self.tolerance), (task, stops)
        while True:
            cost = runner.batch(first=self.best is None)
            self.flows = task.flows
            flows, rate = polish.feasible(task.layout, task.flows)
            if self.rank[0] == 0:
                self.best = flows, stops
            with np.errstate(divide="ignore"):
                short = float((target / rate).max()) - 1
            if routed := short <= self.tolerance:
                self._accept(flows, stops, rising=bool((level >= self.ceiling).any()))
            detail = f"{len(stops)} bottlenecks"
            yield Standing(-self.rank[1], stage=self.stage, residual=short, detail=detail)
            if routed:
                return
            cut = None if cost is None else self._refutation(task, cost, target, short)
            if cut is not None and self._adopt(cut, level):
                return

    def _router(self, target: Floats, stops: list[Stop]) -> _Router:
        engine, layout = self.engine, self.layout._replace(weight=target, demand=target)
        # Full cuts must stay priced, or the flows would waste them. No one cut may dominate.
        price = 0.3 * layout.inverse / len(layout.inverse)
        if stops:
            price += np.mean([stop.cut.price for stop in stops], axis=0)
        ladder = make_ladder(CONCURRENT, [1.0], [])
        task = _Router(layout, ladder, self.flows, price, engine.next_seed(), self.eps)
        task.move_to(layout, task.total_weight)
        return task

    def _accept(self, flows: Flows, stops: list[Stop], rising: bool) -> None:
        filled, rank = None, (self.ceiling, -math.inf)
        self.routed = self.ceiling
        if rising:
            self.ceiling *= self.growth
            self.growth = min(self.growth**2, _MOST_GROWTH)
        else:
            filled = polish.fill(self.layout, flows)
            gap = proven_gap(self.layout, stops, self._rates(filled))
            rank = (math.inf, -gap)
            # The proof of a user that pays little for its bottleneck needs more precision.
            self.tolerance *= min(0.7, max(0.25, 0.8 * math.sqrt(self.eps / max(gap, self.eps))))
        if rank >= self.rank:
            self.best, self.filled, self.rank = (flows, stops), filled, rank

    def _refutation(self, task: Level, cost: Floats, target: Floats, short: float) -> Cut | None:
        """A cut that the targets exceed by about as much as any, if the prices show one yet."""
        layout, price = self.layout, task.price
        excess = float((cost * target).sum()) / (task.budget or 1.0) - 1
        if excess < max(0.3 * short, self.tolerance / 2):
            return None
        # In a network the true prices are mostly 0 or 1, so rounding finds them early and exactly.
        value = price * layout.capacity
        unit = price[value >= 0.1 * value.max()].max()
        candidates = [np.round(price / unit), np.round(2 * price / unit)]
        if sharp := short - excess <= (1 + excess) * _SHARP * self.tolerance:
            candidates.append(np.where(value >= 0.02 * value.max(), price, 0.0))
        for candidate in candidates:
            if (cut := Cut.at(layout, candidate)).excess(target) >= excess:
                return cut
        return Cut.at(layout, price) if sharp else None

    def _adopt(self, cut: Cut, level: Floats) -> bool:
        """Add a cut that stops those whom it can prove stopped, or else those who overfill it."""
        user, cost, weight = cut.user, cut.cost, self.layout.weight
        full_at = water_level(level[user], cost * weight[user], 1.0)
        floor = np.minimum(level, full_at) * weight
        over = cost * (level * weight - floor)[user]
        dear = 1.1 * self.tolerance / math.sqrt(self.eps) / float(floor.sum())
        blurred = over[cost < dear].sum() > over.sum() / 2
        # Lowering levels that were routed upsets all above them, so it waits until it must be.
        if (blurred or full_at < self.routed) and over.sum() < 0.95 * self.tolerance:
            return False
        if blurred:
            order = np.argsort(cost)
            dear = cost[order[np.searchsorted(np.cumsum(over[order]), over.sum() / 2)]] / 2
            # These prices may blend in the cuts of richer users. Look again without those.
            self.ceiling = min(self.ceiling, full_at * (1 + 1e-9))
        self.cuts.append(cut._replace(dear=dear))
        self.growth, self.routed = _GROWTH, min(self.routed, full_at)
        return True

    def _rates(self, primal: Parts) -> Floats:
        return np.asarray(np.sum([user_rates(self.layout, part) for part in primal], axis=0))

    def remember(self) -> None:
        assert self.latest is not None
        task, stops = self.latest
        used = ((self.engine.prices(FlowDual(cut.price)).row, cut.dear) for cut, _ in stops)
        highest = float((task.layout.weight / self.layout.weight).max())
        task.known, task.ceiling = (*used, *self.unread), min(self.ceiling, _GROWTH * highest)
        self.engine.memory["maxmin"] = task

    def _recall(self) -> None:
        """Any prices make a true cut, whatever has changed. Those not reached in time are kept."""
        problem, layout = self.engine.problem, self.layout
        assert isinstance(problem, Flow)
        while self.unread and not self.control.reason_to_stop():
            link_price, dear = self.unread.pop()
            price = np.zeros(len(layout.capacity) + 1)  # The last is for links that have failed.
            price[problem._network.link_row] = link_price
            self.cuts.append(Cut.at(layout, price[:-1] * (layout.inverse > 0), dear))


def cut_and_route(engine: TaskStarter, control: Control) -> Optimised[Parts]:
    """Start from the cuts and flows in the engine's memory, if it has any."""
    planes = _CuttingPlanes(engine, control)
    status = run_until(control, engine.eps, planes.batches())
    planes.remember()
    return Optimised(status, partial(planes.finish, status))
