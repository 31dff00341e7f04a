"""A table whose columns are asked for by role, under the names that people give them.

table = Sample(document).table([SOURCE, TARGET])
demand, unit = table.amounts(DEMAND, blank=np.inf)
"""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fastfair._io import workbook
from fastfair._io.display import listed, shown
from fastfair._io.reading import Document, Reading
from fastfair._io.tables import quantities, units
from fastfair._io.tables.columns import Column
from fastfair._io.tables.quantities import Quantities, is_missing, is_number
from fastfair._io.tables.units import Holds, Unit
from fastfair.errors import InputError

_ERRORS = r"#[^\x00\sa-z]++(?<=[!?])|#\w/\w|#(?:N[ADV]|ERROR|YOK)|#{3,}|Err:\d+"  # in any language
ERROR = re.compile(rf"(?<![^\x00]) *({_ERRORS}) *(?![^\x00])")
_OTHER_UNIT = re.compile(r"[a-z]+(/| per )(h|hr|hour|day|year)|thousands|millions", re.I)
_MENTION = re.compile(
    r"(?<![\w.])(?<!\d )[a-z]{1,9}(ps|(/| per )[a-z]+|(bit|byte|sand|lion)s?(?!/| per ))\b", re.I
)


class Role(NamedTuple):
    """What a column is for, under the ``name`` that ``columns=`` knows it by.

    ``usual`` is a pattern for its other headings, in lower case without punctuation or unit.
    A heading that is only a unit, such as "Gbps", counts as "unitonly".
    """

    name: str
    usual: str = "(?!)"
    holds: Holds = "text"

    @property
    def choose(self) -> str:
        return f"columns={{{self.name!r}: ...}} (--columns {self.name}=...)"

    @property
    def ignore(self) -> str:
        return f"columns={{{self.name!r}: None}} (--columns {self.name}=)"


def _end(name: str, words: str, letters: str, others: str) -> Role:
    thing = "(node|site|router|device|switch|host|zone|city|pop|location|endpoint|vertex|taz)"
    kinds = f"({words})(id|name)?|({words}|{letters}){thing}(id|name|no)?|{thing}({letters})"
    return Role(name, f"{kinds}|node({words})|{others}")


SOURCE = _end(
    "source", "source|src|from|origin|orig|tail|start|init|ingress", "o|a|1", "u|aend|sender"
)
TARGET = _end(
    "target",
    "target|tgt|dst|dest|destination|to|head|end|term|sink|egress",
    "d|b|z|2",
    "v|bend|zend|receiver",
)
SIZES, BACK = "(capacity|cap|bandwidth|bw)", "(reverse|rev|back|backward|return|ba)"
CAPACITY = Role(
    "capacity",
    f"(link|ab|forward|fwd)?({SIZES}|speed)(ab|forward|fwd)?|capacities|unitonly",
    "rate",
)
YES_OR_NO = "(is)?(directed|oneway|unidirectional|undirected|twoway|bidirectional)(flag)?"
DIRECTION = Role("direction", f"(link|edge)?dir(ection)?|{YES_OR_NO}")
UNIT = Role("unit", f"({SIZES}|demand|speed|rate|size|time|distance)?units?|uom")
WEIGHT = Role("weight", "weights", "number")


def columns_for(header: dict[int, str], role: Role, reading: Reading) -> list[int]:
    """The columns with the heading that the caller chose, or the role's name, or a usual one."""
    chosen = reading.chosen.get(role.name, ())
    tests: list[Callable[[str], bool]] = [
        lambda heading: heading in chosen,
        lambda heading: any(is_named(heading, name) for name in chosen),
        lambda heading: fits(heading, role._replace(usual="(?!)")),
        lambda heading: fits(heading, role),
    ]
    return next(filter(None, ([k for k in header if test(header[k])] for test in tests)), [])


