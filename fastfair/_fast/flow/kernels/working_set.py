"""The crew: the users that a round moves, copied together so that its sweeps stay in the cache."""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._fast.flow.kernels.data import Flows, Layout, span
from fastfair._jit.decorators import hot, internal
from fastfair._jit.random import scrambled

# Fixed columns are shuffled in blocks, which copy faster. Neighbouring routes are too much alike.
_BLOCK = 8
# A crew of this many entries is never split.
_SMALL = 1 << 22


class Crew(NamedTuple):
    """The picked users' columns, copied side by side in a random order of users.

    ``home`` is a column's place among the fixed columns, or -1 - its place among the routes.
    """

    weight: Floats
    demand: Floats
    user_start: Longs
    start: Longs
    row: Ints
    use: Floats
    flow: Floats
    home: Longs


@hot
def slices_needed(layout: Layout, flows: Flows, picked: Ints) -> int:
    """Into how many crews the picked users must be split, so that none outgrows the flows."""
    entries = 0
    for k in range(len(picked)):
        entries += picked[k, 4]
    stored = len(layout.columns.row) + 3 * len(flows.routes.arc)
    return 1 + entries // max(stored + 1, _SMALL)


@internal
def gather(layout: Layout, flows: Flows, picked: Ints, salt: int) -> Crew:
    """Copy the picked users' columns."""
    count = len(picked)
    place = scrambled(count, salt, 1 if len(layout.graph.source) else _BLOCK)
    user_start, entry_start = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    for k in range(count):
        user_start[place[k] + 1], entry_start[place[k] + 1] = picked[k, 3], picked[k, 4]
    for k in range(count):
        user_start[k + 1] += user_start[k]
        entry_start[k + 1] += entry_start[k]
    columns, entries = user_start[count], entry_start[count]
    crew = Crew(
        np.empty(count),
        np.empty(count),
        user_start,
        np.zeros(columns + 1, np.int64),
        np.empty(entries, np.int32),
        np.empty(entries if len(layout.columns.use) else 0),
        np.empty(columns),
        np.empty(columns, np.int64),
    )
    _copy_columns(layout, flows, picked, place, entry_start, crew)
    return crew


@hot
def _copy_columns(
    layout: Layout, flows: Flows, picked: Ints, place: Ints, entry_start: Longs, crew: Crew
) -> None:
    fixed, routes, arc_row = layout.columns, flows.routes, layout.graph.row
    for k in range(len(picked)):
        user, source, first, slot = picked[k, 0], picked[k, 1], picked[k, 2], place[k]
        crew.weight[slot], crew.demand[slot] = layout.weight[user], layout.demand[user]
        column, entry = crew.user_start[slot], entry_start[slot]
        for home in range(first, first + picked[k, 3]):
            if source < 0:
                crew.flow[column], crew.home[column] = flows.column[home], home
                for own in span(fixed.start, home):
                    crew.row[np.uint64(entry)] = fixed.row[own]
                    if len(crew.use):
                        crew.use[np.uint64(entry)] = fixed.use[own]
                    entry += 1
            else:
                crew.flow[column], crew.home[column] = routes.flow[home], -1 - home
                base, step = routes.step_start[source], routes.end[home]
                while step > 0:
                    at = np.uint64(base + step)
                    crew.row[np.uint64(entry)] = arc_row[np.uint32(routes.arc[at])]
                    step = routes.parent[at]
                    entry += 1
            column += 1
            crew.start[column] = entry


@hot
def scatter(crew: Crew, flows: Flows) -> None:
    """Write the crew's flows back."""
    for column in range(len(crew.home)):
        home = crew.home[column]
        if home >= 0:
            flows.column[home] = crew.flow[column]
        else:
            flows.routes.flow[-1 - home] = crew.flow[column]
