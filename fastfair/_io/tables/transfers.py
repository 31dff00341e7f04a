"""A trace of transfers, one on each row."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._core.checks import Namer
from fastfair._io.build.conventions import get_unit
from fastfair._io.build.matching import match_nodes
from fastfair._io.tables import headings
from fastfair._io.tables.headings import WEIGHT, Role
from fastfair._io.tables.table import Table, listed, read_table
from fastfair._io.text import units
from fastfair._io.text.columns import clean_name, number_names
from fastfair._io.text.records import Document, Hints
from fastfair._io.text.units import Unit
from fastfair._problems.flow import Flow
from fastfair.errors import InputError

START = Role("start", "starttime|time|arrival|arrivaltime", "t|timestamp", "measure")
SIZE = Role("size", "flowsize|bytes|bits|sizebytes", "volume", "measure")
DEMAND = Role("demand", "maxrate|ratelimit|limit", holds="rate")
PATH = Role("path", "paths|route|routes")
# In a trace, "start" and "end" are times, and no nodes.
SOURCE = headings.SOURCE._replace(usual=f"(?!start$)(?:{headings.SOURCE.usual})")
TARGET = headings.TARGET._replace(usual=f"(?!end$)(?:{headings.TARGET.usual})")
ROLES = START, SIZE, SOURCE, TARGET, DEMAND, WEIGHT, PATH


@dataclass(kw_only=True)
class Transfers:
    """The arguments of `fastfair.simulate`, and where each transfer stands in its file."""

    source: list[Hashable]
    target: list[Hashable]
    start: Floats
    size: Floats
    demand: Floats | None
    weight: Floats | None
    paths: list[Any] | None
    place: Namer


def read_transfers(document: Document, hints: Hints, network: Flow, notes: list[str]) -> Transfers:
    """Times come in seconds, and sizes in what a unit of capacity carries in a second."""
    table = read_table(document, hints, notes, ROLES[:4], ROLES[4:])
    if table.n_rows == 0:
        raise InputError(f"{document.name} holds no transfers")
    names, (first, last) = number_names(*(table.cells(end).cells() for end in (SOURCE, TARGET)))
    ends = match_nodes(names, (first, last), [network.nodes], table.place, "the network")
    source, target = ([network.nodes[node] for node in end.tolist()] for end in ends[:2])
    start, unit = table.amounts(START)
    if unit and unit.kind != units.TIME:
        raise InputError(f"{table.header_place}: the start is in {unit.name}, which is no time")
    capacity = get_unit(network)
    transfers = Transfers(
        source=source,
        target=target,
        start=start * (unit.scale if unit else 1.0),
        size=_sizes(table, capacity, notes),
        demand=_demands(table, capacity) if table.has(DEMAND) else None,
        weight=table.amounts(WEIGHT, 1).values if table.has(WEIGHT) else None,
        paths=_paths(table, network) if table.has(PATH) else None,
        place=table.place,
    )
    if unused := list(table.unused()):
        notes.append(f"Columns of {document.name} that are not used: {listed(unused)}.")
    return transfers


def _sizes(table: Table, capacity: Unit | None, notes: list[str]) -> Floats:
    size, unit = table.amounts(SIZE)
    if unit is None:
        name = capacity.name if capacity else "unit of capacity"
        notes.append(f"Sizes have no unit, so 1 is what 1 {name} carries in a second.")
        return size
    # A number of bits is read as a data rate, since people write links that way.
    is_data = unit.kind in ("B", units.DATA_RATE)
    if capacity and capacity.kind == (units.DATA_RATE if is_data else f"{unit.kind}/s"):
        notes.append(f"Sizes are in {unit.name}, capacities in {capacity.name}, and times in s.")
        return size * (unit.scale / capacity.scale)
    raise _unlike(table, "sizes", unit, capacity)


def _demands(table: Table, capacity: Unit | None) -> Floats:
    demand, unit = table.amounts(DEMAND, np.inf)
    if unit is None:
        return demand
    if capacity and capacity.kind == unit.kind:
        return demand * (unit.scale / capacity.scale)
    raise _unlike(table, "demands", unit, capacity)


def _unlike(table: Table, what: str, unit: Unit, capacity: Unit | None) -> InputError:
    theirs = f"are in {capacity.name}" if capacity else "have no unit"
    return InputError(
        f"{table.header_place}: the {what} are in {unit.name}, but the capacities {theirs}; "
        "give both a unit of data, as in 'capacity (Gbps)', or neither"
    )


def _paths(table: Table, network: Flow) -> list[Any]:
    """Nodes are parted by ">" and paths by "|". An empty cell is free routing."""
    node_of = {clean_name(str(node)): node for node in network.nodes}

    def node(text: str) -> Hashable:
        name = clean_name(text)
        return node_of.get(name, node_of.get(name.removeprefix("'"), name))

    column = table.cells(PATH)
    read = {
        cell: [list(map(node, path.split(">"))) for path in cell.split("|")]
        for cell in column.distinct()
        if cell.strip()
    }
    return list(map(read.get, column.cells()))
