"""A table whose columns are asked for by role. Every reader of a list goes through it.

table = read_table(document, hints, notes, [SOURCE, TARGET], [DEMAND])
sources = table.cells(SOURCE)
demand, unit = table.amounts(DEMAND, blank=np.inf)
"""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from fastfair._core.checks import Namer
from fastfair._io.display import shown
from fastfair._io.tables.headings import (
    CHOOSE,
    IGNORE,
    NO_RATES,
    RARE,
    UNIT,
    Heading,
    Role,
    find_heading,
    rank,
)
from fastfair._io.tables.layout import Layout, Sample, trimmed
from fastfair._io.text import quantities, units
from fastfair._io.text.columns import Column
from fastfair._io.text.quantities import Quantities
from fastfair._io.text.records import Document, Hints
from fastfair._io.text.units import Unit
from fastfair.errors import InputError

_DECIMAL_POINT = re.compile(
    r"(?<![^\x00])-?(?:\d+\.(?:\d\d?|\d{4,})|0\.\d+|\d{4,}\.\d+)(?![^\x00])"
)


@dataclass(kw_only=True)
class Table:
    """``column`` gives the cells below each heading, and ``remarks`` is the text around them."""

    header: Sequence[str]
    column: Callable[[int], Column]
    n_rows: int
    place: Namer
    header_place: str
    hints: Hints
    separator: str | None = None  # None for the attributes of a graph
    remarks: str = ""
    found: dict[Role, Heading] = field(default_factory=dict)

    def has(self, role: Role) -> bool:
        """Whether a column plays the role. Each plays only the first that it is asked about."""
        if role not in self.found:
            taken = [heading.column for heading in self.found.values()]
            if heading := find_heading(self.header, role, self.hints, self.header_place, taken):
                self.found[role] = heading
        return role in self.found

    def heading(self, role: Role) -> str:
        return self.header[self._index(role)].strip()

    def cells(self, role: Role) -> Column:
        return self.column(self._index(role))

    def unused(self) -> dict[str, int]:
        """The columns that play no role so far, by heading."""
        taken = {heading.column for heading in self.found.values()}
        named = ((heading.strip(), k) for k, heading in enumerate(self.header) if k not in taken)
        return {heading: k for heading, k in named if heading}

    def amounts(
        self, role: Role, blank: float | None = None, cells: Column | None = None
    ) -> Quantities:
        """A role's numbers, or ``cells`` in their place. ``blank`` stands for a missing one.

        Their unit may be in the cells, the heading, a column of units or a title.
        """
        column = cells or self.cells(role)
        unit = self.found[role].unit if role in self.found else None
        parse: quantities.UnitParser = units.data_rate if role.holds != "measure" else units.measure
        if self.hints.ignores(UNIT.name):
            unit = None
        elif role.holds != "text" and UNIT in self.found:
            column, unit, parse = self._with_units(column, role, unit, parse)
        decimal = self.hints.decimal or self._decimal_mark(column, role.name)
        read = quantities.read_quantities(
            column, role.name, blank=blank, decimal=decimal, unit=unit, parse=parse
        )
        if self.hints.ignores(UNIT.name):
            return Quantities(read.values, None)
        if (
            role.holds == "rate"
            and read.unit
            and read.unit.kind in NO_RATES
            and role.name not in self.hints.columns
        ):
            raise InputError(
                f"{self.header_place}: {read.unit.name} is no unit of a {role.name}; choose "
                f"with {CHOOSE.format(role.name)}, or give {IGNORE.format(role.name)}"
            )
        if read.unit or role.holds != "rate":
            return read
        if len(named := units.mentioned(self.remarks)) > 1:
            raise InputError(
                f"{self.header_place}: the text around the table names both {named[0].name} and "
                f"{named[1].name}; put the unit in the heading, or give {IGNORE.format('unit')}"
            )
        return Quantities(read.values, named[0] if named else None)

    def _index(self, role: Role) -> int:
        if not self.has(role):
            raise missing_columns(self.header_place, self.header, [role], self.hints)
        return self.found[role].column

    def _decimal_mark(self, column: Column, what: str) -> str:
        # Spreadsheets write semicolons and tabs also where 1.234 is a thousand and more.
        doubt = self.separator == ";"
        if self.separator == "\t":
            chunks = (c for k in range(len(self.header)) for c in self.column(k).chunks)
            doubt = not any(map(_DECIMAL_POINT.search, chunks))
        return quantities.decimal_mark(column, what, doubt_points=doubt)

    def _with_units(
        self, amounts: Column, role: Role, unit: Unit | None, parse: quantities.UnitParser
    ) -> tuple[Column, Unit | None, quantities.UnitParser]:
        """Each amount followed by its row's unit, or else the one unit of them all."""
        column, of_rate = self.cells(UNIT), role.holds == "rate"
        distinct = {cell.strip() for cell in column.distinct() if not quantities.is_missing(cell)}
        # A data rate in a column is read like one in the cells, and so comes in bit/s.
        in_cells = of_rate and self.separator and rank(self.heading(UNIT), UNIT, self.hints) < RARE
        if len(distinct) < 2 and not (in_cells and any(map(parse, distinct))):
            return amounts, unit or units.stated("".join(distinct), of_rate=of_rate), parse
        pairs = zip(map(str.strip, amounts.cells()), map(str.strip, column.cells()), strict=True)
        joined = [
            f"{amount} {own}" if own in distinct and amount[-1:].isdigit() else amount
            for amount, own in pairs
        ]
        return Column.of(joined, amounts.place), unit, units.rate if of_rate else parse


