"""Max-min fairness with minimums and groups, under any linear limits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastfair._bounds.minimums import Users, highest_level
from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.columns import starts
from fastfair._fast.flow.policy.tree_kernels import Lists, Rows, Tree, fill_tree, grouped
from fastfair._problems.policy import Groups


class Entries(NamedTuple):
    """A unit of a ``user``'s rate takes ``use`` of a ``row``."""

    row: Longs
    user: Longs
    use: Floats


class Filling(NamedTuple):
    """The rates, and the root's level when each user stopped and each row stopped one, or inf.

    ``levels`` has a row of the groups' levels for each root level that was marked.
    """

    rate: Floats
    stopped_at: Floats
    filled_at: Floats
    levels: Floats


class Hierarchy:
    """The users in their groups. A group without any is left out."""

    def __init__(self, users: Users, groups: Groups) -> None:
        self.users, count = users, len(groups.parent)
        size = np.bincount(groups.of_user, minlength=count).tolist()
        least = np.bincount(groups.of_user, users.minimum, count).tolist()
        end = list(range(1, count + 1))
        for group, parent in reversed(list(enumerate(groups.parent.tolist()))[1:]):
            size[parent] += size[group]
            least[parent] += least[group]
            end[parent] = max(end[parent], end[group])
        self._owner = np.concatenate((groups.of_user, groups.parent))
        self._weight = np.concatenate((users.weight, groups.weight))
        self._minimum, self._end = np.concatenate((users.minimum, least)), np.array(end)
        present = np.concatenate((np.ones(len(users.weight)), [0], size[1:])) > 0
        members = np.arange(len(present))
        self._members = grouped(self._owner, members[present], members, self._weight, count)
        self.is_flat = count == 1
        self._starting = np.flatnonzero(present & (self._minimum > 0))

    def limited_to(self, most: Floats) -> Tree:
        """The tree in which no user passes ``most``."""
        stopping = np.flatnonzero(most < np.inf)
        member = np.concatenate((self._starting, stopping))
        level = np.concatenate((self._minimum[self._starting], most[stopping]))
        level /= self._weight[member]
        event = np.concatenate((self._starting, -1 - stopping))
        events = grouped(self._owner[member], np.argsort(level), event, level, len(self._end))
        return Tree(
            self._owner, self._weight, self._minimum, most, self._end, self._members, events
        )

    def rows(self, entries: Entries, capacity: Floats, least_use: Floats) -> Rows:
        row, user, use = entries
        by_user = lists(user, row, use, len(self.users.weight))
        return Rows(lists(row, user, use, len(capacity)), by_user, capacity, least_use)

    def under(self, most: Floats, entries: Entries, room: float) -> tuple[float, Floats]:
        """The root's level at which these rates fill one row, or inf; and the rates by then."""
        weight, minimum, _ = self.users
        if self.is_flat:
            slope, least, top = (
                entries.use * each[entries.user] for each in (weight, minimum, most)
            )
            level = highest_level(slope, least, top, max(room - float(least.sum()), 0.0))
            return level, np.clip(level * weight, minimum, most)
        tree = self.limited_to(most)
        level = filled(tree, self.rows(entries, np.full(1, room), np.zeros(1))).filled_at[0]
        return float(level), filled(tree, ceiling=level).rate


def lists(owner: Longs, item: Longs, value: Floats, count: int) -> Lists:
    """Entries by their owner."""
    if np.all(owner[1:] >= owner[:-1]):
        return Lists(starts(owner, count), item, value)
    return grouped(owner, np.arange(len(owner)), item, value, count)


def filled(
    tree: Tree, rows: Rows | None = None, ceiling: float = np.inf, marks: Floats | None = None
) -> Filling:
    """Raise the root's level until all users have stopped, or to the ceiling."""
    if rows is None:
        none, nothing = np.zeros(0, np.int64), np.zeros(0)
        by_user = Lists(np.zeros(len(tree.most) + 1, np.int64), none, nothing)
        rows = Rows(Lists(np.zeros(1, np.int64), none, nothing), by_user, nothing, nothing)
    return Filling(*fill_tree(tree, rows, float(ceiling), np.zeros(0) if marks is None else marks))
