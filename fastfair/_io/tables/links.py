"""A network from a table of links, and the columns that change what a link means."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._core.checks import reject_faults
from fastfair._io.display import listed, shown
from fastfair._io.reading import Document, LinkList
from fastfair._io.tables import headings, quantities, units
from fastfair._io.tables.headings import BACK, CAPACITY, DIRECTION, SIZES, UNIT, Role
from fastfair._io.tables.pairs import Pairs, read_pairs, refuse_total
from fastfair._io.tables.quantities import is_missing, is_number
from fastfair._io.tables.table import Table
from fastfair.errors import InputError

REVERSE = Role("reverse_capacity", f"{BACK}{SIZES}|{SIZES}{BACK}", holds="rate")
LANES = Role(
    "lanes",
    "(n|num|no|numberof|ab|ba)?lanes(ab|ba|forward|backward)?|(lane|link|circuit|member)count",
    "(n|num|numberof)(links|circuits)|(lag)?members|multiplicity|quantity|qty",
    "number",
)
STATUS = Role(
    "status",
    "(link|port|line|circuit|service|if|oper|operational|admin)*(status|state)|(is)?(enabled|active|inservice|up|online|operational|available)",
)
DUPLEX = Role("duplex", "duplexmode")
ROLES = CAPACITY, REVERSE, DIRECTION, LANES, STATUS, DUPLEX, UNIT

_YES, _NO = r"true|t|yes|y|1(\.0)?", r"false|f|no|n|0(\.0)?"
_UP = f"{_YES}|up(/up)?|on|ok|active|enabled|in.?(service|use)|operational|online|connected|live"
_DOWN = Role("down", "(is)?(down|disabled|inactive|failed|offline|closed|planned|shutdown)")
_WAYS = {
    1: "directed|one.?way|uni(directional)?|simplex|forward|-+>|→",
    0: "undirected|mutual|two.?way|bi(directional)?|both|(full.?)?duplex|<-+>|↔",
    -1: "reversed?|backward|<-+|←",
}
_LENGTH = Role("length", holds="any")


def read_links(document: Document) -> LinkList:
    pairs = read_pairs(document, CAPACITY)
    if isinstance(table := pairs.table, Table):
        fields = link_fields(table, "column")
        refuse_total(pairs, fields["capacity"])
        for k, heading in table.unused().items():
            if headings.is_named(heading, document.reading.length or ""):
                table.found[_LENGTH] = k
        table.note_unused()
        return between_names(document, pairs, fields)
    linked = np.flatnonzero((table.values > 0) & (pairs.source != pairs.target))
    links = pairs._replace(
        source=pairs.source[linked],
        target=pairs.target[linked],
        place=lambda link: pairs.place(int(linked[link])),
    )
    fields = {"capacity": table.values[linked], "capacity_source": "the matrix", "unit": table.unit}
    return between_names(document, links, fields)


def between_names(document: Document, pairs: Pairs, fields: dict[str, Any]) -> LinkList:
    """The network of a file that knows its nodes only as the ends of links.

    Whole numbers become ints. A list's nodes are in order of size if they are, else of mention.
    """
    names = pairs.names or [str(k) for k in range(pairs.size or 0)]
    whole = all(re.fullmatch("0|-?[1-9][0-9]{0,99}", name) for name in names)
    labels: list[Any] = [int(name) for name in names] if whole else [*names]
    if pairs.size is not None:
        order = labels
    elif whole:
        order = sorted(labels)
    else:
        first = np.unique(np.column_stack((pairs.source, pairs.target)), return_index=True)[1]
        order = [labels[code] for code in np.argsort(first).tolist()]
    position = {node: index for index, node in enumerate(dict.fromkeys(order))}
    seen: dict[str, Hashable] = {}
    for node in () if whole else position:
        if (
            other := seen.setdefault(re.sub(r"\A0+|[., '](?=\d{3}\b)", "", node.casefold()), node)
        ) != node:
            document.note(f"{shown(other)} and {shown(node)} look alike, but count as two nodes.")
            break
    index = np.array([position[label] for label in labels], np.int32)
    return LinkList(
        nodes=tuple(position),
        tail=index[pairs.source],
        head=index[pairs.target],
        place=pairs.place,
        directed=None,
        ordered=whole or pairs.size is not None,
        **fields,
    )


def link_fields(table: Table, noun: str) -> dict[str, Any]:
    """What a table says of its links besides their ends. ``noun`` is its word for a column."""
    reading = table.document.reading
    chosen, has_capacity = reading.chosen.get(CAPACITY.name), table.has(CAPACITY)
    if chosen and not reading.matched.intersection(chosen):
        have = listed(table.header)
        raise InputError(f"{table.place}: the links have no {shown(chosen[0])}; they have {have}")
    table.has(UNIT)
    refuse_unless_up(table)
    if reading.duplex:
        advice = "let all links' ways share with duplex=False (--shared), or none with"
        _refuse(table, DUPLEX, "(?!half).*", advice)
    capacity, unit, back, source = np.full(table.columns[0].size, np.nan), None, None, ""
    if has_capacity:
        capacity, unit = table.amounts(CAPACITY, np.nan)
        source = f"the {noun} {shown(table.heading(CAPACITY))}"
    if table.has(REVERSE):
        read = table.amounts(REVERSE, np.nan)
        is_headed = unit and unit.name in table.heading(CAPACITY)
        if bool(read.unit) != bool(unit) and not is_headed and np.nansum(read.values):
            raise InputError(f"{table.place}: give the capacities of the two ways like units")
        back = quantities.converted(read, unit, "reverse capacities", table.place, reading)
    _refuse_other_capacities(table, unit)
    if reading.chosen.get(LANES.name) and table.has(LANES):
        lanes = table.amounts(LANES).values
        capacity = np.where(lanes > 0, capacity, 0) * lanes
        back = None if back is None else np.where(lanes > 0, back, 0) * lanes
        source += f" times {shown(table.heading(LANES))}"
    advice = f"if the capacity is for each of these, give {LANES.choose}, and for the whole link"
    _refuse(table, LANES, r"1(\.0)?", advice)
    fields = {"capacity": capacity, "capacity_source": source, "unit": unit, "back_capacity": back}
    way = _ways(table)
    lengths = {
        name: functools.partial(_length, table, k)
        for k, name in table.unused().items()
        if name not in ("id", "key") and _holds_numbers(table, k)
    }
    return fields | {"way": way, "lengths": lengths}


def refuse_unless_up(table: Table) -> None:
    advice = "remove the rows that are not in service, or use them all with"
    _refuse(table, STATUS, _UP, advice)
    _refuse(table, _DOWN, f"{_NO}|", advice)


def _ways(table: Table) -> Longs | None:
    """What a column of directions says: 1 for forward, -1 for back and 0 for both."""
    reading = table.document.reading
    is_chosen = DIRECTION.name in reading.chosen
    for k, heading in () if is_chosen else table.unused().items():
        key, cells = headings.key_of(heading), table.columns[k].distinct
        if key.endswith("type") and {"directed", "undirected"} & set(map(str.lower, cells())):
            table.found.setdefault(DIRECTION, k)  # as Gephi calls it
        is_signed = key == "cost" and any(cell[:1] == "-" and is_number(cell) for cell in cells())
        if is_signed or key in ("dirflag", "reversecost"):
            raise InputError(
                f"{table.place}: {shown(heading)} marks the ways that exist in some road models, "
                f"but is not read. List each way as a row, name a column of directions with "
                f"{DIRECTION.choose}, or use every row with {DIRECTION.ignore}"
            )
    if reading.directed is False or not table.has(DIRECTION):
        return None
    heading, column = table.heading(DIRECTION), table.cells(DIRECTION)

    def read(cell: str) -> int:
        if (way := way_of(cell, heading, is_chosen)) is not None:
            return way
        if reading.directed and not is_number(cell):
            return 1
        raise ValueError(
            f"{shown(heading)} is {shown(cell)}, which does not tell where the link leads; write "
            f"forward, reverse or both, give {DIRECTION.choose} if those are 1, -1 and 0, or say "
            "for all links with directed=True or False (--directed or --undirected)"
        )

    return None if all(map(is_missing, column.distinct())) else np.array(column.convert(read))


def way_of(cell: str, heading: str, with_numbers: bool) -> int | None:
    """Programs differ on what the numbers under "direction" mean, so they count only on request."""
    meanings = list(_WAYS.items())
    if with_numbers or headings.fit(heading, DIRECTION) == headings.USUAL:
        asks_both = bool(re.search("undirected|twoway|bidirectional", headings.key_of(heading)))
        meanings += [(int(not asks_both), _YES), (int(asks_both), _NO)]
    if with_numbers:
        meanings.append((-1, r"-1(\.0)?"))
    return next((way for way, words in meanings if re.fullmatch(words, cell, re.I)), None)


def _holds_numbers(table: Table, index: int) -> bool:
    return is_number(next((c for c in table.columns[index].cells() if not is_missing(c)), ""))


def _refuse(table: Table, role: Role, harmless: str, advice: str) -> None:
    """Refuse any column for this role, unless it is empty or all its cells are harmless."""
    reading, option = table.document.reading, STATUS if role is _DOWN else role
    for k, heading in () if reading.ignores(option.name) else table.unused().items():
        chosen = reading.chosen.get(role.name, [])
        reading.matched.update(named := [n for n in chosen if headings.is_named(heading, n)])
        if not named and headings.fit(heading, role) == headings.NO_FIT:
            continue
        cells = table.columns[k].distinct()
        for cell in () if all(map(is_missing, cells)) else cells:
            if not re.fullmatch(harmless, cell, re.I):
                place = table.columns[k].place_of(cell)
                raise InputError(
                    f"{place}: {shown(heading)} is {shown(cell)}; {advice} {option.ignore}"
                )


def _refuse_other_capacities(table: Table, unit: units.Unit | None) -> None:
    """A speed may be a road's. An unused column may hold the capacities, or those of one way."""
    role = REVERSE if CAPACITY in table.found else CAPACITY
    if role is REVERSE and table.heading(CAPACITY).lower() == "speed":
        has_lanes = any(headings.fit(heading, LANES) <= headings.USUAL for heading in table.header)
        is_road = unit.kind != units.RATE if unit else has_lanes
        if is_road and CAPACITY.name not in table.document.reading.chosen:
            raise InputError(
                f"{table.place}: this may be a speed and no capacity; give capacity= (--capacity), "
                f"or {CAPACITY.ignore}"
            )
    for k, heading in () if role.name in table.document.reading.chosen else table.unused().items():
        key, way = headings.key_of(heading), f"(up|down)(stream|link|load)?|{BACK}"
        if role is CAPACITY:
            is_suspect = headings.mentions(heading, CAPACITY) and "speed" not in key
        else:
            is_suspect = bool(re.fullmatch(f"({way}){SIZES}.*|{SIZES}({way}).*", key))
        if is_suspect and _holds_numbers(table, k):
            raise InputError(
                f"{table.place}: {shown(heading)} may be the {role.name.replace('_', ' ')}; say so "
                f"with {role.choose}, or give {role.ignore}"
            )


def _length(table: Table, index: int) -> Floats:
    values = dataclasses.replace(table, found={_LENGTH: index}).amounts(_LENGTH).values
    reject_faults(values, lambda row: f"{table.columns[index].place(row)}: the length")
    return values
