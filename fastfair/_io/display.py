"""Names, paths and bounds, as text for people."""

import re
from collections.abc import Hashable, Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

GROUP_SEPARATOR = "/"
_MARKS = r"->|>|→|\|"
_NAME = re.compile(rf'\s*(?:"((?:[^"]|"")*)"\s*|(.*?))({_MARKS}|\Z)', re.DOTALL)
_NEEDS_QUOTES = re.compile(rf'{_MARKS}|"|\A\s*\Z')


def printable(label: object, longest: int = 40) -> str:
    """A name that can neither steer a terminal nor break a line."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label)[: longest + 1])
    return text if len(text) <= longest else f"{text[: longest - 3]}..."


def upper(bound: float, places: int = 4) -> str:
    """Rounded outwards, so that the printed bound is still true."""
    return _rounded(bound * (1 - 1e-12), places, ROUND_CEILING)


def lower(bound: float, places: int = 4) -> str:
    return _rounded(bound * (1 + 1e-12), places, ROUND_FLOOR)


def _rounded(value: float, places: int, rounding: str) -> str:
    if not value < 1e9:
        return f"{value:g}"
    return str(Decimal(value).quantize(Decimal(10) ** -places, rounding))


def counted(count: int, noun: str) -> str:
    """As in "1 link" and "1,200 links"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(value: object) -> str:
    """A value from a file, cut to a length that suits a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:56]}...{text[-1]}"


def listed(names: Iterable[str]) -> str:
    return ", ".join(shown(name.strip()) for name in list(names)[:20]) or "nothing"


def join_path(nodes: Iterable[Hashable]) -> str:
    """As in ``a > b > c``. A name that would be misread stands in double quotes."""
    return " > ".join(
        '"{}"'.format(name.replace('"', '""')) if _NEEDS_QUOTES.search(name) else name
        for name in map(str, nodes)
    )


def split_paths(text: str) -> list[list[str]]:
    """The names on each path of ``a > b > c | a -> d → c``."""
    paths: list[list[str]] = [[]]
    for quoted, bare, mark in _NAME.findall(text):
        paths[-1].append(quoted.replace('""', '"') or bare.strip())
        if mark == "|":
            paths.append([])
        elif not mark:
            break
    return paths
