"""Shortest paths through a contraction hierarchy, from one source in each lane of a vector.

Some shortest path first climbs the hierarchy and then descends. So one pass up and one pass down
find all distances, with no queue, however uneven the lengths are.
"""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._fast.flow.kernels.data import Hierarchy, span
from fastfair._jit.decorators import hot, hot_inlined
from fastfair._jit.intrinsics import ALL_LANES, relax, relax_all

# An arc below this share of all lengths together can be lost in the rounding of a distance.
_NEGLIGIBLE = 1e-12


class Shortcuts(NamedTuple):
    """For each side of an edge, the shortest path through lower vertices, and its last arc."""

    length: Floats
    last_arc: Ints


@hot
def customise(hierarchy: Hierarchy, length: Floats, shortcuts: Shortcuts) -> bool:
    """Fill the shortcuts from the arcs' lengths. Return whether some arc is negligible."""
    start, closing, (best, last_arc) = hierarchy.start, hierarchy.closing, shortcuts
    for side in range(len(best)):
        best[side] = np.inf
    least, total = np.inf, 0.0
    for arc, side in enumerate(hierarchy.arc_side):
        least, total = min(least, length[arc]), total + length[arc]
        if side >= 0 and length[arc] < best[side]:
            best[side], last_arc[side] = length[arc], arc
    one, edges, triangle = np.uint64(1), np.uint64(len(hierarchy.higher)), np.uint64(0)
    for low in range(len(start) - 1):
        end = np.uint64(start[low + 1])
        for first in span(start, low):
            up, down, up_arc = best[first], best[edges + first], last_arc[first]
            for second in range(first + one, end):
                edge = np.uint64(closing[triangle])
                _shorten(shortcuts, edge, down + best[second], last_arc[second])
                _shorten(shortcuts, edges + edge, best[edges + second] + up, up_arc)
                triangle += one
    return not least > _NEGLIGIBLE * total


@hot_inlined
def _shorten(shortcuts: Shortcuts, side: np.uint64, length: float, arc: int) -> None:
    old, old_arc = shortcuts.length[side], shortcuts.last_arc[side]
    shortcuts.last_arc[side] = old_arc + (length < old) * (arc - old_arc)
    shortcuts.length[side] = min(old, length)


@hot
def sweep_hierarchy(
    hierarchy: Hierarchy,
    shortcuts: Shortcuts,
    radius: float,
    distance: Floats,
    entering: Ints,
    reached: Ints,
) -> None:
    """Go on from the sources, which have the distance 0 in their lanes and a 1 in ``reached``."""
    order, start, higher, _, _ = hierarchy
    length, last_arc = shortcuts
    for rank in range(len(order)):
        low = np.uint32(order[rank])
        if reached[low]:
            for edge in span(start, rank):
                high = np.uint32(higher[edge])
                reached[high] |= relax(
                    distance, entering, low, high, length[edge], radius, ALL_LANES, last_arc[edge]
                )
    length, last_arc = length[len(higher) :], last_arc[len(higher) :]
    for rank in range(len(order) - 1, -1, -1):
        low, first, end = np.uint32(order[rank]), np.uint64(start[rank]), np.uint64(start[rank + 1])
        reached[low] |= relax_all(
            distance,
            entering,
            higher[first:end],
            low,
            length[first:end],
            radius,
            last_arc[first:end],
        )
