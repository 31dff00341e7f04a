"""Amounts for pairs of nodes, from a list or from a matrix."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._core.checks import Namer
from fastfair._io import limits
from fastfair._io.display import counted, shown
from fastfair._io.tables import headings
from fastfair._io.tables.headings import CAPACITY, SOURCE, TARGET, Role
from fastfair._io.tables.layout import (
    SAMPLE_LINES,
    Line,
    Sample,
    heads_matrix,
    is_entry,
    is_total,
    starts_total,
    trimmed,
    with_corner,
)
from fastfair._io.tables.matrix import Matrix, is_sum, read_matrix
from fastfair._io.tables.table import Table, bare_table, find_table, missing_columns
from fastfair._io.text.columns import clean_name, lines_of, number_names
from fastfair._io.text.quantities import Quantities, is_number, quantity
from fastfair._io.text.records import Document, Hints
from fastfair.errors import InputError

_RESPELLED = re.compile(r"-?(?:0|[1-9][0-9]{0,99})(?:\.[0-9]{0,20})?(?:[eE]\+[0-9]{1,2})?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([, '])[0-9]{3}(?:\1[0-9]{3})*")
_SHORTENED = re.compile(r"[1-9][.,][0-9]{5}E\+(?:1[1-9]|[2-9][0-9])")
_ENDS = SOURCE, TARGET
_MANY_ROWS = SAMPLE_LINES // 2  # titles and comments may take up the rest of a sample
_FOR_A_LIST = (
    "for a list, add a header such as source,target,{0}, or give columns={{{0!r}: 'column 3'}} "
    "(--columns '{0}=column 3')"
)


class Pairs(NamedTuple):
    """Rows of a source and a target, with a list's ``table`` or the ``entries`` of a matrix.

    Without ``names``, the ends are positions among ``size`` nodes.
    """

    names: list[str] | None
    source: Ints
    target: Ints
    place: Namer
    table: Table | None = None
    entries: Quantities | None = None
    size: int | None = None


def read_pairs(document: Document, roles: Sequence[Role], hints: Hints, notes: list[str]) -> Pairs:
    """A list or a matrix. Amounts without a heading play the first of the ``roles``."""
    if hints.line is not None:
        return _flat_matrix(document, hints.line, roles[0], hints, notes)
    sample = Sample(document)
    if table := find_table(sample, hints, notes, _ENDS, roles):
        return listed_pairs(table, document.name)
    lines = sample.grid()[1]
    first, place = trimmed(lines[0].cells), document.line(lines[0].number)
    width = max(len(trimmed(line.cells)) for line in lines)
    if named := _matrix_names(lines, roles[0]):
        return _entries(read_matrix(sample, *named, roles[0], hints, notes), document.name, notes)
    numeric = all(map(is_entry, first))
    if numeric and width > 1 and (width > 3 or len(lines) == width):
        is_flat = width > 3 and math.isqrt(width) ** 2 == width
        if is_flat and len(lines) == 1 and width > 4:
            return _flat_matrix(document, lines[0].number, roles[0], hints, notes)
        if is_flat and width * width > limits.MAX_ENTRIES:
            raise _no_square(place, width, roles[0])
        limits.check_count(width * width, limits.MAX_ENTRIES, "matrix entries", place)
        matrix = _bare_matrix(sample, place, roles[0], hints, notes)
        return _entries(matrix, document.name, notes)
    # What looks like a title above a list may be its header, damaged.
    if (opening := sample.first_row()).number < lines[0].number:
        raise missing_columns(document.line(opening.number), opening.cells, _ENDS, hints)
    if (len(first) == width == 3 and is_number(first[2])) or (width == 2 and numeric):
        return listed_pairs(bare_table(sample, hints, notes, (*_ENDS, roles[0])), document.name)
    raise missing_columns(place, first, _ENDS, hints)


def listed_pairs(table: Table, file: str) -> Pairs:
    """The sources and targets of a list."""
    if table.n_rows == 0:
        raise InputError(f"{table.header_place}: no rows follow the header")
    names, (source, target) = number_names(*(table.cells(end).cells() for end in _ENDS))
    code = {name: index for index, name in enumerate(names)}
    if "" in code:
        row = int(np.argmax((source == code[""]) | (target == code[""])))
        end = "source" if source[row] == code[""] else "target"
        raise InputError(f"{table.place(row)}: the {end} is empty")
    # Where no column holds numbers, the header of an appended file would pass for a row.
    first, second = (code.get(table.heading(end), -1) for end in _ENDS)
    if (again := (source == first) & (target == second)).any():
        row = int(np.argmax(again))
        if all(table.column(k).cell(row) == text.strip() for k, text in enumerate(table.header)):
            raise InputError(f"{table.place(row)}: the header is repeated; remove it")
    # "Router A,Router B" is a header above "Oslo,Bergen", and a pair above "Router B,Router C".
    heading = table.heading(SOURCE)
    if len(table.header) == 2 and headings.rank(heading, SOURCE, table.hints) == headings.RARE:
        stem = heading.rstrip("Aa1")
        if (
            heading in code
            or table.heading(TARGET) in code
            or (stem != heading and any(name.startswith(stem) for name in names))
        ):
            raise InputError(
                f"{table.header_place}: this could be a header or a pair of nodes; "
                "make source,target the first line"
            )
    return Pairs(_one_spelling(names, file), source, target, table.place, table)


def _matrix_names(lines: list[Line], role: Role) -> tuple[bool, bool] | None:
    """Whether the first row and the first column hold names, if this is a matrix with either."""
    if len(lines) < 2:
        return None
    header, rows = with_corner(lines[0].cells, lines[1].cells), [line.cells for line in lines[1:]]
    corner, down = header[0].strip(), [row[0].strip() for row in rows]
    words_across = not any(map(is_number, header))
    # A list of numbered nodes can begin like a matrix, but does not go on like one.
    is_plain = words_across or not lines[0].cells[0].strip() or re.search(r"[/\\]", corner)
    if not (is_plain or _same_names(header[1:], down)):
        return (False, True) if _has_names_down([lines[0].cells, *rows]) else None
    if heads_matrix(header, rows[0]) or (len(header) > 2 and not corner and words_across):
        return True, True
    if not all(is_entry(cell) for row in rows[:3] for cell in row[1:20]):
        return None
    words_down = not any(map(is_entry, down)) and len(set(down)) == len(down)
    if corner and words_across and not words_down and _is_hollow(rows, len(header), 0):
        return True, False
    # Rows and columns may differ. A list with unknown headings must not pass for such a matrix,
    # though as demands it would fail anyway, for want of nodes with those names.
    is_named = all(map(str.strip, header[1:])) and (words_down or _counts_up(header[1:]))
    says_so = bool(re.search(r"[/\\]", corner)) if corner else is_named
    shares_name = words_down and bool(set(down) & {cell.strip() for cell in header[1:]})
    names_nodes = (
        words_across and words_down and (role is not CAPACITY or headings.unit_of(corner, role))
    )
    return (True, True) if says_so or shares_name or names_nodes else None


def _same_names(across: list[str], down: list[str]) -> bool:
    """Whether the columns are the rows, as far as the first rows show."""
    columns, rows = (
        {clean_name(n).casefold() for n in names if not starts_total(n)} for names in (across, down)
    )
    return len(rows & columns) >= min(len(columns), _MANY_ROWS)


def _has_names_down(rows: list[list[str]]) -> bool:
    width = max(len(trimmed(row)) for row in rows)
    is_named = not any(is_entry(row[0]) for row in rows)
    is_numeric = all(is_entry(cell) for row in rows[:3] for cell in row[1:20])
    return width > 3 and is_named and is_numeric and _is_hollow(rows, width - 1, 1)


def _is_hollow(rows: list[list[str]], size: int, left: int) -> bool:
    """Whether rows could be the start of a square matrix with nothing on its diagonal."""
    diagonal = [row[k + left] if k + left < len(row) else "" for k, row in enumerate(rows[:size])]
    amounts = (quantity(cell.replace(",", ".")) for cell in diagonal)
    return len(rows) >= min(size, _MANY_ROWS) and not any(found and found[0] for found in amounts)


def _counts_up(cells: Sequence[str]) -> bool:
    numbers = [int(cell) for cell in cells if cell.strip().isdecimal() and len(cell) < 19]
    return len(numbers) == len(cells) > 1 and numbers[0] > 0 and numbers == sorted(set(numbers))


def _bare_matrix(sample: Sample, place: str, role: Role, hints: Hints, notes: list[str]) -> Matrix:
    """Numbers alone are a matrix only if they can be nothing else."""
    matrix = read_matrix(sample, False, False, role, hints, notes)
    values, (height, width) = matrix.values, matrix.values.shape
    counts_up = width > 2 and (np.diff(values[0, 1:]) == 1).all() and values[0, 1] in (0, 1)
    if counts_up and height == width and (values[0, 1:] == values[1:, 0]).all() and width > 3:
        raise InputError(
            f"{place}: the first row and column may hold node ids or amounts; for ids leave the "
            "corner empty, and otherwise add a row and a column of names"
        )
    if (
        height == width + 1 > 4
        and (np.diff(values[0]) > 0).all()
        and not np.nansum(values.diagonal(-1))
    ):
        return read_matrix(sample, True, False, role, hints, [])
    if height != width:
        raise _no_square(place, width, role)
    if width <= 3 and (np.diagonal(values) > 0).any():
        raise InputError(
            f"{place}: this could be a list or a square matrix; {_FOR_A_LIST.format(role.name)}"
        )
    return matrix


def _no_square(place: str, width: int, role: Role) -> InputError:
    side = math.isqrt(width)
    flat = f"if each line is one matrix of {side} nodes, choose one with line= (--line); "
    return InputError(
        f"{place}: this is no header with a source and a target, and the rows of {width:,} numbers "
        f"are no square matrix; {flat * (side**2 == width)}{_FOR_A_LIST.format(role.name)}"
    )


def _flat_matrix(
    document: Document, line: int, role: Role, hints: Hints, notes: list[str]
) -> Pairs:
    """The matrix that one line holds, row after row."""
    text = next((text for k, text in enumerate(lines_of(document.text), 1) if k == line), "")
    if not text.strip():
        raise InputError(f"{document.line(line)} is empty, or beyond the end of the file")
    sample = Sample(Document(document.name, "\n" * (line - 1) + text))
    matrix = read_matrix(sample, False, False, role, hints, [])
    if (side := math.isqrt(matrix.values.size)) ** 2 != matrix.values.size:
        raise InputError(
            f"{document.line(line)}: {matrix.values.size:,} numbers are no square matrix"
        )
    square = matrix._replace(values=matrix.values.reshape(side, side))
    return _entries(square, document.line(line), notes)


def _entries(matrix: Matrix, file: str, notes: list[str]) -> Pairs:
    full_width = matrix.values.shape[1]
    values, down, across = _without_totals(matrix, file, notes)
    height, width = values.shape
    names, rows, columns = None, np.arange(height, dtype=np.int32), np.arange(width, dtype=np.int32)
    if down and across:
        names, (columns, rows) = number_names(across, down)
    elif height != width:
        raise InputError(
            f"{file} has names on one side only, so it must be square; it has "
            f"{counted(height, 'row')} of {width} numbers"
        )
    elif labels := down or across:
        names, (rows,) = number_names(labels)
        columns = rows
    for what, codes, step in (("row", rows, full_width), ("column", columns, 1)):
        seen = set()
        for index, code in enumerate(codes.tolist()):
            if names and (code in seen or not names[code]):
                place = matrix.place(index * step).rpartition(", column")[0]
                fault = f"{shown(names[code])} is repeated" if names[code] else "has no name"
                raise InputError(f"{place}: the {what} {fault}; a node has one {what}")
            seen.add(code)
    size = len(names) if names else width
    if height < size:
        notes.append(f"Only {height:,} of the {size:,} nodes in {file} have a row.")
    notes.append(
        f"{file} is a matrix of {size:,} nodes {'with' if names else 'without'} names; "
        "each row is a source."
    )
    return Pairs(
        names and _one_spelling(names, file),
        np.repeat(rows, width),
        np.tile(columns, height),
        lambda entry: matrix.place(entry // width * full_width + entry % width),
        entries=Quantities(values.ravel(), matrix.unit),
        size=size,
    )


def _without_totals(
    matrix: Matrix, file: str, notes: list[str]
) -> tuple[Floats, list[str] | None, list[str] | None]:
    values, _, down, across, _ = matrix
    if across and down and across[-1] == down[-1] and len(across) > 1:
        # With both a row and a column it could be a node. pandas calls its totals "All".
        adds_up = is_sum(values[:-1, -1], values[:-1, :-1]) and is_sum(
            values[-1, :-1], values[:-1, :-1].T
        )
        if across[-1] == "All" and adds_up:
            across, down = [*across[:-1], "Total"], [*down[:-1], "Total"]
        elif is_total(across[-1]) and not adds_up and values[-1, -1] == 0:
            return values, down, across
    while across and len(across) > 1 and is_total(across[-1]):
        values, across = values[:, :-1], across[:-1]
        notes.append(f"The column of totals in {file} is skipped.")
    while down and len(down) > 1 and starts_total(down[-1]) and down[-1] not in (across or ()):
        values, down = values[:-1], down[:-1]
        notes.append(f"The row of totals at the end of {file} is skipped.")
    # Rows and columns may name different nodes, so totals under another name would pass for one.
    for own, other, grid in ((down, across, values.T), (across, down, values)):
        alone = own and other and len(own) > 2 and own[-1] not in other
        if own and alone and np.nansum(grid[:, -1]) > 0 and is_sum(grid[:, -1], grid[:, :-1]):
            raise InputError(
                f"{file}: {shown(own[-1])} is the sum of the others; name it Total, or if it is "
                "a node, move it from the end"
            )
    return values, down, across


def refuse_total(pairs: Pairs, amounts: Floats) -> None:
    """A last row such as "Total,all,30" has both ends, and would pass for a pair."""
    ends = [pairs.names[end[-1]] for end in (pairs.source, pairs.target)] if pairs.names else []
    if any(map(starts_total, ends)) and len(amounts) > 2 and is_sum(amounts[-1], amounts[:-1]):
        raise InputError(
            f"{pairs.place(len(amounts) - 1)}: this row is the sum of the others; remove it"
        )


def _one_spelling(names: list[str], file: str) -> list[str]:
    """If every node is a whole number, write each one way: tools turn 1200 into 1,200 or 1200.0."""
    if cut := next(filter(_SHORTENED.fullmatch, names), None):
        raise InputError(
            f"{file}: the node {shown(cut)} is a long id that a spreadsheet has rounded; "
            "export it again, with the ids as text"
        )
    plain = [unicodedata.normalize("NFKC", name) for name in names]
    plain = [re.sub(r"\D", "", name) if _GROUPED.fullmatch(name) else name for name in plain]
    if not all(map(_RESPELLED.fullmatch, plain)):
        return names
    ratios = [Decimal(name).as_integer_ratio() for name in plain]
    return [str(whole) for whole, _ in ratios] if all(d == 1 for _, d in ratios) else names
