"""Where the table is in a text, what separates its cells, and which lines are no part of it."""

from __future__ import annotations

import contextlib
import csv
import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fastfair._io.display import shown
from fastfair._io.reading import Document
from fastfair._io.tables import headings, units
from fastfair._io.tables.columns import gather, lines_of
from fastfair._io.tables.headings import Role
from fastfair._io.tables.quantities import is_missing, is_number
from fastfair._io.tables.table import ERROR, Table, missing_columns
from fastfair.errors import InputError

SAMPLE_LINES, _WIDEST_HEADER = 100, 1000
_DECLARED = re.compile(r'\s*+"?sep=([^\w\n"])"?[^\w\n]*+\n', re.I)
_RULE = re.compile(r"^[ |+:]*+[-=]{3}[-=+|: ]*+$", re.M)
_COMMENT = re.compile(r"^(?:#|```).*", re.M)
_TOTAL = re.compile(
    r"(?:grand |sub-?)?(?:totals?|sum|summe|gesamt|average|mean|Σ)(?=$|[ :(])", re.I
)
_FOOTER = re.compile(
    r"\(?\d+ rows?\b(?:\)| in set| affected| selected)|©|\*+ "
    r"|(?:data )?(?:sources?|notes?|units?|legend|time|date|author|(?:last )?updated): "
    r"|(?:generated|exported|printed)(?::| on| by| at| from) ",
    re.I,
)
_SEVERAL = "a file holds one table, so if there are several tables, give each a file of its own"


class Line(NamedTuple):
    number: int
    cells: list[str]


