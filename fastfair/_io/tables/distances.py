"""Distances from clients to sites, as a list or with a row for each client."""

from __future__ import annotations

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._core.checks import reject_faults
from fastfair._io.display import shown
from fastfair._io.tables.headings import SOURCE, TARGET, UNIT, USUAL, Role, rank
from fastfair._io.tables.layout import SAMPLE_LINES, Line, Sample, is_total, trimmed, with_corner
from fastfair._io.tables.matrix import Matrix, read_matrix
from fastfair._io.tables.table import Table, find_table, read_table
from fastfair._io.text import units
from fastfair._io.text.columns import number_names
from fastfair._io.text.quantities import is_number
from fastfair._io.text.records import Document, Hints
from fastfair.errors import InputError

CLIENT = Role("client", "(client|customer|demand|user)(id|name)?", f"{SOURCE.usual}|inputid")
SITE = Role("site", "(site|facility|depot|warehouse|candidate)(id|name)?", TARGET.usual)
DISTANCE = Role(
    "distance", "dist", "(total|travel)?(cost|time)|duration|length|km|miles|minutes", "measure"
)
ROLES = CLIENT, SITE, DISTANCE, UNIT


def parse_distances(
    document: Document, names: str | None, hints: Hints, notes: list[str]
) -> tuple[Floats, list[str]]:
    """The distances and the sites' names. What had to be skipped is added to ``notes``.

    ``names`` says whose names a matrix holds: "none", "sites", "clients" or "both".
    """
    sample, needed = Sample(document), (CLIENT, SITE, DISTANCE)
    table = find_table(sample, hints, notes, needed)
    if table is None and hints.columns:
        table = read_table(document, hints, notes, needed)
    if table:
        return _from_list(table)
    lines = sample.grid()[1]
    if names != "none":
        _refuse_list(document, lines)
    names = names or _evident_names(document, lines)
    top, left = names in ("sites", "both"), names in ("clients", "both")
    return _from_matrix(read_matrix(sample, top, left, DISTANCE, hints, notes), document.name)


def numbered(count: int) -> list[str]:
    """The names of sites that have none."""
    return [str(number) for number in range(1, count + 1)]


def _from_list(table: Table) -> tuple[Floats, list[str]]:
    table.has(UNIT)
    values = table.amounts(DISTANCE).values
    reject_faults(values, lambda row: f"{table.place(row)}: the distance")
    clients, (client,) = number_names(table.cells(CLIENT).cells())
    sites, (site,) = number_names(table.cells(SITE).cells())
    if table.n_rows == 0:
        raise InputError(f"{table.header_place}: no rows follow the header")
    given: dict[tuple[int, int], int] = {}
    for row, pair in enumerate(zip(client.tolist(), site.tolist(), strict=True)):
        if given.setdefault(pair, row) != row:
            raise InputError(f"{table.place(row)}: this client and site are listed twice")
    # The first gap comes within as many steps as there are rows, however large the product.
    for i, j in ((i, j) for i in range(len(clients)) for j in range(len(sites))):
        if (i, j) not in given and clients[i] != sites[j]:
            raise InputError(
                f"{table.header_place}: the list has no distance from the client "
                f"{shown(clients[i])} to the site {shown(sites[j])}; it needs every pair"
            )
    distances = np.zeros((len(clients), len(sites)))
    distances[client, site] = values
    return distances, sites


def _from_matrix(matrix: Matrix, file: str) -> tuple[Floats, list[str]]:
    values, _, clients, sites, place = matrix
    for name in [*(clients or ())[-1:], *(sites or ())[-1:]]:
        if is_total(name):
            raise InputError(f"{file}: {name!r} is no client or site; remove it")
    for name in sites or ():
        if rank(name, DISTANCE, Hints()) <= USUAL:
            raise InputError(
                f"{file}: a list with a column {shown(name)} needs the columns client and site "
                "too; name them with --columns client=...,site=..."
            )
    if clients and sites:  # a place is at no distance from itself
        values[np.isnan(values) & np.equal.outer(clients, sites)] = 0
    elif values.shape[0] == values.shape[1] and np.isnan(np.diagonal(values)).all():
        np.fill_diagonal(values, 0)
    if np.isnan(values).any():
        raise InputError(f"{place(int(np.argmax(np.isnan(values))))}: the distance is empty")
    reject_faults(values.ravel(), lambda entry: f"{place(entry)}: the distance")
    return np.ascontiguousarray(values), sites or numbered(values.shape[1])


def _refuse_list(document: Document, lines: list[Line]) -> None:
    """In a list under other headings, each pair of the first two columns comes once."""
    rows = [trimmed(line.cells) for line in lines]
    for body in (rows, rows[1:]):
        if len(body) < 4 or any(len(row) != 3 for row in body):
            continue
        first, second = ({row[k] for row in body} for k in (0, 1))
        # A sample may end in the middle of one client's rows.
        lacking = max(len(first), len(second)) if len(lines) > SAMPLE_LINES // 2 else 1
        is_product = len(first) * len(second) - len(body) < lacking
        if is_product and len({(row[0], row[1]) for row in body}) == len(body) > len(first) > 1:
            raise InputError(
                f"{document.line(lines[0].number)}: {shown(rows[0])} seems to begin a list of "
                "clients, sites and distances. Name its columns with --columns client=...,site=...,"
                "distance=..., as 'column 1' and so on if it has no header; or give --names none"
            )


def _evident_names(document: Document, lines: list[Line]) -> str:
    """Whether there are names. They may be numbers, so only a clear case is decided."""

    def is_distance(cell: str) -> bool:
        return is_number(cell, units.measure)

    def counts_up(cells: list[str]) -> bool:
        words = [cell.strip() for cell in cells]
        return len(words) > 2 and numbered(len(words) - 1) in (words[1:], words[:-1])

    first = with_corner(lines[0].cells, lines[1].cells) if lines[1:] else trimmed(lines[0].cells)
    corner, across, down = first[0], first[1:], [line.cells[0] for line in lines[1:]]
    names_down = bool(down) and not any(map(is_distance, down))
    if (not corner.strip() and not lines[0].cells[0].strip()) or (
        names_down and not all(map(is_distance, across))
    ):
        return "both"
    if is_distance(lines[0].cells[0]) and not counts_up(first) and not counts_up([corner, *down]):
        return "none"
    raise InputError(
        f"{document.name}: its first row and column may hold names or distances; say which with "
        "--names none, sites (the first row), clients (the first column) or both"
    )
