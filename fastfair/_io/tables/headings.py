"""The names that people give to columns and attributes."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from fastfair._io.display import shown
from fastfair._io.text import units
from fastfair._io.text.records import Hints
from fastfair._io.text.units import Unit
from fastfair.errors import InputError


class Role(NamedTuple):
    """What a column is for, under the ``name`` that ``columns=`` knows it by.

    ``usual`` and ``rare`` are patterns for its headings, in lower case without punctuation. A
    "rate" is a capacity or the like, and a "measure" any other amount that may have a unit.
    """

    name: str
    usual: str
    rare: str = ""
    holds: Literal["text", "rate", "measure"] = "text"


class Heading(NamedTuple):
    column: int
    unit: Unit | None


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
_SIZE, _BACK = "(capacity|cap|bandwidth|bw)", "(reverse|rev|back|backward|return|ba)"
UP_OR_DOWN = f"(up|down)(stream|link|load)?{_SIZE}|{_SIZE}(up|down)(stream|link|load)?"
_LOAD = "(demand|traffic|volume)"
CAPACITY = Role(
    "capacity",
    "capacity|capacities|cap|bandwidth|bw|speed|linkspeed|linkcapacity|linkbandwidth",
    f"{_SIZE}(ab|forward|fwd|perlane)|(ab|forward|fwd|lane){_SIZE}",
    "rate",
)
REVERSE_CAPACITY = Role("reverse_capacity", f"{_BACK}{_SIZE}|{_SIZE}{_BACK}", holds="rate")
DIRECTION = Role(
    "direction",
    "(is)?(directed|oneway|unidirectional|undirected|twoway|bidirectional)",
    "dir|dirflag|directionality|reversecost",
)
LANES = Role(
    "lanes",
    "(n|num|no|numberof)?lanes|lanecount",
    "(n|num|numberof)(links|circuits)|(link|circuit|member)count|(lag)?members|multiplicity|quantity|qty",
)
DUPLEX = Role("duplex", "duplexmode")
STATUS = Role("status", "operstatus|operstate|enabled|active|inservice", "adminstatus|state")
DEMAND = Role(
    "demand",
    "demand|demands|demandvalue|traffic|volume|trips|flow|rate|amount|value|limit|maxrate"
    "|bandwidth|bw",
    f"(peak|max|avg|average|mean|total|offered|od){_LOAD}|{_LOAD}(peak|max|avg|ab)|peak",
    "rate",
)
REVERSE_DEMAND = Role("reverse_demand", f"{_BACK}{_LOAD}|{_LOAD}{_BACK}", holds="rate")
WEIGHT = Role("weight", "weights")
RATE = Role("rate", "rates|x|allocation|allocated|throughput|flow|bandwidth|bw", holds="rate")
LOAD = Role("load", "load", holds="measure")
UNIT = Role(
    "unit", "(capacity|demand)?units?", "(bandwidth|speed|rate|size|time|distance)units?|uom"
)

IGNORE = "columns={{{0!r}: None}} (--columns {0}=)"
CHOOSE = "columns={{{0!r}: ...}} (--columns {0}=...)"

_BRACKETS = re.compile(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]")
_GAP = re.compile(r" in |[ _-]|(?<=[a-z]{2})(?=[KMGT]i?[bB])")
_GOODS = (units.COUNT, "B", "kg", "W", "packet")
NO_RATES = ("m/s", "%")


class _Parts(NamedTuple):
    """A heading's name, that without a unit at its end, and the unit that it states."""

    key: str
    stem: str
    unit: Unit | None


def find_heading(
    headings: Sequence[str], role: Role, hints: Hints, place: str, taken: Collection[int] = ()
) -> Heading | None:
    """The heading that the caller has chosen for a role, or else the one that fits it best."""
    if hints.ignores(role.name):
        return None
    ranks = {k: rank(text, role, hints) for k, text in enumerate(headings) if k not in taken}
    if (best := min(ranks.values(), default=NO_FIT)) == NO_FIT:
        return None
    found = [k for k, value in ranks.items() if value == best]
    if len(found) > 1:
        first, second = (shown(headings[index].strip()) for index in found[:2])
        raise InputError(
            f"{place}: both {first} and {second} could be the {role.name}; choose with "
            + ("capacity= (--capacity)" if role is CAPACITY else CHOOSE.format(role.name))
        )
    heading = headings[found[0]]
    hints.matched.update(n for n in hints.columns.get(role.name, ()) if is_named(heading, n))
    return Heading(found[0], None if role.holds == "text" else unit_of(heading, role))


EXACT, CHOSEN, OWN_NAME, USUAL, UNIT_ONLY, RARE, NO_FIT = range(7)


def rank(heading: str, role: Role, hints: Hints) -> int:
    """How well a heading fits a role; less is better."""
    chosen = hints.columns.get(role.name, ())
    if heading.strip() in chosen:
        return EXACT
    if any(is_named(heading, name) for name in chosen):
        return CHOSEN
    key, stem, unit = _parse(heading, role.holds == "rate")
    if role.holds == "rate" and unit and unit.kind in NO_RATES:
        return NO_FIT
    is_data = unit is not None and unit.kind == units.DATA_RATE
    name = stem if is_data and role.holds != "text" else key
    if is_data and not name and role in (CAPACITY, DEMAND, RATE):
        return UNIT_ONLY
    if name == role.name:
        return OWN_NAME
    if re.fullmatch(role.usual, name):
        return USUAL
    if role.holds != "text":
        name = stem
    if name and re.fullmatch(f"{role.name}|{role.usual}|{role.rare}", name):
        return RARE
    is_amount = unit and not stem and unit.kind.removesuffix("/s") in _GOODS and unit.kind
    return RARE if is_amount and role is DEMAND else NO_FIT


def is_named(heading: str, name: str) -> bool:
    """Whether a name means a heading, apart from letter case, punctuation and the unit."""
    wanted, (key, stem, _) = _parse(name, True).key, _parse(heading, True)
    return heading.strip() == name or (bool(wanted) and wanted in (key, stem))


def key_of(heading: str) -> str:
    return _parse(heading, False).key


def unit_of(heading: str, role: Role) -> Unit | None:
    return _parse(heading, role.holds == "rate").unit


@functools.lru_cache(4096)
def _parse(heading: str, of_rate: bool) -> _Parts:
    name = unicodedata.normalize("NFKC", heading[:200]).strip()
    if bracketed := _BRACKETS.fullmatch(name):
        key, stem, unit = _parse(bracketed[1], of_rate)
        if re.fullmatch(f"{_BACK}|ab|forward", way := _key(bracketed[2])):
            return _Parts(key + way, stem + way, unit)
        return _Parts(key, stem, units.stated(bracketed[2], of_rate=of_rate) or unit)
    for start, end in [(0, 0), *(gap.span() for gap in _GAP.finditer(name))]:
        rest = name[end:].replace("_", " ").strip("()[]")
        unit = units.measure(rest)
        # Any words before "per day" would pass for a unit, so leave those to the heading's name.
        vague = unit and start == 0 and unit.kind not in (units.DATA_RATE, *NO_RATES)
        if unit and not (vague and (len(rest) < 3 or " " in rest)):
            return _Parts(_key(name), _key(name[:start]), units.stated(rest, of_rate=False))
    rates = units.mentioned(name.replace("_", " "))
    return _Parts(_key(name), _key(name), rates[0] if rates else None)


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
