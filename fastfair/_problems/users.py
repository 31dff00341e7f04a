"""What makes two users of a flow or packing the same. A new per-user field is added here."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastfair._core.arrays import Bools, Floats, Longs
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing

# Besides its routes or columns, a user is its weight and these rates, which scale with the weight.
RATE_FIELDS = ("demand",)


def terms_per_weight(problem: Flow | Packing, users: Longs) -> list[Floats]:
    """Users that agree in these, and in their routes or columns, may be merged."""
    terms = [getattr(problem, name)[users] / problem.weight[users] for name in RATE_FIELDS]
    return terms + policy_terms(problem, users)


def policy_terms(problem: Flow | Packing, users: Longs) -> list[Floats]:
    """Users that differ in these are treated differently, whatever else they have in common."""
    terms = [] if problem.minimum is None else [problem.minimum[users] / problem.weight[users]]
    if problem.priority is not None:
        terms.append(problem.priority[users].astype(np.float64))
    if problem.group is not None:
        terms.append(problem._groups.of_user[users].astype(np.float64))
    return terms


def unchanged(old: Flow, old_users: Longs, new: Flow, new_users: Longs) -> Bools:
    """Which of some `common_users` have kept all their fields."""
    names = ("weight", *RATE_FIELDS)
    same = [getattr(old, name)[old_users] == getattr(new, name)[new_users] for name in names]
    return np.asarray(np.all(same, axis=0))


def common_users(old: Flow, new: Flow) -> tuple[Longs, Longs]:
    """Pairs of users with the same ends and paths. Those that repeat are paired in order."""
    kinds: dict[Any, int] = {}
    return paired(_user_kinds(old, kinds), _user_kinds(new, kinds))


def paired(old: Longs, new: Longs) -> tuple[Longs, Longs]:
    """The places of equal numbers. Those that repeat are paired in order."""
    both = np.concatenate((old, new))
    order = np.argsort(both, kind="stable")
    ordered, is_old = both[order], order < len(old)
    first = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    # Within a kind the old users come first, so a partner is as many places back as they are.
    sizes = np.diff(first, append=len(both))
    n_old = np.repeat(np.add.reduceat(is_old, first, dtype=np.int64), sizes)
    rank = np.arange(len(both)) - np.repeat(first, sizes)
    later = np.flatnonzero(~is_old & (rank < 2 * n_old))
    return order[later - n_old[later]], order[later] - len(old)


def _user_kinds(flow: Flow, kinds: dict[Any, int]) -> Longs:
    """A number for each user's ends or, counting down from -1 in ``kinds``, for its paths."""
    kind = flow.source.astype(np.int64) * flow.n_nodes + flow.target
    restricted, owner, start, node = flow._paths
    # Every path ends at the target and nowhere else, so they can be compared as one string.
    begin, end = (start[np.searchsorted(owner, restricted, side)] for side in ("left", "right"))
    for user, left, right in zip(restricted.tolist(), begin.tolist(), end.tolist(), strict=True):
        kind[user] = kinds.setdefault(node[left:right].tobytes(), -1 - len(kinds))
    return kind
