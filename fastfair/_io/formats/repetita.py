"""REPETITA's topologies and demands."""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from fastfair._io import limits
from fastfair._io.formats.attributes import point
from fastfair._io.text.columns import Column, clean_name, tabulate_words
from fastfair._io.text.quantities import read_count, read_numbers, read_positions
from fastfair._io.text.records import Document, Hints, Topology, Traffic
from fastfair._io.text.units import DATA_RATE, Unit
from fastfair.errors import InputError

_HEAD = re.compile(r"\n[ \t]*+(NODES|EDGES|DEMANDS)[ \t]++(\S++)[ \t]*+(?=\n|\Z)", re.I)
_COLUMN_NAMES = re.compile(r"\s*+(label[^\S\n][^\n]*+)", re.I)
_UNIT = Unit(1e3, DATA_RATE, "kbit/s", stated=False)

_Sections = dict[str, tuple[re.Match[str], int]]


def topology(document: Document, hints: Hints) -> Topology:
    sections = _sections(document)
    if "DEMANDS" in sections and "NODES" not in sections:
        raise InputError(
            f"{document.name} has only demands; give the network first, then this file"
        )
    (label, x, y), _ = _columns(document, sections, "NODES", ("label", "x", "y"))
    (tail, head, capacity), others = _columns(
        document, sections, "EDGES", ("src", "dest", "bw"), ("weight", "delay")
    )
    labels = [clean_name(name) for name in label.cells()]
    uses = Counter(labels)
    names = tuple(name if uses[name] == 1 else f"{name} #{k}" for k, name in enumerate(labels))
    points = [point(pair) for pair in zip(x.cells(), y.cells(), strict=True)]
    return Topology(
        file=document.name,
        nodes=names,
        ids=range(len(names)),
        tail=read_positions(tail, "node", 0, len(names)),
        head=read_positions(head, "node", 0, len(names)),
        capacity=read_numbers(capacity, "capacity"),
        capacity_source="the column bw",
        place=capacity.place,
        directed=True,
        unit=_UNIT,
        lengths={
            name: functools.partial(read_numbers, column, name, infinite=False)
            for name, column in others.items()
        },
        coordinates=np.array(points).reshape(-1, 2),
        traffic=traffic(document, hints) if "DEMANDS" in sections else None,
    )


def traffic(document: Document, hints: Hints) -> Traffic:
    (source, target, demand), _ = _columns(
        document, _sections(document), "DEMANDS", ("src", "dest", "bw")
    )
    return Traffic(
        file=document.name,
        names=None,
        source=read_positions(source, "node", 0, limits.MAX_NODES),
        target=read_positions(target, "node", 0, limits.MAX_NODES),
        demand=read_numbers(demand, "demand"),
        unit=_UNIT,
        place=demand.place,
    )


def _sections(document: Document) -> _Sections:
    """Each section's first line and its end. Offsets are 1 too high, for the added line end."""
    heads = list(_HEAD.finditer("\n" + document.text))
    ends = [*(head.start() for head in heads[1:]), len(document.text) + 1]
    sections: _Sections = {}
    for head, end in zip(heads, ends, strict=False):
        if head[1].upper() in sections:
            raise InputError(f"{document.at(head.start())}: a second {head[1]} section")
        sections[head[1].upper()] = head, end
    return sections


def _columns(
    document: Document,
    sections: _Sections,
    name: str,
    wanted: Sequence[str],
    optional: Sequence[str] = (),
) -> tuple[list[Column], dict[str, Column]]:
    if name not in sections:
        raise InputError(f"{document.name} has no line '{name} <count>'")
    head, end = sections[name]
    place = document.at(head.start())
    limit = limits.MAX_NODES if name == "NODES" else limits.MAX_ENTRIES
    count = read_count(head[2], limit, name.lower(), place)
    header = _COLUMN_NAMES.match(document.text, head.end() - 1, end - 1)
    headings = header[1].lower().split() if header else []
    if not header or not set(wanted) <= set(headings):
        raise InputError(f"{place}: the next line must name the columns, with {', '.join(wanted)}")
    body = document.text[header.end() : end - 1]
    present = [heading for heading in optional if heading in headings]
    keep = [headings.index(heading) for heading in (*wanted, *present)]
    table = tabulate_words(document, header.end(), body, keep, " ".join(headings))
    if table.n_rows != count:
        raise InputError(f"{place}: declares {count:,} {name.lower()}, but {table.n_rows:,} follow")
    columns = list(table.columns.values())
    return columns[: len(wanted)], dict(zip(present, columns[len(wanted) :], strict=True))
