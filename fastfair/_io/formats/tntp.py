"""The networks and trip tables of Transportation Networks for Research."""

from __future__ import annotations

import itertools
import math
import re

import numpy as np

from fastfair._io.text import limits
from fastfair._io.text.columns import JOINT, Column, TableBuilder, lines_of
from fastfair._io.text.quantities import quantity, read_count, read_numbers, read_positions
from fastfair._io.text.records import Document, Hints, Topology, Traffic, counted, shown
from fastfair.errors import InputError

_TAG = re.compile(r"<([A-Za-z ]++)>([^\n~<]*+)")
_END = re.compile(r"<END OF METADATA>", re.I)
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
        first_through = _count(metadata, "FIRST THRU NODE", limits.MAX_NODES, "zones", document)
    rows = (line.split()[:3] for line in lines_of(document.text[start:].replace(";", " ")))
    advice = ": init_node term_node capacity ..."
    table = TableBuilder(document, document.line_of(start), range(3), 3, advice=advice).gather(rows)
    if table.n_rows != n_links:
        raise InputError(f"{document.name} declares {n_links:,} links, but has {table.n_rows:,}")
    tail, head, capacity = table.columns.values()
    through = np.arange(1, n_nodes + 1) >= first_through
    notes = ["TNTP's capacity is a parameter of its delay function; here it is a hard limit."]
    if zones := int((~through).sum()):
        notes.append(f"No traffic passes through the first {counted(zones, 'node')} (the zones).")
    return Topology(
        file=document.name,
        tail=read_positions(tail, "node", 1, n_nodes),
        head=read_positions(head, "node", 1, n_nodes),
        nodes=tuple(range(1, n_nodes + 1)),
        capacity=read_numbers(capacity, "capacity"),
        capacity_source="the third column",
        place=table.place,
        directed=True,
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
    source = np.repeat(read_positions(zones, "zone", 1, n_zones), counts)
    target = read_positions(Column(targets, place), "zone", 1, n_zones)
    demand = read_numbers(Column(amounts, place), "number of trips")
    used = np.zeros(n_zones, np.bool_)
    used[source] = used[target] = True
    code = (np.cumsum(used) - 1).astype(np.int32)
    notes = []
    declared = quantity(metadata.get("TOTAL OD FLOW", ""))
    if declared and not math.isclose(declared[0], demand.sum(), rel_tol=1e-3):
        notes.append(
            f"The trips add up to {demand.sum():g}, but the file declares {declared[0]:g}: "
            "it may be cut short."
        )
    return Traffic(
        file=document.name,
        names=[str(zone + 1) for zone in np.flatnonzero(used).tolist()],
        source=code[source],
        target=code[target],
        demand=demand,
        place=place,
        notes=notes,
    )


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
