"""Where the table is in a text, what separates its cells, and which lines are no part of it."""

import functools
import itertools
import re
from collections.abc import Sequence

from fastfair._io.display import shown
from fastfair._io.reading import Document
from fastfair._io.tables import units
from fastfair._io.tables.columns import Column, lines_of, read_columns, split
from fastfair._io.tables.quantities import is_missing, is_number
from fastfair._io.tables.table import ERROR, Role, Table, columns_for
from fastfair.errors import InputError

SAMPLE_LINES, _WIDEST_HEADER = 100, 1000
TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|average|mean|Σ)(:|$|(?=[ (]))", re.I)
_DECLARED = re.compile(r'\s*+"?sep=([^\w\n"])"?[^\w\n]*+\n', re.I)
_RULE = re.compile(r"^[ |+:]*+[-=]{3}[-=+|: ]*+$", re.M)
_COMMENT = re.compile(r"^(?:#|```).*", re.M)
_FOOTER = re.compile(
    r"\(?\d+ rows?\b(?:\)| in set| affected| selected)|©|\*+ "
    r"|(?:data )?(?:sources?|notes?|units?|legend|time|date|author|(?:last )?updated): "
    r"|(?:generated|exported|printed)(?::| on| by| at| from) ",
    re.I,
)


class Sample:
    """The first lines of a text, from which its layout is found."""

    def __init__(self, document: Document) -> None:
        # A comma comes late, because it may be a decimal mark.
        text, self._separators = document.text, document.separator or "\t;|, "
        if declared := _DECLARED.match(text):
            self._separators = document.separator or declared[1]
            text = "\n" * declared[0].count("\n") + text[declared.end() :]
        if _RULE.search(text, 0, 4096):  # as psql, MySQL and Markdown draw a table
            text = re.sub(r"(?m)^\|(.*)\| *$", r"\1", _RULE.sub("", text))
        self.document = document._replace(text=text)
        filled = (row for row in enumerate(lines_of(text), 1) if row[1].strip())
        self._lines = dict(itertools.islice(filled, SAMPLE_LINES))

    def table(self, needed: Sequence[Role]) -> Table:
        """The list whose header has these roles."""
        if table := self.find(needed):
            return table
        line, cells = next(iter(self.rows(self.separator).items()), (1, []))
        raise Table(self.document, cells, [], self.document.line(line)).lacks(needed)

    def find(self, needed: Sequence[Role]) -> Table | None:
        for separator, (line, text) in itertools.product(self._separators, self._lines.items()):
            fits = len(needed) <= text.rstrip(separator).count(separator) + 1 <= _WIDEST_HEADER
            is_remark = len(needed) == 1 and self._is_comment(text)
            if fits and not is_remark and (table := self._below(line, separator, needed)):
                return table
        chosen = itertools.chain(*self.document.reading.chosen.values())
        is_numbered = any(re.fullmatch(r"column \d+", name) for name in chosen)
        return self.without_header(needed) if is_numbered else None

    def without_header(self, order: Sequence[Role]) -> Table:
        """A list whose columns by default play the roles in this ``order``."""
        header = [f"column {k + 1}" for k in range(max(map(len, self.grid.values())))]
        table = self.read(self.separator, header, min(self.grid), min(self.grid))
        for index, role in enumerate(order[: len(header)]):
            if not table.has(role) and not self.document.reading.ignores(role.name):
                table.found[role] = index
        roles = ", ".join(f"{table.heading(role)} is the {role.name}" for role in [*table.found])
        self.document.note(f"{self.document.name} has no header; {roles}.")
        return table

    @functools.cached_property
    def separator(self) -> str:
        """That of a table without known headings: the first that most rows have."""
        lines = [text[:2000] for text in self._lines.values() if not self._is_comment(text)][-20:]
        lines = [line for line in lines if any(map(str.isdigit, line))] or lines
        for mark in self._separators[:-1]:
            having = [line for line in lines if mark in re.sub('"[^"]*"', "", line)]
            # In "Oslo,+Norway Moss,+Norway 2" and "a b 1,5", the commas are inside the cells.
            is_inner = mark == "," and all(_is_row(t, " ") and not _is_row(t, ",") for t in having)
            if 2 * len(having) > len(lines) and not is_inner:
                return mark
        return self._separators[-1]

    @functools.cached_property
    def grid(self) -> dict[int, list[str]]:
        """The first rows of such a table, by line. A title is narrower, and has no number."""
        rows = self.rows(self.separator)
        width = max(map(len, rows.values()), default=0)
        for top, cells in rows.items():
            if len(cells) >= width - 1 or any(map(is_number, cells)):
                return {line: cells for line, cells in rows.items() if line >= top}
        raise InputError(f"{self.document.name} is empty")

    def rows(self, separator: str) -> dict[int, list[str]]:
        lines = ((line, text) for line, text in self._lines.items() if not self._is_comment(text))
        return {line: cells for line, text in lines if (cells := split(text, separator))}

    def read(
        self, separator: str, header: list[str], top: int, first: int, ends: Sequence[int] = ()
    ) -> Table:
        """The table from the line ``top``, with data from ``first``. ``ends`` hold its names."""
        document, width = self.document, len(header)
        *above, body = (document.text + "\n").split("\n", first - 1)
        if titles := [line for line in above[: top - 1] if line.strip()]:
            self._refuse_data_above(separator, top, first)
            document.note(f"Lines skipped above the table in {document.name}: {len(titles):,}.")
        may_have_comments = ("#" in body or "`" in body) and not document.is_sheet
        if comments := _COMMENT.findall(body) if may_have_comments else []:
            document.note(f"Comment lines skipped in {document.name}: {len(comments):,}.")
            body = _COMMENT.sub("", body)
        for line in filter(self._is_comment, titles + comments if top == first else comments):
            if ERROR.match(line) or (
                line[1:2] not in "# " and len(split(line, separator)) == width > 1
            ):
                offset = ("\n" + document.text).index("\n" + line)
                raise InputError(
                    f"{document.at(offset)}: {shown(line)} could be a comment or a row; put the "
                    "name in quotes, or a space after the #"
                )
        end = _end_of_data(body, separator, width, ends)
        if any(map(str.isalpha, body[end:])):
            document.note(f"Totals or text at the end of {document.name} are skipped.")
        data = document._replace(text=body[:end], above=document.above + first - 1)
        remarks = "\n".join([*titles, *comments[:SAMPLE_LINES], body[end:]])
        columns = read_columns(data, separator, width)
        return Table(document, header, columns, document.line(top), separator, remarks)

    def _is_comment(self, line: str) -> bool:
        return line.startswith(("#", "```")) and not self.document.is_sheet

    def _below(self, top: int, separator: str, needed: Sequence[Role]) -> Table | None:
        """The list under this line, if that is its header."""
        header, reading = split(self._lines[top], separator), self.document.reading
        # Nodes may be called "source" and "sink", but a header holds no number.
        if any(map(is_number, header)) and not all(reading.chosen.get(r.name) for r in needed):
            return None
        if not all(columns_for(dict(enumerate(header)), role, reading) for role in needed):
            return None
        below = (row for row in self.rows(separator).items() if row[0] > top)
        line, first = next(below, (top, header))
        if len(self._separators) > 1 and _is_title(header, first, separator, needed):
            return None
        probe = Table(self.document, header, [], self.document.line(top))
        ends = [probe.found[role] for role in needed if probe.has(role) and role.holds == "text"]
        if with_units := line > top and _with_row_of_units(header, first, ends):
            table = self.read(separator, with_units, top, line + 1, ends)
        else:
            table = self.read(separator, header, top, top + 1, ends)
        if not min(table.cells(role).size for role in needed):
            raise InputError(f"{table.place}: no rows follow the header")
        return table

    def _refuse_data_above(self, separator: str, top: int, first: int) -> None:
        """Titles are not like the rows of the table, or like each other with numbers in them."""
        rows = self.rows(separator)
        lines = [line for line in rows if line < top] + [line for line in rows if line >= first][:1]
        shapes = [list(map(is_number, rows[line])) for line in lines]
        for k, shape in enumerate(shapes):
            if len(shape) > 2 and any(shape) and shape in shapes[k + 1 :]:
                raise InputError(
                    f"{self.document.line(lines[k])}: this is data, but the header is on line "
                    f"{top}; if there are several tables, give each a file of its own"
                )


def one_a_line(document: Document) -> Column:
    """The lines of a plain list, without comments. A spreadsheet's error only looks like one."""
    texts = (t if ERROR.match(t) else t.partition("#")[0] for t in lines_of(document.text))
    lines = {line: text.strip() for line, text in enumerate(texts, 1) if text.strip()}
    return Column.of(list(lines.values()), lambda row: document.line(list(lines)[row]))


def _end_of_data(body: str, separator: str, width: int, ends: Sequence[int]) -> int:
    """A footer begins as footers do, and prose may follow it. A cut row is neither."""
    end, offset = len(body), len(body) + 1
    for line in reversed(body[-20_000:].split("\n")[len(body) > 20_000 :]):
        offset -= len(line) + 1
        filled = list(filter(None, cells := split(line, separator) + [""] * width))
        named = [cells[k] for k in ends if not is_missing(cells[k])]
        is_nameless = len(named) < len(ends) or all(map(TOTAL.fullmatch, named))
        is_totals = ends and is_nameless and any(map(TOTAL.match, filled))
        is_row = len(filled) == width and is_number(filled[-1]) and ": " not in line
        if not filled or is_totals or (_FOOTER.match(line.lstrip(' "\t')) and not is_row):
            end = offset
        elif not (len(filled) == 1 < width and " " in filled[0] and not is_number(filled[0])):
            break
    return end


def _is_row(line: str, separator: str) -> bool:
    return len(cells := split(line, separator)) > 2 and is_number(cells[-1])


def _is_title(header: list[str], first: list[str], separator: str, needed: Sequence[Role]) -> bool:
    """Tells "Traffic from A to B" from a header, and "job size" as one heading from it as two."""
    if separator == " ":
        is_even = len(first) - len(header) in (0, first[0].isdigit())  # R numbers its rows
        return not is_even or (len(needed) == 1 and not any(map(is_number, first)))
    is_two = " " in header[0] and " " in first[0] and not is_number(first[0])
    return len(header) == 1 and (is_two or any(mark in header[0] for mark in "\t;|,"))


def _with_row_of_units(header: list[str], row: list[str], ends: list[int]) -> list[str] | None:
    """The header with the units in the next row, if that has no numbers and no names."""
    given = [cell.strip(" ()[]") for cell in row] + [""] * len(header)
    is_data = any(map(is_number, given)) or not all(is_missing(given[k]) for k in ends)
    has_only_dashes = len(header) > 1 and set(given) == {"", "-"}  # which stand for no unit
    if is_data or not (has_only_dashes or any(units.parse(cell, "any") for cell in given)):
        return None
    pairs = zip(header, given, strict=False)
    return [name if is_missing(unit) else f"{name} ({unit})" for name, unit in pairs]
