"""Job sizes in a plain list, or in one column of a table."""

from __future__ import annotations

import csv
import itertools
import re

from fastfair._core.arrays import Floats
from fastfair._core.checks import reject_faults
from fastfair._io.text import quantities
from fastfair._io.text.columns import Column, lines_of
from fastfair._io.text.csv_layout import Layout
from fastfair._io.text.headings import Role, plays
from fastfair._io.text.records import Document, Hints, shown
from fastfair.errors import InputError

_SIZE = Role("size", frozenset({"size", "sizes", "jobsize", "duration", "runtime"}))
_HEADER_WITHIN = 100  # lines
_HEADER_ADVICE = "a table needs a header with a column 'size', or the one that --column names"


def parse_sizes(
    document: Document, column: str | None, decimal: str | None, notes: list[str]
) -> Floats:
    """The sizes in a file. What had to be skipped is added to ``notes``."""
    if found := _find_header(document, column):
        layout, index = found
        cells = layout.read([index], notes).columns[index]
        sizes, unit = layout.amounts(cells, "size", Hints(decimal=decimal), None)
    elif column is not None:
        raise InputError(f"{document.name} has no column {shown(column)}")
    else:
        cells = _listed(document, decimal)
        sizes, unit = quantities.read_quantities(cells, "size", decimal=decimal or ".")
    if unit is not None:  # the m of "10m" was read as mega, but may well mean minutes
        row = next(row for row, cell in enumerate(cells.cells()) if not cell.strip()[-1].isdigit())
        raise InputError(
            f"{cells.place(row)}: the size {shown(cells.cell(row))} has a unit; give plain numbers"
        )
    if len(sizes) == 0:
        raise InputError(f"{document.name} holds no sizes")
    reject_faults(sizes, lambda row: f"{cells.place(row)}: the size")
    return sizes


def _find_header(document: Document, column: str | None) -> tuple[Layout, int] | None:
    for line, text in enumerate(itertools.islice(lines_of(document.text), _HEADER_WITHIN), 1):
        if text.startswith("#"):
            continue
        # Without a separator, the line is several headings with spaces between, or just one.
        for separator in [mark for mark in "\t;|," if mark in text] or [" ", "\t"]:
            try:
                header = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                continue
            if separator == " " and '"' not in text:
                header = text.split()
            if column is None:
                found = [index for index, cell in enumerate(header) if plays(cell, _SIZE)]
            else:
                wanted = column.strip().casefold()
                found = [i for i, cell in enumerate(header) if cell.strip().casefold() == wanted]
            if separator == " " and not _heads_rows(document, line, len(header)):
                continue
            if len(found) > 1:
                first, second = (shown(header[index].strip()) for index in found[:2])
                raise InputError(
                    f"{document.line(line)}: both {first} and {second} could be the size; "
                    "choose with --column, or rename one"
                )
            if found:
                return Layout(document, separator, "list", header, line + 1), found[0]
    return None


def _heads_rows(document: Document, line: int, width: int) -> bool:
    """Tells a header split at spaces from a title that mentions sizes."""
    following = filter(str.strip, itertools.islice(lines_of(document.text), line, None))
    words = next(following, "").split()
    return len(words) == width and any(quantities.quantity(word) for word in words)


def _listed(document: Document, decimal: str | None) -> Column:
    """One number on each line, or all of them on one."""
    rows = enumerate((text.partition("#")[0].strip() for text in lines_of(document.text)), 1)
    lines = {line: text for line, text in rows if text}
    gap = re.compile(r"\s*;\s*|\s+" if decimal == "," else r"\s*[,;]\s*|\s+")
    if len(lines) == 1:
        [(line, text)] = lines.items()
        entries = gap.split(text.removeprefix("[").removesuffix("]").strip())
        return Column.of(entries, lambda entry: f"{document.line(line)}, entry {entry + 1}")
    for line, text in lines.items():
        if gap.search(text) or text[0].isalpha():
            comma = (
                "; for decimal commas, add --decimal ," if re.fullmatch(r"\d+,\d+", text) else ""
            )
            raise InputError(
                f"{document.line(line)}: {shown(text)} is not one number; {_HEADER_ADVICE}{comma}"
            )
    numbers = list(lines)
    return Column.of(list(lines.values()), lambda row: document.line(numbers[row]))
