"""Demands from a list or a matrix."""

from __future__ import annotations

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._io.display import shown
from fastfair._io.tables import headings, policies
from fastfair._io.tables.headings import (
    CHOOSE,
    DEMAND,
    DIRECTION,
    IGNORE,
    REVERSE_DEMAND,
    UNIT,
    WEIGHT,
)
from fastfair._io.tables.links import read_ways
from fastfair._io.tables.pairs import read_pairs, refuse_total
from fastfair._io.tables.table import Table, listed
from fastfair._io.text.quantities import DASHES, Quantities, is_number
from fastfair._io.text.records import Document, Hints, Traffic
from fastfair._problems.policy import Policy
from fastfair.errors import InputError

ROLES = DEMAND, WEIGHT, REVERSE_DEMAND, UNIT, *policies.ROLES

_LABELS = {
    "id",
    "index",
    "no",
    "nr",
    "number",
    "row",
    "key",
    "name",
    "label",
    "user",
    "flowid",
    "demandid",
}


def traffic(document: Document, hints: Hints) -> Traffic:
    notes: list[str] = []
    pairs, weight = read_pairs(document, ROLES, hints, notes), None
    policy, minimum_unit = Policy(), None
    if table := pairs.table:
        for role in ROLES:
            table.has(role)
        _refuse_two_way_demands(table)
        demand, unit = _demands(table)
        refuse_total(pairs, demand)
        weight = _weights(table) if table.has(WEIGHT) else None
        policy, minimum_unit = policies.read_policy(table, notes)
        if unused := list(table.unused()):
            notes.append(f"Columns of {document.name} that are not used: {listed(unused)}.")
    else:
        assert pairs.entries is not None
        demand, unit = pairs.entries
        demand[np.isnan(demand)] = 0
    return Traffic(
        file=document.name,
        names=pairs.names,
        source=pairs.source,
        target=pairs.target,
        demand=demand,
        weight=weight,
        policy=policy,
        minimum_unit=minimum_unit,
        unit=unit,
        n_nodes=pairs.size,
        place=pairs.place,
        notes=notes,
    )


def _demands(table: Table) -> Quantities:
    if table.has(DEMAND):
        column = table.cells(DEMAND)
        read = table.amounts(DEMAND, np.inf)
        for cell in column.distinct() if np.isinf(read.values).any() else ():
            if cell.strip() in DASHES:
                raise InputError(
                    f"{column.place_of(cell)}: the demand {shown(cell.strip())} could mean none or "
                    "no limit; write 0 or inf"
                )
        return read
    for heading, index in () if table.hints.ignores(DEMAND.name) else table.unused().items():
        key = headings.key_of(heading)
        if key == "capacity" and not table.has(WEIGHT):
            raise InputError(
                f"{table.header_place}: this lists capacities, not demands; "
                "give the network first, then the demands"
            )
        # Beside weights, only a unit marks a column as the demands under another name.
        is_suspect = headings.unit_of(heading, DEMAND) if table.has(WEIGHT) else key not in _LABELS
        if is_suspect and any(map(is_number, table.column(index).distinct())):
            raise InputError(
                f"{table.header_place}: the column {shown(heading)} holds numbers, but none is "
                f"named 'demand'; choose with {CHOOSE.format('demand')}, or for no limits give "
                + IGNORE.format("demand")
            )
    return Quantities(np.full(table.n_rows, np.inf), None)


def _weights(table: Table) -> Floats:
    weight = table.amounts(WEIGHT, 1).values
    if (wrong := (weight == 0) | np.isinf(weight)).any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{table.place(row)}: the weight is {weight[row]:g}; it must be positive and finite"
        )
    return weight


def _refuse_two_way_demands(table: Table) -> None:
    ways = read_ways(table)
    if table.has(REVERSE_DEMAND):
        role = REVERSE_DEMAND
    elif ways and not ways.doubt and ways.back.any():
        role = DIRECTION
    else:
        return
    raise InputError(
        f"{table.header_place}: {shown(table.heading(role))} gives demands from target to source; "
        f"list those as rows of their own, or leave them out with {IGNORE.format(role.name)}"
    )
