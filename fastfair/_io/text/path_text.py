"""A path in one cell: ``a > b > c``. A name that would be misread stands in double quotes."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable

_ARROW = r"->|>|→"
_NAME = re.compile(rf'\s*(?:"((?:[^"]|"")*)"\s*|(.*?))(?:{_ARROW}|\Z)', re.DOTALL)
_NEEDS_QUOTES = re.compile(rf'{_ARROW}|"|\A\s*\Z')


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
