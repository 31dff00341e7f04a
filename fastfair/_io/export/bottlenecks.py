"""The links that hold a flow back, for reports and pictures."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fastfair._analysis.resources import Resources
from fastfair._analysis.upgrades import row_gains
from fastfair._core.arrays import Bools, Floats, Longs
from fastfair._io.display import printable
from fastfair._io.export.tables import utilisation
from fastfair._problems.flow import Flow
from fastfair._problems.network import pair_keys
from fastfair._results.result import Solution

# Upgrades that gain less than this share of the best are not worth naming.
_LEAST_GAIN = 0.01
# A link's two directions are named together if one gains this share of the other's gain.
_ALIKE = 0.8


class Spans(NamedTuple):
    """All the links between two nodes as one span, described by the direction that gains more.

    ``gain`` is as in `Result.upgrades`, and ``both`` says that the other way gains about as much.
    ``utilisation`` is that of the fuller way.
    """

    tail: Longs
    head: Longs
    capacity: Floats
    load: Floats
    utilisation: Floats
    gain: Floats
    both: Bools

    def name(
        self, flow: Flow, span: int, arrows: tuple[str, str] = ("->", "<->"), longest: int = 40
    ) -> str:
        ends = (printable(flow.nodes[end[span]], longest) for end in (self.tail, self.head))
        return f" {arrows[int(self.both[span] or flow.shared)]} ".join(ends)


def spans(result: Solution) -> Spans:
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
    gain = np.zeros((len(keys), 2))
    np.maximum.at(gain.reshape(-1), way, gains(result)[links])
    back = np.where(gain.any(axis=1), gain[:, 1] > gain[:, 0], used[:, 1] > used[:, 0])
    tighter, low, high = 2 * np.arange(len(keys)) + back, keys >> 32, keys & 0xFFFFFFFF
    return Spans(
        np.where(back, high, low),
        np.where(back, low, high),
        capacity[tighter],
        load[tighter],
        used.max(axis=1),
        gain.max(axis=1),
        gain.min(axis=1) >= _ALIKE * gain.max(axis=1),
    )


def gains(result: Solution) -> Floats:
    """Each link's or row's gain for an added unit."""
    resources = Resources(result, "a list of upgrades")
    return resources.by_link(row_gains(resources).row)


def beneficiary(result: Solution) -> str:
    """Whose gains those are, if there are several classes."""
    if len(result.classes) <= 1:
        return ""
    return f" for priority {row_gains(Resources(result, 'a list of upgrades')).priority}"


def best(gain: Floats, count: int) -> Longs:
    """The few with the largest gains."""
    order = np.argsort(-gain, kind="stable")[:count]
    return np.compress(gain[order] > _LEAST_GAIN * gain.max(initial=0, where=gain < np.inf), order)


def round_step(capacity: Floats) -> float:
    """A power of ten that is small beside these capacities, so that gains are near their slope."""
    return float(10.0 ** math.floor(math.log10(capacity.min() / 10)))


def percent(share: float) -> str:
    if share == math.inf:
        return "starves users"
    return f"+{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"
