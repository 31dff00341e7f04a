"""The tables of the discrete problems: job sizes, and distances from clients to sites."""

from __future__ import annotations

import itertools
import re

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._core.checks import reject_faults
from fastfair._io.display import shown
from fastfair._io.reading import Document
from fastfair._io.tables import quantities
from fastfair._io.tables.columns import Column, lines_of, number_distinct, number_names
from fastfair._io.tables.headings import SOURCE, TARGET, UNIT, USUAL, Role, fit
from fastfair._io.tables.layout import SAMPLE_LINES, Sample, is_total, starts_total, trimmed
from fastfair._io.tables.pairs import is_sum, read_matrix
from fastfair._io.tables.quantities import is_number
from fastfair._io.tables.table import ERROR, Table
from fastfair.errors import InputError

SIZE = Role("size", "sizes|jobsize|duration|runtime", "elapsed|walltime|processingtime", "any")
JOB_ROLES = SIZE, UNIT
CLIENT = Role("client", "(client|customer|demand|user)(id|name)?", f"{SOURCE.usual}|inputid")
SITE = Role("site", "(site|facility|depot|warehouse|candidate)(id|name)?", TARGET.usual)
DISTANCE = Role(
    "distance",
    "dist",
    "((total|travel)?(cost|time)|duration|length|dist(ance)?)?(km|miles)?(?<=.)|unitonly",
    "any",
)
DISTANCE_ROLES = CLIENT, SITE, DISTANCE, UNIT

_AS_A_LIST = "name its columns with --columns client=...,site=...,distance=..."


def read_sizes(document: Document) -> Floats:
    sample, reading = Sample(document), document.reading
    is_chosen = SIZE.name in reading.chosen
    if table := sample.table([SIZE]) if is_chosen else sample.find([SIZE]):
        for other in () if is_chosen else table.unused().values():
            if fit(other, SIZE) <= USUAL:
                raise InputError(
                    f"{table.place}: both {shown(table.heading(SIZE))} and {shown(other)} could be "
                    "the size; choose with --column"
                )
        table.has(UNIT)
        cells, (sizes, unit) = table.cells(SIZE), table.amounts(SIZE)
        sizes = _without_total(table, sizes)
    else:
        cells = _listed(document)
        sizes, unit = quantities.read_quantities(cells, "size", "any", reading.decimal or ".")
    if len(sizes) == 0:
        raise InputError(f"{document.name} holds no sizes")
    reject_faults(sizes, lambda row: f"{cells.place(row)}: the size")
    if unit:
        document.note(f"Sizes and loads are in {unit.name}.")
    return sizes


def _without_total(table: Table, sizes: Floats) -> Floats:
    """A job may have any name, so a row is a total only if it also is the sum of the others."""
    labels = [c.convert(str) for k, c in enumerate(table.columns) if k != table.found[SIZE]]
    place = table.columns[0].place
    if len(sizes) > 1 and labels and is_sum(sizes[-1], sizes[:-1]):
        if any(starts_total(column[-1]) for column in labels):
            table.document.note(
                f"The row of totals at the end of {table.document.name} is skipped."
            )
            sizes = sizes[:-1]
        elif not labels[0][-1] and all(labels[0][:-1]):
            raise InputError(
                f"{place(len(sizes) - 1)}: this row has no name, and is the sum of the others; "
                "name it Total, or give the job its name"
            )
    for row, label in enumerate(labels[0][: len(sizes)] if labels else ()):
        if is_total(label) and (row == len(sizes) - 1 or "total" in label.lower()):
            raise InputError(
                f"{place(row)}: {shown(label)} is not the sum of all other rows; remove it, or "
                "give the job another name"
            )
    return sizes


def _listed(document: Document) -> Column:
    """One size on each line, or all of them on one."""
    texts = (
        text if ERROR.match(text) else text.partition("#")[0] for text in lines_of(document.text)
    )
    lines = {line: text.strip() for line, text in enumerate(texts, 1) if text.strip()}
    # A space before a letter is that between a number and its unit.
    commas = "," * (document.reading.decimal != ",")
    gap = re.compile(rf"\s*[;{commas}]\s*|\s++(?![A-Za-z]{{2}}|[smhd]\b)")
    if len(lines) == 1:
        [(line, text)] = lines.items()
        entries = gap.split(text.removeprefix("[").removesuffix("]").strip())
        return Column.of(entries, lambda entry: f"{document.line(line)}, entry {entry + 1}")
    for line, text in lines.items():
        if gap.search(text) or text[0].isalpha():
            raise InputError(
                f"{document.line(line)}: {shown(text)} is not one number. A table needs a header "
                "with a column 'size', or another that --column names; for 1,5 give --decimal"
            )
    return Column.of(list(lines.values()), lambda row: document.line(list(lines)[row]))


