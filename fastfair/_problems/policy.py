"""An operator's policy on a flow or packing: minimums, priorities and groups."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from fastfair._core import checks
from fastfair._core.arrays import Floats, Longs
from fastfair._core.labels import is_pandas
from fastfair._problems.base import Problem
from fastfair.errors import InputError

# A group is named by its labels from the root down. The root itself is ().
GroupPath = tuple[Hashable, ...]

USER_FIELDS = ("minimum", "priority", "group")
POLICY_FIELDS = (*USER_FIELDS, "group_weight")
_LARGEST_PRIORITY = 2**53


class Policy(NamedTuple):
    """The arguments as they were given."""

    minimum: Any = None
    priority: Any = None
    group: Any = None
    group_weight: Any = None

    def ordered(self, in_user_order: Callable[[Any, str], Any]) -> Policy:
        """With ``in_user_order(values, name)`` applied to each per-user argument."""
        minimum, priority, group = map(in_user_order, self, USER_FIELDS)
        return Policy(minimum, priority, group, self.group_weight)


class Groups(NamedTuple):
    """The tree of groups. Group 0 is the root, and each group is followed by its descendants."""

    parent: Longs
    weight: Floats
    of_user: Longs


class SharingProblem(Problem):
    """A problem whose users get rates. Each part of its policy is None unless it was given."""

    demand: Floats
    minimum: Floats | None = None
    priority: Longs | None = None
    group: tuple[GroupPath, ...] | None = None
    group_weight: dict[GroupPath, float] | None = None

    def _set_policy(self, given: Policy) -> None:
        """Check and keep arguments that are in user order."""
        if given.minimum is not None:
            self.minimum = _minimums(given.minimum, self.demand, self._describe)
        if given.priority is not None:
            self.priority = _priorities(given.priority, self.n_users, self._describe)
        if given.group is not None:
            self.group = _group_paths(given.group, self.n_users, self._describe)
        if given.group_weight is not None:
            self.group_weight = group_weights(given.group_weight)
        if self.group is not None or self.group_weight:
            _ = self._groups
        self._freeze()

    def _with(self, **fields: Any) -> Self:
        """A copy with other arrays, which are not checked."""
        twin = copy.copy(self)
        vars(twin).update(fields)
        if "group" in fields:
            vars(twin).pop("_groups", None)
        return twin

    def _without_policy(self) -> Self:
        return self._with(**dict.fromkeys(POLICY_FIELDS))

    @property
    def _least(self) -> Floats:
        """``minimum``, or zeros."""
        return np.zeros(self.n_users) if self.minimum is None else self.minimum

    @cached_property
    def _groups(self) -> Groups:
        paths = self.group or ((),) * self.n_users
        return group_tree(paths, self.group_weight or {}, self._describe)


Sharing = TypeVar("Sharing", bound=SharingProblem)


def has_groups(problem: Problem) -> bool:
    return (
        isinstance(problem, SharingProblem)
        and problem.group is not None
        and len(problem._groups.parent) > 1
    )


def has_classes(problem: Problem) -> bool:
    """Whether the users differ in priority."""
    priority = getattr(problem, "priority", None)
    return priority is not None and bool(np.any(priority != priority[:1]))


def has_policy(problem: Problem) -> bool:
    """Whether a minimum, priority or group has any effect."""
    minimum = getattr(problem, "minimum", None)
    has_minimums = minimum is not None and bool(minimum.any())
    return has_minimums or has_classes(problem) or has_groups(problem)


def classes_of(problem: SharingProblem) -> list[tuple[int, Longs]]:
    """Each priority and its users, the highest first."""
    if (priority := problem.priority) is None:
        return [(0, np.arange(problem.n_users))]
    levels = np.unique(priority)[::-1].tolist()
    return [(level, np.flatnonzero(priority == level)) for level in levels]


def class_view(problem: Sharing, users: Longs, held: Floats) -> Sharing:
    """The problem of one class: only these users want anything, and all must get what is held."""
    demand = np.zeros(problem.n_users)
    demand[users] = problem.demand[users]
    return problem._with(demand=demand, minimum=held, priority=None)


def by_user(values: Any, name: str, n_users: int, labels: Sequence[Hashable] | None) -> Any:
    """A mapping from users' labels, or else numbers, as a list. Anything else is passed on."""
    if not isinstance(values, Mapping):
        return values
    users = range(n_users) if labels is None else labels
    known = set(users)
    if unknown := [key for key in values if key not in known]:
        raise InputError(f"{name} has the key {unknown[0]!r}, which is not a user")
    return [values.get(user) for user in users]


def one_priority(value: Any, name: str) -> int:
    """A whole number of either sign; None is 0."""
    if value is None:
        return 0
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and abs(value) <= _LARGEST_PRIORITY and value == int(value)):
        shown = value.item() if isinstance(value, np.generic) else value
        raise InputError(f"{name} is {shown!r}; it must be a whole number")
    return int(value)


