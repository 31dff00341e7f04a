"""The topology files of HPCC, ASTRA-sim and other ns-3 simulators of data centres."""

from __future__ import annotations

import re

import numpy as np

from fastfair._io import limits
from fastfair._io.text import units
from fastfair._io.text.columns import Column, tabulate_words
from fastfair._io.text.quantities import read_count, read_positions, read_quantities
from fastfair._io.text.records import Document, Hints, Topology
from fastfair.errors import InputError

_HEAD = re.compile(r"\s*+(\d++)[ \t]++(\d++)[ \t]++(\d++)[ \t]*+\n((?:[\d \t]*+\n)*+)")
_LINK = r"[ \t]*+\d++[ \t]++\d++[ \t]++[\d.]++[A-Za-z/]++[ \t]++[\d.e-]++[a-z]?s\b[^\n]*+"
_LINKS = re.compile(r"(?:\s*+\d[^\n]*+)*+")
SIGN = re.compile(rf"\A{_HEAD.pattern}{_LINK}")


def topology(document: Document, hints: Hints) -> Topology:
    if not (head := _HEAD.match(document.text)):
        raise InputError(
            f"{document.name} must begin with the numbers of nodes, switches and links"
        )
    place = document.at(head.start(1))
    n_nodes, n_switches, n_links = (
        read_count(head[group], limits.MAX_NODES, what, place)
        for group, what in enumerate(("nodes", "switches", "links"), 1)
    )
    switches = Column.of(head[4].split(), lambda _: document.at(head.start(4)))
    # Prose may follow the links.
    body = _LINKS.match(document.text, head.end())
    assert body is not None
    rows = tabulate_words(
        document, head.end(), body[0], range(4), "node node rate delay error_rate"
    )
    for what, declared, found in (
        ("switches", n_switches, len(head[4].split())),
        ("links", n_links, rows.n_rows),
    ):
        if declared != found:
            raise InputError(f"{place}: declares {declared:,} {what}, but {found:,} follow")
    limits.check_count(n_nodes - 2 * n_links, limits.MAX_EMPTY, "nodes without a link", place)
    tail, head_node, rate, delay = rows.columns.values()
    is_switch = np.zeros(n_nodes, np.bool_)
    is_switch[read_positions(switches, "node", 0, n_nodes)] = True
    capacity, unit = read_quantities(rate, "rate")
    return Topology(
        file=document.name,
        nodes=tuple(range(n_nodes)),
        tail=read_positions(tail, "node", 0, n_nodes),
        head=read_positions(head_node, "node", 0, n_nodes),
        capacity=capacity,
        capacity_source="the third column",
        unit=unit,
        place=rows.place,
        directed=False,
        lengths={"delay": lambda: read_quantities(delay, "delay", parse=units.measure).values},
        through=is_switch if n_switches else None,
        hosts=np.flatnonzero(~is_switch).astype(np.int32),
        notes=["Only switches pass traffic on."] if n_switches else [],
    )
