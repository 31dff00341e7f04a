"""The links that hold a flow back, for reports and pictures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Bools, Floats, Longs
from fastfair._io.build.conventions import pair_keys
from fastfair._io.export.tables import utilisation
from fastfair._io.text.display import printable
from fastfair._problems.flow import Flow
from fastfair._results.result import Result

FULL = 0.98  # the utilisation from which a link counts as full


class Spans(NamedTuple):
    """All the links between two nodes as one span, described by its tighter direction.

    ``share`` is the span's part of the price of all capacity, and ``both`` says that it is full
    in both directions.
    """

    tail: Longs
    head: Longs
    capacity: Floats
    load: Floats
    utilisation: Floats
    share: Floats
    both: Bools

    def name(
        self, flow: Flow, span: int, arrows: tuple[str, str] = ("->", "<->"), longest: int = 40
    ) -> str:
        ends = (printable(flow.nodes[end[span]], longest) for end in (self.tail, self.head))
        return f" {arrows[int(self.both[span] or flow.shared)]} ".join(ends)


def spans(result: Result) -> Spans:
    flow = result.problem
    assert isinstance(flow, Flow)
    links = np.flatnonzero(flow.tail != flow.head)
    tail, head = flow.tail[links], flow.head[links]
    keys, span = np.unique(
        pair_keys(np.minimum(tail, head), np.maximum(tail, head)), return_inverse=True
    )
    way = 2 * span + ((tail > head) & (not flow.shared))

    def total(values: Floats) -> Floats:
        return np.bincount(way, values[links], 2 * len(keys)).astype(np.float64)

    capacity, load = total(flow.capacity), total(result.loads)
    used = utilisation(load, capacity).reshape(-1, 2)
    cost = total(price_shares(result.prices, flow.capacity)).reshape(-1, 2)
    back = used[:, 1] > used[:, 0]
    tighter, low, high = 2 * np.arange(len(keys)) + back, keys >> 32, keys & 0xFFFFFFFF
    return Spans(
        np.where(back, high, low),
        np.where(back, low, high),
        capacity[tighter],
        load[tighter],
        used.max(axis=1),
        cost.sum(axis=1),
        used.min(axis=1) >= FULL,
    )


def worst(used: Floats, share: Floats, count: int) -> Longs:
    """The full resources with the largest shares of the price. A full one may be nearly free."""
    full: Longs = np.flatnonzero(used >= FULL)
    full = full[np.argsort(-share[full], kind="stable")][:count]
    return np.compress(share[full] >= 0.01 * share[full].max(initial=0), full)


def price_shares(price: Floats, capacity: Floats) -> Floats:
    """Each resource's part of the price of them all."""
    cost = price * np.where(price > 0, capacity, 0)
    return cost / cost.sum() if cost.any() else cost
