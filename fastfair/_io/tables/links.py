"""A network from a table of links, and the columns that change what a link means."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._core.checks import reject_faults
from fastfair._io.display import shown
from fastfair._io.tables import headings
from fastfair._io.tables.headings import (
    CAPACITY,
    CHOOSE,
    DIRECTION,
    DUPLEX,
    IGNORE,
    LANES,
    REVERSE_CAPACITY,
    SOURCE,
    STATUS,
    UNIT,
    Heading,
    Role,
    is_named,
)
from fastfair._io.tables.pairs import Pairs, read_pairs, refuse_total
from fastfair._io.tables.table import Table, listed
from fastfair._io.text import units
from fastfair._io.text.columns import Column
from fastfair._io.text.quantities import is_missing, is_number
from fastfair._io.text.records import Document, Hints, Topology, Ways
from fastfair._io.text.units import Unit
from fastfair.errors import InputError

ROLES = CAPACITY, REVERSE_CAPACITY, DIRECTION, LANES, STATUS, DUPLEX, UNIT

_LENGTH = Role("length", "length", holds="measure")
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,99}")
_THOUSANDS = re.compile(r"(?<=[0-9])[., '](?=[0-9]{3}\b)")
_NEGATIVE = re.compile(r"(?<![^\x00]) *+-\d[^\x00]*+")
_FORWARD, _BOTH, _BACK = 1, 0, -1
_WAYS = {
    _FORWARD: "directed|one-?way|one way|uni(directional)?|simplex|forward|ab|ft|-+>|→",
    _BOTH: "undirected|mutual|two-?way|two way|bi(directional)?|both|(full[- ])?duplex|<-+>|↔",
    _BACK: "reversed?|backward|ba|tf|<-+|←",
}
_YES, _NO = r"true|t|yes|y|1(\.0)?", r"false|f|no|n|0(\.0)?"
_DOWN = r"(admin\w*[ -]?)?down|disabled|inactive|offline|shutdown|failed|closed|decommissioned"


class Columns(NamedTuple):
    """What a table says of its links besides their ends, as fields of a `Topology`."""

    capacity: Floats
    capacity_source: str
    unit: Unit | None
    ways: Ways | None
    lengths: Mapping[str, Callable[[], Floats]]


def topology(document: Document, hints: Hints) -> Topology:
    notes: list[str] = []
    pairs = read_pairs(document, ROLES, hints, notes)
    if table := pairs.table:
        columns = read_columns(table, "column")
        refuse_total(pairs, columns.capacity)
        unused = [n for n in table.unused() if not (hints.length and is_named(n, hints.length))]
        if table.has(CAPACITY) and unused:
            notes.append(f"Columns of {document.name} that are not used: {listed(unused)}.")
        return assemble(document.name, pairs, columns, notes)
    assert pairs.entries is not None
    linked = np.flatnonzero((pairs.entries.values > 0) & (pairs.source != pairs.target))
    links = pairs._replace(
        source=pairs.source[linked],
        target=pairs.target[linked],
        place=lambda link: pairs.place(int(linked[link])),
    )
    columns = Columns(pairs.entries.values[linked], "the matrix", pairs.entries.unit, None, {})
    return assemble(document.name, links, columns, notes)


def assemble(file: str, pairs: Pairs, columns: Columns, notes: list[str]) -> Topology:
    """The network of a file that knows its nodes only as the ends of links."""
    tail, head = pairs.source, pairs.target
    if pairs.names is None:
        nodes: tuple[Hashable, ...] = tuple(range(pairs.size or 0))
    else:
        nodes, position = _nodes(pairs.names, tail, head, pairs.size is not None)
        tail, head = position[tail], position[head]
        notes += _lookalikes(nodes)
    return Topology(
        file=file,
        nodes=nodes,
        tail=tail,
        head=head,
        place=pairs.place,
        directed=None,
        ordered=pairs.size is not None or all(isinstance(node, int) for node in nodes),
        notes=notes,
        **columns._asdict(),
    )


def read_columns(table: Table, noun: str) -> Columns:
    """``noun`` is the format's word for a column."""
    chosen = table.hints.columns.get(CAPACITY.name)
    has_capacity = table.has(CAPACITY)
    if chosen and not table.hints.matched.intersection(chosen):
        raise InputError(
            f"{table.header_place}: the links have no {shown(chosen[0])}; "
            f"they have {listed(table.header)}"
        )
    table.has(UNIT)
    _refuse_link_states(table)
    ways = read_ways(table)
    capacity, source, unit = np.full(table.n_rows, np.nan), "", None
    if has_capacity:
        source = f"the {noun} {shown(table.heading(CAPACITY))}"
        if table.has(REVERSE_CAPACITY):
            capacity, unit, ways = _two_capacities(table, ways, noun)
        else:
            capacity, unit = table.amounts(CAPACITY, np.nan)
            _refuse_other_meanings(table, unit)
        if (lanes := _lanes(table)) is not None:
            capacity, source = (
                _times(capacity, lanes),
                f"{source} times {shown(table.heading(LANES))}",
            )
            if ways and ways.back_capacity is not None:
                ways = ways._replace(back_capacity=_times(ways.back_capacity, lanes))
    lengths = {
        name: functools.partial(_length, table, index)
        for name, index in table.unused().items()
        if name not in ("id", "key") and _holds_numbers(table.column(index))
    }
    return Columns(capacity, source, unit, ways, lengths)