@functools.lru_cache(4096)
def fits(heading: str, role: Role) -> bool:
    name, unit = units.in_heading(heading, role.holds)
    if role.holds == "rate" and unit and re.fullmatch("km/?p?h|[mk]ph|m/s|%", unit.name, re.I):
        return False
    key = _key(name) or ("unitonly" if unit and unit.kind in units.BASES else "")
    return key == _key(role.name) or bool(re.fullmatch(role.usual, key))


def mentions(text: str, role: Role) -> bool:
    """Whether one of its words is a usual heading for the role."""
    return any(re.fullmatch(f"{role.name}|{role.usual}", _key(w)) for w in units.words(text))


def is_named(heading: str, name: str) -> bool:
    """Whether a name means a heading, apart from letter case, punctuation and the unit."""
    keys = _key(heading), _key(units.in_heading(heading, "any")[0])
    return heading.strip() == name or (_key(name) or None) in keys


def key_of(heading: str) -> str:
    return _key(units.in_heading(heading, "text")[0])


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, "".join(units.words(name)).casefold()))


@dataclass
class Table:
    """``place`` is that of the header, and ``remarks`` is the text above and below the table."""

    document: Document
    header: Sequence[str]
    columns: Sequence[Column]
    place: str
    separator: str | None = None  # None for the attributes of a graph
    remarks: str = ""
    found: dict[Role, int] = field(default_factory=dict)

    def has(self, role: Role) -> bool:
        """Whether a column plays the role. Each plays only the first that it is asked about."""
        reading = self.document.reading
        if role in self.found or reading.ignores(role.name):
            return role in self.found
        best = columns_for(self.unused(), role, reading)
        if len(best) > 1:
            first, second = (shown(self.header[k]) for k in best[:2])
            raise InputError(
                f"{self.place}: both {first} and {second} could be the {role.name}; "
                f"choose with {role.choose}"
            )
        if best:
            self.found[role], chosen = best[0], reading.chosen.get(role.name, ())
            reading.matched.update(n for n in chosen if is_named(self.heading(role), n))
        return bool(best)

    def unused(self) -> dict[int, str]:
        """The headings of the columns that play no role so far."""
        return {
            k: name for k, name in enumerate(self.header) if name and k not in self.found.values()
        }

    def note_unused(self) -> None:
        if unused := self.unused().values():
            self.document.note(f"Columns of {self.document.name} not used: {listed(unused)}.")

    def heading(self, role: Role) -> str:
        if not self.has(role):
            raise self.lacks([role])
        return self.header[self.found[role]]

    def lacks(self, roles: Sequence[Role]) -> InputError:
        reading, header = self.document.reading, dict(enumerate(self.header))
        lacking = [role for role in roles if not columns_for(header, role, reading)] or roles
        names = (shown((reading.chosen.get(role.name) or [role.name])[0]) for role in lacking)
        return InputError(
            f"{self.place}: there is no column {' or '.join(names)} among {listed(self.header)}. "
            f"Name another with {lacking[0].choose}, as 'column 1' and so on without a header, or "
            "the separator with separator= (--separator). A matrix needs names in its first row "
            "and its first column, and an empty corner"
        )

    def refuse(self, role: Role, harmless: str, advice: str, option: Role | None = None) -> None:
        """Refuse any column for this role, unless it is empty or all its cells are harmless."""
        reading, option = self.document.reading, option or role
        for k, heading in () if reading.ignores(option.name) else self.unused().items():
            named = [n for n in reading.chosen.get(role.name, ()) if is_named(heading, n)]
            reading.matched.update(named)
            cells = self.columns[k].distinct() if named or fits(heading, role) else []
            for cell in () if all(map(is_missing, cells)) else cells:
                if not re.fullmatch(harmless, cell, re.I):
                    what = f"{self.columns[k].place_of(cell)}: {shown(heading)} is {shown(cell)}"
                    raise InputError(f"{what}; {advice} {option.ignore}")

    def refuse_unnamed(self, role: Role, is_suspect: Callable[[str], object]) -> None:
        """Where no column plays a role, numbers under a suspect heading may be meant to."""
        is_settled = self.has(role) or self.document.reading.ignores(role.name)
        for k, heading in () if is_settled else self.unused().items():
            if is_suspect(heading) and any(map(is_number, self.columns[k].distinct())):
                raise InputError(
                    f"{self.place}: the column {shown(heading)} holds numbers, which may be the "
                    f"{role.name}; say so with {role.choose}, or give {role.ignore}"
                )

    def cells(self, role: Role) -> Column:
        """The column that plays a role. It may hold no error of a spreadsheet."""
        self.heading(role)
        column = self.columns[self.found[role]]
        for chunk in column.chunks:
            if ("#" in chunk or ":" in chunk) and (error := ERROR.search(chunk)):
                why = workbook.FAULTS.get(error[1], f"{error[1]!r} is a spreadsheet's error")
                raise InputError(f"{column.place_of(error[1])}: the {role.name} {why}")
        return column

    def decimal_mark(self, role: Role) -> str:
        # Spreadsheets write semicolons and tabs also where 1.234 is a thousand and more.
        doubt = self.separator == ";"
        if self.separator == "\t":
            numeric = (c for c in self.columns if c.size and is_number(c.cell(0)))
            doubt = not any(map(quantities.shows_point, numeric))
        given = self.document.reading.decimal
        return given or quantities.decimal_mark(self.cells(role), role.name, doubt_points=doubt)

    def amounts(self, role: Role, blank: float | None = None) -> Quantities:
        """A role's numbers. Their unit may be in the cells, the heading or a column of units."""
        column, decimal = self.cells(role), self.decimal_mark(role)
        unit = units.in_heading(self.heading(role), role.holds)[1]
        if UNIT in self.found and role.holds not in ("number", "time"):
            column, unit = self._with_units(column, role, unit)
        read = quantities.read_quantities(column, role.name, role.holds, decimal, unit, blank)
        if self.document.reading.ignores(UNIT.name):
            return Quantities(read.values, None)
        return read if read.unit or role.holds != "rate" else read._replace(unit=self._hinted(role))

    def _with_units(
        self, column: Column, role: Role, unit: Unit | None
    ) -> tuple[Column, Unit | None]:
        """Each amount followed by its row's unit, or else the one unit of them all."""
        given = self.cells(UNIT)
        names = {cell for cell in given.distinct() if not is_missing(cell)}
        only = units.stated("".join(names), role.holds)
        in_cells = only and only.kind == units.RATE and self.separator
        if len(names) < 2 and not in_cells and not (unit and only and unit != only):
            return column, unit or only
        pairs = zip(map(str.strip, column.cells()), map(str.strip, given.cells()), strict=True)
        joined = [f"{n} {own}" if own in names and n[-1:].isdigit() else n for n, own in pairs]
        return Column.of(joined, column.place), unit

    def _hinted(self, role: Role) -> Unit | None:
        """A unit that a title seems to give. It is never applied, but it can raise a doubt."""
        for k, heading in self.unused().items() if self.columns[0].size else ():
            if len(cell := self.columns[k].cell(0)) > 2 and units.parse(cell, "rate"):
                raise InputError(
                    f"{self.place}: {shown(heading)} may hold the units of the {role.name}; say so "
                    f"with {UNIT.choose}, or give {UNIT.ignore}"
                )
        for line in self.remarks.split("\n"):
            for match in _MENTION.finditer(line[:500]):
                read = units.stated if _OTHER_UNIT.fullmatch(match[0]) else units.parse
                if unit := read(match[0], "rate"):
                    self.document.note(
                        f"The text around the table in {self.document.name} mentions {unit.name}, "
                        "but only a heading or a cell sets a unit."
                    )
                    goes_on = re.match(r" +\w", line[match.end() :])
                    is_about = re.search("unit|value|figure|number|amount|all ", line, re.I)
                    if not goes_on or is_about or mentions(line, role):
                        return dataclasses.replace(unit, source="title")
        return None