def read_distances(document: Document, names: str | None) -> tuple[Floats, list[str] | None]:
    """The distances, and the sites' names. A matrix names "none", "sites", "clients" or "both"."""
    sample, needed = Sample(document), DISTANCE_ROLES[:3]
    if (
        table := sample.table(needed)
        if any(document.reading.chosen.values())
        else sample.find(needed)
    ):
        return _from_list(table)
    rows = [trimmed(line.cells) for line in sample.grid[1]]
    if names != "none" and (
        _is_list(rows) or _is_list(rows[1:]) or any(fit(c, DISTANCE) <= USUAL for c in rows[0][1:])
    ):
        raise InputError(
            f"{document.name}: {shown(rows[0])} seems to begin a list; {_AS_A_LIST}, as 'column 1' "
            "and so on if it has no header, or give --names none"
        )
    names = names or _evident_names(document, rows)
    matrix = read_matrix(sample, names in ("sites", "both"), names in ("clients", "both"), DISTANCE)
    values, clients, sites = matrix.values, matrix.down, matrix.across
    for name in filter(is_total, [*(clients or ())[-1:], *(sites or ())[-1:]]):
        raise InputError(f"{document.name}: {name!r} is no client or site; remove it")
    if clients and sites:  # a place is at no distance from itself
        values[np.isnan(values) & np.equal.outer(clients, sites)] = 0
    elif values.shape[0] == values.shape[1] and np.isnan(values.diagonal()).all():
        np.fill_diagonal(values, 0)
    if np.isnan(by_column := values.T.ravel()).any():
        raise InputError(
            f"{matrix.place(int(np.argmax(np.isnan(by_column))))}: the distance is empty"
        )
    reject_faults(by_column, lambda entry: f"{matrix.place(entry)}: the distance")
    return np.ascontiguousarray(values), sites


def _from_list(table: Table) -> tuple[Floats, list[str]]:
    table.has(UNIT)
    values, place = table.amounts(DISTANCE).values, table.columns[0].place
    reject_faults(values, lambda row: f"{place(row)}: the distance")
    clients, (client,) = number_names(table.cells(CLIENT).cells())
    sites, (site,) = number_names(table.cells(SITE).cells())
    pairs = [(clients[i], sites[j]) for i, j in zip(client.tolist(), site.tolist(), strict=True)]
    given = number_distinct(pairs, "pair", place)
    # The first gap comes within as many steps as there are rows, however large the product.
    for first, second in itertools.product(clients, sites):
        if (first, second) not in given and first != second:
            raise InputError(
                f"{table.place}: the list has no distance from the client {shown(first)} to the "
                f"site {shown(second)}; it needs every pair"
            )
    distances = np.zeros((len(clients), len(sites)))
    distances[client, site] = values
    return distances, sites


def _is_list(rows: list[list[str]]) -> bool:
    """In a list under other headings, each pair of the first two columns comes once."""
    if len(rows) < 4 or any(len(row) != 3 for row in rows):
        return False
    first, second = ({row[k] for row in rows} for k in (0, 1))
    # A sample may end in the middle of one client's rows.
    lacking = max(len(first), len(second)) if len(rows) > SAMPLE_LINES // 2 else 1
    is_product = len(first) * len(second) - len(rows) < lacking
    return is_product and len({(row[0], row[1]) for row in rows}) == len(rows) > len(first) > 1


def _evident_names(document: Document, rows: list[list[str]]) -> str:
    """Whether there are names. They may be numbers, so only a clear case is decided."""

    def counts_up(cells: list[str]) -> bool:
        words, numbers = [c.strip() for c in cells], [str(k) for k in range(1, len(cells))]
        return len(words) > 2 and numbers in (words[1:], words[:-1])

    (corner, *across), down = rows[0], [row[0] for row in rows[1:]]
    if not corner.strip() or (
        down and not any(map(is_number, down)) and not all(map(is_number, across))
    ):
        return "both"
    if is_number(corner) and not counts_up(rows[0]) and not counts_up([corner, *down]):
        return "none"
    raise InputError(
        f"{document.name}: its first row and column may hold names or distances; say which with "
        "--names none, sites (the first row), clients (the first column) or both"
    )
