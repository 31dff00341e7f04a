"""SteinLib's STP files: undirected Steiner tree problems."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import networkx as nx

from fastfair._core import checks
from fastfair._core.stored import Stored
from fastfair._io import limits
from fastfair._io.files import FilePath, file_name, read_text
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


def read_steinlib(path: FilePath) -> Terminals:
    """Read an undirected STP file. Of parallel edges, only the cheapest is kept."""
    name = file_name(path)
    lines: dict[str, list[_Line]] = {key: [] for keys in _LINES.values() for key in keys}
    for keyword, place, values in _data_lines(read_text(path), name):
        lines[keyword].append((place, values))

    nodes = _declared(lines["nodes"], "Nodes", name, limits.MAX_NODES)
    for title, key in (("Edges", "e"), ("Terminals", "t")):
        count = _declared(lines[title.lower()], title, name, limits.MAX_ENTRIES)
        if count != len(lines[key]):
            raise InputError(f"{name} declares {count} {title.lower()} but lists {len(lines[key])}")
    if len(lines["root"]) > 1:
        raise InputError(f"{lines['root'][1][0]}: a second Root")

    graph = nx.Graph()
    for place, (first, second, word) in lines["e"]:
        ends, weight = (
            (_node(first, nodes, place), _node(second, nodes, place)),
            _weight(word, place),
        )
        if not graph.has_edge(*ends) or weight < graph.edges[ends]["cost"]:
            graph.add_edge(*ends, cost=weight, length=weight)
    listed = [_node(word, nodes, place) for place, (word,) in lines["root"] + lines["t"]]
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


def _declared(lines: list[_Line], title: str, name: str, limit: int) -> int:
    if len(lines) != 1:
        raise InputError(f"{name} must have one '{title}' line; it has {len(lines)}")
    place, (word,) = lines[0]
    return limits.check_count(_whole(word, place), limit, title.lower(), place)


def _node(word: str, nodes: int, place: str) -> int:
    if not 1 <= (node := _whole(word, place)) <= nodes:
        raise InputError(f"{place}: there is no node {node}; they are numbered 1 to {nodes}")
    return node


def _whole(word: str, place: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) <= 30):
        raise InputError(f"{place}: expected a whole number; got {word[:40]!r}")
    return int(word)


def _weight(word: str, place: str) -> float:
    try:
        weight = float(word)
    except ValueError:
        raise InputError(f"{place}: the weight {word[:40]!r} is not a number") from None
    return checks.amount(weight, f"{place}: the weight")
