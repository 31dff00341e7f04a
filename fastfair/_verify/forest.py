"""Sums over a forest of routes, in a number of array passes that is logarithmic in its depth."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastfair._core.arrays import Floats, Ints


class Forest:
    """The steps of a `Routing`, with the ``flow`` through each and the ``root`` above it."""

    def __init__(self, parent: Ints, node: Ints, end: Ints, rate: Floats) -> None:
        self.parent, self.node = parent, node
        self.flow = np.bincount(end, rate, len(parent)).astype(np.float64)
        self.root = np.where(parent < 0, np.arange(len(parent)), parent)
        for steps, above in self._leaps():
            self.flow += np.bincount(above, self.flow[steps], len(parent))
            self.root[steps] = self.root[above]

    def sum_from_root(self, values: Any) -> Any:
        """For each step, the total of ``values`` over it and the steps that lead to it."""
        total = values.copy()
        for steps, above in self._leaps():
            total[steps] += total[above]
        return total

    def first_revisit(self) -> int | None:
        """A step with flow that returns to a node of its own route, if there is one."""
        size = np.ones(len(self.parent), np.int64)
        for steps, above in self._leaps():
            size += np.bincount(above, size[steps], len(size)).astype(np.int64)
        # Number the steps depth first: those below a step then follow it without a gap.
        order = np.argsort(self.parent, kind="stable")
        parent = self.parent[order]
        earlier = np.cumsum(size[order]) - size[order]
        offset = np.empty_like(size)
        offset[order] = earlier - earlier[np.searchsorted(parent, parent)] + (parent >= 0)
        number = self.sum_from_root(offset)

        used = np.flatnonzero(self.flow > 0)
        used = used[np.argsort(self.node[used].astype(np.int64) * len(size) + number[used])]
        first, second = used[:-1], used[1:]
        again = (self.node[first] == self.node[second]) & (
            number[second] < number[first] + size[first]
        )
        return int(second[np.argmax(again)]) if again.any() else None

    def _leaps(self) -> Iterator[tuple[Any, Any]]:
        """The steps that have an ancestor 1, 2, 4, ... steps back, and those ancestors."""
        ancestor = self.parent.astype(np.intp)
        steps = np.flatnonzero(ancestor >= 0)
        above = ancestor[steps]
        while len(steps):
            yield steps, above
            ancestor[steps] = above = ancestor[above]
            deeper = above >= 0
            steps, above = steps[deeper], above[deeper]
