"""The names that people give to columns and attributes."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from fastfair._io.text.quantities import rate_unit
from fastfair._io.text.records import shown
from fastfair.errors import InputError


class Role(NamedTuple):
    """What a column is for, and its other names in lower case without punctuation."""

    name: str
    aliases: frozenset[str]


class Heading(NamedTuple):
    column: int
    unit: float | None


def _end(name: str, words: str, others: str) -> Role:
    forms = ("{}", "{}node", "{}id", "{}nodeid", "{}name", "{}site", "{}router", "node{}")
    spelled = {form.format(word) for word in words.split() for form in forms}
    return Role(name, frozenset(spelled | set(others.split())))


def _amount(name: str, words: str) -> Role:
    return Role(name, frozenset(words.split()))


SOURCE = _end(
    "source",
    "source src from origin orig tail start init ingress",
    "u node1 nodea sitea aend endpoint1 endpointa sender",
)
TARGET = _end(
    "target",
    "target tgt dst dest destination to head end term sink egress",
    "v node2 nodeb nodez siteb sitez bend zend endpoint2 endpointb receiver",
)
CAPACITY = _amount(
    "capacity", "capacity capacities cap bandwidth bw speed linkspeed linkcapacity linkbandwidth"
)
DEMAND = _amount(
    "demand",
    "demand demands demandvalue traffic volume trips flow rate amount value limit maxrate "
    "bandwidth bw",
)
WEIGHT = _amount("weight", "weight weights")
RATE = _amount("rate", "rate rates x allocation allocated throughput flow bandwidth bw")
LOAD = _amount("load", "load")
UNIT = _amount("unit", "unit units capacityunit capacityunits demandunit demandunits")
LABEL = _amount("id", "id index no nr number row key name label user flowid demandid")

# A unit in brackets, or after a space or an underscore: "Capacity (Gbps)", "bw_mbps".
_WITH_UNIT = re.compile(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]|(.+?)(?: in |[ _-])([A-Za-z/]+)")


def find_heading(
    headings: Sequence[str], role: Role, place: str, chosen: str | None = None
) -> Heading | None:
    """The one heading that plays a role, or the one that the caller has ``chosen``."""
    parsed = [_parse(heading) for heading in headings]
    if chosen is not None:
        found = [index for index, heading in enumerate(headings) if heading.strip() == chosen]
        wanted = _parse(chosen)[0] or None
        found = found or [index for index, (key, _) in enumerate(parsed) if key == wanted]
        if not found:
            known = ", ".join(map(shown, headings[:20])) or "none"
            raise InputError(f"{place}: the links have no {shown(chosen)}; they have {known}")
    else:
        found = [index for index, (key, _) in enumerate(parsed) if key == role.name]
        found = found or [index for index, (key, _) in enumerate(parsed) if key in role.aliases]
        if not found and role in (CAPACITY, DEMAND, RATE):
            found = [index for index, (key, unit) in enumerate(parsed) if unit and not key]
    if len(found) > 1:
        first, second = (shown(headings[index].strip()) for index in found[:2])
        fix = "choose with capacity= (--capacity)" if role is CAPACITY else "rename one"
        raise InputError(f"{place}: both {first} and {second} could be the {role.name}; {fix}")
    return Heading(found[0], parsed[found[0]][1]) if found else None


def plays(heading: str, role: Role) -> bool:
    """Whether a heading is one of a role's names."""
    return _parse(heading)[0] in role.aliases


def _parse(heading: str) -> tuple[str, float | None]:
    """A heading's bare name, and the unit that it states."""
    name, unit = unicodedata.normalize("NFKC", heading[:200]).strip(), None
    if name.lower().endswith(("ps", "/s")) and (unit := rate_unit(name)):
        return "", unit
    if match := _WITH_UNIT.fullmatch(name):
        if match[1] is not None:
            name, unit = match[1], rate_unit(match[2].strip().removeprefix("in "))
        elif len(match[4]) > 2 and (unit := rate_unit(match[4])):
            name = match[3]
    return re.sub(r"[\W_]", "", name.casefold()), unit
