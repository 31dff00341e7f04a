"""Names, paths and bounds, as text for people."""

import re
from collections.abc import Hashable, Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

GROUP_SEPARATOR = "/"
_ARROW = r"->|>|→"
_NAME = re.compile(rf'\s*(?:"((?:[^"]|"")*)"\s*|(.*?))(?:{_ARROW}|\Z)', re.DOTALL)
_NEEDS_QUOTES = re.compile(rf'{_ARROW}|"|\A\s*\Z')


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


def join_path(nodes: Iterable[Hashable]) -> str:
    return " > ".join(
        '"{}"'.format(name.replace('"', '""')) if _NEEDS_QUOTES.search(name) else name
        for name in map(str, nodes)
    )


def split_path(text: str) -> list[str]:
    """The names, perhaps with blanks around them. ``->`` and ``→`` also separate."""
    if not text.strip():
        return []
    if '"' not in text:
        return re.split(_ARROW, text)
    # The last match is the empty one at the end of the text.
    return [quoted.replace('""', '"') or bare for quoted, bare in _NAME.findall(text)[:-1]]
