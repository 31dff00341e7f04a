"""A flow's part in a policy."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from fastfair._core import checks
from fastfair._problems.policy import GroupPath, Policy, one_group, one_priority
from fastfair.errors import InputError

# The groups' weights, minimums and demands, by the names of those arguments.
GroupTerms = Mapping[str, Mapping[GroupPath, float]]


class FlowPolicy(NamedTuple):
    minimum: float = 0.0
    priority: int = 0
    group: GroupPath = ()


def read_policy(key: Hashable, given: Policy) -> FlowPolicy | None:
    """The checked arguments, or None if they change nothing."""
    minimum = given.minimum
    minimum = 0.0 if minimum is None else checks.amount(minimum, f"the minimum of flow {key!r}")
    priority = one_priority(given.priority, f"the priority of flow {key!r}")
    policy = FlowPolicy(minimum, priority, one_group(given.group, f"the group of flow {key!r}"))
    return None if policy == FlowPolicy() else policy


def check_group(key: Hashable, policy: FlowPolicy | None, objective: str) -> None:
    if policy is not None and policy.group and objective != "maxmin":
        raise InputError(f"flow {key!r} has a group, which needs objective='maxmin'")


def joint_policy(flows: Sequence[FlowPolicy | None], of_groups: GroupTerms) -> Policy:
    """That of the flows together. Groups that have no flow now are left out."""
    parts: Any = zip(*(each or FlowPolicy() for each in flows), strict=True)
    minimum, priority, group = (list(part) if any(part) else None for part in parts)
    present = {path[: depth + 1] for path in set(group or ()) for depth in range(len(path))}
    kept = {
        name: {path: amount for path, amount in amounts.items() if path in present} or None
        for name, amounts in of_groups.items()
    }
    return Policy(minimum, priority, group, **kept)
