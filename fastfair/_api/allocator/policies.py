"""A flow's part in a policy."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from fastfair._core import checks
from fastfair._problems.policy import GroupPath, Policy, group_tree, one_group, one_priority
from fastfair.errors import InputError


class FlowPolicy(NamedTuple):
    minimum: float = 0.0
    priority: int = 0
    group: GroupPath = ()


def read_policy(key: Hashable, demand: float, given: Policy) -> FlowPolicy | None:
    """The checked arguments, or None if they change nothing."""
    minimum = given.minimum
    minimum = 0.0 if minimum is None else checks.amount(minimum, f"the minimum of flow {key!r}")
    if minimum > demand:
        raise InputError(
            f"the minimum of flow {key!r} is {minimum:.15g}, which is above its demand of "
            f"{demand:.15g}"
        )
    priority = one_priority(given.priority, f"the priority of flow {key!r}")
    policy = FlowPolicy(minimum, priority, one_group(given.group, f"the group of flow {key!r}"))
    return None if policy == FlowPolicy() else policy


def check_groups(groups: dict[Hashable, GroupPath], objective: str) -> None:
    """Refuse flows' groups that could not be solved."""
    keys = list(groups)
    if objective != "maxmin":
        key = next(key for key in keys if groups[key])
        raise InputError(f"flow {key!r} has a group, which needs objective='maxmin'")
    group_tree(list(groups.values()), {}, lambda user: f"flow {keys[user]!r}")


def joint_policy(flows: Sequence[FlowPolicy | None], weights: Mapping[GroupPath, float]) -> Policy:
    """That of the flows together. Groups that have no flow now are left out of the weights."""
    parts: Any = zip(*(each or FlowPolicy() for each in flows), strict=True)
    minimum, priority, group = (list(part) if any(part) else None for part in parts)
    present = {path[: depth + 1] for path in set(group or ()) for depth in range(len(path))}
    kept = {path: weight for path, weight in weights.items() if path in present}
    return Policy(minimum, priority, group, kept or None)