class Sample:
    """The first lines of a text, from which its layout is found."""

    def __init__(self, document: Document) -> None:
        # A comma comes late, because it may be a decimal mark.
        text, self.separators = document.text, document.separator or "\t;|, "
        if declared := _DECLARED.match(text):
            self.separators = document.separator or declared[1]
            text = "\n" * declared[0].count("\n") + text[declared.end() :]
        if _RULE.search(text, 0, 4096):  # as psql, MySQL and Markdown draw a table
            text = re.sub(r"(?m)^\|(.*)\| *$", r"\1", _RULE.sub("", text))
        self.document = document._replace(text=text)
        filled = (row for row in enumerate(lines_of(text), 1) if row[1].strip())
        self._lines = list(itertools.islice(filled, SAMPLE_LINES))

    def table(self, needed: Sequence[Role]) -> Table:
        """The list whose header has these roles."""
        if table := self.find(needed):
            return table
        first = self.grid[1][0]
        raise missing_columns(self.document, self.document.line(first.number), first.cells, needed)

    def find(self, needed: Sequence[Role]) -> Table | None:
        for worst, separator in itertools.product((headings.USUAL, headings.RARE), self.separators):
            widths = set()
            for number, text in self._lines:
                is_wide = text.rstrip(separator).count(separator) >= _WIDEST_HEADER
                header = [] if is_wide and separator != " " else trimmed(_split(text, separator))
                # Nodes may be called "a" and "b", so such headings count only in the first row.
                is_late = worst == headings.RARE and len(header) in widths
                is_late &= any(len(cell.strip()) == 1 for cell in header)
                is_comment = len(needed) == 1 and text.startswith("#")
                widths.add(len(header))
                if is_late or is_comment or not self._is_header(header, needed, worst):
                    continue
                if table := self._below(Line(number, header), separator, needed):
                    return table
        chosen = itertools.chain(*self.document.reading.chosen.values())
        is_numbered = any(re.fullmatch(r"column \d+", name) for name in chosen)
        return self.without_header(needed) if is_numbered else None

    def without_header(self, order: Sequence[Role]) -> Table:
        """A list whose columns by default play the roles in this ``order``."""
        separator, rows = self.grid
        header = [f"column {k + 1}" for k in range(max(len(trimmed(row.cells)) for row in rows))]
        table = self.read(separator, header, rows[0].number, rows[0].number)
        for index, role in enumerate(order[: len(header)]):
            if not table.has(role) and not self.document.reading.ignores(role.name):
                table.found[role] = index
        roles = ", ".join(f"{table.heading(role)} is the {role.name}" for role in [*table.found])
        self.document.note(f"{self.document.name} has no header; {roles}.")
        return table

    @functools.cached_property
    def grid(self) -> tuple[str, list[Line]]:
        """The separator and the first rows of a table without known headings, less its titles."""
        separator = self._evident_separator()
        if not (rows := self.rows(separator)):
            raise InputError(f"{self.document.name} is empty")
        filled = [[cell for cell in row.cells if cell.strip()] for row in rows]
        narrow = max(map(len, filled)) - 1  # a header lacks at most its corner
        is_data = [
            len(cells) >= (narrow if row.cells[0].strip() else min(narrow, 2))
            or any(map(is_number, cells))
            for row, cells in zip(rows, filled, strict=True)
        ]
        first, *body = rows[is_data.index(True) :]
        # R, and any table split at spaces, leaves the corner of a matrix out.
        is_short = all(len(row.cells) == len(first.cells) + 1 for row in body)
        is_square = len(body) > 1 and {row.cells[0] for row in body} <= set(first.cells)
        if (
            body
            and is_short
            and first.cells[1:]
            and (is_square or not any(map(is_entry, first.cells)))
        ):
            first = Line(first.number, ["", *first.cells])
        return separator, [first, *body]

    def rows(self, separator: str, after: int = 0) -> list[Line]:
        lines = (line for line in self._lines if line[0] > after and not self._is_comment(line[1]))
        rows = (Line(number, _split(text, separator)) for number, text in lines)
        return [row for row in rows if trimmed(row.cells)]

    def read(
        self, separator: str, header: list[str], top: int, first: int, ends: Sequence[int] = ()
    ) -> Table:
        """The table from the line ``top``, with data from ``first``. ``ends`` hold its names."""
        document, width = self.document, len(header)
        *above, body = (document.text + "\n").split("\n", first - 1)
        titles = [line for line in above[: top - 1] if line.strip()]
        if titles:
            self._refuse_data_above(separator, top, first)
            document.note(f"Lines skipped above the table in {document.name}: {len(titles):,}.")
        may_have_comments = ("#" in body or "```" in body) and not document.is_sheet
        if comments := _COMMENT.findall(body) if may_have_comments else []:
            document.note(f"Comment lines skipped in {document.name}: {len(comments):,}.")
            body = _COMMENT.sub("", body)
        for line in titles + comments if top == first else comments:
            self._refuse_row_as_comment(line, separator, width)
        end = self._end_of_data(body, separator, width, ends)
        advice = "; fill or mark every cell, and put quotes around one that holds the separator"
        columns = gather(
            lambda: _rows(body[:end], separator), width, document, first, f"{advice}; {_SEVERAL}"
        )
        remarks = "\n".join([*titles, *comments[:SAMPLE_LINES], body[end:]])
        return Table(document, header, columns, document.line(top), separator, remarks)

    def _is_comment(self, line: str) -> bool:
        return line.startswith(("#", "```")) and not self.document.is_sheet

    def _is_header(self, cells: list[str], needed: Sequence[Role], worst: int) -> bool:
        reading = self.document.reading
        if not len(needed) <= len(cells) <= _WIDEST_HEADER:
            return False
        # Nodes may be called "source" and "sink", but a header holds no number.
        if any(cell.lstrip()[:1].isdigit() and is_number(cell) for cell in cells):
            if not all(reading.chosen.get(role.name) for role in needed):
                return False
            worst = headings.CHOSEN
        return all(any(headings.rank(c, role, reading) <= worst for c in cells) for role in needed)

    def _below(self, line: Line, separator: str, needed: Sequence[Role]) -> Table | None:
        """The list under a line of headings, unless that is a title or the top of a matrix."""
        below, header, start = self.rows(separator, line.number), line.cells, line.number + 1
        number, first = below[0] if below else line
        is_numbered = len(first) == len(header) + 1 and first[0].isdigit()
        if is_numbered and separator.isspace() and dict(self._lines)[number].startswith('"'):
            header = ["", *header]  # R numbers the rows
        is_matrix = first[0].strip() in map(str.strip, header[1:]) and all(map(is_entry, first[1:]))
        if is_matrix or (len(self.separators) > 1 and _is_title(header, first, separator, needed)):
            return None
        probe = Table(self.document, header, [], self.document.line(line.number))
        ends = [probe.found[role] for role in needed if probe.has(role) and role.holds == "text"]
        if below and (with_units := _with_row_of_units(header, first, ends)):
            header, start = with_units, number + 1
        table = self.read(separator, header, line.number, start, ends)
        for role in needed:
            table.cells(role)
        if not table.columns[0].size:
            raise InputError(f"{table.place}: no rows follow the header")
        return table

    def _refuse_data_above(self, separator: str, top: int, first: int) -> None:
        """Titles are not like the rows of the table, or like each other with numbers in them."""
        above = [row for row in self.rows(separator) if row.number < top]
        rows = above + self.rows(separator, first - 1)[:1]
        shapes = [list(map(is_number, trimmed(row.cells))) for row in rows]
        for k, row in enumerate(above):
            if len(shapes[k]) > 2 and any(shapes[k]) and shapes[k] in shapes[k + 1 :]:
                raise InputError(
                    f"{self.document.line(row.number)}: this is data, but the header is on line "
                    f"{top}; {_SEVERAL}"
                )

    def _refuse_row_as_comment(self, line: str, separator: str, width: int) -> None:
        """A comment must not look like a row, whose first name may begin with "#"."""
        is_row = line[1:2] not in "# " and len(trimmed(_split(line, separator))) == width > 1
        if self._is_comment(line) and (is_row or ERROR.match(line)):
            offset = ("\n" + self.document.text).index("\n" + line)
            raise InputError(
                f"{self.document.at(offset)}: {shown(line)} could be a comment or a row; put the "
                "name in quotes, or a space after the #"
            )

    def _end_of_data(self, body: str, separator: str, width: int, ends: Sequence[int]) -> int:
        """A footer begins as footers do, or is prose after an empty line. A cut row is neither."""
        end, offset = len(body), len(body) + 1
        for line in reversed(body[-20_000:].split("\n")[len(body) > 20_000 :]):
            offset -= len(line) + 1
            cells = _split(line, separator) + [""] * width
            filled = [cell.strip() for cell in cells if cell.strip()]
            named = [cells[k] for k in ends if not is_missing(cells[k])]
            is_nameless = len(named) < len(ends) or all(map(is_total, named))
            is_totals = ends and is_nameless and any(map(starts_total, filled))
            is_row = len(filled) == width and is_number(filled[-1]) and ": " not in line
            is_prose = len(filled) == 1 < width and " " in filled[0] and not is_number(filled[0])
            if not filled or is_totals or (_FOOTER.match(line.lstrip(' "\t')) and not is_row):
                end = offset
            elif not is_prose:
                break
        if any(map(str.isalpha, body[end:])):
            self.document.note(f"Totals or text at the end of {self.document.name} are skipped.")
        return end

    def _evident_separator(self) -> str:
        """The first that most rows have. A comma must part more numbers than spaces would."""
        lines = [text[:2000] for _, text in self._lines[-20:] if not self._is_comment(text)]
        lines = [line for line in lines if any(map(str.isdigit, line))] or lines
        for separator in self.separators[:-1]:
            having = [line for line in lines if len(_split(line, separator)) > 1]
            is_outdone = separator == "," and _numbers(having, ",") < _numbers(having, " ")
            if 2 * len(having) > len(lines) and not is_outdone:
                return separator
        return self.separators[-1]


