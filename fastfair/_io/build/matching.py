"""Find the nodes that one file names among those that another defines."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Sequence

import numpy as np

from fastfair._core.arrays import Ints
from fastfair._core.checks import Namer
from fastfair._io.text.columns import clean_name
from fastfair._io.text.records import shown
from fastfair.errors import InputError

_AMBIGUOUS, _ABSENT = -2, -1


def match_nodes(
    names: Sequence[str],
    ends: tuple[Ints, Ints],
    spellings: Sequence[Sequence[Hashable]],
    place: Namer,
    network: str,
) -> tuple[Ints, Ints, int]:
    """Sources and targets as positions, by the first spelling of the nodes that fits all names.

    Also returns which spelling that was. One file never mixes labels and ids.
    """
    attempts = []
    for number, nodes in enumerate(spellings):
        position: dict[str, int] = {}
        for index, node in enumerate(nodes):
            key = clean_name(str(node))
            position[key] = _AMBIGUOUS if key in position else index
        # Our own CSV files put an apostrophe before a name that looks like a formula.
        keys = (n if n in position else n.removeprefix("'").lstrip() for n in names)
        found = np.array([position.get(key, _ABSENT) for key in keys], np.int32)
        if (found >= 0).all():
            return found[ends[0]], found[ends[1]], number
        attempts.append((found, position))
    found, position = max(attempts, key=lambda attempt: int((attempt[0] >= 0).sum()))
    source, target = found[ends[0]], found[ends[1]]
    if not (wrong := (source < 0) | (target < 0)).any():
        return source, target, 0
    row = int(np.argmax(wrong))
    code = ends[0][row] if source[row] < 0 else ends[1][row]
    name = names[code]
    if found[code] == _AMBIGUOUS:
        raise InputError(f"{place(row)}: several nodes of {network} are written {shown(name)}")
    folded = {key.casefold(): key for key in list(position)[:20_000] if len(key) < 200}
    close = difflib.get_close_matches(name.casefold()[:200], folded, n=1, cutoff=0.7)
    guess = f"; did you mean {shown(folded[close[0]])}?" if close and not name.isdigit() else ""
    raise InputError(f"{place(row)}: the node {shown(name)} is not in {network}{guess}")