def read_ways(table: Table) -> Ways | None:
    """What a column of directions says, if there is one."""
    if not table.has(DIRECTION) and not table.hints.ignores(DIRECTION.name):
        # Gephi calls it Type, which elsewhere is anything else.
        for name, index in table.unused().items():
            words = {cell.strip().lower() for cell in table.column(index).distinct()}
            if name.lower().endswith("type") and words & {"directed", "undirected"}:
                table.found[DIRECTION] = Heading(index, None)
    if not table.has(DIRECTION):
        return None
    heading, column = table.heading(DIRECTION), table.cells(DIRECTION)
    if all(map(is_missing, column.distinct())):
        return None
    key = headings.key_of(heading)
    if key == "dirflag" and DIRECTION.name in table.hints.columns:
        key = "direction"
    meaning = {cell: _way(cell.strip().lower(), key) for cell in column.distinct()}
    doubt = None
    if unknown := [cell for cell, way in meaning.items() if way is None]:
        doubt = (
            f"{column.place_of(unknown[0])}: {shown(heading)} is {shown(unknown[0].strip())}, "
            "which does not tell where the link leads; write forward, reverse or both, or say "
            "for all links with directed=True or False (--directed or --undirected)"
        )
    way = np.array([meaning[cell] or _BOTH for cell in column.cells()])
    return Ways(way != _BACK, way != _FORWARD, shown(heading), doubt=doubt)


def _way(cell: str, key: str) -> int | None:
    if key == "reversecost":  # pgRouting's mark for a way that does not exist is a negative cost
        return _FORWARD if cell.startswith("-") else _BOTH
    for way, words in _WAYS.items():
        if re.fullmatch(words, cell):
            return way
    if re.fullmatch(r"-1(\.0)?", cell):
        # In GMNS this turns only the link's drawing round, but some programs turn the link.
        return None if key == "dirflag" else _BACK
    asks_both = bool(re.search("undirected|twoway|bidirectional", key))
    # OpenStreetMap leaves oneway out for a two-way road.
    if re.fullmatch(_NO, cell) or (key == "oneway" and is_missing(cell)):
        return _FORWARD if asks_both else _BOTH
    return (_BOTH if asks_both else _FORWARD) if re.fullmatch(_YES, cell) else None


