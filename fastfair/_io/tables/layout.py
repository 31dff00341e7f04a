"""Where the table is in a text, what separates its cells, and which lines are no part of it."""

from __future__ import annotations

import csv
import itertools
import operator
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fastfair._io.tables import headings
from fastfair._io.tables.headings import Role
from fastfair._io.text import units
from fastfair._io.text.columns import Rows, TableBuilder, clean_name, lines_of
from fastfair._io.text.quantities import is_missing, is_number
from fastfair._io.text.records import Document, Hints
from fastfair.errors import InputError

_SEPARATORS = "\t;|, "  # a comma comes late, because it may be a decimal mark
SAMPLE_LINES = 100
_WIDEST_HEADER = 1000
_DECLARED = re.compile(r'\s*+"?sep=([^\w\n"])"?[^\w\n]*+\n', re.I)
_COMMENT = re.compile(r"\n(?:#|```)[^\n]*+")
_RULE = re.compile(r"^[ |+:]*+[-=]{3}[-=+|: ]*+$", re.M)
_FRAME = re.compile(r"^\|(.*)\| *$", re.M)
_QUOTED = re.compile(r'"[^"]*+"')
_DECIMAL_COMMA = re.compile(r"[\d.]*\d,\d[\d.]*")
_TOTALS = re.compile(r"(?:grand |sub-?)?(?:totals?|sum|summe|gesamt|average|mean|Σ)", re.I)
_FOOTER = re.compile(
    r"\(?\d+ rows?\b(?:\)| in set| affected| selected)|©|\*+ "
    r"|(?:data )?(?:sources?|notes?|units?|legend|time|date|author|(?:last )?updated): "
    r"|(?:generated|exported|printed)(?::| on| by| at| from) ",
    re.I,
)


class Line(NamedTuple):
    number: int
    cells: list[str]


@dataclass
class Layout:
    """A table of ``width`` columns whose data begins on ``first_line``, below ``header`` if any."""

    document: Document
    separator: str
    header: list[str]
    width: int
    header_line: int
    first_line: int

    @property
    def header_place(self) -> str:
        return self.document.line(self.header_line)

    def read(self, notes: list[str], ends: Sequence[int] | None = None) -> tuple[Rows, str]:
        """The cells, and the text around them. What had to be skipped is added to ``notes``.

        A list has the columns ``ends``, which name things. Its rows may lack their last cells.
        """
        name = self.document.name
        *above, body = (self.document.text + "\n").split("\n", self.first_line - 1)
        around = [line for line in above[: self.header_line - 1] if line.strip()]
        if around:
            notes.append(f"Lines skipped above the table in {name}: {len(around):,}.")
        if "#" in body or "```" in body:
            if comments := _COMMENT.findall("\n" + body):
                notes.append(f"Comment lines skipped in {name}: {len(comments):,}.")
                around += _COMMENT.findall("\n" + body[: body.find("\n")])  # it may give the unit
            body = _COMMENT.sub("\n", "\n" + body)[1:]
        body, footer = self._split_footer(body)
        if footer.strip():
            notes.append(f"The text below the table in {name} is skipped.")
        while ends and self._is_totals((last := self._last_line(body))[1], ends):
            body = last[0]
            notes.append(f"The row of totals at the end of {name} is skipped.")
        advice = "; put quotes around a name or number that holds a comma" * (self.separator == ",")
        least = 1 if ends is not None and self.header and self.separator != " " else None
        keep = range(self.width)
        builder = TableBuilder(self.document, self.first_line, keep, self.width, least, advice)
        remarks = "\n".join([*around, footer])
        if '"' not in body:
            return builder.split(body, None if self.separator == " " else self.separator), remarks
        try:
            return builder.gather(_quoted_rows(body, self.separator)), remarks
        except csv.Error as error:
            raise InputError(
                f"{self.document.line(self._broken_line(body))}: a quoted field is broken ({error})"
            ) from None

    def _last_line(self, body: str) -> tuple[str, str]:
        end = len(body.rstrip(f' \n"{self.separator}'))
        start = body.rfind("\n", 0, end) + 1
        return body[:start], body[start:].partition("\n")[0]

    def _split_footer(self, body: str) -> tuple[str, str]:
        """A footer begins as footers do, or is prose after an empty line. A cut row is neither."""
        lines = body[-2000:].split("\n")[len(body) > 2000 :]
        start, size, prose = len(body), -1, False
        for line in reversed(lines):
            size += len(line) + 1
            filled = [cell.strip() for cell in _split(line, self.separator) if cell.strip()]
            if not filled:
                start = len(body) - size if prose else start
            elif _FOOTER.match(line.lstrip(' "')) and not (
                len(filled) == self.width and is_number(filled[-1]) and ": " not in line
            ):
                start, prose = len(body) - size, False
            elif len(filled) == 1 < self.width and " " in filled[0] and not is_number(filled[0]):
                prose = True
            else:
                return body[:start], body[start:]
        return body, ""

    def _is_totals(self, line: str, ends: Sequence[int]) -> bool:
        """Whether a row says "Total" and lacks one of its ends."""
        cells = _split(line, self.separator) + [""] * self.width
        named = [k for k in ends if not (is_missing(cells[k]) or is_total(cells[k]))]
        return any(map(starts_total, cells[: max(ends) + 1])) and (
            not named or any(is_missing(cells[k]) for k in ends)
        )

    def _broken_line(self, body: str) -> int:
        line = self.first_line
        try:
            for row in _quoted_rows(body, self.separator):
                line += 1 + "".join(row).count("\n")
        except csv.Error:
            pass
        return line


