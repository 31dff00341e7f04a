"""Paths that an answer's prices favour, for free flows in a problem that must list its paths."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from fastfair._core.arrays import Bools, Floats, Ints
from fastfair._fast.incremental.priced.kernels.model import Graph
from fastfair._results.witnesses import Certificate


def price_series(proof: Certificate, parts: sp.csr_array[np.float64]) -> Iterator[list[Floats]]:
    """All prices in a proof, by the columns of ``parts``. Those of a series count in order."""
    for prices in (*proof.bounds, *proof.objective, proof.lower_bound_prices):
        if prices is not None:
            yield [np.asarray(parts.T @ prices.row)]
    if (cuts := proof.cuts) is not None:
        shape = len(cuts.start) - 1, parts.shape[0]
        yield list((sp.csr_array((cuts.price, cuts.link, cuts.start), shape) @ parts).toarray())
    for inner in filter(None, (*proof.higher, proof.starvation)):
        yield from price_series(inner, parts)


def cheaper_paths(
    graph: Graph,
    ends: tuple[Ints, Ints],
    series: list[Floats],
    tolerance: float,
    known: list[list[tuple[int, ...]]],
) -> bool:
    """Give a cheapest path, as its links, to each pair that knows none. Say if any got one."""
    origins, lane = np.unique(graph.departure[ends[0]], return_inverse=True)
    size, found = len(graph.start) - 1, False
    cheapest = np.ones((len(origins), len(graph.link)), np.bool_)
    for price in series:
        cheapest = _tight(graph, origins, cheapest, price[graph.link], tolerance)
    for number, origin in enumerate(origins.tolist()):
        arcs = np.flatnonzero(cheapest[number])
        tail, head = graph.tail[arcs], graph.head[arcs]
        graph_of_arcs = sp.csr_array((graph.length[arcs], (tail, head)), (size, size))
        before = csgraph.dijkstra(graph_of_arcs, indices=origin, return_predecessors=True)[1]
        ways = list(zip(tail.tolist(), head.tolist(), graph.link[arcs].tolist(), strict=True))
        onward, link_of = (
            {(u, link): v for u, v, link in ways},
            {(u, v): link for u, v, link in ways},
        )
        for pair in np.flatnonzero(lane == number).tolist():
            vertex, path = int(ends[1][pair]), list[int]()
            if before[vertex] < 0 or any(_follows(own, origin, onward) for own in known[pair]):
                continue
            while vertex != origin:
                path.append(link_of[before[vertex], vertex])
                vertex = int(before[vertex])
            known[pair].append(tuple(reversed(path)))
            found = True
    return found


def _follows(path: tuple[int, ...], vertex: int, onward: dict[tuple[int, int], int]) -> bool:
    for link in path:
        vertex = onward.get((vertex, link), -1)
    return vertex >= 0


def _tight(graph: Graph, origins: Ints, allowed: Bools, price: Floats, tolerance: float) -> Bools:
    """Origins × arcs: those on cheapest paths, by Bellman and Ford, as a price may be negative."""
    cost, lanes = np.where(allowed, price, np.inf), np.arange(len(origins))
    distance = np.full((len(origins), len(graph.start) - 1), np.inf)
    distance[lanes, origins], rounding = 0.0, 1e-9 * np.abs(price).max(initial=0.0)
    for _ in range(distance.shape[1]):
        reached = distance[:, graph.tail] + cost
        lane, arc = np.nonzero(reached < distance[:, graph.head] - rounding / 1e3)
        if not len(lane):
            break
        np.minimum.at(distance, (lane, graph.head[arc]), reached[lane, arc])
    least = distance[:, graph.head]
    return np.asarray(
        (reached < np.inf) & (reached <= least + tolerance * np.abs(least) + rounding)
    )
