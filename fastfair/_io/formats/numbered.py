"""Formats that number their nodes: REPETITA, TNTP, and the ns-3 topologies of HPCC and others."""

from __future__ import annotations

import functools
import itertools
import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._io import limits
from fastfair._io.display import counted, shown
from fastfair._io.formats.graphs import distinct_labels, point
from fastfair._io.reading import DemandList, Document, LinkList
from fastfair._io.tables import units
from fastfair._io.tables.columns import JOINT, Column, gather, lines_of, split_words
from fastfair._io.tables.quantities import (
    quantity,
    read_count,
    read_numbers,
    read_positions,
    read_quantities,
)
from fastfair.errors import InputError

NS3_HEAD = re.compile(r"\s*+(\d++)[ \t]++(\d++)[ \t]++(\d++)[ \t]*+\n((?:[\d \t]*+\n)*+)")
_SECTION = re.compile(
    r"\n[ \t]*+(NODES|EDGES|DEMANDS)[ \t]++(\S++)[ \t]*+(?=\n|\Z)(?:\s++(label\s.*))?", re.I
)
_KBITS = units.Unit(1e3, units.RATE, "kbit/s", "format")
_ORIGIN = re.compile(r"[Oo](?i:rigin)[ \t]*+(\S*+)")
_TRIPS = re.compile(r"(?:\s*+[^\s:;]++[ \t]*+:[ \t]*+[^\s:;]++[ \t]*+(?:;|(?=\n)|\Z))*+\s*+")
_LARGEST_ID = 2**31 - 1


def read_repetita(document: Document) -> LinkList:
    nodes, edges = (
        _section(document, "NODES", "label x y"),
        _section(document, "EDGES", "src dest bw"),
    )
    if not (nodes and edges):
        raise InputError(f"{document.name} has no NODES and EDGES; give the network first")
    ids, points = range(nodes["x"].size), zip(nodes["x"].cells(), nodes["y"].cells(), strict=True)
    return LinkList(
        nodes=distinct_labels(nodes["label"].cells(), ids, document),
        ids=ids,
        tail=read_positions(edges["src"], "node", 0, len(ids)),
        head=read_positions(edges["dest"], "node", 0, len(ids)),
        capacity=read_numbers(edges["bw"], "capacity"),
        capacity_source="the column bw",
        place=edges["bw"].place,
        directed=True,
        unit=_KBITS,
        lengths={name: _length(edges[name], name) for name in ("weight", "delay") if name in edges},
        coordinates=np.array(list(map(point, points))).reshape(-1, 2),
        demands=lambda: read_repetita_demands(document),
    )


def read_repetita_demands(document: Document) -> DemandList | None:
    if not (table := _section(document, "DEMANDS", "src dest bw")):
        return None
    source, target = (
        read_positions(table[k], "node", 0, limits.MAX_NODES) for k in ("src", "dest")
    )
    demand, place = read_numbers(table["bw"], "demand"), table["bw"].place
    return DemandList(
        names=None, source=source, target=target, demand=demand, unit=_KBITS, place=place
    )


def _section(document: Document, name: str, needed: str) -> dict[str, Column]:
    text, table = "\n" + document.text, dict[str, Column]()
    heads = list(_SECTION.finditer(text))
    for head, end in zip(heads, [*(head.start() for head in heads[1:]), len(text)], strict=False):
        if head[1].upper() == name:
            place, layout = document.at(head.start()), (head[3] or "").lower()
            if table:
                raise InputError(f"{place}: a second {name} section")
            if not set(needed.split()) <= set(layout.split()):
                raise InputError(f"{place}: the next line must name the columns, with {needed}")
            columns = split_words(document, head.end() - 1, text[head.end() : end], layout)
            _expect(head[2], columns[0].size, name.lower(), place)
            table = dict(zip(layout.split(), columns, strict=True))
    return table


def read_tntp(document: Document) -> LinkList:
    tags, document, start = _metadata(document)
    if "NUMBER OF NODES" not in tags and _ORIGIN.search(document.text, start):
        raise InputError(f"{document.name} has only trips; give the network first, then this file")
    n_nodes = read_count(tags.get("NUMBER OF NODES", ""), limits.MAX_NODES, "nodes", document.name)
    first = read_count(tags.get("FIRST THRU NODE", "1"), _LARGEST_ID, "zones", document.name)
    body, layout = document.text[start:].replace(";", " "), ": init_node term_node capacity ..."
    blank = ["", ""]  # for the lengths, which a file may leave out
    tail, head, capacity, length, time = gather(
        lambda: ((line.split(None, 5) + blank)[:5] for line in lines_of(body)),
        5,
        document,
        document.line_of(start),
        layout,
    )
    _expect(tags.get("NUMBER OF LINKS", ""), tail.size, "links", document.name)
    ids, ends = _number([tail, head], "node", n_nodes)
    if len(ids) and ids[-1] <= n_nodes:  # nodes without a link are nodes too
        limits.check_count(
            n_nodes - len(ids), limits.MAX_EMPTY, "nodes without a link", document.name
        )
        ends, ids = [(ids[end] - 1).astype(np.int32) for end in ends], np.arange(1, n_nodes + 1)
    document.note("TNTP's capacity is a parameter of its delay function; here it is a hard limit.")
    if zones := int((ids < first).sum()):
        document.note(f"No traffic passes through the first {counted(zones, 'node')} (the zones).")
    return LinkList(
        nodes=tuple(ids.tolist()),
        tail=ends[0],
        head=ends[1],
        capacity=read_numbers(capacity, "capacity"),
        capacity_source="the third column",
        place=tail.place,
        directed=True,
        lengths={"length": _length(length, "length"), "free_flow_time": _length(time, "time")},
        through=ids >= first,
    )