def _two_capacities(table: Table, ways: Ways | None, noun: str) -> tuple[Floats, Unit | None, Ways]:
    """As in pgRouting, a negative capacity is a way that does not exist."""
    read = []
    for role in (CAPACITY, REVERSE_CAPACITY):
        chunks, place = table.cells(role)
        cells = Column([_NEGATIVE.sub("0", chunk) for chunk in chunks], place)
        read.append(table.amounts(role, np.nan, cells))
    (capacity, unit), (back, back_unit) = read
    source = f"the {noun} {shown(table.heading(REVERSE_CAPACITY))}"
    if unit and back_unit and unit.kind == back_unit.kind:
        back = back * back_unit.scale / unit.scale
    elif (
        unit != back_unit and np.nansum(back) > 0 and (back_unit or not table.found[CAPACITY].unit)
    ):
        raise InputError(f"{table.header_place}: give {source} and the capacity like units")
    every = np.ones(table.n_rows, np.bool_)
    forward, backward, _, _, doubt = ways or Ways(every, every, source)
    return capacity, unit, Ways(forward, backward & (back != 0), source, back, doubt)


def _lanes(table: Table) -> Floats | None:
    """How many times each link has its capacity, where the capacity is that of one lane."""
    if not table.has(LANES):
        return None
    is_gmns = SOURCE in table.found and headings.key_of(table.heading(SOURCE)) == "fromnodeid"
    name = table.heading(CAPACITY)
    per_lane = re.search(r"lane|/ln\b", name, re.I) or (is_gmns and name.lower() == "capacity")
    if all(
        is_missing(cell) or cell.strip() in ("1", "1.0") for cell in table.cells(LANES).distinct()
    ):
        return None
    if not (per_lane or LANES.name in table.hints.columns):
        lanes = table.heading(LANES)
        raise InputError(
            f"{table.header_place}: {shown(name)} may be for the whole link, or for each of its "
            f"{shown(lanes)}. For the whole link, give {IGNORE.format('lanes')}; to multiply, "
            + CHOOSE.format("lanes").replace("...", shown(lanes))
        )
    return table.amounts(LANES, np.nan).values


def _times(capacity: Floats, lanes: Floats) -> Floats:
    return np.multiply(
        capacity, lanes, out=np.zeros(len(lanes)), where=(lanes != 0) & (capacity != 0)
    )


def _refuse_link_states(table: Table) -> None:
    for role, words, advice in (
        (STATUS, _DOWN, "remove the links that are down, or use them all with"),
        (DUPLEX, "half.*", "let all links' ways share with duplex=False (--shared), or none with"),
    ):
        if not table.has(role):
            continue
        heading, column = table.heading(role), table.cells(role)
        if role is STATUS and "stat" not in heading.lower():
            words += f"|{_NO}"
        for cell in column.distinct():
            if re.fullmatch(words, cell.strip(), re.I):
                raise InputError(
                    f"{column.place_of(cell)}: {shown(heading)} is {shown(cell.strip())}; "
                    f"{advice} {IGNORE.format(role.name)}"
                )


def _refuse_other_meanings(table: Table, unit: Unit | None) -> None:
    """The capacity that was found may be a road's speed, or hold for one way only."""
    name, given = table.heading(CAPACITY), table.hints.columns
    if name.lower() == "speed" and not unit and CAPACITY.name not in given and table.has(LANES):
        raise InputError(
            f"{table.header_place}: beside lanes, {shown(name)} may be a speed and no capacity; "
            f"give capacity= (--capacity), or {IGNORE.format('capacity')}"
        )
    for other in () if REVERSE_CAPACITY.name in given else table.unused():
        if re.fullmatch(headings.UP_OR_DOWN, headings.key_of(other)):
            raise InputError(
                f"{table.header_place}: {shown(other)} may be the capacity of the way back; say "
                f"so with {CHOOSE.format('reverse_capacity')}, or give "
                + IGNORE.format("reverse_capacity")
            )


def _holds_numbers(column: Column) -> bool:
    first = next((cell for cell in column.cells() if not is_missing(cell)), "")
    return is_number(first, units.measure) or is_number(first)


def _length(table: Table, index: int) -> Floats:
    heading = Heading(index, headings.unit_of(table.header[index], _LENGTH))
    values = dataclasses.replace(table, found={_LENGTH: heading}).amounts(_LENGTH).values
    reject_faults(values, lambda row: f"{table.place(row)}: the length")
    return values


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
