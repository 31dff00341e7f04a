"""Find the nodes that one file names among those that another defines."""

from __future__ import annotations

import difflib
import re
from collections.abc import Hashable, Sequence

import numpy as np

from fastfair._core.arrays import Ints
from fastfair._core.checks import Namer
from fastfair._io.display import shown
from fastfair._io.text.columns import clean_name
from fastfair._io.text.records import Topology, Traffic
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


def match_numbers(topology: Topology, traffic: Traffic, notes: list[str]) -> Ints:
    """The node that each row of a matrix without names stands for, or each number in a list."""
    n_nodes = len(topology.nodes)
    if not topology.ordered:
        raise InputError(
            f"{traffic.file} refers to nodes by position, but {topology.file} does not list its "
            "nodes in an order; name the nodes in the demands"
        )
    if traffic.n_nodes not in (None, n_nodes):
        flat = "; if each line is one matrix, choose one with line= (--line)"
        raise InputError(
            f"{traffic.file} is a matrix of {traffic.n_nodes:,} nodes, but {topology.file} has "
            f"{n_nodes:,}{flat if traffic.n_nodes == n_nodes**2 else ''}"
        )
    if (beyond := (last := np.maximum(traffic.source, traffic.target)) >= n_nodes).any():
        row = int(np.argmax(beyond))
        raise InputError(
            f"{traffic.place(row)}: there is no node {last[row]}; "
            f"those of {topology.file} are numbered 0 to {n_nodes - 1}"
        )
    ids, labels = _numbers(topology.ids or ()), _numbers(topology.nodes)
    numbers = ids if ids != sorted(ids) or isinstance(topology.ids, range) else labels
    if numbers == sorted(numbers):
        notes.append("The demands refer to nodes by their position in the network's file.")
        return np.arange(n_nodes, dtype=np.int32)
    if numbers is ids and sorted(ids) in (list(range(n_nodes)), list(range(1, n_nodes + 1))):
        notes.append("The demands refer to nodes in the order of their ids.")
        return np.argsort(ids).astype(np.int32)
    raise InputError(
        f"{traffic.file} has no names, and {topology.file} lists its numbered nodes out of order, "
        "so either order could be meant; name the nodes in the demands' first row and column"
    )


def _numbers(names: Sequence[Hashable]) -> list[int]:
    """The names as whole numbers, or nothing if one is not."""
    texts = list(map(str, names))
    return list(map(int, texts)) if all(re.fullmatch("-?[0-9]{1,99}", t) for t in texts) else []
