"""The columns of a list of demands that state a policy."""

from __future__ import annotations

import re

import numpy as np

from fastfair._io.display import GROUP_SEPARATOR, shown
from fastfair._io.tables.headings import IGNORE, Role
from fastfair._io.tables.table import Table
from fastfair._io.text.columns import Column
from fastfair._io.text.units import Unit
from fastfair._problems.policy import GroupPath, Policy
from fastfair.errors import InputError

MINIMUM = Role("minimum", "minrate|minimumrate|guarantee|guaranteedrate", holds="rate")
PRIORITY = Role("priority", "priority")
GROUP = Role("group", "group")
GROUP_WEIGHT = Role("group_weight", "groupweight")
ROLES = MINIMUM, PRIORITY, GROUP, GROUP_WEIGHT

_WHOLE = re.compile(r"([+-]?[0-9]{1,15})(?:[.,]0{1,2})?")


def read_policy(table: Table, notes: list[str]) -> tuple[Policy, Unit | None]:
    """The policy by row, and the unit of its minimums."""
    minimum = unit = priority = group = weights = None
    if table.has(MINIMUM):
        minimum, unit = table.amounts(MINIMUM, 0.0)
        notes.append(f"Each user gets at least its {shown(table.heading(MINIMUM))}.")
    if table.has(PRIORITY):
        column = table.cells(PRIORITY)
        value = {cell: _priority(cell, column) for cell in column.distinct()}
        priority = list(map(value.__getitem__, column.cells()))
        notes.append(f"Users with a higher {shown(table.heading(PRIORITY))} are served first.")
    if table.has(GROUP):
        column = table.cells(GROUP)
        path = {cell: group_path(cell) for cell in column.distinct()}
        for cell in (cell for cell, labels in path.items() if "" in labels):
            raise InputError(f"{column.place_of(cell)}: the group {shown(cell)} lacks a label")
        group = list(map(path.__getitem__, column.cells()))
        notes.append(
            f"Each {shown(table.heading(GROUP))} shares before its members do, which needs the "
            f"objective maxmin; leave it out with {IGNORE.format(GROUP.name)}."
        )
        weights = _group_weights(table, group) if table.has(GROUP_WEIGHT) else None
    elif table.has(GROUP_WEIGHT) and not table.hints.ignores(GROUP.name):
        raise InputError(
            f"{table.header_place}: there are weights of groups, but no column 'group'"
        )
    return Policy(minimum, priority, group, weights), unit


def group_path(text: str) -> GroupPath:
    """The labels of "research/vision"."""
    return tuple(label.strip() for label in text.split(GROUP_SEPARATOR)) if text.strip() else ()


def _priority(cell: str, column: Column) -> int:
    if not cell.strip():
        return 0
    if whole := _WHOLE.fullmatch(cell.strip()):
        return int(whole[1])
    raise InputError(
        f"{column.place_of(cell)}: the priority {shown(cell.strip())} is not a whole number; give "
        "one, higher for those served first, or leave the column out with "
        + IGNORE.format(PRIORITY.name)
    )


def _group_weights(table: Table, group: list[GroupPath]) -> dict[GroupPath, float]:
    """A row gives the weight of its user's own group. One row for each group is enough."""
    given, weights = table.amounts(GROUP_WEIGHT, np.nan).values, dict[GroupPath, float]()
    for row in np.flatnonzero(~np.isnan(given)).tolist():
        path, weight = group[row], float(given[row])
        if not (path and 0 < weight < np.inf):
            raise InputError(
                f"{table.place(row)}: a group's weight needs a group, and must be positive"
            )
        if weights.setdefault(path, weight) != weight:
            raise InputError(
                f"{table.place(row)}: the weight of this group is {weight:g} here, but "
                f"{weights[path]:g} in an earlier row"
            )
    return weights
