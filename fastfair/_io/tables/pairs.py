"""Amounts for pairs of nodes, from a list or from a matrix."""

from __future__ import annotations

import math
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._core.checks import Namer
from fastfair._io import limits
from fastfair._io.display import shown
from fastfair._io.reading import Document
from fastfair._io.tables import headings, layout, units
from fastfair._io.tables.columns import JOINT, Column, clean_name, number_distinct, number_names
from fastfair._io.tables.headings import CAPACITY, SOURCE, TARGET, Role
from fastfair._io.tables.layout import Sample, is_entry, is_total, starts_total, trimmed
from fastfair._io.tables.quantities import Quantities, is_number
from fastfair._io.tables.table import Table, missing_columns
from fastfair.errors import InputError

_NO_NAMES = {"", "NULL", "\\N", "NaN", "nan", "N/A", "n/a", "<NA>"}
_WHOLE = re.compile(r"-?(?:0|[1-9][0-9]{0,99})(?:\.[0-9]{0,20})?(?:[eE]\+[0-9]{1,2})?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([, '])[0-9]{3}(?:\1[0-9]{3})*")
_ROUNDED = re.compile(r"[1-9][.,][0-9]{5}E\+(?:1[1-9]|[2-9][0-9])")


class Pairs(NamedTuple):
    """Rows of a source and a target, with a list's ``table`` or else the ``entries`` of a matrix.

    Without ``names``, the ends are positions among ``size`` nodes.
    """

    names: list[str] | None
    source: Ints
    target: Ints
    place: Namer
    table: Table | Quantities
    size: int | None = None


class Matrix(NamedTuple):
    """Values, with NaN for a missing one. ``place`` counts them column by column."""

    values: Floats
    unit: units.Unit | None
    down: list[str] | None
    across: list[str] | None
    place: Namer


def read_pairs(document: Document, role: Role, line: int | None = None) -> Pairs:
    """A list or a matrix, whose amounts play the role. ``line`` holds a whole matrix."""
    if line is not None:
        return _flat_matrix(document, role, line)
    sample, ends = Sample(document), [SOURCE, TARGET]
    if table := sample.find(ends):
        return listed_pairs(table)
    separator, lines = sample.grid
    rows, place = [line.cells for line in lines], document.line(lines[0].number)
    first, width = trimmed(rows[0]), max(len(trimmed(row)) for row in rows)
    if named := _matrix_names(rows, role):
        return _entries(read_matrix(sample, *named, role), document)
    if all(map(is_entry, first)) and width > 1 and (width > 3 or len(rows) == width):
        if len(rows) == 1 and width > 4:
            return _flat_matrix(document, role, lines[0].number)
        return _entries(_bare_matrix(sample, place, role), document)
    # What looks like a title above a list may be its header, damaged.
    opening = sample.rows(separator)[0]
    is_list = is_number(first[-1]) and (width == 3 or (width == 2 and is_number(first[0])))
    if is_list and len(first) == width and opening.number == lines[0].number:
        return listed_pairs(sample.without_header([*ends, role]))
    raise missing_columns(document, document.line(opening.number), trimmed(opening.cells), ends)


def listed_pairs(table: Table, ends: tuple[Role, Role] = (SOURCE, TARGET)) -> Pairs:
    """The sources and targets of a list."""
    names, codes = number_names(*(table.cells(end).cells() for end in ends))
    place, headers = table.columns[0].place, [table.heading(end) for end in ends]
    for name in sorted(_NO_NAMES.intersection(names)):
        row, end = divmod(int(np.argmax(np.column_stack(codes) == names.index(name))), 2)
        raise InputError(f"{place(row)}: the {ends[end].name} is {name or 'empty'}")
    # The header of an appended table would pass for a row.
    words = [(k, name.lower()) for k, name in enumerate(names) if name.isalpha()]
    first, second = ([k for k, w in words if re.fullmatch(end.usual, w)] for end in ends)
    for row in np.flatnonzero(np.isin(codes[0], first) & np.isin(codes[1], second))[:3].tolist():
        cells = [column.cell(row) for column in table.columns]
        if not any(map(is_entry, cells)) and (cells[2:] or cells == headers):
            raise InputError(f"{place(row)}: this is a second header; give each table its own file")
    # "Router A,Router B" is a header above "Oslo,Bergen", and a pair above "Router C,Router D".
    is_rare = headings.rank(headers[0], ends[0], table.document.reading) == headings.RARE
    if is_rare and len(table.header) == 2:
        stem = headers[0][:-1]
        if any(name in headers or (stem and name.startswith(stem)) for name in names):
            raise InputError(
                f"{table.place}: this may be a header or a pair; begin with source,target"
            )
    return Pairs(_one_spelling(names, table.document), codes[0], codes[1], place, table)


def refuse_total(pairs: Pairs, amounts: Floats) -> None:
    """A last row such as "Total,all,30" has both ends, and would pass for a pair."""
    ends = [pairs.names[end[-1]] for end in (pairs.source, pairs.target)] if pairs.names else []
    if any(map(starts_total, ends)) and len(amounts) > 2 and is_sum(amounts[-1], amounts[:-1]):
        raise InputError(
            f"{pairs.place(len(amounts) - 1)}: this row is the sum of the others; remove it"
        )