def one_group(value: Any, name: str) -> GroupPath:
    """A label, or labels from the root down. None, or an empty cell of a table, is no group."""
    if _is_missing(value):
        return ()
    labels = value if isinstance(value, tuple | list | np.ndarray) else (value,)
    path = tuple(label.item() if isinstance(label, np.generic) else label for label in labels)
    try:
        hash(path)
    except TypeError:
        raise InputError(f"{name} must be a label or a tuple of labels; got {value!r}") from None
    if any(map(_is_missing, path)):
        raise InputError(f"{name} is {value!r}, in which a label is missing")
    return path


def group_weights(given: Any) -> dict[GroupPath, float]:
    """Positive weights, by each group's whole path."""
    if not (isinstance(given, Mapping) or (is_pandas(given) and given.ndim == 1)):
        raise InputError(f"group_weight must map groups to weights; got {type(given).__name__}")
    weights: dict[GroupPath, float] = {}
    for key, value in given.items():
        path = one_group(key, "a key of group_weight")
        if path in weights:
            raise InputError(f"group_weight has the group {name_of(path)} twice")
        weights[path] = checks.amount(value, f"the weight of group {name_of(path)}", positive=True)
    return weights


def name_of(path: GroupPath) -> str:
    return repr(path[0] if len(path) == 1 else path)


def _is_missing(value: Any) -> bool:
    is_nan = isinstance(value, float) and math.isnan(value)
    return value is None or is_nan or type(value).__name__ == "NAType"


def _minimums(given: Any, demand: Floats, describe: checks.Namer) -> Floats:
    if isinstance(given, list | tuple) or getattr(given, "dtype", None) == np.dtype(object):
        given = [0.0 if value is None else value for value in given]
    minimum = checks.amounts(given, "minimum", len(demand), item=describe)
    if (above := np.flatnonzero(minimum > demand)).size:
        user = int(above[0])
        raise InputError(
            f"the minimum of {describe(user)} is {minimum[user]:.15g}, which is above its demand "
            f"of {demand[user]:.15g}"
        )
    return minimum


def _per_user(given: Any, name: str, n_users: int) -> Sequence[Any]:
    """One value stands for all."""
    is_single = isinstance(given, str | bytes) or not isinstance(given, Iterable)
    if is_single or getattr(given, "ndim", 1) == 0:
        return [given.item() if isinstance(given, np.ndarray) else given] * n_users
    if isinstance(given, set | frozenset) or np.ma.is_masked(given) or is_pandas(given):
        raise InputError(f"{name} must have one value for each user, in order")
    values = given.tolist() if isinstance(given, np.ndarray) else list(given)
    if len(values) != n_users:
        raise InputError(f"{name} has {len(values)} entries, but {n_users} are needed")
    return values


def _priorities(given: Any, n_users: int, describe: checks.Namer) -> Longs:
    def checked(user: int, value: Any) -> int:
        if type(value) is int and abs(value) <= _LARGEST_PRIORITY:
            return value
        return one_priority(value, f"the priority of {describe(user)}")

    values = _per_user(given, "priority", n_users)
    return np.fromiter(map(checked, range(n_users), values), np.int64, n_users)


def _group_paths(given: Any, n_users: int, describe: checks.Namer) -> tuple[GroupPath, ...]:
    known: dict[Any, GroupPath] = {}

    def checked(user: int, value: Any) -> GroupPath:
        try:
            return known[value]
        except KeyError:
            return known.setdefault(value, one_group(value, f"the group of {describe(user)}"))
        except TypeError:  # A list of labels cannot be looked up.
            return one_group(value, f"the group of {describe(user)}")

    return tuple(map(checked, range(n_users), _per_user(given, "group", n_users)))


def group_tree(
    paths: Sequence[GroupPath], weights: Mapping[GroupPath, float], describe: checks.Namer
) -> Groups:
    """The tree of the users' groups, in which none may hold both users and groups."""
    used = dict.fromkeys(paths)
    children: dict[GroupPath, dict[GroupPath, None]] = {}
    for path in used:
        for depth in range(len(path)):
            children.setdefault(path[:depth], {})[path[: depth + 1]] = None
    for path in used:
        if path and path in children:
            raise InputError(
                f"{describe(paths.index(path))} is in the group {name_of(path)}, which also has "
                f"the subgroup {name_of(next(iter(children[path])))}; a group holds users or "
                "groups, so give the user a subgroup"
            )
    number: dict[GroupPath, int] = {}
    waiting: list[GroupPath] = [()]
    while waiting:
        path = waiting.pop()
        number[path] = len(number)
        waiting.extend(reversed(children.get(path, {})))
    for path in weights:
        if not path or path not in number:
            raise InputError(
                f"group_weight has the key {name_of(path)}, which is no user's group; a subgroup's "
                "key is the tuple of its labels from the root down"
            )
    return Groups(
        np.array([number[path[:-1]] for path in number], np.int64),
        np.array([weights.get(path, 1.0) for path in number]),
        np.fromiter(map(number.__getitem__, paths), np.int64, len(paths)),
    )
