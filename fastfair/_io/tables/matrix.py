"""A table with one amount for each row and column."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._core.checks import Namer
from fastfair._io import limits
from fastfair._io.tables.headings import Heading, Role, unit_of
from fastfair._io.tables.layout import Layout, Sample, is_entry, trimmed, with_corner
from fastfair._io.tables.table import Table
from fastfair._io.text.columns import JOINT, Column, clean_name
from fastfair._io.text.quantities import is_number
from fastfair._io.text.records import Hints
from fastfair._io.text.units import Unit
from fastfair.errors import InputError

_CROSS = re.compile(r"(?<![^\x00]) *+[xX×*] *+(?![^\x00])")


class Matrix(NamedTuple):
    """Values, with NaN for a missing one. ``place`` counts the entries row by row."""

    values: Floats
    unit: Unit | None
    rows: list[str] | None
    columns: list[str] | None
    place: Namer


def read_matrix(
    sample: Sample, top: bool, left: bool, role: Role, hints: Hints, notes: list[str]
) -> Matrix:
    """``top`` and ``left`` say whether the first row and the first column hold names."""
    separator, lines = sample.grid()
    document, first = sample.document, lines[0]
    header = (
        with_corner(first.cells, lines[1].cells) if left and lines[1:] else trimmed(first.cells)
    )
    width = len(header) if top else max(len(trimmed(line.cells)) for line in lines)
    layout = Layout(document, separator, header * top, width, first.number, first.number + top)
    cells, remarks = layout.read(notes)
    height, width = cells.n_rows, width - left
    if height == 0 or width < 1:
        raise InputError(f"{document.name} has names but no {role.name}s")
    limits.check_count(height * width, limits.MAX_ENTRIES, "matrix entries", layout.header_place)
    columns = list(cells.columns.values())
    down = [clean_name(cell) for cell in columns.pop(0).cells()] if left else None
    across = [clean_name(cell) for cell in header[left:]] if top else None
    if down and across:  # a header may be in capitals
        spelling = {name.casefold(): name for name in down}
        if len(spelling) == height and len(set(map(str.casefold, across))) == width:
            across = [spelling.get(name.casefold(), name) for name in across]

    def by_column(entry: int) -> str:
        return f"{cells.place(entry % height)}, column {entry // height + 1 + left}"

    chunks = [JOINT.join(column.chunks) for column in columns]
    for index, chunk in enumerate(chunks):
        if any(mark in chunk for mark in "xX×*") and _CROSS.search(chunk):
            # A cross on the diagonal means nothing. Elsewhere it might mean a link.
            own = chunk.split(JOINT)
            for row in range(height):
                is_diagonal = down[row] == across[index] if down and across else row == index
                own[row] = (
                    ""
                    if is_diagonal and not is_number(own[row]) and is_entry(own[row])
                    else own[row]
                )
            chunks[index] = JOINT.join(own)
    corner = header[0] if top and left else ""
    table = Table(
        header=[corner],
        column=lambda _: Column(chunks, by_column),
        n_rows=height * width,
        place=by_column,
        header_place=layout.header_place,
        hints=hints,
        separator=separator,
        remarks=remarks,
        found={role: Heading(0, unit_of(corner, role))},
    )
    values, unit = table.amounts(role, np.nan)
    return Matrix(
        values.reshape(width, height).T,
        unit,
        down,
        across,
        lambda entry: by_column(entry % width * height + entry // width),
    )


def is_sum(total: Floats | float, parts: Floats) -> bool:
    """Whether totals are the sums along the last axis, as far as rounding lets one tell."""
    return bool(np.allclose(np.nan_to_num(total), np.nansum(parts, axis=-1), rtol=0.01, atol=0))