def is_sum(total: Floats | float, parts: Floats) -> bool:
    """Whether totals are the sums along the last axis, as far as rounding lets one tell."""
    return bool(np.allclose(np.nan_to_num(total), np.nansum(parts, axis=-1), rtol=0.01, atol=0))


def read_matrix(sample: Sample, top: bool, left: bool, role: Role) -> Matrix:
    """``top`` and ``left`` say whether the first row and the first column hold names."""
    separator, lines = sample.grid
    number, header = lines[0].number, trimmed(lines[0].cells)
    header = header if top else [""] * max(len(trimmed(line.cells)) for line in lines)
    table = sample.read(separator, header, number, number + top)
    columns, height = list(table.columns[left:]), table.columns[0].size
    if not (height and columns):
        raise InputError(f"{sample.document.name} has names but no {role.name}s")
    size = limits.check_count(height * len(columns), limits.MAX_ENTRIES, "entries", table.place)
    down = list(map(clean_name, table.columns[0].cells())) if left else None
    across = list(map(clean_name, header[left:])) if top else None
    spelling = {name.casefold(): name for name in down or ()}
    if across and len(spelling) == height and len(set(map(str.casefold, across))) == len(across):
        across = [spelling.get(name.casefold(), name) for name in across]  # a header in capitals

    def place(entry: int) -> str:
        return f"{columns[0].place(entry % height)}, column {entry // height + 1 + left}"

    chunks = [JOINT.join(column.chunks) for column in columns]
    for k, chunk in enumerate(chunks):
        if any(mark in chunk for mark in "xX×*"):  # Off the diagonal, a cross might mean a link.
            on_diagonal = (
                down[r] == across[k] if down and across else r == k for r in range(height)
            )
            cells = zip(chunk.split(JOINT), on_diagonal, strict=True)
            chunks[k] = JOINT.join("" if own and layout.is_cross(c) else c for c, own in cells)
    table.header, table.columns = [header[0] * left], [Column(chunks, size, place)]
    table.found[role] = 0
    values, unit = table.amounts(role, np.nan)
    return Matrix(values.reshape(-1, height).T, unit, down, across, place)


