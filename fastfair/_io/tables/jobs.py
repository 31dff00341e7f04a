"""Job sizes in a plain list, or in one column of a table."""

from __future__ import annotations

import re

from fastfair._core.arrays import Floats
from fastfair._core.checks import reject_faults
from fastfair._io.display import shown
from fastfair._io.tables.headings import UNIT, USUAL, Role, rank
from fastfair._io.tables.layout import Sample, is_total, starts_total
from fastfair._io.tables.matrix import is_sum
from fastfair._io.tables.table import Table, find_table, read_table
from fastfair._io.text import quantities, units
from fastfair._io.text.columns import Column, lines_of
from fastfair._io.text.records import Document, Hints
from fastfair.errors import InputError

SIZE = Role("size", "sizes|jobsize|duration|runtime", "elapsed|walltime|processingtime", "measure")
ROLES = SIZE, UNIT

_HEADER_ADVICE = "a table needs a header with a column 'size', or the one that --column names"


def parse_sizes(document: Document, hints: Hints, notes: list[str]) -> Floats:
    """The sizes in a file. What had to be skipped is added to ``notes``."""
    table = find_table(Sample(document), hints, notes, [SIZE])
    chosen = hints.columns.get(SIZE.name)
    if chosen and table is None:
        table = read_table(document, hints, notes, [SIZE])
    if table:
        if chosen and not hints.matched.intersection(chosen):
            raise InputError(f"{table.header_place}: there is no column {shown(chosen[0])}")
        for other in () if chosen else table.unused():
            if rank(other, SIZE, hints) <= USUAL:
                raise InputError(
                    f"{table.header_place}: both {shown(table.heading(SIZE))} and {shown(other)} "
                    "could be the size; choose with --column"
                )
        table.has(UNIT)
        cells, (sizes, unit) = table.cells(SIZE), table.amounts(SIZE)
        sizes = _without_total(table, sizes, document.name, notes)
    else:
        cells = _listed(document, hints.decimal)
        sizes, unit = quantities.read_quantities(
            cells, "size", decimal=hints.decimal or ".", parse=units.measure
        )
    if len(sizes) == 0:
        raise InputError(f"{document.name} holds no sizes")
    reject_faults(sizes, lambda row: f"{cells.place(row)}: the size")
    if unit:
        notes.append(f"Sizes and loads are in {unit.name}.")
    return sizes


def _without_total(table: Table, sizes: Floats, file: str, notes: list[str]) -> Floats:
    """A job may have any name, so a row is a total only if it also is the sum of the others."""
    others = [k for k in range(len(table.header)) if k != table.found[SIZE].column]
    labels = [list(table.column(k).cells()) for k in others]
    if len(sizes) > 1 and labels and is_sum(sizes[-1], sizes[:-1]):
        if any(starts_total(column[-1]) for column in labels):
            notes.append(f"The row of totals at the end of {file} is skipped.")
            sizes = sizes[:-1]
        elif not labels[0][-1].strip() and all(map(str.strip, labels[0][:-1])):
            raise InputError(
                f"{table.place(len(sizes) - 1)}: this row has no name, and is the sum of the "
                "others; name it Total, or give the job its name"
            )
    for row, label in enumerate(labels[0][: len(sizes)] if labels else ()):
        is_last = row == len(sizes) - 1
        if is_total(label) and (is_last or "total" in label.lower()):
            raise InputError(
                f"{table.place(row)}: {shown(label.strip())} is not the sum of all other rows; "
                "remove it, or give the job another name"
            )
    return sizes


def _listed(document: Document, decimal: str | None) -> Column:
    """One size on each line, or all of them on one."""
    rows = enumerate((text.partition("#")[0].strip() for text in lines_of(document.text)), 1)
    lines = {line: text for line, text in rows if text}
    # A space before a letter is that between a number and its unit.
    gap = re.compile(rf"\s*[;{',' * (decimal != ',')}]\s*|\s++(?![A-Za-z]{{2}}|[smhd]\b)")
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
