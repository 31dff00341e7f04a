"""Units of data and of time.

A general library reads the "Gb" of a network as a gilbert and knows no "10G", so these are our own.
"""

from __future__ import annotations

import functools
import re
import unicodedata
from dataclasses import dataclass, field
from typing import Literal

RATE, DATA, TIME = "bit/s", "bit", "s"

# What a column holds decides which units it can have.
Holds = Literal["text", "number", "rate", "data", "time", "any"]
_KINDS = {"rate": (RATE, DATA), "data": (DATA,), "time": (TIME,), "any": (RATE, DATA, TIME)}


@dataclass(frozen=True)
class Unit:
    """So many of the base unit ``kind``. Words that are no known unit are a kind of their own.

    A unit that a "title" mentions converts to nothing. That of a "format" is not in the file.
    """

    scale: float
    kind: str
    name: str = field(compare=False)
    source: Literal["table", "title", "format"] = field(default="table", compare=False)


BASES = {kind: Unit(1.0, kind, kind) for kind in (RATE, DATA, TIME)}

_TIMES = {
    "ns nsec nanosecond nanos": 1e-9,
    "us μs usec microsecond micros": 1e-6,
    "ms msec millisecond millis": 1e-3,
    "s sec second": 1.0,
    "min minute": 60.0,
    "h hr hour": 3600.0,
    "d day": 86400.0,
    "week": 604800.0,
    "month": 2629800.0,
    "yr year": 31557600.0,
}
_SECONDS = {
    word + plural: seconds
    for words, seconds in _TIMES.items()
    for word in words.split()
    for plural in ("", "s" * (len(word) > 2 or word == "hr"))
}
_DATA = re.compile(
    r"(kilo|mega|giga|tera|peta|[kmgtp]|)(i?) ?(bits?|bytes?|octets?|b)"
    r"(?:([p ]s)|(?: ?/ ?| ?per ?)([1-9]\d{0,3})? ?([a-zμ]+))?",
    re.I,
)
_LINK_SPEED = re.compile(r"[kmgtp]|g ?(?:be|e|ige?)", re.I)
_BRACKETS = re.compile(r"(.*?) ?[(\[]([^()\[\]]*)[)\]]")
_GAP = re.compile(r"[\s_.-]+|(?<=[a-z]{2})(?=[A-Z])")
_REMARKS = re.compile(
    r"\b(?:in|peak|busy hour|avg|average|mean|max|maximum|total|optional|estimated?|forecast|utc"
    r"|measured|installed|nominal|usable|planned|each way|per direction|p?9\d(?:th)?|20\d\d)\b"
    r"|[,.;:]",
    re.I,
)


@functools.lru_cache(1024)
def parse(text: str, holds: Holds) -> Unit | None:
    """The unit that a text is, such as "ms" or "GiB/s", if such a column can have it."""
    name, unit = text.strip(), None
    if name.lower() in _SECONDS:
        unit = Unit(_SECONDS[name.lower()], TIME, name)
    elif _LINK_SPEED.fullmatch(name) and (holds == "rate" or (holds == "any" and name != "m")):
        unit = Unit(_prefix(name, 1000), RATE, name if name[1:] else f"{name}bit/s")
    elif name != "b" and (match := _DATA.fullmatch(name)):
        prefix, binary, word, each_second, count, period = match.groups("")
        in_bytes = word.lower().startswith(("byte", "octet")) or word == "B"
        in_bytes &= not (word == "B" and each_second.isupper())  # GBPS is Gbps in capitals
        bits = _prefix(prefix, 1024 if binary else 1000) * (8 if in_bytes else 1)
        in_capitals = word == "B" and (period.isupper() or each_second == " S")
        if in_capitals or (holds == "data" and word == "b" and name.islower()):
            return Unit(1.0, name, f"{name}, which may be bits or bytes")
        if each_second or period.lower() in _SECONDS:
            unit = Unit(bits / _SECONDS.get(period.lower(), 1) / int(count or 1), RATE, name)
        elif not period:  # People write a link of 10 Gbit/s as 10Gb.
            unit = Unit(bits, RATE if holds == "rate" and not in_bytes else DATA, name)
    return unit if unit and unit.kind in _KINDS.get(holds, ()) else None


def stated(text: str, holds: Holds) -> Unit | None:
    """The unit in a remark such as "peak Mbps"."""
    rest = " ".join(_REMARKS.sub(" ", text).split())
    if not any(character.isalnum() or character == "%" for character in rest):
        return None
    return parse(rest, holds) or Unit(1.0, f"({rest.casefold()})", rest)


def words(heading: str) -> list[str]:
    """As "flow", "Start" and "ms" of "flowStart_ms"."""
    return _GAP.split(unicodedata.normalize("NFKC", heading[:200]).strip())


def in_heading(heading: str, holds: Holds) -> tuple[str, Unit | None]:
    """A heading without the unit at its end, and the unit that it states."""
    if bracketed := _BRACKETS.fullmatch(unicodedata.normalize("NFKC", heading[:200]).strip()):
        name, unit = in_heading(bracketed[1], holds)
        if re.fullmatch(r"a\W*b|b\W*a|forward|reverse|back|up\w*|down\w*", bracketed[2], re.I):
            return f"{name} {bracketed[2]}", unit
        return name, stated(bracketed[2], holds) or unit if holds in _KINDS else None
    parts = words(heading)
    for k in range(len(parts)):
        name, rest = " ".join(parts[:k]), " ".join(parts[k:])
        is_word = len(rest) > 1 or (k and rest in ("s", "h", "B"))
        if is_word and not name.lower().endswith((" of", " per")) and (unit := parse(rest, holds)):
            return name.removesuffix(" in"), unit
    # As in "bytes_sent". A unit that is glued to another word cannot be told exactly.
    for word in parts:
        if (
            len(word) > 1
            and (unit := parse(word, holds))
            and (unit.kind != TIME or unit.scale <= 1)
        ):
            return heading, unit
    if holds in _KINDS and re.search(r"byte|bits|bps|(milli|micro|nano)s", heading, re.I):
        return heading, stated(heading, holds)
    return heading, None


def _prefix(text: str, base: float) -> float:
    return float(base ** " kmgtp".index(text[:1].lower() or " "))
