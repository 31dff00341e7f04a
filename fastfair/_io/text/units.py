"""Units as files write them.

A general library reads the "Gb" of a network as a gilbert and knows no "10G", so these are our own.
"""

from __future__ import annotations

import functools
import re
import unicodedata
from typing import NamedTuple

DATA_RATE, TIME, COUNT = "bit/s", "s", ""


class Unit(NamedTuple):
    """So many of the base unit ``kind``. Units of one kind convert into each other.

    One that is not ``stated`` comes from a format's specification, and not from the file.
    """

    scale: float
    kind: str
    name: str
    stated: bool = True


BITS_PER_SECOND, SECONDS = Unit(1.0, DATA_RATE, "bit/s"), Unit(1.0, TIME, "s")

_SCALES: dict[str, dict[str, float]] = {
    TIME: {
        "ns": 1e-9,
        "us μs": 1e-6,
        "ms msec millisecond": 1e-3,
        "s sec second": 1,
        "min minute": 60,
        "h hr hour": 3600,
        "d day": 86400,
        "week": 604800,
        "month": 2629800,
        "yr year": 31557600,
    },
    "m": {
        "m meter metre": 1,
        "km kilometer kilometre": 1e3,
        "ft feet": 0.3048,
        "mi mile": 1609.344,
    },
    "kg": {"kg": 1, "t ton tonne": 1e3, "kt": 1e6},
    "W": {"kw": 1e3, "mw": 1e6, "gw": 1e9},
    "%": {"% percent": 1},
    COUNT: {"veh vehicle car trip pcu pce": 1, "thousand 000 '000 1000 x1000": 1e3, "million": 1e6},
}
_WORDS = {
    word: (float(scale), kind)
    for kind, scales in _SCALES.items()
    for words, scale in scales.items()
    for word in words.split()
}
_SHORT = {"mph": "mi/h", "kph": "km/h", "kmh": "km/h", "kmph": "km/h", "pps": "packet/s"}
_SHORT |= {"vph": "veh/h", "vphpl": "veh/h", "vpd": "veh/d"}
_SHORT |= {"hourly": "/h", "daily": "/d", "weekly": "/week", "monthly": "/month", "annual": "/yr"}
_PREFIX = r"(kilo|mega|giga|tera|peta|[kmgtp]|)"
_DATA = re.compile(rf"{_PREFIX}(i?) ?(bits?|bytes?|b)", re.I)
_LINK_SPEED = re.compile(r"([kmgtp]) ?(?:be|e|ige?)?", re.I)
_PER = re.compile(
    r"(.*?) ?(?:(?:/|\bper |(?<=bit)per|(?<=bits)per|(?<=byte)per) ?([1-9]\d{0,3})? ?([a-z]+)"
    r"|(?:(?<=b)|(?<=bit)|(?<=bits)|(?<=byte)|(?<=bytes))[p ]s)",
    re.I,
)
_REMARKS = re.compile(
    r"\b(?:in|peak|busy hour|avg|average|mean|max|maximum|total|optional|estimated?|forecast"
    r"|measured|installed|nominal|usable|planned|each way|per direction|p?9\d(?:th)?|20\d\d)\b"
    r"|(?:/|\bper )(?:lane|ln)\b|[,.;:]",
    re.I,
)
# In a sentence, "100 Gbps" describes something, and "Gbps" alone is the unit of the numbers.
_MENTION = re.compile(
    rf"(?<![\w.])(?<!\d ){_PREFIX}i?(?:bits?|bytes?|b)(?:ps|(?:/| per )[a-z]+)\b", re.I
)


@functools.lru_cache(1024)
def measure(text: str) -> Unit | None:
    """The unit that a text is, such as "ms", "GiB/s" or "veh/h"."""
    name = unicodedata.normalize("NFKC", text).strip()
    per = _PER.fullmatch(_SHORT.get(name.lower(), name))
    period = _word(per[3] or "s") if per else None
    if per and period and period[1] == TIME:
        # Capitals throughout, as in GBPS, say nothing of bytes.
        top = per[1].lower() if name.isupper() and period[0] == 1 else per[1]
        if not _data(top) and re.search(r" |(?:[kmgt]i?b|bits?|bytes?)$", top, re.I):
            return None  # more words than a unit, as in "peak Mbps"
        scale, kind = _data(top) or _word(top) or (1.0, top.casefold().removesuffix("s"))
        kind = DATA_RATE if kind in ("bit", "B") else f"{kind}/s"
        return Unit(scale / (period[0] * int(per[2] or 1)), kind, name)
    found = _word(name) or (_data(name) if len(name) > 1 else None)
    # People write a link of 10 Gbit/s as 10Gb.
    return found and Unit(found[0], DATA_RATE if found[1] == "bit" else found[1], name)


def rate(text: str) -> Unit | None:
    """The unit of a capacity or a demand, where a prefix alone means bit/s."""
    if speed := _LINK_SPEED.fullmatch(text.strip()):
        return measure(f"{speed[1] if speed[1] == 'k' else speed[1].upper()}bit/s")
    return measure(text)


def data_rate(text: str) -> Unit | None:
    unit = rate(text)
    return unit if unit and unit.kind == DATA_RATE else None


def stated(text: str, *, of_rate: bool) -> Unit | None:
    """The unit in a remark such as "peak Mbps". Unknown words are a kind of their own."""
    parse = rate if of_rate else measure
    rest = " ".join(_REMARKS.sub(" ", text).split())
    unit = parse(rest) or parse(text)
    if unit is None and len(rates := mentioned(rest)) == 1 and not re.search(r"\d", rest):
        unit = rates[0]
    if unit is None and any(map(str.isalnum, rest)):
        return Unit(1.0, rest.casefold().removesuffix("s"), rest)
    return None if unit and unit[:2] == (1, COUNT) else unit


def mentioned(text: str) -> list[Unit]:
    """The different data rates that a text gives as units."""
    found = filter(None, (data_rate(match[0]) for match in _MENTION.finditer(text)))
    return list({unit.scale: unit for unit in found}.values())


def _word(text: str) -> tuple[float, str] | None:
    word = text.lower()
    return _WORDS.get(word) or (_WORDS.get(word.removesuffix("s")) if len(word) > 2 else None)


def _data(text: str) -> tuple[float, str] | None:
    """Bits, and whether the text counts "bit" or "B"."""
    if not (match := _DATA.fullmatch(text)):
        return None
    scale = (1024.0 if match[2] else 1000.0) ** " kmgtp".index(match[1][:1].lower() or " ")
    in_bytes = match[3] == "B" or match[3].lower().startswith("byte")
    return (8 * scale, "B") if in_bytes else (scale, "bit")