class Sample:
    """The first lines of a text, from which its layout is found."""

    def __init__(self, document: Document) -> None:
        text, self.separators = document.text, document.separator or _SEPARATORS
        if declared := _DECLARED.match(text):
            self.separators = declared[1]
            text = "\n" * declared[0].count("\n") + text[declared.end() :]
        if _RULE.search(text, 0, 4096):  # as psql, MySQL and Markdown draw a table
            text = _FRAME.sub(r"\1", _RULE.sub("", text))
        self.document = document._replace(text=text)
        filled = (row for row in enumerate(lines_of(text), 1) if row[1].strip())
        self._lines = list(itertools.islice(filled, SAMPLE_LINES))

    def find_list(
        self, roles: Sequence[Role], others: Sequence[Role], hints: Hints
    ) -> Layout | None:
        """The table whose header has all the ``roles``. It may have ``others`` too."""
        for worst, separator in itertools.product((headings.USUAL, headings.RARE), self.separators):
            for index, (number, text) in enumerate(self._lines):
                if separator != " " and text.rstrip(separator).count(separator) > _WIDEST_HEADER:
                    continue
                header = trimmed(_split(text, separator))
                if not _is_header(header, roles, hints, worst):
                    continue
                below = self._rows(separator, index + 1)
                first = below[0].cells if below else []
                if _has_row_names(header, below, self.document):
                    header = ["", *header]
                is_matrix = len(roles) > 1 and heads_matrix(header, first)
                if is_matrix or _is_title(header, first, separator, len(roles)):
                    continue
                start = number + 1
                if merged := _with_unit_row(header, first, [*roles, *others], hints):
                    header, start = merged, below[0].number + 1
                return Layout(self.document, separator, header, len(header), number, start)
        return None

    def grid(self) -> tuple[str, list[Line]]:
        """The separator and the first rows of a table without known headings, less its titles."""
        separator = self._evident_separator()
        rows = self._rows(separator, 0)
        for index, (row, following) in enumerate(itertools.pairwise(rows)):
            if heads_matrix(with_corner(row.cells, following.cells), following.cells):
                return separator, rows[index:]
            if len(cells := trimmed(row.cells)) > 2 and is_number(cells[-1]) and cells[1].strip():
                break  # this is data, and no title
        # A header lacks at most its corner, and other rows have numbers: what is left is a title.
        filled = [[cell for cell in row.cells if cell.strip()] for row in rows]
        narrow = max(map(len, filled), default=0) - 1
        for index, cells in enumerate(filled):
            if len(cells) >= narrow or any(map(is_number, cells)):
                return separator, rows[index:]
        raise InputError(f"{self.document.name} is empty")

    def first_row(self) -> Line:
        """That of the grid, or a title above it."""
        return self._rows(self._evident_separator(), 0)[0]

    def _rows(self, separator: str, start: int) -> list[Line]:
        lines = (line for line in self._lines[start:] if not line[1].startswith(("#", "```")))
        rows = (Line(number, _split(text, separator)) for number, text in lines)
        return [row for row in rows if trimmed(row.cells)]

    def _evident_separator(self) -> str:
        """The first that most rows have."""
        lines = [
            _QUOTED.sub("0", text[:2000])
            for _, text in self._lines[-20:]
            if not text.startswith(("#", "```"))
        ]
        lines = [line for line in lines if re.search(r"\d", line)] or lines
        for separator in self.separators[:-1]:
            having = [line for line in lines if separator in line]
            if separator == "," and all(map(_has_only_decimal_commas, having)):
                continue
            if 2 * len(having) > len(lines):
                return separator
        return self.separators[-1]


