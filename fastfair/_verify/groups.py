"""The recheck's own reading of max-min fairness with minimums and groups.

Water-filling raises the root's *level*. A member gets its parent's level times its weight, but at
least its minimum, and at most what it ends with. A group's own level is the one at which its
members get that much together.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._verify.curves import Points

_Path = tuple[Hashable, ...]


class Levels:
    """The water-filling that would end with the rates ``x``."""

    def __init__(
        self,
        x: Floats,
        weight: Floats,
        minimum: Floats,
        group: Sequence[_Path] | None,
        group_weight: Mapping[_Path, float],
    ) -> None:
        self._x, self._weight, self._minimum = x, weight, np.minimum(minimum, x)
        self._group_weight = group_weight
        listed: dict[_Path, list[int]] = defaultdict(list)
        for user, path in enumerate(group or ()):
            listed[path].append(user)
        self._users: dict[_Path, Longs] = {p: np.array(users) for p, users in listed.items() if p}
        groups = {path[:depth] for path in self._users for depth in range(1, len(path) + 1)}
        subgroups: dict[_Path, list[_Path]] = defaultdict(list)
        # Each group's total, by its own level.
        self._total: dict[_Path, Points] = {}
        for path in sorted(groups, key=len, reverse=True):
            users = self._users.get(path, np.zeros(0, np.int64))
            ends = np.reshape(
                [self._total[inner][1][[0, -1]] for inner in subgroups[path]], (-1, 2)
            )
            self._total[path] = _total(
                np.append(
                    weight[users], [group_weight.get(inner, 1.0) for inner in subgroups[path]]
                ),
                np.append(self._minimum[users], ends[:, 0]),
                np.append(x[users], ends[:, 1]),
            )
            subgroups[path[:-1]].append(path)

    def reached(self) -> Floats:
        """The root's level at which each user has its rate, and would go on to more."""
        level = self._x / self._weight
        for path, users in self._users.items():
            for depth in range(len(path), 0, -1):
                total = np.interp(level[users], *self._total[path[:depth]])
                level[users] = total / self._group_weight.get(path[:depth], 1.0)
        return level

    def rates_at(self, root_level: float) -> Floats:
        """What each user has by then."""
        level = np.full(len(self._x), root_level)
        of_group: dict[_Path, float] = {(): root_level}
        for path in sorted(self._total, key=len):
            due = of_group[path[:-1]] * self._group_weight.get(path, 1.0)
            corners, total = self._total[path]
            of_group[path] = float(np.interp(due, total, corners))
        for path, users in self._users.items():
            level[users] = of_group[path]
        return np.asarray(np.clip(level * self._weight, self._minimum, self._x))


def _total(weight: Floats, least: Floats, most: Floats) -> Points:
    """The corners of ``sum(clip(level * weight, least, most))``."""
    corners = np.unique(np.concatenate((least / weight, most / weight)))
    by_start, by_stop = np.argsort(least / weight), np.argsort(most / weight)
    started = np.searchsorted((least / weight)[by_start], corners, "right")
    stopped = np.searchsorted((most / weight)[by_stop], corners, "right")

    def after(values: Floats, count: Longs) -> Floats:
        return np.append(np.cumsum(values[::-1])[::-1], 0.0)[count]

    rising = after(weight[by_stop], stopped) - after(weight[by_start], started)
    total = np.append(0.0, np.cumsum(most[by_stop]))[stopped] + after(least[by_start], started)
    return corners, np.maximum.accumulate(total + corners * np.maximum(rising, 0.0))
