"""OR-Library's p-median (pmed), warehouse location (cap) and set covering (scp) files."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from fastfair._core import checks
from fastfair._core.arrays import Floats, Longs
from fastfair._core.stored import Stored
from fastfair._io import limits
from fastfair._io.files import FilePath, read_text
from fastfair._io.tables.columns import Column
from fastfair._io.tables.quantities import read_numbers
from fastfair._problems.covering import Covering
from fastfair.errors import InputError

_HEADER = re.compile(r"\s*(\d+)[ \t]+(\d+)(?:[ \t]+(\d+))?[ \t]*\n\s*([^\n]*)", re.ASCII)
# The large cap files hold this word in place of each capacity.
_OPEN_CAPACITY = "capacity"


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
    return parse_orlib(*read_text(path, encoding), format)


def parse_orlib(text: str, name: str, format: str | None = None) -> Facilities | Covering:
    """The content of a file that `read_orlib` reads."""
    parsers: dict[str, Callable[[str, str], Facilities | Covering]]
    parsers = {"pmed": _parse_pmed, "cap": _parse_cap, "scp": parse_scp}
    kind = orlib_kind(text) if format is None else checks.choice(format, "format", parsers)
    if kind is None:
        raise InputError(
            f"{name} is not an OR-Library file: its first line must be 'nodes edges medians' "
            "(pmed), 'sites clients' (cap) or 'rows columns' (scp), and the data must follow"
        )
    return parsers[kind](text, name)


def orlib_kind(text: str) -> str | None:
    """Which kind of file this is, or would be if it were undamaged."""
    header = _HEADER.match(text)
    if header is None or len(header[1] + header[2]) > 60:
        return None
    if header[3]:
        return "pmed"
    sites, clients = int(header[1]), int(header[2])
    cap_sized = len(text.split()) == _cap_size(sites, clients)
    cap_shaped = len(header[4].split()) == 2
    if cap_sized != cap_shaped:
        try:
            _scp_rows(_Numbers(text, ""))
        except InputError:
            return "cap"
        return "scp"
    return "cap" if cap_sized else "scp"


def parse_scp(text: str, name: str) -> Covering:
    """Cover every row once. Each column is a machine whose load is its cost times its use."""
    numbers = _Numbers(text, name)
    columns, counts_at = _scp_rows(numbers)
    entries = np.setdiff1d(np.arange(2 + columns, len(numbers.values)), counts_at, True)
    pairs = np.searchsorted(counts_at, entries) - 1, numbers.ids(entries, "column", columns)
    matrix = sp.csr_array((np.ones(len(entries)), pairs), shape=(len(counts_at), columns))
    matrix.data[:] = 1
    load = sp.diags_array(numbers.values[2 : 2 + columns])
    return Covering(matrix, np.ones(len(counts_at)), load=load)


def _scp_rows(numbers: _Numbers) -> tuple[int, Longs]:
    """The number of columns, and where each row's count stands."""
    rows, columns = numbers.count(0, "rows"), numbers.count(1, "columns")
    counts_at, at = [], 2 + columns
    for row in range(1, rows + 1):
        counts_at.append(at)
        at += 1 + numbers.count(at, f"columns that cover row {row}")
    numbers.expect(at, f"an scp file of {rows} rows and {columns} columns with these counts")
    return columns, np.array(counts_at)


def _parse_pmed(text: str, name: str) -> Facilities:
    numbers = _Numbers(text, name)
    nodes, edges = numbers.count(0, "nodes"), numbers.count(1, "edges", least=0)
    k = numbers.count(2, "medians")
    limits.check_count(nodes * nodes, limits.MAX_ENTRIES, "distances", numbers.place(0))
    numbers.expect(3 + 3 * edges, f"a pmed file of {edges} edges")
    # Where an edge repeats, the published optima use its last cost.
    at = np.arange(3, 3 + 3 * edges, 3)[::-1]
    ends = np.sort([numbers.ids(at, "node", nodes), numbers.ids(at + 1, "node", nodes)], axis=0)
    _, kept = np.unique(ends[0] * nodes + ends[1], return_index=True)
    low, high = ends[:, kept].astype(np.int32)
    graph = sp.csr_array((numbers.values[at[kept] + 2], (low, high)), shape=(nodes, nodes))
    parts, part = connected_components(graph, directed=False)
    if parts > 1:
        raise InputError(f"{name}: no path joins nodes 1 and {np.argmax(part != part[0]) + 1}")
    return Facilities(dijkstra(graph, directed=False), k=k)


def _parse_cap(text: str, name: str) -> Facilities:
    numbers = _Numbers(text.replace(_OPEN_CAPACITY, "0"), name)
    sites, clients = numbers.count(0, "sites"), numbers.count(1, "clients")
    numbers.expect(_cap_size(sites, clients), f"a cap file of {sites} sites and {clients} clients")
    words = text.split()
    if (blanks := text.count(_OPEN_CAPACITY)) not in (0, sites) or (
        blanks != words[2 : 2 + 2 * sites : 2].count(_OPEN_CAPACITY)
    ):
        raise InputError(f"{name}: the word 'capacity' must stand for every capacity or for none")
    capacity, cost = numbers.values[2 : 2 + 2 * sites].reshape(sites, 2).T
    table = numbers.values[2 + 2 * sites :].reshape(clients, 1 + sites)
    return Facilities(
        table[:, 1:], cost=cost, capacity=None if blanks else capacity, demand=table[:, 0]
    )


def _cap_size(sites: int, clients: int) -> int:
    return 2 + 2 * sites + clients * (1 + sites)


class _Numbers:
    """A file as one stream of nonnegative numbers, since records wrap over lines."""

    def __init__(self, text: str, name: str) -> None:
        self._text, self._name = text, name
        self.values = read_numbers(Column.of(text.split(), self.place), "value", infinite=False)

    def place(self, index: int) -> str:
        word = next(itertools.islice(re.finditer(r"\S+", self._text), index, None))
        line = self._text.count("\n", 0, word.start()) + 1
        return f"{self._name}, line {line}"

    def count(self, index: int, what: str, least: int = 1) -> int:
        if index >= len(self.values):
            raise InputError(f"{self._name} ends before the number of {what}")
        value = float(self.values[index])
        if not (value.is_integer() and least <= value <= limits.MAX_ENTRIES):
            raise InputError(
                f"{self.place(index)}: the number of {what} is {value:.15g}; it must be a whole "
                f"number from {least} to {limits.MAX_ENTRIES:,}"
            )
        return int(value)

    def ids(self, indices: Longs, what: str, last: int) -> Longs:
        """The entries at ``indices``, which count from 1, counted from 0."""
        values = self.values[indices]
        wrong = indices[(values < 1) | (values > last) | (values != np.floor(values))]
        if len(wrong):
            index = int(wrong.min())
            raise InputError(
                f"{self.place(index)}: there is no {what} {self.values[index]:.15g}; "
                f"they are numbered 1 to {last}"
            )
        return values.astype(np.int64) - 1

    def expect(self, size: int, what: str) -> None:
        if len(self.values) != size:
            place = self.place(size) if len(self.values) > size else f"{self._name} ends early"
            raise InputError(f"{place}: {what} holds {size:,} numbers, not {len(self.values):,}")
