"""A table of a packing's users: a row for each, in order, with its terms and its policy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._io.tables import policies
from fastfair._io.tables.headings import DEMAND, WEIGHT
from fastfair._io.tables.layout import Sample
from fastfair._io.tables.table import find_table, listed
from fastfair._io.text.records import Document, Hints
from fastfair._problems.policy import Policy
from fastfair.errors import InputError

ROLES = DEMAND, WEIGHT, *policies.ROLES


class UserTerms(NamedTuple):
    """None stands for a column that the table lacks."""

    demand: Floats | None
    weight: Floats | None
    policy: Policy


def read_users(document: Document, n_users: int, hints: Hints, notes: list[str]) -> UserTerms:
    sample = Sample(document)
    tables = (find_table(sample, hints, notes, [role], ROLES) for role in ROLES)
    if (table := next(filter(None, tables), None)) is None:
        names = ", ".join(role.name for role in ROLES)
        raise InputError(f"{document.name} needs a header with some of the columns {names}")
    if table.n_rows != n_users:
        raise InputError(
            f"{document.name} has {table.n_rows:,} rows, but the matrix has {n_users:,} users; "
            "give a row for each of its columns, in order"
        )
    notes.append(f"The users' terms are from {document.name}, with a row for each column.")
    demand, unit = table.amounts(DEMAND, np.inf) if table.has(DEMAND) else (None, None)
    weight = table.amounts(WEIGHT, 1).values if table.has(WEIGHT) else None
    policy, minimum_unit = policies.read_policy(table, notes)
    if unit and minimum_unit and unit != minimum_unit:
        raise InputError(
            f"{table.header_place}: the demands are in {unit.name} and the minimums in "
            f"{minimum_unit.name}; give both in the matrix's own unit"
        )
    if unused := list(table.unused()):
        notes.append(f"Columns of {document.name} that are not used: {listed(unused)}.")
    return UserTerms(demand, weight, policy)