def read_table(
    document: Document,
    hints: Hints,
    notes: list[str],
    needed: Sequence[Role],
    optional: Sequence[Role] = (),
) -> Table:
    """The list in a document. What had to be skipped is added to ``notes``."""
    sample = Sample(document)
    if table := find_table(sample, hints, notes, needed, optional):
        return table
    first = sample.grid()[1][0]
    raise missing_columns(document.line(first.number), trimmed(first.cells), needed, hints)


def find_table(
    sample: Sample,
    hints: Hints,
    notes: list[str],
    needed: Sequence[Role],
    optional: Sequence[Role] = (),
) -> Table | None:
    """As `read_table`, but None if no header has the ``needed`` roles."""
    layout = sample.find_list(needed, optional, hints)
    # Without a header, the caller can still name columns by their number.
    chosen = (name for role in (*needed, *optional) for name in hints.columns.get(role.name, ()))
    if layout is None and any(re.fullmatch(r"column \d+", name) for name in chosen):
        return bare_table(sample, hints, notes, needed)
    return _table(layout, layout.header, hints, notes, needed) if layout else None


def bare_table(sample: Sample, hints: Hints, notes: list[str], roles: Sequence[Role]) -> Table:
    """A list without a header, whose columns by default play the ``roles`` in order."""
    separator, rows = sample.grid()
    width = max(len(trimmed(row.cells)) for row in rows)
    layout = Layout(sample.document, separator, [], width, rows[0].number, rows[0].number)
    table = _table(layout, [f"column {k + 1}" for k in range(width)], hints, notes, [])
    for index, role in enumerate(roles[:width]):
        if not table.has(role) and not hints.ignores(role.name):
            table.found[role] = Heading(index, None)
    order = ", ".join(f"{table.heading(role)} is the {role.name}" for role in table.found)
    notes.append(f"{sample.document.name} has no header; {order}.")
    return table


def missing_columns(
    place: str, header: Sequence[str], roles: Sequence[Role], hints: Hints
) -> InputError:
    lacking = [role for role in roles if not find_heading(header, role, hints, place)] or roles
    names = " or ".join(shown((hints.columns.get(r.name) or [r.name])[0]) for r in lacking)
    return InputError(
        f"{place}: there is no column {names} among {listed(header)}. The table needs a header "
        f"with the column{'s' * (len(roles) > 1)} {' and '.join(role.name for role in roles)}; "
        f"name others with {CHOOSE.format(lacking[0].name)}, as 'column 1' and so on if it has "
        "no header"
    )


def listed(names: Sequence[str]) -> str:
    return ", ".join(shown(name.strip()) for name in names[:20]) or "nothing"


def _table(
    layout: Layout, header: list[str], hints: Hints, notes: list[str], needed: Sequence[Role]
) -> Table:
    find = functools.partial(find_heading, header, hints=hints, place=layout.header_place)
    ends = [found.column for role in needed if role.holds == "text" and (found := find(role))]
    rows, remarks = layout.read(notes, ends)
    table = Table(
        header=header,
        column=rows.columns.__getitem__,
        n_rows=rows.n_rows,
        place=rows.place,
        header_place=layout.header_place,
        hints=hints,
        separator=layout.separator,
        remarks=remarks,
    )
    for role in needed:
        table.cells(role)
    return table
