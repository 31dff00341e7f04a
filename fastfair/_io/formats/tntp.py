"""The networks and trip tables of Transportation Networks for Research."""

from __future__ import annotations

import functools
import itertools
import math
import re

import numpy as np

from fastfair._core.arrays import Ints, Longs
from fastfair._io import limits
from fastfair._io.display import counted, shown
from fastfair._io.text.columns import JOINT, Column, TableBuilder, lines_of
from fastfair._io.text.quantities import quantity, read_count, read_numbers, read_positions
from fastfair._io.text.records import Document, Hints, Topology, Traffic
from fastfair.errors import InputError

_TAG = re.compile(r"<([A-Za-z ]++)>([^\n~<]*+)")
_END = re.compile(r"<END OF METADATA>", re.I)
_LENGTHS = ("length", "free_flow_time")
_LARGEST_ID = 2**31 - 1
_COMMENT = re.compile(r"~[^\n]*+")
_ORIGIN = re.compile(r"[Oo](?i:rigin)[ \t]*+(\S*+)")
_TRIPS = re.compile(r"(?:\s*+[^\s:;]++[ \t]*+:[ \t]*+[^\s:;]++[ \t]*+(?:;|(?=\n)|\Z))*+\s*+")


def topology(document: Document, hints: Hints) -> Topology:
    metadata, document, start = _split(document)
    if "NUMBER OF NODES" not in metadata and _ORIGIN.search(document.text, start):
        raise InputError(f"{document.name} has only trips; give the network first, then this file")
    n_nodes = _count(metadata, "NUMBER OF NODES", limits.MAX_NODES, "nodes", document)
    n_links = _count(metadata, "NUMBER OF LINKS", limits.MAX_ENTRIES, "links", document)
    first_through = 1
    if "FIRST THRU NODE" in metadata:
        first_through = _count(metadata, "FIRST THRU NODE", _LARGEST_ID, "zones", document)
    rows = (line.split()[:5] for line in lines_of(document.text[start:].replace(";", " ")))
    advice = ": init_node term_node capacity length free_flow_time ..."
    table = TableBuilder(document, document.line_of(start), range(5), 5, 3, advice).gather(rows)
    if table.n_rows != n_links:
        raise InputError(f"{document.name} declares {n_links:,} links, but has {table.n_rows:,}")
    tail, head, capacity, *lengths = table.columns.values()
    ids, ends = _number([tail, head], "node", n_nodes)
    if len(ids) and ids[-1] <= n_nodes:  # nodes without a link are nodes too
        limits.check_count(
            n_nodes - len(ids), limits.MAX_EMPTY, "nodes without a link", document.name
        )
        ends, ids = [(ids[end] - 1).astype(np.int32) for end in ends], np.arange(1, n_nodes + 1)
    through = ids >= first_through
    notes = ["TNTP's capacity is a parameter of its delay function; here it is a hard limit."]
    if zones := int((~through).sum()):
        notes.append(f"No traffic passes through the first {counted(zones, 'node')} (the zones).")
    return Topology(
        file=document.name,
        tail=ends[0],
        head=ends[1],
        nodes=tuple(ids.tolist()),
        capacity=read_numbers(capacity, "capacity"),
        capacity_source="the third column",
        place=table.place,
        directed=True,
        lengths={
            name: functools.partial(read_numbers, column, name, infinite=False)
            for name, column in zip(_LENGTHS, lengths, strict=True)
        },
        through=through,
        notes=notes,
    )


def traffic(document: Document, hints: Hints) -> Traffic:
    metadata, document, start = _split(document)
    text = document.text
    n_zones = _count(metadata, "NUMBER OF ZONES", limits.MAX_NODES, "zones", document)
    origins = list(_ORIGIN.finditer(text, start))
    if not origins or text[start : origins[0].start()].strip():
        first = len(text) - len(text[start:].lstrip())
        raise InputError(f"{document.at(first)}: expected trips, beginning with 'Origin <zone>'")
    targets, amounts, counts = [], [], []
    for origin, end in zip(origins, [*(o.start() for o in origins[1:]), len(text)], strict=True):
        sound = _TRIPS.match(text, origin.end(), end)
        assert sound is not None
        if sound.end() < end:
            got = shown(text[sound.end() : sound.end() + 30].partition("\n")[0])
            raise InputError(f"{document.at(sound.end())}: expected 'zone : trips;' but got {got}")
        words = sound[0].replace(":", " ").replace(";", " ").split()
        counts.append(len(words) // 2)
        if words:
            targets.append(JOINT.join(words[0::2]))
            amounts.append(JOINT.join(words[1::2]))
    firsts = np.cumsum([0, *counts])

    def place(entry: int) -> str:
        block = int(np.searchsorted(firsts, entry, side="right")) - 1
        colons = re.compile(":").finditer(text, origins[block].end())
        return document.at(next(itertools.islice(colons, entry - firsts[block], None)).start())

    zones = Column.of([o[1] for o in origins], lambda block: document.at(origins[block].start()))
    ids, (source, target) = _number([zones, Column(targets, place)], "zone", n_zones)
    demand = read_numbers(Column(amounts, place), "number of trips")
    notes = []
    declared = quantity(metadata.get("TOTAL OD FLOW", ""))
    if declared and not math.isclose(declared[0], demand.sum(), rel_tol=1e-3):
        notes.append(
            f"The trips add up to {demand.sum():g}, but the file declares {declared[0]:g}: "
            "it may be cut short."
        )
    return Traffic(
        file=document.name,
        names=list(map(str, ids.tolist())),
        source=np.repeat(source, counts),
        target=target,
        demand=demand,
        place=place,
        notes=notes,
    )


def _number(columns: list[Column], what: str, declared: int) -> tuple[Longs, list[Ints]]:
    """The ids in order, and each cell's position among them. Ids may have gaps."""
    values = [read_positions(column, what, 1, _LARGEST_ID) for column in columns]
    ids = np.unique(np.concatenate(values))
    if len(ids) > declared:
        for column in columns:
            read_positions(column, what, 1, declared)
    return ids.astype(np.int64) + 1, [np.searchsorted(ids, v).astype(np.int32) for v in values]


def _split(document: Document) -> tuple[dict[str, str], Document, int]:
    """The metadata, the document without comments, and the offset at which its data begins."""
    text = _COMMENT.sub("", document.text)
    end = _END.search(text)
    if end is None:
        raise InputError(f"{document.name} has no line <END OF METADATA>")
    tags = _TAG.findall(text, 0, end.start())
    metadata = {" ".join(tag.upper().split()): value.strip() for tag, value in tags}
    return metadata, Document(document.name, text), end.end()


def _count(metadata: dict[str, str], tag: str, limit: int, what: str, document: Document) -> int:
    if tag not in metadata:
        raise InputError(f"{document.name} has no line <{tag}>")
    return read_count(metadata[tag], limit, what, f"{document.name}, <{tag}>")
