"""Links and demands in CSV files, as lists or as square matrices."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._core.checks import Namer
from fastfair._io.text import limits
from fastfair._io.text.columns import Column, number_names
from fastfair._io.text.csv_layout import Layout, find_layout, is_number, is_total
from fastfair._io.text.headings import (
    CAPACITY,
    DEMAND,
    LABEL,
    SOURCE,
    TARGET,
    UNIT,
    WEIGHT,
    Heading,
    Role,
    find_heading,
    plays,
)
from fastfair._io.text.quantities import rate_unit
from fastfair._io.text.records import Document, Hints, Topology, Traffic, counted, shown
from fastfair.errors import InputError

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,99}")
_RESPELLED = re.compile(r"-?(?:0|[1-9][0-9]{0,99})(?:\.[0-9]{0,20})?(?:[eE]\+[0-9]{1,2})?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([, '])[0-9]{3}(?:\1[0-9]{3})*")
_THOUSANDS = re.compile(r"(?<=[0-9])[., '](?=[0-9]{3}\b)")
_SHORTENED = re.compile(r"[1-9][.,][0-9]{5}E\+(?:1[1-9]|[2-9][0-9])")
_DASH = re.compile("(?<![^\x00]) *+- *+(?![^\x00])")


class Pairs(NamedTuple):
    """Rows of a source, a target and the amounts found. Without ``names``, ends are positions."""

    names: list[str] | None
    source: Ints
    target: Ints
    amounts: dict[Role, Floats]
    unit: float | None
    place: Namer
    origin: str
    unused: list[str]
    size: int | None  # of a matrix


def topology(document: Document, hints: Hints) -> Topology:
    notes: list[str] = []
    layout = find_layout(document)
    pairs = read_pairs(layout, [CAPACITY], hints, notes)
    tail, head, place = pairs.source, pairs.target, pairs.place
    capacity = pairs.amounts.get(CAPACITY, np.full(len(tail), np.nan))
    if pairs.names is None:
        nodes: tuple[Hashable, ...] = tuple(range(pairs.size or 0))
    else:
        nodes, position = _nodes(pairs.names, tail, head, pairs.size is not None)
        tail, head = position[tail], position[head]
        notes += _lookalikes(nodes)
    if CAPACITY in pairs.amounts:
        notes += _unused(document, pairs)
    if pairs.size is not None:
        linked = np.flatnonzero((capacity > 0) & (tail != head))
        tail, head, capacity = tail[linked], head[linked], capacity[linked]

        def place(link: int) -> str:
            return pairs.place(int(linked[link]))

    return Topology(
        file=document.name,
        nodes=nodes,
        tail=tail,
        head=head,
        capacity=capacity,
        capacity_source=pairs.origin,
        unit=pairs.unit,
        place=place,
        directed=None,
        ordered=pairs.size is not None or all(isinstance(node, int) for node in nodes),
        other_fields=pairs.unused,
        notes=notes,
    )


def traffic(document: Document, hints: Hints) -> Traffic:
    notes: list[str] = []
    layout = find_layout(document)
    pairs = read_pairs(layout, [DEMAND, WEIGHT], hints._replace(capacity=None), notes)
    if not pairs.amounts and any(name.lower() == "capacity" for name in pairs.unused):
        raise InputError(
            f"{layout.header_place}: this lists capacities, not demands; "
            "give the network first, then the demands"
        )
    if not pairs.amounts:
        for heading, cell in zip(layout.header, layout.first_row(), strict=False):
            if heading.strip() in pairs.unused and is_number(cell) and not plays(heading, LABEL):
                raise InputError(
                    f"{layout.header_place}: the column {shown(heading.strip())} holds numbers, "
                    "but none is named 'demand' or 'weight'; rename it, or remove it"
                )
    notes += _unused(document, pairs)
    demand = pairs.amounts.get(DEMAND, np.full(len(pairs.source), np.nan))
    weight = pairs.amounts.get(WEIGHT)
    if weight is not None:
        weight[np.isnan(weight)] = 1
        if (wrong := (weight == 0) | np.isinf(weight)).any():
            row = int(np.argmax(wrong))
            raise InputError(
                f"{pairs.place(row)}: the weight is {weight[row]:g}; it must be positive and finite"
            )
    return Traffic(
        file=document.name,
        names=pairs.names,
        source=pairs.source,
        target=pairs.target,
        demand=np.where(np.isnan(demand), np.inf if pairs.size is None else 0, demand),
        weight=weight,
        unit=pairs.unit,
        n_nodes=pairs.size,
        place=pairs.place,
        notes=notes,
    )


def read_pairs(layout: Layout, roles: list[Role], hints: Hints, notes: list[str]) -> Pairs:
    """A list or a matrix. Its unnamed amounts play the first role. Empty cells are NaN."""
    if layout.shape.endswith("matrix"):
        return _matrix(layout, roles[0], hints, notes)
    header, name = layout.header, layout.document.name
    found: dict[Role, Heading] = {}
    if layout.shape == "list":
        for role in (SOURCE, TARGET, *roles, UNIT):
            chosen = hints.capacity if role is CAPACITY else None
            if heading := find_heading(header, role, layout.header_place, chosen):
                found[role] = heading
    else:
        order = (SOURCE, TARGET, roles[0])[: len(header)]
        found = {role: Heading(index, None) for index, role in enumerate(order)}
        notes.append(f"{name} has no header; its columns are {', '.join(r.name for r in order)}.")
    keep = [heading.column for heading in found.values()]
    table = layout.read(keep, notes)
    if table.n_rows == 0:
        raise InputError(f"{layout.header_place}: no rows follow the header")
    names, (source, target) = number_names(*(table.columns[index].cells() for index in keep[:2]))
    if "" in names:
        empty = names.index("")
        row = int(np.argmax((source == empty) | (target == empty)))
        end = "source" if source[row] == empty else "target"
        raise InputError(f"{table.place(row)}: the {end} is empty")
    if layout.shape == "list" and len(found) == 2 and roles[0] is CAPACITY:
        _refuse_second_header([header[index] for index in keep], names, source, target, table.place)
    if UNIT in found and (main := found.get(roles[0])):
        columns = table.columns
        columns[main.column] = _with_units(columns[main.column], columns[found[UNIT].column])
    amounts = {
        role: layout.amounts(table.columns[heading.column], role.name, hints, np.nan, heading.unit)
        for role, heading in found.items()
        if role in roles
    }
    main = found.get(roles[0])
    label = header[main.column].strip() if main else ""
    return Pairs(
        _one_spelling(names, name),
        source,
        target,
        {role: read.values for role, read in amounts.items()},
        amounts[roles[0]].unit if main else None,
        table.place,
        f"the column {shown(label)}" if label else "the third column",
        [cell.strip() for k, cell in enumerate(header) if k not in keep and cell.strip()],
        None,
    )


def _unused(document: Document, pairs: Pairs) -> list[str]:
    listed = ", ".join(map(shown, pairs.unused[:10]))
    return [f"Columns of {document.name} that are not used: {listed}."] if listed else []


def _refuse_second_header(
    ends: list[str], names: list[str], source: Ints, target: Ints, place: Namer
) -> None:
    """Where no column holds numbers, the header of an appended file would pass for a link."""
    first, second = (names.index(end) if end in names else -1 for end in map(str.strip, ends))
    if (again := (source == first) & (target == second)).any():
        raise InputError(f"{place(int(np.argmax(again)))}: the header is repeated; remove it")


def _with_units(amounts: Column, units: Column) -> Column:
    """Each amount followed by its row's unit. One unit for all that is no rate changes nothing."""
    distinct = {unit.strip() for unit in set(units.cells())} - {""}
    if len(distinct) < 2 and not any(map(rate_unit, distinct)):
        return amounts
    pairs = zip(map(str.strip, amounts.cells()), map(str.strip, units.cells()), strict=True)
    return Column.of([amount and f"{amount} {unit}" for amount, unit in pairs], amounts.place)


