"""SteinLib's STP files: undirected Steiner tree problems."""

import re
from dataclasses import dataclass
from typing import Any

import networkx as nx

from fastfair._core.stored import Stored
from fastfair._io import limits
from fastfair._io.display import shown
from fastfair._io.files import FilePath
from fastfair._io.formats.records import expect, scan, sections
from fastfair._io.reading import Document, Reading
from fastfair._io.tables.quantities import read_count, read_numbers, read_positions
from fastfair.errors import InputError

# Any other section would change the problem, so skipping it would be a misreading.
_SKIPPED = {"comment", "comments", "coordinates", "drawing", "tree decomposition"}
_PLAIN = "as in an undirected problem without prizes or obstacles"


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
    document = Reading(encoding=encoding).open(path).without("#")
    found = sections(document, r"SECTION[ \t](.*)")
    for name in found.keys() - {"graph", "terminals", *_SKIPPED}:
        raise InputError(f"{found[name].line(1)}: section {shown(name)} is not supported")
    if not {"graph", "terminals"} <= found.keys():
        raise InputError(f"{document.name} needs a SECTION Graph and a SECTION Terminals")
    edges, (nodes, count) = _without(found["graph"], "nodes", "edges")
    n_nodes = read_count(nodes, limits.MAX_NODES, "nodes", edges.line(1))
    *ends, weights = scan(edges, "[Ee]" + r"[ \t]++(\S++)" * 3, f"'E node node weight', {_PLAIN}")
    expect(count, weights.size, "edges", edges.line(1))
    terminals, (count,) = _without(found["terminals"], "terminals")
    kinds, listed = scan(terminals, r"(?i:(t|root))[ \t]++(\S++)", f"'T node', {_PLAIN}")
    roots = [row for row, kind in enumerate(kinds.cells()) if kind.lower() == "root"]
    expect(count, listed.size - len(roots), "terminals", terminals.line(1))
    if roots[1:] or not listed.size:
        raise InputError(f"{terminals.line(1)}: there are no terminals, or a second Root")
    u, v, joined = ((read_positions(c, "node", 1, n_nodes) + 1).tolist() for c in (*ends, listed))
    graph = nx.Graph()
    for *edge, cost in zip(u, v, read_numbers(weights, "weight").tolist(), strict=True):
        if not graph.has_edge(*edge) or cost < graph.edges[edge]["cost"]:
            graph.add_edge(*edge, cost=cost, length=cost)
    sink, *sources = dict.fromkeys([joined[row] for row in roots] + joined)
    graph.add_nodes_from([sink, *sources])
    return Terminals(graph, sink, sources)


def _without(section: Document, *keys: str) -> tuple[Document, list[str]]:
    """A section's records, and the counts that it declares under these keys."""
    text, counts = re.sub(r"(?i)\n[^\S\n]*+END\s*+(?:EOF\s*+)?\Z", "", section.text), list[str]()
    for key in keys:
        before, *found = re.split(rf"(?i)\n[^\S\n]*+{key}[^\S\n]++(\S++)", text)
        if len(found) != 2 or text == section.text:
            raise InputError(f"{section.line(1)}: this needs one '{key.title()}' line, and an END")
        text, counts = f"{before}\n{found[1]}", [*counts, found[0]]
    return section._replace(text=text), counts
