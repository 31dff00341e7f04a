"""Where to draw a network's nodes, and where to put their labels so that they hide little."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from fastfair._core.arrays import Floats
from fastfair._core.ragged import ranks
from fastfair._problems.flow import Flow

_PIVOTS = 30
_MOST_NODES_TO_REFINE = 1000
_ANGLES = np.pi / 2 + np.arange(16) * (np.pi / 8)  # above comes first, and wins a tie
_DIRECTIONS = np.column_stack((np.cos(_ANGLES), np.sin(_ANGLES)))
_LINK_COST, _NODE_COST, _LABEL_COST = 1, 30, 100


def positions(flow: Flow) -> Floats:
    """The file's coordinates where it has most of them, and else a layout by hop distance."""
    n_nodes = flow.n_nodes
    one_way = sp.csr_array((np.ones(len(flow.tail)), (flow.tail, flow.head)), (n_nodes, n_nodes))
    graph = one_way + one_way.T
    given = flow._coordinates
    if given is not None:
        known = np.isfinite(given.sum(axis=1)) & (np.abs(given).sum(axis=1) > 0)  # (0, 0): unknown
        if len(np.unique(given[known], axis=0)) > n_nodes / 2:
            points = np.where(known[:, None], given, given[known].mean(axis=0))
            degree = np.bincount(np.append(flow.tail, flow.head), minlength=n_nodes)
            free = ~known & (degree > 0)
            for _ in range(50 if free.any() else 0):
                points[free] = (graph @ points)[free] / degree[free, None]
            if (np.abs(points) <= (180, 90)).all():  # degrees, which are narrower east to west
                points[:, 0] *= max(np.cos(np.radians(points[:, 1].mean())), 0.5)
            return points
    return _by_hops(graph)


def _by_hops(graph: sp.csr_array[np.float64]) -> Floats:
    """Pivot MDS (Brandes and Pich), then stress majorisation if the graph is small enough."""
    n_nodes = graph.shape[0]
    small = n_nodes <= _MOST_NODES_TO_REFINE
    pivots = np.arange(n_nodes) if small else np.linspace(0, n_nodes - 1, _PIVOTS).astype(np.int64)
    hops = csgraph.dijkstra(graph, unweighted=True, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squares = hops[:: max(1, len(hops) // _PIVOTS)].T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes, spread, _ = np.linalg.svd(centred, full_matrices=False)
    points: Floats = axes[:, :2] * np.sqrt(spread[:2])
    if small:
        # Nodes with the same neighbours start in the same place, and must be able to part.
        points = points + np.random.default_rng(0).normal(0, 1e-3, points.shape)
        weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        for _ in range(100):
            push = weight * hops / np.maximum(cdist(points, points), 1e-9)
            moved = (weight - push) @ points + push.sum(axis=1, keepdims=True) * points
            points = 0.2 * points + 0.8 * moved / weight.sum(axis=1, keepdims=True)
    return points


class Labels:
    """Places boxes one at a time. All lengths are in typographic points."""

    def __init__(self, nodes: Floats, segments: Floats) -> None:
        start, course = segments[:, 0], segments[:, 1] - segments[:, 0]
        steps = np.clip(np.linalg.norm(course, axis=1) // 4, 1, 100).astype(np.int64)
        link = np.repeat(np.arange(len(steps)), steps)
        along = (ranks(steps) + 0.5) / steps[link]
        self._centres = np.concatenate((nodes, start[link] + along[:, None] * course[link]))
        self._halves = np.full(self._centres.shape, 1.5)
        self._costs = np.repeat([_NODE_COST, _LINK_COST], [len(nodes), len(link)])

    def place(self, anchor: Floats, width: float, height: float, gaps: Sequence[float]) -> Floats:
        """The offset from ``anchor`` to the centre of a new box, one of the ``gaps`` away."""
        half = np.array([width, height]) / 2
        offsets: Floats = np.concatenate([_DIRECTIONS * (half + gap) for gap in gaps])
        distance = np.abs((anchor + offsets)[:, None] - self._centres)
        best: Floats = offsets[np.argmin((distance < half + self._halves).all(2) @ self._costs)]
        self._centres = np.vstack((self._centres, anchor + best))
        self._halves = np.vstack((self._halves, half))
        self._costs = np.append(self._costs, _LABEL_COST)
        return best