def _matrix(layout: Layout, role: Role, hints: Hints, notes: list[str]) -> Pairs:
    labelled, name, header = layout.shape == "matrix", layout.document.name, layout.header
    if labelled and is_total(header[-1]):
        header = header[:-1]
        notes.append(f"The column of totals in {name} is skipped.")
    size = len(header) - labelled
    limits.check_count(size * size, limits.MAX_ENTRIES, "matrix entries", layout.header_place)
    table = layout.read(range(len(header)), notes)
    if table.n_rows != size:
        raise InputError(
            f"{layout.header_place}: this is no header with a source and a target, and no square "
            f"matrix begins here: there are {counted(table.n_rows, 'row')} of {size} numbers"
        )
    columns = list(table.columns.values())
    names, rows, across = None, np.arange(size, dtype=np.int32), np.arange(size, dtype=np.int32)
    if labelled:
        down = list(columns.pop(0).cells())
        spelling = {cell.strip().casefold(): cell for cell in down}
        if len(spelling) == size:  # a header may be in capitals
            header = [spelling.get(cell.strip().casefold(), cell) for cell in header]
        names, (across, rows) = number_names(header[1:], down)
        once = np.zeros(size, np.bool_)
        once[np.unique(rows, return_index=True)[1]] = True
        if (odd := (rows >= size) | ~once).any():
            row = int(np.argmax(odd))
            raise InputError(
                f"{table.place(row)}: the row {shown(names[rows[row]])} is repeated or has no "
                "column; a matrix has one row and one column for each node"
            )
        names = _one_spelling(names, name)

    def by_column(entry: int) -> str:
        return f"{table.place(entry % size)}, column {entry // size + 1 + labelled}"

    chunks = ["\x00".join(column.chunks) for column in columns]
    cells = Column([_DASH.sub("", c) if "-" in c else c for c in chunks], by_column)
    values, unit = layout.amounts(cells, role.name, hints, np.nan)
    values = values.reshape(size, size).T
    if not labelled and size <= 3 and (np.diagonal(values) > 0).any():
        raise InputError(
            f"{layout.header_place}: this could be a list or a square matrix; "
            f"add a header, such as source,target,{role.name}"
        )
    labels = "named in its first row and column" if labelled else "without names"
    notes.append(f"{name} is a matrix of {size:,} nodes {labels}; each row is a source.")
    return Pairs(
        names,
        np.repeat(rows, size),
        np.tile(across, size),
        {role: values.ravel()},
        unit,
        lambda entry: by_column(entry % size * size + entry // size),
        "the matrix",
        [],
        size,
    )


def _one_spelling(names: list[str], file: str) -> list[str]:
    """If every node is a whole number, write each one way: tools turn 1200 into 1,200 or 1200.0."""
    if cut := next(filter(_SHORTENED.fullmatch, names), None):
        raise InputError(
            f"{file}: the node {shown(cut)} is a long id that a spreadsheet has rounded; "
            "export it again, with the ids as text"
        )
    plain = [unicodedata.normalize("NFKC", name) for name in names]
    plain = [re.sub(r"\D", "", name) if _GROUPED.fullmatch(name) else name for name in plain]
    if not all(map(_RESPELLED.fullmatch, plain)):
        return names
    ratios = [Decimal(name).as_integer_ratio() for name in plain]
    return [str(whole) for whole, _ in ratios] if all(d == 1 for _, d in ratios) else names


def _nodes(
    names: list[str], tail: Ints, head: Ints, listed: bool
) -> tuple[tuple[Hashable, ...], Ints]:
    """The nodes, and each name's position among them.

    Whole numbers become ints. A list's nodes are in order of size if they are, else of mention.
    """
    whole = all(_WHOLE.fullmatch(name) for name in names)
    labels: list[Hashable] = [int(name) if whole else name for name in names]
    if listed:
        nodes = tuple(dict.fromkeys(labels))
    elif whole:
        nodes = tuple(sorted(set(map(int, names))))
    else:
        first = np.unique(np.column_stack((tail, head)), return_index=True)[1]
        nodes = tuple(labels[code] for code in np.argsort(first).tolist())
    position = {node: index for index, node in enumerate(nodes)}
    return nodes, np.array([position[label] for label in labels], np.int32)


def _lookalikes(nodes: tuple[Hashable, ...]) -> list[str]:
    seen: dict[str, Hashable] = {}
    for node in nodes:
        key = _THOUSANDS.sub("", str(node).casefold().lstrip("0"))
        if (other := seen.setdefault(key, node)) != node:
            return [f"{shown(other)} and {shown(node)} look alike, but count as two nodes."]
    return []
