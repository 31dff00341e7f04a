"""A table of distances, with a row for each client and a column for each site."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter

from fastfair._core.arrays import Floats
from fastfair._io.text import quantities
from fastfair._io.text.columns import Column, clean_name
from fastfair._io.text.csv_layout import is_number, is_total
from fastfair._io.text.records import Document
from fastfair.errors import InputError


def parse_distances(
    document: Document, names: str | None, decimal: str | None, notes: list[str]
) -> tuple[Floats, list[str]]:
    """The distances and the sites' names. What had to be skipped is added to ``notes``.

    ``names`` says whose names the table holds: "none", "sites", "clients" or "both".
    """
    separator, lines, rows = _table_rows(document, notes)
    names = names or _evident_names(document, rows)
    top, left = int(names in ("sites", "both")), int(names in ("clients", "both"))
    width = len(rows[0]) - left
    if width < 1 or len(rows) <= top:
        raise InputError(f"{document.name} has names but no distances")
    for given, last in ((top, rows[0][-1]), (left, rows[-1][0])):
        if given and is_total(last):
            raise InputError(f"{document.name}: {last.strip()!r} is no client or site; remove it")
    column = Column.of(
        [cell for row in rows[top:] for cell in row[left:]],
        lambda at: f"{document.line(lines[top + at // width])}, column {left + at % width + 1}",
    )
    decimal = decimal or quantities.decimal_mark(column, "distance", doubt_points=separator == ";")
    values, unit = quantities.read_quantities(column, "distance", decimal=decimal, infinite=False)
    if unit is not None:
        raise InputError(f"{document.name} has units beside its distances; give bare numbers")
    sites = [clean_name(cell) for cell in rows[0][left:]] if top else numbered(width)
    return values.reshape(-1, width), sites


def _table_rows(document: Document, notes: list[str]) -> tuple[str, list[int], list[list[str]]]:
    """The separator, and the line numbers and cells of the rows that are not blank."""
    text = ["" if line.startswith("```") else line for line in document.text.split("\n")]
    last = next((line for line in reversed(text) if line.strip()), "")
    # A comma comes late, because it may be a decimal mark.
    separator = next((mark for mark in "\t;|," if mark in last), " ")
    # Excel may name the separator on a line of its own.
    if declared := re.fullmatch(r"sep=([\t;|,])", text[0], re.IGNORECASE):
        separator, text[0] = declared[1], ""
    reader = csv.reader(
        (line.strip(" ") + "\n" for line in text),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
    )
    rows = {}
    try:
        for row in reader:
            if "".join(row).strip():
                rows[reader.line_num] = row
    except csv.Error as error:
        raise InputError(f"{document.line(reader.line_num)}: a field is broken ({error})") from None
    if not rows:
        raise InputError(f"{document.name} is empty")
    filled = {line: [cell for cell in row if cell.strip()] for line, row in rows.items()}
    # A header lacks at most its corner, and a client's row has numbers: what is left is a title.
    narrow = max(map(len, filled.values())) - 1
    titles = list(
        itertools.takewhile(
            lambda line: len(filled[line]) < narrow and not any(map(is_number, filled[line])), rows
        )
    )
    if titles:
        notes.append(f"Lines skipped above the table in {document.name}: {len(titles):,}.")
        rows = dict(itertools.islice(rows.items(), len(titles), None))
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    for line, row in rows.items():
        if len(row) != width:
            raise InputError(f"{document.line(line)}: found {len(row)} fields where {width} belong")
    while not any(row[width - 1].strip() for row in rows.values()):
        width -= 1
    return separator, list(rows), [row[:width] for row in rows.values()]


def _evident_names(document: Document, rows: list[list[str]]) -> str:
    """Whether there are names. They may be numbers, so only a clear case is decided."""

    def counts_up(cells: list[str]) -> bool:
        words = [cell.strip() for cell in cells]
        return len(words) > 2 and numbered(len(words) - 1) in (words[1:], words[:-1])

    corner, across, down = rows[0][0], rows[0][1:], [row[0] for row in rows[1:]]
    names_down = bool(down) and not any(map(is_number, down))
    if not corner.strip() or (names_down and not all(map(is_number, across))):
        return "both"
    if is_number(corner) and not counts_up(rows[0]) and not counts_up([corner, *down]):
        return "none"
    raise InputError(
        f"{document.name}: its first row and column may hold names or distances; say which with "
        "--names none, sites (the first row), clients (the first column) or both"
    )


def numbered(count: int) -> list[str]:
    """The names of sites that have none."""
    return [str(number) for number in range(1, count + 1)]