def read_trips(document: Document) -> DemandList:
    tags, document, start = _metadata(document)
    text, origins = document.text, list(_ORIGIN.finditer(document.text, start))
    n_zones = read_count(tags.get("NUMBER OF ZONES", ""), limits.MAX_NODES, "zones", document.name)
    if not origins or text[start : origins[0].start()].strip():
        raise InputError(f"{document.at(start)}: expected trips, beginning with 'Origin <zone>'")
    targets, amounts, counts = [], [], []
    for origin, end in zip(origins, [*(o.start() for o in origins[1:]), len(text)], strict=True):
        if (sound := _TRIPS.match(text, origin.end(), end)) and sound.end() < end:
            got = shown(text[sound.end() : sound.end() + 30].partition("\n")[0])
            raise InputError(f"{document.at(sound.end())}: expected 'zone : trips;' but got {got}")
        words = text[origin.end() : end].replace(":", " ").replace(";", " ").split()
        counts.append(len(words) // 2)
        if words:
            targets.append(JOINT.join(words[0::2]))
            amounts.append(JOINT.join(words[1::2]))

    def place(entry: int) -> str:
        colons = re.compile(":").finditer(text, start)
        return document.at(next(itertools.islice(colons, entry, None)).start())

    zones = Column.of([o[1] for o in origins], lambda block: document.at(origins[block].start()))
    size = sum(counts)
    goals, trips = (Column([JOINT.join(c)] if c else [], size, place) for c in (targets, amounts))
    ids, (source, target) = _number([zones, goals], "zone", n_zones)
    demand = read_numbers(trips, "number of trips")
    declared = quantity(tags.get("TOTAL OD FLOW", ""), ".", "number")
    if declared and not math.isclose(declared[0], demand.sum(), rel_tol=1e-3):
        document.note(
            f"The trips add up to {demand.sum():g}, not to {declared[0]:g}: is it cut short?"
        )
    names, source = list(map(str, ids.tolist())), np.repeat(source, counts)
    return DemandList(names=names, source=source, target=target, demand=demand, place=place)


def _metadata(document: Document) -> tuple[dict[str, str], Document, int]:
    """The tags, the document without comments, and the offset at which its data begins."""
    text = re.sub("~.*", "", document.text)
    if not (end := re.search("<END OF METADATA>", text, re.I)):
        raise InputError(f"{document.name} has no line <END OF METADATA>")
    found = re.findall(r"<([A-Za-z ]++)>([^\n<]*+)", text[: end.start()])
    tags = {" ".join(tag.upper().split()): value.strip() for tag, value in found}
    return tags, document._replace(text=text), end.end()


def _number(columns: Sequence[Column], what: str, declared: int) -> tuple[Longs, list[Ints]]:
    """The ids in order, and each cell's position among them. Ids may have gaps."""
    values = [read_positions(column, what, 1, _LARGEST_ID) for column in columns]
    ids = np.unique(np.concatenate(values))
    for column in columns if len(ids) > declared else ():
        read_positions(column, what, 1, declared)
    return ids.astype(np.int64) + 1, [np.searchsorted(ids, v).astype(np.int32) for v in values]


def read_ns3(document: Document) -> LinkList:
    if not (head := NS3_HEAD.match(document.text)):
        raise InputError(
            f"{document.name} must begin with the numbers of nodes, switches and links"
        )
    place = document.at(head.start(1))
    n_nodes, n_links = (
        read_count(head[k], limits.MAX_NODES, "nodes or links", place) for k in (1, 3)
    )
    # The simulators read the declared links, and neither spare ones nor the prose that follows.
    lines = list(re.finditer(r"(?m)^[ \t]*\d.*", document.text[head.end() :]))
    if len(lines) > n_links:
        document.note(
            f"Only the {counted(n_links, 'link')} that {document.name} declares are read."
        )
    body = document.text[head.end() :][: max((m.end() for m in lines[:n_links]), default=0)]
    tail, other, rate, delay, _ = split_words(
        document, head.end(), body, "node node rate delay loss"
    )
    switches = Column.of(head[4].split(), lambda _: document.at(head.start(4)))
    _expect(head[2], switches.size, "switches", place)
    _expect(head[3], tail.size, "links", place)
    limits.check_count(n_nodes - 2 * n_links, limits.MAX_EMPTY, "nodes without a link", place)
    is_switch = np.isin(np.arange(n_nodes), read_positions(switches, "node", 0, n_nodes))
    if switches.size:
        document.note("Only switches pass traffic on.")
    capacity, unit = read_quantities(rate, "rate", "rate")
    return LinkList(
        nodes=tuple(range(n_nodes)),
        tail=read_positions(tail, "node", 0, n_nodes),
        head=read_positions(other, "node", 0, n_nodes),
        capacity=capacity,
        capacity_source="the third column",
        unit=unit,
        place=tail.place,
        directed=False,
        lengths={"delay": lambda: read_quantities(delay, "delay", "time").values},
        through=is_switch if switches.size else None,
        hosts=np.flatnonzero(~is_switch).astype(np.int32),
    )


def _length(column: Column, name: str) -> Callable[[], Floats]:
    return functools.partial(read_numbers, column, name, infinite=False)


def _expect(declared: str, found: int, what: str, place: str) -> None:
    if (count := read_count(declared, limits.MAX_ENTRIES, what, place)) != found:
        raise InputError(f"{place}: declares {count:,} {what}, but {found:,} follow")
