"""Who rises and how fast: a phase of the filling, as a tree for each of its windows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.columns import starts
from fastfair._fast.flow.filling import params
from fastfair._fast.flow.filling.cuts import Window
from fastfair._fast.flow.filling.lists import Lists
from fastfair._fast.flow.filling.water import Tree
from fastfair._problems.policy import Groups

_NO_HINTS = Lists(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0))


class Limits(NamedTuple):
    """Users × sums, and the ``most`` that each sum of rates may reach."""

    members: sp.csr_array[np.float64]
    most: Floats


class Phase(NamedTuple):
    """These ``users`` rise by their weights, up to ``most``. The arrays have all users."""

    users: Longs
    weight: Floats
    most: Floats
    groups: Groups | None = None
    limits: Limits | None = None


def window_of(phase: Phase, start: Floats, rate: Floats, rising: Longs, ceiling: float) -> Window:
    """The users had the rates ``start`` when the phase began, and now have ``rate``."""
    weight, least, most = phase.weight[rising], start[rising], phase.most[rising]
    if phase.groups is None:
        top = np.clip(ceiling * weight, least, most)
        tree = _tree(np.zeros(len(rising) + 1, np.int64), weight, least, most, None)
    else:
        # The level rises from 0 again, and those who have stopped count as their groups' minimums.
        groups, held = phase.groups, rate.copy()
        held[rising], top = least, most
        totals = np.bincount(groups.of_user[phase.users], held[phase.users], len(groups.parent))
        owner = np.append(groups.of_user[rising], groups.parent)
        tree = _tree(owner, weight, least, most, (groups, totals.astype(np.float64)))
    limits, room = (
        Lists(np.zeros(len(rising) + 1, np.int64), rising[:0].astype(np.int32), rate[:0]),
        rate[:0],
    )
    if phase.limits is not None:
        members, own = phase.limits.members, phase.limits.members[rising]
        limits = Lists(own.indptr.astype(np.int64), own.indices.astype(np.int32), own.data)
        room = np.maximum(phase.limits.most - rate @ members, 0.0) + rate[rising] @ own
    return Window(
        rising.astype(np.int32),
        rate[rising],
        top,
        tree,
        float(ceiling),
        limits,
        room,
        params.LOOK_AHEAD,
        params.BALANCING_SWEEPS,
        params.CLEAR_SAVING,
        _NO_HINTS,
    )


def _tree(
    owner: Longs, weight: Floats, least: Floats, most: Floats, nested: tuple[Groups, Floats] | None
) -> Tree:
    """``nested`` has what each group's own users hold. A group without rising users is left out."""
    n, size, totals, end, group_weight = len(weight), [0], [0.0], [1], np.ones(1)
    if nested is not None:
        groups, count = nested[0], len(nested[1])
        size, totals = np.bincount(owner[:n], minlength=count).tolist(), nested[1].tolist()
        end, group_weight = list(range(1, count + 1)), groups.weight
        for group, parent in reversed(list(enumerate(groups.parent.tolist()))[1:]):
            size[parent] += size[group]
            totals[parent] += totals[group]
            end[parent] = max(end[parent], end[group])
    weight, least = np.append(weight, group_weight), np.append(least, totals)
    present = np.append(np.arange(n), n + 1 + np.flatnonzero(size[1:]))
    starting, stopping = present[least[present] > 0], np.flatnonzero(most < np.inf)
    member = np.append(starting, stopping)
    level = np.append(least[starting], most[stopping]) / weight[member]
    order = np.argsort(level, kind="stable" if len(starting) else None)
    event = np.append(starting, -1 - stopping)[order]
    members = _by_owner(owner[present], present, weight[present], len(end))
    events = _by_owner(owner[member[order]], event, level[order], len(end))
    return Tree(owner, weight, least, most, np.array(end), members, events)


def _by_owner(owner: Longs, item: Longs, value: Floats, count: int) -> Lists:
    if count == 1:
        return Lists(np.array([0, len(item)]), item.astype(np.int32), value)
    order = np.argsort(owner, kind="stable")
    return Lists(starts(owner, count), item[order].astype(np.int32), value[order])
