"""SteinLib's STP files: undirected Steiner tree problems."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import networkx as nx

from fastfair._core.stored import Stored
from fastfair._io import limits
from fastfair._io.files import FilePath, read_text
from fastfair._io.tables.columns import Column
from fastfair._io.tables.quantities import read_count, read_numbers, read_positions
from fastfair.errors import InputError

# The lines that each section may hold, with the number of values on each.
_LINES = {
    "graph": {"nodes": 1, "edges": 1, "e": 3},
    "terminals": {"terminals": 1, "root": 1, "t": 1},
}
# Any other section would change the problem, so skipping it would be a misreading.
_SKIPPED = ("comment", "comments", "coordinates", "drawing", "tree decomposition")

_Line = tuple[str, list[str]]


@dataclass(frozen=True, eq=False)
class Terminals(Stored):
    """An STP file, as the first three arguments of `connect`.

    Attributes:
        graph: The nodes that have an edge or are terminals, under the file's numbers. An edge's
            one weight is both its ``cost`` and its ``length``.
        sink: The file's root, or else its first terminal.
        sources: The other terminals.
    """

    graph: Any
    sink: int
    sources: list[int]


def read_steinlib(path: FilePath, *, encoding: str | None = None) -> Terminals:
    """Read an undirected STP file. Of parallel edges, only the cheapest is kept."""
    text, name = read_text(path, encoding)
    lines: dict[str, list[_Line]] = {key: [] for keys in _LINES.values() for key in keys}
    for keyword, place, values in _data_lines(text, name):
        lines[keyword].append((place, values))

    def columns(key: str, width: int) -> list[Column]:
        rows = lines[key]
        return [Column.of([row[1][k] for row in rows], lambda r: rows[r][0]) for k in range(width)]

    def declared(key: str, limit: int) -> int:
        if len(lines[key]) != 1:
            raise InputError(f"{name} must have one '{key.title()}' line; it has {len(lines[key])}")
        return read_count(lines[key][0][1][0], limit, key, lines[key][0][0])

    def nodes(column: Column) -> list[int]:
        return list((read_positions(column, "node", 1, n_nodes) + 1).tolist())

    n_nodes = declared("nodes", limits.MAX_NODES)
    for title, key in (("edges", "e"), ("terminals", "t")):
        if (count := declared(title, limits.MAX_ENTRIES)) != len(lines[key]):
            raise InputError(f"{name} declares {count} {title} but lists {len(lines[key])}")
    if len(lines["root"]) > 1:
        raise InputError(f"{lines['root'][1][0]}: a second Root")

    graph, (first, second, weights) = nx.Graph(), columns("e", 3)
    costs = read_numbers(weights, "weight", infinite=False).tolist()
    for u, v, cost in zip(nodes(first), nodes(second), costs, strict=True):
        if not graph.has_edge(u, v) or cost < graph.edges[u, v]["cost"]:
            graph.add_edge(u, v, cost=cost, length=cost)
    listed = nodes(*columns("root", 1)) + nodes(*columns("t", 1))
    if not listed:
        raise InputError(f"{name} has no terminals")
    graph.add_nodes_from(listed)
    sink, *sources = dict.fromkeys(listed)
    return Terminals(graph, sink, sources)


def _data_lines(text: str, name: str) -> Iterator[tuple[str, str, list[str]]]:
    """The keyword, place and values of each line in the Graph and Terminals sections."""
    section = None
    for number, line in enumerate(text.split("\n"), 1):
        words = line.partition("#")[0].split()
        if not words:
            continue
        keyword, values, place = words[0].lower(), words[1:], f"{name}, line {number}"
        if keyword == "section":
            if section is not None:
                raise InputError(f"{place}: a section starts, but the one before it has no END")
            section = " ".join(values).lower()
            if section not in _LINES and section not in _SKIPPED:
                raise InputError(f"{place}: section {section[:40]!r} is not supported")
        elif section is None:
            if keyword not in ("33d32945", "eof"):
                raise InputError(f"{place}: expected SECTION or EOF; got {words[0][:40]!r}")
        elif keyword == "end":
            section = None
        elif section in _LINES:
            if keyword not in _LINES[section]:
                raise InputError(
                    f"{place}: {words[0][:40]!r} is not supported in section {section.title()}; "
                    "only undirected problems without prizes or obstacles are"
                )
            if len(values) != (needed := _LINES[section][keyword]):
                raise InputError(f"{place}: {words[0]} takes {needed} values; got {len(values)}")
            yield keyword, place, values
    if section is not None:
        raise InputError(f"{name} ends inside section {section.title()}")
