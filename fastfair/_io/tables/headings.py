"""The names that people give to columns and attributes."""

from __future__ import annotations

import functools
import re
from typing import NamedTuple

from fastfair._io.reading import Reading
from fastfair._io.tables import units
from fastfair._io.tables.units import Holds

EXACT, CHOSEN, OWN_NAME, USUAL, RARE, NO_FIT = range(6)


class Role(NamedTuple):
    """What a column is for, under the ``name`` that ``columns=`` knows it by.

    ``usual`` and ``rare`` are patterns for its headings, in lower case without punctuation or
    unit. A heading that is only a unit, such as "Gbps", counts as "unitonly".
    """

    name: str
    usual: str = "(?!)"
    rare: str = "(?!)"
    holds: Holds = "text"

    @property
    def choose(self) -> str:
        return f"columns={{{self.name!r}: ...}} (--columns {self.name}=...)"

    @property
    def ignore(self) -> str:
        return f"columns={{{self.name!r}: None}} (--columns {self.name}=)"


def _end(name: str, words: str, others: str, letters: str) -> Role:
    thing = "(node|site|router|device|switch|host|zone|city|pop|location|endpoint|vertex|taz)"
    return Role(
        name,
        f"({words})(node|id|nodeid|name|site|router)?|node({words})|{others}",
        f"({words}|{letters}){thing}(id|name|no)?|{thing}({letters})|{letters[0]}",
    )


SOURCE = _end(
    "source",
    "source|src|from|origin|orig|tail|start|init|ingress",
    "u|node1|nodea|sitea|aend|endpoint1|endpointa|sender",
    "o|a|1",
)
TARGET = _end(
    "target",
    "target|tgt|dst|dest|destination|to|head|end|term|sink|egress",
    "v|node2|nodeb|nodez|siteb|sitez|bend|zend|endpoint2|endpointb|receiver",
    "d|b|z|2",
)
SIZES, BACK = "(capacity|cap|bandwidth|bw)", "(reverse|rev|back|backward|return|ba)"
CAPACITY = Role(
    "capacity",
    f"(link)?({SIZES}|speed)|capacities",
    f"{SIZES}(ab|forward|fwd)|(ab|forward|fwd){SIZES}|unitonly",
    "rate",
)
DIRECTION = Role(
    "direction", "(is)?(directed|oneway|unidirectional|undirected|twoway|bidirectional)", "dir"
)
UNIT = Role(
    "unit", "(capacity|demand)?units?", "(bandwidth|speed|rate|size|time|distance)units?|uom"
)
WEIGHT = Role("weight", "weights", holds="number")


def rank(heading: str, role: Role, reading: Reading) -> int:
    """How well a heading fits a role; less is better."""
    chosen = reading.chosen.get(role.name, ())
    if any(is_named(heading, name) for name in chosen):
        return EXACT if heading.strip() in chosen else CHOSEN
    return fit(heading, role)


@functools.lru_cache(4096)
def fit(heading: str, role: Role) -> int:
    name, unit = units.in_heading(heading, role.holds)
    if role.holds == "rate" and unit and re.fullmatch("km/?p?h|[mk]ph|m/s|%", unit.name, re.I):
        return NO_FIT
    key = _key(name) or ("unitonly" if unit and unit.kind in units.BASES else "")
    patterns = {OWN_NAME: _key(role.name), USUAL: role.usual, RARE: role.rare}
    return next((rank for rank, each in patterns.items() if re.fullmatch(each, key)), NO_FIT)


def mentions(text: str, role: Role) -> bool:
    """Whether one of its words is a usual heading for the role."""
    return any(fit(word, role) <= USUAL for word in units.words(text))


def is_named(heading: str, name: str) -> bool:
    """Whether a name means a heading, apart from letter case, punctuation and the unit."""
    keys = _key(heading), _key(units.in_heading(heading, "any")[0])
    return heading.strip() == name or (_key(name) or None) in keys


def key_of(heading: str) -> str:
    return _key(units.in_heading(heading, "text")[0])


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, "".join(units.words(name)).casefold()))
