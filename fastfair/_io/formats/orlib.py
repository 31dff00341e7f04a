"""OR-Library's p-median (pmed), warehouse location (cap) and set covering (scp) files."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from fastfair._core import checks
from fastfair._core.arrays import Floats
from fastfair._core.stored import Stored
from fastfair._io import limits
from fastfair._io.files import FilePath
from fastfair._io.formats.records import expect, scan
from fastfair._io.reading import Document, Reading
from fastfair._io.tables.columns import Column
from fastfair._io.tables.quantities import as_positions, read_numbers
from fastfair._problems.covering import Covering
from fastfair.errors import InputError

_COUNT = r"([0-9]{1,18})"
_HEADER = re.compile(rf"\s*+{_COUNT}[ \t]++{_COUNT}(?:[ \t]++{_COUNT})?[ \t]*+\n\s*+(.*)")


@dataclass(frozen=True, eq=False)
class Facilities(Stored):
    """A pmed or cap file. What its kind does not give is None.

    Attributes:
        distances: Clients by sites. In a cap file, the cost of serving a client's whole demand.
        k: The number of medians.
        cost: Each site's fixed cost.
        capacity: Each site's hard limit, in units of demand. This is not `locate`'s ``capacity``,
            which is soft and counts clients.
        demand: Each client's demand.
    """

    distances: Floats
    k: int | None = None
    cost: Floats | None = None
    capacity: Floats | None = None
    demand: Floats | None = None


def read_orlib(
    path: FilePath, *, format: str | None = None, encoding: str | None = None
) -> Facilities | Covering:
    """Read a pmed or cap file as `Facilities`, or an scp file as a `Covering`.

    ``format`` is ``"pmed"``, ``"cap"`` or ``"scp"``; by default the content decides. Sites, clients
    and columns are numbered from 0.
    """
    return parse_orlib(Reading(encoding=encoding).open(path), format)


def parse_orlib(document: Document, format: str | None = None) -> Facilities | Covering:
    parsers: dict[str, Callable[[Document], Facilities | Covering]]
    parsers = {"pmed": _parse_pmed, "cap": _parse_cap, "scp": parse_scp}
    if (kind := orlib_kind(document.text) if format is None else format) is None:
        raise InputError(
            f"{document.name} is not an OR-Library file: its first line must be 'nodes edges "
            "medians' (pmed), 'sites clients' (cap) or 'rows columns' (scp), and data must follow"
        )
    return parsers[checks.choice(kind, "format", parsers)](document)


def orlib_kind(text: str) -> str | None:
    """Below its header, a cap file has a site's two numbers, and an scp file the columns' costs."""
    if not (header := _HEADER.match(text)) or header[3]:
        return header and "pmed"
    sites, clients = int(header[1]), int(header[2])
    if clients == 2:  # An scp file of two columns begins alike, and only its size differs.
        return "cap" if len(text.split()) == 4 * (1 + sites) else "scp"
    return "cap" if len(header[4].split()) == 2 else "scp"


def parse_scp(document: Document) -> Covering:
    """Cover every row once. Each column is a machine whose load is its cost times its use."""
    (rows, columns), values, place = _numbers(document, "rows", "columns")
    counts_at, at = [], columns
    while at < len(values):
        counts_at.append(at)
        if values[at] % 1 or not 0 < values[at] < len(values) - at:
            raise InputError(
                f"{place(at)}: {values[at]:g} is not the number of columns that follow"
            )
        at += 1 + int(values[at])
    expect(str(rows), len(counts_at), "rows", document.name)
    entries = np.setdiff1d(np.arange(columns, len(values)), counts_at, True)
    column = as_positions(values[entries], lambda k: place(entries[k]), "column", 1, columns)
    row = np.searchsorted(counts_at, entries) - 1
    matrix = sp.csr_array((np.ones(len(entries)), (row, column)), shape=(rows, columns))
    matrix.data[:] = 1
    return Covering(matrix, np.ones(rows), load=sp.diags_array(values[:columns]))


def _parse_pmed(document: Document) -> Facilities:
    (nodes, edges, k), values, place = _numbers(document, "nodes", "edges", "medians")
    limits.check_count(nodes * nodes, limits.MAX_ENTRIES, "distances", document.name)
    expect(str(3 * edges), len(values), "numbers for its edges", document.name)
    rows = values.reshape(edges, 3)
    ends = as_positions(rows[:, :2].ravel(), lambda k: place(k + k // 2), "node", 1, nodes)
    # Where an edge repeats, the published optima use its last cost.
    low, high = np.sort(ends.reshape(edges, 2)[::-1]).T
    kept = np.unique(low * nodes + high, return_index=True)[1]
    graph = sp.csr_array((rows[::-1, 2][kept], (low[kept], high[kept])), shape=(nodes, nodes))
    if (part := connected_components(graph, directed=False)[1]).any():
        raise InputError(f"{document.name}: no path joins nodes 1 and {np.argmax(part != 0) + 1}")
    return Facilities(dijkstra(graph, directed=False), k=k)


def _parse_cap(document: Document) -> Facilities:
    # The large files hold this word in place of each capacity.
    text, blanks = re.subn(r"capacity(?=[ \t]++\S++[ \t]*+\n)", "0", document.text)
    (sites, clients), values, _ = _numbers(document._replace(text=text), "sites", "clients")
    expect(str(2 * sites + clients * (1 + sites)), len(values), "numbers", document.name)
    capacity, cost = values[: 2 * sites].reshape(sites, 2).T
    if blanks and (blanks != sites or capacity.any()):
        raise InputError(f"{document.name}: 'capacity' must stand for every capacity or for none")
    table = values[2 * sites :].reshape(clients, 1 + sites)
    return Facilities(table[:, 1:], None, cost, None if blanks else capacity, table[:, 0])


def _numbers(document: Document, *counted: str) -> tuple[list[int], Floats, checks.Namer]:
    """The counts that a file begins with, and the rest as one stream, since records wrap."""
    words = Column.of(document.text.split(), lambda k: scan(document, r"(\S++)", "")[0].place(k))
    counts, values = np.split(read_numbers(words, "value"), [len(counted)])
    least = [name != "edges" for name in counted]
    if len(counts) < len(counted) or (counts % 1).any() or (counts < least).any():
        raise InputError(f"{words.place(0)}: expected the numbers of {', '.join(counted)}")
    return list(map(int, counts)), values, lambda k: words.place(k + len(counted))