def is_total(cell: str) -> bool:
    """Whether a cell heads a spreadsheet's row or column of totals."""
    return bool(_TOTAL.fullmatch(cell.strip(" :")))


def starts_total(cell: str) -> bool:
    """As "Total traffic" does, and "sum-reduce" does not."""
    return bool(_TOTAL.match(cell.strip()))


def is_entry(cell: str) -> bool:
    """Whether a cell could be in the body of a matrix."""
    return is_missing(cell) or is_cross(cell) or is_number(cell) or bool(ERROR.match(cell))


def is_cross(cell: str) -> bool:
    return cell.strip() in ("x", "X", "×", "*")


def trimmed(cells: list[str]) -> list[str]:
    return cells[: next((k for k in range(len(cells), 0, -1) if cells[k - 1].strip()), 0)]


def _is_title(header: list[str], first: list[str], separator: str, needed: Sequence[Role]) -> bool:
    """Tells "Traffic from A to B" from a header, and "job size" as one heading from it as two."""
    if separator == " ":
        return len(header) != len(first) or (len(needed) == 1 and not any(map(is_number, first)))
    is_two = " " in header[0].strip() and " " in first[0].strip() and not is_number(first[0])
    return len(header) == 1 and (is_two or any(mark in header[0] for mark in "\t;|,"))


def _with_row_of_units(header: list[str], row: list[str], ends: list[int]) -> list[str] | None:
    """The header with the units in the next row, if that has no numbers and no names."""
    given = [cell.strip(" ()[]") for cell in row] + [""] * len(header)
    is_data = any(map(is_number, given)) or not all(is_missing(given[k]) for k in ends)
    if is_data or not any(units.parse(cell, "any") for cell in given):
        return None
    pairs = zip(header, given, strict=False)
    return [name if is_missing(unit) else f"{name.strip()} ({unit})" for name, unit in pairs]


def _numbers(lines: list[str], separator: str) -> tuple[int, int]:
    """How many of the rows' last three cells are numbers, and if any, how many are there at all."""
    cells = [cell for line in lines for cell in _split(line, separator)[-3:]]
    return (count := sum(map(is_number, cells))), len(cells) * bool(count)


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator.strip(" ") or None) or [""]
    with contextlib.suppress(csv.Error):
        return next(_rows(line, separator)) or [""]
    return [line]


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    if '" ' in text and separator != " ":  # the strict parser allows no blank after a quote
        text = re.sub(rf'(?m)(?<=[^"\s])" ++(?={re.escape(separator)}|$)', '"', text)
    lines = lines_of(text)
    if separator == " ":
        lines = map(str.strip, lines_of(text.replace("\t", " ")))
    if '"' in text:  # so that a quoted field keeps its line ends
        lines = map("{}\n".format, lines)
    # Strict, because otherwise one unclosed quote swallows the rest of the file in silence.
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
