"""Water-filling in which every stop can be proven, however widely the users' costs differ.

A cut proves a user stopped only if the cut's unused part would gain that user little. So each cut
keeps a *reserve*. When the rest is used up, it stops the users for whom the reserve is small, and
releases most of it to the others.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.kernels.data import FlowData, span
from fastfair._fast.flow.maxmin import params
from fastfair._fast.flow.maxmin.cut_kernels import Cuts, sift_down, towards_full
from fastfair._fast.flow.maxmin.cuts import Bottleneck, Cut, joined
from fastfair._jit.decorators import kernel


def fill_with_reserves(
    data: FlowData, cuts: Sequence[Cut], ceiling: float, eps: float
) -> tuple[Floats, list[Bottleneck]]:
    """Like `water_fill`. A cut can be the bottleneck at several shares."""
    share = np.minimum(data.demand / data.weight, ceiling)
    if not cuts:
        return share, []
    leverage = params.RESERVE_MARGIN / math.sqrt(eps)
    cut, at = _fill(joined(cuts), data.weight, share, params.RESERVE * eps, leverage)
    return share, [Bottleneck(cuts[k], u) for k, u in zip(cut.tolist(), at.tolist(), strict=True)]


@kernel
def _fill(
    cuts: Cuts, weight: Floats, share: Floats, first: float, leverage: float
) -> tuple[Longs, Floats]:
    """Lower each ``share`` in place. Return the cut and the share of each stop."""
    count = len(cuts.least_cost)
    key, reserve, heap = np.zeros(count), np.full(count, first), np.arange(count)
    stop_cut, stop_at, stops = np.empty(len(share), np.int64), np.empty(len(share)), 0
    while key[heap[0]] < np.inf:
        cut, at = heap[0], key[heap[0]]
        key[cut] = towards_full(cuts, cut, weight, share, at, 1 - reserve[cut])
        if key[cut] == at:
            total, has_stopped = 0.0, False
            for user in range(len(share)):
                total += min(share[user], at) * weight[user]
            is_last = reserve[cut] < params.LEAST_RESERVE
            for k in span(cuts.start, cut):
                is_proven = cuts.cost[k] * total >= leverage * reserve[cut]
                if share[cuts.user[k]] > at and (is_proven or is_last):
                    share[cuts.user[k]], has_stopped = at, True
            if has_stopped:
                stop_cut[stops], stop_at[stops], stops = cut, at, stops + 1
            reserve[cut] *= params.KEPT_RESERVE
            key[cut] = np.inf if is_last else at
        sift_down(heap, key)
    return stop_cut[:stops], stop_at[:stops]
