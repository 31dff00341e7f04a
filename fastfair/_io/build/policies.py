"""From a policy as listed to that of the users that are kept."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._io.build.capacities import in_unit
from fastfair._io.tables.policies import group_path
from fastfair._io.text.records import Traffic
from fastfair._io.text.units import Unit
from fastfair._problems.policy import Policy, group_weights
from fastfair.errors import InputError


def kept_policy(
    traffic: Traffic, kept: Longs, capacity: Floats, unit: Unit | None, notes: list[str]
) -> Policy:
    """``unit`` is that of the capacities. Minimums without one of their own have the demands'."""
    minimum, priority, group, weights = traffic.policy
    if minimum is not None:
        if (idle := np.flatnonzero((minimum > 0) & (traffic.demand == 0))).size:
            raise InputError(f"{traffic.place(int(idle[0]))}: the minimum is above the demand of 0")
        minimum, own = minimum[kept], traffic.minimum_unit or traffic.unit
        if minimum.any():
            said: list[str] = []
            listed = dataclasses.replace(traffic, unit=own)
            minimum = in_unit(minimum, listed, capacity, unit or traffic.unit, said)
            notes += (n.replace("Demands", "Minimums").replace("demands", "minimums") for n in said)
    priority, group = (each and [each[row] for row in kept.tolist()] for each in (priority, group))
    if weights:
        used = set(group)
        weights = {path: weight for path, weight in weights.items() if path in used}
    return Policy(minimum, priority, group, weights)


def with_group_weights(policy: Policy, given: Any) -> Policy:
    """The caller's weights come before a column's. A key may be written as in the file."""
    if given is None:
        return policy
    if isinstance(given, Mapping):
        given = {group_path(k) if isinstance(k, str) else k: v for k, v in given.items()}
    return policy._replace(group_weight=(policy.group_weight or {}) | group_weights(given))
