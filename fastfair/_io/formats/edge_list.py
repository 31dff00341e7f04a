"""networkx's edge lists, in which each line ends with a dictionary of attributes."""

from __future__ import annotations

import ast
import re
import warnings

from fastfair._io.formats.attributes import Edge, Graph, link_columns
from fastfair._io.tables import links
from fastfair._io.tables.pairs import Pairs
from fastfair._io.text.columns import lines_of, number_names
from fastfair._io.text.records import Document, Hints, Topology
from fastfair.errors import InputError

_END = r"(\([^()\n]*+\)|[^\s,;{]++)[ \t,;]"
_LINE = re.compile(rf"{_END}{_END}(\{{[^\n]*\}})")
_NUMPY_SCALAR = re.compile(r"\bnp\.\w+\(([^()]*)\)")
SIGN = re.compile(rf"\A(?:#[^\n]*+\s++)*+{_END}{_END}\{{['}}]")


def topology(document: Document, hints: Hints) -> Topology:
    edges = []
    for number, line in enumerate(map(str.strip, lines_of(document.text)), 1):
        if line and not line.startswith("#"):
            edges.append(_edge(line, number, document))

    def place(link: int) -> str:
        return document.line(edges[link].where)

    names, (tail, head) = number_names(
        (str(e.source) for e in edges), (str(e.target) for e in edges)
    )
    columns = link_columns(document.name, Graph((), edges, False, {}), place, hints)
    return links.assemble(document.name, Pairs(names, tail, head, place), columns, [])


def _edge(line: str, number: int, document: Document) -> Edge:
    if match := _LINE.fullmatch(line):
        try:
            with warnings.catch_warnings(action="ignore"):
                values = ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", match[3]))
            return Edge(match[1], match[2], {str(key): values[key] for key in values}, number)
        except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
            pass
    raise InputError(f"{document.line(number)}: expected a link: source target {{'capacity': 10}}")
