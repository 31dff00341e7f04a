"""Candidate paths for many pairs. Those with one target share one search back from it."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._paths.kernels.disjoint import disjoint_paths
from fastfair._paths.kernels.graph import Graph, distances_to
from fastfair._paths.kernels.graph import Limits as Limits
from fastfair._paths.kernels.yen import k_shortest_paths

# Ctrl-C is heard between calls of a kernel, and each call finds at most about this many paths.
_PATHS_PER_CALL = 4096


class Found(NamedTuple):
    """Each pair's number of paths and least length, each path's size, and all their vertices."""

    n_paths: Ints
    least: Floats
    size: Ints
    node: Ints


def shortest_paths(
    arcs: tuple[Ints, Ints, Ints, Floats],
    source: Ints,
    target: Ints,
    limits: Limits,
    *,
    disjoint: bool,
) -> Found:
    """``arcs`` is (start, tail, head, length) in CSR order, and ``target`` ascends."""
    start, tail, head, length = arcs
    entering = np.argsort(head, kind="stable").astype(np.int32)
    entering_start = np.searchsorted(head[entering], np.arange(len(start))).astype(np.int32)
    graph = Graph(start, tail, head, length, entering_start, entering)
    find = disjoint_paths if disjoint else k_shortest_paths
    step, parts = max(1, _PATHS_PER_CALL // limits.k), []
    cuts = np.flatnonzero(np.diff(target, prepend=-1, append=-1)).tolist()
    for first, beyond in itertools.pairwise(cuts):
        goal = int(target[first])
        remaining = distances_to(graph, goal)
        for at in range(first, beyond, step):
            sources = source[at : min(at + step, beyond)]
            count, size, node = find(graph, remaining, sources, goal, limits)
            parts.append((count, remaining[sources], size, node))
    return Found(*map(np.concatenate, zip(*parts, strict=True)))
