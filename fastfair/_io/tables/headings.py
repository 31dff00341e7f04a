"""The names that people give to columns and attributes."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from typing import NamedTuple

from fastfair._io.reading import Reading
from fastfair._io.tables import units
from fastfair._io.tables.units import Holds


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


def best(header: dict[int, str], role: Role, reading: Reading) -> list[int]:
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
