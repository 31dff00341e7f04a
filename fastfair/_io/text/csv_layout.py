"""Where the table is in a CSV file, what separates its cells, and what shape it has."""

from __future__ import annotations

import csv
import itertools
import operator
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from fastfair._io.text import quantities
from fastfair._io.text.columns import Column, Table, TableBuilder, clean_name, lines_of
from fastfair._io.text.headings import SOURCE, TARGET, Role, plays
from fastfair._io.text.records import Document, Hints, shown
from fastfair.errors import InputError

Shape = Literal["list", "bare list", "matrix", "bare matrix"]

_SEPARATORS = "\t;|, "  # a comma comes late, because it may be a decimal mark
_SAMPLE_LINES = 100
_WIDEST_HEADER = 1000
_DECLARED = re.compile(r'\s*+"?sep=([^\w\n"])"?[^\w\n]*+\n', re.I)
_COMMENT = re.compile(r"\n(?:#|```)[^\n]*+")
_TOTALS = re.compile(r"(?:grand )?(?:totals?|sum)\b", re.I)


@dataclass
class Layout:
    """A table whose data begins on ``first_line``. A bare one has no names in its ``header``."""

    document: Document
    separator: str
    shape: Shape
    header: list[str]
    first_line: int

    @property
    def header_place(self) -> str:
        return self.document.line(self.first_line - (not self.shape.startswith("bare")))

    def first_row(self) -> list[str]:
        lines = itertools.islice(lines_of(self.document.text), self.first_line - 1, None)
        rows = (_trimmed(_split(line, self.separator)) for line in lines if line[:1] != "#")
        return next(filter(None, rows), [])

    def read(self, keep: Sequence[int], notes: list[str]) -> Table:
        """The chosen columns. What had to be skipped is added to ``notes``."""
        name, text = self.document
        *above, body = (text + "\n").split("\n", self.first_line - 1)
        headed = not self.shape.startswith("bare")
        if titles := sum(bool(line.strip()) for line in above) - headed:
            notes.append(f"Lines skipped above the table in {name}: {titles:,}.")
        if "#" in body or "```" in body:
            body, comments = _COMMENT.subn("\n", "\n" + body)
            body = body[1:]
            if comments:
                notes.append(f"Comment lines skipped in {name}: {comments:,}.")
        rest, _, last = body.rstrip(f' \n"{self.separator}').rpartition("\n")
        if headed and _TOTALS.match(last.lstrip(' \t"')):
            cells = _split(last, self.separator)
            n_ends = sum(bool(cells[k].strip()) for k in keep[:2] if k < len(cells))
            if is_total(cells[0]) if self.shape == "matrix" else n_ends < 2:
                body = rest
                notes.append(f"The row of totals at the end of {name} is skipped.")
        advice = ""
        if self.separator == ",":
            advice = "; put quotes around a name or number that holds a comma"
        least = 1 if self.shape == "list" and self.separator != " " else None
        builder = TableBuilder(
            self.document, self.first_line, keep, len(self.header), least, advice
        )
        if '"' not in body:
            return builder.split(body, None if self.separator == " " else self.separator)
        try:
            return builder.gather(_quoted_rows(body, self.separator))
        except csv.Error as error:
            raise InputError(
                f"{self.document.line(self._broken_line(body))}: a quoted field is broken ({error})"
            ) from None

    def amounts(
        self,
        column: Column,
        what: str,
        hints: Hints,
        blank: float | None,
        unit: float | None = None,
    ) -> quantities.Quantities:
        """A column's numbers, with the decimal mark that it shows or that the caller names."""
        # Files with semicolons mostly come from places where 1.234 is a thousand and more.
        doubt = self.separator == ";"
        decimal = hints.decimal or quantities.decimal_mark(column, what, doubt_points=doubt)
        return quantities.read_quantities(column, what, blank=blank, decimal=decimal, unit=unit)

    def _broken_line(self, body: str) -> int:
        line = self.first_line
        try:
            for row in _quoted_rows(body, self.separator):
                line += 1 + "".join(row).count("\n")
        except csv.Error:
            pass
        return line