def is_total(cell: str) -> bool:
    """Whether a cell heads a spreadsheet's row or column of totals."""
    return bool(_TOTALS.fullmatch(cell.strip(" :")))


def starts_total(cell: str) -> bool:
    """As "Total traffic" does, and "sum-reduce" does not."""
    match = _TOTALS.match(cell := cell.strip())
    return match is not None and cell[match.end() :][:1] in " :("


def is_entry(cell: str) -> bool:
    """Whether a cell could be in the body of a matrix."""
    return is_missing(cell) or cell.strip() in ("x", "X", "×", "*") or is_number(cell)


def with_corner(header: list[str], following: list[str]) -> list[str]:
    """R, and any table split at spaces, leaves the corner of a matrix out."""
    lacks = header[0].strip() and len(header) == len(following) - 1 and len(trimmed(header)) > 1
    return ["", *trimmed(header)] if lacks else trimmed(header)


def heads_matrix(header: list[str], following: list[str]) -> bool:
    """Whether the next row begins with one of the header's names, and goes on with numbers."""
    if len(following) < len(header) or len(header) < 3 or is_number(header[0]):
        return False
    names = [clean_name(cell) for cell in header[1:]]
    return (
        clean_name(following[0]).casefold() in map(str.casefold, names)
        and len(set(names)) == len(names)
        and all(map(is_entry, following[1:3]))
    )


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _is_header(cells: list[str], roles: Sequence[Role], hints: Hints, worst: int) -> bool:
    if len(cells) > _WIDEST_HEADER or (len(roles) == 1 and cells and cells[0].startswith("#")):
        return False
    # Nodes may be called "source" and "sink", but a header holds no number.
    numbers = (cell for cell in cells if cell.lstrip()[:1].isdigit() and is_number(cell))
    is_chosen = all(hints.columns.get(role.name) for role in roles)
    if any(numbers):
        if not is_chosen:
            return False
        worst = headings.CHOSEN
    return all(any(headings.rank(cell, role, hints) <= worst for cell in cells) for role in roles)


def _is_title(header: list[str], first: list[str], separator: str, n_roles: int) -> bool:
    """Tells "Traffic from A to B" from a header, and "job size" as one heading from it as two."""
    has_number = any(is_number(cell, units.measure) for cell in first)
    if separator == " ":
        return len(header) != len(first) or (n_roles == 1 and not has_number)
    if len(header) > 1:
        return False
    is_two = " " in header[0].strip() and " " in "".join(first).strip() and not has_number
    return is_two or any(mark in header[0] for mark in "\t;|,")


def _has_row_names(header: list[str], below: list[Line], document: Document) -> bool:
    """R's write.table begins each row, but not the header, with the row's number in quotes."""
    if not below or any(len(row.cells) != len(header) + 1 for row in below):
        return False
    first = next(itertools.islice(lines_of(document.text), below[0].number - 1, None))
    names = {row.cells[0] for row in below if row.cells[0].isdigit() and row.cells[-1].strip()}
    return first.startswith('"') and len(names) == len(below)


def _with_unit_row(
    header: list[str], row: list[str], roles: Sequence[Role], hints: Hints
) -> list[str] | None:
    """The header with the units that a second row gives, if that row is one of units."""
    given = [cell.strip(" ()[]") for cell in row] + [""] * len(header)
    amounts = [role for role in roles if role.holds != "text"]
    heads_amount = any(
        units.measure(unit) and headings.rank(name, role, hints) < headings.NO_FIT
        for name, unit in zip(header, given, strict=False)
        for role in amounts
    )
    # Other cells of such a row may say "name" or "text". A row of data has numbers, or both ends.
    only_units = not given[0].strip("-") and all(is_missing(u) or units.measure(u) for u in given)
    if not (row and (heads_amount or only_units)) or any(re.match(r"[\d.]", u) for u in given):
        return None
    pairs = zip(header, given, strict=False)
    return [name if is_missing(unit) else f"{name.strip()} ({unit})" for name, unit in pairs]


def _has_only_decimal_commas(line: str) -> bool:
    words = line.split()
    return len(words) > 1 and all(_DECIMAL_COMMA.fullmatch(w) for w in words if "," in w)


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
    lines = lines_of(body)
    if separator == " ":
        lines = map(str.strip, lines)
    ended = map(operator.add, lines, itertools.repeat("\n"))
    return csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