def _matrix_names(rows: list[list[str]], role: Role) -> tuple[bool, bool] | None:
    """Whether the first row and the first column hold names, if this is a matrix with either."""
    (corner, *across), down = map(str.strip, trimmed(rows[0])), [row[0].strip() for row in rows[1:]]
    words_across, words_down = (not any(map(is_entry, names)) for names in (across, down))
    is_open = not corner or "/" in corner or "\\" in corner
    is_numeric = all(is_entry(cell) for row in rows[1:4] for cell in row[1:20])
    if not (down and across and (is_numeric or (not corner and words_across))):
        return None
    columns, names = (set(map(str.casefold, map(clean_name, each))) for each in (across, down))
    shared, wanted = len(columns & names), sum(not starts_total(name) for name in columns)
    # Numbers around an empty diagonal are ids only if they rise.
    is_bare = not (corner or words_across or words_down or any(map(str.strip, _diagonal(rows, 0))))
    rises = all(map(str.isdecimal, across)) and across == sorted(set(across), key=float)
    if is_open and (rises or not is_bare):
        return True, True
    if across[1:] and not is_entry(corner) and shared >= min(wanted, layout.SAMPLE_LINES // 2):
        return True, True
    # Rows and columns may differ. As demands, a list with unknown headings fails on its names.
    if words_across and words_down and not is_number(corner) and len(set(down)) == len(down):
        has_unit = units.in_heading(corner, role.holds)[1]
        return (True, True) if shared or has_unit or role is not CAPACITY else None
    if words_across and not is_entry(corner) and _is_hollow(rows[1:], 0):
        return True, False
    is_named = words_down and not is_entry(corner) and len(across) > 2
    return (False, True) if is_named and _is_hollow(rows, 1) else None


def _is_hollow(rows: list[list[str]], left: int) -> bool:
    """Whether rows could be the start of a square matrix with nothing on its diagonal."""
    size = max(len(trimmed(row)) for row in rows) - left
    is_long = len(rows) >= min(size, layout.SAMPLE_LINES // 2)
    return is_long and not any(is_number(c) and c.strip(" 0.,e+") for c in _diagonal(rows, left))


def _diagonal(rows: list[list[str]], left: int) -> list[str]:
    return [row[k + left] for k, row in enumerate(rows) if k + left < len(row)]


def _bare_matrix(sample: Sample, place: str, role: Role) -> Matrix:
    """Numbers alone are a matrix only if they can be nothing else."""
    matrix = read_matrix(sample, False, False, role)
    values, (height, width) = matrix.values, matrix.values.shape
    as_list = f"for a list, add a header such as source,target,{role.name}, or give {role.choose}"
    rising = width > 3 and (np.diff(values[0, 1:]) > 0).all()
    if rising and height == width + 1 and not np.nansum(values.diagonal(-1)):
        return read_matrix(sample, True, False, role)
    if height != width:
        raise InputError(
            f"{place}: this is no header with a source and a target, and the rows of {width:,} "
            f"numbers are no square matrix; if each line is one matrix, choose one with line= "
            f"(--line); {as_list}"
        )
    could_be_ids = rising and values[0, 1] in (0, 1)
    could_be_ids |= bool(np.isnan(values[0, 0])) and len(set(values[0, 1:])) == width - 1
    if could_be_ids and set(values[0, 1:]) == set(values[1:, 0]):
        raise InputError(
            f"{place}: the first row and column may hold node ids or amounts; for ids write "
            "from/to in the corner, and otherwise add a row and a column of names"
        )
    if width <= 3 and (values.diagonal() > 0).any():
        raise InputError(f"{place}: this could be a list or a square matrix; {as_list}")
    return matrix


def _flat_matrix(document: Document, role: Role, line: int) -> Pairs:
    """The matrix that one line holds, row after row."""
    text = "".join(document.text.split("\n", line)[line - 1 : line])
    if not text.strip():
        raise InputError(f"{document.line(line)} is empty, or beyond the end of the file")
    matrix = read_matrix(
        Sample(document._replace(text="\n" * (line - 1) + text)), False, False, role
    )
    if (side := math.isqrt(size := matrix.values.size)) ** 2 != size:
        raise InputError(f"{document.line(line)}: {size:,} numbers are no square matrix")
    square = matrix._replace(
        values=matrix.values.reshape(side, side), place=lambda _: document.line(line)
    )
    return _entries(square, document)


def _entries(matrix: Matrix, document: Document) -> Pairs:
    values, down, across = _without_totals(matrix, document)
    height, width = values.shape
    names, rows, columns = None, np.arange(height, dtype=np.int32), np.arange(width, dtype=np.int32)
    if height != width and not (down and across):
        raise InputError(f"{document.name} has names on one side only, so it must be square")
    if labels := across or down:
        number_distinct(down or (), "row", lambda row: matrix.place(row).rpartition(", column")[0])
        number_distinct(across or (), "column", lambda _: document.name)
        names, (columns, rows) = number_names(labels, down or labels)
        if "" in names:
            raise InputError(f"{document.name}: a row or a column of the matrix has no name")
    size = len(names) if names else width
    document.note(
        f"{document.name} is a matrix of {size:,} nodes {'with' if names else 'without'} names; "
        f"each of its {height:,} rows is a source."
    )
    return Pairs(
        names and _one_spelling(names, document),
        np.repeat(rows, width),
        np.tile(columns, height),
        lambda entry: matrix.place(entry % width * len(matrix.values) + entry // width),
        Quantities(values.ravel(), matrix.unit),
        size,
    )


def _without_totals(
    matrix: Matrix, document: Document
) -> tuple[Floats, list[str] | None, list[str] | None]:
    values, down, across = matrix.values, matrix.down, matrix.across
    # With both a row and a column it could be a node. pandas calls its totals "All".
    last = across[-1] if across and down and across[-1] == down[-1] else ""
    adds_up = is_sum(values[:-1, -1], values[:-1, :-1]) and is_sum(
        values[-1, :-1], values[:-1, :-1].T
    )
    if last and not adds_up and not values[-1, -1] > 0:
        return values, down, across
    if across and across[1:] and (is_total(across[-1]) or (last == "All" and adds_up)):
        values, across = values[:, :-1], across[:-1]
    if down and down[1:] and down[-1] not in (across or ()) and (last or starts_total(down[-1])):
        values, down = values[:-1], down[:-1]
    if values.shape != matrix.values.shape:
        document.note(f"The totals at the end of {document.name} are skipped.")
    for own, other, grid in ((down, across, values.T), (across, down, values)):
        is_alone = own and other and own[2:] and own[-1] not in other and np.nansum(grid[:, -1])
        if own and is_alone and (is_total(own[-1]) or is_sum(grid[:, -1], grid[:, :-1])):
            raise InputError(
                f"{document.name}: {shown(own[-1])} is the sum of the others; remove it, or if it "
                "is a node, move it from the end"
            )
    return values, down, across


def _one_spelling(names: list[str], document: Document) -> list[str]:
    """If every node is a whole number, write each one way: tools turn 1200 into 1,200 or 1200.0."""
    if cut := next(filter(_ROUNDED.fullmatch, names), None):
        raise InputError(
            f"{document.name}: the node {shown(cut)} is a long id that a spreadsheet has rounded; "
            "export it again, with the ids as text"
        )
    plain = [unicodedata.normalize("NFKC", name) for name in names]
    plain = [re.sub(r"\D", "", name) if _GROUPED.fullmatch(name) else name for name in plain]
    if not all(map(_WHOLE.fullmatch, plain)):
        return names
    ratios = [Decimal(name).as_integer_ratio() for name in plain]
    return [str(whole) for whole, _ in ratios] if all(d == 1 for _, d in ratios) else names