def find_layout(document: Document, roles: Sequence[Role] = (SOURCE, TARGET)) -> Layout:
    """Look for a header with the given columns, then for a matrix, then for a bare list."""
    declared = _DECLARED.match(document.text)
    skipped = declared[0].count("\n") if declared else 0
    numbered = itertools.islice(enumerate(lines_of(document.text), 1), skipped, None)
    sample = list(itertools.islice((row for row in numbered if row[1].strip()), _SAMPLE_LINES))
    separators = declared[1] if declared else _SEPARATORS
    for separator in separators:
        rows = _Rows(sample, separator)
        for index in range(len(sample)):
            header = _trimmed(rows[index])
            if not _is_header(header, roles) or _heads_matrix(header, rows[index + 1]):
                continue
            # A title such as "Traffic from A to B" is no header.
            if separator != " " or len(header) == len(rows[index + 1]):
                return Layout(document, separator, "list", header, sample[index][0] + 1)
    sample = [row for row in sample if not row[1].startswith(("#", "```"))]
    for separator in separators:
        if layout := _unheaded_layout(document, sample, separator):
            return layout
    first = f"; line {sample[0][0]} is {shown(sample[0][1])}" if sample else ""
    raise InputError(
        f"{document.name} is in no format that fastfair reads. As a CSV it needs a header with "
        f"the columns {' and '.join(role.name for role in roles)}, or a square matrix{first}"
    )


def is_total(cell: str) -> bool:
    """Whether a cell heads a spreadsheet's row or column of totals."""
    return bool(_TOTALS.fullmatch(cell.strip()))


class _Rows:
    """The sample's lines, split on demand, with an empty row past the end."""

    def __init__(self, sample: list[tuple[int, str]], separator: str) -> None:
        self._lines, self._separator = [text for _, text in sample], separator

    def __getitem__(self, index: int) -> list[str]:
        return _split(self._lines[index], self._separator) if index < len(self._lines) else []


def _unheaded_layout(
    document: Document, sample: list[tuple[int, str]], separator: str
) -> Layout | None:
    rows = [(line, cells) for line, text in sample if _trimmed(cells := _split(text, separator))]
    widths = Counter(len(cells) for _, cells in rows[-20:])
    if not rows or (width := widths.most_common(1)[0][0]) < 2:
        return None
    for (line, cells), (_, following) in itertools.pairwise(rows):
        header = _trimmed(cells)
        # R, and any table split at spaces, leaves the corner out.
        if header[0].strip() and len(cells) == len(following) - 1 and len(header) > 1:
            header = ["", *header]
        if len(header) > 2 and _heads_matrix(header, following):
            return Layout(document, separator, "matrix", header, line + 1)
    line, first = rows[0][0], _trimmed(rows[0][1])
    if len(first) > 2 and not first[0].strip() and not any(map(is_number, first)):
        # Only a matrix has an empty corner, and reading it as one will name the fault.
        return Layout(document, separator, "matrix", first, line + 1)
    numeric = [is_number(cell) or cell.strip() in ("", "-") for cell in rows[0][1]]
    if len(numeric) > 1 and all(numeric):
        # Without the last cells a row may be short, and with a closing separator too long.
        size = max(len(_trimmed(cells)) for _, cells in rows)
        if size > 3 or len(rows) == size:
            return Layout(document, separator, "bare matrix", [""] * size, line)
    if len(first) == 3 and numeric[2] and width >= 3:
        return Layout(document, separator, "bare list", [""] * 3, line)
    if len(first) == 2 and all(numeric):
        return Layout(document, separator, "bare list", [""] * 2, line)
    return None


def _is_header(cells: list[str], roles: Sequence[Role]) -> bool:
    if len(cells) > _WIDEST_HEADER:
        return False
    # Nodes may be called "source" and "sink", but a header holds no number.
    if any(is_number(cell) for cell in cells if cell.lstrip()[:1].isdigit()):
        return False
    return all(any(plays(cell, role) for cell in cells) for role in roles)


def _heads_matrix(header: list[str], following: list[str]) -> bool:
    """Whether the next row begins with one of the header's names, and goes on with numbers."""
    names = [clean_name(cell) for cell in _trimmed(header)[1:]]
    return (
        len(following) > len(names) > 1
        and not is_number(header[0])
        and clean_name(following[0]).casefold() in map(str.casefold, names)
        and len(set(names)) == len(names)
        and all(is_number(cell) or cell.strip() in ("", "-") for cell in following[1:3])
    )


def is_number(cell: str) -> bool:
    return any(quantities.quantity(cell, mark) for mark in ".,")


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    try:
        return next(_quoted_rows(line, separator))
    except csv.Error:
        return [line]


def _quoted_rows(body: str, separator: str) -> Iterator[list[str]]:
    # Strict, because otherwise one unclosed quote swallows the rest of the file in silence.
    if '" ' in body and separator != " ":
        body = re.sub(
            rf'(?<=[^"{re.escape(separator)}\s])" ++(?={re.escape(separator)}|$)',
            '"',
            body,
            flags=re.M,
        )
    lines = map(operator.add, lines_of(body), itertools.repeat("\n"))
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
